"""Reading, matching and keeping related runs."""

import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tableopt import Categorical, Conditional, Optimizer, Real, Table, load_result, minimize
from tableopt.optimizer import run_of

PARTS = {"name": ["007", "b", "c", "d", "e"], "size": [1.0, 2.0, 3.0, 4.5, 6.0]}
SPACE = {"part": Table(PARTS, label="name"), "wall": Real(0.0, 2.0), "coat": ["matt", "gloss"]}


def beam(x, load=1.0):
    mass = x["part"].size * (1 + x["wall"]) + 0.3 * (x["coat"] == "matt")
    return mass, {"stress": 4 * load / x["part"].size / (0.5 + x["wall"]) - 1}


def told(func, space, n=12, **arguments):
    optimizer = Optimizer(space, n_initial_points=n, random_state=1, **arguments)
    return optimizer.run(func, n)


def seen(optimizer):
    """Return the related runs as the method gets them."""
    journal = run_of(optimizer).journal
    return journal.relatives.view(journal.evaluated)[1].runs


@pytest.fixture(scope="module")
def old():
    return told(beam, SPACE)


@pytest.fixture
def strict():
    with warnings.catch_warnings(action="error"):
        yield


def test_every_form_of_a_run_gives_the_same_trials(old, tmp_path, strict):
    told(beam, SPACE, storage=tmp_path / "old.db")
    old.to_csv(tmp_path / "old.csv")
    frame = old.to_frame()
    frame.to_csv(tmp_path / "german.csv", sep=";", decimal=",", encoding="cp1252")
    frame.rename(columns=str.upper).to_excel(tmp_path / "old.xlsx")
    files = [tmp_path / name for name in ("old.db", "old.csv", "german.csv", "old.xlsx")]
    before = [path.read_bytes() for path in files]
    whole = pd.DataFrame(old.x_iters).assign(value=old.raw_vals, stress=frame["stress"])
    optimizer = Optimizer(SPACE, related=[old, frame, whole, frame.set_index("part"), *files])
    optimizer.run(beam)
    first, *others = seen(optimizer)
    assert sorted(first.values[:, 0]) == sorted(old.raw_vals)
    assert first.values[0, 0] == old.fun
    assert len(others) == 7
    for run in others:
        for mine, theirs in zip(first, run, strict=True):
            np.testing.assert_allclose(mine, theirs, rtol=1e-12)
    assert [path.read_bytes() for path in files] == before
    assert sorted(tmp_path.iterdir()) == sorted(files)


def test_related_trials_count_in_no_budget_and_are_never_the_result(old, strict):
    result = minimize(lambda x: beam(x, 1.5), SPACE, n_calls=5, related=old, random_state=0)
    assert result.x_iters[0] == old.x
    assert result.nfev == len(result.to_frame()) == 5
    assert result.fun == beam(result.x, 1.5)[0]
    assert beam(result.x, 1.5)[1]["stress"] <= 0


@pytest.mark.parametrize("form", [lambda result: result, lambda result: result.to_frame()])
def test_rows_and_dimensions_are_matched_by_name(old, form):
    rows = {"name": ["e", "new", "c", "b", "007"], "size": [6.0, 9.0, 3.0, 2.0, 1.0]}
    space = {"heat": Real(0, 1), "wall": Real(0.5, 3, step=0.5), "part": Table(rows, label="name")}

    def func(x):
        return beam(x | {"coat": "matt"})[0], {"sag": -1 - x["heat"]}

    with pytest.warns(UserWarning, match="related") as caught:
        optimizer = Optimizer(space, related=form(old), random_state=0)
        result = optimizer.run(func, 4)
    points, columns = (str(warning.message) for warning in caught)
    assert "lacks the dimensions ['heat']" in points
    assert "'d' for 'part'" in points
    assert "lacks ['sag']" in columns
    assert "'stress'" in columns
    assert all(x in optimizer.space for x in result.x_iters)
    (run,) = seen(optimizer)
    is_table = form(old) is not old  # which does not say what the lost row was like
    assert "has ['coat']" in points
    rows["name"].append("d")
    expected = [
        (value, x["wall"] / 0.5 - 1, rows["name"].index(x["part"].label))
        for x, value in zip(old.x_iters, old.raw_vals, strict=True)
        if not (is_table and x["part"].label == "d")
    ]
    found = zip(run.values[:, 0], *run.codes.T[1:], strict=True)
    np.testing.assert_allclose(sorted(found), sorted(expected))


def test_a_run_of_another_problem_changes_nothing(old):
    space = {"u": Real(0, 1), "v": Real(0, 1)}

    def points(**arguments):
        func = lambda x: x["u"] - x["v"]  # noqa: E731
        return minimize(func, space, n_calls=7, random_state=0, **arguments).x_iters

    with pytest.warns(UserWarning, match="left out"):
        assert points(related=old) == points() == points(related=[])


def test_outputs_are_matched_by_name_and_judged_by_todays_function(strict):
    def simulate(x):
        return {"stress": beam(x)[1]["stress"], "curve": [x["wall"], x["part"].size]}

    def judge(limit):
        return lambda x, y: (y["curve"].sum(), {"stress": y["stress"] - limit})

    old = told(simulate, SPACE, aggregate=judge(0))
    optimizer = Optimizer(SPACE, aggregate=judge(0.5), related=[old, old.to_frame()])
    optimizer.run(lambda x: dict(reversed(simulate(x).items())), 3)
    for run in seen(optimizer):
        np.testing.assert_allclose(run.vectors[:, 0], run.codes[:, 1])
        np.testing.assert_allclose(run.limits[:, 0], run.vectors[:, 2] - 0.5)


