"""Every operation encloses what mpmath computes."""

import mpmath as mp
import numpy as np
import pytest
from formulas import feasible_points, nonconvex, problem_of

from tableopt.exact.algebra import enclosures
from tableopt.exact.algebra import functions as f
from tableopt.exact.algebra import intervals as iv
from tableopt.exact.algebra import trigonometry as t
from tableopt.exact.contraction import Batch
from tableopt.exact.region import Region
from tableopt.exact.spatial.linear_relaxation import LinearRelaxation
from tableopt.exact.spatial.logarithms import with_logarithms

EDGES = [0, 1e-300, 1e-30, 1e-9, 1 / np.e, 1, np.pi / 2, np.pi, 710, 1e9, 1e200, np.inf]


def power(p):
    def derivative(x, n):
        return mp.ff(p, n) * x ** (mp.mpf(p) - n) if mp.ff(p, n) else mp.mpf(0)

    return lambda x, n: derivative(x, n) if x >= 0 or p == int(p) else mp.nan


# Each function's derivative of order n.
EXACT = {
    **{f.Power(p): power(p) for p in (2, 3, 4, -1, -2, 0.5, 1.5, 2.7, -0.3)},
    f.Exp(): lambda x, n: mp.exp(x),
    f.Log(): lambda x, n: [mp.log(x), 1 / x, -1 / x**2][n] if x > 0 else mp.nan,
    f.XLogX(): lambda x, n: [x * mp.log(x), mp.log(x) + 1, 1 / x][n] if x > 0 else mp.nan,
    f.Abs(): lambda x, n: [abs(x), mp.sign(x), 0][n] if x or not n else mp.nan,
    t.Sin(): lambda x, n: [mp.sin(x), mp.cos(x), -mp.sin(x)][n],
    t.Cos(): lambda x, n: [mp.cos(x), -mp.sin(x), -mp.cos(x)][n],
    t.Tan(): lambda x, n: [mp.tan(x), mp.sec(x) ** 2, 2 * mp.tan(x) * mp.sec(x) ** 2][n],
    t.Tanh(): lambda x, n: [mp.tanh(x), mp.sech(x) ** 2, -2 * mp.tanh(x) * mp.sech(x) ** 2][n],
}


@pytest.fixture(autouse=True)
def precise():
    with mp.workprec(2200), np.errstate(all="ignore"):  # enough to add any two floats exactly
        yield


def samples(seed, count=150, edges=EDGES):
    """Intervals, and in each a finite point that is often an end."""
    rng = np.random.default_rng(seed)
    plain = rng.normal(size=(3, count)) * 10.0 ** rng.integers(-2, 3, count)
    edges = rng.choice(edges, (3, count)) * rng.choice([-1, 1], (3, count))
    lo, x, hi = np.sort(np.where(rng.random((3, count)) < 0.5, plain, edges), 0)
    lo, hi = np.where(rng.random((2, count)) < 0.3, x, [lo, hi])
    return iv.Interval(lo, hi).at(np.isfinite(x)), x[np.isfinite(x)]


def inside(interval, k, value):
    return not (mp.mpf(interval.lo[k]) > value or mp.mpf(interval.hi[k]) < value)


@pytest.mark.parametrize("function", EXACT, ids=repr)
def test_functions_and_their_derivatives_are_enclosed(function):
    box, points = samples(0)
    found, checked = [function.image(box), function.slopes(box), function.curvatures(box)], 0
    for k, x in enumerate(points):
        for order, interval in enumerate(found):
            try:
                with mp.workprec(200):
                    value = EXACT[function](mp.mpf(x), order)
            except ZeroDivisionError:
                continue
            if mp.isfinite(value):
                assert inside(interval, k, value), (order, box.at(k), x)
                checked += 1
            if order == 0 and mp.isfinite(value) and abs(value) < 1e300:
                y = iv.Interval(*np.nextafter(float(value), [[-np.inf], [np.inf]]))
                assert inside(function.preimage(y, box.at([k])), 0, x), (box.at(k), x)
    assert checked > 150


