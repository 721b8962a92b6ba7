"""Which choices and columns matter."""

from typing import Any

import numpy as np

from tableopt.methods.surrogate.queries import importance
from tableopt.numerics.arrays import Floats
from tableopt.plots import canvas
from tableopt.record.result import Result
from tableopt.space import Table
from tableopt.space.values import whole_number

FEWEST_TRIALS = 5
MOST_COLUMNS = 4  # of one table


def plot_importance(
    run: Any,
    *,
    objective: str | int | None = None,
    constraint: str | int | None = None,
    top: int = 12,
    ax: Any = None,
) -> Any:
    """Draw each dimension's share of the variation, and how a table's share is made up.

    The shares come from a model of the trials, over the whole space, so they are rough when
    trials are few. Columns that rise together cannot be told apart.

    Parameters
    ----------
    run : result or Optimizer
        A run with at least five values.
    objective : str or int, optional
        Which of several objectives to explain. Default: the first.
    constraint : str or int, optional
        Explain this constraint instead of the objective.
    top : int
        The most dimensions to show.
    ax : matplotlib.axes.Axes, optional
        Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = canvas.result_of(run)
    space, (title, values) = result.space, _output(result, objective, constraint)
    trials = np.flatnonzero(np.isfinite(values) & np.isfinite(result.search.codes[:, 0]))
    if len(trials) < FEWEST_TRIALS:
        raise ValueError(f"plot_importance needs {FEWEST_TRIALS} values, but has {len(trials)}")
    found = importance.estimate(
        space.codec.whole().axes, result.search.codes[trials], values[trials]
    )
    bars: list[tuple[str, float, bool]] = []
    for i in np.argsort(-found.axes, kind="stable")[: whole_number("top", top, 1)]:
        bars.append((canvas.literal(space.dimension_names[i]), found.axes[i], True))
        table, shares = space.codec.dimensions[i], found.columns[i]
        if isinstance(table, Table) and len(shares) > 2:
            names = [*map(canvas.literal, table.features), "(no column)"]
            bars += [(names[k], shares[k], False) for k in np.argsort(-shares)[:MOST_COLUMNS]]
    ax = canvas.axes(ax, 1.3 + 0.28 * len(bars))
    labels, widths, whole = zip(*bars, strict=True)
    colours = [canvas.GOOD if bold else "lightsteelblue" for bold in whole]
    drawn = ax.barh(
        range(len(bars)), widths, [0.8 if bold else 0.55 for bold in whole], color=colours
    )
    ax.bar_label(drawn, [f"{width:.0%}" for width in widths], padding=3)
    ax.set_yticks(range(len(bars)), labels)
    for label, bold in zip(ax.get_yticklabels(), whole, strict=True):
        label.set_fontweight("bold" if bold else "normal")
    ax.set(xlabel=f"share of the variation in {title}", ylim=(len(bars) - 0.4, -0.6))
    ax.margins(x=0.1)
    return ax


def _output(
    result: Result, objective: str | int | None, constraint: str | int | None
) -> tuple[str, Floats]:
    if constraint is None:
        objectives, j = result.search.objectives, canvas.objective_index(result, objective)
        title = canvas.objective_name(result, j) if objectives.is_vector else "the objective"
        return title, objectives.minimized(result.search.values)[:, j]
    _, name, values = canvas.constraint_values(result, constraint)
    return canvas.literal(name), values
