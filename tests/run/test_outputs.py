"""A function as aggregate, as users meet it."""

import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from tableopt import Integer, LinearCost, Optimizer, Real, Table, load_result, minimize
from tableopt.optimizer import SpaceExhausted, run_of
from tableopt.problem.outputs import MOST_OUTPUTS

METHODS = pytest.mark.parametrize("method", ["surrogate", "classic"])
MOTORS = {"name": list("abcdef"), "price": [2.0, 3, 5, 7, 11, 13], "size": [1.0, 2, 3, 4, 5, 6]}
SPACE = {"motor": Table(MOTORS), "wall": Integer(1, 8)}
LINE = [Real(0, 1)]


def simulate(x):
    size = x["motor"].size
    return {"stress": 3000 / (size * x["wall"]), "gain": [size, x["wall"] / 2, 1.0]}


def judge(x, y):
    return x["motor"].price + 3 * x["wall"], {"stress": y["stress"] - 250, "wall": x["wall"] - 6}


def branching(x, y):
    value, limits = judge(x, y)
    return value, limits | {"stress": limits["stress"] if y["stress"] < 1000 else 750.0}


def dearer(x, y):
    return 5 * x["motor"].price + x["wall"] + y["gain"].max() / 100, [y["stress"] - 200]


def best_of(function, points):
    verdicts = [function(x, simulate(x) | {"gain": np.array(simulate(x)["gain"])}) for x in points]
    met = [v for v, g in verdicts if max(g.values() if isinstance(g, dict) else g) <= 0]
    return min(met)


EVERY = [{"motor": m, "wall": w} for m, w in itertools.product(SPACE["motor"], range(1, 9))]


def told(aggregate, *outputs, **arguments):
    opt = Optimizer(LINE, aggregate=aggregate, random_state=0, **arguments)
    for k, y in enumerate(outputs):
        opt.tell([k / 10], y)
    return opt


@METHODS
def test_no_trial_goes_to_a_design_that_is_known_to_be_no_better(method):
    result = minimize(simulate, SPACE, aggregate=judge, method=method, random_state=1)
    assert result.fun == best_of(judge, EVERY) and result.nfev < 30
    assert "No design is left" in result.message and f"cannot beat {result.fun:g}" in result.message
    for k, x in enumerate(result.x_iters):
        assert x["wall"] <= 6
        assert x["motor"].price + 3 * x["wall"] < result.func_vals[:k].min(initial=np.inf)


@METHODS
def test_without_a_trace_designs_that_seem_no_better_come_last(method):
    result = minimize(simulate, SPACE, aggregate=branching, method=method, random_state=1)
    assert result.fun == best_of(judge, EVERY) and result.nfev == len(EVERY)
    is_promising = [
        x["wall"] <= 6
        and x["motor"].price + 3 * x["wall"] < result.func_vals[:k].min(initial=np.inf)
        for k, x in enumerate(result.x_iters)
    ]
    assert is_promising == sorted(is_promising, reverse=True) and sum(is_promising) < 30


@METHODS
def test_a_first_batch_meets_a_known_limit_that_chance_never_meets(method):
    space = [Integer(0, 30)] * 10
    opt = Optimizer(space, aggregate=lambda x, y: (max(y), [sum(x) - 12, y[0]]), method=method)
    assert all(sum(x) <= 12 for x in opt.ask(3))


def test_a_run_goes_on_while_a_cheaper_design_exists_that_chance_cannot_find():
    opt = Optimizer([Integer(0, 30)] * 10, aggregate=lambda x, y: (sum(x), [y]), n_initial_points=9)
    opt.tell([0] * 9 + [1], -1.0)
    assert opt.ask() == [0] * 10


def test_a_limit_that_is_met_exactly_is_judged_by_the_function_itself():
    def tight(x, y):
        return y, [sum([0.1] * x[0]) - 0.7, 7 - x[0]]

    assert minimize(lambda x: 1.0, [Integer(1, 9)], aggregate=tight).x_iters == [[7]]


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: (x[0], [-1 if y > 4 and not y > 4.001 else 1]),
        lambda x, y: (x[0], [-1 if 4 < float(y) < 4.001 else 1]),
        lambda x, y: x[0] + (0 if 4 < y < 4.001 else 100),
        lambda x, y: x[0] + (0 if 4 < float(y) < 4.5 else 100),
    ],
)
def test_a_narrow_window_on_an_output_rules_no_design_out(function):
    result = minimize(
        lambda x: 4.0005 if x[0] == 5 else 20.0 + x[0], [Integer(0, 5)], aggregate=function
    )
    assert result.fun == 5


def test_a_loop_on_the_outputs_does_not_hold_up_the_first_ask():
    def halvings(x, y):
        count = 0
        while y > 1:
            y, count = y / 2, count + 1
        return count

    assert minimize(lambda x: 2.0 ** x[0], [Integer(2, 4)], aggregate=halvings).fun == 2


