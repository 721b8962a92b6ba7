"""Grids of numbers, and lists of them."""

import math
import pickle
import warnings
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tableopt import Categorical, Integer, Optimizer, Real, Table, exact, load_result, minimize
from tableopt.space import Space


def values(dimension):
    return [dimension.value_of(k) for k in range(int(dimension.axis.high) + 1)]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    *(st.integers(*ends) for ends in [(-9999, 9999), (1, 999), (1, 30), (-14, 9)]), st.booleans()
)
def test_values_are_the_decimals_that_a_person_would_write(low, step, count, power, beyond):
    def number(digits):
        return float(Decimal(digits).scaleb(power))

    high = number(low + count * step + Decimal("0.9") * beyond)
    dimension = Real(number(low), high, step=number(step))
    assert values(dimension) == [number(low + k * step) for k in range(count + 1)]
    for k in range(count + 1):
        assert dimension.codes_of(number(low) + k * number(step)) == [k]


@pytest.mark.parametrize(
    ("dimension", "expected"),
    [
        (Real(0, 1, step=1 / 3), [0, 1 / 3, 2 / 3, 1]),
        (Real(0, 0.9, step=0.1 + 0.2), [0, 0.3, 0.6, 0.9]),
        (Real(0, math.pi, step=math.pi / 2), [0, math.pi / 2, math.pi]),
        (Integer(3, 20, step=5), [3, 8, 13, 18]),
        (Integer(0, 2**52 - 1, step=2**51), [0, 2**51]),
    ],
)
def test_awkward_steps(dimension, expected):
    assert values(dimension) == expected == values(pickle.loads(pickle.dumps(dimension)))
    assert {type(value) for value in values(dimension)} == {type(dimension.low)}


def test_the_last_step_neither_is_lost_nor_passes_the_bound():
    for high in np.random.default_rng(0).uniform(1, 9, 100).tolist():
        found = values(Real(0.7, high, step=(high - 0.7) / 7))
        assert len(found) == 8 and high - 1e-13 < found[-1] <= high


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(0, 1, step=0), "positive"),
        (lambda: Real(0, 1, step=math.nan), "positive"),
        (lambda: Real(0, 1, step="0.1"), "must be a number"),
        (lambda: Real(0, 1, step=2), "only one value"),
        (lambda: Real(0, 1, step=1e-17), "too fine"),
        (lambda: Real(-math.inf, 1, step=1), "counted from low"),
        (lambda: Integer(0, 9, step=1.5), "whole number"),
        (
            lambda: Optimizer([Real(0, 1, step=0.1)]).tell([0.73], 1),
            "nearest values are 0.7 and 0.8",
        ),
        (lambda: Optimizer([Integer(0, 12, step=5)]).tell([12], 1), "nearest value is 10"),
    ],
)
def test_bad_steps_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize("method", ["surrogate", "classic"])
def test_a_grid_is_exhausted_with_each_point_once(method):
    space = [Real(0.1, 0.5, "log-uniform", step=0.1), Integer(1, 25, "log-uniform", step=10)]
    result = minimize(sum, space, n_calls=30, method=method, random_state=0)
    assert sorted(result.x_iters) == [[a / 10, b] for a in range(1, 6) for b in (1, 11, 21)]


def test_rounding_answers_the_ask_and_codes_are_values():
    optimizer = Optimizer({"wall": Real(0.5, 2, step=0.1)}, random_state=0)
    asked = optimizer.ask(5)
    optimizer.tell([{"wall": np.float32(x["wall"])} for x in asked], [1, 2, 3, 4, 5])
    assert not optimizer.pending and optimizer.get_result().x_iters == asked
    assert optimizer.branch["wall"] == (0.5, 2)
    space = optimizer.space
    assert space.encode({"wall": 0.7}) == [0.7] and space.decode([0.7]) == {"wall": 0.7}
    assert space.distance({"wall": 0.5}, {"wall": 1}) == 0.5


