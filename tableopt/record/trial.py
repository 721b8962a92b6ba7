"""A trial as users see it."""

import copy
from typing import Any, NamedTuple

from tableopt.space.space import Point


class Trial(NamedTuple):
    """One evaluation.

    Attributes
    ----------
    x : list or dict
        The point.
    y : float, tuple, dict, or None
        What was told, with sequences as tuples.
    constraints : list or dict
        The constraints, in the form in which they were told or ``aggregate`` returned them.
    value : float, or a tuple or dict with several objectives
        The value, in the user's own sign; NaN if the trial failed or was discarded.
    feasible : bool
        Whether the trial can be the result: it has a value, meets its constraints and
        ``space_constraint``, and lies in the space.
    """

    x: Point
    y: Any
    constraints: Any
    value: Any
    feasible: bool

    @property
    def discarded(self) -> bool:
        """Whether the trial counts nowhere."""
        return isinstance(self, Discarded)


def copied(trial: Trial) -> Trial:
    """Return a trial that shares nothing changeable with this one."""
    return type(trial)(*map(copy.copy, trial))


class Discarded(Trial):
    """A trial that only keeps its number. It is a class, so that a trial stays five items."""

    __slots__ = ()
