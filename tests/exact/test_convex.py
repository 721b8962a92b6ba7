import itertools
from fractions import Fraction

import numpy as np
import pytest
from formulas import convex, feasible_points, nonconvex, problem_of

from benchmarks.exact import families, units
from tableopt import Integer, Real, Table, exact
from tableopt.exact import local, lp
from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.convex import presolve, schemes
from tableopt.exact.convex.curvature import NotConvex
from tableopt.exact.convex.duality import Duality
from tableopt.exact.convex.model import ConvexModel
from tableopt.exact.convex.program import Program
from tableopt.exact.convex.scaling import ScaledLP
from tableopt.exact.convex.tangents import Tangents
from tableopt.exact.convex.units import Units
from tableopt.exact.region import TABLE_RULES, Region
from tableopt.exact.spatial.explorer import IntervalExplorer

INF = np.inf
every_method = pytest.mark.parametrize("method", units.METHODS)
SPACE = [Real(0.5, 3), Real(0.5, 3), Real(-2, 2)]
SCHEMES = ["none", "hybrid", *schemes.ROOT_SCHEMES, *schemes.NODE_SCHEMES]


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.fixture
def unaided(monkeypatch):
    monkeypatch.setattr(IntervalExplorer, "roots", lambda *_: pytest.fail("intervals took over"))


def searched(func, space, options=(), **arguments):
    return exact.solve(func, space, options=dict(options, listing=False), **arguments)


def proves(result, optimum):
    tolerance = max(1, abs(optimum))
    close = result.success and abs(result.fun - optimum) <= 2e-6 * tolerance
    return close and result.lower_bound <= optimum + 1e-12 * tolerance


def method_for(func):
    return exact.solve(lambda x: func(*x), SPACE, max_nodes=0).method


@pytest.mark.parametrize(
    "func",
    [
        lambda x, y, z: x * x - x * y + y * y + (z - x) * (z - x),
        lambda x, y, z: x * x - 2 * x * y + y * y,
        lambda x, y, z: np.exp(x**2 + z) - np.log(x + y) + x**3 + 1 / y,
        lambda x, y, z: np.maximum(abs(z), x**2) ** 2 - np.minimum(x, np.sqrt(y)),
        lambda x, y, z: 1 / (x * y) + z**2 / y - np.sqrt(x * y) + x**1.5 / y**0.5,
        lambda x, y, z: np.sqrt(x**2 + (y - z) ** 2 + 1) + np.log(np.exp(x) + np.exp(z)),
        lambda x, y, z: x * np.log(x) - np.sin(y) - np.log(1 - z**2),
    ],
)
def test_convexity_is_proved(func):
    assert method_for(func) == "qg"


@pytest.mark.parametrize(
    "func",
    [
        lambda x, y, z: x * y,
        lambda x, y, z: x * x - 2.001 * x * y + y * y,
        lambda x, y, z: 1e12 * x * x - 1e-6 * y * y + 1e-9 * x * y,
        lambda x, y, z: z**3,
        lambda x, y, z: x / y,
        lambda x, y, z: 1 / z,
        lambda x, y, z: (z**2 - 1) ** 2,
        lambda x, y, z: abs(z**2 - 1),
        lambda x, y, z: (z**2 - 1) ** 1.5,
        lambda x, y, z: (x**2 + z**2) ** 0.4,
        lambda x, y, z: -(x**0.6) * y**0.6,
        lambda x, y, z: np.minimum(x, y),
        lambda x, y, z: np.sin(z),
        lambda x, y, z: z * np.sqrt(z**2),
        lambda x, y, z: z * (z**4) ** 0.75,
        lambda x, y, z: (z - x) * np.sqrt((z - x) ** 2) / y,
        lambda x, y, z: z**3 / np.sqrt(z**2),
        lambda x, y, z: z**-2,
        lambda x, y, z: -np.log(z**2),
        lambda x, y, z: -np.sqrt(z**2 - 1),
        lambda x, y, z: -np.sqrt(z * (x - 2)),
        lambda x, y, z: x * x - (2 + 1e-13) * x * y + y * y,
        lambda x, y, z: (x, [exact.equal(x**2 + z**2 - 2)]),
    ],
)
def test_what_is_not_convex_goes_to_intervals(func):
    assert method_for(func) == "interval"