def test_repeats_may_check_the_best_and_a_design_that_fails_the_check_sets_no_bar():
    opt = Optimizer([Integer(1, 3)], aggregate=lambda x, y: (x[0], [y]), repeats=2, noise=1.0)
    opt.tell([1], -0.1)
    assert opt.ask() == [1]
    opt.tell([1], 0.5)
    assert opt.ask() in ([2], [3])


@pytest.mark.parametrize(
    ("y", "given"),
    [
        (2, 2.0),
        ((1, 2), np.array([1.0, 2])),
        (np.eye(2), np.eye(2)),
        (pd.Series([1, 2]), np.array([1.0, 2])),
        (pd.Series({"a": 1}), {"a": 1.0}),
        ({"a": True, "b": range(2), 3: None}, {"a": 1.0, "b": np.array([0.0, 1]), 3: np.nan}),
        (np.ma.array([1, 2], mask=[0, 1]), np.array([1, np.nan])),
    ],
)
def test_outputs_reach_the_function_as_floats_and_arrays_and_are_kept(y, given, tmp_path):
    def function(x, y):
        np.testing.assert_equal(y, given)
        assert type(y) is type(given)
        return 5.0

    result = told(function, None, y, storage=tmp_path / "run.db").get_result()
    for kept in result, pickle.loads(pickle.dumps(result)), load_result(tmp_path / "run.db"):
        np.testing.assert_equal(kept.raw_vals[1], given)
        assert kept.func_vals.tolist() == [np.inf, 5]
        assert kept.to_frame().equals(result.to_frame())


def test_a_pair_that_func_returns_is_outputs_too():
    result = minimize(
        lambda x: ([1, 2], [3, x[0]]),
        LINE,
        aggregate=lambda x, y: y.sum(),
        x0=[[0.5]],
        y0=[([0, 0], [0, 1])],
        n_calls=1,
    )
    assert result.raw_vals.shape == (2, 2, 2) and result.fun == 1 and result.nfev == 1


def test_an_export_has_the_outputs_and_can_be_told_back():
    result = minimize(simulate, SPACE, aggregate=judge, n_calls=3, random_state=0)
    frame = result.to_frame()
    assert list(frame)[2:] == [
        "value",
        "stress",
        "gain_0",
        "gain_1",
        "gain_2",
        "feasible",
        "stress_",
        "wall_",
    ]
    again = Optimizer(SPACE, aggregate=judge).tell(frame, frame[["stress"]])
    assert again.func_vals.tolist() == result.func_vals.tolist()


def test_an_output_that_was_not_measured_leaves_the_others_to_the_model():
    def function(x, y):
        return y["a"], [max(0, *y["b"]) - 5]

    gaps = {"a": 1, "b": None}, {"a": 2, "b": [1, None]}, {"a": np.nan, "b": [1, 2]}
    opt = told(function, *gaps, {"a": 9, "b": [3, 4]})
    history = run_of(opt).journal.evaluated.history()
    np.testing.assert_equal(
        history.vectors[:3], [[1, np.nan, np.nan], [2, 1, np.nan], [np.nan, 1, 2]]
    )
    np.testing.assert_equal(opt.yi, [1, 2, np.nan, 9])
    assert opt.get_result().fun == 9 and opt.archive[0].y == gaps[0]
    assert len(opt.ask(2)) == 2
    assert told(lambda x, y: np.nanmax(y), [1, None]).yi == [1]
    assert math.isnan(told(lambda x, y: x[0], [None, None]).yi[0])


@pytest.mark.parametrize("gap", [None, np.nan])
def test_a_constraint_that_was_not_measured_leaves_the_value(gap):
    opt = Optimizer([Integer(0, 1)])
    result = opt.tell([0], 1.0, {"a": -1, "b": gap})
    assert opt.yi == [1] and result.x is None and result.func_vals.tolist() == [np.inf]
    assert opt.tell(opt.ask(), 2.0, {"a": -1, "b": -1}).x == [1]
    with pytest.raises(SpaceExhausted):
        opt.ask()


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ({"a": 1}, r"lacks \['b'\]"),
        ({"a": 1, "b": [1, 2], "c": 1}, r"has \['c'\]"),
        ({"a": 1, "b": [1, 2, 3]}, r"y\['b'\] has 3 entries, but 2"),
        ({"a": [1], "b": [1, 2]}, "but a single number"),
        ([1, 2, 3], "no dict"),
        ({"a": "ok", "b": [1, 2]}, r"y\['a'\] must be a number"),
        ({"a": 1, "b": np.array([1j, 2])}, "imaginary"),
        ((1, [1, 2]), "different lengths"),
        (range(10**12), "more than 20,000"),
        ({"a": np.zeros(MOST_OUTPUTS), "b": 1}, "more than 20,000"),
    ],
)
def test_bad_outputs_are_handed_back_with_the_cause(y, cause):
    opt = told(lambda x, y: y["a"], {"a": 1, "b": [1, 2]})
    with pytest.raises((TypeError, ValueError), match=cause) as caught:
        opt.tell([0.5], y)
    assert caught.value.value is y and len(opt.archive) == 1


