import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from benchmarks.gradient import beam, materials
from benchmarks.gradient.elasticity import Plate
from tableopt import Table, gradient
from tableopt.gradient import exchange
from tableopt.gradient.descent import ROUNDINGS
from tableopt.gradient.limits import Limits
from tableopt.gradient.objective import Objective
from tableopt.gradient.palette import Palette

MATERIALS, SPECS = materials.MATERIALS, materials.SPECS


def linear(costs):
    return lambda z: ((costs * z).sum(), costs * np.ones_like(z))


def more_is_better(n):
    return linear(-np.linspace(1, 2, n)[:, None])


def never(z):
    raise AssertionError("func was called")


@pytest.mark.parametrize("how", ROUNDINGS)
@pytest.mark.parametrize(
    "limits",
    [
        {"density": 12_000},
        {"modulus": (700, None)},
        {"density": (15_950, 15_950)},
        {"density": 18_000, "modulus": (440, 480)},
    ],
    ids=str,
)
def test_designs_meet_the_limits_and_end_near_the_enumerated_optimum(limits, how):
    def meets(z):
        totals = dict(zip(MATERIALS.features, z.sum(0), strict=True))
        pairs = {k: v if isinstance(v, tuple) else (0, v) for k, v in limits.items()}
        return all(low <= totals[k] <= (high or np.inf) for k, (low, high) in pairs.items())

    def watch(result):
        assert result.x is None or meets(SPECS[result.x])

    func = materials.mast(5, 0)
    designs = SPECS[list(itertools.product(range(4), repeat=5))]
    best = min(func(z)[0] for z in designs if meets(z))
    result = gradient.minimize(func, MATERIALS, 5, limits=limits, rounding=how, callback=watch)
    assert meets(SPECS[result.x]) and meets(SPECS[result.rounded])
    assert result.relaxed_fun - result.relaxed_gap <= best + 1e-9
    assert best <= result.fun <= 1.02 * best


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.data())
def test_limits_are_refused_just_when_no_design_meets_them(data):
    n, unit = data.draw(st.integers(1, 5)), Fraction(10) ** data.draw(st.integers(-12, 11))
    cell = st.integers(-3, 9)
    rows = data.draw(st.lists(st.tuples(cell, cell), min_size=1, max_size=4))
    lows = [data.draw(st.integers(n * min(c) - 1, n * max(c))) for c in zip(*rows, strict=True)]
    highs = [low + data.draw(st.sampled_from([0, 2, 30])) for low in lows]

    def meets(design):  # in whole numbers, so free of rounding
        totals = np.array(rows)[list(design)].sum(0)
        return ((lows <= totals) & (totals <= highs)).all()

    table = [[float(unit * cell) for cell in row] for row in rows]
    limits = {f"x{k}": (float(unit * lows[k]), float(unit * highs[k])) for k in (0, 1)}
    if any(map(meets, itertools.product(range(len(rows)), repeat=n))):
        assert meets(gradient.minimize(more_is_better(n), table, n, limits=limits, max_calls=20).x)
    else:
        with pytest.raises(ValueError, match="no design meets"):
            gradient.minimize(never, table, n, limits=limits)


@pytest.mark.parametrize(
    ("rows", "n", "limit", "solid"),
    [
        ([0, 1], 1000, 500, 500),
        ([0, 1], 1000, 499.999999, 499),
        ([0, 1], 10, 0, 0),
        ([0, 1], 10, 10, 10),
        ([0, 1], 10, np.inf, 10),
        ([0, 0.1], 10, 0.3, 3),
        ([0.1, 0.7], 3, 0.3, 0),
        ([0, 7e-9], 100, 3.5e-7, 50),
        ([2.1e11, 2.2e11], 100, 2.15e13, 50),
        ([1e-9, 1], 100, 50, 49),
    ],
)
def test_a_limit_is_used_up_and_never_passed(rows, n, limit, solid):
    result = gradient.minimize(more_is_better(n), rows, n, limits=limit)
    assert result.x.tolist() == [0] * (n - solid) + [1] * solid
    assert result.totals == {"x0": pytest.approx(np.take(rows, result.x).sum(), rel=1e-14, abs=0)}


def test_the_relaxation_is_solved_within_the_limit():
    costs = -np.random.default_rng(0).random((30, 1)) * [1, 0]
    result = gradient.minimize(linear(costs), MATERIALS, 30, limits={"density": 100_000})
    shares = np.kron(np.eye(30), np.ones(4))
    best = linprog((costs @ SPECS.T).ravel(), [np.tile(SPECS[:, 1], 30)], [1e5], shares, [1] * 30)
    assert result.relaxed[:, 1].sum() <= 100_000 * (1 + 1e-12)
    assert result.relaxed_fun == pytest.approx(best.fun, rel=3e-3)
    assert 1.01 * best.fun <= result.relaxed_fun - result.relaxed_gap <= best.fun + 1e-9


def test_a_limit_that_does_not_bind_changes_nothing():
    func = materials.mast(40, 0)
    free = gradient.minimize(func, MATERIALS, 40)
    limit = 1.2 * SPECS[free.x, 1].sum()
    limited = gradient.minimize(func, MATERIALS, 40, limits={"density": limit})
    assert limited.fun == pytest.approx(free.fun, rel=1e-3)


