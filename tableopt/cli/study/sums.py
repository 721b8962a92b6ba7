"""A weighted sum of cells, settings and outputs. The study file's text is never run as code."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from tableopt.cli.study import keys
from tableopt.space import Categorical, Table
from tableopt.space.values import brief, is_number, matching_name

DIGITS = 14  # of the largest possible sum; the rest is float dust, and 0.1 + 0.2 must meet 0.3
KIND = keys.ValueType(
    'a list such as ["a.price", "b.price"], or weights such as { "a.price" = 4, wall = 1.5 }',
    lambda v: bool(v) and (keys.TEXTS.fits(v) or isinstance(v, dict)),
)


class Addend(NamedTuple):
    """A weight, and a dimension with its column if it is a table, or an output."""

    weight: float
    name: str
    column: str | None = None
    is_measured: bool = False


def output(y: Any, name: str) -> Any:
    """Return an output, which the trials so far may lack."""
    try:
        return y[name]
    except KeyError:
        return math.nan


class Sum:
    """The value of a key ``sum``."""

    def __init__(self, given: Any, space: Mapping[str, Any], measured: Collection[str]) -> None:
        self.terms: list[Addend] = []
        size = 0.0
        for name, weight in _weights(given):
            if name in measured:
                self.terms.append(Addend(weight, name, is_measured=True))
                continue
            dimension, column, numbers = _source(name, space, measured)
            self.terms.append(Addend(weight, dimension, column))
            size += abs(weight) * max(map(abs, numbers))
        self.is_known = not any(term.is_measured for term in self.terms)
        self._digits = DIGITS - math.ceil(math.log10(size or 1))

    def __str__(self) -> str:
        return " + ".join(
            f"{weight:.15g} * " * (weight != 1) + name + f".{column}" * (column is not None)
            for weight, name, column, _ in self.terms
        )

    def __call__(self, x: Any, y: Any) -> Any:
        """Add up. A dimension that does not exist in this design adds nothing."""
        total: Any = 0.0
        for weight, name, column, is_measured in self.terms:
            value = output(y, name) if is_measured else x[name]
            if value is not None:
                total = total + weight * (value if column is None else value[column])
        return round(total, self._digits) if self.is_known else total


def _weights(given: Any, prefix: str = "") -> list[tuple[str, float]]:
    if isinstance(given, list):
        return [(name, 1) for name in given]
    found = []
    for name, weight in given.items():
        if isinstance(weight, dict):  # how TOML reads a.price without quotation marks
            found += _weights(weight, f"{prefix}{name}.")
        elif keys.NUMBER.fits(weight):
            found.append((prefix + name, weight))
        else:
            raise ValueError(f"the weight of {prefix + name!r} must be a number: {brief(weight)}")
    return found


def _source(name: str, space: Mapping[str, Any], measured: Collection[str]) -> tuple[Any, ...]:
    """Return the dimension and the column that a term names, and the numbers that it may have."""
    terms = list(measured)
    for own, dimension in space.items():
        if not isinstance(dimension, Table):
            terms.append(own)
            if own == name:
                if isinstance(dimension, Categorical):
                    _check(name, zip(dimension.bounds, dimension.bounds, strict=True))
                return own, None, dimension.bounds
            continue
        columns = [*dimension.contents.others, *dimension.columns]
        terms += [f"{own}.{column}" for column in columns]
        if name.startswith(f"{own}.") and (column := matching_name(name[len(own) + 1 :], columns)):
            cells = [(row.label, row[column]) for row in dimension]
            _check(name, cells)
            return own, column, [cell for _, cell in cells]
    raise ValueError(f"there is no {name!r} to add; {keys.nearest(name, terms)}")


def _check(name: str, cells: Any) -> None:
    for label, cell in cells:
        if not (is_number(cell) and math.isfinite(cell)):
            advice = "; for figures with units, add quantities = true to the table"
            raise ValueError(
                f"{name} is no number for {brief(label)}, but {brief(cell)}"
                + advice * (isinstance(cell, str) and label != cell)
            )
