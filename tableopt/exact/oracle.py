"""The real function, which has the last word on every point."""

import math
from typing import NamedTuple

import numpy as np

from tableopt.exact.algebra import enclosures
from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.algebra.problem import OVERFLOW, Problem
from tableopt.exact.failures import Failure
from tableopt.formula.calls import Caller, Disagreement, has_value
from tableopt.formula.evaluation import fails_at
from tableopt.formula.operations import needed
from tableopt.numerics.arrays import Floats, Ints

AGREEMENT = 1e-9  # relative; a difference beyond it and beyond all rounding is the function's fault
RETRIES = 16  # other values of the dimensions that only an unused line reads


class Conflict(NamedTuple):
    """Choices with which no design is feasible."""

    numbers: tuple[tuple[int, float], ...]  # whole leaves, and their values
    rows: tuple[tuple[int, int], ...]  # tables, and their rows


class Oracle:
    """``problem`` is ``whole`` or a part of it. ``failures`` are lines that no output uses.

    ``is_sure`` says whether the last verdict holds whatever the dimensions outside the problem are.
    """

    def __init__(
        self,
        caller: Caller,
        problem: Problem,
        whole: Problem,
        failures: list[Failure],
        feasibility: float,
    ) -> None:
        self._caller, self._problem, self._titles = caller, problem, whole.titles
        places = {title: k for k, title in enumerate(whole.titles)}
        self._own = [places[title] for title in problem.titles]
        self._failures, self._used = failures, set(whole.dimensions)
        self._feasibility, self.conflicts = feasibility, list[Conflict]()
        self.is_sure = True

    def design(self, codes: Floats) -> tuple[Floats, Floats]:
        """Return a point and its outputs; for a value, dimensions that are unused may move."""
        real, spare, tried = self._caller.outputs(codes, self._titles), set[int](), codes
        for attempt in range(RETRIES):
            failed = [] if has_value(real) else self._failed(tried)
            if not failed or any(failure.dimensions <= self._used for failure in failed):
                break
            spare = spare.union(*(failure.dimensions for failure in failed)) - self._used
            shares = np.random.default_rng(attempt).random((1, len(codes)))
            others = self._caller.points(failed[0].formula.rows, shares)[0]
            tried = np.where(np.isin(np.arange(len(codes)), list(spare)), others, codes)
            real = self._caller.outputs(tried, self._titles)
        return tried, real

    def _failed(self, codes: Floats) -> list[Failure]:
        return [failure for failure in self._failures if fails_at(failure.formula, codes)]

    def _note_no_value(self, x: Floats, rows: Ints, codes: Floats) -> None:
        """Find out why a point has no value, so that no other is ruled out with it by mistake."""
        problem, failed = self._problem, self._failed(codes)
        if sure := [failure for failure in failed if failure.dimensions <= self._used]:
            leaves = enumerate(problem.nodes[: problem.n])
            self._blame(
                [i for i, leaf in leaves if leaf.data.dimension in sure[0].dimensions], x, rows
            )
        elif not failed and (doubtful := self._doubtful(x)):
            self._blame(doubtful, x, rows)
        else:
            self.is_sure = len(problem.dimensions) == len(codes)

    def __call__(self, x: Floats, rows: Ints) -> tuple[float, float]:
        """Return the value and the worst constraint, or infinities where there is no value."""
        problem, self.is_sure = self._problem, True
        codes, real = self.design(problem.codes(x, rows))
        if not has_value(real):
            self._note_no_value(x, rows, codes)
            return math.inf, math.inf
        real, values = real[self._own], problem.tape.values(x[:, None])
        traced = values[problem.objective :, 0].copy()
        traced[1:][problem.equality] = np.abs(traced[1:][problem.equality])
        if problem.is_part:  # the function gives only the sum of all parts
            real[0] = traced[0] if np.isfinite(traced[0]) else self._enclosed(x).centre[0]
        if not np.allclose(real, traced, AGREEMENT, 0):
            lo, hi = self._enclosed(x)
            doubt = AGREEMENT * np.abs(real) + np.abs(hi - lo)
            for k in np.flatnonzero((real < lo - doubt) | (real > hi + doubt)):
                point = self._caller.point(codes)
                raise Disagreement.at(point, problem.titles[k], real[k], traced[k])
        limits = real[1:] / np.fmin(problem.sizes(values)[:, 0], 1)
        for j in np.flatnonzero(limits > self._feasibility).tolist():
            self._blame([problem.objective + 1 + j], x, rows)
        return float(real[0]), float(limits.max(initial=-np.inf))

    def _doubtful(self, x: Floats) -> list[int]:
        """Return the nodes that may be why there is no value at a point."""
        ranges = enclosures.over(self._problem.tape, Interval(x, x))
        faults = ~(np.abs(ranges.magnitude[:, 0]) < OVERFLOW)
        passed_on = faults & (self._caller.error is not None)  # an error stops at the first
        return [
            i
            for i, node in enumerate(self._problem.nodes)
            if not passed_on[list(node.args)].any()
            and (
                faults[i]
                or (node.op == "call" and not node.data.is_finite_on(ranges.at(node.args[0])))
            )
        ]

    def _blame(self, nodes: list[int], x: Floats, rows: Ints) -> None:
        """Note a conflict, if no real number enters the nodes that rule a point out."""
        problem = self._problem
        leaves = [i for i in needed(problem.nodes, nodes) if i < problem.n]
        if not nodes or problem.free[leaves].any():
            return
        conflict = Conflict(
            tuple((i, float(x[i])) for i in leaves if problem.integer[i]),
            tuple(
                (t, int(rows[t]))
                for t, c in enumerate(problem.choices)
                if set(c.leaves) & set(leaves)
            ),
        )
        self.conflicts += [conflict] * (conflict not in self.conflicts)

    def _enclosed(self, x: Floats) -> Interval:
        """Enclose the outputs at a point; of an equality, the absolute value."""
        problem = self._problem
        found = enclosures.over(problem.tape, Interval(x, x))
        outputs = found.at(np.s_[problem.objective :, 0])
        is_equal = np.append(False, problem.equality)
        return Interval(*np.where(is_equal, (outputs.mignitude, outputs.magnitude), outputs))
