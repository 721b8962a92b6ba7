"""The thesis's four ways from a blend to rows.

Three of them shift all cells alike and then take the nearest row. With two rows, a shift is a
threshold. Under limits, each ends with the nearest rows that meet them.
"""

import numpy as np

from tableopt.gradient.lagrangian import Lagrangian
from tableopt.gradient.limits import Limits
from tableopt.gradient.objective import Design, Objective
from tableopt.gradient.palette import Palette
from tableopt.gradient.relaxation import Blend, RelaxedProblem
from tableopt.gradient.repair import jittered, nearest_within
from tableopt.numerics.arrays import Floats, Ints

BISECTIONS, SWEEPS = 40, 10
NEAR = 2e-4  # spacings for each cell: with several columns, sums are kept no closer
SHIFTS, FINER, SHIFTED_AXES = (-0.4, -0.2, 0.2, 0.4), (0.1, 0.05), 3  # in spacings
# The penalty first weighs this share of what rounding costs, and then doubles.
FIRST_PENALTY, SETTLED = 0.1, 1e-4
THOROUGH, BRIEF = (20, 60), (4, 25)  # penalties, and calls for each


def naive(palette: Palette, z: Floats, limits: Limits | None = None) -> Ints:
    """Take the nearest row."""
    return nearest_within(palette, limits, palette.located(z))


def mass_preserving(palette: Palette, z: Floats, limits: Limits | None = None) -> Ints:
    """Shift until the rows' columns add up as the blends' do, as nearly as possible."""
    points = palette.located(z)
    mass, shift = points.sum(0), np.zeros(points.shape[1])
    points, best, least = jittered(palette, points), shift.copy(), np.inf
    for axis in list(range(len(shift))) * (SWEEPS if len(shift) > 1 else 1):
        reach = np.ptp(palette.points[:, axis])
        low, high = shift[axis] - reach, shift[axis] + reach
        for _ in range(BISECTIONS):
            shift[axis] = (low + high) / 2
            rows = palette.nearest(points + shift)
            excess = np.bincount(rows, minlength=len(palette.points)) @ palette.points - mass
            if (miss := np.linalg.norm(excess)) < least:
                best, least = shift.copy(), float(miss)
            if abs(excess[axis]) < palette.spacing * max(0.5, NEAR * len(z) * (len(shift) > 1)):
                break
            low, high = (low, shift[axis]) if excess[axis] > 0 else (shift[axis], high)
    return nearest_within(palette, limits, points + best)


def gap_reducing(
    palette: Palette, z: Floats, objective: Objective, limits: Limits | None = None
) -> Design:
    """Try shifts along the main axes, and keep the best value."""
    points = palette.located(z)
    best, shift = objective.of(naive(palette, z, limits)), np.zeros(points.shape[1])
    for direction in np.eye(len(shift))[:SHIFTED_AXES] * palette.spacing:
        for steps in (SHIFTS, *((-step, step) for step in FINER)):
            for trial in shift + np.outer(steps, direction):
                rows = nearest_within(palette, limits, points + trial)
                if (
                    not np.array_equal(rows, best.rows)
                    and (found := objective.of(rows)).value < best.value
                ):
                    best, shift = found, trial
    return best


def penalty(palette: Palette, z: Floats) -> tuple[float, Floats]:
    """Sum the products of the distances to the two nearest rows: ``w * (1 - w)`` for 0 and 1."""
    points = palette.located(z)
    distances, rows = palette.two_nearest(points)
    away = (points[:, None] - palette.points[rows]) / np.maximum(distances, 1e-300)[..., None]
    # On a row, the slope that counts is the one toward the next.
    away[:, 0] = np.where(distances[:, :1] > 1e-12 * palette.spacing, away[:, 0], -away[:, 1])
    return float(distances.prod(1).sum()), (away * distances[:, ::-1, None]).sum(1) @ palette.axes.T


def penalized(
    palette: Palette,
    blend: Blend,
    objective: Objective,
    effort: tuple[int, int],
    relaxation: RelaxedProblem | Lagrangian,
    limits: Limits | None,
) -> Design:
    """Solve the relaxation again and again, with a growing penalty on blends."""
    first = objective.of(naive(palette, blend.z, limits))
    weight = FIRST_PENALTY * (first.value - blend.value) / max(penalty(palette, blend.z)[0], 1e-300)

    def func(z: Floats) -> tuple[float, Floats]:
        (value, gradient), (extra, slopes) = objective.at(z), penalty(palette, z)
        return value + weight * extra, gradient + weight * slopes

    def enough(_: Blend) -> bool:
        return objective.calls >= last

    for _ in range(effort[0] * (weight > 0)):
        distances = palette.two_nearest(palette.located(blend.z))[0][:, 0]
        last = objective.calls + min(effort[1], objective.left - 1)
        if distances.max() <= SETTLED * palette.spacing or last <= objective.calls:
            break
        blend = relaxation.search(func, blend.amounts, enough)
        weight *= 2
    return objective.of(naive(palette, blend.z, limits))
