"""Maximizing and several objectives: what is told, judged, shown and stored."""

import csv
import itertools
import logging
import math
import pickle

import numpy as np
import pandas as pd
import pytest

from tableopt import LinearCost, Optimizer, load_result, maximize, minimize

NAMED = {"mass": "min", "gain": "max"}
# Trials 0, 1 and 3 are the front; 2 is beaten, 4 breaks its limit, 5 lacks a value, 6 has failed.
TOLD = [(1, 1), (2, 5), (3, 4), (6, 6), (0, 9), (0.5, None), None]
LIMITS = [[-1], [-1], [-1], [0], [1], [-1], None]


def told(direction=("min", "max"), **arguments):
    opt = Optimizer({"n": (0, 20)}, direction=direction, **arguments)
    for n, (y, limits) in enumerate(zip(TOLD, LIMITS, strict=True)):
        named = y and isinstance(direction, dict)
        opt.tell({"n": n}, {"gain": y[1], "mass": y[0]} if named else y, limits)
    return opt


def members(result):
    return [trial.x["n"] for trial in result.front]


def hill(x):
    return None if x[0] > 0.9 else (3 - (x[0] - 0.3) ** 2 - x[1] / 9, [2 - x[1]])


@pytest.mark.parametrize("method", ["surrogate", "classic"])
def test_maximizing_the_negative_asks_the_same_points(method):
    def valley(x):
        return hill(x) and (-hill(x)[0], hill(x)[1])

    same = {"dimensions": [(0.0, 1.0), (0, 9)], "n_calls": 14, "random_state": 1, "method": method}
    low, high = minimize(valley, **same), maximize(hill, **same)
    assert (high.x_iters, high.x, high.fun) == (low.x_iters, low.x, -low.fun)
    assert high.func_vals.tolist() == (-low.func_vals).tolist()
    assert [trial.value for trial in high.front] == [high.fun]
    assert high.to_frame()["value"][high.feasible].max() == high.fun
    assert f"{high.fun:.8g}, reached" in repr(high)


@pytest.mark.parametrize("opaque", [False, True])
def test_maximizing_through_a_formula_asks_the_same_points(opaque):
    def run(sign, direction):
        def judge(x, y):
            value = float(str(y[0] * y[1])) if opaque else y[0] * y[1]
            return sign * (value + x[0]), [y[0] - 0.8]

        arguments = {"aggregate": judge, "direction": direction, "n_calls": 9, "random_state": 0}
        return minimize(lambda x: [x[0] ** 2, x[1] - 2], [(0.0, 1.0)] * 2, **arguments)

    low, high = run(1, "minimize"), run(-1, "maximize")
    assert (high.x_iters, high.fun) == (low.x_iters, -low.fun)


def test_a_known_value_that_is_maximized_ends_the_run_in_its_own_sign():
    result = maximize(lambda x: x[0], [(1, 30)], aggregate=lambda x, y: (2 * x[0], [y - 99]))
    assert result.fun == 60
    assert "cannot beat 60" in result.message


@pytest.mark.parametrize("direction", [("min", "max"), NAMED])
def test_the_result_of_several_objectives(direction):
    opt = told(direction)
    result = opt.get_result()
    assert members(result) == [0, 1, 3]
    assert result.x == result.recommended == {"n": 1}
    assert result.fun == ({"mass": 2, "gain": 5} if direction is NAMED else (2, 5))
    assert result.fun == result.front[1].value == opt.yi[1] == opt.archive[1].y
    assert result.func_vals.tolist() == [*map(list, TOLD[:4]), *[[math.inf, -math.inf]] * 3]
    assert "The front has 3 of 7" in repr(result)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert pickle.loads(pickle.dumps(opt)).ask() == opt.copy().ask() == opt.ask()