@pytest.mark.parametrize("seed", range(3))
def test_arithmetic_is_enclosed(seed):
    edges = [e for e in EDGES if e != 1e-300]  # a box is widened before it is used
    (a, xs), (b, ys) = samples([seed, 0], 400, edges), samples([seed, 1], 400, edges)
    a, b = a.at(np.s_[:300]), b.at(np.s_[:300])
    sums, products, scaled = iv.add(a, b), iv.multiply(a, b), iv.scale(a, -0.3)
    tight = iv.outward(xs[:300] * ys[:300], xs[:300] * ys[:300])
    factors, totals = iv.factor(tight, b, a), iv.total(np.array([xs[:300], ys[:300], -xs[:300]]))
    for k in range(300):
        x, y = mp.mpf(xs[k]), mp.mpf(ys[k])
        assert inside(sums, k, x + y) and inside(products, k, x * y)
        assert inside(scaled, k, x * -0.3) and inside(factors, k, x) and totals[k] <= y


def test_enclosures_are_tight():
    box = iv.Interval(np.array([-1.0]), np.array([2.0]))
    assert np.ravel(f.Power(2).image(box)) == pytest.approx([0, 4])
    assert np.ravel(t.Sin().image(box)) == pytest.approx([np.sin(-1), 1])
    assert np.ravel(iv.multiply(box, box)) == pytest.approx([-2, 4])


@pytest.mark.parametrize("seed", range(30))
def test_contraction_and_the_relaxation_keep_every_feasible_point(seed):
    problem, rng = problem_of(*nonconvex(seed, reals=2)), np.random.default_rng(seed)
    if not all(map(len, problem.all_rows)):
        return
    problem = with_logarithms(problem)
    x, rows, values = feasible_points(problem, rng)
    relaxation = LinearRelaxation(problem)
    for k in range(min(x.shape[1], 8)):
        shrink = rng.choice([0, 1e-6, 0.3, 1], (2, problem.n))
        box = iv.Interval(
            *np.clip(x[:, k] + shrink * (np.array(problem.box) - x[:, k]), *problem.box)
        )
        batch, value = (
            Batch(problem, [Region(box, problem.all_rows)], 1e-8),
            values[problem.objective, k],
        )
        cutoff = value + 1e-9 * (1 + abs(value))
        batch.contract(cutoff, 3)
        relaxation.bound(batch, [None], cutoff)
        relaxation.tighten(batch, np.arange(problem.n), lambda: True)
        batch.contract(cutoff, 1)
        left = batch.region(0)
        assert batch.alive[0] and left.bound <= cutoff
        assert (left.box.lo <= x[:, k]).all() and (x[:, k] <= left.box.hi).all()
        assert all(row in kept for row, kept in zip(rows[:, k], left.rows, strict=True))


@pytest.mark.parametrize("seed", range(15))
def test_derivatives_match_differences_and_lie_in_the_jacobian(seed):
    problem = problem_of(*nonconvex(seed, reals=2))
    if not all(map(len, problem.all_rows)):
        return
    tape, n = problem.tape, problem.n
    for x in np.random.default_rng(seed).uniform(*problem.box, (20, n)):
        steps = 1e-7 * np.eye(n)
        differences = (tape.values(x[:, None] + steps) - tape.values(x[:, None] - steps)) / 2e-7
        if np.abs(differences).max() < 1e3:
            slopes = tape.derivatives(tape.values(x[:, None]), np.eye(n))
            assert slopes == pytest.approx(differences, abs=1e-4, rel=1e-4)
            ranges = enclosures.natural(tape, iv.Interval(x[:, None] - 0.01, x[:, None] + 0.01))
            lo, hi = enclosures.jacobian(tape, ranges).at(np.s_[..., 0])
            assert not ((slopes < lo - 1e-9) | (slopes > hi + 1e-9)).any()
