"""Tightening the bounds, and finding what each binary switches off."""

from typing import NamedTuple

import numpy as np

from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.contraction import Batch, contracted
from tableopt.exact.region import Region
from tableopt.numerics.arrays import Ints

MOST_ENTRIES = 2_000_000  # of the ranges of all probes; binaries beyond are not probed


class Probes(NamedTuple):
    """Binaries held at a value, and a column of the box for each."""

    leaves: Ints
    values: Ints
    box: Interval


def probe(problem: Problem, root: Region) -> tuple[Region | None, Probes]:
    """Try both values of each binary. Every point lies in the hull of the two outcomes."""
    binaries = np.flatnonzero(problem.integer & (root.box.lo == 0) & (root.box.hi == 1))
    binaries = binaries[: MOST_ENTRIES // (2 * problem.tape.size)]
    leaves, values = binaries.repeat(2), np.tile([0, 1], len(binaries))
    if not len(binaries):
        return root, Probes(leaves, values, Interval(*np.zeros((2, problem.n, 0))))
    batch = Batch(problem, [half for i in binaries.tolist() for half in root.halves(i, 0, 1)], 0)
    batch.contract(np.inf, 2)
    alive, box = batch.alive, batch.box
    lo = np.where(alive, box.lo, np.inf).reshape(problem.n, -1, 2).min(2).max(1)
    hi = np.where(alive, box.hi, -np.inf).reshape(problem.n, -1, 2).max(2).min(1)
    left = contracted(problem, Region(Interval(lo, hi), root.rows)) if (lo <= hi).all() else None
    return left, Probes(leaves[alive], values[alive], box.at(np.s_[:, alive]))
