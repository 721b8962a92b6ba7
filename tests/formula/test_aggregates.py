"""Aggregates on arrays, against the user's own function."""

import math
import queue
import sys
import warnings

import numpy as np
import pytest
from numpy import maximum
from scipy import special

from tableopt import Categorical, Integer, LinearCost, Real, Table
from tableopt.formula.aggregate import blind, plan, vertices
from tableopt.formula.aggregate.dependence import Probed
from tableopt.formula.aggregate.function import Calls, split
from tableopt.formula.aggregate.traced import trace
from tableopt.problem.outputs import Shape, read_outputs
from tableopt.space import Space

MOTORS = Table({"name": ["a", "b", "c"], "price": [3.0, 5.0, 9.0], "teeth": [1, 2, 4]})
SPACE = Space(
    {"motor": MOTORS, "wall": Real(1, 2), "n": Integer(1, 4), "coat": Categorical(["no", "zinc"])}
)
TARGET, PRICES = np.linspace(0.5, 2, 12), {"no": 0.0, "zinc": 2.5}
MIX = np.random.default_rng(0).normal(size=(5, 12))
CURVE = TARGET[::-1] + 0.1
NAMED = {"stress": 240.0, "gain": CURVE, "map": CURVE.reshape(3, 4)}


def excess(row, y):
    return y["stress"] / row.teeth - 100


def by_coat(x, y):
    return y.max() if x["coat"] == "zinc" else y[:3].sum() + x["motor"].price


def imports(x, y):
    import math

    import numpy

    return math.log(numpy.max([y[0], y[1], 1.0]))


def in_place(x, y):
    y -= TARGET
    return y @ y


def branches(x, y):
    return (x["motor"].price + 1000 if y[2] > 50 else x["motor"].price), [x["wall"] - 1.5, y[7]]


TRACED = [
    lambda x, y: max(y) - min(y),
    lambda x, y: max(abs(a - b) for a, b in zip(y, TARGET, strict=True)),
    lambda x, y: max(0, y[0] - 1, x["motor"].price - 4) + min(y[3], x["wall"]),
    lambda x, y: float(np.mean(np.abs(y - TARGET))),
    lambda x, y: np.sqrt(((y - TARGET) ** 2).mean()) * x["n"],
    lambda x, y: sum((a - 1) ** 2 for a in y) + y.prod(),
    lambda x, y: np.linalg.norm(y - TARGET) + np.linalg.norm(y, 1) + np.linalg.norm(y, np.inf),
    lambda x, y: np.where(y > TARGET, y - TARGET, 10 * (TARGET - y)).sum(),
    lambda x, y: np.where((y > 1) & ~(y >= x["motor"].price / 3), y, 0).sum() + np.sum(y < 1),
    lambda x, y: np.where(TARGET > 1, y, 0).max() + y[TARGET < 1].min(),
    lambda x, y: np.std(y) + y.std() + np.median(y) + np.percentile(y, 90) + np.ptp(y),
    lambda x, y: np.sort(y)[-3:].sum() + np.cumsum(y).max() + sorted(y)[1] + np.nanmax(y),
    lambda x, y: np.abs(MIX @ y).max() + np.dot(y, TARGET) + np.diff(y).max(),
    lambda x, y: np.interp(y[0], [0, 1, 3], [5, 2, 4]) + np.interp(1.2, TARGET, y),
    lambda x, y: math.exp(y[0]) + math.sqrt(x["motor"].price) + special.erf(y[1]),
    lambda x, y: maximum(np.array([y[0], x["wall"]]), 1.5).sum() + np.clip(y, 1, 1.5).sum(),
    lambda x, y: np.mean([y[0], y[1] / y[2]]) + PRICES[x["coat"]] + np.sign(y[4] - 1),
    lambda x, y: round(y[0] + x["motor"].price, 1) + np.round(y, 2).sum() + y[1] % 0.3 + y[2] // 1,
    lambda x, y: y.cumsum().max() + (y - np.maximum.accumulate(y)).min(),
    lambda x, y: (x["wall"], y - x["motor"].price),
    lambda x, y: (7.0, [y[0] + y[0], y[0] + y[0], 1.0, x["n"]]),
    by_coat,
    imports,
    in_place,
]
BY_NAME = [
    lambda x, y: (x["motor"].price + 3 * x["wall"], {"stress": y["stress"] - 250}),
    lambda x, y: (max(y["gain"]), {"each": y["gain"] - 2, "own": excess(x["motor"], y)}),
    lambda x, y: np.median(y["map"], axis=0).sum() + y["map"].max(axis=1).mean(),
]
UNTRACED = [branches, lambda x, y: y[y > 1].sum(), lambda x, y: TARGET[np.argmax(y)]]


def prepared(function, y, space=SPACE):
    shape, codes = Shape.of(y := read_outputs(y)), space.codec.whole().spread(np.zeros((1, 4)))
    vector = shape.flatten(y)
    limits = split(function(space.codec.decode(codes[0]), shape.unflatten(vector.copy())))[1]
    layout = tuple(limits) if isinstance(limits, dict) else len(limits)
    calls = Calls(function, space, shape, layout)
    return trace(calls, vector) or Probed(calls, codes, vector[None]), shape, vector


def assert_same(function, y):
    aggregate, shape, vector = prepared(function, y)
    rng = np.random.default_rng(1)
    codes = SPACE.codec.whole().sample(9, rng)
    outputs = vector * rng.uniform(0.3, 2, (9, 3, len(vector)))
    verdicts = aggregate(codes, outputs)
    for i, k in np.ndindex(9, 3):
        x = SPACE.codec.decode(codes[i])
        value, limits = split(function(x, shape.unflatten(outputs[i, k].copy())))
        limits = limits.values() if isinstance(limits, dict) else limits
        np.testing.assert_allclose(verdicts[i, k], [value, *limits], 1e-10)
    return aggregate


