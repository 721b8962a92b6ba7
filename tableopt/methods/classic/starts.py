"""Where the classic method starts a round: the relaxation on a branch, rounded."""

import logging
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tableopt.geometry.axes import Rows, Span
from tableopt.geometry.branch import Branch
from tableopt.methods.classic import relaxation
from tableopt.methods.protocol import History
from tableopt.numerics.arrays import Floats, Ints, Key
from tableopt.problem.cost import LinearCost

logger = logging.getLogger("tableopt")

VALUE_RANGE = 100.0  # about that of the papers' example, for which they chose epsilon
MOST_POINTS = 150  # keeps the cost of a round flat as the archive grows
RAISES, RAISE_FACTOR = 16, 3.0  # of epsilon, while the program is unbounded


class Start(NamedTuple):
    """A relaxed solution: its nearest real point, itself as a blend, and its weights."""

    rounded: Key
    blend: Key
    weights: list[Floats | None]


def relaxed_starts(
    branch: Branch,
    history: History,
    cost: LinearCost | None,
    epsilon: float,
    rng: np.random.Generator,
) -> list[Start]:
    """Solve with p=1 and, for a scalar objective, p=2. Without a solution, start at random."""
    general = cost is not None and history.within_limits.any()
    usable = np.flatnonzero(history.within_limits if general else history.valued)
    merit = _merit(history, usable)
    chosen = np.lexsort((merit, ~branch.holds(history.codes[usable])))[:MOST_POINTS]
    if cost is not None and general:
        f, c, A = history.vectors[usable[chosen], : len(cost.A)], cost.c, cost.A
    else:
        f, c, A = merit[chosen, None] - merit[chosen].min(), np.ones(1), np.ones((1, 1))
    f = f * (VALUE_RANGE / (np.ptp(merit[chosen]) or 1))
    codes = history.codes[usable[chosen]]
    z, hulls = _program(branch, codes)
    starts = []
    for p in (1, 2) if f.shape[1] == 1 else (1,):
        for raised in range(RAISES):
            solution = relaxation.solve(z, f, hulls, epsilon * RAISE_FACTOR**raised, p, c, A)
            if solution.status != "unbounded":
                break
        if solution.status == "optimal":
            starts.append(_round(branch, hulls, solution, codes[solution.mu.argmax()]))
        else:
            logger.debug("the relaxation with p=%d is %s", p, solution.status)
    key = tuple(branch.sample(1, rng)[0].tolist())
    return starts or [Start(key, key, [None] * len(key))]


def _merit(history: History, trials: Ints) -> Floats:
    """Give the trials one number each; the infeasible follow the feasible, by violation."""
    values = history.values[trials].clip(-1e150, 1e150)
    feasible = history.within_limits[trials]
    if not feasible.all():
        violation = np.nansum(history.limits[trials[~feasible]].clip(0, 1e150), 1)
        known = values[feasible] if feasible.any() else np.zeros(1)
        place = (1 + violation.argsort().argsort()) / len(violation)
        values[~feasible] = known.max() + (np.ptp(known) or abs(known[0]) or 1) * place
    return values


def _program(branch: Branch, codes: Floats) -> tuple[Floats, list[relaxation.Hull]]:
    """Return the points and the branch's hulls, in the coordinates of the axes."""
    blocks: list[Floats] = []
    hulls: list[relaxation.Hull] = []
    for axis, part, column in zip(branch.axes, branch.parts, codes.T, strict=True):
        if isinstance(axis, Span):
            assert isinstance(part, Span)
            blocks.append(axis.to_unit(column)[:, None])
            hulls.append((float(axis.to_unit(part.low)), float(axis.to_unit(part.high))))
        elif axis.ordered:
            blocks.append(axis.coordinates[column.astype(int)])
            hulls.append(axis.coordinates[np.asarray(part)])
        else:
            tried = np.unique(column.astype(int))  # indicators of the others would be all zero
            blocks.append((column[:, None] == tried).astype(float))
            hulls.append(sparse.eye_array(len(axis), format="csr")[part][:, tried])
    return np.hstack(blocks), hulls


def _round(
    branch: Branch, hulls: list[relaxation.Hull], solution: relaxation.Relaxation, heaviest: Floats
) -> Start:
    """Take the nearest rows; ``heaviest`` is the trial that the solution draws on most."""
    targets = np.split(solution.z, np.cumsum([relaxation.width(hull) for hull in hulls])[:-1])
    codes: list[float] = []
    specs: list[float] = []
    between = False
    for axis, part, z, weights in zip(
        branch.axes, branch.parts, targets, solution.weights, strict=True
    ):
        if isinstance(axis, Span):
            assert isinstance(part, Span)
            # The solver stops just short of a bound or a trial, and that would cost a new trial.
            near = (part.low, part.high, heaviest[len(codes)])
            same = (code for code in near if abs(axis.to_unit(code) - z[0]) < 1e-6)
            code = float(np.clip(next(same, axis.from_unit(z[0])), part.low, part.high))
            codes.append(float(round(code)) if part.integer else code)
            continue
        assert isinstance(axis, Rows) and not isinstance(part, Span) and weights is not None
        nearest = axis.distances(part, z).argmin() if axis.ordered else weights.argmax()
        codes.append(float(part[nearest]))
        if axis.blends:
            specs += (weights @ axis.specs[part]).tolist()
            between |= axis.ordered and bool(weights[nearest] < 1 - 1e-4)
    return Start(tuple(codes), (*codes, *specs) if between else tuple(codes), solution.weights)
