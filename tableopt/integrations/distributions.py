"""Optuna's distributions, as dimensions and the way between their values and its codes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tableopt.integrations.choices import listed
from tableopt.space import Integer, Real, Table
from tableopt.space.dimension import Dimension


@dataclass(frozen=True)
class Parameter:
    """One ``suggest_*`` call."""

    distribution: Any

    @cached_property
    def _interval(self) -> Real | Integer:
        d = self.distribution
        kind = Integer if isinstance(d.low, int) else Real
        return kind(d.low, d.high, "log-uniform" if d.log else "uniform", step=d.step)

    @property
    def is_searchable(self) -> bool:
        """Whether it has several values, which floats can code."""
        d = self.distribution
        if d.single() or hasattr(d, "choices"):
            return not d.single()
        try:
            return math.isfinite(self._interval.high - self._interval.low)
        except ValueError:
            return False

    def dimension(self, name: str, table: Table | None) -> Dimension:
        """Return what is searched; a table supplies the specifications of the choices."""
        d = self.distribution
        if hasattr(d, "choices"):
            if table is None:
                return listed(d.choices)
            try:
                return table.take([table.row(choice).position for choice in d.choices])
            except (KeyError, ValueError) as error:
                raise ValueError(f"tables[{name!r}]: {error.args[0]}") from None
        if table is not None:
            raise ValueError(f"tables[{name!r}] needs suggest_categorical, but the study has {d}")
        return self._interval

    def code(self, value: Any) -> float | None:
        """Return a value as `Space.encode` writes it.

        One that was enqueued may lie between two steps, and is rounded; or outside, and gives None.
        """
        d = self.distribution
        if hasattr(d, "choices"):
            return int(d.to_internal_repr(value))
        if not d.low <= value <= d.high:
            return None
        axis = self._interval.axis
        return self._interval.value_of(
            min(round(axis.codes(value)), axis.high) if d.step else value
        )

    def value(self, code: float) -> Any:
        """Return the value that a code stands for."""
        d = self.distribution
        if hasattr(d, "choices"):
            return d.choices[code]
        return code
