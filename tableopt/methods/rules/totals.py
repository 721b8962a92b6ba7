"""Finding out that a truth value hides a total, as of shares that must sum to one."""

from dataclasses import dataclass

import numpy as np

from tableopt.methods.rules.projection import Projector
from tableopt.methods.rules.readings import Readings, Rule
from tableopt.numerics.arrays import Floats, Ints, Key

ROUNDING = 1e-12  # of a total
NUDGES = np.array([1, 0.7, 0.4, -1, -0.7, -0.4]) * 1e-3  # of an interval


@dataclass(frozen=True)
class WithTotals:
    """A rule, and an equality for each group of axes whose sum it fixes."""

    rule: Rule
    groups: list[Ints]
    totals: Floats
    guides: bool = True

    def __call__(self, key: Key) -> bool:
        """Say whether a point is allowed."""
        return self.rule(key)

    def measure(self, codes: Floats) -> Readings:
        """Read the rule's own clauses, and then the totals."""
        own = self.rule.measure(codes)
        sums = np.column_stack([codes[:, group].sum(1) for group in self.groups])
        gaps = (sums - self.totals) / np.where(self.totals == 0, 1, np.abs(self.totals))
        equal, numeric = (np.hstack([mask, np.ones(gaps.shape, bool)]) for mask in own[1:3])
        # Where a total is missed, that is taken for the reason why a truth value is false.
        values = np.where(own.numeric | (np.abs(gaps) < ROUNDING).all(1)[:, None], own.values, 0)
        return Readings(np.hstack([values, gaps]), equal, numeric, own.holds)


def with_totals(projector: Projector, point: Floats) -> Rule:
    """Look at an allowed point for numbers that can only change at each other's expense."""
    rule, spans = projector.rule, projector.spans

    def tried(i: int, *partner: int) -> Readings:
        width = min(spans[k].high - spans[k].low for k in (i, *partner))
        is_whole = any(spans[k].integer for k in (i, *partner))
        steps = np.array([1.0, -1.0, 2.0, -2.0]) if is_whole else NUDGES * width
        near = np.tile(point, (len(steps), 1))
        near[:, i] += steps
        near[:, list(partner)] -= steps[:, None]
        return rule.measure(near[projector.branch.holds(near)])

    def is_pinned(i: int) -> bool:
        at = tried(i)
        return not (at.holds.any() or (at.equal & (at.violations > 1e-9)).any())

    groups: list[list[int]] = []
    for i in filter(is_pinned, spans):
        # One exchange that is allowed may be a mere swap.
        fitting = (g for g in groups if any(tried(i, j).holds.sum() > 1 for j in g[:3]))
        if own := next(fitting, None):
            own.append(i)
        else:
            groups.append([i])
    found = [np.array(group) for group in groups if len(group) > 1]
    totals = np.array([float(f"{point[group].sum():.14g}") for group in found])
    return WithTotals(rule, found, totals) if found else rule
