"""The arguments that describe the cells and the limits, as arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from tableopt.numerics.arrays import Ints
from tableopt.space.values import brief, is_number, is_sequence, matching_name


def positions(x0: Any, n: int, n_rows: int) -> Ints:
    """Check a design."""
    rows = np.asarray(x0)
    if rows.shape != (n,) or rows.dtype.kind not in "biuf":
        raise ValueError(f"x0 must be {n} row positions, not {brief(x0)}")
    if (bad := ~((rows >= 0) & (rows < n_rows) & (rows == np.floor(rows * 1.0)))).any():
        raise ValueError(
            f"x0[{bad.argmax()}] is {rows[bad.argmax()]}, which is no position among {n_rows} rows"
        )
    return rows.astype(int)


def edges(neighbours: Any, n: int) -> Ints:
    """Return the pairs of a cell and a neighbour, as two rows."""
    if sparse.issparse(neighbours) or getattr(neighbours, "dtype", None) == np.dtype(bool):
        if neighbours.shape != (n, n):
            raise ValueError(
                f"a matrix of neighbours must have the shape {(n, n)}, not {neighbours.shape}"
            )
        return np.array(neighbours.nonzero())
    is_array = isinstance(neighbours, np.ndarray) and neighbours.ndim == 2
    if not (
        is_sequence(neighbours)
        and len(neighbours) == n
        and (is_array or all(map(is_sequence, neighbours)))
    ):
        raise ValueError(
            f"neighbours must be a sparse matrix, or a list of indices for each of the {n} choices"
        )
    sizes = neighbours.shape[1] if is_array else [len(own) for own in neighbours]
    others = neighbours.ravel() if is_array else np.array([i for own in neighbours for i in own])
    if others.size and (others.dtype.kind not in "iu" or others.max() >= n or others.min() < -1):
        raise ValueError(f"neighbours must hold whole numbers from 0 to {n - 1}, or -1 for none")
    return np.array([np.repeat(np.arange(n), sizes), others], int)[:, others >= 0]


def bounds(limits: Any, columns: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    """Return the least and the greatest total of each limited column."""
    if limits is not None and not isinstance(limits, Mapping):
        if len(columns) != 1:
            raise TypeError(
                f"limits must be a dict from some of the columns {brief(list(columns))} to a "
                f"limit on their total, not {brief(limits)}"
            )
        limits = {columns[0]: limits}
    found = {}
    for key, limit in (limits or {}).items():
        if (name := matching_name(str(key), columns)) is None:
            raise ValueError(f"limits names {brief(key)}; the columns are {brief(list(columns))}")
        if name in found:
            raise ValueError(f"limits names {name!r} twice")
        pair = list(limit) if is_sequence(limit) else [None, limit]
        if len(pair) != 2 or not all(v is None or (is_number(v) and v == v) for v in pair):
            raise ValueError(
                f"the limit on {name!r} must be the greatest total, or a pair of the least and "
                f"the greatest, not {brief(limit)}"
            )
        low = -np.inf if pair[0] is None else float(pair[0])
        high = np.inf if pair[1] is None else float(pair[1])
        if low > high:
            raise ValueError(
                f"the least total of {name!r}, {low:g}, is above the greatest, {high:g}"
            )
        found[name] = low, high
    return found
