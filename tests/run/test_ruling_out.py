"""Only a trace rules a design out, and a limit that is met but for rounding holds."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tableopt import Categorical, Integer, Optimizer, Real, SpaceExhausted, Table, minimize
from tableopt.formula.operators import round_as_python


def inverse(grade):
    try:
        return 1 + 0 / (grade - 6)
    except ZeroDivisionError:
        return 0.01


@pytest.mark.parametrize(
    "factor",
    [
        lambda grade: 0.01 if grade in {6, 7} else 1,
        lambda grade: {6: 0.01}.get(grade, 1),
        lambda grade: 0.01 if math.isclose(grade, 6) else 1,
        lambda grade: [1, 0.01, 1][np.digitize(grade, [5.99, 6.01])],
        lambda grade: 0.01 if f"{grade:.0f}" == "6" else 1,
        lambda grade: 0.01 if (grade == 6) is True else 1,
        inverse,
    ],
)
def test_a_rare_output_that_changes_the_value_is_not_ruled_out(factor):
    result = minimize(
        lambda x: {"grade": 6 if x[0] == 17 else 2.5},
        [Integer(1, 20)],
        aggregate=lambda x, y: x[0] * factor(y["grade"]),
        x0=[[1]],
        method="classic",
        random_state=0,
    )
    assert result.fun == pytest.approx(0.17)


def test_a_limit_that_tests_the_type_of_an_output_is_an_ordinary_run():
    def judge(x, y):
        return x[0], [(y["s"] if isinstance(y["s"], float) else 1e9) - 3]

    result = minimize(lambda x: {"s": 12 / x[0]}, [Integer(1, 9)], aggregate=judge, random_state=0)
    assert result.fun == 4 and "No design is left" in result.message


def test_a_branch_on_a_whole_number_is_traced_and_ends_the_run():
    def judge(x, y):
        return x[0] + (0.5 if x[0] % 2 else 0), [y - 3]

    result = minimize(lambda x: 12 / x[0], [Integer(-1, 99)], aggregate=judge, x0=[[-1]])
    assert (result.fun, result.nfev) == (-0.5, 1) and "No design is left" in result.message


def test_before_any_output_a_design_that_seems_to_break_a_limit_comes_last():
    opt = Optimizer([Integer(1, 6)], aggregate=lambda x, y: (y, [x[0] - 2]), random_state=0)
    assert sorted(opt.ask(6)[:2]) == [[1], [2]]


def all_asked(space, outputs=1.0, **arguments):
    opt = Optimizer(space, n_initial_points=999, random_state=0, **arguments)
    with pytest.raises(SpaceExhausted):
        while True:
            opt.tell(opt.ask(), outputs)
    return [trial.x for trial in opt.archive if trial.feasible], len(opt.archive)


def test_round_is_pythons_own():
    def judge(x, y):
        return y, [round(x[0].price * x[1], 2) - 1.11]

    space = [Table({"price": [1.115, 2.0]}), Integer(1, 200)]
    assert [(row.price, n) for row, n in all_asked(space, aggregate=judge)[0]] == [(1.115, 1)]


@settings(max_examples=200, derandomize=True)
@given(st.integers(-(10**9), 10**9), st.integers(0, 6), st.integers(-3, 25))
def test_rounding_an_array_as_python_does(digits, shift, places):
    value = (digits + 0.5) / 10**shift
    assert round_as_python(np.array([value]), places)[0] == round(value, places)
    assert round_as_python(np.array([value]), shift)[0] == round(value, shift)


def test_a_step_after_a_sum_is_judged_in_the_functions_own_order():
    def judge(x, y):
        return y, [math.ceil(x[0] / 10 + 0.2 + x[1] / 10 + 0.3 + x[0] / 10 + 0.1 + x[1] / 5) - 2]

    space = [Integer(0, 14)] * 2
    allowed = [[a, b] for a in range(15) for b in range(15) if judge([a, b], 0)[1][0] <= 0]
    assert sorted(all_asked(space, aggregate=judge)[0]) == allowed


PRICES = {"a": 0.1, "b": 0.2, "c": 0.3}
DEAR = Table({"price": [1999.98, 1999.99, 2000.0, 2000.01], "mass": [1, 2, 3, 4]})
MET = {
    "steps": ([Real(0, 0.3, step=0.1)] * 2, lambda x: x[0] + x[1] - 0.3, 10),
    "scaled": ([Real(0, 0.3, step=0.1)] * 2, lambda x: (x[0] + x[1] - 0.3) / 7e-3, 10),
    "counts": ([Integer(0, 9)], lambda x: x[0] * 0.1 - 0.3, 4),
    "picofarads": (
        [Table([1e-12, 2.2e-12, 4.7e-12])] * 2,
        lambda x: x[0][0] + x[1][0] - 6.9e-12,
        8,
    ),
    "pascals": ([Integer(0, 9)], lambda x: x[0] * 1.1 * 1e9 - 3.3e9, 4),
    "dense prices": ([DEAR] * 2, lambda x: x[0].price + x[1].price - 3999.97, 3),
    "by label": ([Categorical(list(PRICES))] * 2, lambda x: PRICES[x[0]] + PRICES[x[1]] - 0.3, 3),
    "broken by a little": ([Integer(0, 9)], lambda x: x[0] * 0.1 - 0.3 + 1e-12, 3),
    "small beside others": ([Table([1.0, 1e-12, 9.0, 2e-12])], lambda x: x[0][0] - 1.5e-12, 1),
}


@pytest.mark.parametrize(("space", "limit", "count"), MET.values(), ids=MET)
def test_a_rule_or_a_known_limit_that_is_met_but_for_rounding_holds(space, limit, count):
    feasible, asked = all_asked(space, space_constraint=lambda x: [limit(x)])
    assert len(feasible) == asked == count
    feasible, asked = all_asked(space, aggregate=lambda x, y: (y, [limit(x)]))
    assert len(feasible) == asked == count


def test_typed_real_numbers_may_meet_a_rule_exactly_and_a_measurement_gets_no_slack():
    opt = Optimizer([Real(0, 1)] * 2, space_constraint=lambda x: [x[0] + x[1] - 0.3])
    assert opt.tell([0.1, 0.2], 1.0).x == [0.1, 0.2]
    opt = Optimizer([Real(0, 1)], aggregate=lambda x, y: (x[0], [y]))
    assert not opt.tell([0.5], 1e-17).success
