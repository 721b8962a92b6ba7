"""The search through a formula of modelled outputs."""

import numpy as np
import pytest

from benchmarks import outputs
from benchmarks.problems import simulators
from tableopt import LinearCost, Optimizer, Real, Table, minimize
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp import regression, warps
from tableopt.methods.surrogate.gp.process import inverse_factor

MIX = np.random.default_rng(0).normal(size=(30, 5))
TARGET, CUBE = np.array([0.2, 0.7, 0.5, 0.9, 0.35]), [Real(0, 1)] * 5


def errors(x):
    return MIX @ (np.array(x) - TARGET)


def worst(x, y):
    return np.abs(y).max()


def untraceable(x, y):
    return sorted(abs(complex(value)) for value in y)[-1]


@pytest.mark.parametrize("judge", [worst, untraceable])
def test_outputs_beat_their_worst_case(judge):
    told = minimize(errors, CUBE, aggregate=judge, n_calls=18, random_state=0)
    plain = minimize(lambda x: worst(x, errors(x)), CUBE, n_calls=18, random_state=0)
    assert told.fun < plain.fun / 2


def test_a_filter_from_the_e_series():
    simulator = simulators.low_pass()
    runs = (outputs.trials(simulator, seed, simulator.judge) for seed in range(3))
    assert np.median([[next(run) for _ in range(35)][-1] for run in runs]) < 1


def test_a_linear_cost_is_learned_by_its_vector():
    cost = LinearCost([1], np.ones((60, 1)))
    told = minimize(
        lambda x: np.append(errors(x), -errors(x)), CUBE, aggregate=cost, n_calls=18, random_state=0
    )
    assert (
        told.fun < minimize(lambda x: worst(x, errors(x)), CUBE, n_calls=18, random_state=0).fun / 2
    )


def test_a_limit_that_combines_outputs_with_the_design():
    bars = Table({"area": np.arange(1, 41) / 4, "strength": 200 + 50 * np.cos(np.arange(40))})

    def simulate(x):
        return np.array([900, 400 + 900 * x[1], 1400 * (1 - x[1])]) / x[0].area

    def judge(x, y):
        return x[0].area, [y.max() - x[0].strength]

    least = min(bar.area for bar in bars if 900 / bar.area <= bar.strength)
    assert (
        minimize(simulate, [bars, Real(0, 1)], aggregate=judge, n_calls=15, random_state=0).fun
        == least
    )


def test_units_of_the_outputs_do_not_matter():
    def run(unit):
        return minimize(
            lambda x: unit * errors(x), CUBE, aggregate=worst, n_calls=10, random_state=0
        ).x_iters

    assert np.array(run(2.0**-40)) == pytest.approx(np.array(run(1)), abs=1e-6)


def test_a_batch_spreads_out_and_gains():
    optimizer = Optimizer(CUBE, aggregate=worst, random_state=0)
    for _ in range(5):
        points = optimizer.ask(4)
        result = optimizer.tell(points, [errors(x) for x in points])
    assert len({tuple(x) for x in result.x_iters}) == 20
    assert result.fun < min(result.func_vals[:4]) / 5


def test_noisy_outputs_still_lead_near_the_optimum():
    def distance(seed):
        rng = np.random.default_rng(seed)
        result = minimize(
            lambda x: errors(x) + 0.05 * rng.normal(size=30),
            CUBE,
            aggregate=lambda x, y: (y**2).mean(),
            n_calls=25,
            random_state=seed,
        )
        return np.abs(np.array(result.x) - TARGET).max()

    assert np.median([distance(seed) for seed in range(3)]) < 0.1


def test_trials_that_lack_an_output_teach_the_others():
    optimizer, rng = Optimizer(CUBE, aggregate=worst, random_state=0), np.random.default_rng(0)
    for k, x in enumerate(rng.random((30, 5)).tolist()):
        optimizer.tell(x, np.where((np.arange(30) == k) & (k > 2), np.nan, errors(x)))
    best = optimizer.get_result().fun
    assert optimizer.run(errors, 4).fun < best / 2


def test_the_search_leaves_a_region_in_which_a_limit_cannot_be_measured():
    def func(x):
        return sum(x), [np.nan if x[0] < 0.4 else 0.3 - x[1], -1.0]

    assert minimize(func, [Real(0, 1)] * 3, n_calls=40, random_state=1).fun < 0.75


def test_imputing_gives_the_mean_of_the_measured_trials_alone():
    rng = np.random.default_rng(0)
    matrix, values = np.cov(rng.normal(size=(8, 20))), rng.normal(size=(8, 5))
    missing = rng.random((8, 5)) < 0.3
    filled = regression.imputed(inverse_factor(matrix), values, missing)
    for column, own, gaps in zip(filled.T, values.T, missing.T, strict=True):
        weights = np.linalg.solve(matrix[~gaps][:, ~gaps], own[~gaps])
        assert column == pytest.approx(matrix[:, ~gaps] @ weights)


def test_a_smooth_curve_counts_as_few_outputs():
    rng = np.random.default_rng(0)
    curves = rng.normal(size=(60, 3)) @ np.cos(np.outer([1, 2, 3], np.linspace(0, np.pi, 500)))
    assert 2 < regression.independent_outputs(curves) <= 3
    assert regression.independent_outputs(rng.normal(size=(600, 10))) > 9


def test_every_warp_of_an_output_can_be_undone():
    rng = np.random.default_rng(0)
    values = np.column_stack(
        [rng.lognormal(size=9) * 1e-9, -rng.lognormal(size=9), rng.normal(size=9), [7.0] * 9]
    )
    maps = warps.candidates(values, settings.OUTPUTS)
    for k in range(len(maps.unit)):
        undone = maps.at(k).undo(maps.at(k).apply(values)[0])
        assert undone == pytest.approx(values, rel=1e-9, abs=0)
