"""The benchmark's own problems and measures."""

import json

import numpy as np
import pytest

from benchmarks import problems
from benchmarks.problems import structures
from benchmarks.recorder import Recorder
from benchmarks.scores import Ratio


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


def curves(*trials):
    """Return runs of 100 trials, whose gap falls from 5% to 0 at these."""
    return np.where(np.arange(1, 101) < np.array(trials)[:, None], 5.0, 0)


def test_a_ratio_of_trials_is_only_a_bound_if_most_runs_fall_short():
    ours, slow, never = curves(20, 20, 20), curves(40, 50, 80), curves(60, 200, 200)
    assert str(Ratio.of(ours, slow)) == "0.40 (0.25 to 0.50)"
    assert str(Ratio.of(ours, never, 1)) == "under 0.20 (0.00 to 0.33)"
    assert str(Ratio.of(never, ours, 1)) == "over 5.05 (3.00 to ∞)"
    assert str(Ratio.of(never, never, 1)) == "-"
    assert str(Ratio.mean([Ratio.of(ours, ours), Ratio.of(ours, curves(80))])).startswith("0.50")
