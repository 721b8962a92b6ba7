"""The best value, or the hypervolume, against the number of trials."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tableopt.geometry import pareto
from tableopt.numerics.arrays import Floats
from tableopt.plots import canvas
from tableopt.problem.objectives import Objectives
from tableopt.space.values import is_sequence


def plot_convergence(
    *runs: Any, true_minimum: float | None = None, yscale: str | None = None, ax: Any = None
) -> Any:
    """Draw the best feasible value so far, or with several objectives the hypervolume.

    Hypervolumes share one reference point: the first run's, or else one just beyond the front of
    all runs together.

    Parameters
    ----------
    *runs : result, list of results, or (name, either of these)
        A list is drawn as its median, over its faint single runs. scikit-optimize's results
        may be among them.
    true_minimum : float, optional
        The best possible value or hypervolume, drawn as a line.
    yscale : str, optional
        Such as ``"log"``.
    ax : matplotlib.axes.Axes, optional
        Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    named = []
    for run in runs:
        name, run = run if isinstance(run, tuple) and isinstance(run[0], str) else (None, run)
        named.append((name, [_trials(one) for one in (run if is_sequence(run) else [run])]))
    if not named or not all(own for _, own in named):
        raise ValueError("plot_convergence needs at least one result")
    curve_of, sign, title = _measure([one for _, own in named for one in own])
    groups = [(name, [curve_of(values) for _, values in own]) for name, own in named]
    ax = canvas.axes(ax)
    longest = max(len(curve) for _, curves in groups for curve in curves)
    for name, curves in groups:
        length = max(map(len, curves))
        # A run that has ended keeps its best value.
        padded = [np.append(c, [c.min(initial=np.inf)] * (length - len(c))) for c in curves]
        label = None if name is None else canvas.literal(name)
        line = _draw(ax, np.median(padded, axis=0), sign, linewidth=2, label=label, zorder=3)
        for curve in curves if len(curves) > 1 else ():
            _draw(ax, curve, sign, color=line.get_color(), alpha=0.25, linewidth=1)
    if not any(np.isfinite(curve).any() for _, curves in groups for curve in curves):
        ax.text(0.5, 0.5, "no feasible trial", ha="center", transform=ax.transAxes)
    if true_minimum is not None:
        label = "true minimum" if sign > 0 else "true maximum"
        ax.axhline(true_minimum, linestyle="--", color="0.3", linewidth=1, label=label)
    ax.set(xlabel="trials", ylabel=title, xlim=(0, longest + 1))
    ax.locator_params(axis="x", integer=True)
    if yscale is not None:
        ax.set_yscale(yscale)
    ax.grid(alpha=0.3)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def _trials(run: Any) -> tuple[Objectives, Floats]:
    """Return the objectives, and their values as minimized in the trials that count."""
    result = run if hasattr(run, "func_vals") else canvas.result_of(run)
    objectives = result.search.objectives if hasattr(result, "search") else Objectives()
    values = objectives.minimized(np.asarray(result.func_vals, float))
    return objectives, values[~result.discarded] if hasattr(result, "discarded") else values


def _measure(runs: list[tuple[Objectives, Floats]]) -> tuple[Callable[[Floats], Floats], int, str]:
    """Return what turns values into a falling curve, the sign that it is shown in, and its name."""
    first = runs[0][0]
    if any(o.signs != first.signs or (len(o) > 1 and o.names != first.names) for o, _ in runs):
        raise ValueError("plot_convergence compares runs with the same direction, in one order")
    if len(first) == 1:
        return (
            lambda values: np.fmin.accumulate(values[:, 0]),
            first.signs[0],
            "best feasible value",
        )
    feasible = np.vstack([values[np.isfinite(values[:, 0])] for _, values in runs])
    if not len(feasible):
        return lambda values: values[:, 0], -1, "hypervolume"
    reference = pareto.reference(feasible, first.bounds)
    corner = ", ".join(f"{value:.4g}" for value in reference * first.signs + 0.0)
    return (
        lambda values: -pareto.hypervolumes(values, reference),
        -1,
        f"hypervolume from ({corner})",
    )


def _draw(ax: Any, curve: Floats, sign: int, **style: Any) -> Any:
    gains = np.flatnonzero(curve < np.append(np.inf, curve[:-1])).tolist()
    shown = np.where(np.isfinite(curve), sign * curve, np.nan)
    marks = {"marker": "o", "markersize": 4, "markevery": gains} if "label" in style else {}
    return ax.step(np.arange(len(curve)) + 1, shown, where="post", **marks, **style)[0]
