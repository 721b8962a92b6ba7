import functools
import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from formulas import problem_of
from scipy import interpolate, linalg, special

from tableopt import Categorical, Integer, Real, Table, exact, use_named_args
from tableopt.exact.algebra.assembly import assemble
from tableopt.formula.calls import Caller
from tableopt.formula.evaluation import evaluate
from tableopt.formula.tracing import trace
from tableopt.space import Space

PARTS = Table({"name": ["p", "q", "r"], "a": [1.0, 2.0, 4.0], "b": [3, 1, 2], "note": list("xyz")})
SPACE = [PARTS, Real(0.5, 2), Integer(1, 3), Table([0.5, 1.5])]
MATRIX = np.array([[2.0, 1.0], [1.0, 3.0]])


def area(a, b, note):
    return a * b


def in_place(x):
    v = np.array([x[1], x[2]], dtype=float)
    v *= 2
    v += np.array([1.0, x[0].a])
    total = np.float64(0)
    total += v[0] / v[1]
    return total


FORMULAS = {
    "arithmetic": lambda x: (x[1] + 2) * (3 - x[2]) / (1 + x[1]) - 2 / x[2] + -x[1],
    "powers": lambda x: x[1] ** 2.5 + 2 ** x[1] + x[1] ** x[2] + (-x[1]) ** 3 + x[1] ** 0,
    "functions": lambda x: sum(
        g(x[1] / 2) for g in (np.sqrt, np.exp, np.log, np.sin, np.cos, np.tan, np.tanh)
    ),
    "more functions": lambda x: np.log10(x[1]) + np.hypot(x[1], 2) + np.cosh(x[1]) + np.log1p(x[2]),
    "kinks": lambda x: (
        abs(x[1] - 1) + np.abs(1 - x[2]) + np.maximum(x[1], 1) - np.minimum(x[1], x[2])
    ),
    "clip": lambda x: np.clip(x[1], 0.7, 1.2),
    "numpy scalars": lambda x: np.float64(2) * x[1] + np.int64(3) ** x[1] - np.float64(0.5) / x[1],
    "arrays": lambda x: np.sum(np.exp(np.array([x[1], 0.5])) * [1, 2]) + np.prod([x[1], x[2]]),
    "lists": lambda x: np.sum(np.sqrt([x[1], 2])) + np.max([x[1], 1]) + np.mean([x[1], x[2]]),
    "array kinks": lambda x: np.maximum(np.array([x[1], x[2]]), 1.5).sum() + np.array(x[1:3]).min(),
    "products": lambda x: np.array(x[1:3]) @ MATRIX @ np.array(x[1:3]) + np.dot(x[1:3], MATRIX[0]),
    "broadcast": lambda x: (MATRIX * x[1] + x[2]).sum(0).prod() + np.outer(x[1:3], x[1:3]).trace(),
    "norm": lambda x: np.linalg.norm(np.array([x[1], x[2]])) + np.diff(np.cumsum(x[1:3]))[0],
    "in place": in_place,
    "cells": lambda x: x[0][0] + x[0]["b"] * x[0].a + x[0][-2] + sum(x[0][:2]),
    "unpacked": lambda x: area(*x[0]) + area(**x[0]) * x[1],
    "specs": lambda x: x[0].specs @ MATRIX[0] + np.log(x[0].specs).sum() + x[0].position,
    "one column": lambda x: float(x[3]) * float(x[1]) + np.asarray(x[3])[0],
    "constant": lambda x: 3,
    "inverses": lambda x: np.arcsin(x[1] / 2) * np.arccos(x[1] / 3) + np.arctan(x[1] - x[2]),
    "angles": lambda x: np.degrees(np.arctan2(x[1] - 1, x[2])) + np.arctan2(-x[1], x[2] - 2),
    "roots": lambda x: np.cbrt(x[1] - x[2]) + np.exp2(x[1]) + np.sinh(x[1]) + np.expm1(x[1]),
    "fmax": lambda x: np.fmax(x[1], 1) + np.fmin(np.sqrt(x[1]), x[2]) + np.fmax(np.nan, x[1]),
    "solve": lambda x: np.linalg.solve(MATRIX, [x[1], x[0].a]) @ [1, x[2]],
    "matrices": lambda x: (
        np.dot(np.outer(x[1:3], [1, 2, 3]).T, MATRIX[:1].T) * [[1], [5], [7]]
    ).sum(),
    "row times matrix": lambda x: (np.array([x[1], x[0].a, 2]) @ [[1, 0], [2, 5], [0, 3]]).prod(),
    "solve for two": lambda x: np.linalg.solve(MATRIX, np.outer(x[1:3], [1, 2])).sum(),
    "entropy": lambda x: x[1] * (2 * np.log(x[1]) - x[2]) + (x[1] / 2) * np.log(x[1] / 2),
    "cancelling": lambda x: (x[1] - x[1]) * x[2] + np.exp(0 * x[2] + 0.1 + 0.2) + 0 * np.log(x[1]),
}
PRICES, STEPS = {"p": 3.0, "q": 0.5, "r": 2.0}, [10, 30, 20, 5]
CURVE = interpolate.interp1d([0, 2, 5], [1, 4, 2])


