"""What the releases stored. Never write these files anew: they stand for what users have."""

import contextlib
import json
import pickle
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from stored import needs_numpy

from tableopt import Optimizer, Real, SpaceExhausted, Table, load_result, minimize

FOLDER = Path(__file__).with_name("released")


def space():
    motors = Table.read(FOLDER / "parts.csv")
    return {"motor": motors, "wall": Real(0.5, 2), "ribs": (1, 6), "finish": ["matt", None, (1, 2)]}


def design(x):
    m = x["motor"]
    if x["ribs"] == 6:
        return None
    volts = float(m["Voltage"].rstrip("V")) + len(m.Model)
    value = m.mass + x["wall"] + 0.1 * x["ribs"] + volts / 100
    return value, {"torque": 3 - m.torque, "stress": 9 / x["ribs"] / x["wall"] - 4}


def check(result, method):
    """The first 25 trials are those that were stored."""
    points, values, limits = json.loads((FOLDER / f"{method}.json").read_text())
    found = [[x["motor"].Model, x["wall"], x["ribs"], repr(x["finish"])] for x in result.x_iters]
    assert found[:25] == points
    np.testing.assert_equal(result.raw_vals[:25], np.array(values, float))
    assert [str(sorted(told.items())) for told in result.constraint_vals[:25]] == limits


@needs_numpy
def test_a_pickled_result(method, pyplot):
    from tableopt.plots import plot_table

    result = pickle.loads((FOLDER / f"{method}-result.pkl").read_bytes())
    for opened in (result, pickle.loads(pickle.dumps(result))):
        check(opened, method)
        assert design(opened.x)[0] == opened.fun and len(opened.to_frame()) == 25
        assert "25 trials" in repr(opened) and "25 trials" in opened._repr_html_()
    assert "motor" in plot_table(result).get_title()


@needs_numpy
def test_a_pickled_optimizer(method):
    opt = pickle.loads((FOLDER / f"{method}-optimizer.pkl").read_bytes())
    assert len(opt.pending) == 2 and opt.method == method
    opt = pickle.loads(pickle.dumps(opt))
    for x in opt.pending:
        opt.tell(x, *(design(x) or [None]))
    result = opt.run(design, 3)
    check(result, method)
    assert result.nfev == 30 and not opt.pending


def test_a_stored_run_and_its_script(method, tmp_path):
    path = shutil.copy(FOLDER / f"{method}.db", tmp_path)
    check(load_result(path), method)
    pending = Optimizer(space(), storage=path).pending
    assert len(pending) == 2 and Path(path).read_bytes() == (FOLDER / f"{method}.db").read_bytes()
    result = minimize(design, space(), n_calls=28, storage=path)
    for opened in (result, load_result(path)):
        check(opened, method)
        assert opened.nfev == 28 and opened.fun == design(opened.x)[0]
    assert Optimizer(space(), storage=path).pending == pending


def test_only_a_write_upgrades_the_file_and_a_failed_one_does_not(tmp_path):
    path = Path(shutil.copy(FOLDER / "surrogate.db", tmp_path))
    before, opt = path.read_bytes(), Optimizer(space() | {"wall": Real(0.4, 3)}, storage=path)
    other = Optimizer(space(), storage=path)
    assert minimize(design, space(), n_calls=25, storage=path).nfev == 25 and opt.branch
    with pytest.raises(TypeError):
        opt.tell(opt.pending[0], "high")
    assert path.read_bytes() == before
    opt.discard(3)
    with contextlib.closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (2,)
    assert other.correct(3, other.archive[3].y).nfev == 25
    check(load_result(path), "surrogate")


@pytest.mark.parametrize(
    "roles",
    [
        {"label": "Model"},
        {"label": "UPC Code"},
        {"features": ["Voltage", "mass"], "scale": "none"},
        {"quantities": True},
    ],
    ids=str,
)
def test_a_stored_run_resumes_under_other_guesses(roles, tmp_path):
    path = shutil.copy(FOLDER / "surrogate.db", tmp_path)
    opt = Optimizer(space() | {"motor": Table.read(FOLDER / "parts.csv", **roles)}, storage=path)
    result = opt.run(lambda x: None, 1)
    for opened in (result, load_result(path), Optimizer(space(), storage=path).get_result()):
        check(opened, "surrogate")
        assert (
            opened.feasible.sum() == result.feasible.sum() > 0 and "Outside" not in opened.message
        )


@needs_numpy
def test_a_pickle_that_had_a_file(tmp_path, monkeypatch):
    """It has a rule, a LinearCost, given values and blends, and names the file ``run.db``."""
    monkeypatch.chdir(tmp_path)
    pickled = (FOLDER / "stored-optimizer.pkl").read_bytes()
    with pytest.warns(UserWarning, match="in memory only"):
        alone = pickle.loads(pickled)
    shutil.copy(FOLDER / "stored.db", "run.db")
    joined = pickle.loads(pickled)
    assert alone.archive == joined.archive and alone.pending == joined.pending != ()
    assert any(x[0].position is None for x in alone.Xi) and len(alone.Xi) == 32
    for opt in (alone, joined):
        assert opt.run(lambda x: [x[0].a], 2).nfev == 32
    assert load_result("run.db").nfev == 32


@needs_numpy
def test_a_released_result_has_a_front():
    with open(Path(__file__).parent / "released/surrogate-result.pkl", "rb") as file:
        result = pickle.load(file)
    ties = [
        x for x, value in zip(result.x_iters, result.func_vals, strict=True) if value == result.fun
    ]
    assert [(trial.x, trial.value) for trial in result.front] == [(x, result.fun) for x in ties]


@needs_numpy
def test_all_that_users_could_pickle_at_commit_779891c():
    held = pickle.loads((FOLDER / "second-release.pkl").read_bytes())
    assert held["result"].nfev == 7 and held["prediction"].outputs.mean.shape == (1,)
    assert held["optimizer"].run(lambda x: [x["part"].size + x["u"]]).nfev == 8
    assert held["proof"].x[0].size == 2 and held["cells"].fun == 0
    assert isinstance(held["exhausted"], SpaceExhausted)


def test_a_moved_class_is_found_before_the_package_is_imported():
    text = "import pickle; print(pickle.loads(b'ctableopt.common.cost\\nLinearCost\\n.').__name__)"
    assert subprocess.check_output([sys.executable, "-c", text], text=True) == "LinearCost\n"
