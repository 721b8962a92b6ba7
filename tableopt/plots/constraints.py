"""Which limits bind."""

from typing import Any

import numpy as np

from tableopt.display import summary
from tableopt.plots import canvas
from tableopt.space.values import whole_number

REACH = 3.0  # typical distances; trials beyond are drawn at the edge
EARLY = 10  # later trials crowd the limits that bind, and would make them look far away


def plot_constraints(run: Any, *, top: int = 12, ax: Any = None) -> Any:
    """Draw each constraint's values, with those first that the best design comes nearest to.

    Constraints have their own units, so each is divided by a typical distance from 0: the upper
    quartile in the first ten trials.

    Parameters
    ----------
    run : result or Optimizer
        A run with measured constraints.
    top : int
        The most constraints to show.
    ax : matplotlib.axes.Axes, optional
        Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = canvas.result_of(run)
    (names, values), best = summary.limits(result), summary.best_trial(result)
    if not names or best is None:
        raise ValueError("plot_constraints needs a trial with a value and measured constraints")
    measured = values[~np.isnan(values).any(1)]
    sizes = [np.abs(c[np.isfinite(c) & (c != 0)][:EARLY]) for c in measured.T]
    typical = np.array([np.quantile(s, 0.75) if len(s) else 1.0 for s in sizes])
    order = np.argsort(-values[best] / typical, kind="stable")[: whole_number("top", top, 1)]
    ax, places = canvas.axes(ax, 1.8 + 0.35 * len(order)), np.arange(len(order))
    x = np.clip(measured / typical, -REACH, REACH)[:, order]
    y = places + np.random.default_rng(0).uniform(-0.25, 0.25, x.shape)
    for kept, colour, label in ((x <= 0, canvas.GOOD, "met"), (x > 0, canvas.BAD, "broken")):
        ax.scatter(x[kept], y[kept], s=12, color=colour, alpha=0.4, linewidths=0, label=label)
    title = "best design" if result.success else "least violating design"
    title = "balanced design" if result.success and len(result.search.objectives) > 1 else title
    marks = np.clip(values[best] / typical, -REACH, REACH)[order]
    ax.scatter(
        marks, places, 160, canvas.BEST, marker="*", edgecolors="black", label=title, zorder=3
    )
    ax.axvline(0, color="black", linewidth=1)
    ax.set_yticks(places, [canvas.literal(names[i]) for i in order])
    notes = [f"{values[best, i]:.3g} (broken in {np.mean(measured[:, i] > 0):.0%})" for i in order]
    ax.secondary_yaxis("right").set_yticks(places, notes)
    ax.set(
        xlabel="value, in the constraint's typical distance from 0", ylim=(len(order) - 0.5, -0.5)
    )
    ax.set_title(f"The tightest {len(order)} of {len(names)} constraints")
    canvas.legend_below(ax)
    return ax
