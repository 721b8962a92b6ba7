"""Calling the real function at encoded points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tableopt.formula.operations import Rows, to_float
from tableopt.formula.recording import KEPT, OTHERWISE
from tableopt.formula.symbols import Symbol
from tableopt.geometry.axes import Span
from tableopt.numerics.arrays import Floats
from tableopt.problem.returned import unpack
from tableopt.space import Space
from tableopt.space.values import is_sequence

Func = Callable[[Any], Any]
REACH = 10  # of samples, where a variable has no bound


class Disagreement(ValueError):
    """The function is not its formula."""

    @classmethod
    def at(cls, point: Any, title: str, real: float, traced: float) -> "Disagreement":
        """Describe one difference."""
        return cls(
            f"func gives {real:.12g} for {title} at {point}, but its traced formula gives "
            f"{traced:.12g}. It must not depend on chance or on earlier calls, nor compute with "
            f"complex numbers. {OTHERWISE}"
        )


def named_outputs(returned: Any) -> dict[str, Any]:
    """Name the objective and each constraint; a constraint may be an array of them."""
    y, limits = unpack(returned)
    if not isinstance(y, Symbol) and (is_sequence(y) or hasattr(y, "shape")) and np.size(y) == 1:
        y = np.asarray(y, object).item()
    outputs = {"the objective": y}
    for key, given in dict(
        limits if hasattr(limits, "keys") else enumerate(() if limits is None else limits)
    ).items():
        if isinstance(given, Symbol | float):
            outputs[f"constraint {key!r}"] = given
            continue
        for place, value in np.ndenumerate(np.asarray(given, object)):
            outputs[f"constraint {key!r}{list(place) or ''}"] = value
    return outputs


def means_no_value(error: BaseException) -> bool:
    """Tell an error of arithmetic, or on an empty cell, from a mistake in the function."""
    is_empty = isinstance(error, TypeError | AttributeError) and "NoneType" in str(error)
    is_complex = isinstance(error, TypeError) and "complex" in str(error)
    return is_empty or is_complex or isinstance(error, ArithmeticError | ValueError)


def is_no_value(error: Exception) -> bool:
    """Do the same for an error on plain numbers."""
    # numpy takes no whole number beyond 64 bits, which an infinite bound can lead to.
    is_vast = isinstance(error, TypeError) and "of type int" in str(error)
    return str(error) != KEPT and (is_vast or means_no_value(error))


def has_value(outputs: Floats) -> Any:
    """Say for each row of outputs whether it can be judged. A constraint may be infinite."""
    return np.isfinite(outputs[..., 0]) & ~np.isnan(outputs).any(-1)


class Caller:
    """The function and its space."""

    def __init__(self, func: Func, space: Space) -> None:
        self.func, self.space = func, space
        self.has_returned = False
        self.error: Exception | None = None  # the latest

    def point(self, codes: Floats) -> Any:
        """Decode a point."""
        return self.space.codec.decode(codes.tolist())

    def outputs(self, codes: Floats, titles: list[str]) -> Floats:
        """Return the outputs, or NaN where the function has none; `error` then says why."""
        point, self.error = self.point(codes), None
        try:
            returned = self.func(point)
        except Exception as error:
            if not is_no_value(error):
                error.add_note(f"func raised this at {point}")
                raise
            self.error = error
            return np.full(len(titles), np.nan)
        outputs, self.has_returned = named_outputs(returned), True
        if any(isinstance(value, Symbol) for value in outputs.values()):
            raise ValueError(KEPT)
        values = np.array([to_float(value) for value in outputs.values()])
        if list(outputs) == titles:
            return values
        if has_value(values):
            raise Disagreement(f"func returns other constraints at {point} than when it was traced")
        return np.full(len(titles), np.nan)

    def raise_if_never_returned(self) -> None:
        """Raise the function's error if it has raised at every point: that is no infeasibility."""
        if self.error is not None and not self.has_returned:
            self.error.add_note("func raised an error at every point that was tried")
            raise self.error

    def points(self, rows: Rows, shares: Floats) -> Floats:
        """Map points of the unit cube to encoded ones, with each choice among some rows."""
        codes = np.empty(shares.shape)
        for i, (axis, share) in enumerate(zip(self.space.codec.axes, shares.T, strict=True)):
            if i in rows:
                codes[:, i] = rows[i][(share * (len(rows[i]) - 1e-9)).astype(int)]
                continue
            assert isinstance(axis, Span)
            low, high = axis.low, axis.high
            low = low if low > -np.inf else min(high, 0) - REACH
            high = high if high < np.inf else max(low, 0) + REACH
            values = np.clip((1 - share) * low + share * high, low, high)
            codes[:, i] = np.rint(values) if axis.integer else values
        return codes
