import pickle
import time

import numpy as np
import optuna
import pytest
from cases import parts

from tableopt import Table
from tableopt.integrations.optuna import TableSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)
PARTS = parts(300)
LABELS = [row.label for row in PARTS]


def miss(row):
    return (row.a - 0.3) ** 2 + (row.b - 0.6) ** 2


def objective(trial):
    return miss(PARTS.row(trial.suggest_categorical("part", LABELS)))


def study(seed=0, tables=None, direction=None, storage=None, **arguments):
    sampler = TableSampler({"part": PARTS} if tables is None else tables, seed=seed, **arguments)
    return optuna.create_study(
        sampler=sampler, direction=direction, storage=storage, study_name="s", load_if_exists=True
    )


def tried(run, name="part"):
    return [trial.params[name] for trial in run.trials]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_best_of_300_parts_is_found_in_20_trials(seed, direction, sign):
    run = study(seed, direction=direction)
    run.optimize(lambda trial: sign * objective(trial), 20)
    assert run.best_params["part"] == min(PARTS, key=miss).label and len(set(tried(run))) == 20


def test_the_choices_may_be_some_labels_in_any_order_and_may_run_out():
    table, choices = (
        Table({"size": [10, 20, 30, 40], "x": [1, 2, 3, 4]}, label="size"),
        [40, 10, 30],
    )
    run = study(tables={"part": table})
    run.optimize(lambda trial: trial.suggest_categorical("part", choices), 5)
    assert sorted(tried(run)[:3]) == [10, 30, 40] and len(run.trials) == 5


def test_floats_integers_steps_and_logs():
    def func(t):
        return (
            np.log10(t.suggest_float("rate", 1e-6, 1, log=True) / 1e-3) ** 2 / 9
            + (t.suggest_float("drop", 0.1, 0.7, step=0.1) - 0.7) ** 2 * 4
            + (t.suggest_int("width", 8, 128, step=8) / 64 - 1) ** 2
            + np.log(t.suggest_int("depth", 1, 100, log=True) / 3) ** 2 / 9
            + (t.suggest_categorical("kind", [None, "a", 2]) is not None)
            + t.suggest_int("fixed", 0, 0)
        )

    run = study(tables={})
    run.optimize(func, 45)
    rate = pytest.approx(1e-3, rel=0.3)
    assert run.best_params == {
        "rate": rate,
        "drop": 0.7,
        "width": 64,
        "depth": 3,
        "kind": None,
        "fixed": 0,
    }


@pytest.mark.parametrize("by_function", [True, False])
def test_constraints(by_function):
    if not (by_function or hasattr(optuna.Trial, "set_constraint")):
        pytest.skip("Optuna before 5 has no set_constraint")

    def func(trial):
        x = trial.suggest_float("x", 0, 1)
        if not by_function:
            trial.set_constraint("floor", 0.7 - x)
        return x

    run = study(
        tables={}, constraints_func=(lambda t: [0.7 - t.params["x"]]) if by_function else None
    )
    run.optimize(func, 15)
    assert 0.7 <= run.best_value < 0.705


@pytest.mark.parametrize("error", [optuna.TrialPruned, RuntimeError])
def test_failed_and_pruned_trials_are_avoided(error):
    def func(trial):
        value = objective(trial)
        if PARTS.row(trial.params["part"]).a > 0.5:
            raise error
        return value

    run = study()
    run.optimize(func, 30, catch=RuntimeError)
    assert run.best_params["part"] == min(PARTS, key=miss).label
    assert sum(trial.value is None for trial in run.trials[10:]) <= 4


def test_parallel_trials_differ():
    run = study()
    run.optimize(objective, 2)
    run.optimize(lambda trial: (objective(trial), time.sleep(0.02))[0], 20, n_jobs=4)
    assert len(set(tried(run))) == 22


def test_a_stored_study_resumes_and_sees_another_sampler_s_running_trials(tmp_path):
    url = f"sqlite:///{tmp_path / 'study.db'}"
    study(storage=url).optimize(objective, 8)
    first, second = study(storage=url), study(storage=url)
    assert objective(first.ask()) != objective(second.ask())
    second.optimize(objective, 12)
    assert len(set(tried(second))) == 22 and second.best_value == min(map(miss, PARTS))


def test_a_seed_repeats_and_a_pickled_study_goes_on_alike():
    whole, half = study(), study()
    whole.optimize(objective, 12)
    half.optimize(objective, 6)
    half = pickle.loads(pickle.dumps(half))
    half.optimize(objective, 6)
    assert tried(half) == tried(whole)


def test_one_sampler_serves_a_new_study_of_the_same_name():
    first = study()
    first.optimize(objective, 10)
    second = optuna.create_study(sampler=first.sampler, study_name="s")
    second.optimize(lambda trial: -objective(trial), 15)
    assert second.best_value == -max(map(miss, PARTS))


