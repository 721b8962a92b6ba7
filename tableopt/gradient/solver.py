"""The entry point: check the arguments, and watch over the run."""

import contextlib
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from tableopt.display.progress import Progress
from tableopt.errors import result_attached
from tableopt.gradient import arguments
from tableopt.gradient.descent import ROUNDINGS, Descent, GradientResult
from tableopt.gradient.limits import Limits
from tableopt.gradient.objective import Objective, Stop
from tableopt.gradient.palette import Palette
from tableopt.numerics.arrays import Floats
from tableopt.problem.options import callables, check_choice
from tableopt.space import Table
from tableopt.space.dimension import Dimension
from tableopt.space.values import brief, is_number, whole_number

MOST_AMOUNTS = 20_000_000  # choices times corners; each costs about 300 bytes


def minimize(
    func: Callable[[Floats], Any],
    table: Any,
    n: int,
    *,
    limits: Any = None,
    x0: Any = None,
    rounding: str = "auto",
    neighbours: Any = None,
    check_gradient: bool = False,
    max_calls: int | None = None,
    callback: Any = None,
    verbose: bool = False,
) -> GradientResult:
    """Choose a row of one table for each of ``n`` cells: relax, round, and improve.

    Parameters
    ----------
    func : callable
        Takes ``z``, an array of ``n`` rows of the table's features in the table's units, and
        returns ``(value, gradient)``. It must accept blends of rows.
    table : Table
        Or what `Table` takes, such as ``[0, 1]``.
    n : int
        The number of choices.
    limits : dict, optional
        For a numeric column, the greatest total over all choices, or a pair of the least and the
        greatest, where None is no limit. A table of one column needs no dict. Limits that no
        design meets are refused before the first call.
    x0 : array of int, optional
        Row positions to start from. The result is never worse, if they meet the limits.
    rounding : {"auto", "naive", "mass", "gap", "penalty"}
        To the nearest row; keeping the columns' sums; by the threshold with the best value; or by
        a growing penalty, which takes several times the calls. ``"auto"`` takes the best of the
        first three and of a brief penalty.
    neighbours : sparse matrix, or a list of indices for each choice, optional
        With it, the last step changes only choices that have a neighbour of another row. An
        index of -1 stands for none.
    check_gradient : bool
        First compare the gradient with differences, in at most 8 calls for each feature.
    max_calls : int, optional
        The most calls of ``func``.
    callback : callable or list of callables, optional
        Gets the result so far after each call. True stops the run.
    verbose : bool
        Show a progress bar.

    Returns
    -------
    OptimizeResult
        ``x``, a row position for each choice, and ``fun``; ``rounded`` and ``rounded_fun``, the
        design before the last step; ``relaxed`` and ``relaxed_fun``, the best blend;
        ``relaxed_gap``; ``totals``, of the limited columns at ``x``; ``nfev``, ``success``,
        ``message`` and ``table``. If ``func`` is convex, no design within the limits is below
        ``relaxed_fun - relaxed_gap``. Whatever exception ends a run has the result so far as its
        attribute ``result``.

    Examples
    --------
    >>> from tableopt import gradient
    >>> wanted = np.array([[0.2], [2.2], [4.0]])
    >>> def misfit(z):
    ...     return ((z - wanted) ** 2).sum(), 2 * (z - wanted)
    >>> gradient.minimize(misfit, [0, 2, 5], 3).x.tolist()
    [0, 1, 2]
    >>> gradient.minimize(misfit, [0, 2, 5], 3, limits=4).x.tolist()
    [0, 1, 1]
    """
    if not callable(func):
        raise TypeError(f"func must be callable, not {brief(func)}")
    check_choice("rounding", rounding, ROUNDINGS)
    if isinstance(table, Dimension) and not isinstance(table, Table):
        raise TypeError(f"each choice here is one row of the same Table, not {brief(table)}")
    table, n = table if isinstance(table, Table) else Table(table), whole_number("n", n, 1)
    bounds = arguments.bounds(limits, table.columns)
    titles = (*table.features, *(name for name in bounds if name not in table.features))
    palette, callbacks = _palette(table, titles, bounds, n), callables("callback", callback)
    most = math.inf if max_calls is None else whole_number("max_calls", max_calls, 1)
    start = None if x0 is None else arguments.positions(x0, n, len(table))
    edges = None if neighbours is None else arguments.edges(neighbours, n)
    within = None
    if bounds:
        columns = [titles.index(name) for name in bounds]
        within = Limits(palette.specs, columns, np.array(list(bounds.values())), n)
        within.check(list(bounds))
    objective = Objective(func, palette.specs, most, len(table.features))
    search = Descent(palette, objective, n, within)

    def so_far(message: str = "") -> GradientResult:
        best = objective.best
        totals = within.totals(within.counts(best.rows)).tolist() if within and best else []
        return search.result(message, table=table, totals=dict(zip(bounds, totals, strict=False)))

    def after_call() -> None:
        progress.show(objective.calls, objective.best.value if objective.best else math.inf)
        if any([call(so_far("Running.")) for call in callbacks]):  # noqa: C419  (all are called)
            objective.after = lambda: None
            raise Stop("Stopped by a callback.")

    objective.after = after_call
    with result_attached(so_far), Progress(max_calls, verbose, "call") as progress:
        try:
            if check_gradient:
                objective.check(n, table.features)
            search.run(start, rounding, edges)
        except Stop as stop:
            with contextlib.suppress(Stop):
                search.ensure_design()
            return so_far(str(stop))
    return so_far(
        "No change that the gradient suggests brings a gain."
        if objective.left
        else "Reached max_calls."
    )


def _palette(table: Table, titles: tuple[str, ...], limited: Collection[str], n: int) -> Palette:
    """Return the rows as points, in the features and then the other limited columns."""
    if not table.features:
        raise ValueError("the table has no features: a gradient needs numeric columns")
    if len(gaps := np.argwhere(np.isnan(table.contents.specs))):
        raise ValueError(
            f"row {table[int(gaps[0, 0])].label!r} has no value for {table.features[gaps[0, 1]]!r}"
        )
    specs, weights = table.contents.specs, table.contents.weights
    for name in limited:
        cells = [dict(row)[name] for row in table]
        for row, cell in zip(table, cells, strict=True):
            if not (is_number(cell) and math.isfinite(cell)):
                raise ValueError(
                    f"a limited column must hold finite numbers, but row {row.label!r} has "
                    f"{brief(cell)} for {name!r}"
                )
        if name not in table.features:
            specs = np.column_stack([specs, np.array(cells, float)])
    if weights is not None:  # rows that differ in a limited column must not count as one
        weights, spans = np.pad(weights, (0, len(titles) - len(weights))), np.ptp(specs, axis=0)
        unseen = np.isin(titles, list(limited)) & (weights == 0) & (spans > 0)
        weights[unseen] = ((weights * spans).max() or 1) / spans[unseen]
    palette = Palette(specs, weights)
    if len(palette.distinct) > 1 and n * len(palette.corners) > MOST_AMOUNTS:
        raise ValueError(
            f"{n:,} choices times {len(palette.corners):,} rows on the table's hull "
            f"is above {MOST_AMOUNTS:,}"
        )
    return palette
