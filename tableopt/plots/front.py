"""What one objective costs in another."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tableopt.display import summary
from tableopt.geometry import pareto
from tableopt.numerics.arrays import Floats
from tableopt.plots import canvas, labels
from tableopt.record.result import Result
from tableopt.space import Row
from tableopt.space.values import brief, is_sequence

MOST_NAMED, MOST_LABELS = 3, 10  # dimensions in a label, and labels
# Trials behind the front stay in view up to so many of its extents, unless they are outliers:
# farther than one extent, and than so many times the upper quartile of all.
MOST_EXTENTS, OUTLYING = 2.0, 3.0
MARGIN = 0.14  # of the view, which leaves room for labels
LOG_RATIO = 50  # an objective whose front spans more gets a logarithmic axis


def plot_front(
    run: Any,
    objectives: Sequence[str | int] | None = None,
    *,
    dimensions: Sequence[str | int] | None = None,
    ax: Any = None,
) -> Any:
    """Draw the trials in two objectives, and name the parts of those on the front.

    A third objective gives the front its colours. Labels that would overlap are left out.

    Parameters
    ----------
    run : result or Optimizer
        A run with several objectives.
    objectives : two or three str or int, optional
        Those to draw, by name or index. Default: the first three.
    dimensions : sequence of str or int, optional
        Those to name at the points. Default: up to three that vary along the front, tables first.
    ax : matplotlib.axes.Axes, optional
        Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = canvas.result_of(run)
    search, goals = result.search, result.search.objectives
    if len(goals) < 2:
        raise ValueError("plot_front needs several objectives; pass a list or a dict as direction")
    keys = range(min(len(goals), 3)) if objectives is None else objectives
    shown = [canvas.objective_index(result, key) for key in keys] if is_sequence(keys) else []
    if len(set(shown)) != len(shown) or len(shown) not in (2, 3):
        raise ValueError(f"objectives must be two or three different ones, not {brief(objectives)}")
    front, xy, texts = list(search.front), search.values[:, shown[:2]], _texts(result, dimensions)
    signs, ax = np.array(goals.signs)[shown[:2]], canvas.axes(ax, 5.5)
    beaten = result.feasible & ~np.isin(np.arange(len(xy)), front)
    broken = ~result.feasible & np.isfinite(xy).all(1)
    for marks, style in (
        (beaten, {"color": "0.6", "linewidths": 0, "label": "beaten"}),
        (broken, {"color": canvas.BAD, "marker": "x", "alpha": 0.4, "label": "infeasible"}),
    ):
        if marks.any():
            ax.scatter(*xy[marks].T, 20, **style)
    for j, side in zip(shown, "xy", strict=False):
        better = "lower" if goals.signs[j] > 0 else "higher"
        ax.set(**{f"{side}label": f"{canvas.objective_name(result, j)} ({better} is better)"})
        if np.isfinite(goals.bounds[j]):
            draw = ax.axvline if side == "x" else ax.axhline
            draw(goals.signs[j] * goals.bounds[j], color="0.3", linestyle=":", linewidth=1)
    ax.grid(alpha=0.3)
    if not front:
        ax.set_title("No feasible trial")
        return ax
    _members(ax, result, shown, signs)
    hidden = _view(ax, xy[front], xy[beaten | broken], signs)
    title = f"The front: {len(front)} of {(~result.discarded).sum()} trials"
    ax.set_title(title + f" ({hidden} out of view)" * bool(hidden))
    canvas.legend_below(ax)
    named = _spread(ax, xy[front], front.index(search.best or 0))
    # No feasible trial lies on the better side.
    labels.place(ax, xy[front], {k: texts[k] for k in named}, -signs)
    return ax


