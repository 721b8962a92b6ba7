"""The trust region under limits: some cells gain, and others make room for them.

All moves from one row to another change the totals alike. So a step is a small integer program in
how many cells make each kind of move, and those that promise most then make it.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from tableopt.gradient import milp
from tableopt.gradient.limits import MARGIN, Limits
from tableopt.gradient.objective import Design, Objective
from tableopt.gradient.palette import Palette
from tableopt.gradient.trust import FIRST_RADIUS, RETRIES, Step, TrustRegion, movable
from tableopt.numerics.arrays import Floats, Ints

BUNDLES = 16  # the moves of a kind are priced in this many groups, at their mean
MOST_NODES = 30  # a step need not be the best
MOST_VARIABLES = 50  # of more, the linear relaxation picks the likely ones
SWAP, WIDEST_SWAP = 2, 8  # cells: the least radius, and the most to which it widens to find a step
PROBE = 0.02  # of the way from a row to the mean of all


class Moves(NamedTuple):
    """Cells that may go from one row to another, the least predicted change first."""

    source: int
    target: int
    cells: Ints
    changes: Floats


def improve(
    palette: Palette, limits: Limits, design: Design, objective: Objective, edges: Ints | None
) -> None:
    """Change the cells that promise most together, of those steps that meet the limits."""
    design = _descend(palette, limits, design, objective, edges)
    # Where the slope vanishes on a row, as that of a density cubed does in a void, no move promises
    # anything, and room may be left. The slopes just off the rows say where to use it.
    while (flat := np.count_nonzero(design.gradient, axis=1) == 0).any():
        z, cells = palette.specs[design.rows], movable(design.rows, edges)
        probed = design._replace(gradient=objective.at(z + PROBE * (palette.specs.mean(0) - z))[1])
        kinds = _moves(palette, probed, cells[flat[cells]], [], most := int(flat.sum()))
        step = _step(palette, limits, probed, kinds, most)
        if step is None or (trial := objective.of(step.rows)).value >= design.value:
            return
        design = trial


def _descend(
    palette: Palette, limits: Limits, design: Design, objective: Objective, edges: Ints | None
) -> Design:
    region = TrustRegion(design, SWAP + int(FIRST_RADIUS * limits.n))
    while len(region.barred) <= 2 * RETRIES:
        design, radius = region.design, region.radius
        cells = movable(design.rows, edges)
        kinds = _moves(palette, design, cells, region.barred, max(radius, WIDEST_SWAP))
        size = radius
        while (step := _step(palette, limits, design, kinds, size)) is None:
            if size >= WIDEST_SWAP:
                return design
            size += 1
        trial, cells = objective.of(step.rows), step.cells
        if region.accept(step, trial, len(cells) >= radius - 1):
            continue
        if len(cells) > SWAP and radius > SWAP:
            region.radius = max(SWAP, min(len(cells), radius) // 2)
        else:  # blame the move along which the slope rose most
            rises = ((trial.gradient[cells] - design.gradient[cells]) * step.changes).sum(1)
            region.barred.append((cells[rises.argmax()], step.rows[cells[rises.argmax()]]))
    return region.design


def _moves(
    palette: Palette, design: Design, free: Ints, barred: list[tuple[int, int]], most: int
) -> list[Moves]:
    """Return the ``most`` best moves of each kind."""
    kinds, (barred_cells, barred_rows) = [], np.array(barred, int).reshape(-1, 2).T
    free = free[design.rows[free].argsort(kind="stable")]
    sources, starts = np.unique(design.rows[free], return_index=True)
    for source, own in zip(sources.tolist(), np.split(free, starts)[1:], strict=True):
        for target in sorted(set(palette.adjacent[source].tolist()) - {source}):
            cells = own[~np.isin(own, barred_cells[barred_rows == target])]
            changes = design.gradient[cells] @ (palette.specs[target] - palette.specs[source])
            best = changes.argpartition(most)[:most] if len(cells) > most else np.arange(len(cells))
            best = best[changes[best].argsort(kind="stable")]
            if len(best):
                kinds.append(Moves(source, target, cells[best], changes[best]))
    return kinds


def _step(
    palette: Palette, limits: Limits, design: Design, kinds: list[Moves], radius: int
) -> Step | None:
    """Return a step within the radius that meets the limits and promises a gain, if any."""
    if not any(kind.changes[0] < 0 for kind in kinds):
        return None
    for margin in (0, MARGIN):
        numbers = _numbers(limits, limits.counts(design.rows), kinds, radius, margin)
        rows = design.rows.copy()
        for kind, number in zip(kinds, numbers, strict=True):
            free = kind.cells[rows[kind.cells] == kind.source]
            rows[free[:number]] = kind.target
        if limits.met(rows):
            step = Step.to(rows, design, palette)
            return step if step.predicted > 0 else None
    return None


def _numbers(limits: Limits, counts: Ints, kinds: list[Moves], radius: int, margin: float) -> Ints:
    """Return how many cells make each kind of move."""
    width = -(-radius // BUNDLES)
    bundles = [
        (k, len(part), part.mean())
        for k, kind in enumerate(kinds)
        for part in np.split(kind.changes[:radius], range(width, len(kind.changes[:radius]), width))
    ]
    owners, sizes, costs = map(np.array, zip(*bundles, strict=True))
    costs = (
        np.minimum(costs / -(costs.min() or -1), 1e6) if costs.min() < 0 else np.ones(len(costs))
    )
    sources, targets = np.array([(kind.source, kind.target) for kind in kinds])[owners].T
    system = np.vstack([(limits.shares[targets] - limits.shares[sources]).T, np.ones(len(costs))])
    low, high = limits.room(counts, margin)
    low, high = np.append(low, -np.inf), np.append(high, radius)
    kept = _likely(costs, system, low, high, sizes)
    # A cell makes one move, though it may be listed for several.
    rows = np.unique(sources[kept])
    listed = [
        len(np.unique(np.concatenate([k.cells for k in kinds if k.source == r]))) for r in rows
    ]
    taken, _ = milp.solve(
        costs[kept],
        np.vstack([system[:, kept], sources[kept] == rows[:, None]]),
        np.append(low, np.zeros(len(rows))),
        np.append(high, listed),
        sizes[kept],
        MOST_NODES,
    )
    if taken is None:
        return np.zeros(len(kinds), int)
    return np.bincount(owners[kept], taken, len(kinds)).astype(int)


def _likely(costs: Floats, system: Floats, low: Floats, high: Floats, sizes: Ints) -> Ints:
    """Return the variables of least reduced cost."""
    if len(costs) <= MOST_VARIABLES:
        return np.arange(len(costs))
    room = np.append(high, -low)
    system, room = np.vstack([system, -system])[np.isfinite(room)], room[np.isfinite(room)]
    found = linprog(costs, system, room, bounds=np.column_stack([0 * sizes, sizes]))
    reduced = costs if found.x is None else costs - found.ineqlin.marginals @ system
    return np.asarray(reduced.argsort(kind="stable")[: MOST_VARIABLES + (reduced < 0).sum()])
