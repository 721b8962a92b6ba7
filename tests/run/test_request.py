"""``ask(fixed=...)`` and ``ask(shared=...)``."""

import itertools
import pickle

import numpy as np
import pytest

from tableopt import Conditional, Integer, Optimizer, Real, SpaceExhausted, Table, exact
from tableopt.optimizer import run_of

METHODS = pytest.mark.parametrize("method", ["surrogate", "classic"])
PIPES = Table({"pipe": list("abcdefgh"), "bore": [10, 12, 16, 20, 25, 32, 40, 50]})
DRYING = {"humidity": Real(0, 1), "heat": Real(0, 1)}
KERNELS = {
    "kernel": ["linear", "rbf", "poly"],
    "gamma": Conditional(Real(0.1, 1), when={"kernel": ["rbf", "poly"]}),
    "degree": Conditional(Integer(2, 4), when={"kernel": "poly"}),
    "C": Integer(1, 3),
}


def defects(x):
    """Humid days are worse, whatever is done, and need more heat."""
    return 3 * x["humidity"] + 4 * (x["heat"] - 0.2 - 0.6 * x["humidity"]) ** 2


def days(opt, func, humidities):
    for humidity in humidities:
        x = opt.ask(fixed={"humidity": humidity})
        assert x["humidity"] == humidity
        opt.tell(x, *np.atleast_1d(func(x)))
    return opt


@METHODS
def test_the_point_suits_todays_humidity_even_on_a_bad_day(method):
    opt = Optimizer(DRYING, method=method, random_state=0)
    days(opt, defects, np.random.default_rng(0).random(16).tolist())
    for humidity in (0.15, 0.55, 0.9):
        heat = opt.copy().ask(fixed={"humidity": humidity})["heat"]
        assert heat == pytest.approx(0.2 + 0.6 * humidity, abs=0.1)


def test_a_known_cost_is_compared_only_with_trials_that_have_the_fixed_value():
    space = {"load": Integer(1, 4), "pipe": PIPES}
    opt = Optimizer(space, aggregate=lambda x, y: (x["pipe"].bore, [y - 1]), random_state=0)
    for load, bore in [(1, 10), (4, 40), (2, 20)]:
        with pytest.raises(SpaceExhausted, match="with the fixed values"):
            for _ in range(9):
                x = opt.ask(fixed={"load": load})
                opt.tell(x, 9.9 * load / x["pipe"].bore)
        assert min(t.value for t in opt.archive if t.feasible and t.x["load"] == load) == bore


def test_a_limit_that_depends_on_the_fixed_value_is_approached():
    opt = Optimizer(DRYING, random_state=0)
    days(opt, lambda x: np.array([x["heat"], [0.8 * x["humidity"] - x["heat"]]], object), [0.1] * 6)
    days(opt, lambda x: np.array([x["heat"], [0.8 * x["humidity"] - x["heat"]]], object), [0.9] * 7)
    assert min(t.value for t in opt.archive[6:] if t.feasible) == pytest.approx(0.72, abs=0.02)


@METHODS
def test_a_scope_runs_out_and_the_rest_of_the_space_does_not(method):
    opt = Optimizer([Real(0, 1, step=0.1), Real(0, 1), PIPES], method=method, random_state=0)
    fixed = {0: 0.3, 1: 0.123}
    first = opt.ask(5, fixed=fixed)
    opt.tell(first, [x[2].bore for x in first])
    points = first + opt.ask(5, fixed=fixed)
    assert sorted((a, b, row.label) for a, b, row in points) == [
        (0.3, 0.123, p) for p in "abcdefgh"
    ]
    with pytest.raises(SpaceExhausted, match="every point with the fixed values has"):
        opt.ask(fixed=fixed)
    assert opt.ask(fixed=fixed | {1: 0.5, 2: "c"}) == [0.3, 0.5, PIPES.row("c")]
    assert len(opt.ask(3)) == 3


@pytest.mark.parametrize(
    "rule", [lambda x: [exact.equal(sum(x) - 1)], lambda x: abs(sum(x) - 1) < 1e-9]
)
def test_the_other_shares_make_up_for_a_fixed_one(rule):
    opt = Optimizer([Real(0, 1)] * 4, space_constraint=rule, random_state=0)
    for share in np.linspace(0.05, 0.6, 5).tolist():
        x = opt.ask(fixed={0: share})
        assert x[0] == share and sum(x) == pytest.approx(1)
        opt.tell(x, (x[1] - 0.2) ** 2 + x[2])
    assert len({x[2] for x in opt.ask(2, shared=[2])}) == 1


def test_a_rule_that_refuses_the_fixed_value_is_named():
    opt = Optimizer([Integer(0, 5), PIPES], space_constraint=lambda x: x[0] < 4)
    opt.tell(opt.ask(), 1.0)
    with pytest.raises(ValueError, match="refused all 8 points with the fixed values"):
        opt.ask(fixed={0: 5})


