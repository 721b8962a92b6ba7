"""Answering pending points, correcting trials, and threads."""

import math
import pickle
import pickletools
import sqlite3
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from cases import U, bowl, codes, parts

from tableopt import Integer, LinearCost, Optimizer, Real, SpaceExhausted, load_result, minimize

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("way", ["csv", "xlsx", "json", "float32"])
def test_a_batch_goes_through_pandas(way, tmp_path):
    space = {"u": U, "c": Real(1e-12, 1e-3, "log-uniform"), "e": Real(2e11, 2.1e11), "n": (1, 9)}
    if way == "json":  # it keeps ten decimals
        del space["c"]
    opt = Optimizer(space | {"part": parts(9), "size": np.geomspace(1e-4, 1e-3, 7)}, random_state=0)
    asked, path = opt.ask(20), tmp_path / f"plate.{way}"
    frame = pd.DataFrame(asked)
    if way == "csv":
        frame.to_csv(path)
        frame = pd.read_csv(path)
    elif way == "xlsx":
        frame.to_excel(path)
        frame = pd.read_excel(path)
    elif way == "json":
        frame.drop(columns=["part", "size"]).to_json(path)
        frame = pd.read_json(path).assign(part=frame.part, size=frame["size"])
    else:
        frame = frame.astype(dict.fromkeys("uce", "float32"))
    assert opt.tell(frame[::-1], range(20)).x_iters == asked[::-1] and not opt.pending


def test_a_point_that_was_set_otherwise_answers_the_asked_one(method):
    opt, asks = Optimizer([U, parts(5)], method=method, random_state=0), []
    for _ in range(30):
        asks.append(x := opt.ask())
        run = [round(x[0], 2), x[1]]
        assert opt.tell(run, bowl(run), asked=x).x_iters[-1] == run and not opt.pending
    assert len(set(map(tuple, asks))) == 30


def test_asked_for_a_batch_and_its_mistakes():
    opt = Optimizer([parts(3), (1, 2)], random_state=0)
    a, b, c, d, e, f = opt.ask(6)
    opt.cancel([e, f])
    with pytest.raises(ValueError, match=r"point 1.*asked=.*not pending") as refused:
        opt.tell([e, f], [1, 2], asked=[a, a])
    assert refused.value.value == [1, 2] and len(opt.pending) == 4
    opt.tell([e, b, f], [1, 2, 3], asked=[a, None, c])
    assert opt.pending == (d,) and sorted(opt.ask(5)) == sorted([a, c])  # they are still untried


@pytest.mark.parametrize("dimension", [U, Real(20, 300), Integer(0, 5000)], ids=str)
def test_a_point_that_looks_like_an_answer_is_recorded_with_a_warning(dimension):
    opt = Optimizer([dimension], random_state=3)
    (x,) = opt.ask()
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match=r"asked=.*step"):
        opt.tell([type(x)(float(f"{x:.2g}"))], 1.0)
    assert len(opt.archive) == 1 and opt.pending == ([x],)
    opt.tell([dimension.low], 1.0)


@pytest.mark.parametrize("gap", [np.ma.masked, np.ma.array([1.0], mask=True), pd.NA], ids=str)
def test_a_masked_value_is_a_failed_trial(gap):
    opt = Optimizer([U])
    opt.tell([0.1], 5, [-1, -1])
    opt.tell([0.2], gap)
    opt.tell([0.3], 1, [-1, gap])
    opt.tell([0.4], 1, np.ma.array([-1.0, -1.0], mask=[0, 1]))
    opt.tell([[0.5], [0.6]], np.ma.array([0, 7], mask=[1, 0]), [None, [0, 0]])
    result = opt.tell([[0.7], [0.8]], pd.Series([None, 8], dtype="Float64"), [None, [0, 0]])
    assert result.func_vals.tolist() == [5, *[math.inf] * 4, 7, math.inf, 8]
    vectors = Optimizer([U], aggregate=LinearCost([1], [[1], [1]]))
    assert not vectors.tell([0.1], np.ma.array([1.0, 2.0], mask=[0, 1])).success


def test_a_told_point_that_breaks_the_rule_is_never_the_result(method, tmp_path):
    arguments = {"method": method, "space_constraint": lambda x: x[0] < 0.5, "random_state": 0}
    opt = Optimizer([U], storage=tmp_path / "run.db", noise=0.01, **arguments)
    assert opt.tell([[0.9], [0.8], [0.7], [0.6]], [-0.9, -0.8, -0.7, -0.6]).x is None
    for result in (opt.run(lambda x: -x[0], 14), load_result(tmp_path / "run.db")):
        assert 0.4 < result.x[0] < 0.5 and result.recommended[0] < 0.5
        assert result.feasible.tolist() == [False] * 4 + [True] * 14
    assert Optimizer([U], storage=tmp_path / "run.db").get_result().x == [0.9]


def test_a_rule_that_raises_loses_no_trial():
    opt = Optimizer([U], space_constraint=lambda x: 1 / x[0] > 2)
    assert opt.tell([0.0], 1.0).nfev == 1 and not opt.archive[0].feasible


