"""A table's rows, with its spanning tree, the cuts, the branch and the trials."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tableopt.display import summary
from tableopt.geometry.coordinates import in_ratios, varying
from tableopt.numerics.arrays import Floats
from tableopt.optimizer import Optimizer, run_of
from tableopt.plots import canvas, labels
from tableopt.record.result import Result
from tableopt.space import Table
from tableopt.space.values import brief, matching_name

MOST_LABELS = 25  # a larger table has only its best row named


def plot_table(
    run: Any,
    dimension: str | int | None = None,
    *,
    features: Sequence[str] | None = None,
    objective: str | int | None = None,
    ax: Any = None,
) -> Any:
    """Draw the rows of a table in two features, and what the search did with them.

    The tree joins rows that are near in all features, so its edges may cross in two. Labels
    that would overlap are left out.

    Parameters
    ----------
    run : result, Optimizer or Table
        A table alone is drawn with its tree. A result from `load_result` has no cuts.
    dimension : str or int, optional
        The table's name or index in the space. Default: the first table.
    features : one or two str, optional
        Default: the first two that vary.
    objective : str or int, optional
        Which of several objectives gives the colours. Default: the first.
    ax : matplotlib.axes.Axes, optional
        Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = None if isinstance(run, Table) else canvas.result_of(run)
    i = -1 if result is None else _find(result, dimension)
    table: Table = run if result is None else result.space.codec.dimensions[i]
    shown = _features(table, features)
    xy = np.zeros((len(table), 2))
    xy[:, : len(shown)] = table.axis.specs[:, shown]
    ax = canvas.axes(ax, 5.5 if len(shown) == 2 else 3)
    size = float(np.clip(3000 / len(table), 2, 36))
    edges = np.column_stack([np.arange(len(table)), table.axis.tree.parent])
    _lines(ax, xy[edges], color=canvas.FAINT, linewidth=size / 72 + 0.3, label="spanning tree")
    ax.scatter(*xy.T, s=size, color="0.55", linewidths=0, label="row", zorder=2)
    named = list(range(len(table) if len(table) <= MOST_LABELS else 0))
    if result is not None:
        parts, divisions = result.search.parts, result.search.divisions
        if isinstance(run, Optimizer):
            method = run_of(run).preview()
            parts, divisions = method.branch.parts, tuple(method.divisions)
        part: Any = parts[i]
        if cuts := [d.edge for d in divisions if d.axis == i and d.edge]:
            _lines(ax, xy[np.unique(cuts, axis=0)], color=canvas.BAD, linestyle="--", label="cut")
        if len(part) < len(table):
            ax.scatter(*xy[part].T, 5 * size, "palegreen", linewidths=0, label="branch", zorder=1)
        named[:0] = _trials(ax, xy, result, i, canvas.objective_index(result, objective))
        ax.set_title(canvas.literal(result.space.dimension_names[i]))
    for k, side in zip(shown, "xy", strict=False):
        ax.set(**{f"{side}label": canvas.literal(table.features[k])})
        if table.contents.weights is None and in_ratios(table.axis.specs[:, [k]])[0]:
            canvas.log_axis(ax, side)
    if len(shown) == 1:
        ax.set_yticks([])
    ax.margins(0.1)
    canvas.legend_below(ax)
    labels.place(ax, xy, {row: canvas.literal(summary.row_name(table[row])) for row in named})
    return ax


def _find(result: Result, dimension: str | int | None) -> int:
    names = result.space.dimension_names
    tables = [i for i, d in enumerate(result.space.codec.dimensions) if isinstance(d, Table)]
    for i in sorted(tables, key=lambda i: names[i] != dimension):
        if dimension in (None, names[i], i):
            return i
    raise ValueError(
        f"dimension {dimension!r} is not among the tables {[names[i] for i in tables]}"
    )


def _features(table: Table, features: Sequence[str] | None) -> list[int]:
    if not table.axis.ordered:
        raise ValueError("the table has no feature that varies, so its rows have no places")
    if features is None:
        return list(np.flatnonzero(varying(table.axis.specs))[:2])
    given = [features] if isinstance(features, str) else features
    names = [matching_name(str(feature), table.features) for feature in given]
    if None in names or not 1 <= len(names) <= 2:
        raise ValueError(f"features must be one or two of {brief(table.features)}, not {features}")
    return [table.features.index(name) for name in names]


def _lines(ax: Any, ends: Floats, **style: Any) -> None:
    """Draw segments as one line with gaps, which stays quick for many thousands."""
    path = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    ax.plot(*path.T, zorder=1.5, **style)


def _trials(ax: Any, xy: Floats, result: Result, i: int, j: int) -> list[int]:
    """Colour each tried row by its best feasible value; return the best row, or the front's."""
    rows, values = result.search.codes[:, i], np.full(len(xy), np.nan)
    shown = np.isfinite(rows) & result.space.codec.conditions.exist(result.search.codes)[:, i]
    objectives = result.search.objectives
    own = np.where(shown, objectives.minimized(result.func_vals)[:, j], np.inf)
    np.fmin.at(values, rows[shown].astype(int), own[shown])
    good, bad = np.isfinite(values), np.isinf(values)
    if bad.any():
        ax.scatter(*xy[bad].T, 40, "black", marker="x", label="tried, never feasible", zorder=3)
    if not good.any():
        return []
    top = np.quantile(values[good], 0.9)  # a few poor trials would leave one colour for the rest
    sign, title = objectives.signs[j], f"best feasible {canvas.objective_name(result, j)}"
    end = "max" if sign > 0 else "min"
    style = {f"v{end}": sign * top, "cmap": canvas.colours(sign), "edgecolors": "black"}
    dots = ax.scatter(*xy[good].T, 70, sign * values[good], zorder=4, **style)
    ax.scatter([], [], 70, "teal", edgecolors="black", label="tried")
    ax.figure.colorbar(dots, ax=ax, label=f"{title} with this row", extend=end)
    if len(objectives) > 1:
        members = sorted({int(rows[k]) for k in result.search.front if shown[k]})
        ax.scatter(*xy[members].T, 230, canvas.BEST, label="on the front", zorder=3.5)
        return members[:MOST_LABELS]
    best = int(rows[own.argmin()])
    ax.scatter(*xy[best], 260, canvas.BEST, marker="*", edgecolors="black", label="best", zorder=5)
    return [best]