def test_the_front_is_that_of_brute_force():
    rng = np.random.default_rng(0)
    for count in (2, 3, 4):
        values, signs = rng.integers(0, 5, (40, count)), np.array([-1, 1, 1, -1][:count])
        opt = Optimizer(
            {"n": (0, 99)}, direction=["min" if s > 0 else "max" for s in signs], noise=0
        )
        result = opt.tell([{"n": n} for n in range(40)], values)
        pairs = itertools.product(enumerate(values * signs), values * signs)
        beaten = {n for (n, a), b in pairs if (b <= a).all() and (b < a).any()}
        assert set(members(result)) == set(range(40)) - beaten
        assert [t.value for t in result.front] == sorted(t.value for t in result.front)


def test_the_front_follows_corrections_and_shares_nothing():
    opt = told(NAMED)
    opt.get_result().front[0].value["mass"] = opt.archive[0].value["mass"] = 99
    assert opt.get_result().front[0].value["mass"] == 1
    assert members(opt.discard(1)) == [0, 2, 3]
    assert members(opt.correct(5, {"mass": 0.5, "gain": 4})) == [5, 3]


def test_the_reference_steers_the_balance_and_gives_a_hypervolume():
    result = told(reference=[7, 5.5]).get_result()
    assert (members(result), result.fun) == ([0, 1, 3], (6, 6))
    assert "hypervolume  0.5" in repr(result)
    assert told(NAMED, reference={"mass": 1.5}).get_result().x == {"n": 0}


@pytest.mark.parametrize(
    ("returned", "value", "limits"),
    [
        ((1, 2), (1, 2), []),
        (np.array([1, 2]), (1, 2), []),
        (((1, 2), [-1, -2]), (1, 2), [-1, -2]),
        (([1, 2], {"g": 0}), (1, 2), {"g": 0}),
        (((1, 2), None), (1, 2), []),
        ((1, None), (1, math.nan), []),
        ((None, [-3]), (math.nan, math.nan), [-3]),
        (math.inf, (math.nan, math.nan), []),
    ],
)
@pytest.mark.parametrize("by_formula", [False, True])
def test_what_a_function_may_return(returned, value, limits, by_formula):
    judge = (lambda x, y: returned) if by_formula else None
    opt = Optimizer([(0, 9)], direction=["min", "max"], aggregate=judge)
    opt.run(lambda x: 1.0 if by_formula else returned)
    np.testing.assert_equal(opt.archive[0][2:4], (limits, value))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"direction": "up"}, '"min" or "max"'),
        ({"direction": []}, '"min" or "max"'),
        ({"direction": ["min"] * 5}, "limit is 4"),
        ({"reference": [1]}, "several objectives"),
        ({"direction": NAMED, "reference": {"cost": 1}}, "keys of direction"),
        ({"direction": NAMED, "reference": [1, math.inf]}, "worst value"),
        ({"direction": ["min", "min"], "noise": [0, 0, 0]}, "noise must be a sequence of 2"),
        ({"direction": NAMED, "method": "classic"}, "one objective"),
        ({"direction": "max", "aggregate": LinearCost([1], [[1]])}, "to be minimized"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        Optimizer([(0, 9)], **arguments)


@pytest.mark.parametrize(
    ("direction", "y"),
    [("min", (1, 2)), (NAMED, 1), (NAMED, {"mass": 1}), (["min"] * 2, {"a": 1, "b": 2})],
)
def test_a_value_of_another_form_is_handed_back(direction, y):
    with pytest.raises((TypeError, ValueError), match="direction") as caught:
        Optimizer([(0, 9)], direction=direction).tell([1], y)
    assert caught.value.value == y


def test_one_named_objective_is_searched_as_one():
    same = {"dimensions": [(0.0, 1.0)], "n_calls": 7, "random_state": 0}
    named = minimize(lambda x: {"gain": math.sin(3 * x[0])}, direction={"gain": "max"}, **same)
    plain = maximize(lambda x: math.sin(3 * x[0]), **same)
    assert (named.x_iters, named.fun) == (plain.x_iters, {"gain": plain.fun})
    assert "gain" in named.to_frame()


def test_patience_and_the_bar_follow_the_front(capsys):
    values = iter([(1, 9), (2, 8), (5, 9), (3, 7), (3, 7), (99, 0), (4, 8), (0, 0)])
    result = minimize(
        lambda x: next(values),
        [(0, 99)],
        direction=["min", "min"],
        reference=[10, 10],
        patience=3,
        verbose=True,
    )
    assert result.nfev == 7
    assert "front=5, hypervolume=24" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("direction", "names"), [(("min", "max"), ["value_0", "value_1"]), (NAMED, ["mass", "gain"])]
)
def test_exports_mark_the_front_and_go_back_in(tmp_path, direction, names):
    result = told(direction).get_result()
    frame = result.to_frame()
    assert list(frame) == ["n", *names, "feasible", "front", "constraint_0"]
    assert frame.index[frame.front].tolist() == [0, 1, 3]
    values = frame[names[::-1] if direction is NAMED else names]
    again = Optimizer({"n": (0, 20)}, direction=direction)
    assert again.tell(frame, values, frame[["constraint_0"]].to_numpy()).fun == result.fun
    assert again.tell({"n": 9}, values.loc[1], [0]).front[2].value == result.fun
    result.to_csv(tmp_path / "run.csv")
    with open(tmp_path / "run.csv", encoding="utf-8-sig") as file:
        assert [row["front"] for row in csv.DictReader(file)][:3] == ["True", "True", "False"]
    assert isinstance(
        Optimizer([(0, 1)], direction=direction).get_result().to_frame(), pd.DataFrame
    )


