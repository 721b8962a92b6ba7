"""Dimensions that exist only for some choices."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest

from benchmarks.problems import multicloud
from tableopt import (
    Categorical,
    Conditional,
    Integer,
    Optimizer,
    Real,
    SpaceExhausted,
    Table,
    exact,
    gradient,
    load_result,
    minimize,
    relax,
)
from tableopt.space import Space

PUMPS = Table({"name": ["P1", "P2", "P3"], "flow": [1.0, 2.0, 4.0]})
COOLING = {
    "speed": Conditional(Real(0.1, 0.3, step=0.1), when={"pump": ["P2", "P3"]}),
    "cooling": ["none", "air", "water"],
    "fans": Conditional(Integer(1, 3), when={"cooling": "air"}),
    "pump": Conditional(PUMPS, when={"cooling": ["water"]}),
    "paste": [False, True],
}
SVM = {
    "kernel": ["linear", "poly", "rbf"],
    "gamma": Conditional(Real(1e-3, 10, "log-uniform"), when={"kernel": ["rbf"]}),
}


def heat(x):
    if x["cooling"] == "water":
        return 4 / x["pump"].flow + (0 if x["speed"] is None else 9 * (x["speed"] - 0.2) ** 2)
    return 5 - x["paste"] if x["fans"] is None else (x["fans"] - 2) ** 2 + 2


def random_space(rng):
    """Return up to six small dimensions with conditions of every kind, and all their points."""
    options, whens, space = [], [], {}
    for i in range(rng.integers(2, 7)):
        size = int(rng.integers(2, 5))
        dimension, values = [
            (Categorical(list("abcd"[:size])), list("abcd"[:size])),
            (Integer(-1, size - 2), list(range(-1, size - 1))),
            (Real(1, 0.5 + size / 2, step=0.5), [1 + k / 2 for k in range(size)]),
        ][rng.integers(3)]
        parents = rng.permutation(i)[: rng.integers(3)].tolist()
        whens.append(
            {p: [v for v in options[p] if rng.random() < 0.6] or options[p] for p in parents}
        )
        options.append(values)
        space[i] = Conditional(dimension, whens[i]) if parents else dimension
    points = set()
    for x in map(list, itertools.product(*options)):
        for i, when in enumerate(whens):
            x[i] = x[i] if all(x[p] in allowed for p, allowed in when.items()) else None
        points.add(tuple(x))
    return {i: space[i] for i in rng.permutation(len(space)).tolist()}, points


def test_counting_and_listing_agree_with_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(150):
        dimensions, points = random_space(rng)
        if any(set(column) == {None} for column in zip(*points, strict=True)):
            with pytest.raises(ValueError, match="can never exist"):
                Space(dimensions)
            continue
        codec = Space(dimensions).codec
        keys = list(map(tuple, codec.whole().points(np.arange(len(points))).tolist()))
        listed = list(map(codec.decode, keys))
        assert codec.whole().size == len(points) and list(map(codec.encode, listed)) == keys
        assert {tuple(x[i] for i in sorted(x)) for x in listed} == points


def test_many_switches_are_counted_without_listing_them():
    space = {"main": [False, True]}
    for k in range(40):
        space[f"on {k}"] = Conditional([False, True], when={"main": True})
        space[f"size {k}"] = Conditional(Integer(1, 9), when={f"on {k}": True})
    assert Space(space).codec.whole().size == 1 + 10**40


@pytest.mark.parametrize("method", ["surrogate", "classic"])
def test_the_space_is_exhausted_with_each_point_once(method):
    optimizer, seen = Optimizer(COOLING, method=method, random_state=0), []
    with pytest.raises(SpaceExhausted):
        for _ in range(30):
            seen += (batch := optimizer.ask(2))
            optimizer.tell(batch, list(map(heat, batch)))
    assert len(set(map(repr, seen))) == len(seen) == 2 * (1 + 3 + 1 + 2 * 3)


def test_no_kernel_is_tried_twice_for_a_gamma_that_it_ignores():
    def error(x):
        return 0.1 + math.log10(x["gamma"]) ** 2 if x["kernel"] == "rbf" else 0.2

    result = minimize(error, SVM, n_calls=25, random_state=0)
    assert sum(x["gamma"] is None for x in result.x_iters) <= 2 and result.fun < 0.1001


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b": Conditional((0, 1), {"kernal": "rbf"})}, "'b'.*'kernal'.*no such dimension"),
        ({"b": Conditional((0, 1), {"kernel": ["rfb"]})}, "'b'.*'rfb' is not among"),
        ({"b": Conditional((0, 1), {"kernel": []})}, "lists no value"),
        ({"b": Conditional((0, 1), {"gamma": 1})}, "continuous"),
        ({"b": Conditional((0, 1), {"b": 1})}, "circle: 'b' needs 'b'"),
        ({"b": Conditional((0, 1), {"c": 1}), "c": Conditional((0, 1), {"b": 1})}, "circle"),
        ({"b": Conditional(SVM["gamma"], {"kernel": "poly"})}, "can never exist"),
        ({"p": PUMPS, "b": Conditional((0, 1), {"p": "P9"})}, "no row matches 'P9'"),
    ],
)
def test_a_bad_condition_says_what_is_wrong(changes, message):
    with pytest.raises(ValueError, match=message):
        Space(SVM | changes)


def test_what_does_not_exist_may_be_told_as_anything():
    optimizer = Optimizer(SVM)
    optimizer.tell([{"kernel": "poly", "gamma": 99}, {"kernel": "linear"}], [1, 2])
    assert [trial.x["gamma"] for trial in optimizer.archive] == [None, None]
    for x in ({"kernel": "rbf"}, {"kernel": "rbf", "gamma": None}):
        with pytest.raises(ValueError, match=r"'gamma'.*It exists, as 'kernel' is 'rbf'"):
            optimizer.tell(x, 3)
    x0 = [{"kernel": "poly"}, {"kernel": "rbf", "gamma": 1}]
    assert minimize(lambda x: 0, SVM, n_calls=2, x0=x0).x_iters == [x0[0] | {"gamma": None}, x0[1]]


def test_a_list_space_names_its_parent_or_counts():
    space = Space(
        [
            Categorical(["a", "b"], "c"),
            Conditional((1, 2), {"c": "a"}),
            Conditional((1.0, 2.0), {1: 2}),
        ]
    )
    assert space.encode(["b", 2, 1.5]) == [1, None, None]
    assert space.decode([0, 1, None]) == ["a", 1, None]
    assert Space(space.dimensions).decode([0, 1, 1.5]) == ["a", 1, None]
    assert space.distance(["a", 2, 1.5], ["a", 1, None]) == 2


def test_exports_pickles_and_storage_come_back(tmp_path):
    result = minimize(heat, COOLING, n_calls=12, random_state=0, storage=tmp_path / "run.db")
    assert load_result(tmp_path / "run.db").x_iters == result.x_iters
    assert pickle.loads(pickle.dumps(result)).space.rvs(9, 0) == result.space.rvs(9, 0)
    assert "None" not in repr(result)
    result.to_csv(tmp_path / "trials.csv")
    for frame in (result.to_frame(), pd.read_csv(tmp_path / "trials.csv")):
        optimizer = Optimizer(COOLING)
        optimizer.tell(frame, frame["value"])
        assert pickle.loads(pickle.dumps(optimizer)).get_result().x_iters == result.x_iters


@pytest.fixture
def stored(tmp_path):
    path, points = tmp_path / "run.db", [{"kernel": "poly"}, {"kernel": "rbf", "gamma": 2}]
    Optimizer(SVM, storage=path).tell(points, [1, 2])

    def reopen(changes, **arguments):
        optimizer = Optimizer(SVM | changes, storage=path, **arguments)
        optimizer.cancel(optimizer.ask())
        return [(trial.x["gamma"], trial.feasible) for trial in optimizer.archive]

    return reopen


def test_branches_may_be_added_moved_and_removed_without_amending(stored):
    more = {"kernel": ["rbf", "new", "poly"], "d": Conditional((1, 5), {"kernel": "new"})}
    assert stored(more) == stored({}) == [(None, True), (2, True)]
    assert stored({"kernel": ["rbf", "new"]}) == [(None, False), (2, True)]
    other = {"kernel": ["poly", "new"], "gamma": Conditional((3.0, 5.0), {"kernel": "new"})}
    assert stored(other) == [(None, True), (2, False)]


def test_a_condition_that_changes_a_tried_point_needs_amending(stored):
    wider = {"gamma": Conditional((1.0, 5.0), {"kernel": ["rbf", "poly"]})}
    with pytest.raises(ValueError, match=r"'gamma' is new.*amend="):
        stored(wider)
    assert stored(wider, amend=True) == [(None, False), (2, True)]
    assert stored(wider, amend={"gamma": 3}) == stored(wider) == [(3, True), (2, True)]
    narrower = {"gamma": Conditional((1.0, 5.0), {"kernel": "poly"})}
    with pytest.raises(ValueError, match="'gamma' is gone"):
        stored(narrower)
    assert stored(narrower, amend=True) == stored(narrower) == [(3, True), (None, True)]


def test_proofs_agree_with_brute_force():
    rng, count = np.random.default_rng(1), 0
    while count < 12:
        dimensions, points = random_space(rng)
        aims = rng.normal(size=(len(dimensions), 3)).tolist()

        def func(x, aims=aims):
            terms = [
                c
                if x[i] is None
                else a * "abcd".index(x[i])
                if isinstance(x[i], str)
                else (x[i] - a) ** 2 * b
                for i, (a, b, c) in enumerate(aims)
            ]
            return sum(terms), [terms[0] - terms[1] - 1]

        try:
            result = exact.solve(func, dimensions)
        except (TypeError, ValueError) as error:
            assert "can never exist" in str(error) or "a Categorical of its numbers" in str(error)
            continue
        best = min((y for y, g in map(func, points) if g[0] <= 0), default=math.inf)
        assert result.fun == pytest.approx(best) and result.lower_bound <= best
        count += 1


def test_a_formula_and_a_rule_see_none(caplog):
    def rule(x):
        return [0 if x["fans"] is None else x["fans"] - 2]

    def judge(x, y):
        return y + (0.5 if x["pump"] is None else 0.1 * x["pump"].flow)

    with caplog.at_level("INFO", "tableopt"):
        result = minimize(heat, COOLING, aggregate=judge, space_constraint=rule, random_state=0)
    assert result.fun == pytest.approx(1.4) and "point by point" not in caplog.text
    assert all(x["fans"] != 3 for x in result.x_iters)
    assert exact.solve(heat, COOLING).x | {"paste": 0} == result.x | {"paste": 0}


def test_the_clouds_have_the_published_number_of_configurations(data):
    problem = multicloud.load(data, "buzz-kmeans")
    codec = Space(problem.space()).codec
    points = map(codec.decode, codec.whole().points(np.arange(88)).tolist())
    assert (
        codec.whole().size == 88 and np.nanmin(list(map(problem.evaluate, points))) == problem.best
    )


def test_what_cannot_have_conditions_refuses_them():
    with pytest.raises(ValueError, match="Conditional"):
        Optimizer(COOLING, method="classic", options={"relaxed": True}).ask()
    with pytest.raises(ValueError, match="Conditional"):
        relax([[1, 0, 0, 1]], [1], SVM, epsilon=1, p=1)
    for dimension in (COOLING["pump"], Real(0, 1, step=0.5)):
        with pytest.raises(TypeError, match="one row of the same Table"):
            gradient.minimize(sum, dimension, 3)