@pytest.mark.parametrize("chunk", [40, 2**18])
@pytest.mark.parametrize("function", TRACED + BY_NAME)
def test_what_people_write_is_traced(function, chunk, monkeypatch):
    monkeypatch.setattr(plan, "MOST_CHUNK", chunk)
    assert assert_same(function, CURVE if function in TRACED else NAMED).is_traced


@pytest.mark.parametrize("function", UNTRACED)
def test_all_else_is_called_point_by_point(function):
    assert not assert_same(function, CURVE).is_traced


def test_a_trace_that_differs_from_the_function_is_not_used():
    assert not assert_same(lambda x, y: y[0] + (y.dtype == float), CURVE).is_traced


def test_a_trace_knows_what_each_part_reads():
    aggregate = prepared(lambda x, y: (x["wall"], [y[1] * y[3], y[0] - x["n"], 1.0]), CURVE)[0]
    assert [np.flatnonzero(row).tolist() for row in aggregate.reads] == [[], [1, 3], [0], []]
    assert aggregate.reads_design.tolist() == [True, False, True, False]


def test_probes_find_a_distant_threshold_and_outputs_that_one_design_reads():
    aggregate = prepared(branches, CURVE)[0]
    assert [np.flatnonzero(row).tolist() for row in aggregate.reads] == [[2], [], [7]]
    assert aggregate.reads_design.tolist() == [True, True, False]
    rare = prepared(lambda x, y: y[5] if x["wall"] > 1.97 else y[0], CURVE)[0]
    assert rare.reads[0, [0, 5]].all()


def test_errors_and_nonsense_on_samples_give_nan_without_a_warning():
    def moody(x, y):
        if y > 3:
            warnings.warn("large", stacklevel=1)
            return "large"
        return math.log(y) + np.float64(1) / (y - 2)

    aggregate, filters = prepared(moody, 1.0)[0], list(warnings.filters)
    with warnings.catch_warnings(record=True, action="always") as caught:
        verdicts = aggregate(np.array([[0, 1, 1, 0.0]]), np.array([[[1.0], [-1], [2], [4]]]))
    np.testing.assert_equal(verdicts.ravel(), [-1, np.nan, np.nan, np.nan])
    assert not caught and warnings.filters == filters


def test_a_trace_replaces_no_name_that_a_trial_in_a_thread_could_see():
    def judge(x, y):
        seen.put((dict(vars(sys.modules["numpy"])), "float" in vars(sys.modules[__name__])))
        return np.max([float(y[0]), y[1]])

    seen, before = queue.Queue(), dict(vars(np))
    assert prepared(judge, CURVE)[0].is_traced
    assert all(names[k] is before[k] for names, _ in seen.queue for k in before)
    assert seen.queue and not any(has_float for _, has_float in seen.queue)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x, y: (max(y), [x["wall"] - 1.5, max(0, y[0] - 3), np.abs(y - 1).max()]), [0.5]),
        (lambda x, y: (y["a"], {"s": max(0, float(y["b"]) - 250), "n": x["n"] - 1}), [2]),
        (lambda x, y: (np.asarray(y) @ TARGET[:3], [1 if y[0] > 2 else -1, x["wall"]]), [2]),
        (lambda x, y: (x["wall"], y - 1), []),
        (lambda x, y: y.sum(), []),
    ],
)
def test_limits_of_the_design_alone_are_known_before_any_output(function, expected):
    point = {"motor": MOTORS[0], "wall": 2.0, "n": 3, "coat": "no"}
    assert blind.known_limits(function, point).tolist() == expected


@pytest.mark.parametrize(
    "cost",
    [
        LinearCost([1], [[1], [1], [1]]),
        LinearCost([2, 3e-6], [[1, 0], [0, 1e-6], [1, 1e-6], [3, 2e-6]]),
        LinearCost(np.arange(1, 21), np.repeat(np.eye(20), 3, 0)),
        LinearCost([1, 0], [[1, 0], [0, 0], [-0.5, 0]]),  # not every F can be covered
        LinearCost([2, 2], [[1, 1], [2, 2]]),
    ],
)
def test_a_linear_cost_is_the_maximum_over_its_vertices(cost):
    rng, m = np.random.default_rng(0), len(cost.A)
    told, samples = rng.normal(size=(4, m + 1)), rng.normal(size=(4, 4, m + 1))
    priced = vertices.Priced(vertices.Dual(cost), told, np.zeros(4))
    expected = np.array([[cost(row[:m]), row[m]] for row in samples.reshape(16, -1)])
    expected[np.isinf(expected)] = np.nan
    np.testing.assert_allclose(priced(np.zeros((4, 1)), samples).reshape(16, 2), expected, 1e-8)
    assert priced.reads.tolist() == [[True] * m + [False], [False] * m + [True]]


def test_a_large_linear_cost_is_exact_at_the_trials_and_never_too_high():
    rng = np.random.default_rng(0)
    A = np.vstack([np.eye(6), rng.random((30, 6))])
    cost, told = LinearCost(np.ones(6), A), rng.uniform(1, 2, (6, 36))
    priced = vertices.Priced(vertices.Dual(cost), told[:3], np.zeros(3))
    found, exact = priced(np.zeros((1, 1)), told[None]).ravel(), np.array(list(map(cost, told)))
    np.testing.assert_allclose(found[:3], exact[:3], 1e-7)
    assert (found <= exact + 1e-7).all() and (found > 0.7 * exact).all()
