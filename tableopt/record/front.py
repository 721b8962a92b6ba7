"""The feasible trials that no other beats, kept up as trials come in."""

from collections.abc import Hashable, Sequence

import numpy as np

from tableopt.geometry import pareto
from tableopt.numerics.arrays import Floats
from tableopt.problem.objectives import Objectives


class Front:
    """The trials' numbers, and their values as minimized. With one objective, the best and ties."""

    def __init__(self, objectives: Objectives) -> None:
        self._signs, self._bounds = objectives.signs, objectives.bounds
        self._members: dict[tuple[float, ...], dict[Hashable, int]] = {}  # by value, then by point
        self._values: Floats = np.zeros((0, len(objectives)))

    def __bool__(self) -> bool:
        return bool(self._members)

    def add(self, number: int, point: Hashable, values: Sequence[float]) -> bool:
        """Offer a feasible trial, and say whether it is progress.

        Beyond the reference it is so only while no trial lies within. A repeat that gives the
        same values is not listed again.
        """
        key, old = tuple(values), self._values
        if key in self._members:
            self._members[key].setdefault(point, number)
            return False
        if (old <= key).all(1).any():
            return False
        beaten = (old >= key).all(1)
        for lost in old[beaten].tolist():
            del self._members[tuple(lost)]
        self._members[key], self._values = {point: number}, np.vstack([old[~beaten], key])
        beyond = np.asarray((self._values > self._bounds).any(1))
        return bool(not beyond[-1] or beyond.all())

    @property
    def numbers(self) -> list[int]:
        """The members, by rising value of the first objective as users see it."""
        order = np.lexsort((self._values * self._signs).T[::-1])
        groups = list(self._members.values())
        return [number for k in order for number in groups[k].values()]

    @property
    def balanced(self) -> int:
        """The member that stands for the front."""
        ties = list(self._members.values())[pareto.balanced(self._values, self._bounds)]
        return min(ties.values())
