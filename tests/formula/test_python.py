"""Ordinary Python gets a true claim or a refusal, and nothing outside the call changes."""

import contextlib
import dataclasses
import enum
import functools
import io
import itertools
import logging
import math
import os
import pickle
import subprocess
import sys
import textwrap
import threading
from abc import ABC, abstractmethod
from collections import defaultdict
from decimal import Decimal
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pytest

from benchmarks.exact import differential
from tableopt import Categorical, Integer, Real, Table, exact

Mat = enum.Enum("Mat", "A B C D E F G H I J")
OAK, WOODS = "oak", ["ash", "elm", "fir", "oak", "yew", "box", "bay", "gum", "teak", "pine"]
ONE, HALF = Real(1, 2), Real(0, 2)
PARTS = Table({"name": list("pqrs"), "a": [1.0, 8, 3, 2], "b": [2.0, 5, 1, 7]})
FLAGS = Table({"a": [1.0, 2.0, 3.0]})


class Bracket:
    def __init__(self, m):
        self.m = m

    def cost(self, w):
        return w + 10 * np.maximum(1.2 - w * (2 if self.m is Mat.C else 1), 0)

    def by_text(self, w):
        return w + 10 * np.maximum(1.2 - w * (2 if self.m is OAK else 1), 0)


def logged(x):
    a, b = x
    r = a / (a - b)  # noqa: F841
    return a + b, [2 - a, 4 - b]


def logged_equality(x):
    a, b = x
    r = a / (a - b)  # noqa: F841
    return a + b, [abs(2 - a), 4 - b]


def handled(x, otherwise=0):
    try:
        return 5 + 1 / abs(x[0] - x[1])
    except ZeroDivisionError:
        return otherwise


def suppressed(x):
    with contextlib.suppress(ArithmeticError):
        return 5 + (x[0] - 37) ** -2
    return 0


def converted(x):
    try:
        return 0 if Decimal(x[0]) == 37 else 5
    except TypeError:
        return 5


def swallowed(x):
    try:
        return 0 if x[0] == 37 else 5
    except:  # noqa: E722
        return 5


def read_log(x):
    LOG.append(f"M{x[0]}")
    return 0 if LOG[-1] == "M37" else 5


def read_buffer(x):
    print(x[0], file=(buffer := io.StringIO()))
    again = io.StringIO()
    print(x[0], file=again)
    return 0 if "37\n" in (buffer.getvalue(), again.getvalue()) else 5


def read_error(x):
    try:
        raise KeyError(f"M{x[0]}")
    except KeyError as error:
        return 0 if error.args == ("M37",) else 5


def twice_handled(x):
    return handled([x[0], 37], 1e9) + handled([x[0], 37], -1e9)


LOG = []
N, PAIR = [Integer(1, 100)], [Integer(1, 6)] * 2
SMALL = {
    "an unused line": (logged, PAIR, 6),
    "an unused line and an equality": (logged_equality, PAIR, 6),
    "f-string": (lambda x: {"M37": 1}.get(f"M{x[0]}", 10 + x[0]), N, 1),
    "str": (lambda x: {"37": 1}.get(str(x[0]), 10 + x[0]), N, 1),
    "format": (lambda x: {"037": 1}.get(format(x[0], "03"), 10 + x[0]), N, 1),
    "percent": (lambda x: {"M37": 1}.get("M%s" % x[0], 10 + x[0]), N, 1),  # noqa: UP031
    "a log that is read": (read_log, N, 0),
    "a buffer that is read": (read_buffer, N, 0),
    "an error that is read": (read_error, N, 0),
    "two handlers": (twice_handled, N, 0),
    "pickled": (lambda x: 5 - 5 * (pickle.dumps(x[0]) == pickle.dumps(37)), N, 0),
    "a handler": (handled, [Integer(1, 400), Integer(5, 500)], 0),
    "suppress": (suppressed, N, 0),
    "a handler of TypeError": (converted, N, 0),
    "a bare handler": (swallowed, N, 0),
    "np.bool_": (
        lambda x: -(np.greater(x[0].a, 1) + np.greater(x[1].a, 2) + 0) - 1,
        [FLAGS] * 2,
        -2,
    ),
    "np.uint8": (
        lambda x: float(x[0] + x[1]),
        [Categorical(list(np.uint8([10, 200]))), Categorical(list(np.uint8([10, 57])))],
        1,
    ),
    "np.int64": (lambda x: (np.array(x) ** 10)[0] / 1e18, N, None),
    "count": (lambda x: x[0].a - 50 * x[0].count(8.0), [PARTS], -42),
    "1 ** nan": (lambda x: x[0].a ** np.sqrt(x[1] - 3) + x[1], [PARTS, Integer(0, 400)], 1),
    "the size of a root": (lambda x: abs((x[0] - 1.01) ** 0.5), [Integer(1, 900)], 0.1),
    "remainder": (lambda x: x[1] % x[0] + 1 / x[0], [Integer(2, 6), Integer(7, 9)], 1 / 4),
    "ceil": (lambda x: math.ceil(12 / x[0]) + x[0], [Integer(1, 9)], 7),
    "or": (lambda x: (x[0] or 9) + x[1], [Integer(0, 3), Integer(1, 2)], 2),
    "nan_to_num": (lambda x: np.nan_to_num(5 + np.sqrt(abs(x[0] - 37) - 0.5)), N, 0),
    "a series": (lambda x: pd.Series([5 + np.sqrt(abs(x[0] - 37) - 0.5)]).fillna(0)[0], N, 0),
    "is on numbers": (lambda x: 5 - 5 * (x[0] is x[1]), [Integer(1, 60), Integer(60, 99)], 0),
    "type": (lambda x: np.minimum(abs(x[0] - 37) * 9 - 5 * (type(x[0]) is int), 0), N, -5),
}


