"""The thesis's trust region (Algorithm 10), whose radius counts the cells that may change."""

from typing import NamedTuple

import numpy as np

from tableopt.gradient.objective import Design, Objective
from tableopt.gradient.palette import Palette
from tableopt.numerics.arrays import Floats, Ints

FIRST_RADIUS = 0.01  # of the cells that promise a gain
GOOD = 0.5  # a step that gains this share of what was predicted widens the region
# So do this many poorer successes in a row. Else small gains would cost a call for each cell.
STREAK = 10
# The thesis stops when the best single change fails. Others often succeed.
RETRIES = 20


class Step(NamedTuple):
    """From one design to other rows."""

    rows: Ints
    cells: Ints  # that change
    changes: Floats  # of their specifications
    predicted: float  # the gain of the linear model

    @classmethod
    def to(cls, rows: Ints, design: Design, palette: Palette) -> "Step":
        """Describe the step from a design."""
        cells = np.flatnonzero(rows != design.rows)
        changes = palette.specs[rows[cells]] - palette.specs[design.rows[cells]]
        return cls(rows, cells, changes, -(design.gradient[cells] * changes).sum())


class TrustRegion:
    """The design at its centre, how many cells may change, and the moves that have failed."""

    def __init__(self, design: Design, radius: int) -> None:
        self.design, self.radius, self._streak = design, radius, 0
        self.barred: list[tuple[int, int]] = []  # cells, each with a row

    def accept(self, step: Step, trial: Design, is_full: bool) -> bool:
        """Move to a trial if it is better. A good step that used the whole radius doubles it."""
        gain = self.design.value - trial.value
        self._streak = self._streak + 1 if gain > 0 else 0
        if self._streak:
            self.design = trial
            if is_full and (gain > GOOD * step.predicted or self._streak >= STREAK):
                self.radius *= 2
        return self._streak > 0


def movable(rows: Ints, edges: Ints | None) -> Ints:
    """Return all cells; with ``edges``, those that have a neighbour of another row."""
    if edges is None:
        return np.arange(len(rows))
    cells, others = edges
    return np.flatnonzero(np.bincount(cells[rows[cells] != rows[others]]))


def _moves(palette: Palette, design: Design, barred: list[tuple[int, int]]) -> tuple[Ints, Floats]:
    """Return each cell's best adjacent row, and the predicted change for each unit of distance."""
    targets, rates = design.rows.copy(), np.zeros(len(design.rows))
    cells, rows = np.array(barred, int).reshape(-1, 2).T
    for column in palette.adjacent.T:
        lengths = np.linalg.norm(palette.points[column] - palette.points, axis=1)
        lengths[lengths == 0] = np.inf
        steps = (palette.specs[column] - palette.specs) / lengths[:, None]
        found = np.einsum("ij,ij->i", design.gradient, steps[design.rows])
        found[cells[column[design.rows[cells]] == rows]] = 0
        better = found < rates
        targets[better], rates[better] = column[design.rows[better]], found[better]
    return targets, rates


def improve(palette: Palette, design: Design, objective: Objective, edges: Ints | None) -> None:
    """Change the cells that promise most. With ``edges``, only those beside another row."""
    region = TrustRegion(design, 0)
    while len(region.barred) <= RETRIES:
        design = region.design
        targets, rates = _moves(palette, design, region.barred)
        cells = movable(design.rows, edges)
        if not len(cells := cells[rates[cells] < 0]):
            return
        region.radius = radius = region.radius or 1 + int(FIRST_RADIUS * len(cells))
        if len(cells) > radius:
            cells = cells[rates[cells].argpartition(radius)[:radius]]
        rows = design.rows.copy()
        rows[cells] = targets[cells]
        if region.accept(Step.to(rows, design, palette), objective.of(rows), len(cells) == radius):
            continue
        if len(cells) > 1:
            region.radius = len(cells) // 2
        else:
            region.barred.append((cells[0], rows[cells[0]]))
