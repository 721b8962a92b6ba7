"""Which axes exist at a point.

An axis that does not exist still has a code, which means nothing. Of the encoded points that differ
only in such codes one is canonical, and that one is asked, stored and counted.
"""

import math
from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np

from tableopt.geometry.axes import Axis, Span
from tableopt.numerics.arrays import Bools, Floats, Key


def placeholder(axis: Axis) -> float:
    """Return the canonical code of an axis that does not exist. It is a legal one."""
    return float(min(max(0, axis.low), axis.high)) if isinstance(axis, Span) else 0.0


class Conditions:
    """The conditions of some axes. It is false if there are none."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.when = {
            i: {parent: frozenset(codes) for parent, codes in axis.when}
            for i, axis in enumerate(axes)
            if axis.when
        }
        order = list(TopologicalSorter(self.when).static_order())
        self.children = [i for i in order if i in self.when]  # each after its parents
        self.parents = [i for i in order if any(i in own for own in self.when.values())]
        self._axes, self._placeholders = axes, list(map(placeholder, axes))

    def __bool__(self) -> bool:
        return bool(self.when)

    def exist(self, codes: Floats) -> Bools:
        """Say, for each of the encoded points and each axis, whether the axis exists there."""
        exists = np.ones(codes.shape, bool)
        for i in self.children:
            for parent, allowed in self._axes[i].when:
                is_allowed = (codes[..., parent, None] == allowed).any(-1)
                exists[..., i] &= exists[..., parent] & is_allowed
        return exists

    def absent(self, key: Sequence[float | None]) -> set[int]:
        """Return the axes that do not exist at one point."""
        found: set[int] = set()
        for i in self.children:
            if any(p in found or key[p] not in allowed for p, allowed in self.when[i].items()):
                found.add(i)
        return found

    def canonical(self, key: Key) -> Key:
        """Return the point that stands for all that differ from it only in what does not exist."""
        if not (absent := self.absent(key)):
            return key
        return tuple(self._placeholders[i] if i in absent else code for i, code in enumerate(key))

    def needs(self, i: int) -> dict[int, frozenset[float]]:
        """Return the codes that each ancestor must have for an axis to exist."""
        needed = dict(self.when.get(i, {}))
        for child in reversed(self.children):
            for parent, allowed in self.when[child].items() if child in needed else ():
                needed[parent] = needed.get(parent, allowed) & allowed
        return needed

    def chances(self) -> Floats:
        """Return the probability that each axis exists, if all values are equally likely."""
        sizes = [a.high - a.low + 1 if isinstance(a, Span) else len(a) for a in self._axes]
        needs = map(self.needs, range(len(sizes)))
        return np.array([math.prod(len(c) / sizes[p] for p, c in n.items()) for n in needs], float)

    def enabled(self, parent: int, code: float) -> frozenset[int]:
        """Return the axes whose condition on ``parent`` a code meets."""
        return frozenset(i for i, own in self.when.items() if code in own.get(parent, ()))

    def named(self, parent: int) -> list[float]:
        """Return the codes of a parent that some condition names."""
        return sorted(set().union(*(own.get(parent, ()) for own in self.when.values())))
