"""Moving the points that the classic method wants to where the rule allows them."""

import numpy as np

from tableopt.methods.classic.starts import Start
from tableopt.methods.protocol import History
from tableopt.methods.rules.descent import descend
from tableopt.methods.rules.projection import Projector
from tableopt.numerics.arrays import Floats, Key

START_STEPS, LINE_STEPS = 10, 1  # further axes that may change, beside the numbers


@np.errstate(all="ignore")
def start(projector: Projector, start: Start, history: History, rng: np.random.Generator) -> Start:
    """Return a start near the rounded one, or else the best trial of the branch."""
    if history.allows(start.rounded):
        return start
    point = descend(projector, np.array(start.rounded), START_STEPS, rng)
    if point is None:
        inside = history.feasible & projector.branch.holds(history.codes)
        if not inside.any():
            return start
        point = history.codes[np.where(inside, history.values, np.inf).argmin()]
    return Start(_key(point), _key(point), start.weights)


@np.errstate(all="ignore")
def line(projector: Projector, wanted: list[Key], best: Key, rng: np.random.Generator) -> list[Key]:
    """Mend each point of a line through ``best``. One that cannot be mended stays refused."""
    points, origin = np.array(wanted), np.array(best)
    moved, at = projector.project(points, projector.mobility(points, origin))
    mended = []
    for key, point, holds in zip(wanted, moved, at.holds, strict=True):
        found = point if holds else descend(projector, np.array(key), LINE_STEPS, rng, origin)
        mended.append(_key(found) if found is not None and projector.differ(found, origin) else key)
    return list(dict.fromkeys(mended))


def _key(point: Floats) -> Key:
    return tuple(point.tolist())
