"""Local solves. They suggest points, and never prove anything."""

import warnings

import numpy as np
from scipy.optimize import minimize

from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.algebra.problem import Problem
from tableopt.numerics.arrays import Bools, Floats

MOST_FREE = 100  # variables; SLSQP is dense, and beyond this linear programs are faster
MOST_REPAIRED = 250_000  # entries of a Jacobian, which is dense too
ITERATIONS, REPAIRS = 60, 6
UNDEFINED = 1e12  # what the solver is told where the formula has no value


class _View:
    """The outputs as functions of some leaves, with the others fixed."""

    def __init__(self, problem: Problem, x: Floats, free: Bools) -> None:
        self._problem, self._x, self._free = problem, x, free
        self._directions = np.equal.outer(np.arange(problem.n), np.flatnonzero(free)) * 1.0
        self._at: Floats | None = None

    def point(self, u: Floats) -> Floats:
        x = self._x.copy()
        x[self._free] = u
        return x

    def values(self, u: Floats) -> Floats:
        if self._at is None or not np.array_equal(u, self._at):
            self._at, self._nodes = u.copy(), self._problem.tape.values(self.point(u)[:, None])
            self._slopes: Floats | None = None
        outputs = self._nodes[self._problem.objective :, 0]
        return np.where(np.isfinite(outputs), outputs, UNDEFINED)

    def slopes(self, u: Floats) -> Floats:
        self.values(u)
        if self._slopes is None:
            slopes = self._problem.tape.derivatives(self._nodes, self._directions)
            self._slopes = np.fmin(slopes[self._problem.objective :], UNDEFINED).clip(-UNDEFINED)
        return self._slopes


def solve(
    problem: Problem, x: Floats, box: Interval, free: Bools, elastic: Bools | None = None
) -> Floats | None:
    """Minimize over the free leaves from ``x``, or return None if there are too many.

    With ``elastic``, minimize instead the worst of the constraints that it marks.
    """
    free = free & (box.lo < box.hi)
    if not 0 < free.sum() <= MOST_FREE:
        return None if free.any() else x
    view, (lo, hi) = _View(problem, x, free), box.at(free)
    start = np.clip(x[free], lo, hi)
    # SLSQP begins with a unit Hessian and stops at an absolute accuracy, so all is scaled to 1.
    units = np.where(hi - lo < 1e6, hi - lo, np.maximum(np.abs(start), 1))
    sizes = np.abs(view.slopes(start) * units).max(1)
    moved = np.clip(start + units * np.where(start + units / 7 < hi, 1, -1) / 7, lo, hi)
    sizes = np.where(sizes > 0, sizes, np.abs(view.slopes(moved) * units).max(1))
    live, sizes = sizes[1:] > 0, np.where(sizes > 0, np.minimum(sizes, 1e9), 1)
    slack = np.append(False, np.zeros(len(live)) if elastic is None else 1.0 * elastic)

    def values(z: Floats) -> Floats:
        return np.asarray(view.values(np.clip(z[:-1] * units, lo, hi)) / sizes - slack * z[-1])

    def slopes(z: Floats) -> Floats:
        own = view.slopes(np.clip(z[:-1] * units, lo, hi)) * units / sizes[:, None]
        return np.column_stack([own, -slack])

    constraints = [
        {"type": kind, "fun": lambda z, k=k: -values(z)[k], "jac": lambda z, k=k: -slopes(z)[k]}
        for kind, chosen in (("eq", problem.equality), ("ineq", ~problem.equality))
        if len(k := 1 + np.flatnonzero(chosen & live))
    ]
    z, last = np.append(start / units, 0), np.eye(len(start) + 1)[-1]
    z[-1] = values(z)[slack > 0].max(initial=0)
    objective = (
        (lambda z: values(z)[0], lambda z: slopes(z)[0])
        if elastic is None
        else (lambda z: z[-1], lambda z: last)
    )
    bounds = [*zip(lo / units, hi / units, strict=True), (-1, None)]
    with warnings.catch_warnings(action="ignore"):
        options = {"maxiter": ITERATIONS, "ftol": 1e-12}
        z = minimize(
            objective[0],
            z,
            jac=objective[1],
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options=options,
        ).x
    return view.point(np.clip(z[:-1] * units, lo, hi)) if np.isfinite(z).all() else x


def repair(problem: Problem, x: Floats, tolerance: float) -> Floats:
    """Move the real numbers a little, so that the equalities hold and the rest holds strictly."""
    free = problem.free
    if not 0 < free.sum() * len(problem.titles) <= MOST_REPAIRED:
        return x
    view, (lo, hi), u = _View(problem, x, free), problem.box.at(free), x[free]
    held, stuck = problem.equality.copy(), np.zeros(len(u), bool)
    best, least = u, np.inf
    for _ in range(REPAIRS):
        limits, slopes = view.values(u)[1:], view.slopes(u)[1:]
        excess = np.where(problem.equality, np.abs(limits) - tolerance / 100, limits).max(initial=0)
        best, least = (u, excess) if excess < least else (best, least)
        if excess <= 0:
            break
        held |= limits > 0
        inward = 1e-15 * (np.abs(slopes) @ np.abs(u) + 1e-3) * ~problem.equality
        norms = np.abs(slopes[held]).max(1) + 1e-300
        system = slopes[held] * ~stuck / norms[:, None]
        moved = (
            u
            - np.linalg.lstsq(
                system, ((limits + inward)[held] / norms).clip(-1e9, 1e9), rcond=None
            )[0]
        )
        stuck |= (moved < lo) | (moved > hi)
        u = np.clip(moved, lo, hi)
    return view.point(best)
