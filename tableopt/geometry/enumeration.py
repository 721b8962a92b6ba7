"""Counting and numbering the points of a branch, some of whose axes have conditions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tableopt.geometry.axes import Axis, Span
from tableopt.geometry.conditions import Conditions, placeholder
from tableopt.geometry.parts import Part, part_codes, part_holds, part_size, product_size
from tableopt.numerics.arrays import Floats, Ints

Axes = frozenset[int]


class _Case(NamedTuple):
    """Values of one axis that leave the same other axes in existence."""

    codes: list[float] | None  # None for all that no condition names
    n_codes: float
    groups: list[Axes]  # those other axes, in sets that are independent of each other


class Numbering:
    """Independent sets of axes multiply, and the cases of a parent add up. Nothing is listed."""

    def __init__(self, axes: Sequence[Axis], parts: Sequence[Part]) -> None:
        self._axes, self._parts, self._conditions = axes, parts, Conditions(axes)
        self._known: dict[Axes, tuple[int, list[tuple[_Case, float]]]] = {}
        self._groups = self._independent(frozenset(range(len(axes))))
        self.size = product_size([self._size(group) for group in self._groups])

    def points(self, numbers: Ints) -> Floats:
        """Return the canonical points that have the given serial numbers."""
        codes = np.tile([placeholder(axis) for axis in self._axes], (len(numbers), 1))
        self._fill(codes, np.arange(len(numbers)), numbers, self._groups)
        return codes

    def _fill(self, codes: Floats, rows: Ints, numbers: Ints, groups: list[Axes]) -> None:
        for group in groups if len(rows) else ():
            numbers, digits = np.divmod(numbers, int(self._size(group)))
            i, cases = self._cases(group)
            for case, size in cases:
                own = (digits >= 0) & (digits < size)
                rest, ranks = np.divmod(digits[own], int(case.n_codes))
                codes[rows[own], i] = self._codes(i, case, ranks)
                self._fill(codes, rows[own], rest, case.groups)
                digits = digits - int(size)

    def _codes(self, i: int, case: _Case, ranks: Ints) -> Floats:
        if case.codes is not None:
            return np.array(case.codes)[ranks]
        part, named = self._parts[i], np.array(self._named(i))
        skipped = named - part.low if isinstance(part, Span) else part.searchsorted(named)
        before = (skipped - np.arange(len(skipped))).searchsorted(ranks, "right")
        return part_codes(part, ranks + before)

    def _named(self, i: int) -> list[float]:
        named = np.array(self._conditions.named(i), float)
        return list(named[part_holds(self._parts[i], named)].tolist())

    def _size(self, group: Axes) -> float:
        sizes = [size for _, size in self._cases(group)[1]]
        return math.inf if math.inf in sizes else sum(sizes)

    def _cases(self, group: Axes) -> tuple[int, list[tuple[_Case, float]]]:
        """Return the first axis of a group, and its cases with their numbers of points."""
        if group not in self._known:
            i = next((p for p in self._conditions.parents if p in group), min(group))
            alike: dict[Axes, list[float]] = {}
            for code in (named := self._named(i)):
                alike.setdefault(self._conditions.enabled(i, code), []).append(code)
            cases = [_Case(c, len(c), self._left(group, i, on)) for on, c in alike.items()]
            if others := part_size(self._parts[i]) - len(named):
                cases.append(_Case(None, others, self._left(group, i, frozenset())))
            sizes = [product_size([c.n_codes, *map(self._size, c.groups)]) for c in cases]
            self._known[group] = i, list(zip(cases, sizes, strict=True))
        return self._known[group]

    def _left(self, group: Axes, parent: int, enabled: Axes) -> list[Axes]:
        """Return the axes of a group that may still exist, once a parent has its value."""
        gone, when = set[int](), self._conditions.when
        for i in self._conditions.children:
            if (parent in when[i] and i not in enabled) or not gone.isdisjoint(when[i]):
                gone.add(i)
        return self._independent(group - gone - {parent})

    def _independent(self, axes: Axes) -> list[Axes]:
        groups = {i: frozenset([i]) for i in sorted(axes)}
        for i in axes:
            for parent in axes.intersection(self._conditions.when.get(i, ())):
                joined = groups[i] | groups[parent]
                groups.update(dict.fromkeys(joined, joined))
        return list(dict.fromkeys(groups.values()))