def by_note(x):
    if x[0].note == "x":
        return x[1] ** 2
    return np.exp(x[1]) * x[0].a if x[0].b > 1 else x[2] / x[0].a


def with_a_loop(x):
    total = x[1]
    for k in range(x[0].b):
        total = total * x[2] + k
    return total


def guarded(x):
    try:
        return x[1] / (x[0].b - 1)
    except ZeroDivisionError:
        return -x[1]


FORMULAS |= {
    "interp": lambda x: np.interp(x[0].a, [0, 2, 5], [1, 4, 2]) * x[1] + CURVE(x[0].b),
    "math": lambda x: math.sqrt(x[0].a) * x[1] + math.atan2(x[0].a, x[0].b) + math.erf(x[3][0]),
    "special": lambda x: special.gamma(x[0].a) * x[1] + np.sign(x[0].b - 2),
    "if": lambda x: (2 if x[0].a > 1.5 else 0.5) * x[1] + max(x[0].a, x[0].b) + min(x[3][0], 1),
    "where": lambda x: np.where(x[0].a > x[0].b, x[0].a, -1) * x[1] + (x[0].b == 1) * x[2],
    "where on variables": lambda x: np.where(x[0].a > x[0].b, x[1], x[2]),
    "rounding": lambda x: round(x[0].a / 3) + x[0].b // 2 + x[0].b % 2 + math.ceil(x[3][0]) * x[1],
    "whole": lambda x: int(x[0].a / 3) + np.floor(x[0].a / 3) * x[1],
    "label": lambda x: PRICES[x[0].label] * x[1] + PRICES.get(x[0].note, 7),
    "own dict": lambda x: {"p": 1, "q": 5, "r": 2}[x[0].label] * x[1],
    "index": lambda x: STEPS[x[0].b] * x[1] + np.array(STEPS)[x[0].position],
    "text": lambda x: len(x[0].note) + x[0].label.startswith("q") * x[1] + ("r" in str(x[0].label)),
    "formatted": lambda x: x[1] * (f"{x[0].label}{x[0].b}" == "q1") + (x[0].note in ("x", "z")),
    "types": lambda x: x[1] * isinstance(x[0].b, int) + isinstance(x[0].a, str),
    "statistics": lambda x: np.std(x[0].specs) * x[1] + np.median(x[0].specs) + sorted(x[0][:2])[0],
    "own system": lambda x: np.linalg.solve([[x[0].a, 1], [0, x[0].b]], [1, 2])[0] * x[1],
    "determinant": lambda x: np.linalg.det(np.array([[x[0].a, 1], [1, x[0].b]])) + x[1],
    "other formulas": by_note,
    "across tables": lambda x: x[1] if x[0].a > 2 * x[3][0] else 0,
    "as a tuple": lambda x: sum(((1,) + x[3]) * 2) + (x[0] < (2, 1.5)) * x[1],
    "loop": with_a_loop,
    "handler": guarded,
}


@pytest.mark.parametrize("func", FORMULAS.values(), ids=FORMULAS)
@np.errstate(all="ignore")
def test_the_formula_and_its_graph_compute_what_the_function_does(func):
    space = Space(SPACE)
    formulas = trace(Caller(func, space))
    for row, u, k, one in itertools.product(PARTS, (0.6, 1.9), (1, 3), SPACE[3]):
        codes, real = np.array([row.position, u, k, one.position]), func([row, u, k, one])
        (own,) = [f for f in formulas if all(codes[i] in rows for i, rows in f.rows.items())]
        assert evaluate(own, codes[None])[0, 0] == pytest.approx(real, rel=1e-12)
        for fold in ("all", "nothing"):
            problem = assemble(own, space, fold)
            x = problem.located(codes)[0][:, None]
            assert problem.tape.values(x)[-1, 0] == pytest.approx(real, rel=1e-12)
            assert real - 1e-10 * (1 + abs(real)) < problem.least(x, 0)[0] <= real


class Supplier:
    def __init__(self):
        self.prices = dict(PRICES)

    def quote(self, row):
        return self.prices[row.maker] * (0.9 if row.a > 0.5 else 1)

    def both(self, x):
        from math import sqrt

        one, other = (self.prices[row.maker] * sqrt(row.a) + FRAME.price[row.maker] for row in x)
        return (one - 1.3 * other - 0.1) ** 2 + cached(x[0].label) * self.quote(x[1])


SUPPLIER, FRAME = Supplier(), pd.DataFrame({"price": PRICES})
cached = functools.cache(lambda label: int(label.split()[1]) % 7 / 7)


def large_table():
    rng = np.random.default_rng(0)
    columns = {"a": rng.random(200), "b": rng.random(200), "maker": rng.choice(list("pqr"), 200)}
    return Table(columns | {"name": [f"part {k}" for k in range(200)]}, label="name")


def test_a_method_may_look_rows_up_in_its_object_a_cache_or_a_frame():
    table, before = large_table(), dict(vars(SUPPLIER))
    result = exact.solve(SUPPLIER.both, [table, table])
    assert result.success and vars(SUPPLIER) == before
    assert result.fun <= min(
        SUPPLIER.both([one, other]) for one in table for other in list(table)[::9]
    )


