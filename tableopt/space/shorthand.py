"""scikit-optimize's ways of writing a dimension."""

import numbers
from typing import Any

import numpy as np

from tableopt.messages import warn
from tableopt.space.categorical import Categorical
from tableopt.space.dimension import Dimension
from tableopt.space.intervals import Integer, Real
from tableopt.space.table import Table
from tableopt.space.values import brief, is_frame, is_number, is_sequence


def to_dimension(spec: Any) -> Dimension:
    """Return the dimension that ``spec`` stands for."""
    if isinstance(spec, Dimension):
        return spec
    if is_frame(spec) or (isinstance(spec, np.ndarray) and spec.ndim == 2):
        return Table(spec)
    foreign = {c.__name__ for c in type(spec).__mro__ if c.__module__.startswith("skopt.")}
    if "Categorical" in foreign:
        return Categorical(spec.categories, spec.name)
    if foreign & {"Real", "Integer"}:
        return (Real if "Real" in foreign else Integer)(spec.low, spec.high, spec.prior, spec.name)
    if not is_sequence(spec):
        raise TypeError(
            f"{brief(spec)} is not a dimension: use Real, Integer, Categorical, Table, "
            "a (low, high) tuple or a list of choices"
        )
    if _is_interval(spec):
        whole = all(isinstance(bound, numbers.Integral) for bound in spec[:2])
        return (Integer if whole else Real)(*spec[:3])  # a fourth item, the base, has no effect
    if _looks_stepped(spec):
        low, high, step = spec
        kind = "Integer" if all(isinstance(n, numbers.Integral) for n in spec) else "Real"
        warn(
            f"{spec!r} is taken as three choices. For a grid, write {kind}({low}, {high}, "
            f"step={step}); for the three without this warning, Categorical({list(spec)})."
        )
    return Categorical(spec)


def _looks_stepped(spec: Any) -> bool:
    """Recognize ``(low, high, step)``. In a list, the steps must also fill the range."""
    if not (isinstance(spec, tuple | list) and len(spec) == 3 and all(map(is_number, spec))):
        return False
    low, high, step = spec
    if not (0 < step <= high - low < 1e300 and (step < high or high <= 0)):
        return False
    count = float(high - low) / float(step)
    return isinstance(spec, tuple) or (count >= 2 and bool(np.isclose(count, np.rint(count))))


def _is_interval(spec: Any) -> bool:
    """As in scikit-optimize, two numbers are bounds even in a list."""
    if isinstance(spec, range) or not 2 <= len(spec) <= 4 or not all(map(is_number, spec[:2])):
        return False
    if len(spec) == 2:
        return True
    # In a tuple, a misspelt prior should be an error and not a third category.
    return isinstance(spec[2], str) and (isinstance(spec, tuple) or spec[2].endswith("uniform"))