@pytest.mark.parametrize("aggregate", [max, np.mean, lambda y: y, "sum"])
def test_an_aggregate_that_cannot_take_x_and_y_is_refused_before_any_trial(aggregate):
    with pytest.raises(TypeError, match=r"function \(x, y\)"):
        Optimizer(LINE, aggregate=aggregate)


@pytest.mark.parametrize(
    ("broken", "kind", "cause"),
    [
        (lambda x, y: y["strain"], KeyError, "strain"),
        (lambda x, y: y["gain"], TypeError, "aggregate must return a number"),
        (lambda x, y: (1, {"a": "high"}), TypeError, "constraint 'a'"),
    ],
)
def test_a_broken_function_costs_no_trial(broken, kind, cause, tmp_path):
    path = tmp_path / "run.db"
    with pytest.raises(kind, match=cause) as caught:
        minimize(simulate, SPACE, aggregate=broken, storage=path)
    result = caught.value.result
    assert result.raw_vals[0]["stress"] == simulate(result.x_iters[0])["stress"]
    with pytest.raises(kind, match=cause):
        minimize(pytest.fail, SPACE, aggregate=broken, storage=path)
    assert math.isfinite(*Optimizer(SPACE, aggregate=judge, storage=path).yi)


def test_a_trial_that_cannot_be_judged_is_kept_and_can_be_corrected(tmp_path):
    def function(x, y):
        return 1 / y, [0.0] * (y > 5)

    opt = told(function, 1.0, storage=tmp_path / "run.db")
    with pytest.raises(ZeroDivisionError, match="trial 1"):
        opt.tell([0.5], 0.0)
    with pytest.raises(ValueError, match="1 unnamed constraints, but no constraints"):
        opt.correct(1, 8.0)
    with pytest.warns(UserWarning, match=r"could not judge the trials \[1\]"):
        opt = told(function, storage=tmp_path / "run.db")
    assert opt.correct(1, 4.0).fun == load_result(tmp_path / "run.db").fun == 0.25
    assert opt.discard(1).fun == 1


@METHODS
def test_a_stored_run_is_judged_anew_and_goes_on(method, tmp_path):
    arguments = {"storage": tmp_path / "run.db", "method": method, "random_state": 0}
    first = minimize(simulate, SPACE, aggregate=lambda x, y: y["stress"], n_calls=12, **arguments)
    anew = minimize(pytest.fail, SPACE, aggregate=dearer, n_calls=12, **arguments)
    assert anew.fun == best_of(dearer, first.x_iters)
    more = minimize(simulate, SPACE, aggregate=dearer, n_calls=15, **arguments)
    loaded = load_result(arguments["storage"])
    assert more.x_iters[:12] == first.x_iters and more.nfev == 15
    assert (loaded.fun, loaded.constraint_vals) == (more.fun, more.constraint_vals)
    with pytest.raises(ValueError, match="holds outputs"):
        Optimizer(SPACE, **arguments)


def test_the_stored_verdicts_are_all_of_the_last_function_that_wrote(tmp_path):
    one, other = (told(lambda x, y, k=k: k * y, storage=tmp_path / "run.db") for k in (1, 10))
    for k, opt in enumerate([one, other, one], 1):
        opt.tell([k / 10], k)
    assert load_result(tmp_path / "run.db").func_vals.tolist() == [1, 2, 3]


def test_a_linear_cost_and_a_function_can_take_each_others_place(tmp_path):
    path, cost = tmp_path / "run.db", LinearCost([1], [[1], [1]])
    told(cost, [1, 4], storage=path)
    assert told(lambda x, y: y.sum(), [2, 1], storage=path).yi == [5, 3]
    assert told(cost, storage=path).yi == [4, 2]


def test_an_output_can_be_added_with_amend(tmp_path):
    def function(x, y):
        return y["a"], [y.get("b", 0)]

    path, space = tmp_path / "run.db", [Integer(0, 1)]
    Optimizer(space, aggregate=function, storage=path).tell([0], {"a": 1})
    with pytest.raises(ValueError, match="amend=True"):
        Optimizer(space, aggregate=function, storage=path).tell([1], {"a": 2, "b": -1})
    opt = Optimizer(space, aggregate=function, storage=path, amend=True)
    assert opt.tell([1], {"a": 2, "b": -1}).fun == 2
    assert opt.ask() == [0]


