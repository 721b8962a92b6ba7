"""Rules that give numbers, and truth values that chance does not meet."""

import math
import pickle
from decimal import Decimal

import numpy as np
import pytest
from cases import U, parts
from scipy import stats

from tableopt import Integer, Optimizer, Real, SpaceExhausted, Table, exact, load_result, minimize

SIZES = Table({"size": np.geomspace(1, 50, 40)})
SHUFFLED = parts(40)


def shares(x):
    return [exact.equal(sum(x) - 1)]


def distance(target):
    return lambda x: float(((np.array(x, float) - target) ** 2).sum())


def asked(space, rule, n, **arguments):
    opt = Optimizer(space, space_constraint=rule, random_state=0, **arguments)
    return opt.ask(n)


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: [x[0] <= x[1], x[1] <= x[2]],
        lambda x: (x[0] - x[1], x[1] - x[2]),
        lambda x: {"first": x[0] - x[1], "second": np.bool_(x[1] <= x[2])},
        lambda x: -np.diff(x),
        lambda x: np.diff(x) >= 0,
        lambda x: (x[i] <= x[i + 1] for i in range(2)),
        lambda x: {"all": [[Decimal(x[0] - x[1])], np.array([x[1] - x[2]])], "off": -np.inf},
        lambda x: x[0] <= x[1] and [x[1] - x[2]],
        lambda x: [x[0] - x[1]] if x[0] > x[1] else [0, x[1] - x[2]],
        lambda x: [0 if x == sorted(x) else np.nan],
    ],
)
def test_every_clause_holds(rule):
    result = minimize(
        distance([0.9, 0.5, 0.1]), [U] * 3, n_calls=6, space_constraint=rule, random_state=0
    )
    assert result.nfev == 6 and all(x == sorted(x) for x in result.x_iters)


def test_a_bool_that_chance_meets_only_filters(method):
    free, ruled = (
        minimize(sum, [U] * 2, n_calls=12, method=method, space_constraint=rule, random_state=0)
        for rule in (None, lambda x: True)
    )
    assert free.x_iters == ruled.x_iters


def test_a_bare_number_is_a_truth_value():
    assert {x[0] % 2 for x in asked([Integer(0, 99)], lambda x: x[0] % 2, 9)} == {1}
    with pytest.warns(UserWarning, match="bare number .* in a list") as caught:
        points = asked([U], lambda x: max(x[0] - 0.5, 0.0), 9)
    assert min(points) > [0.5] and len(caught) == 1


@pytest.mark.parametrize("clause", [None, "x < 1", 1j])
def test_a_clause_of_another_kind_is_named_and_loses_no_trial(clause):
    opt = Optimizer([U], space_constraint=lambda x: [True, clause])
    with pytest.raises(TypeError, match=f"space_constraint returned {clause!r}"):
        opt.ask()
    assert opt.tell([0.5], 1.0).nfev == 1


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: exact.equal(sum(x) - 1),
        lambda x: {"whole": exact.equal(1e-12 * (1 - sum(x))), "cap": x[0] - 2},
        lambda x: exact.equal(1e12 * (np.ones((2, 4)) @ x - 1)),
        lambda x: np.array([x[0] - 2, exact.equal(sum(x) - 1)]),
        lambda x: [sum(x) - 1, 1 - sum(x)],
        lambda x: [abs(sum(x) - 1) - 1e-10],
        lambda x: [exact.equal(sum(x) - 1) < 1e-10, x[0] - 2],
        lambda x: sum(x) == 1,
    ],
)
def test_an_equality_in_any_spelling(rule):
    points = np.array(asked([U] * 4, rule, 3))
    assert points.sum(1) == pytest.approx(1, abs=2e-10) and np.ptp(points, axis=0).max() > 0.1


def test_equal_is_still_the_absolute_value():
    for h in (-2, -2.5, np.array([1.0, -3.0])):
        assert repr(exact.equal(h)) == repr(np.abs(h))


