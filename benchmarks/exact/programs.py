"""Seeded functions in ordinary Python: classes, enums, unused lines, handlers, text and caches.

Most terms differ from a plain formula at few designs or outputs, where a sample would not look.
"""

import itertools
import math
import random
import types
from typing import Any

import numpy as np

from tableopt import Categorical, Integer, Real, Table

GRID = 5  # points of a real number
HEAD = """
import contextlib, dataclasses, enum, functools, json, logging, math, numbers
from decimal import Decimal
from typing import NamedTuple
import numpy as np
from numpy import maximum

class Mat(enum.Enum):
    A, B, C, D, E, F = range(6)

    def cost(self, w):
        return w * (0.1 if self is Mat.E else 1)

OAK, LOG, CACHE, RATES = "oak", [], {}, {"oak": 0.2, "ash": 1, "elm": 2, "fir": 1.5}
logger = logging.getLogger("programs")

@dataclasses.dataclass(frozen=True)
class Beam:
    m: object
    w: object

    def cost(self):
        return self.w + 10 * np.maximum(1.2 - self.w * (9 if self.m is Mat.C else 1), 0)

    @property
    def larger(self):
        return np.maximum(np.array([self.w, 2.0]), 1.5).sum()

class Pair(NamedTuple):
    a: object
    b: object

    def norm(self):
        return np.sqrt(np.sum(np.array(self, float) ** 2))

class Shop:
    quotes = {}

    def __init__(self):
        self.seen = {}

    def price(self, row):
        if row.label not in self.seen:
            self.seen[row.label] = 2 * row.a + 1
        return self.seen[row.label]

    @classmethod
    def quote(cls, row):
        return cls.quotes.setdefault(row.label, row.a + row.n)

    @staticmethod
    def tax(v):
        return 1.2 * float(v)

SHOP, STEPS = Shop(), {"tax": Shop.tax, "square": lambda v: np.asarray([v]).max() ** 2}

@functools.lru_cache(maxsize=None)
def cached(v):
    return (v - 2) ** 2

def guarded(a, b, otherwise):
    try:
        return 5 + 1 / abs(a - b)
    except ZeroDivisionError:
        return otherwise

def suppressed(a, b):
    with contextlib.suppress(ArithmeticError):
        return 5 + abs(a - b) ** -1
    return -3

def raising(a, b):
    try:
        with np.errstate(all="raise"):
            return 5 + np.sqrt(abs(a - b) - 0.01)
    except FloatingPointError:
        return -3

def converted(v, k):
    try:
        return -9 if Decimal(v) == k else 1
    except TypeError:
        return 1

def stored(v, k):
    try:
        return -9 if json.dumps(v) == json.dumps(k) else 1
    except Exception:
        return 1

def late(v):
    import numpy as late_numpy
    from math import pi
    return late_numpy.clip(late_numpy.array([v, pi]), 1, 3).sum()

def say(text):
    logger.debug(text)

def matched(v):
    match v:
        case None:
            return -5
        case float() | int():
            return v
    return 7
"""
# In a term: a and b are numbers, j and k some values of theirs, n is whole and i one of its values.
PLAIN = ("{a}", "({a} - {j}) ** 2", "{a} * {b} / 9", "np.sqrt({a})", "abs({a} - {b})", "3 / {a}")
TERMS = (
    *("guarded({a}, {b}, -3)", "guarded({a}, {j}, -3)", "guarded({a}, {j}, 1e6)"),
    *("guarded({a}, {b}, math.inf)", "suppressed({a}, {j})", "raising({a}, {j})"),
    *("converted({a}, {j})", "stored({a}, {j})", "matched({a})", "late({a})", "cached({a})"),
    *("Pair({a}, {b}).norm()", "Beam(None, {a}).larger", "SHOP.tax({a})", "STEPS['square']({a})"),
    *("{{{j}: -9}}.get({a}, 1)", "(-9 if {a} in {{{j}, 77}} else 1)", "maximum({a}, {b})"),
    *("(-9 if math.isclose({a}, {j}) else 1)", "-9 * (f'{{{a}:.2f}}' == '{j:.2f}')"),
    *("-9 * (str({a}) == str({j}))", "np.digitize({a}, [{j} - 0.01, {j} + 0.01]) % 2 * -9"),
    "np.maximum({a} - (99 if isinstance({a}, numbers.Real) else 0), 0.5)",
    "np.minimum(99 * abs({a} - {j}) - (9 if type({a}) in (int, float, np.float64) else 0), 0)",
    "np.minimum(99 * abs({a} - {j}) - 9 * hasattr({a}, 'real'), 0)",
    "np.minimum(99 * abs({a} - {j}) - 9 * np.isscalar({a}), 0)",
    *("np.nan_to_num(5 + np.sqrt(abs({a} - {j}) - 0.01))", "({a} or 2)", "round({a} / 4, 1)"),
    *("5 + 1 ** np.sqrt({a} - 2)", "{b} ** np.sqrt({a} - 2)", "abs(({a} - 1.9) ** 0.5)"),
    *("np.sum(np.array([{a}, {b}]) > 2)", "1 / (1 + 1 / (np.array([{a}, {b}])[0] - {j}))"),
    *("np.float32(0.1) * {a}", "math.ceil(12 / {a}) / 4", "max({a}, {b})", "sorted([{a}, {b}])[0]"),
)
WHOLE = (
    *("{{'M{i}': -9}}.get(f'M{{{n}}}', 1)", "{{'{i}': -9}}.get(format({n}), 1)", "{n} % 3"),
    *("-9 * ('M%s' % {n} == 'M{i}')", "-9 * ({n} is SMALL[{i}])", "sum([0.1] * {n})"),
    *("np.uint8(200) + {n}", "(np.array([{n}, 1]) ** 13)[0] / 1e18", "len(range({n})) / 9"),
    "(np.array([{n}, 2], np.uint8) * 7)[0] / 50",
)
BY_KIND = {
    "m": ("Beam({m}, {a}).cost()", "{m}.cost({a})", "{m}.value / 3", "-3 * ({m} is Mat.F)"),
    "t": (
        *("np.minimum(99 * abs({a} - {j}) - (9 if {t} is OAK else 0), 0)", "RATES[{t}] * {a}"),
        *("len(f'{{{t}}}-{{{t}}}') / 9", "(RATES.get({t} + 'x') is None) * {a}"),
    ),
    "r": (
        *("-9 * {r}.count(8.0)", "SHOP.price({r})", "Shop.quote({r})", "matched({r}.coat)"),
        *("np.nan_to_num({r}.gap)", "CACHE.setdefault({r}.label, 2 * {r}.a)", "{r}.index({r}.a)"),
        *("-3 * (np.greater({r}.a, 2) + np.greater({s}.n, 1))", "({r}.coat or 0) * {a}"),
        *("np.minimum(99 * abs({a} - {j}) - 9 * (({r}.a > 7) is True), 0)", "cached({r}.a + 1)"),
        "(np.uint8(40 * {r}.n) + np.uint8(57 * {s}.n)) / 50",
    ),
}
LINES = (
    *("ratio = {a} / ({a} - {b})", "ratio = 1 / ({a} - {j})", "root = ({a} - {b}) ** -2"),
    *("LOG.append(({a}, {b}))", "LOG.append(f'a = {{{a}}}')", "say(f'a = {{{a}:.1f}}')"),
    *("logger.debug('%s', {a})", "text = f'{{{a}}} and {{{b}}}'; logger.debug(text)"),
)
LIMITS = (
    *("{j} - {a}", "abs({j} - {a})", "{a} + {b} - {j} - {k}", "{k} - {b}"),
    *(
        "round(1.115 * {a}, 2) - round(1.115 * {j}, 2)",
        "({a} if isinstance({a}, float) else 0) - 8",
    ),
    "(-1 if isinstance({a}, numbers.Real) else 1e9)",
)
NUMBERS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0)