@pytest.mark.parametrize("direction", [("min", "max"), NAMED])
def test_storage_keeps_the_objectives(tmp_path, direction):
    result = told(direction, storage=tmp_path / "a.db", reference=[9, 0]).get_result()
    assert repr(load_result(tmp_path / "a.db")) == repr(result)
    for other in ("min", ["min"] * 3, ["min", "max"] if direction is NAMED else NAMED):
        with pytest.raises(ValueError, match="direction"):
            Optimizer({"n": (0, 20)}, direction=other, storage=tmp_path / "a.db")


def test_another_direction_judges_a_stored_run_anew(tmp_path, caplog):
    path = tmp_path / "a.db"
    maximize(lambda x: x[0], [(0, 3)], storage=path)
    assert load_result(path).fun == 3
    with caplog.at_level(logging.WARNING):
        opt = Optimizer([(0, 4)], storage=path)
    assert "direction='max'" in caplog.text
    assert (opt.get_result().fun, load_result(path).fun) == (0, 3)
    assert opt.tell([4], 4).fun == load_result(path).fun == 0


def test_named_objectives_may_be_dropped_and_by_amendment_added(tmp_path):
    path, space = tmp_path / "a.db", {"n": (0, 20)}
    told(NAMED, storage=path)
    assert Optimizer(space, direction={"mass": "min"}, storage=path).get_result().x == {"n": 5}
    more = NAMED | {"cost": "min"}
    with pytest.raises(ValueError, match=r"\['cost'\].*amend=True"):
        Optimizer(space, direction=more, storage=path)
    opt = Optimizer(space, direction=more, storage=path, amend=True)
    assert not opt.get_result().success
    opt.tell({"n": 9}, {"mass": 9, "gain": 0, "cost": 1}, [0])
    assert members(load_result(path)) == [9]
    assert members(Optimizer(space, direction=more, storage=path).get_result()) == [9]


def test_stored_outputs_get_other_objectives(tmp_path):
    same = {"dimensions": {"n": (1, 4)}, "storage": tmp_path / "a.db"}
    maximize(lambda x: x["n"] ** 2, aggregate=lambda x, y: y, **same)
    assert load_result(same["storage"]).fun == 16
    same["dimensions"] = {"n": (1, 5)}
    opt = Optimizer(direction=NAMED, aggregate=lambda x, y: {"mass": x["n"], "gain": y}, **same)
    result = opt.tell({"n": 5}, 2)
    assert members(result) == [1, 2, 3, 4]
    assert load_result(same["storage"]).front == result.front
