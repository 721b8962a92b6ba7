"""Finding designs that are worth a trial, where chance seldom meets one."""

from collections.abc import Iterator

import numpy as np

from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Branch
from tableopt.methods.protocol import Prospects
from tableopt.numerics.arrays import Floats

WALKERS, MOVES, ROUNDS = 8, 32, 120
FINEST = 6  # powers of ten by which a step on an interval may be shorter than the interval


def walks(
    whole: Branch, prospects: Prospects, known: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """Walk down the shortfall, from the ``known`` designs with the least and from random ones.

    Yield the designs on the way that have none.
    """
    starts = [_least(c, prospects, WALKERS // 2) for c in (known, whole.sample(MOVES, rng))]
    walkers = np.vstack(starts)
    for _ in range(ROUNDS):
        moved = _moved(whole, np.repeat(walkers, MOVES, 0), rng)
        moved[MOVES - 1 :: MOVES] = walkers  # last, so that a move which is as good is taken
        shortfall = prospects.shortfall(moved)
        yield rng.permutation(moved[shortfall == 0])
        best = shortfall.reshape(-1, MOVES).argmin(1)
        walkers = moved[best + MOVES * np.arange(len(best))]


def _least(codes: Floats, prospects: Prospects, count: int) -> Floats:
    return codes[prospects.shortfall(codes).argsort(kind="stable")[:count]] if len(codes) else codes


def _moved(whole: Branch, codes: Floats, rng: np.random.Generator) -> Floats:
    """Change one or two axes of each design."""
    others, (n, n_axes) = whole.sample(len(codes), rng), codes.shape
    for i, part in enumerate(whole.parts):
        if isinstance(part, Span):
            steps = rng.normal(size=n) * 10 ** (-FINEST * rng.random(n) ** 2)
            others[:, i] = part.from_unit(part.to_unit(codes[:, i]) + steps)
    axes = rng.integers(n_axes, size=(n, 2, 1))
    axes[::2, 1] = axes[::2, 0]
    return np.where((axes == np.arange(n_axes)).any(1), others, codes)
