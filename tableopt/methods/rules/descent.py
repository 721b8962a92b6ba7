"""Reaching an allowed point where rows, whole numbers or truth values stand in the way.

A local search on the violation, which weighs a clause more each time that it is stuck on it: the
breakout method of Morris (1993).
"""

import numpy as np

from tableopt.methods.rules import moves
from tableopt.methods.rules.projection import Projector
from tableopt.methods.rules.readings import violations
from tableopt.numerics.arrays import Floats

MOVES, FEWEST_VALUES = 300, 8  # tried in one step, and at least for each axis
FIRSTS, PAIRS = 48, 12  # moves that are paired with all others, and pairs that are then measured
GROWTH = 2.0  # of a weight
PATIENCE = 4  # steps without gain, before a move at random


def descend(
    projector: Projector,
    point: Floats,
    steps: int,
    rng: np.random.Generator,
    origin: Floats | None = None,
) -> Floats | None:
    """Return an allowed point near ``point``. What sets it apart from ``origin`` is kept."""
    rule, branch = projector.rule, projector.branch
    held = np.zeros(len(point), bool) if origin is None else point != origin
    mobility = None if origin is None else projector.mobility(point[None], origin)
    most, weights, stuck = max(MOVES // len(point), FEWEST_VALUES), np.ones(1), 0
    for step in range(steps + 1):
        (point,), here = projector.project(point[None], mobility)
        if here.holds[0] or step == steps:
            break
        offered = moves.around(branch, point, most, rng)
        offered = offered.take(rng.permutation(np.flatnonzero(~held[offered.owner])))
        if not len(offered.codes):
            break
        weights = weights + np.zeros(here.values.shape[1])
        points = offered.points()
        there = rule.measure(points)
        costs, holds = there.violations @ weights, there.holds
        if not holds.any():
            firsts = np.append(costs.argsort()[: FIRSTS // 3], np.arange(len(costs)))[:FIRSTS]
            a, b = offered.pairs(firsts, len(weights))
            added = there.values[a] + there.values[b] - here.values
            best = np.argsort(violations(added, here.equal) @ weights, kind="stable")[:PAIRS]
            points = np.vstack([points, offered.points(a[best], b[best])])
            paired = rule.measure(points[len(costs) :])
            costs, holds = (
                np.append(costs, paired.violations @ weights),
                np.append(holds, paired.holds),
            )
        if holds.any():
            return np.asarray(projector.project(points[holds][:1], mobility)[0][0])
        cost = float(here.violations[0] @ weights)
        stuck = 0 if costs.min() < cost * (1 - 1e-3) else stuck + 1
        if stuck:
            weights = weights * np.where(here.violations[0] > 0, GROWTH, 1)
            weights /= weights.max()
        if stuck >= PATIENCE:
            point, stuck = points[0], 0
        elif costs.min() <= cost:
            point = points[costs.argmin()]
    return point if here.holds[0] else None