@pytest.mark.parametrize("rule", [shares, lambda x: abs(sum(x) - 1) < 1e-9])
def test_shares_are_optimized_on_their_plane(rule, method):
    n_calls, func = {"surrogate": 22, "classic": 90}[method], distance([0.7, 0.4, 0.2, -0.3])
    arguments = {"method": method, "space_constraint": rule, "random_state": 0}
    result = minimize(func, [U] * 4, n_calls=n_calls, x0=[0.25] * 4, **arguments)
    assert np.sum(result.x_iters, 1) == pytest.approx([1] * n_calls, abs=1e-9)
    assert result.x == pytest.approx([0.6, 0.3, 0.1, 0], abs=0.02)


def test_the_search_slides_along_a_curved_limit(method):
    n_calls, rule = {"surrogate": 20, "classic": 120}[method], lambda x: [np.dot(x, x) - 0.25]
    arguments = {"method": method, "space_constraint": rule, "random_state": 0}
    result = minimize(lambda x: -np.dot(x, [1, 2, 2]), [U] * 3, n_calls=n_calls, **arguments)
    assert result.feasible.all() and result.fun < -1.5 * 0.995


def test_whole_numbers_keep_their_total(method):
    n_calls, target = {"surrogate": 25, "classic": 120}[method], [55, 30, 10, 5]
    arguments = {"space_constraint": lambda x: [exact.equal(sum(x) - 100)], "random_state": 0}
    space = [Integer(0, 100)] * 4
    result = minimize(distance(target), space, n_calls=n_calls, method=method, **arguments)
    assert set(map(sum, result.x_iters)) == {100} and result.fun <= 2


def test_rows_share_a_budget_under_an_aggregate():
    weights, rule = [1, 4, 16], lambda x: [sum(row.size for row in x) - 14]
    result = minimize(
        lambda x: [w / row.size for w, row in zip(weights, x, strict=True)],
        [Table({"size": range(1, 21)})] * 3,
        n_calls=12,
        aggregate=lambda x, y: sum(y),
        space_constraint=rule,
        random_state=0,
    )
    assert result.feasible.all() and [row.size for row in result.x] == [2, 4, 8]


def test_a_real_makes_up_for_a_row_in_batches(method):
    space = {"r": SIZES, "c": Real(1e-9, 1e-5, "log-uniform"), "n": Integer(1, 9)}

    def rule(x):
        return {"tau": exact.equal(x["r"].size * x["c"] - 1e-6), "n": x["n"] != 4}

    opt = Optimizer(space, method=method, space_constraint=rule, random_state=0)
    for _ in range({"surrogate": 4, "classic": 9}[method]):
        batch = opt.ask(4)
        result = opt.tell(batch, [np.log(x["c"] / 1e-7) ** 2 + abs(x["n"] - 4) for x in batch])
    taus = [x["r"].size * x["c"] for x in result.x_iters]
    assert taus == pytest.approx([1e-6] * len(taus), rel=1e-8, abs=0) and 1 < result.fun < 1.05


def rising(values):
    return bool((np.diff(values) > 0).all())


@pytest.mark.parametrize(
    ("space", "rule", "holds"),
    [
        ([U] * 13, lambda x: [sum(x) - 1], lambda x: sum(x) <= 1),
        ([U] * 10, lambda x: sum(x) <= 1, None),
        ([Integer(0, 14)] * 15, lambda x: len(set(x)) == 15, None),
        ([Real(0.1, 0.6), U, Real(20, 90)], lambda x: math.isclose(x[0] + x[1], 1), None),
        (
            [U] * 5,
            lambda x: [exact.equal(sum(map(math.log, x)) + 20)],
            lambda x: math.isclose(math.prod(x), math.exp(-20), rel_tol=1e-8),
        ),
        ([U] * 13, lambda x: [x[i] < x[i + 1] for i in range(12)], rising),
        ([SHUFFLED] * 8, lambda x: rising([row[1] for row in x]), None),
        (
            [SHUFFLED] * 8,
            lambda x: [x[i][0] * x[i][1] - x[i + 1][0] * x[i + 1][1] + 1e-9 for i in range(7)],
            lambda x: rising([a * b for a, b in x]),
        ),
        (
            [U] * 8,
            lambda x: [distance(np.linspace(0.1, 0.9, 8))(x) - 1e-4],
            lambda x: distance(np.linspace(0.1, 0.9, 8))(x) <= 1e-4,
        ),
    ],
)
def test_a_rule_that_chance_never_meets_starts(space, rule, holds):
    points = asked(space, rule, 2)
    assert all(map(holds or rule, points)) and points[0] != points[1]