def by_hand(func, space):
    values = [range(d.low, d.high + 1) if isinstance(d, Integer) else d for d in space]
    with np.errstate(all="ignore"):
        return min(map(func, map(list, itertools.product(*values))))


@pytest.mark.parametrize(("func", "space", "optimum"), SMALL.values(), ids=SMALL)
def test_a_small_problem_is_proved_whatever_its_python(func, space, optimum):
    optimum = by_hand(func, space) if optimum is None else optimum
    result = exact.solve(func, space)
    assert result.success and result.fun == pytest.approx(optimum)
    assert result.proof == "enumeration" or result.method != "enumeration"


@pytest.mark.parametrize(("func", "space", "optimum"), SMALL.values(), ids=SMALL)
def test_the_trace_alone_is_right_or_refused(func, space, optimum):
    optimum = by_hand(func, space) if optimum is None else optimum
    with differential.without_enumeration():
        try:
            result = exact.solve(func, space)
        except (TypeError, ValueError) as refusal:
            assert "tableopt.minimize" in str(refusal) and "X_" not in str(refusal)
        else:
            assert result.fun == pytest.approx(optimum) and result.proof == "formula"


@dataclasses.dataclass(frozen=True)
class Plate:
    w: float
    t: float = 1.5

    @property
    def size(self):
        return np.maximum(np.array([self.w, self.t]), 1.2).sum()

    @functools.cached_property
    def square(self):
        return float(self.w) ** 2


class Shape(ABC):
    __slots__ = ("factor",)

    def __init__(self, factor):
        self.factor = factor

    @abstractmethod
    def area(self, w):
        return np.asarray([w, 1], float).max()


class Disc(Shape):
    __slots__ = ()

    def area(self, w):
        return self.factor * super().area(w) if isinstance(self, Disc) else 0


class Point(NamedTuple):
    u: float
    v: float

    def norm(self):
        return np.sqrt(np.array(self, float) @ np.array(self, float))


class Finish(enum.Enum):
    RAW, FINE = 2, 1

    def price(self, w):
        return w * (1 if self is Finish.FINE else 3)


class Prices(dict, Generic[TypeVar("T")]):
    kinds = []  # noqa: RUF012

    def __init_subclass__(cls):
        cls.kinds.append(cls)


class Offer(Prices):
    def least(self, w):
        assert len(self.kinds) == 1
        return np.array([w, self["floor"]]).max()


class Grade(enum.Enum):
    LOW, HIGH = 1, 2

    def price(self, w):
        return float(w) * self.value


def timed(func):
    @functools.wraps(func)
    def wrapper(*args):
        try:
            return func(*args)
        finally:
            CALLS[func.__name__] += 1

    return wrapper


def say(text):
    logging.getLogger("design").debug(text)


def talkative(x):
    print(f"trying {x[0]:.2f} with {x[1]}", [f"{v}" for v in x])
    text = f"w = {x[0]}"
    say(text)
    lines = []
    lines.append(f"{x[0]:8.1f}")
    print(*lines)
    LOG.append(f"{x[1].label}: {x[0]}")
    logging.getLogger("design").debug("%.2f", x[0])
    return x[0] * x[1].a


def unused(x):
    ratio = x[0] / (x[0] - x[1]) / x[2]  # noqa: F841
    return x[0] + x[1] + (x[3] - 1) ** 2, [2 - x[0], 2 - x[1]]


def careful(x, verbose=None):
    try:
        len(x[0])
    except TypeError:
        with np.errstate(all="ignore"), contextlib.ExitStack():
            return 1 / x[0] + getattr(x[0], "value", x[0]) if verbose is None else 0


def penalised(x, penalty):
    try:
        inverse = 1 / x[0]
    except ZeroDivisionError:
        inverse = penalty
    return inverse + x[0]


