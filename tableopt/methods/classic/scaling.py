"""The relaxation's values, shifted and scaled to about 1, which leaves its solution as it is.

A conic solver works to fixed tolerances: with values near 1e12 it takes a bounded program for an
unbounded one, and near 1e-12 any point for the best.
"""

import numpy as np
from scipy.optimize import linprog

from tableopt.numerics.arrays import Floats

FAR = 1e3  # times its own spread: a demand with more slack than this does not set the scale


def scaled(f: Floats, epsilon: float, c: Floats, A: Floats) -> tuple[Floats, float, Floats, Floats]:
    """Return ``f``, ``epsilon``, ``c`` and ``A`` of a program with the same ``mu``."""
    # Measure each resource by its cost, and each demand by the resources that cover it.
    units = np.where(c != 0, np.abs(c), 1)
    c, A = c / units, A / units
    rows = np.abs(A).max(1)
    rows = np.where(rows > 0, rows, 1)
    # Since mu sums to 1, the demands of one point, and resources that cover them, can be taken off.
    first, changes, A = f[0] / rows, (f - f[0]) / rows, A / rows[:, None]
    size = np.abs(first).max() or 1
    cover = linprog(c, -A, -first / size, bounds=(None, None))
    slack = -first if cover.x is None else A @ cover.x * size - first
    if len(A) == 1 and cover.x is not None and c.any():  # it binds, whatever rounding has left
        slack = np.zeros(1)
    spreads = np.abs(changes).max(0)
    spread = spreads[(slack <= FAR * spreads) & A.any(1)].max(initial=0) or epsilon or 1
    f = changes - slack
    sizes = np.where(A.any(1), np.maximum(np.abs(f).max(0), spread), np.abs(f).max(0))
    sizes = np.where(sizes > 0, sizes, 1)
    # Weigh the smaller term of the objective down, never the larger one up.
    weight = max(spread, epsilon)
    return f / sizes, epsilon / weight, c * spread / weight, A * spread / sizes[:, None]