def test_whatever_is_proved_convex_is_below_its_chords():
    proved = 0
    for seed in range(60):
        func, space = nonconvex(seed, reals=2)
        for pick in (lambda y: y[1][0], lambda y: -y[1][0], lambda y: y[1][1], lambda y: -y[1][1]):
            problem = problem_of(lambda x, f=func, pick=pick: pick(f(x)), space)
            try:
                model = ConvexModel(problem, problem.box, True, False)
            except NotConvex:
                continue
            a, b = np.random.default_rng(seed).uniform(*problem.box, (2, 200, problem.n))
            middle, chord = (
                model.outputs((a + b).T / 2),
                (model.outputs(a.T) + model.outputs(b.T)) / 2,
            )
            assert not (middle > chord + 1e-9 * (1 + np.abs(chord))).any()
            proved += bool(model.n_terms)
    assert proved >= 10


def test_a_convex_method_shows_the_term_at_fault():
    def func(x):
        return x["a"] ** 2, {"load": x["a"] ** 2 + 3 * np.sin(x["b"]) - 1}

    with pytest.raises(
        ValueError, match=r"constraint 'load' has the term 3\*sin\(b\).*convex=True"
    ):
        exact.solve(func, {"a": Real(0, 1), "b": Real(0, 6)}, method="oa")


def test_convexity_can_be_asserted_or_denied():
    def func(x):
        return x[0] * np.exp(x[0]) + (x[0] - x[1]) ** 2 - 3 * x[1]

    space = [Real(0, 4), Integer(0, 9)]
    unproved, asserted = exact.solve(func, space), exact.solve(func, space, convex=True)
    assert (unproved.method, asserted.method) == ("interval", "qg")
    assert asserted.success and asserted.fun == pytest.approx(unproved.fun, rel=2e-6)
    assert exact.solve(lambda x: x[0] ** 2, space, convex=False).method == "interval"


def test_any_function_of_one_row_is_convex():
    parts = Table(np.random.default_rng(0).random((30, 2)))
    result = exact.solve(
        lambda x: (np.sin(9 * x[0][0]) * x[0][1] - x[1]) ** 2 + x[1], [parts, Real(-2, 2)]
    )
    assert result.method == "qg" and result.success