def test_parameters_that_follow_no_choice_go_to_the_independent_sampler():
    class Constant(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            return (
                0.25
                if name == "x"
                else super().sample_independent(study, trial, name, distribution)
            )

    def func(trial):
        extra = trial.suggest_float("x", 0, 1) if trial.number % 2 else 0.25
        return objective(trial) + extra

    run = study(independent_sampler=Constant(0))
    run.optimize(func, 22)
    assert {t.params.get("x") for t in run.trials} == {None, 0.25}
    assert run.best_params["part"] == min(PARTS, key=miss).label


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_enqueued_values_outside_the_range_and_changed_ranges_do_no_harm():
    run = study(tables={})
    run.enqueue_trial({"x": 5.0})
    run.optimize(lambda t: (t.suggest_float("x", 0, 1) - 0.3) ** 2, 10)
    run.optimize(lambda t: (t.suggest_float("x", 0, 2) - 0.3) ** 2, 2)
    assert run.best_value < 1e-3


def test_a_study_with_several_objectives_finds_its_front():
    def tradeoff(trial):
        size, waste = trial.suggest_int("size", 1, 6), trial.suggest_int("waste", 0, 30)
        return size + waste, size**0.5 - 0.1 * waste

    both = optuna.create_study(sampler=TableSampler(seed=0), directions=["minimize", "maximize"])
    both.optimize(tradeoff, 16)
    assert sorted(tuple(t.params.values()) for t in both.best_trials) == [
        (k, 0) for k in range(1, 7)
    ]


def test_mistakes_are_named_before_any_evaluation():
    with pytest.raises(ValueError, match="up to 4 objectives, but the study has 5"):
        optuna.create_study(sampler=TableSampler(), directions=["minimize"] * 5).ask()
    with pytest.raises(ValueError, match=r"tables\['part'\]: no row is labelled 'typo'"):
        study().ask().suggest_categorical("part", ["part1", "typo"])
    with pytest.raises(ValueError, match="needs suggest_categorical"):
        study().ask().suggest_int("part", 0, 9)
    with pytest.warns(UserWarning, match=r"no trial has suggested the tables \['prat'\]"):
        study(tables={"prat": PARTS}).optimize(objective, 2)


@pytest.mark.parametrize("seed", range(2))
def test_hyperband_s_brackets_repeat_no_trial(seed):
    def func(trial):
        value = objective(trial)
        for step in range(9):
            trial.report(value + 1 / (1 + step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    run = study(seed)
    run.pruner = optuna.pruners.HyperbandPruner(1, 9)
    run.optimize(func, 30)
    assert len(set(tried(run))) == 30 and run.best_value == min(map(miss, PARTS))


def test_trials_differ_while_all_are_pruned():
    def func(trial):
        trial.suggest_int("n", 0, 7)
        raise optuna.TrialPruned

    run = study(tables={})
    run.optimize(func, 8)
    assert sorted(tried(run, "n")) == list(range(8))


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("before", [0, 10])
def test_fixed_parameters_repeat_no_trial(before):
    def func(trial):
        return objective(trial) + trial.suggest_float("x", 0, 1)

    run = study()
    run.optimize(func, before)
    run.sampler = optuna.samplers.PartialFixedSampler({"x": 0.25}, run.sampler)
    run.optimize(func, 20)
    assert len(set(tried(run)[before:])) == 20 and set(tried(run, "x")[before:]) == {0.25}
    assert min(PARTS, key=miss).label in tried(run)[before:]


@pytest.mark.parametrize("is_enqueued", [True, False])
def test_the_other_parameters_suit_a_given_one(is_enqueued):
    def func(trial):
        humidity, heat = (trial.suggest_float(name, 0, 1) for name in ("humidity", "heat"))
        return 3 * humidity + 4 * (heat - 0.2 - 0.6 * humidity) ** 2

    run = study(tables={})
    sampler = run.sampler
    for humidity in [*np.random.default_rng(0).random(14).tolist(), 0.2, 0.85]:
        if is_enqueued:
            run.enqueue_trial({"humidity": humidity})
        else:
            run.sampler = optuna.samplers.PartialFixedSampler({"humidity": humidity}, sampler)
        run.optimize(func, 1)
    assert tried(run, "heat")[-2:] == pytest.approx([0.32, 0.71], abs=0.1)


def test_a_fixed_parameter_does_not_force_the_choice_that_has_it():
    def func(trial):
        has_gamma = trial.suggest_categorical("kernel", ["linear", "rbf"]) == "rbf"
        return trial.suggest_int("C", 1, 4) + (has_gamma and trial.suggest_float("gamma", 0, 1))

    run = study(tables={})
    for kernel in ("linear", "rbf"):
        run.enqueue_trial({"kernel": kernel, "C": 4, "gamma": 0.5})
    run.optimize(func, 2)
    run.sampler = optuna.samplers.PartialFixedSampler({"gamma": 0.5}, run.sampler)
    run.optimize(func, 6)
    assert len(set(zip(tried(run, "kernel"), tried(run, "C"), strict=True))) == 8


def test_a_constraint_that_earlier_trials_lack_is_unknown():
    def func(trial):
        return trial.suggest_float("x", 0, 1)

    run = study(tables={})
    run.optimize(func, 15)
    run.sampler = TableSampler(seed=0, constraints_func=lambda t: [0.7 - t.params["x"]])
    run.optimize(func, 20)
    feasible = [x for x in tried(run, "x")[15:] if x >= 0.7]
    assert len(feasible) >= 7 and min(feasible) < 0.705


@pytest.mark.parametrize(
    "huge",
    [
        lambda t: t.suggest_int("seed", 0, 2**63 - 1),
        lambda t: t.suggest_int("seed", -(2**60), 0, step=2),
        lambda t: t.suggest_int("seed", 1, 2**62, log=True),
        lambda t: t.suggest_float("seed", 0, 1e18, step=1),
    ],
)
def test_a_range_too_large_to_code_goes_to_the_independent_sampler(huge):
    run = study(tables={})
    run.optimize(lambda t: 0 * huge(t) + (t.suggest_float("x", 0, 1) - 0.3) ** 2, 13)
    assert run.best_value < 1e-4 and len(set(tried(run, "seed"))) > 5
