"""The benchmark's own problems and measures."""

import json

import numpy as np
import pytest

from benchmarks import problems
from benchmarks.problems import structures
from benchmarks.recorder import Recorder


@pytest.mark.parametrize("name", problems.LARGE)
def test_the_saved_designs_are_feasible_and_no_member_can_shrink(name):
    problem = problems.load(name, 0, None)
    design = np.array(json.loads(structures.DESIGNS.read_text())[name])
    assert len(problem.dimensions) == problems.LARGE[name]
    assert problem.evaluate(design)[1].max() <= 0
    for step in np.eye(len(design), dtype=int)[design > 8][::4]:
        assert problem.evaluate(design - step)[1].max() > 0


def test_a_truss_has_the_slopes_of_its_differences():
    truss, rng = structures.tower60(), np.random.default_rng(0)
    areas, step = rng.choice(structures.AREAS, 60), 1e-9 * rng.normal(size=60)
    change = (truss.ratios(areas + step) - truss.ratios(areas - step)).ravel() / 2
    assert truss.slopes(areas) @ step == pytest.approx(change, rel=1e-3, abs=1e-10)


@pytest.mark.parametrize(("name", "top"), [("nickel_additives", 7), ("crossed_barrel", 30)])
def test_each_top_row_counts_once(name, top, data):
    run = Recorder(problems.load(name, 1, data), 2000, 0)
    rows = len(run.dimensions[0].specs)
    for row in [*range(rows)] * 2:
        run([row])
    assert len(run.top) == top and max(run.top.values()) <= rows
