"""The convex relaxation: program (5) of Fuchs and Neumaier (2010)."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tableopt.numerics.arrays import Floats

# The rows of a table (an array, or a sparse one of indicators), or an interval's (low, high).
Hull = Any


class Relaxation(NamedTuple):
    """The solution of the relaxation. Where there is none, the arrays hold NaN.

    Attributes
    ----------
    z : ndarray
        The relaxed point: the dimensions' features side by side.
    weights : list
        For each table or set of categories, the convex combination of its rows that gives its
        part of ``z``; None for an interval.
    mu : ndarray
        The affine combination of the given points that gives ``z``.
    status : str
        ``"optimal"``, ``"unbounded"`` (raise epsilon), ``"infeasible"`` (no affine combination
        of the points lies in the space) or ``"failed"`` (the solver met numerical trouble).
    """

    z: Floats
    weights: list[Floats | None]
    mu: Floats
    status: str


def width(hull: Hull) -> int:
    """Count the entries of ``z`` that belong to one hull."""
    return 1 if isinstance(hull, tuple) else int(hull.shape[1])


def solve(
    z: Floats, f: Floats, hulls: Sequence[Hull], epsilon: float, p: int, c: Floats, A: Floats
) -> Relaxation:
    """Minimize ``c'x + epsilon |mu|_p`` with ``f'mu <= Ax`` and ``z'mu`` in the hulls."""
    import cvxpy as cp  # slow to import

    blocks = np.split(z, np.cumsum([width(hull) for hull in hulls])[:-1], axis=1)
    # An interval is the hull of its two ends, so all dimensions fit one sparse equation.
    corners: list[Any] = [
        np.array(hull)[:, None] if isinstance(hull, tuple) else hull for hull in hulls
    ]
    rows, points = zip(*map(_conditioned, corners, blocks), strict=True)
    sizes = [corner.shape[0] for corner in corners]
    mu, x, lam = cp.Variable(len(z)), cp.Variable(len(c)), cp.Variable(sum(sizes), nonneg=True)
    constraints = [
        f.T @ mu <= A @ x,
        cp.sum(mu) == 1,
        sparse.block_diag(rows).T @ lam == np.hstack(points).T @ mu,
    ]
    problem = cp.Problem(cp.Minimize(c @ x + epsilon * cp.norm(mu, p)), constraints)
    status = _run(problem)
    solved = status == "optimal"
    combination = mu.value if solved else np.full(len(z), np.nan)
    shares = np.maximum(lam.value, 0) if solved else np.full(lam.size, np.nan)
    # Tidy the solver's tolerance away, so that the weights give z exactly.
    weights = [share / share.sum() for share in np.split(shares, np.cumsum(sizes)[:-1])]
    parts = [corner.T @ share for corner, share in zip(corners, weights, strict=True)]
    for i, hull in enumerate(hulls):
        if isinstance(hull, tuple):
            parts[i], weights[i] = np.clip(parts[i], *hull), None
    return Relaxation(np.concatenate(parts), weights, combination, status)


def _conditioned(rows: Any, points: Floats) -> tuple[Any, Floats]:
    """Return both sides of a hull's equations, with a column that makes the weights sum to 1.

    They are shifted and scaled, which helps the solver and leaves the program as it is.
    """
    if not sparse.issparse(rows):
        centre = rows[0]
        size = np.maximum(np.abs(rows - centre).max(0), np.abs(points - centre).max(0))
        rows, points = ((side - centre)[:, size > 0] / size[size > 0] for side in (rows, points))
    rows = sparse.hstack([sparse.coo_array(rows), np.ones((rows.shape[0], 1))])
    return rows, np.column_stack([points, np.ones(len(points))])


def _run(problem: Any) -> str:
    import cvxpy as cp

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            # The weights are not unique. An interior-point method returns central ones, which
            # give the papers' splits; a simplex method returns an arbitrary vertex.
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return "failed"
    status = str(problem.status).removesuffix("_inaccurate")
    return status if status in ("optimal", "unbounded", "infeasible") else "failed"