def _members(ax: Any, result: Result, shown: list[int], signs: Floats) -> None:
    """Draw the front, and the edge of what it dominates in these two objectives."""
    values = result.search.values[:, shown]
    front = values[list(result.search.front)]
    edge = np.unique((front[:, :2] * signs)[pareto.nondominated(front[:, :2] * signs)], axis=0)
    ax.step(*(edge * signs).T, where="post", color=canvas.GOOD, linewidth=1.2)
    style = {"edgecolors": "black", "linewidths": 0.6, "label": "front", "zorder": 3}
    if len(shown) == 2:
        ax.scatter(*front.T, 45, canvas.GOOD, **style)
    else:
        colours = canvas.colours(result.search.objectives.signs[shown[2]])
        dots = ax.scatter(*front[:, :2].T, 55, front[:, 2], cmap=colours, **style)
        ax.figure.colorbar(dots, ax=ax, label=canvas.objective_name(result, shown[2]))
    x, y = values[result.search.best, :2]
    ax.scatter(x, y, 420, canvas.BEST, marker="*", edgecolors="black", label="balanced", zorder=2.5)


def _view(ax: Any, front: Floats, others: Floats, signs: Floats) -> int:
    """Show the front and what lies near it; return how many trials are left out."""
    hidden = np.zeros(len(others), bool)
    for own, rest, sign, side in zip(front.T, others.T, signs, "xy", strict=True):
        is_log = own.min() > 0 and own.max() > LOG_RATIO * own.min()
        if is_log:
            own, rest = np.log(own), np.log(rest.clip(1e-300))
        behind, ahead = sign * rest - (sign * own).max(), (sign * own).min() - sign * rest
        gaps, extent = np.maximum(behind, ahead), np.ptp(own)
        usual = OUTLYING * np.quantile(gaps[gaps > 0], 0.75) if (gaps > 0).any() else 0
        limit = np.clip(usual, extent, MOST_EXTENTS * extent or np.inf)
        near = np.append(own, rest[(behind <= limit) & (ahead <= (extent / 4 or limit))])
        room = MARGIN * (np.ptp(near) or abs(own[0]) or 1)
        ends = np.array([near.min() - room, near.max() + room])
        hidden |= (rest < ends[0]) | (rest > ends[1])
        if is_log:
            canvas.log_axis(ax, side)
        ax.set(**{f"{side}lim": np.exp(ends) if is_log else ends})
    return int(hidden.sum())


def _texts(result: Result, dimensions: Sequence[str | int] | None) -> list[str]:
    """Return a label for each member of the front."""
    names = result.space.dimension_names
    points = [result.space.codec.values(trial.x) for trial in result.front]
    if dimensions is None:
        codes = result.search.codes[list(result.search.front)]
        varying = [i for i, c in enumerate(codes.T) if len(c) == 1 or len(set(c.tolist())) > 1]
        named = sorted(varying, key=lambda i: not any(isinstance(p[i], Row) for p in points))
    else:
        given: Any = dimensions if is_sequence(dimensions) else [dimensions]
        named = [canvas.dimension_index(result, key) for key in given]
    is_cut, texts = dimensions is None and len(named) > MOST_NAMED, []
    for number, point in zip(result.search.front, points, strict=True):
        lines = [_part(names[i], point[i]) for i in (named[:MOST_NAMED] if is_cut else named)]
        texts.append("\n".join([*filter(None, lines), *[f"... (trial {number})"] * is_cut]))
    return texts


def _part(name: str, value: Any) -> str:
    """Write a label or a category alone, and a number with its dimension's name."""
    if isinstance(value, Row):
        text = summary.row_name(value)
        is_clear = isinstance(value.label, str)
    else:
        text, is_clear = (
            f"{value:.3g}" if isinstance(value, float) else summary.shown(value),
            isinstance(value, str),
        )
    return "" if value is None else canvas.literal(text if is_clear else f"{name}: {text}")


def _spread(ax: Any, xy: Floats, first: int) -> list[int]:
    """Choose the members to name: the first, and then each the farthest from those before."""
    pixels, chosen = ax.transData.transform(xy), []
    distances = np.where(np.arange(len(xy)) == first, np.inf, 1e9)
    for _ in range(min(len(xy), MOST_LABELS)):
        chosen.append(k := int(distances.argmax()))
        distances = np.minimum(distances, np.hypot(*(pixels - pixels[k]).T))
        distances[k] = -1
    return chosen