@pytest.mark.parametrize("how", [{"features": ["e"]}, {"scale": [1, 0]}], ids=str)
def test_a_column_that_the_search_does_not_measure_can_be_limited(how):
    table = Table({"name": ["a", "dear", "cheap"], "e": [1, 2, 2], "price": [0, 9, 3]}, **how)
    costs = -np.arange(1.0, 7)[:, None] * [1, 0][: len(table.features)]
    result = gradient.minimize(linear(costs), table, 6, limits={"price": 9}, check_gradient=True)
    assert result.x.tolist() == [0, 0, 0, 2, 2, 2] and result.relaxed.shape == costs.shape
    assert result.totals == {"price": 9} and "price  9" in repr(result)


def test_a_long_table():
    areas = np.geomspace(1e-4, 1e-2, 150)
    forces = np.random.default_rng(0).uniform(1, 20, (300, 1))
    result = gradient.minimize(
        lambda a: ((forces**2 / a).sum(), -((forces / a) ** 2)),
        areas,
        300,
        limits=0.6,
        rounding="mass",
        max_calls=120,
    )
    assert areas[result.x].sum() <= 0.6 and result.fun <= 1.002 * forces.sum() ** 2 / 0.6


@pytest.mark.parametrize("most", [1, 2, 3, 5, 40])
@pytest.mark.parametrize("x0", [None, [1] * 20, [1, 0] * 10])
def test_a_short_run_leaves_a_design_within_the_limits(most, x0):
    func = more_is_better(20)
    result = gradient.minimize(func, [0, 1], 20, limits=(8, 10), x0=x0, max_calls=most)
    assert 8 <= result.x.sum() <= 10 and result.nfev <= most
    if x0 and sum(x0) == 10:
        assert result.fun <= func(np.array(x0)[:, None])[0]
    stopped = gradient.minimize(
        func, [0, 1], 20, limits=(8, 10), x0=x0, callback=lambda r: r.nfev == most
    )
    assert 8 <= stopped.x.sum() <= 10


@pytest.mark.parametrize(("chain", "solid"), [(True, [0, 2]), (False, [2, 7])])
def test_with_neighbours_only_boundaries_are_exchanged(chain, solid):
    palette = Palette(np.array([[0.0], [1.0]]), None)
    objective = Objective(linear(-np.c_[[2, 1, 3, 0, 0, 0, 0, 4, 0]]), palette.specs, np.inf)
    limits = Limits(palette.specs, [0], np.array([[-np.inf, 2]]), 9)
    edges = np.array([[*range(8), *range(1, 9)], [*range(1, 9), *range(8)]]) if chain else None
    exchange.improve(palette, limits, objective.of(np.array([1, 1] + [0] * 7)), objective, edges)
    assert np.flatnonzero(objective.best.rows).tolist() == solid


@pytest.mark.parametrize(
    ("table", "limits", "message"),
    [
        (MATERIALS, {"density": 4000}, "limit 4000 on 'density'.* at least 4500"),
        (MATERIALS, {"modulus": (2051, None)}, "limit 2051 on 'modulus'.* at most 2050"),
        (MATERIALS, {"density": 9000, "modulus": (1500, None)}, "'density' and 'modulus'"),
        ([0, 2, 4], (7, 7), "no design meets the limits on 'x0' with 10 whole rows"),
        ([0, 1], (4.2, 4.8), "no design meets"),
        ([0, 1], -np.inf, "no design meets"),
        ([0, 1], (6, 5), "is above the greatest"),
        ([0, 1], np.nan, "must be the greatest total"),
        ([0, 1], "5", "must be the greatest total"),
        ([0, 1], (1, 2, 3), "must be the greatest total"),
        (MATERIALS, 5, "must be a dict"),
        (MATERIALS, {"mass": 5}, r"names 'mass'; the columns are \['modulus', 'density'\]"),
        (MATERIALS, {"density": 9000, "Density": 8000}, "twice"),
        ({"name": ["a", "b"], "e": [1, 2], "coat": ["x", "y"]}, {"coat": 5}, "'a' has 'x'"),
    ],
)
def test_bad_limits_are_refused_before_any_call(table, limits, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gradient.minimize(never, table, 10, limits=limits)


def test_a_beam_at_half_the_volume_is_as_stiff_as_by_optimality_criteria(capfd):
    plate = Plate("mbb", 36, 12, 1.5)
    result = gradient.minimize(
        beam.objective(plate), [0, 1], plate.n, limits=plate.n / 2, check_gradient=True
    )
    peer = beam.optimality_criteria(plate, 0.5, 0.2, (3,))[0]
    assert peer.mean() == pytest.approx(0.5) and result.x.sum() == plate.n / 2
    assert result.fun <= 1.02 * plate.compliance(peer)[0] and capfd.readouterr() == ("", "")


def test_the_plate_bends_as_a_beam_does():
    slenderness = 10  # Timoshenko's cantilever: bending, and shear
    plate = Plate("cantilever", 8 * slenderness, 8, 1)
    expected = 4 * slenderness**3 + 2 * 1.3 * 1.2 * slenderness
    assert plate.compliance(np.ones(plate.n))[0] == pytest.approx(expected, rel=0.02)


def test_voids_without_a_slope_do_not_leave_the_volume_unused():
    plate = Plate("cantilever", 24, 8, 1)  # no filter
    result = gradient.minimize(beam.objective(plate), [0, 1], plate.n, limits=96)
    assert result.rounded.sum() < 96 == result.x.sum() and result.fun < result.rounded_fun