def test_an_output_that_is_added_to_an_older_trial_is_judged(tmp_path):
    def function(x, y):
        return y["a"], [y.get("b", 0)]

    path, space = tmp_path / "run.db", [Integer(0, 9)]
    opt = Optimizer(space, aggregate=function, storage=path)
    opt.tell([[0], [1], [2]], [{"a": 1}, {"a": 2}, {"a": 3}])
    opt = Optimizer(space, aggregate=function, storage=path, amend=True)
    opt.correct(0, {"a": 1, "b": 5})
    opt = Optimizer(space, aggregate=function, storage=path)
    opt.correct(1, {"a": 2, "b": -1})
    for result in (opt.correct(2, {"a": 0}), load_result(path)):
        assert result.x == [1] and result.constraint_vals[:2] == [[5], [-1]]


def test_an_amendment_stores_the_verdicts_of_its_function(tmp_path):
    path = tmp_path / "run.db"
    Optimizer({"n": (0, 9)}, aggregate=lambda x, y: y, storage=path).tell({"n": 1}, 5)
    arguments = {"aggregate": lambda x, y: (y, x["heat"]), "direction": ["min", "max"]}
    Optimizer({"n": (0, 9), "heat": (20, 30)}, amend={"heat": 25}, storage=path, **arguments)
    assert load_result(path).fun == (5, 25)


def test_trials_with_a_row_that_has_left_the_table_still_teach(tmp_path):
    def function(x, y):
        return y["stress"] * x["motor"].price + y["gain"].sum()

    arguments = {"aggregate": function, "storage": tmp_path / "run.db", "random_state": 0}
    Optimizer(SPACE, **arguments).tell(EVERY[::7], list(map(simulate, EVERY[::7])))
    opt = Optimizer(SPACE | {"motor": SPACE["motor"].take([1, 2, 3, 4])}, **arguments)
    history = run_of(opt).journal.evaluated.history()
    verdicts = history.aggregate(history.codes, history.vectors[:, None])
    np.testing.assert_allclose(verdicts.ravel(), history.values)
    assert history.aggregate.is_traced and opt.ask()["motor"].label in "bcde"


def curve(x):
    return np.sin(3 * x[0] + np.arange(5) * x[1]) - np.sin(1 + np.arange(5) * 0.6)


def worst(x, y):
    return max(abs(y))


def worst_by_index(x, y):
    return abs(y[np.argmax(abs(y))])


@pytest.mark.parametrize("function", [worst, worst_by_index])
def test_a_run_that_was_stopped_goes_on_as_if_unbroken(function, tmp_path):
    arguments = {"aggregate": function, "random_state": 0}
    whole = minimize(curve, LINE * 2, n_calls=8, **arguments)
    for n_calls in 2, 6, 8:
        pieces = minimize(curve, LINE * 2, n_calls=n_calls, storage=tmp_path / "a.db", **arguments)
    opt = Optimizer(LINE * 2, **arguments)
    opt.run(curve, 6)
    thawed = pickle.loads(pickle.dumps(opt)).run(curve, 2)
    assert pieces.x_iters == whole.x_iters == thawed.x_iters


def test_a_trial_that_contradicts_the_trace_ends_its_use():
    def function(x, y):
        return y[0] + y[1] + surcharge[0]

    surcharge = [0]
    opt = told(function, [1, 2])
    assert run_of(opt).journal.evaluated.history().aggregate.is_traced
    surcharge[0] = 1
    opt.tell([0.5], [7, 2])
    assert not run_of(opt).journal.evaluated.history().aggregate.is_traced


def test_workers_failures_and_plots():
    from tableopt import plots

    def flaky(x):
        if x["wall"] == 2:
            raise RuntimeError
        return simulate(x)

    with ThreadPoolExecutor(2) as pool:
        result = minimize(
            flaky,
            SPACE,
            aggregate=dearer,
            x0=EVERY[1],
            catch=RuntimeError,
            executor=pool,
            n_jobs=2,
            n_calls=9,
            random_state=0,
        )
    assert result.fun == best_of(dearer, [x for x in result.x_iters if x["wall"] != 2])
    assert math.isnan(result.raw_vals[result.x_iters.index(EVERY[1])]["stress"])
    assert f"{result.fun:.8g}" in repr(result)
    assert plots.plot_convergence(result).lines and plots.plot_constraints(result) is not None


def test_blends_of_the_classic_method_are_judged_too():
    arguments = {"method": "classic", "options": {"relaxed": True}, "n_initial_points": 5}
    result = minimize(simulate, SPACE, aggregate=dearer, n_calls=20, random_state=0, **arguments)
    real = [x for x in result.x_iters if x["motor"].position is not None]
    assert len(real) < 20 and result.fun == best_of(dearer, real)