@pytest.mark.parametrize("seed", range(len(SCHEMES) * 2))
def test_no_cut_removes_a_feasible_point(seed, monkeypatch):
    func, space = convex(seed, reals=2)
    cuts, models, add, init = [], [], Program.add, Tangents.__init__
    monkeypatch.setattr(Program, "add", lambda self, rows: cuts.append(rows) or add(self, rows))
    monkeypatch.setattr(
        Tangents, "__init__", lambda self, *a: models.append(a[0]) or init(self, *a)
    )
    options = {"schemes": SCHEMES[seed // 2], "separable": seed % 4 < 3}
    result = exact.solve(func, space, method="qg", options=options)
    assert result.status in ("optimal", "infeasible")
    for model in models:
        x, _, values = feasible_points(model.problem, np.random.default_rng(0), 1000)
        assert (values[model.problem.objective] >= result.lower_bound).all()
        point = np.vstack([x, model.tape.values(x)[model.problem.objective :]])
        for rows in cuts:
            sides = np.add.reduceat(rows.entries[:, None] * point[rows.columns], rows.starts[:-1])
            assert (sides >= rows.lo[:, None] - 1e-9 * (1 + np.abs(rows.lo[:, None]))).all()


@every_method
def test_weights_that_fall_short_of_one_still_settle_a_table(method, monkeypatch):
    def short(self, solution=lp.LP.solution):
        point, duals = solution(self)
        return point * (1 - 1e-5), duals

    monkeypatch.setattr(lp.LP, "solution", short)
    table = Table({"size": [1.0, 2.0, 4.0]})
    result = searched(
        lambda x: (x[0].size - 2.9) ** 2 + (x[1].size - 1.2) ** 2,
        [table, table],
        method=method,
        max_nodes=200,
    )
    assert result.status == "optimal" and result.fun == pytest.approx(0.9**2 + 0.2**2)


def test_the_perspective_cut_of_a_switched_square():
    problem = problem_of(lambda x: (x[0] ** 2, [x[0] - 4 * x[1]]), [Real(0, 4), Integer(0, 1)])
    root, probes = presolve.probe(problem, Region(problem.box, ()))
    model, x = ConvexModel(problem, root.box, True, False), np.array([1, 0.5])
    tangents = Tangents(model, root.box, probes, Units.of(model, root.box))
    planes = tangents.deepest(x)
    assert tangents.heights_at(planes, x) == pytest.approx(1**2 / 0.5)
    assert planes.slopes == pytest.approx([4, -4]) and planes.heights == pytest.approx(0, abs=1e-9)


def test_the_reformulations_shrink_the_tree_and_keep_the_optimum():
    problem = families.facilities(8, 12, 0)
    settings = [{}, {"perspective": False}, {"separable": False}]
    both, *others = (
        exact.solve(problem.func, problem.space, method="qg", options=o) for o in settings
    )
    for other in others:
        assert other.fun == pytest.approx(both.fun, rel=2e-6) and both.nodes < other.nodes / 2


@pytest.mark.parametrize("scheme", schemes.ROOT_SCHEMES)
def test_each_root_scheme_adds_cuts(scheme):
    def func(x):
        return -x[0] - 1.3 * x[1] - x[2], [np.exp(x[0] / 2) + x[1] ** 2 + x[2] ** 2 / 3 - 9]

    def cuts(name):
        counts, add = [], Program.add
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                Program, "add", lambda self, rows: counts.append(len(rows.lo)) or add(self, rows)
            )
            patch.setattr(schemes.Schemes, "note_duals", lambda *_: counts.append(None))
            exact.solve(
                func,
                [Real(0, 5), Real(0, 5), Integer(0, 5)],
                method="qg",
                options={"schemes": name},
            )
        return sum(counts[: counts.index(None)])

    assert cuts(scheme) > cuts("none")


@pytest.mark.parametrize("method", ["qg", "oa", "gbd", "nlp-bb"])
def test_a_failed_nonlinear_program_prunes_nothing(method, monkeypatch):
    problem = families.plants(5, 0)
    expected = exact.solve(problem.func, problem.space).fun
    monkeypatch.setattr(local, "solve", lambda problem, x, box, *_: box.lo)
    result = exact.solve(problem.func, problem.space, method=method)
    assert result.success and result.fun == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_do_not_matter(unit):
    columns = np.random.default_rng(1).uniform(1, 3, (3, 40, 2))

    def optimum(unit):
        def func(x):
            stiffness = sum(row[0] for row in x[:3]) / unit + x[3] * unit
            return sum(row[1] for row in x[:3]) + (x[3] * unit) ** 2, [1 / stiffness - 0.12]

        return exact.solve(func, [*(Table(c * [unit, 1]) for c in columns), Real(0, 2 / unit)])

    assert optimum(unit).success and optimum(unit).fun == pytest.approx(optimum(1).fun, rel=2e-6)


@every_method
@pytest.mark.parametrize("high", [100, INF])
@pytest.mark.parametrize(("p", "q"), [(0.3, 0.3), (0.1, 0.6)])
def test_a_root_of_a_product_has_no_tangent_at_zero(method, high, p, q, unaided):
    def func(x):
        return x[0] + x[1] - 5 * ((x[0] * x[1]) ** p if p == q else x[0] ** p * x[1] ** q)

    optimum = (p + q - 1) * (5 * p**p * q**q) ** (1 / (1 - p - q))
    assert proves(searched(func, [Real(0, high)] * 2, method=method), optimum)


@every_method
def test_kinks_and_roots_of_fixed_numbers_need_no_help(method, unaided):
    def func(x):
        return np.hypot(x[0], x[1]) + x[0] / 2 + x[3] / 6 - np.log(1 + x[2] ** 0.5 + x[3] ** 0.5)

    space = [Real(-1, 1), Real(-1, 1), Integer(0, 1), Real(0, 9)]
    result = searched(lambda x: (func(x), [x[2] - 0.5]), space, method=method)
    root = (np.sqrt(13) - 1) / 2
    assert proves(result, root**2 / 6 - np.log(1 + root))


@every_method
def test_a_signed_square_is_not_convex(method):
    def func(x):
        return x[0] * np.sqrt(x[0] ** 2) - 2 * x[0]

    assert proves(exact.solve(func, [Integer(-3, 4)]), -3)
    assert proves(searched(func, [Integer(0, 4)], method=method), -1)
    with pytest.raises(ValueError, match="not proved convex"):
        searched(func, [Integer(-3, 4)], method=method)


def test_whatever_product_of_powers_is_proved_convex_is_above_its_planes():
    def monomial(rng, depth):
        if not depth:
            return lambda x, k=rng.integers(2): x[k]  # noqa: B008
        a, b = monomial(rng, depth - 1), monomial(rng, rng.integers(depth))
        p, alone = rng.choice([-2, -1, -0.5, 0.25, 0.5, 0.5, 1.5, 2, 2, 3, 4]), rng.random() < 0.6
        return lambda x: a(x) ** p if alone else a(x) * b(x)

    proved = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        func, sign = monomial(rng, 3), rng.choice([-1, 1])
        space = [Real(*[(-2, 3), (0, 3), (-3, 0), (1, 2)][k]) for k in rng.integers(4, size=2)]
        problem = problem_of(lambda x, f=func, sign=sign: sign * f(x), space)
        try:
            model = ConvexModel(problem, problem.box, True, False)
        except NotConvex:
            continue
        tangents = Tangents(model, problem.box, None, Units.of(model, problem.box))
        points = rng.uniform(*problem.box, (12, problem.n)).round()
        values = model.tape.values(points.T)[problem.objective :].T
        for planes in map(tangents.at, points):
            heights = np.array([tangents.heights_at(planes, x) for x in points])
            assert not (heights > values + 1e-12 * np.abs(values))[np.isfinite(values)].any(), seed
        proved += bool(model.n_terms)
    assert proved > 50


@pytest.mark.parametrize("whole", [False, True], ids=["tangents", "chords"])
def test_planes_are_below_the_term_in_exact_arithmetic(whole):
    def func(x):
        if whole:
            return (x[0] ** 2 - 2e4 * x[0] + 1e8 + 0.1) ** 2 + 0 * x[1]
        return x[0] ** 2 - 2 * x[0] * x[1] + x[1] ** 2

    def exactly(x):
        x = [Fraction(v) for v in x]
        if whole:
            return (x[0] ** 2 - 20000 * x[0] + Fraction(1e8 + 0.1)) ** 2
        return (x[0] - x[1]) ** 2

    problem = problem_of(func, [(Integer if whole else Real)(9990, 10010)] * 2)
    model = ConvexModel(problem, problem.box, False, True)
    tangents = Tangents(model, problem.box, None, Units.of(model, problem.box))
    for x in np.random.default_rng(0).uniform(*problem.box, (100, problem.n)):
        slopes, (height,) = tangents.deepest(x)
        for y in [np.floor(x), np.ceil(x)] if whole else [x]:
            plane = Fraction(height) + sum(map(lambda s, v: Fraction(s) * Fraction(v), slopes, y))
            assert plane <= exactly(y)
            assert whole or exactly(y) - plane < 1e-5


@pytest.mark.parametrize("seed", range(30))
def test_multipliers_prove_their_bound_in_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    matrix, sides, duals = rng.normal(size=(6, 4)), rng.normal(size=6), rng.random(6)
    cost, (lo, hi) = duals @ matrix, np.sort(rng.normal(size=(2, 4)) * 10.0 ** (seed % 15), 0)
    duality = Duality(lp.LinearRows.of(matrix, sides, INF), np.full(6, -1), Interval(lo, hi))
    constant, _, least = duality.minorant(cost, duals, Interval(lo, hi), lo)
    matrix, sides, duals, cost, lo, hi = map(
        np.vectorize(Fraction), (matrix, sides, duals, cost, lo, hi)
    )
    reduced = cost - duals @ matrix
    bound = duals @ sides + np.minimum(reduced * lo, reduced * hi).sum()
    assert bound - 1e-12 * 10 ** (seed % 15) < constant + least.sum() <= bound


@every_method
@pytest.mark.parametrize(
    "func",
    [
        lambda x, y: -np.log(x),
        lambda x, y: 1 / y - 1e-9 * x**0.1,
        lambda x, y: (x - (1 + 1e-11) * y, [y - x]),
    ],
)
def test_a_slow_fall_along_an_infinite_range_has_no_bound(method, func):
    result = searched(lambda x: func(*x), [Real(1, INF)] * 2, method=method, max_nodes=20)
    assert result.lower_bound == -INF and not result.success


@every_method
def test_a_far_feasible_point_is_not_called_infeasible(method):
    def func(x):
        return x[0], [x[0] - x[1] + 1, x[1] - (1 + 2.0**-34) * x[0]]

    result = searched(func, [Real(0, INF)] * 2, method=method, max_nodes=20)
    assert result.lower_bound <= 2.0**34


@every_method
@pytest.mark.parametrize(
    ("func", "space", "optimum"),
    [
        (lambda x: 1e-12 * x[0] - np.log(x[0]), [Real(1, INF)], 1 - np.log(1e12)),
        (lambda x: np.exp(x[0]) - 1e20 * x[0], [Real(0, 500)], 1e20 * (1 - np.log(1e20))),
        (
            lambda x: (x[1], [(x[0] - 1e6 - 0.25) ** 2 - x[1]]),
            [Integer(0, INF), Real(0, INF)],
            1 / 16,
        ),
        (
            lambda x: ((x[0] - 3) ** 2 + 5 * x[1], [x[0] - 1e9 * x[1]]),
            [Real(0, 1e9), Integer(0, 1)],
            5,
        ),
        (
            lambda x: (0.3 * x[0] + 0.7 * x[1], [1 - 0.1 * x[0] - 0.9 * x[1], 0.3 * (x[1] - x[0])]),
            [Real(-1e12, 1e12)] * 2,
            1,
        ),
    ],
    ids=["far", "steep", "offset", "big factor", "generous bounds"],
)
def test_wide_ranges_are_proved(method, func, space, optimum, unaided):
    assert proves(searched(func, space, method=method), optimum)


@every_method
@pytest.mark.parametrize("lie", ["infeasible", "optimal", "unknown"])
def test_a_wrong_linear_solver_drops_no_design(method, lie, monkeypatch):
    def solve(self, truth=ScaledLP.solve):
        status, point, duals = truth(self)
        if rng.random() < 0.7 or point is None:
            return status, point, duals
        return lie, point if lie == "optimal" else None, duals * rng.normal(1, 0.5, len(duals))

    rng, problem = np.random.default_rng(0), units.design(2, False, rows=3)
    monkeypatch.setattr(ScaledLP, "solve", solve)
    result = searched(problem.func, problem.space, method=method, convex=True)
    assert proves(result, units.enumerated(problem))


@every_method
@pytest.mark.parametrize("seed", range(6))
def test_si_units_cost_nothing(method, seed, unaided):
    problems = [units.design(seed, si, reals=seed % 2) for si in (False, True)]
    plain, si = (searched(p.func, p.space, method=method, convex=True) for p in problems)
    assert si.status == plain.status != "limit" and si.nodes <= 3 * plain.nodes + 30
    assert si.lower_bound <= units.enumerated(problems[1], 3)


@every_method
def test_a_tiny_objective_is_resolved_to_a_tiny_gap(method, unaided):
    def func(x):
        return 1e-9 * ((x[0] * 1e7 - x[1]) ** 2 + (x[1] - 2.4) ** 2 + np.exp(x[0] * 1e7 - 2))

    space = [Real(0, 1e-6), Integer(0, 9)]
    result = searched(func, space, method=method, gap=1e-12)
    best = min(func([np.linspace(0, 1e-6, 10001), n]).min() for n in range(10))
    assert result.success and result.lower_bound <= best and result.fun <= best + 1e-12


@pytest.mark.parametrize("rule", TABLE_RULES)
@pytest.mark.parametrize("method", ["qg", "interval"])
def test_each_table_rule_equals_enumeration(method, rule):
    def func(x):
        return sum((x[0][k] + x[1][k] + x[2][k] - 1.4) ** 2 for k in range(2))

    cells = np.random.default_rng(0).random((3, 12, 2))
    result = searched(func, list(map(Table, cells)), method=method, options={"tables": rule})
    assert result.nodes > 3 and proves(result, min(map(func, itertools.product(*cells))))


@pytest.mark.parametrize("alike", [False, True])
def test_a_plane_parts_the_weighted_rows_and_keeps_all(alike):
    cells = np.random.default_rng(0).random((50, 2)) * [1e-9, 1e9]
    cells[:40] = cells[0] if alike else cells[:40]
    problem = problem_of(lambda x: x[0][0] + x[0][1], [Table(cells)])
    weights = np.zeros(40)
    weights[[3, 17]] = 0.9, 0.1
    halves = Region(problem.box, (np.arange(40),)).sides(problem, 0, weights, "plane")
    first, second = (half.rows[0] for half in halves)
    assert sorted([*first, *second]) == list(range(40)) and (3 in first) != (17 in first)
    if not alike:
        points = problem.choices[0].points
        along = points @ (points[17] - points[3]) * (1 if 3 in first else -1)
        assert along[first].max() < along[second].min()