def test_the_warning_on_a_rounded_answer_names_step():
    optimizer = Optimizer([Real(0, 1)], random_state=0)
    with pytest.warns(UserWarning, match="step="):
        optimizer.tell([round(optimizer.ask()[0], 2)], 1)


@pytest.mark.parametrize("prior", ["uniform", "log-uniform"])
def test_shares_on_a_grid_meet_their_total(prior):
    space = [Real(0.02, 1, prior, step=0.02)] * 5
    rule = lambda x: [exact.equal(sum(x) - 1)]  # noqa: E731
    asked = Optimizer(space, space_constraint=rule, random_state=0).ask(4)
    assert np.allclose(np.sum(asked, 1), 1) and all(v == round(v, 2) for x in asked for v in x)


@pytest.mark.parametrize("method", ["interval", "qg"])
def test_a_proof_on_a_grid_keeps_a_limit_that_is_met_exactly(method):
    def func(x):
        return (x[0] - 0.9) ** 2 + (x[1] - 13) ** 2, [x[0] - 0.3]

    result = exact.solve(func, [Real(0, 1, step=0.1), Integer(1, math.inf, step=5)], method=method)
    assert (result.status, result.x) == ("optimal", [0.3, 11]) and type(result.x[1]) is int


def test_a_stored_run_reopens_with_another_step(tmp_path):
    path = tmp_path / "run.db"
    Optimizer([Real(0, 1, step=0.1)], storage=path).tell([[0.3], [0.4], [0.8]], [1, 2, 3])
    assert load_result(path).space.dimensions == [Real(0, 1, step=0.1)]
    for dimension, feasible in [
        (Real(0, 1, step=0.2), [False, True, True]),
        (Real(0.3, 0.7, step=0.05), [True, True, False]),
        (Real(-1, 1), [True] * 3),
        ([0.8, 0.3, 0.5], [True, False, True]),
    ]:
        optimizer = Optimizer([dimension], storage=path)
        result = optimizer.get_result()
        assert result.x_iters == [[0.3], [0.4], [0.8]] and list(result.feasible) == feasible
        optimizer.cancel(asked := optimizer.ask(2))
        assert all(x in optimizer.space and x not in result.x_iters for x in asked)


@pytest.mark.parametrize(
    "levels", [list(range(100, 1100, 25)), [0, *np.geomspace(1e-9, 1, 39).tolist()]]
)
def test_numbers_in_a_list_keep_their_order(levels):
    listed = np.random.default_rng(0).permutation(np.array(levels, object)).tolist()
    for seed in range(3):  # chance would find the best of 40 three times in 1 of 64 cases
        result = minimize(
            lambda x: (levels.index(x[0]) - 11) ** 2, [listed], n_calls=10, random_state=seed
        )
        assert result.x == [levels[11]]


def test_blends_pass_over_a_list_of_numbers():
    seen = []
    space = [[100, 200, 400], Table({"a": [1.0, 2.0, 3.0, 4.0]})]

    def func(x):
        seen.append(x[1].a)
        return (x[1].a - 2.5) ** 2 + abs(x[0] - 200)

    minimize(func, space, n_calls=16, method="classic", options={"relaxed": True}, random_state=0)
    assert min(seen) >= 1 - 1e-6 and max(seen) <= 4 + 1e-6


@pytest.mark.parametrize("spec", [(0, 1, 0.1), [0, 1, 0.25], (10, 100, 7), (-5, -1, 1)])
def test_bounds_with_a_step_get_a_warning(spec):
    with pytest.warns(UserWarning, match=f"step={spec[2]}"):
        assert Space([spec]).dimensions[0].categories == tuple(spec)


def test_three_plain_choices_get_none():
    with warnings.catch_warnings(action="error"):
        Space([(1, 2, 4), [8, 4, 2], [1, 100, 10], (-1, 0.5, 1), Categorical([0, 1, 0.1])])
