"""Random points that are spread over what a rule allows, however little of the space that is.

Some allowed points are found first. They then walk: along one axis, or along the difference of two
others, which stays in a plane or a thin slab (ter Braak, 2006). A step that leaves the allowed set
is shortened, as in slice sampling (Neal, 2003).
"""

import numpy as np

from tableopt.geometry.axes import Rows
from tableopt.geometry.branch import Branch
from tableopt.methods.rules.descent import descend
from tableopt.methods.rules.guesses import guesses
from tableopt.methods.rules.moves import swapped
from tableopt.methods.rules.projection import Projector
from tableopt.numerics.arrays import Floats

WALKERS, CHANCES = 16, 200
DESCENTS, DESCENT_STEPS = 4, 25
STEPS_PER_AXIS, MOST_STEPS = 5, 100
SWAP_EVERY = 3  # steps; where values must all differ, no other move is allowed
MOST_PROJECTED_STEPS, CORRECTIONS = 40, 6  # with equalities, and the Newton steps after each
TRIES = 6  # to shorten one step


def scatter(projector: Projector, known: Floats, rng: np.random.Generator) -> Floats:
    """Return allowed points, or none. ``known`` are points that may be allowed."""
    drawn = projector.branch.sample(CHANCES, rng)
    found = drawn[projector.rule.measure(drawn).holds]
    if len(found) >= WALKERS // 2:
        return np.asarray(found[:WALKERS])
    found = np.vstack([found, _seeds(projector, drawn, known, rng)])
    if not len(found):
        return found
    walkers = found[np.arange(WALKERS) % len(found)]
    # Projection ends in corners, from which few directions lead inside.
    unit = projector.unit(walkers)
    inner, at = projector.project(projector.placed(walkers, (unit + unit.mean(0)) / 2))
    walkers[at.holds] = inner[at.holds]
    # Only equalities need the slopes, to lead each step back to them.
    slopes = projector.slopes(walkers, projector.rule.measure(walkers)) if at.equal.any() else None
    most = MOST_STEPS if slopes is None else MOST_PROJECTED_STEPS
    for step in range(min(STEPS_PER_AXIS * walkers.shape[1], most)):
        if step % SWAP_EVERY == 0:
            trial = swapped(projector.branch, walkers, rng)
            holds = projector.rule.measure(trial).holds
            walkers[holds] = trial[holds]
        if step % 2 and len(projector.columns):
            _along_differences(projector, walkers, slopes, rng)
        else:
            _along_axes(projector, walkers, slopes, rng)
    return walkers


def farthest_first(branch: Branch, codes: Floats, known: Floats) -> Floats:
    """Sort points by their distance from the nearest known one, the greatest first."""
    if not len(known):
        return codes
    squares = np.zeros((len(codes), len(known)))
    for axis, new, old in zip(branch.axes, codes.T, known.T, strict=True):
        if not isinstance(axis, Rows):
            gaps = (axis.to_unit(new)[:, None] - axis.to_unit(old)) ** 2
        elif axis.ordered:
            gaps = np.array(
                [axis.distances(old.astype(int), axis.coordinates[int(k)]) for k in new]
            )
        else:
            gaps = (new[:, None] != old).astype(float)
        squares += gaps / (gaps.mean() or 1)
    return np.asarray(codes[np.argsort(-squares.min(1), kind="stable")])


def _seeds(projector: Projector, drawn: Floats, known: Floats, rng: np.random.Generator) -> Floats:
    """Find allowed points, by the cheapest means that gives enough."""
    moved, at = projector.project(drawn[:WALKERS])
    found = list(moved[at.holds])
    if len(found) < WALKERS // 2:
        guessed = guesses(projector.branch, rng)
        guessed = np.unique(guessed[projector.rule.measure(guessed).holds], axis=0)
        found += list(rng.permutation(guessed)[: WALKERS - len(found)])
    if len(found) < WALKERS // 2 and at.violations.std(0).any():
        for point in moved[~at.holds][:DESCENTS]:
            if (reached := descend(projector, point, DESCENT_STEPS, rng)) is not None:
                found.append(reached)
    if len(found) < WALKERS // 2:
        moved, at = projector.project(rng.permutation(known)[:WALKERS])
        found += list(moved[at.holds])
    return np.array(found).reshape(-1, drawn.shape[1])


def _along_axes(
    projector: Projector, walkers: Floats, slopes: Floats | None, rng: np.random.Generator
) -> None:
    n, d = walkers.shape
    chosen = rng.integers(d, size=(n, 1)) == np.arange(d)
    if slopes is not None:  # other numbers must make up for the move, and reals move by differences
        trial = np.where(chosen, projector.branch.sample(n, rng), walkers)
        k = np.flatnonzero(~chosen[:, projector.columns[~projector.whole]].any(1))
        mobility = projector.mobility(trial[k], walkers[k])
        trial, at = projector.project(trial[k], mobility, slopes[k], CORRECTIONS)
        walkers[k[at.holds]] = trial[at.holds]
        return
    k = np.arange(n)
    for count in range(TRIES):
        trial = np.where(chosen[k], projector.branch.sample(len(k), rng), walkers[k])
        start = projector.unit(walkers[k])
        trial = projector.placed(trial, start + (projector.unit(trial) - start) / 3**count)
        holds = projector.rule.measure(trial).holds
        walkers[k[holds]] = trial[holds]
        if not len(k := k[~holds]):
            return


def _along_differences(
    projector: Projector, walkers: Floats, slopes: Floats | None, rng: np.random.Generator
) -> None:
    unit, k = projector.unit(walkers), np.arange(len(walkers))
    direction = unit[rng.permutation(k)] - unit[rng.permutation(k)]
    ends = np.array([-unit, 1 - unit]) / np.where(direction == 0, np.nan, direction)
    low = np.fmax.reduce(ends.min(0), 1, initial=-2.0)
    high = np.fmin.reduce(ends.max(0), 1, initial=2.0)
    for _ in range(TRIES if slopes is None else 1):
        length = low[k] + (high - low)[k] * rng.random(len(k))
        trial = projector.placed(walkers[k], unit[k] + length[:, None] * direction[k])
        if slopes is not None:
            trial, at = projector.project(trial, None, slopes[k], CORRECTIONS)
        else:
            at = projector.rule.measure(trial)
        walkers[k[at.holds]] = trial[at.holds]
        low[k], high[k] = (
            np.where(length < 0, length, low[k]),
            np.where(length < 0, high[k], length),
        )
        if not len(k := k[~at.holds]):
            return