def test_the_opening_is_spread_over_the_allowed_set():
    points = np.array(asked([U] * 6, shares, 16, n_initial_points=16))
    assert stats.kstest(points.ravel(), stats.beta(1, 5).cdf).statistic < 0.2
    assert points.min() > 0 and (points.max(0) > 0.3).all()


def needle(x):
    """Two points in a billion are allowed, and the numbers lead away from it."""
    return [1 - (x[0] / 1000) ** 2 - 2 * np.exp(-(((x[0] - 77) * 1e3) ** 2)), x[0] - 900, x[1] - 2]


def test_the_exact_solver_finds_what_the_numbers_hide():
    opt = Optimizer([Real(0, 1e6), U], space_constraint=needle, random_state=0)
    assert opt.ask()[0] == pytest.approx(77, abs=1e-3)


def test_no_rule_is_traced_while_a_trial_may_be_running():
    kinds = set()
    space = [Integer(0, 10**7)]
    opt = Optimizer(space, space_constraint=lambda x: kinds.add(type(x[0])) or [x[0]])
    assert opt.ask() == [0]
    with pytest.raises(SpaceExhausted):
        opt.ask()
    assert kinds == {int}


def test_an_impossible_rule_is_proved_so_if_it_traces():
    with pytest.raises(ValueError, match="it is proved that none meets it"):
        asked([U] * 2, lambda x: [exact.equal(sum(x) - 1), 0.3 - x[0] * x[1]], 1)
    with pytest.raises(ValueError, match="refused every point that was tried"):
        asked([U] * 2, lambda x: [1 if x[0] > 0.5 else 2], 1)


def test_a_rounded_point_meets_an_equality(tmp_path):
    opt = Optimizer([U] * 10, space_constraint=shares, storage=tmp_path / "run.db", random_state=0)
    (x,) = asked([U] * 10, shares, 1)
    opt.tell([np.round(x, 4).tolist(), [float(f"{v:.4g}") for v in x]], [2.0, 3.0])
    result = opt.tell([[0.101] + [0.1] * 9, [0.099] + [0.1] * 9], [0.0, 0.0])
    assert sum(result.x_iters[1]) != pytest.approx(1, abs=1e-7)
    for result in (result, load_result(tmp_path / "run.db")):  # noqa: B020
        assert result.feasible.tolist() == [True, True, False, False] and result.fun == 2
    assert sum(opt.ask()) == pytest.approx(1, abs=1e-12)


def test_cells_meet_an_equality_despite_float_rounding():
    rule = lambda x: [exact.equal(x[0][0] + x[1][0] - 0.3)]  # noqa: E731
    points = asked([Table([0.1, 0.2, 0.7])] * 2, rule, 5)
    assert sorted((a[0], b[0]) for a, b in points) == [(0.1, 0.2), (0.2, 0.1)]


def test_a_pickled_run_goes_on_alike(method):
    opt = Optimizer(
        [U] * 3, method=method, space_constraint=shares, n_initial_points=3, random_state=0
    )
    opt.run(distance(0.2), 5)
    twin = pickle.loads(pickle.dumps(opt))
    assert twin.run(distance(0.2), 2).x_iters == opt.run(distance(0.2), 2).x_iters


@pytest.mark.parametrize("seed", range(3))
def test_a_run_whose_best_designs_break_a_new_rule_soon_has_a_feasible_one(seed):
    pipes, flows = Table(np.arange(1.0, 15)), np.array([3, 5, 7, 8, 9, 10, 11, 12])

    def network(x):
        bores = np.array([float(pipe) for pipe in x])
        return bores.sum(), flows / bores - 1

    earlier = minimize(network, [pipes] * 8, n_calls=25, random_state=seed)
    opt = Optimizer([pipes] * 8, space_constraint=lambda x: len(set(x)) <= 3, random_state=seed)
    broken = [k for k, x in enumerate(earlier.x_iters) if len(set(x)) > 3]
    for k in broken:
        opt.tell(earlier.x_iters[k], *network(earlier.x_iters[k]))
    assert opt.run(network, 3).success
