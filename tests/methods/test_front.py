"""The search for several objectives: its score against brute force, and the fronts it finds."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from posteriors import bare_term

from tableopt import Optimizer, Table, exact, minimize
from tableopt.geometry import pareto
from tableopt.methods.surrogate.acquisition.hypervolume import Boxes
from tableopt.methods.surrogate.acquisition.score import Acquisition
from tableopt.methods.surrogate.gp.warps import IDENTITY

TWO, SQUARE = ["min", "min"], [(0.0, 1.0)] * 2
AREAS = Table({"area": np.arange(1.0, 13.0)})


def bars(x):
    """Mass and deflection of three bars in a row."""
    areas = np.array([row.area for row in x])
    return areas.sum(), (np.array([1, 2, 4]) / areas).sum()


def share(result, reference, allowed=lambda x: True):
    designs = list(filter(allowed, itertools.product(AREAS, repeat=3)))
    best = pareto.hypervolume(np.array(list(map(bars, designs))), np.array(reference))
    found = np.array([bars(trial.x) for trial in result.front])
    return pareto.hypervolume(found, np.array(reference)) / best


def wells(x):
    """The front is where x[1] is 0.5, and x[0] between 0.2 and 0.8."""
    return (x[0] - 0.2) ** 2 + (x[1] - 0.5) ** 2, (x[0] - 0.8) ** 2 + (x[1] - 0.5) ** 2


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(2, 4).flatmap(lambda k: st.lists(st.tuples(*[st.integers(0, 4)] * k), min_size=1))
)
def test_hypervolumes_count_the_cells_that_are_dominated(points):
    points, k = np.array(points, float), len(points[0])
    cells = np.array(list(itertools.product(range(4), repeat=k)))
    counts = np.logical_or.accumulate((points[:, None] <= cells).all(2)).sum(1)
    assert pareto.hypervolumes(points, np.full(k, 4.0)).tolist() == counts.tolist()
    assert pareto.hypervolume(points, np.full(k, 4.0)) == counts[-1]


@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_score_is_the_mean_improvement_in_the_unwarped_units(k):
    rng = np.random.default_rng(k)
    logarithmic = bare_term(1, warp=IDENTITY._replace(curved=np.ones(1, bool)))
    front, reference = rng.uniform(1, 3, (8, k)), np.full(k, 4.0)
    boxes = Boxes.of(front, reference, np.ones(k), [logarithmic] * k, np.full(k, 0.5))
    margins, spreads = -np.log(np.full(k, 1.5)), np.full(k, 0.2)
    samples = np.exp(-margins + spreads * rng.standard_t(4, (100_000, k)))
    probes = rng.uniform(0, 4, samples.shape)
    gained = (samples <= probes).all(1) & ~(front[:, None] <= probes).all(2).any(0)
    gain = boxes.gain(margins[None], spreads[None])[0]
    assert gain == pytest.approx(gained.mean() * 4**k, rel=0.06)


def test_the_gradient_is_that_of_the_score_even_far_behind_the_front():
    terms, front = [bare_term(1)] * 2, np.array([[0, 1.0], [1, 0]])
    boxes = Boxes.of(front, np.full(2, 2.0), np.ones(2), terms, np.zeros(2))
    score = Acquisition(None, [*terms, bare_term(2, 0.5)], 2, boxes)
    for margins in ([-0.5, -0.7], [-30, -50]):
        at, steps = np.array([*margins, 0.2, -0.4, 0.1, 0.2, 0.3]), 1e-6 * np.eye(7)
        gradient = score.derivatives(at)[0]
        assert gradient == pytest.approx((score(at + steps) - score(at - steps)) / 2e-6, rel=2e-3)
        assert (gradient[:4] > 0).all()


def test_a_front_with_limits_and_failures_is_found():
    def allowed(x):
        return x[2].area >= 3 and x[0].area <= 9

    def trial(x):
        return None if x[0].area > 9 else (bars(x), [3 - x[2].area])

    result = minimize(trial, [AREAS] * 3, direction=TWO, n_calls=28, random_state=0)
    assert share(result, [36, 5], allowed) > 0.95


def test_units_and_signs_do_not_matter():
    same = {"dimensions": [AREAS] * 3, "n_calls": 14, "random_state": 2}
    plain = minimize(bars, direction=TWO, **same)
    scaled = minimize(
        lambda x: {"a": 1e-9 * bars(x)[0], "b": 300 - 2e7 * bars(x)[1]},
        direction={"a": "min", "b": "max"},
        **same,
    )
    assert scaled.x_iters == plain.x_iters


def test_the_reference_draws_the_trials_to_what_is_of_interest():
    arguments = {"direction": TWO, "reference": [0.04, None], "n_calls": 20, "random_state": 0}
    result = minimize(wells, SQUARE, **arguments)
    assert (result.func_vals[12:, 0] < 0.04).mean() > 0.8


def test_a_batch_spreads_along_the_front_and_goes_on_after_a_pickle():
    opt = Optimizer(SQUARE, direction=TWO, reference=[0.4, 0.4], random_state=0)
    opt.run(wells, 13)
    twin, batch = pickle.loads(pickle.dumps(opt)), opt.ask(6)
    assert twin.ask(6) == batch
    along, across = np.transpose(batch)
    assert np.abs(across - 0.5).max() < 0.1
    assert np.diff(np.sort(along)).min() > 0.015


@pytest.mark.parametrize("opaque", [False, True])
def test_a_known_mass_and_a_deflection_that_combines_outputs(opaque):
    def judge(x, y):
        deflection = float(str(y.sum())) if opaque else y.sum()
        return {"mass": sum(row.area for row in x), "stiff": -deflection}, [y[2] - 2]

    result = minimize(
        lambda x: [k / row.area for k, row in zip([1, 2, 4], x, strict=True)],
        [AREAS] * 3,
        aggregate=judge,
        direction={"mass": "min", "stiff": "max"},
        n_calls=9 if opaque else 14,
        random_state=0,
    )
    assert share(result, [36, 5], lambda x: x[2].area >= 2) > (0.85 if opaque else 0.92)


def test_with_all_objectives_known_the_run_ends_on_the_whole_front():
    def judge(x, y):
        return (x[0] + x[1], 12 / x[0] + 6 / x[1]), [y - 6.5]

    result = minimize(
        lambda x: x[0] + 0.1 * x[1],
        [(1, 8), (1, 4)],
        aggregate=judge,
        direction=TWO,
        random_state=0,
    )
    values = np.array([judge(x, 0)[0] for x in itertools.product(range(1, 7), range(1, 5))])
    assert {t.value for t in result.front} == set(map(tuple, values[pareto.nondominated(values)]))
    assert "cannot join the front" in result.message and result.nfev < 28


def test_a_front_along_an_equality():
    result = minimize(
        wells,
        SQUARE,
        direction=TWO,
        space_constraint=lambda x: [exact.equal(x[0] + x[1] - 1)],
        n_calls=12,
        random_state=0,
    )
    assert np.sum(result.x_iters, 1) == pytest.approx(1)
    assert sum(0.34 < x[0] < 0.66 for x in result.x_iters[6:]) >= 4


def test_with_a_fixed_value_the_front_to_beat_is_the_one_within_reach():
    opt = Optimizer(
        {"a": (0.0, 1.0), "b": (0.0, 1.0), "wet": (0.0, 1.0)}, direction=TWO, random_state=0
    )
    opt.run(lambda x: np.add(wells([x["a"], x["b"]]), x["wet"]), 22)
    batch = opt.ask(3, fixed={"wet": 0.8})
    assert all(x["wet"] == 0.8 and abs(x["b"] - 0.5) < 0.15 and 0.1 < x["a"] < 0.9 for x in batch)


@pytest.mark.parametrize("penalty", [(1e9, 1e9), (0, 1e9), (1e9, 0)])
def test_a_penalty_in_any_objective_is_a_failure(penalty):
    def trial(x):
        return penalty if x[1] > 0.7 else wells(x)

    opt = Optimizer(SQUARE, direction=TWO, random_state=0)
    grid = [[a, b] for a in (0.1, 0.5, 0.9) for b in (0.1, 0.35, 0.6, 0.9)]
    opt.tell(grid, list(map(trial, grid)))
    asked = np.array(opt.run(trial, 5).x_iters[-5:])
    assert (np.abs(asked - 0.5) < [0.35, 0.12]).all(1).sum() >= 4


def test_a_lucky_trial_is_not_recommended():
    rng, points = np.random.default_rng(0), [[n] for n in range(11)] * 3
    values = np.array([(n, (10 - n) ** 2 / 10) for (n,) in points]) + rng.normal(0, 0.4, (33, 2))
    values[8] = 2, 1
    result = Optimizer([(0, 10)], direction=TWO, noise=[1.0, 0.2]).tell(points, values)
    assert result.x == [8] and 3 <= result.recommended[0] <= 5


@pytest.mark.parametrize(
    "func",
    [
        lambda x: (1, 1),
        lambda x: (x[0], x[0]),
        lambda x: (1e300 * x[0], 1e-300 * (1 - x[0])),
        lambda x: (x[0], None if x[1] > 0.5 else -x[0]),
        lambda x: (x[0], 1e30 if x[1] > 0.5 else -x[0]),
    ],
)
def test_odd_objectives_keep_the_model_working(func, caplog):
    result = minimize(func, SQUARE, direction=TWO, n_calls=9, random_state=0)
    assert result.success and len(set(map(tuple, result.x_iters))) == 9 and not caplog.text
