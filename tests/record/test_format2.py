"""Files and pickles of format 2. Never write them anew: they stand for what users have."""

import contextlib
import pickle
import shutil
import sqlite3
from math import inf, nan
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import stored
from stored import needs_numpy

from tableopt import Optimizer, load_result, maximize, minimize
from tableopt.optimizer import run_of
from tableopt.record.events import Kind

FILES, PICKLES = Path(__file__).with_name("storage"), Path(__file__).with_name("released")
DRIVE = {"aggregate": stored.judge, "space_constraint": stored.rule, **stored.GOALS}
# The point; hours and sag; mass; and whether it is feasible, or None if it is discarded.
TRIALS = [
    (("A", "A", 1.0, "matt", None, 25), (125, 1, 2), 3, True),  # corrected
    (("D", "D", 2.0, "gloss", 3, 25), (400, 0.5, 1), 12, False),  # its row was removed
    (("B", "B", 0.6, "gloss", 1, 25), (nan, nan, nan), nan, False),
    (("A", "B", 1.2, "matt", None, 25), (999, 1, 1), 4.2, False),  # by the rule
    (("Ø", "Ø", 1.1, "matt", None, 25), (nan, nan, nan), nan, None),
    (("A", "A", 0.5, "matt", None, 25), (50, 2, 4), 2.5, False),  # by the limit
    (("A", "A", 1.3, "matt", None, 25), (nan, 1, 2), 3.3, False),
    (("D", "D", 1.6, "matt", None, 25), (300, 1, 1), 11.6, False),  # told after its row left
    (("B", "B", 1.5, "gloss", 5, 40), (nan, nan, nan), nan, None),  # replaced by trial 12
    (("Ø", "Ø", 1.8, "matt", None, 50), (230, 0.5, 1), 7.8, True),
    (("A", "A", 0.93, "gloss", 9, 60), (153, 1, 2), 2.93, False),  # between two steps
    (("Ø", "Ø", 0.8, "matt", None, 50), (130, 0.5, 1), 6.8, True),  # added to the sheet
    (("B", "B", 1.4, "gloss", 5, 40), (190, 0.75, 1.5), 5.4, True),
    (("A", "A", 2.0, "matt", None, 10), (210, 0.5, 1), 4, True),  # of a sheet without ids
]
ON_THE_SHEET, ABANDONED = ("B", "B", 1.7, "matt", None, 70), ("Ø", "Ø", 1.0, "matt", None, 30)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    for path in FILES.glob("version2-*"):
        shutil.copy(path, tmp_path / path.name.removeprefix("version2-"))
    monkeypatch.chdir(tmp_path)


