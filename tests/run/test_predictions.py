"""``predict``, and its plot."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tableopt import Conditional, Integer, LinearCost, Optimizer, Real, Table
from tableopt.plots import plot_prediction

PIPES = Table({"pipe": list("abcdefgh"), "bore": [10, 12, 16, 20, 25, 32, 40, 50]})
SPACE = {"wall": Real(1, 5), "pipe": PIPES}


def mass(x):
    return 1e3 * x["wall"] * x["pipe"].bore


def stress(x):
    return 2e7 * x["pipe"].bore / x["wall"]


def told(func, count=20, space=SPACE, **arguments):
    """Return an optimizer that knows some random trials, and designs that it has not seen."""
    opt = Optimizer(space, random_state=0, **arguments)
    points = opt.space.rvs(count + 30, 0)
    for x in points[:count]:
        returned = func(x)
        opt.tell(x, *(returned if isinstance(returned, tuple) else [returned]))
    return opt, points[count:]


@pytest.fixture(scope="module")
def limited():
    return told(lambda x: (mass(x), {"stress": stress(x) - 2e8}), direction="max")


def test_values_and_limits_come_in_their_own_units_and_signs(limited):
    opt, points = limited
    found, limits = opt.predict(points), np.array([stress(x) - 2e8 for x in points])
    assert found.mean == pytest.approx(list(map(mass, points)), rel=0.05)
    assert np.median(np.abs(found.constraints.mean["stress"] - limits)) < 3e6
    assert np.abs(found.feasible - (limits <= 0)).mean() < 0.05 and found.outputs is None
    assert found.feasible.tolist() == found.constraints.feasible["stress"].tolist()


def test_points_are_read_as_tell_reads_them(limited):
    opt, _ = limited
    one = opt.predict({"wall": 2, "pipe": "c"})
    assert type(one.mean) is type(one.feasible) is type(one.constraints.std["stress"]) is float
    frame = pd.DataFrame({"wall": [3.0, 2.0], "pipe": ["a", "c"]})
    assert opt.predict(frame).mean[1] == pytest.approx(one.mean)
    assert opt.predict([]).mean.shape == (0,)
    with pytest.raises(ValueError, match="point 1: dimension 'wall'"):
        opt.predict([opt.Xi[0], {"wall": 9, "pipe": "c"}])
    with pytest.raises(ValueError, match="needs 3 trials with a value, but the run has 2"):
        told(mass, 2)[0].predict(opt.Xi)


@pytest.mark.parametrize("noise", ["auto", 0.01])
def test_the_intervals_hold_most_noisy_values(noise):
    rng = np.random.default_rng(0)

    def noisy(x):
        return np.sin(4 * x[0]) + x[1] + rng.normal(0, 0.1)

    opt, points = told(noisy, 40, [Real(0, 1)] * 2, noise=noise)
    found = opt.predict(points * 4)
    assert np.mean(np.abs(list(map(noisy, points * 4)) - found.mean) < 1.645 * found.std) > 0.8
    assert 0.08 < np.median(found.std) < 0.17


def test_outputs_go_through_the_formula_and_what_needs_none_is_exact():
    def simulate(x):
        return {"stress": stress(x), "modes": [x["wall"], 2 * x["wall"]], "strain": None}

    def judge(x, y):
        return {"mass": mass(x), "pitch": y["modes"].sum()}, [y["stress"] - 2e8, x["wall"] - 4]

    opt, points = told(simulate, aggregate=judge, direction={"mass": "min", "pitch": "max"})
    found, walls = opt.predict(points), np.array([x["wall"] for x in points])
    assert found.mean["mass"].tolist() == list(map(mass, points)) and not found.std["mass"].any()
    assert found.mean["pitch"] == pytest.approx(3 * walls, rel=0.02)
    assert found.outputs.mean["modes"] == pytest.approx(np.outer(walls, [1, 2]), rel=0.02)
    assert np.isnan(found.outputs.mean["strain"]).all()
    assert found.constraints.feasible[:, 1].tolist() == (walls <= 4).tolist()


def test_a_linear_cost_and_a_list_of_objectives():
    cost = LinearCost([2, 3], np.eye(2))
    opt, (x, *_) = told(lambda x: ([x[0], 1 - x[0]], [0]), 8, [Real(0, 1)], aggregate=cost)
    assert opt.predict(x).mean == pytest.approx(3 - x[0], abs=0.02)
    assert opt.predict(x).feasible == 1
    assert opt.predict(x).outputs.mean == pytest.approx([x[0], 1 - x[0]], abs=0.02)
    opt, _ = told(lambda x: ([x[0], 5 + x[0]], [0]), 8, [Real(0, 1)], direction=["min", "max"])
    assert opt.predict([x, x]).mean[1] == pytest.approx([x[0], 5 + x[0]], abs=0.02)
    assert opt.predict(x).feasible == 1


def test_failures_and_the_rule_count_against_feasibility_and_exact_trials_are_known():
    def fragile(x):
        return None if x[0] > 0.7 else x[0] ** 2

    opt, _ = told(fragile, 25, [Real(0, 1)], space_constraint=lambda x: x[0] > 0.1, noise=0)
    ruled_out, good, failing = opt.predict([[0.05], [0.4], [0.95]]).feasible
    assert ruled_out == 0 and good > 0.9 and failing < 0.1
    assert opt.predict(opt.get_result().x)[:3] == (opt.get_result().fun, 0, 1)
    opt.correct(int(np.argmin(opt.get_result().func_vals)), -1.0)
    assert opt.predict(opt.get_result().x).mean == -1


@pytest.mark.parametrize("method", ["surrogate", "classic"])
def test_predicting_never_changes_the_run(method, tmp_path):
    arguments = {"aggregate": lambda x, y: (mass(x), [y - 2e8]), "random_state": 0}
    quiet = Optimizer(SPACE, method=method, **arguments)
    watched = Optimizer(SPACE, method=method, storage=tmp_path / "run.db", **arguments)
    quiet.run(stress, 7)
    watched.run(stress, 4)
    for _ in range(3):
        before = (tmp_path / "run.db").read_bytes()
        watched.predict(watched.Xi)
        assert (tmp_path / "run.db").read_bytes() == before
        watched.run(stress)
    assert watched.Xi == quiet.Xi


def test_the_plot_shows_the_prediction(limited):
    opt, _ = limited
    ax = plot_prediction(opt, "wall", at={"pipe": "c"}, ax=Figure().subplots())
    walls, means = ax.lines[0].get_data()
    assert means == pytest.approx(16e3 * walls, rel=0.05) and ax.get_title() == "pipe = c"
    ax = plot_prediction(opt.get_result(), "pipe", constraint="stress", ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == list("abcdefgh")
    ax = plot_prediction(opt, "pipe", feature="bore", ax=Figure().subplots())
    assert ax.get_xlabel() == "pipe: bore"
    for wrong in ("dimension", "feature", "objective", "constraint"):
        with pytest.raises(ValueError, match="among"):
            plot_prediction(opt, **{wrong: "colour"})


def test_the_plot_goes_where_a_conditional_dimension_exists():
    space = {
        "finish": ["$matt$", "gloss"],
        "coats": Conditional(Integer(1, 6), {"finish": "gloss"}),
    }
    opt, _ = told(lambda x: x["coats"] or 0, 14, space)
    ax = plot_prediction(opt, "coats", ax=Figure().subplots())
    assert ax.get_title() == "finish = gloss" and np.ptp(ax.lines[0].get_ydata()) > 4
    assert len(plot_prediction(opt, ax=Figure().subplots()).lines[0].get_xdata()) == 2
    with pytest.raises(ValueError, match="does not exist"):
        plot_prediction(opt, "coats", at={"finish": "$matt$"})


def test_a_related_run_makes_few_trials_predict_well():
    def wave(x):
        return np.sin(9 * x[0]) + x[0]

    earlier = told(wave, 25, [Real(0, 1)])[0].get_result()
    errors = []
    for related in ([earlier], []):
        opt, points = told(lambda x: 3 * wave(x) + 5, 4, [Real(0, 1)], related=related)
        errors.append(np.abs(opt.predict(points).mean - [3 * wave(x) + 5 for x in points]).mean())
    assert errors[0] < errors[1] / 3


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_does_not_matter_even_at_the_ends_of_the_floats(unit):
    opt, points = told(lambda x: (unit * mass(x), [unit * (stress(x) - 2e8)]), 12)
    plain, found = (
        told(lambda x: (mass(x), [stress(x) - 2e8]), 12)[0].predict(points),
        opt.predict(points),
    )
    np.testing.assert_allclose(found.mean / unit, plain.mean, rtol=0.01)
    np.testing.assert_allclose(found.std / unit, plain.std, rtol=0.05)
    np.testing.assert_allclose(found.feasible, plain.feasible, atol=0.02)
