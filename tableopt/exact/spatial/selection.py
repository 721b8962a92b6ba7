"""Which variable to split: lsmear (Araya and Neveu, 2016), and the rules it is compared with."""

from typing import NamedTuple

import numpy as np

from tableopt.exact import lp
from tableopt.exact.algebra.intervals import Interval
from tableopt.numerics.arrays import Bools, Floats

RULES = ("lsmear", "smearsum", "smearmax", "smearsumrel", "largest_first", "round_robin")
STEEPEST = 1e30  # stands for an unbounded derivative


class Slopes(NamedTuple):
    """The outputs over one box, the objective first."""

    box: Interval
    values: Floats  # at the centre
    jacobian: Interval  # (outputs, leaves)
    equality: Bools
    roundoff: float  # by how much rounding can change the objective at the centre


def impacts(rule: str, slopes: Slopes, solver: lp.LP) -> Floats:
    """Return how much each leaf is worth splitting, by any rule but round robin."""
    widths = np.minimum(slopes.box.hi - slopes.box.lo, STEEPEST)
    if rule == "largest_first":
        return widths
    if rule == "lsmear" and (derivatives := _lagrangian(slopes, solver)) is not None:
        return derivatives * widths
    smears = np.fmin(slopes.jacobian.magnitude, STEEPEST) * widths
    if rule == "smearsumrel":
        smears /= np.maximum(smears.sum(1, keepdims=True), 1e-300)
    return np.asarray(smears.max(0) if rule == "smearmax" else smears.sum(0))


def _lagrangian(slopes: Slopes, solver: lp.LP) -> Floats | None:
    """Return the magnitude of the Lagrangian's derivatives, or None if there are no multipliers."""
    box, values, jacobian, equality, _ = slopes
    middle = jacobian.lo / 2 + jacobian.hi / 2
    if not (np.isfinite(middle).all() and np.isfinite(values).all()):
        return None
    (m, n), sides = middle[1:].shape, -values[1:]
    matrix = np.arange(m + 1) * n, np.tile(np.arange(n), m), middle[1:].ravel()
    offsets = Interval(box.lo - box.centre, box.hi - box.centre)
    solver.load(
        middle[0], offsets, lp.LinearRows(*matrix, np.where(equality, sides, -np.inf), sides)
    )
    if solver.solve() != "optimal":
        return None
    # With the duals of the bounds added, as in the paper, the midpoints cancel and the radii stay.
    multipliers = np.append(1, np.abs(solver.solution()[1]))
    return np.asarray(multipliers @ (jacobian.hi - jacobian.lo) / 2)
