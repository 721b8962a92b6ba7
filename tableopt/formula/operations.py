"""A formula as the function computes it: the same operations in the same order, none rewritten."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tableopt.numerics.arrays import Floats, Ints
from tableopt.space.values import NUMBER_TYPES

OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
FUNCTIONS = (
    *("absolute", "fabs", "sqrt", "cbrt", "square", "reciprocal", "hypot", "float_power"),
    *("exp", "exp2", "expm1", "log", "log1p", "log2", "log10"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "sinh", "cosh", "tanh"),
    *("radians", "deg2rad", "degrees", "rad2deg", "maximum", "minimum", "fmax", "fmin"),
)
UFUNCS: dict[str, np.ufunc] = {
    name: getattr(np, name) for name in (*OPERATORS, "negative", "positive", *FUNCTIONS)
}
# These never raise on finite numbers, and never make NaN of them.
TOTAL = frozenset(
    {
        "add",
        "subtract",
        "multiply",
        "negative",
        "positive",
        "absolute",
        "fabs",
        "maximum",
        "minimum",
    }
)
REALS = (*NUMBER_TYPES, np.bool_)
LONGEST_TEXT, DEEPEST_TEXT = 200, 5
Rows = Mapping[int, Ints]  # for each table or categorical dimension, some positions in order


def to_float(value: Any) -> float:
    """Convert what the function computes with. What is no real number becomes NaN."""
    try:
        return float(value) if isinstance(value, REALS) else math.nan
    except OverflowError:
        return math.inf if value > 0 else -math.inf


@dataclass(frozen=True, eq=False)
class Column:
    """A value that depends on one choice alone, as Python computes it for each of some rows."""

    dimension: int
    rows: Ints
    values: NDArray[Any]  # numpy's floats, or objects

    @classmethod
    def of(cls, dimension: int, rows: Ints, values: Sequence[Any]) -> "Column":
        """Keep the values as they are: numpy's floats divide by 0, and Python's do not."""
        kind = float if set(map(type, values)) == {np.float64} else object
        return cls(dimension, rows, np.fromiter(values, kind, len(values)))

    @cached_property
    def types(self) -> set[type]:
        """The types of the values."""
        return {np.float64} if self.values.dtype == float else set(map(type, self.values))

    @cached_property
    def is_numeric(self) -> bool:
        """Whether all values are real numbers."""
        return all(issubclass(kind, REALS) for kind in self.types)

    @cached_property
    def _floats(self) -> Floats:
        if all(issubclass(kind, float) for kind in self.types):
            return self.values.astype(float, copy=False)
        return np.fromiter(map(to_float, self.values), float, len(self.values))

    def at(self, rows: Ints) -> NDArray[Any]:
        """Return the values of some of its rows."""
        return self.values if rows is self.rows else self.values[self.rows.searchsorted(rows)]

    def floats(self, rows: Ints) -> Floats:
        """Return those as floats."""
        return self._floats if rows is self.rows else self._floats[self.rows.searchsorted(rows)]


class Operation(NamedTuple):
    """One step, on the results of earlier ones.

    ``name`` is a key of `UFUNCS`, or one of these:

    ==========  =======================================================================
    constant    ``data`` is the number.
    variable    ``data`` is the index of a `Real` or an `Integer`.
    column      Only ``column`` says what it is.
    linear      ``data`` is a weight for each argument, and a bound on each one's error.
    ==========  =======================================================================

    An aggregate has three more:

    ==========  =======================================================================
    apply       ``data`` is an elementwise function.
    whole       ``data`` is a function along an array's last axis, and its result's length.
    item        ``data`` is a place in the result of a "whole".
    ==========  =======================================================================
    """

    name: str
    args: tuple[int, ...] = ()
    data: Any = None  # for a quotient or a power: None if numpy's, else whether it raises at a pole
    column: Column | None = None  # the results, if they depend on one choice alone
    title: str = ""


class Formula(NamedTuple):
    """What the function computes while each choice is among ``rows``."""

    operations: list[Operation]
    outputs: dict[str, int]  # by title: the objective, then the constraints
    rows: Rows
    example: Floats | None = None  # an encoded point at which the function has a value
    hazards: tuple["Hazards", ...] = ()


# What the function may compute after a failure: nothing if it raises, and None if it is unknown.
Sequels = tuple[Formula, ...] | None


class Hazards(NamedTuple):
    """Operations whose failure changes the function's result in a way that its formula lacks.

    They are the outputs of ``formula``: lines that nothing uses, and those under a handler.
    """

    formula: Formula
    sequels: tuple[Sequels, ...]

    @property
    def are_handled(self) -> bool:
        """Whether the function may have a value after one of them has failed."""
        return any(own != () for own in self.sequels)


def needed(steps: Sequence[Any], outputs: Iterable[int]) -> list[int]:
    """Return the steps that some outputs depend on, themselves included, in order."""
    found, stack = set(), list(outputs)
    while stack:
        if (i := stack.pop()) not in found:
            found.add(i)
            stack += steps[i].args
    return sorted(found)


def pruned(formula: Formula) -> Formula:
    """Leave out what no output depends on."""
    kept = needed(formula.operations, formula.outputs.values())
    if len(kept) == len(formula.operations):
        return formula
    place = {old: new for new, old in enumerate(kept)}
    operations = [
        Operation(op.name, tuple([place[i] for i in op.args]), *op[2:])
        for op in map(formula.operations.__getitem__, kept)
    ]
    outputs = {title: place[i] for title, i in formula.outputs.items()}
    return formula._replace(operations=operations, outputs=outputs)


def shortened(text: str) -> str:
    """Cut a formula's text to a length that suits a message."""
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "..."


def describe(operations: Sequence[Operation], i: int, depth: int = 0) -> str:
    """Write one step as a formula."""
    name, args, data, _, title = operations[i]
    if title or name == "constant":
        return title or f"{data:g}"
    if depth > DEEPEST_TEXT:
        return "..."
    parts = [describe(operations, j, depth + 1) for j in args[:4]]
    if name not in OPERATORS:
        return shortened(parts[0] if name == "positive" else f"{name}({', '.join(parts)})")
    whole = f" {OPERATORS[name]} ".join(parts)
    return shortened(f"({whole})" if depth else whole)