def query(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        return [row[0] for row in db.execute(statement)]


def labelled(x):
    return tuple(getattr(value, "label", value) for value in x.values())


def check_drive(result):
    """The first trials are those that were stored."""
    points, outputs, masses, marks = zip(*TRIALS, strict=True)
    count, frame = len(TRIALS), result.to_frame().reindex(range(len(TRIALS)))
    assert tuple(map(labelled, result.x_iters[:count])) == points
    np.testing.assert_equal([(y["hours"], *y["sag"]) for y in result.raw_vals[:count]], outputs)
    np.testing.assert_allclose(frame["mass"], masses)
    np.testing.assert_equal(frame["life"].to_numpy(), [hours for hours, _, _ in outputs])
    np.testing.assert_equal(frame["sag"].to_numpy(), [sag - 3 for _, _, sag in outputs])
    assert result.feasible[:count].tolist() == list(map(bool, marks))
    assert result.discarded[:count].tolist() == [mark is None for mark in marks]
    assert dict(result.x_iters[1]["left"]) == {"maker": "q", "volts": "48V", "kg": 5}


def check_stored_drive(result):
    check_drive(result)
    assert [tuple(t.value.values()) for t in result.front] == [(3, 125), (4, 210), (7.8, 230)]
    assert (result.fun, result.nfev) == ({"mass": 4, "life": 210}, 12)
    assert result.search.objectives.reference == (20, None)
    assert result.x["left"].specs.tolist() == [12, 1] and result.x["left"].position == 2


def go_on(opt):
    """Finish the sheet, and then the trial of the script that was stopped."""
    check_stored_drive(opt.get_result())
    assert tuple(map(labelled, opt.pending)) == (ON_THE_SHEET, ABANDONED)
    journal = run_of(opt).journal
    own, table = journal.model_setting().related.runs
    np.testing.assert_equal(own.vectors, [[90, 1, 2], [210, 0.5, 1], [nan] * 3])
    assert table.vectors[:, 0].tolist() == [140, 70] and table.codes[:, 0].tolist() == [2, 1]
    sheet = Path("plate.csv")
    sheet.write_bytes(sheet.read_bytes().replace(b"70.0,,,", b"70.0,240,1,1"))
    assert opt.tell_sheet(sheet).nfev == 13
    result = opt.run(stored.simulate, 2)
    assert tuple(map(labelled, result.x_iters[14:16])) == (ON_THE_SHEET, ABANDONED)
    assert result.nfev == 15 and result.x_iters[16] in opt.space and not opt.pending
    check_drive(result)


def test_the_files_use_the_whole_format():
    paths, tables = sorted(Path().glob("*.db")), "SELECT name FROM sqlite_master WHERE type='table'"
    assert [query(path, "PRAGMA user_version") for path in paths] == [[2]] * 3
    filled = {t for p in paths for t in query(p, tables) if query(p, f"SELECT 1 FROM {t}")}
    assert filled == {"settings", "spaces", "events", "verdicts", "related", "method", "splits"}
    kinds = {kind for path in paths for kind in query(path, "SELECT kind FROM events")}
    assert kinds == set(get_args(Kind))
    Optimizer([(0, 1)], storage="new.db").tell([0], 1)
    for statement in ("SELECT name FROM settings", "SELECT name FROM pragma_table_info('events')"):
        assert sorted(query("new.db", statement)) == sorted(query("values.db", statement))


def test_a_run_with_outputs():
    check_stored_drive(load_result("outputs.db"))
    opt = Optimizer(stored.drive_space(), storage="outputs.db", **DRIVE)
    assert Path("outputs.db").read_bytes() == (FILES / "version2-outputs.db").read_bytes()
    go_on(opt)
    check_drive(load_result("outputs.db"))


def test_an_earlier_space_has_its_rows_again():
    space = stored.drive_space() | {"left": stored.MOTORS, "right": stored.MOTORS}
    result = Optimizer(space, storage="outputs.db", **DRIVE).get_result()
    assert result.front[-1].value == {"mass": 12, "life": 400} and result.feasible[7]


def test_a_run_with_values():
    points = "[[0.25, 1, None], [0.5, 2, (1, 2)], [0.3333333333333333, 3, True], [1.0, 9, 2.5], "
    points += "[0.0, 4, datetime.date(2020, 1, 2)]]"
    before = load_result("values.db")
    assert (before.x, before.fun, before.nfev) == ([1, 9, 2.5], 4, 3)
    after = maximize(
        lambda x: (x[0], {"cost": -1, "ph": -1}),
        stored.recipe_space(),
        n_calls=5,
        storage="values.db",
    )
    assert (after.fun, after.nfev) == (4, 5)
    for result in (before, after, load_result("values.db")):
        assert repr(result.x_iters[:5]) == points
        assert result.raw_vals[:5].tolist() == [1.5, inf, 9, 4, 5]
        assert result.func_vals[:5].tolist() == [1.5, -inf, -inf, 4, -inf]
        limits = [(g["ph"], g["cost"]) for g in result.constraint_vals[:5]]
        np.testing.assert_equal(limits, [(-1, -3), (0, nan), (-2, nan), (-1, 0), (-1, 2)])


@pytest.mark.parametrize("has_state", [True, False])
def test_a_classic_run_with_a_linear_cost(has_state):
    for table in () if has_state else ("method", "splits"):
        query("classic.db", f"DELETE FROM {table}")
    before, space = load_result("classic.db"), [stored.PIPES, (0.0, 1.0)]
    assert before.x_iters[:2] == [[(3, 1), 0.5], [(1, 7), 1]]
    assert before.func_vals[:2].tolist() == [22.5, inf]
    assert before.constraint_vals[:2] == [[-0.4], [0.1]]
    assert any(row.position is None for row, _ in before.x_iters)  # a blend
    count = before.nfev + 3
    after = minimize(
        stored.demands, space, n_calls=count, aggregate=stored.COST, storage="classic.db"
    )
    assert after.x_iters[:-3] == before.x_iters and after.nfev == count
    for result in (before, after):
        expected = [stored.demands(x)[0] for x in result.x_iters]
        np.testing.assert_allclose(result.raw_vals, expected)
        assert result.fun == pytest.approx(1.5 * stored.demands(result.x)[0][0])
    assert Optimizer(space, aggregate=stored.COST, storage="classic.db").method == "classic"


@needs_numpy
def test_a_pickled_result():
    result = pickle.loads((PICKLES / "format2-result.pkl").read_bytes())
    for opened in (result, pickle.loads(pickle.dumps(result))):
        check_stored_drive(opened)
        assert repr(opened) == repr(load_result("outputs.db"))
    opt = Optimizer(result.space, related=result, n_initial_points=0, **DRIVE)
    assert opt.run(stored.simulate).x_iters[0] in result.space


@needs_numpy
def test_a_pickled_optimizer_goes_on_in_its_file_or_as_a_copy():
    pickled = (PICKLES / "format2-optimizer.pkl").read_bytes()
    alone = pickle.loads(pickled).copy()
    check_stored_drive(alone.get_result())
    assert alone.run(stored.simulate).nfev == 13
    Path("outputs.db").rename("run.db")
    go_on(pickle.loads(pickled))
    assert load_result("run.db").nfev == 15


@needs_numpy
def test_a_pickled_sampler_goes_on_in_a_study():
    optuna = pytest.importorskip("optuna")
    sampler = pickle.loads((PICKLES / "format2-sampler.pkl").read_bytes())
    study = optuna.create_study(sampler=sampler, study_name="drive")
    study.optimize(stored.suggested, 8)
    assert study.best_params["motor"] == "A"
