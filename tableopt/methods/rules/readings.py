"""A rule as the numerics see it."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from tableopt.numerics.arrays import Bools, Floats, Key

HUGE = 1e30  # the violation of a clause that has no value


class Readings(NamedTuple):
    """A rule's clauses at some points, with a row for each point."""

    values: Floats  # at most 0 where a clause holds, in units of its typical size
    equal: Bools  # which must be 0
    numeric: Bools  # the others are truth values, given as 0 or 1
    holds: Bools  # for each point, whether it is allowed

    def take(self, rows: Any) -> "Readings":
        """Return the readings of some of the points."""
        return Readings(*(array[rows] for array in self))

    def put(self, rows: Any, new: "Readings") -> None:
        """Replace the readings of some of the points."""
        for array, part in zip(self, new, strict=True):
            array[rows] = part

    @property
    def violations(self) -> Floats:
        """By how much each clause is broken."""
        return violations(self.values, self.equal)


def violations(values: Floats, equal: Bools) -> Floats:
    """Return by how much clauses with these values are broken."""
    return np.asarray(np.fmin(np.where(equal, np.abs(values), np.maximum(values, 0)), HUGE))


class Rule(Protocol):
    """The space constraint."""

    @property
    def guides(self) -> bool:
        """Whether the search should follow the rule, rather than filter by it."""

    def __call__(self, key: Key) -> bool:
        """Say whether a point is allowed."""

    def measure(self, codes: Floats) -> Readings:
        """Read the clauses at encoded points."""