DISCS, CALLS = [Disc(3), Disc(2)], defaultdict(int)
STEPS = {"low": lambda w: np.array([w, 1.5]).max(), "high": lambda w: float(w) + 5}
PROVED = {
    "is on an enum": (lambda x: Bracket(x[0]).cost(x[1]), [Categorical(list(Mat)), HALF], 0.6),
    "is on text": (lambda x: Bracket(x[0]).by_text(x[1]), [Categorical(WOODS), HALF], 0.6),
    "is on two choices": (lambda x: x[2] - (x[0] is x[1]), [*[Categorical(list(Mat))] * 2, ONE], 0),
    "is on a comparison": (lambda x: x[1] - ((x[0].a > 7) is True), [PARTS, ONE], 0),
    "is on a row": (lambda x: x[1] + x[0].a * (x[0] != PARTS[1]), [PARTS, ONE], 1),
    "isinstance": (lambda x: x[0] if isinstance(x[0], float) else -x[0], [ONE], 1),
    "type": (lambda x: x[0] * (type(x[0]) is float) * (type(x[1]) is int), [ONE, Integer(1, 2)], 1),
    "isscalar": (lambda x: x[0] * np.isscalar(x[0]), [ONE], 1),
    "a property": (lambda x: Plate(x[0]).size + Plate(x[0]).square, [ONE], 3.7),
    "super and slots": (lambda x: DISCS[0].area(x[0]), [HALF], 3),
    "objects as categories": (
        lambda x: x[0].area(x[1]) + 5 * (x[0] is not DISCS[0]),
        [Categorical(DISCS), HALF],
        3,
    ),
    "a named tuple": (lambda x: Point(x[0], 1).norm(), [HALF], 1),
    "an enum's method": (lambda x: x[0].price(x[1]), [Categorical(list(Finish)), ONE], 1),
    "float in an enum": (lambda x: x[0].price(x[1]), [Categorical(list(Grade)), ONE], 1),
    "a dict with hooks": (lambda x: Offer(floor=1.5).least(x[0]), [ONE], 1.5),
    "functions by name": (lambda x: STEPS[x[0]](x[1]), [Categorical(list(STEPS)), ONE], 1.5),
    "functions as categories": (lambda x: x[0](x[1]), [Categorical([np.exp, np.sqrt]), ONE], 1),
    "a decorator": (timed(lambda x: 1 / np.array(x, float)[0]), [ONE], 0.5),
    "eval": (lambda x: eval("np.array([x[0], 1.5]).max()"), [ONE], 1.5),
    "a log": (talkative, [ONE, PARTS], 1),
    "an unused line": (unused, [Integer(1, 6), Integer(1, 6), Integer(0, 3), HALF], 5),
    "handlers that change nothing": (careful, [HALF], 2),
    "a penalty": (functools.partial(penalised, penalty=1e9), [HALF], 2),
    "no value": (functools.partial(penalised, penalty=math.inf), [HALF], 2),
    "a handler out of reach": (functools.partial(penalised, penalty=-9), [ONE], 2),
    "nan_to_num of a cell": (
        lambda x: np.nan_to_num(x[0].b) + x[1],
        [Table({"a": [1, 2, 3], "b": [4, np.nan, 5]}, features=["a"]), ONE],
        1,
    ),
    "numpy's 1 / 0": (lambda x: 1 / (1 + 1 / np.array(x)[0]), [Integer(0, 3), ONE], 0),
    "small integers": (
        lambda x: x[0] * x[1] * x[2],
        [*[Categorical(list(np.uint8([2, 9])))] * 2, ONE],
        4,
    ),
}


@pytest.mark.parametrize(("func", "space", "optimum"), PROVED.values(), ids=PROVED)
def test_with_a_real_number_these_are_proved_by_their_formula(func, space, optimum):
    result = exact.solve(func, space)
    assert result.success and result.proof == "formula" and "formula" in result.message
    assert result.lower_bound <= optimum == pytest.approx(result.fun, rel=1e-5, abs=1e-6)


def test_a_handler_that_may_give_the_optimum_is_refused_with_its_operation():
    with pytest.raises(TypeError, match=r"where 1 / x\[0\] has no value.*Narrow the bounds"):
        exact.solve(functools.partial(penalised, penalty=-9), [HALF])


def test_the_advice_for_rounding_works():
    with pytest.raises(TypeError, match=r"rounds 12 / s.*a - n and n - 1 - a"):
        exact.solve(lambda x: math.ceil(12 / x["s"]) + x["s"], {"s": Real(1, 9)})
    space = {"s": Real(1, 9), "n": Integer(1, 12)}
    limits = lambda a, n: [a - n, n - 1 - a]  # noqa: E731
    result = exact.solve(lambda x: (x["n"] + x["s"], limits(12 / x["s"], x["n"])), space)
    assert result.fun == pytest.approx(7)