def test_a_value_keeps_its_own_direction_and_a_named_one_takes_todays(strict):
    space = [Real(0, 1)]
    old = told(lambda x: -x[0], space)
    assert Optimizer(space, direction="max", related=old).ask() == old.x
    frame = pd.DataFrame({"X_0": np.linspace(0, 1, 6), "yield": np.arange(6.0)})
    assert Optimizer(space, direction="max", related=frame).ask() == [1.0]
    assert Optimizer(space, direction={"yield": "min"}, related=frame).ask() == [0.0]


def test_conditions_and_failures_are_read_from_a_file(tmp_path, strict):
    space = {"kind": ["a", "b"], "gain": Conditional(Real(1, 5), when={"kind": "b"})}
    (tmp_path / "old.csv").write_text("kind,gain,value\na,,3\nb,2,1\nb,4,\nb,3,2\nb,5,4\n")
    optimizer = Optimizer(space, related=tmp_path / "old.csv")
    assert optimizer.ask() == {"kind": "b", "gain": 2}
    (run,) = seen(optimizer)
    assert run.codes[2].tolist() == [0, 1]
    assert run.failed.tolist() == [False] * 4 + [True]


def test_a_stored_run_resumes_without_the_files(old, tmp_path, strict):
    path, storage = tmp_path / "old.csv", tmp_path / "new.db"
    old.to_csv(path)
    twin = Optimizer(SPACE, related=path, random_state=0)
    expected = twin.run(lambda x: beam(x, 1.3), 8).x_iters

    def resume(n, **arguments):
        optimizer = Optimizer(SPACE, storage=storage, random_state=0, **arguments)
        optimizer.run(lambda x: beam(x, 1.3), n)
        return optimizer

    resume(2, related=path)
    path.unlink()
    resume(2, related=path)
    optimizer = pickle.loads(pickle.dumps(resume(2)))
    assert optimizer.copy().ask() == expected[6]
    optimizer.run(lambda x: beam(x, 1.3), 2)
    assert load_result(storage).x_iters == expected
    resume(0, related=[])
    assert run_of(resume(0)).journal.relatives is None


def test_a_released_file_is_read_and_left_as_it_is(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "record/released/surrogate.db", tmp_path)
    before, old = Path(path).read_bytes(), load_result(path)
    assert Optimizer(old.space, related=path).ask() == old.x
    assert Path(path).read_bytes() == before


@pytest.mark.parametrize(
    ("related", "error", "match"),
    [
        ("gone.csv", FileNotFoundError, "gone.csv"),
        ("run.db", ValueError, "own storage"),
        ([{"wall": 1}], TypeError, r"related\[0\]"),
        (3, TypeError, "DataFrame"),
        (pd.DataFrame({"a": [1], "value": [1]}), ValueError, "none of its columns"),
        (pd.DataFrame({"wall": [1], "a": [1], "b": [2]}), ValueError, "rename"),
        (pd.DataFrame({"wall": [1, 2], "value": [1, "1,5"]}), ValueError, "'1,5' in row 1"),
        (["a"] * 201, ValueError, "limit"),
    ],
)
def test_bad_input_is_named_and_begins_no_file(related, error, match, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=match):
        Optimizer(SPACE, related=related, storage="run.db")
    assert not list(tmp_path.iterdir())


def test_the_classic_method_refuses_related_runs(old):
    with pytest.raises(ValueError, match="classic"):
        Optimizer(SPACE, related=old, method="classic")


def test_a_category_that_is_gone_still_informs(old):
    space = SPACE | {"coat": Categorical(["gloss", "bare"])}
    with pytest.warns(UserWarning, match="'matt' for 'coat'"):
        optimizer = Optimizer(space, related=old.to_frame())
    assert len(seen(optimizer)[0].codes) == 12
    assert optimizer.ask() in optimizer.space


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("wall,value\n1,2\n0.5,3\n2,4\n1.5,x7\n", "line 5.*is not a number.*Correct it"),
        ("wall;value\n1;1,250\n2;3,500\n", "is 1250 or 1.25, which is ambiguous"),
        ("wall,value\n1,2\n2,3\n0,1\n1,2,3\n", "put it in quotation marks"),
        ("wall,value\n1,2\n2,3\n0,1\nTotal,6\n", "summaries were skipped"),
    ],
)
def test_a_file_gets_no_advice_that_cannot_be_followed(tmp_path, strict, content, cause):
    (tmp_path / "old.csv").write_text(content)
    advice = "To have it read otherwise, edit the file, or from Python pass a DataFrame"
    with pytest.raises((ValueError, UserWarning), match=rf"old.csv: .*{cause}\. {advice}\.$"):
        Optimizer({"wall": Real(0, 2)}, related=tmp_path / "old.csv")


def test_the_copy_of_a_lost_file_is_found_from_another_folder(old, tmp_path, monkeypatch, strict):
    monkeypatch.chdir(tmp_path)
    old.to_csv("old.csv")
    Optimizer(SPACE, related="old.csv", storage="run.db")
    Path("old.csv").unlink()
    assert Optimizer(SPACE, related=tmp_path / "old.csv", storage="run.db").ask() == old.x
