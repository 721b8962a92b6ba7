"""The two routines of Fuchs and Neumaier, for use on their own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tableopt.geometry.axes import Rows, Span
from tableopt.methods.classic import relaxation, scaling
from tableopt.numerics.arrays import Ints
from tableopt.problem.cost import LinearCost
from tableopt.space import Categorical, Space, Table


def relax(
    z: ArrayLike,
    f: ArrayLike,
    dimensions: Any,
    *,
    epsilon: float,
    p: int,
    c: ArrayLike | None = None,
    A: ArrayLike | None = None,
) -> relaxation.Relaxation:
    """Solve the convex relaxation, program (5) of Fuchs and Neumaier (2010), as printed.

    Parameters
    ----------
    z : array_like of shape (n, features)
        The evaluated points: the dimensions' features side by side, in their own units.
        A `Categorical` has an indicator (0 or 1) for each category.
    f : array_like of shape (n,) or (n, m)
        The values at those points. They are not normalized: ``epsilon`` is in their unit.
    dimensions : list or dict
        The space.
    epsilon : float
        The weight of the penalty on ``mu``. Too small a value makes the program unbounded.
    p : {1, 2}
        The norm of that penalty.
    c, A : array_like, optional
        The general form, as in `LinearCost`. Needed when ``f`` has several columns.

    Returns
    -------
    Relaxation
        A named tuple of ``z``, ``weights``, ``mu`` and ``status``.
    """
    space = Space(dimensions)
    if space.codec.conditions:
        raise ValueError("relax takes no Conditional dimension: its program has no such choice")
    hulls: list[relaxation.Hull] = []
    for dimension, axis in zip(space.dimensions, space.codec.whole().axes, strict=True):
        if isinstance(axis, Span):
            hulls.append((axis.numbers(axis.low), axis.numbers(axis.high)))
        elif isinstance(dimension, Table):
            hulls.append(
                np.where(
                    np.isfinite(dimension.contents.specs), dimension.contents.specs, axis.specs
                )
            )
        else:
            hulls.append(sparse.eye_array(len(axis), format="csr"))
    points, values = np.array(z, float, ndmin=1), np.array(f, float, ndmin=1)
    points, values = (a[:, None] if a.ndim == 1 else a for a in (points, values))
    widths = [relaxation.width(hull) for hull in hulls]
    if points.shape[1:] != (sum(widths),) or not len(points):
        layout = dict(zip(space.dimension_names, widths, strict=True))
        raise ValueError(f"z has shape {points.shape}, but a point has the features {layout}")
    if (c is None) != (A is None):
        raise ValueError("give both c and A, or neither")
    cost = LinearCost(1 if c is None else c, 1 if A is None else A)
    if values.shape != (len(points), len(cost.A)):
        raise ValueError(
            f"f has shape {values.shape}, but it needs a row for each of the {len(points)} points "
            f"and a column for each of the {len(cost.A)} rows of A"
        )
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise ValueError("z and f must be finite: leave failed trials out")
    if p not in (1, 2) or not 0 <= epsilon < np.inf:
        raise ValueError(f"p must be 1 or 2 and epsilon at least 0, not {p!r} and {epsilon!r}")
    values, epsilon, prices, covers = scaling.scaled(values, epsilon, cost.c, cost.A)
    return relaxation.solve(points, values, hulls, epsilon, p, prices, covers)


def split(table: Any, weights: ArrayLike) -> tuple[Ints, Ints]:
    """Split a table across the edge of its minimum spanning tree whose weight is nearest one half.

    Parameters
    ----------
    table : Table, Categorical, or data for a Table
        The rows. Distances follow the table's ``scale``; the papers use ``scale="none"``.
    weights : array_like
        A weight of at least 0 for each row, as `relax` returns them. Only ratios matter.

    Returns
    -------
    tuple of two ndarrays
        The positions on each side, in rising order.
    """
    axis: Rows = (table if isinstance(table, Table | Categorical) else Table(table)).axis
    shares = np.asarray(weights, float)
    if len(axis) < 2:
        raise ValueError("a table of one row cannot be split")
    if shares.shape != (len(axis),):
        raise ValueError(f"weights has shape {shares.shape}, but the table has {len(axis)} rows")
    if not (np.isfinite(shares).all() and shares.max() > 0 and shares.min() >= -1e-8):
        raise ValueError("weights must be finite, at least 0, and not all 0")
    return axis.cut(np.arange(len(axis)), np.maximum(shares, 0)).sides
