"""What the black box returned, in plain numbers."""

import math
from typing import Any, NamedTuple

import numpy as np

from tableopt.problem.objectives import Objectives
from tableopt.space.values import brief, is_missing, is_number, is_sequence

Told = float | tuple[Any, ...] | dict[Any, Any] | None  # the latter two: outputs, or objectives
Constraints = tuple[float, ...] | dict[Any, float]
Layout = int | tuple[Any, ...]  # the number of constraints, or their names


class Measurement(NamedTuple):
    """One evaluation, as told."""

    y: Told
    constraints: Constraints | None  # None if a failed trial gave none

    @property
    def layout(self) -> Layout | None:
        """Which constraints were measured, if the trial says."""
        if isinstance(self.constraints, dict):
            return tuple(self.constraints)
        return None if self.constraints is None else len(self.constraints)

    def limits(self, layout: Layout | None) -> tuple[float, ...]:
        """Return the constraints of ``layout``, with NaN for those that were not measured."""
        told = self.constraints or ()
        if isinstance(layout, tuple):
            named = told if isinstance(told, dict) else {}
            return tuple(named.get(name, math.nan) for name in layout)
        listed = () if isinstance(told, dict) else told[:layout]
        return listed + (math.nan,) * ((layout or 0) - len(listed))


def read_value(y: Any, is_vector: bool) -> Told:
    """Check a told value."""
    if is_missing(y):
        return None
    if not is_vector or (is_number(y) and not math.isfinite(y)):
        return _number(y, "the value")
    return tuple(_number(entry, "an entry of F") for entry in (y if np.ndim(y) else [y]))


def read_objectives(y: Any, objectives: Objectives) -> Told:
    """Check a told value, which may have several objectives. A lone mark of failure fails all."""
    if not objectives.is_vector:
        if hasattr(y, "keys") or (is_sequence(y) and len(y) > 1 and all(map(is_number, y))):
            raise TypeError(
                f"the value must be a number, not {brief(y)}; constraints go in a list or a dict "
                "of their own, several objectives need a list or a dict as direction, and a "
                "simulator's outputs need a function as aggregate"
            )
        return read_value(y, False)
    if is_missing(y) or (is_number(y) and not math.isfinite(y)):
        return None
    pairs = zip(objectives.entries(y), objectives.names or range(len(objectives)), strict=True)
    told: Told = objectives.formed(_number(entry, f"objective {key!r}") for entry, key in pairs)
    return told


def read_constraints(constraints: Any) -> Constraints:
    """Check told constraints."""
    if constraints is None:
        return ()
    named = hasattr(constraints, "keys")
    if not (named or is_sequence(constraints) or np.ndim(constraints)):
        raise TypeError(f"constraints must be a sequence or a dict, not {brief(constraints)}")
    if isinstance(constraints, np.ndarray) and constraints.dtype.kind == "f":
        return tuple(np.ma.filled(constraints, math.nan).ravel().tolist())
    items = dict(constraints if named else enumerate(constraints))
    limits = {key: _number(value, f"constraint {key!r}") for key, value in items.items()}
    return limits if named and limits else tuple(limits.values())


def same_layout(a: Layout | None, b: Layout | None) -> bool:
    """Say whether two layouts differ at most in order."""
    return set(a) == set(b) if isinstance(a, tuple) and isinstance(b, tuple) else a == b


def describe(layout: Layout | None) -> str:
    """Name a layout's constraints for a message."""
    if isinstance(layout, tuple):
        return f"the constraints {list(layout)}"
    return f"{layout} unnamed constraints" if layout else "no constraints"


def _number(value: Any, role: str) -> float:
    if isinstance(value, float):
        return float(value)
    if is_missing(value):
        return math.nan
    if is_sequence(value) and len(value) == 1:
        return _number(value[0], role)
    if getattr(value, "shape", None) == ():  # a scalar of numpy, torch or jax
        value = value.item()
    if not is_number(value):
        hint = "; constraints go in a list or a dict of their own" if is_sequence(value) else ""
        if isinstance(value, bool) and role.startswith("constraint"):
            hint = "; for a <= b, give a - b, which holds when it is at most 0"
        raise TypeError(f"{role} must be a number, not {brief(value)}{hint}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{role} is too large for a float: {brief(value)}") from None