@pytest.mark.parametrize(
    "cost",
    [
        lambda row: math.sqrt(row.a) + np.interp(row.b, [0, 1], [2, 1]),
        lambda row: PRICES[row.maker] * max(row.a, row.b),
        lambda row: row.a * (2 if row.b > 0.5 else 3),
        lambda row: cached(row.label) + SUPPLIER.quote(row) + FRAME.loc[row.maker, "price"],
        lambda row: (np.float64(row.a) if isinstance(row.a, float) else row.a) ** 2,
    ],
)
def test_python_on_each_of_two_large_tables_is_one_formula(cost):
    table = large_table()
    costs = np.array([cost(row) for row in table])

    def func(x):
        return (cost(x[0]) - 1.3 * cost(x[1]) - 0.1) ** 2

    assert len(trace(Caller(func, Space([table, table])))) == 1
    result = exact.solve(func, [table, table])
    assert result.success
    assert result.fun == pytest.approx(((costs[:, None] - 1.3 * costs - 0.1) ** 2).min())


def test_too_many_ways_through_the_function_are_refused():
    space = [*[Table(np.arange(1.0, 201))] * 2, Real(1, 2)]
    with pytest.raises(TypeError, match=r"too many combinations.*function of its own"):
        exact.solve(lambda x: float(Fraction(x[0][0]) + Fraction(x[1][0])) * x[2], space)


def test_equal_subexpressions_are_one_node():
    once = problem_of(lambda x: np.exp(x[0] * x[1]), [Real(0, 1)] * 2)
    twice = problem_of(lambda x: np.exp(x[0] * x[1]) + 2 * np.exp(x[1] * x[0]), [Real(0, 1)] * 2)
    assert len(once.nodes) == len(twice.nodes) == 6


def test_named_arguments_and_numeric_categories():
    space = [
        Real(0, 4, name="u"),
        Categorical([1, 2.5, 7], name="c"),
        Categorical(["a", "b"], name="unused"),
    ]
    result = exact.solve(
        use_named_args(space)(lambda u, c, unused: (u - c) ** 2 + (c - 3) ** 2), space
    )
    assert result.x == [pytest.approx(2.5, abs=1e-2), 2.5, "a"]


@pytest.mark.parametrize(
    ("func", "advice"),
    [
        (lambda x: x[1] if x[1] > 1 else 0, "np.minimum, np.maximum"),
        (lambda x: max(x[1], 1), "np.minimum, np.maximum"),
        (lambda x: np.where(x[1] > 1, 1, 0), "np.minimum, np.maximum"),
        (lambda x: math.exp(x[1]), "np.exp for math.exp"),
        (lambda x: np.zeros(2).fill(x[1]), "not in an array of floats"),
        (lambda x: [5, 6, 7, 8][x[2]], "column of a Table"),
        (lambda x: round(x[1]), "Integer dimension"),
        (lambda x: np.arcsinh(x[1]), "calls arcsinh.*These can"),
        (lambda x: special.erf(x[1]), "calls erf"),
        (lambda x: np.linalg.solve(MATRIX * x[1], [1, 2])[0], "exact.equal"),
        (lambda x: np.linalg.inv(MATRIX * x[1])[0, 0], "exact.equal"),
        (lambda x: linalg.det(MATRIX * x[1]), "Write the determinant out"),
        (lambda x: np.linalg.det(MATRIX * x[1]), "Write the determinant out"),
        (lambda x: np.linalg.eigvalsh(MATRIX * x[1])[0], "Write the roots out"),
        (lambda x: np.median(x[1:3]), "np.min and np.max"),
        (lambda x: np.interp(x[1], [0, 1], [1, 2]), "slope"),
        (lambda x: np.arctan2(x[1] - 1, x[2] - 2), "Narrow the bounds"),
        (lambda x: np.fmax(np.sqrt(x[1] - 1), 0.1), "np.maximum"),
        (lambda x: np.std(x[1:3]), "np.mean"),
        (lambda x: np.array(x[1:3]).std(), "np.mean"),
        (lambda x: (x[1] - 1) ** x[2], "must be positive"),
    ],
)
def test_what_cannot_be_traced_says_what_to_write(func, advice):
    before = np.array, np.maximum
    with pytest.raises(TypeError, match=f"{advice}.*tableopt.minimize"):
        exact.solve(func, SPACE)
    assert (np.array, np.maximum) == before and "float" not in globals()


def test_hidden_state_is_caught():
    calls, rng, kept = itertools.count(), random.Random(0), []

    def caching(x):
        kept.append(x[1])
        return kept[0] + x[2]

    for func in (
        lambda x: x[1] + 1e-4 * next(calls),
        lambda x: (x[1], [x[2] - rng.random()]),
    ):
        with pytest.raises(ValueError, match="must not depend on chance"):
            exact.solve(func, SPACE)
    with pytest.raises(ValueError, match="earlier call"):
        exact.solve(caching, SPACE)