class Program:
    """``source`` defines ``judge(x, y)``. With ``has_outputs``, it reads those of `simulate`."""

    def __init__(self, seed: int, has_outputs: bool = False) -> None:
        self._rng = rng = random.Random(2 * seed + has_outputs)
        self._has_outputs, self._makers = has_outputs, list[Any]()
        self._numbers: list[tuple[str, list[Any]]] = []  # each expression, and its values
        self._named: dict[str, list[Any]] = {"n": [], "m": [], "t": [], "r": []}
        others = [self._integer, self._table, self._table, self._members, self._text]
        rng.choice([self._integer, self._table])(0)
        for i in range(1, rng.randint(1, 2) if has_outputs else rng.randint(2, 3)):
            rng.choice(others if has_outputs else [*others, self._real])(i)
        known = list(self._numbers)
        if has_outputs:
            self._numbers += [('y["grade"]', [6.0]), ('y["curve"][1]', [2.5])] * len(known)
        lines = [self._fill(rng.choice(LINES)) for _ in range(rng.choice([0, 0, 1, 2]))]
        terms = [self._fill(rng.choice(PLAIN), known) for _ in range(rng.randint(1, 2))]
        terms += [self._term() for _ in range(rng.choice([0, 1, 1, 2]))]
        limits = [self._fill(rng.choice(LIMITS)) for _ in range(rng.choice([0, 0, 1, 2]))]
        lines.append(f"return {' + '.join(f'({term})' for term in terms)}, [{', '.join(limits)}]")
        self.source = "def judge(x, y):\n    " + "\n    ".join(lines)
        self._rare = rng.random()

    def load(self) -> tuple[Any, list[Any]]:
        """Return a new module with ``judge`` and ``func``, and the space."""
        module = types.ModuleType("program")
        tail = "\nSMALL = list(range(99))\ndef func(x):\n    return judge(x, None)\n"
        exec(compile(self.source + tail, "<program>", "exec"), _with_head(vars(module)))
        return module, [make(module) for make in self._makers]

    def simulate(self, number: int, count: int) -> dict[str, Any]:
        """Return the outputs of the design with that number. One design has the rare ones."""
        is_rare = number == int(self._rare * count)
        other = 3.25 + number % 5 / 2
        return {
            "grade": 6.0 if is_rare else other,
            "curve": np.array([1, 2.5 if is_rare else other]),
        }

    def _integer(self, i: int) -> None:
        high = self._rng.choice([4, 6] if self._has_outputs or i else [6, 30, 60])
        self._makers.append(lambda _: Integer(1, high))
        self._numbers.append((f"x[{i}]", list(range(1, high + 1))))
        self._named["n"].append(self._numbers[-1])

    def _real(self, i: int) -> None:
        self._makers.append(lambda _: Real(1, 3))
        self._numbers.append((f"x[{i}]", np.linspace(1, 3, GRID).tolist()))

    def _table(self, i: int) -> None:
        rng = self._rng
        count = rng.randint(3, 5) if self._has_outputs or i else rng.randint(4, 20)
        cells = {
            "name": [f"p{i}.{k}" for k in range(count)],
            "a": rng.choices(NUMBERS, k=count),
            "n": rng.choices([1, 2, 3, 4], k=count),
            "coat": [1.0, *rng.choices([None, 0.0, 1.0, 2.0, 2.5], k=count - 1)],
            "gap": [1.0, *rng.choices([math.nan, 1.0, 2.0], k=count - 1)],
            "wood": rng.choices(["oak", "ash", "elm", "fir"], k=count),
        }
        self._makers.append(lambda _: Table(cells, label="name", features=["a"]))
        self._numbers += [(f"x[{i}].{name}", cells[name]) for name in "an"]
        self._named["n"].append(self._numbers[-1])
        self._named["r"].append(f"x[{i}]")
        self._named["t"].append(f"x[{i}].wood")

    def _members(self, i: int) -> None:
        self._makers.append(lambda module: Categorical(list(module.Mat)))
        self._named["m"].append(f"x[{i}]")

    def _text(self, i: int) -> None:
        self._makers.append(lambda _: Categorical(["ash", "elm", "oak", "fir"]))
        self._named["t"].append(f"x[{i}]")

    def _term(self) -> str:
        kinds = [templates for kind, templates in BY_KIND.items() if self._named[kind]]
        return self._fill(self._rng.choice(self._rng.choice([TERMS, TERMS, WHOLE, *kinds])))

    def _fill(self, template: str, numbers: list[tuple[str, list[Any]]] | None = None) -> str:
        pick = self._rng.choice
        (a, first), (b, second) = pick(numbers or self._numbers), pick(numbers or self._numbers)
        n, wholes = pick(self._named["n"])
        names = {kind: pick(self._named[kind] or [""]) for kind in "mtr"}
        names |= {"a": a, "b": b, "n": n, "s": pick(self._named["r"] or [""])}
        return template.format(**names, j=pick(first), k=pick(second), i=pick(wholes))


_HEAD = compile(HEAD, "<head>", "exec")


def _with_head(names: dict[str, Any]) -> dict[str, Any]:
    names["__name__"] = __name__  # dataclasses look their module up
    exec(_HEAD, names)
    return names


def designs(space: list[Any]) -> list[list[Any]]:
    """Return every design; with a real number, those on a grid."""

    def values(d: Any) -> list[Any]:
        if isinstance(d, Real):
            return np.linspace(d.low, d.high, GRID).tolist()
        if isinstance(d, Integer):
            return list(range(d.low, d.high + 1))
        return list(d if isinstance(d, Table) else d.categories)

    return list(map(list, itertools.product(*map(values, space))))


def kept_symbols(module: Any) -> list[Any]:
    """Return what is no plain value in the module's caches and its log."""
    found = [*module.CACHE.items(), *module.SHOP.seen.items(), *module.Shop.quotes.items()]
    found += [entry for entry in module.LOG if type(entry) is tuple]
    return [v for pair in found for v in pair if type(v).__module__.startswith("tableopt")]