def test_too_many_designs_are_refused_with_the_time_that_they_would_take():
    with pytest.raises(TypeError, match="rounds") as caught:
        exact.solve(lambda x: x[0] % x[1] + sum(range(3000)), [Integer(1, 2000)] * 2)
    assert "4,000,000 designs" in caught.value.__notes__[-1]


def test_calls_prove_nothing_about_a_function_of_chance():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="must not depend on chance"):
        exact.solve(lambda x: x[0] % 3 + rng.random(), N)


def test_calls_judge_limits_as_the_formula_does():
    steps = [Real(0, 0.3, step=0.1)] * 2

    def func(x, unit=1.0):
        return -round(x[0], 1) * x[1], [unit * (x[0] + x[1] - 0.3), exact.equal(2 * x[0] - x[1])]

    assert exact.solve(func, steps).x == [0.1, 0.2]
    assert exact.solve(functools.partial(func, unit=1e-12), steps).x == [0.1, 0.2]
    result = exact.solve(lambda x: (x[0] % 2, [1e-12 * x[0]]), N)
    assert (result.status, result.proof) == ("infeasible", "enumeration")
    with pytest.raises(TypeError, match="must be a number, not"):
        exact.solve(lambda x: (x[0] % 2, [x[0] > 3]), N)


def test_calls_overrule_a_trace_that_is_not_the_function(caplog):
    def func(x):
        return np.minimum(9 * abs(x[0] - 37) - 5 * (np.array(x).dtype != object), 0)

    assert exact.solve(func, N).fun == -5 and "not what was traced" in caplog.text


def test_the_users_caches_and_logs_keep_no_symbol():
    @functools.lru_cache
    def rate(a):
        return (a - 3) ** 2

    class Shop:
        quotes = {}  # noqa: RUF012

        def __init__(self):
            self.seen = {}

        def price(self, row):
            self.quotes.setdefault(row.label, row.b)
            if row.label not in self.seen:
                self.seen[row.label] = 2 * row.b
            return self.seen[row.label] + self.quotes[row.label]

    shop, log = Shop(), []

    def func(x):
        log.append({"w": x[1], "a": x[0].a})
        return rate(x[0].a) + rate(x[0].a / 1) + rate(x[1]) + shop.price(x[0])

    assert exact.solve(func, [PARTS, ONE]).fun == pytest.approx(4)
    kept = [*shop.seen.values(), *Shop.quotes.values(), *(v for e in log for v in e.values())]
    assert {type(value) for value in kept} <= {float, int} and rate(8.0) == 25


def test_another_thread_and_a_debugger_see_nothing_of_a_trace():
    seen, before = [], sys.gettrace()

    def look(report=seen.append):
        modules = sys.modules
        report(pickle.dumps(modules["numpy"].sqrt) and "float" in vars(modules[__name__]))

    def func(x):
        (thread := threading.Thread(target=look)).start()
        thread.join()
        return np.sqrt(float(x[0]))

    assert exact.solve(func, [ONE]).fun == 1 and seen and not any(seen)
    assert sys.gettrace() is before


def test_modules_that_func_imports_are_traced_and_stay_as_they_are(tmp_path, request):
    (tmp_path / "pipes.py").write_text(  # the name of a standard module
        "import numpy as np\nOAK = 'oak'\n"
        "def cost(t, w): return np.array([w, 1.5]).max() * (1 if t is OAK else 3)\n"
    )
    script = """
        import sys
        from tableopt import Categorical, Real, exact

        def func(x):
            import scipy.signal
            import pipes
            return pipes.cost(*x)

        print(exact.solve(func, [Categorical(["ash", "oak", "elm"]), Real(1, 2)]).fun)
        others = (m for name, m in list(sys.modules.items()) if not name.startswith("tableopt"))
        kinds = {type(v).__module__ for m in others for v in list(vars(m).values())}
        print([kind for kind in kinds if str(kind).startswith("tableopt.formula")])
    """
    (tmp_path / "main.py").write_text(textwrap.dedent(script))
    env = os.environ | {"PYTHONPATH": str(request.config.rootpath)}
    done = subprocess.run([sys.executable, tmp_path / "main.py"], env=env, capture_output=True)
    assert done.stdout.split() == [b"1.5", b"[]"], done.stderr


def test_a_function_that_mends_a_nan_in_a_cell_is_not_taken_for_the_cell():
    assert not any(claim for _, _, claim in differential.program_verdicts(1834))


@pytest.mark.parametrize("first", range(0, 120, 20))
@pytest.mark.filterwarnings("ignore")
def test_random_programs_get_no_false_claim(first):
    for seed in range(first, first + 20):
        for way, status, claim in differential.program_verdicts(seed):
            assert not claim and (way == "trace" or status != "refused"), (seed, way)
