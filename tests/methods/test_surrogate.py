import numpy as np
import pytest
from cases import TOY, U, bowl, codes, parts, toy

from tableopt import Categorical, Optimizer, Real, Table, demo, minimize
from tableopt.methods.surrogate.gp import hyperparameters

SEEDS = range(5)


def median(func, space, n_calls, **arguments):
    runs = (minimize(func, space, n_calls=n_calls, random_state=s, **arguments) for s in SEEDS)
    return np.median([result.fun for result in runs])


def test_auto_means_surrogate_and_solves_the_papers_example():
    assert Optimizer(TOY).method == "surrogate"
    assert median(toy, TOY, 22) == 13.8125


def test_specifications_beat_names_in_any_order_of_the_rows():
    table = parts(200)
    far = {row.label: float(np.linalg.norm(row.specs - table[17].specs)) for row in table}
    reordered = Table([{"name": row.label, **row} for row in sorted(table)])
    for rows in (table, reordered):
        assert median(lambda x: far[x[0].label], [rows], 30) == 0
    assert median(lambda x: far[x[0]], [Categorical(list(far))], 30) > 0


def test_rows_are_learned_even_if_their_columns_are_noise():
    effects = np.random.default_rng(0).random((3, 8))

    def func(x):
        return sum(effects[i, row.position] - effects[i].min() for i, row in enumerate(x))

    assert median(func, [parts(8, i) for i in range(3)], 40) == 0


def test_the_truss_in_few_trials():
    assert median(demo.truss, [Table({"area": demo.AREAS})] * 10, 55) < 1.01 * demo.PUBLISHED_BEST


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e6, -1e4), (1e-6, 1e4)])
def test_units_and_shifts_do_not_matter(unit, shift):
    sizes = np.geomspace(1, 40, 25)

    def func(x):
        a, b, c = (float(row) / unit for row in x)
        return a + 2 * b + 3 * c + shift, [(9 / a + 4 / b + 6 / c - 2) * unit, (3 - b) / unit]

    a, b, c = np.ix_(sizes, sizes, sizes)
    best = np.where((9 / a + 4 / b + 6 / c <= 2) & (b >= 3), a + 2 * b + 3 * c, np.inf).min()
    assert median(func, [Table(sizes * unit)] * 3, 20) - shift < 1.005 * best


def test_the_search_learns_where_trials_fail():
    def func(x):
        if x[0].a > 0.5:
            raise RuntimeError
        return (x[0].a - 0.3) ** 2 + x[0].b

    runs = [
        minimize(func, [parts(200)], n_calls=40, catch=Exception, random_state=s) for s in SEEDS
    ]
    assert np.mean([~result.feasible[10:] for result in runs]) < 0.25


@pytest.mark.parametrize("penalty", [1e4, 1e300])
def test_a_huge_penalty_does_not_blind_the_model(penalty):
    assert median(lambda x: penalty if x[0] + x[1] > 0.9 else bowl(x), [U, U], 30) < 1e-4


def test_outliers_do_not_mislead_it():
    rng = np.random.default_rng(0)
    assert median(lambda x: bowl(x) + 100 * (rng.random() < 0.12), [U] * 3, 35) < 1e-3


def test_batches_spread_out_and_still_converge():
    values = []
    for seed in SEEDS:
        opt = Optimizer([U] * 3, random_state=seed)
        for _ in range(4):
            batch = opt.ask(8)
            result = opt.tell(batch, list(map(bowl, batch)))
        assert len(set(codes(result))) == 32
        values.append(result.fun)
    assert np.median(values) < 1e-3


@pytest.mark.parametrize("noise", ["auto", 0.04])
def test_under_noise_the_recommendation_beats_the_luckiest_trial(noise):
    lucky, recommended = [], []
    for seed in range(10):
        opt = Optimizer([U, U], noise=noise, random_state=seed)
        points, errors = opt.space.rvs(80, seed), np.random.default_rng(seed).normal(0, 0.2, 80)
        result = opt.tell(points, [2 * bowl(x) + e for x, e in zip(points, errors, strict=True)])
        lucky.append(bowl(result.x))
        recommended.append(bowl(result.recommended))
    assert np.mean(recommended) < 0.5 * np.mean(lucky)


@pytest.mark.parametrize("func", [bowl, lambda x: abs(x[0] - 0.3) + abs(x[1] - 0.6)])
def test_without_noise_the_best_trial_is_recommended(func):
    for seed in range(3):
        results = []
        minimize(func, [U, U], n_calls=30, callback=results.append, random_state=seed)
        assert all(result.recommended == result.x for result in results)


def test_only_noisy_favourites_are_repeated():
    rng, table = np.random.default_rng(0), parts(40)
    arguments = {"n_calls": 35, "repeats": 4, "random_state": 0}
    noisy = minimize(lambda x: bowl(x) + rng.normal(0, 0.1), [table], **arguments)
    counts = np.bincount([row.position for (row,) in noisy.x_iters], minlength=40)
    values = np.array([bowl([row]) for row in table])
    assert counts.max() == 4 and values[counts > 2].mean() < np.quantile(values, 0.25)
    assert len(set(codes(minimize(bowl, [table], **arguments)))) == 34
    assert len(set(codes(minimize(bowl, [table], noise=0, **arguments)))) == 35


def test_a_numerical_failure_is_logged_and_the_run_goes_on(monkeypatch, caplog):
    # No known input spoils the covariance, so spoil the parameters.
    monkeypatch.setattr(
        hyperparameters, "minimized", lambda loss, starts, *rest: starts[0] * np.nan
    )
    assert len(set(codes(minimize(bowl, [U], n_calls=20)))) == 20
    assert "the model failed" in caplog.text


@pytest.mark.parametrize("option", ["relax", "split", "weighted"])
def test_each_option_changes_the_run(option):
    def run(options):
        opt = Optimizer(
            [parts(80), parts(80, 1)], method="surrogate", options=options, random_state=0
        )
        return codes(opt.run(bowl, 35)), [split.weights for split in opt.splits]

    assert run({option: False}) != run({})


def test_the_default_opening_ends_near_the_middle_and_elsewhere_for_each_seed():
    parts = Table(np.random.default_rng(0).random((200, 2)))
    ends = [
        Optimizer([parts, *[Real(0, 1)] * 4], random_state=seed).ask(4)[-1] for seed in range(3)
    ]
    numbers = np.array([[*x[0], *x[1:]] for x in ends])
    assert np.abs(numbers - 0.5).max() < 0.15
    assert len(np.unique(numbers, axis=0)) == 3


def test_an_opening_of_a_given_size_has_a_point_in_every_stratum():
    points = Optimizer([Real(0, 1)] * 4, n_initial_points=5, random_state=0).ask(5)
    assert np.sort(np.floor(5 * np.array(points).T)).tolist() == [[0, 1, 2, 3, 4]] * 4


@pytest.mark.parametrize("seed", range(5))
def test_the_default_opening_tries_each_of_four_categories(seed):
    points = Optimizer([list("abcd"), Real(0, 1)], random_state=seed).ask(4)
    assert {category for category, _ in points} == set("abcd")
