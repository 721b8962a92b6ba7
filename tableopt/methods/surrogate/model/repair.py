"""Repairing a rounded design on the sum of its axes' changes.

With many limits at their bounds, nearly every rounding of the relaxation breaks one of them.
"""

import numpy as np

from tableopt.base.arrays import Floats, Ints
from tableopt.methods.surrogate.model.acquisition import Acquisition
from tableopt.methods.surrogate.model.pool import Pool

FEWEST_AXES = 20  # with fewer, some of the random roundings hold
ROUNDS, SMALLEST_GAIN = 6, 0.01  # of the score


def path(
    acquisition: Acquisition, pool: Pool, centre: Floats, changes: Floats, design: Ints
) -> Ints:
    """Return the designs of a coordinate ascent from ``design``, which moves many axes at once.

    ``changes`` holds what each of the pool's values adds to the prediction ``centre``.
    """
    floor, designs = acquisition.floor(centre), [design]
    for _ in range(ROUNDS):
        here = centre + changes[design].sum(0)
        moves = changes - changes[design][pool.owner]
        scores = acquisition(np.maximum(here + moves, floor))
        best, reached = pool.leaders(scores, 1), scores[design[0]]
        best = best[scores[best] > reached + SMALLEST_GAIN]
        if not len(best):
            break
        best = best[np.argsort(-scores[best])]
        totals = acquisition(np.maximum(here + moves[best].cumsum(0), floor))
        best, design = best[: totals.argmax() + 1], design.copy()
        design[pool.owner[best]] = best
        designs.append(design)
    return np.array(designs)