@pytest.mark.parametrize(
    ("fixed", "count"),
    [
        ({"kernel": "linear"}, 3),
        ({"gamma": 0.5}, 12),
        ({"gamma": 0.5, "degree": None}, 3),
        ({"gamma": None}, 3),
        ({"degree": 3, "gamma": 0.1, "C": 1}, 1),
    ],
)
def test_a_fixed_dimension_exists_unless_it_is_fixed_to_none(fixed, count):
    opt = Optimizer(KERNELS, random_state=0)
    opt.run(
        lambda x: x["C"] + (x["gamma"] or 2),
        0 if None in fixed.values() or "kernel" in fixed else 3,
    )
    seen = sum(x.items() >= fixed.items() for x in opt.Xi)
    points = opt.ask(20, fixed=fixed)
    assert len({str(x) for x in points}) == len(points) == count - seen
    assert all(x.items() >= fixed.items() for x in points)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"fixed": {"colour": 1}}, ValueError, "no dimension 'colour'"),
        ({"fixed": {0: "rbf"}}, ValueError, "no dimension 0"),
        ({"fixed": {"C": 7}}, ValueError, "fixed: dimension 'C'"),
        ({"fixed": {"C": None}}, ValueError, "fixed: dimension 'C'"),
        ({"fixed": {"gamma": float("nan")}}, ValueError, "fixed: dimension 'gamma'"),
        ({"fixed": {"kernel": "rbf", "degree": 2}}, ValueError, "conditions rule out"),
        ({"fixed": {"kernel": "rbf", "gamma": None}}, ValueError, "conditions rule out"),
        ({"fixed": ["C"]}, TypeError, "must be a dict"),
        ({"shared": {"C": 1}}, TypeError, "go in fixed"),
        ({"shared": ["c"]}, ValueError, "shared: there is no dimension 'c'"),
    ],
)
def test_bad_arguments_are_named_and_ask_nothing(arguments, error, words):
    opt = Optimizer(KERNELS)
    with pytest.raises(error, match=words):
        opt.ask(2, **arguments)
    assert not opt.pending


@METHODS
def test_plates_share_a_temperature_and_find_the_best(method):
    space = {"heat": Integer(20, 100, step=10), "pipe": PIPES, "dose": Real(0, 1)}
    opt = Optimizer(space, method=method, direction="max", random_state=0)
    for _ in range(5):
        plate = opt.ask(4, shared=["heat"])
        assert len({x["heat"] for x in plate}) == 1 and len({str(x) for x in plate}) == 4
        gaps = [[x["heat"] / 50 - 1.4, np.log(x["pipe"].bore / 25), x["dose"] - 0.4] for x in plate]
        opt.tell(plate, -np.square(gaps).sum(1))
    assert opt.get_result().fun > -0.1


def test_plates_cover_a_finite_space_once():
    opt, seen = Optimizer([["a", "b", "c"], Integer(1, 5), ["x", "y"]], random_state=0), []
    with pytest.raises(SpaceExhausted):
        while len(plate := opt.ask(4, fixed={2: "y"}, shared=0)) <= 4:
            assert len({x[0] for x in plate}) == 1
            opt.tell(plate, [x[1] + ord(x[0]) for x in plate])
            seen += map(tuple, plate)
    assert sorted(seen) == list(itertools.product("abc", range(1, 6), "y"))


def test_a_shared_dimension_is_absent_from_all_points_or_from_none():
    opt = Optimizer(KERNELS, random_state=1)
    for _ in range(4):
        plate = opt.ask(3, shared="degree")
        assert len({x["degree"] for x in plate}) == 1
        opt.tell(plate, [x["C"] + (x["degree"] or 3) for x in plate])


def test_a_stored_or_pickled_run_goes_on_alike(tmp_path):
    humidities = np.random.default_rng(0).random(9).tolist()
    whole = days(Optimizer(DRYING, random_state=0), defects, humidities)
    for humidity in humidities:
        stored = Optimizer(DRYING, storage=tmp_path / "run.db", random_state=0)
        days(stored, defects, [humidity])
    assert stored.Xi == whole.Xi
    twin = pickle.loads(pickle.dumps(whole))
    assert twin.ask(3, shared=["heat"]) == whole.ask(3, shared=["heat"])


def test_an_abandoned_point_waits_for_an_ask_that_it_suits(tmp_path):
    opt = Optimizer([["a", "b"], Real(0, 1)], storage=tmp_path / "run.db", random_state=0)
    with run_of(opt).owning() as owner:
        run_of(opt).hand_out(1, owner)
    (left,) = opt.pending
    other = "ab".replace(left[0], "")
    assert opt.ask(fixed={0: other})[0] == other
    assert opt.ask(fixed={0: left[0]}) == left


def test_the_exact_solver_finds_a_rare_point_with_the_fixed_values():
    def needle(x):
        gap = x["gap"] - 70 - x["lot"] - x["pipe"].bore / 100
        return [1 - (x["gap"] / 1000) ** 2 - 2 * np.exp(-((gap * 1e3) ** 2)), x["gap"] - 900]

    space = {"gap": Real(0, 1e6), "lot": Integer(1, 4), "pipe": PIPES.take([2, 3])}
    space |= {"coat": ["matt", "gloss"], "gloss": Conditional(Real(0, 1), {"coat": "gloss"})}
    opt = Optimizer(space, space_constraint=needle, random_state=0)
    x = opt.ask(fixed={"lot": 3, "pipe": "d", "coat": "matt", "gloss": None})
    assert x["gap"] == pytest.approx(73.2, abs=1e-3) and max(needle(x)) <= 0
    assert (x["lot"], x["pipe"].label, x["coat"]) == (3, "d", "matt")
    opt.tell(x, 1)
    with pytest.raises(ValueError, match="with the fixed values: it is proved"):
        opt.ask(fixed={"gap": 5})
