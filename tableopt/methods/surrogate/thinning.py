"""Choosing the trials for a fit, whose cost grows with the cube of their number."""

import numpy as np

from tableopt.numerics.arrays import Floats, Ints


def thinned(ranks: Floats | Ints, most: int, last: float, even: float) -> Ints:
    """Return the sorted places of at most ``most`` trials, which have one of ``ranks`` each.

    The share ``last`` of them are the last trials, the share ``even`` are spread evenly over all,
    and the rest have the lowest ranks. The very lowest is always kept.
    """
    if len(ranks) <= most:
        return np.arange(len(ranks))
    order = np.argsort(ranks, kind="stable")
    spread = np.linspace(0, len(ranks) - 1, int(even * most)).astype(int)
    is_sure = np.arange(len(ranks)) >= len(ranks) - int(last * most)
    is_sure[spread] = is_sure[order[0]] = True
    return np.sort(order[np.argsort(~is_sure[order], kind="stable")[:most]])