def test_a_typo_is_corrected(method, tmp_path):
    path = tmp_path / "run.db"
    opt = Optimizer([U], method=method, storage=path, random_state=0)
    opt.tell([[0.9], [0.5]], [-50, 0.04], [{"g": -1}, {"g": -2}])
    opt.run(lambda x: (bowl(x), {"g": -1}), 10)
    assert opt.get_result().fun == -50
    assert opt.correct(0, 0.36).fun == min(opt.yi) >= 0
    assert opt.correct(1, 0.04, {"g": 2}).feasible.tolist()[:2] == [True, False]
    assert opt.archive[:2] == (
        ([0.9], 0.36, {"g": -1}, 0.36, True),
        ([0.5], 0.04, {"g": 2}, 0.04, False),
    )
    assert opt.run(lambda x: (bowl(x), {"g": -1}), 15).fun < 1e-3
    assert Optimizer([U], storage=path).archive == opt.archive
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT kind FROM events WHERE measurement LIKE '%-50%'").fetchall() == [
            ("tell",)
        ]


def test_a_discarded_trial_counts_nowhere_and_keeps_its_number(method, tmp_path, pyplot):
    from tableopt import plots

    space, arguments = [parts(9), U], {"method": method, "random_state": 0}
    opt, clean = Optimizer(space, **arguments), Optimizer(space, **arguments)
    opt.tell(["part1", 0.5], -50, [-1])
    told = opt.run(lambda x: (bowl(x), [x[1] - 0.9]), 14)
    result = opt.discard(0)
    expected = clean.tell(told.x_iters[1:], told.raw_vals[1:], told.constraint_vals[1:])
    assert all(result[k] == expected[k] for k in ("x", "fun", "nfev", "recommended", "message"))
    assert opt.ask(3) == clean.ask(3)
    assert result.x_iters == told.x_iters and result.discarded.tolist() == [True] + [False] * 14
    assert [t.discarded for t in opt.archive] == list(result.discarded) and opt.archive[0].y == -50
    assert result.to_frame().index.tolist() == list(range(1, 15)) and "discarded" in repr(result)
    result.to_csv(tmp_path / "run.csv")
    assert pd.read_csv(tmp_path / "run.csv").trial.tolist() == list(range(1, 15))
    for plot in (plots.plot_table, plots.plot_constraints, plots.plot_importance):
        plot(result)
    assert len(plots.plot_convergence(result).lines[0].get_xdata()) == 14
    assert opt.correct(0, -50).fun == -50


def test_a_discarded_point_may_be_asked_again_and_frees_the_budget(tmp_path):
    path, space = tmp_path / "run.db", [parts(3)]
    x = minimize(bowl, space, storage=path).x_iters[1]
    opt = Optimizer(space, storage=path)
    with pytest.raises(SpaceExhausted):
        opt.ask()
    opt.discard(1)
    assert minimize(bowl, space, n_calls=3, storage=path).x_iters[3:] == [x]


def test_a_discarded_y0_stays_discarded(tmp_path):
    arguments = {"x0": [0.5], "y0": -50, "n_calls": 1, "storage": tmp_path / "run.db"}
    minimize(bowl, [U], **arguments)
    Optimizer([U], storage=tmp_path / "run.db").discard(0)
    assert minimize(bowl, [U], **arguments).fun >= 0


def test_a_first_trial_with_the_wrong_constraints_can_be_put_right():
    opt = Optimizer([U])
    opt.tell([0.5], 1, {"stres": -1})
    opt.correct(-1, 1, {"stress": -1})
    opt.tell([0.6], 1, {"stress": -1})
    opt.discard(0), opt.discard(1)
    assert opt.tell([0.7], 1, [0, 0]).success


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((2, 1.0), IndexError, "no trial 2"),
        (([0.5], 1.0), TypeError, "index in archive"),
        ((True, 1.0), TypeError, "index in archive"),
        ((0, "1"), TypeError, "must be a number"),
        ((0, 1.0, [0, 0]), ValueError, "2 unnamed"),
    ],
)
def test_a_refused_correction_changes_nothing(arguments, error, message):
    opt = Optimizer([U])
    opt.tell([[0.5], [0.6]], [3, 4], [[0], [0]])
    with pytest.raises(error, match=message):
        opt.correct(*arguments)
    assert opt.yi == [3, 4]


@pytest.mark.parametrize("stored", [False, True])
def test_threads_share_an_optimizer(method, stored, tmp_path):
    opt = Optimizer([parts(60)], method=method, storage=tmp_path / "run.db" if stored else None)

    def work(k):
        if k == 0:
            return opt.run(bowl, 10)
        for _ in range(10):
            x = opt.ask()
            assert x in opt.tell(x, bowl(x)).x_iters and pickle.dumps(opt)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(work, range(4)))
    result = opt.get_result()
    assert len(set(codes(result))) == result.nfev == 40 and not opt.pending


def test_pickles_name_only_the_classes_that_users_see(method):
    opt = Optimizer([parts(30), U, ["a", "b"]], method=method, random_state=0)
    result = opt.run(lambda x: bowl(x[:2]), 60)
    assert result.search.divisions
    texts = {str(text) for _, text, _ in pickletools.genops(pickle.dumps([opt, result]))}
    named = {t.removeprefix("tableopt.") for t in texts if t.startswith("tableopt.")}
    assert {name for name in named if not name.startswith("space.")} == {
        "optimizer",
        "record.result",
        "record.trial",
    }
    with pytest.raises(ValueError, match="newer tableopt"):
        Optimizer.__new__(Optimizer).__setstate__(opt.__getstate__() | {"version": 99})
