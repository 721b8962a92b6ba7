"""The branch as a trust region: it narrows while progress stalls, and reopens on success."""

from dataclasses import replace
from typing import Any

import numpy as np

from tableopt.geometry.axes import Rows, Span
from tableopt.geometry.branch import Branch, Division, part_holds
from tableopt.methods.protocol import Setting
from tableopt.methods.state import pack_branches, unpack_branch
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.search.ascent import Weights
from tableopt.numerics.arrays import Floats, Ints


class TrustRegion:
    """The current branch, and the splits that led to it and to its forerunners."""

    def __init__(self, whole: Branch) -> None:
        self._whole = self.branch = whole
        self.divisions: list[Division] = []
        self._stalled = self._depth = 0

    def state(self) -> list[Any]:
        """Return all but the splits, as JSON's types."""
        return [*pack_branches([self.branch], self.divisions), self._stalled, self._depth]

    def restore(self, state: list[Any], divisions: list[Division]) -> None:
        """Undo `state`."""
        branch, self._stalled, self._depth = state
        self.branch, self.divisions = unpack_branch(branch, self._whole, divisions), divisions

    def reopen(self) -> None:
        """Go back to the whole space."""
        self.branch, self._stalled, self._depth = self._whole, 0, 0

    def stall(self, trials: int, incumbent: Floats, weights: Weights | None) -> None:
        """Note trials that brought no gain; after enough of them, split around the incumbent."""
        self._stalled += trials
        axes = np.flatnonzero(self._whole.conditions.exist(incumbent)).tolist()
        if self._stalled < settings.PATIENCE + len(axes) // 3:
            return
        before, self._stalled = self.branch, 0
        self._depth += 1
        if self._depth <= settings.DEEPEST:
            for i in axes:
                self._split(i, incumbent, weights)
        if self.branch is before:
            self.reopen()

    def _split(self, i: int, incumbent: Floats, weights: Weights | None) -> None:
        axis, part, here = self.branch.axes[i], self.branch.parts[i], incumbent[i]
        if not self.branch.divisible(i):
            return
        if isinstance(part, Span):
            division = _trim(i, part, here)
        else:
            assert isinstance(axis, Rows)
            near = np.zeros(len(part), bool)
            distances = axis.distances(part, axis.coordinates[int(here)])
            near[distances.argsort()[: max(settings.NEIGHBOURS + 1, len(part) // 10)]] = True
            if near.all():
                return
            cut = axis.cut(part, _row_weights(i, part, weights), near)
            if axis.ordered and all(part_holds(side, part[near]).any() for side in cut.sides):
                return
            division = Division(i, *cut)
        self.divisions.append(division)
        self.branch = self.branch.sides(division, tuple(incumbent))[0]


def nearest_inside(setting: Setting, codes: Floats) -> Floats:
    """Move a trial that has left the space to the nearest point of it."""
    moved = codes.copy()
    for i, (axis, part) in enumerate(zip(setting.axes, setting.whole.parts, strict=True)):
        if isinstance(part, Span):
            moved[i] = np.clip(round(codes[i]) if part.integer else codes[i], part.low, part.high)
        elif isinstance(axis, Rows) and not part_holds(part, codes[i : i + 1])[0]:
            moved[i] = part[axis.distances(part, axis.coordinates[int(codes[i])]).argmin()]
    return moved


def _row_weights(i: int, rows: Ints, weights: Weights | None) -> Floats:
    """Mix the relaxation's weights with equal ones, since it may have seen only some rows."""
    shares = np.full(len(rows), 1 / len(rows))
    if weights is not None:
        own = np.flatnonzero(weights.owner == i)
        own = own[part_holds(rows, weights.codes[own])]
        shares[rows.searchsorted(weights.codes[own])] += weights.weights[own]
    return shares


def _trim(i: int, part: Span, here: float) -> Division:
    """Cut off the far end of an interval; a cut in the middle could fall beside the incumbent."""
    unit = float(part.to_unit(here))
    at = unit / 2 + (0.4 if unit < 0.5 else 0.1)
    cut = min(float(part.from_unit(at)), part.high - part.integer)
    sides = replace(part, high=cut), replace(part, low=cut + part.integer)
    return Division(i, None, sides, (at, 1 - at))
