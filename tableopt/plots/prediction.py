"""What the model expects when one dimension changes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tableopt.display import summary
from tableopt.geometry.axes import Rows, Span
from tableopt.geometry.coordinates import in_ratios, varying
from tableopt.numerics.arrays import Floats
from tableopt.optimizer import Optimizer
from tableopt.plots import canvas
from tableopt.record.result import Result
from tableopt.run.request import Request, index_of
from tableopt.space import Table
from tableopt.space.values import brief, matching_name

WIDTH = 1.645  # standard deviations, for 90%
UNLIKELY = 0.25  # a chance of feasibility; that of a best design on its limit is about a half
STEPS, MOST_ROWS = 120, 1500  # values that are predicted
MOST_NAMED = 30  # more rows are placed by a feature


class _Sweep(NamedTuple):
    """The codes that are predicted, and where codes lie on the horizontal axis."""

    codes: Floats
    places: Any  # a function of codes
    title: str
    is_log: bool = False
    names: tuple[str, ...] = ()


def plot_prediction(
    run: Any,
    dimension: str | int | None = None,
    *,
    at: Any = None,
    feature: str | None = None,
    objective: str | int | None = None,
    constraint: str | int | None = None,
    ax: Any = None,
) -> Any:
    """Draw the predicted value, with its 90% interval, along one dimension or over a table's rows.

    Parameters
    ----------
    run : Optimizer or result
        A result has no ``aggregate`` and no related runs, so its values are modelled alone.
    dimension : str or int, optional
        By its name or its index. Default: the first.
    at : point or dict, optional
        The values of some or all other dimensions. Default: those of the best trial.
    feature : str, optional
        Place a table's rows by this feature. Default: by name, or if over 30, by the first.
    objective, constraint : str or int, optional
        What to draw. Default: the first objective.
    ax : matplotlib.axes.Axes, optional
        Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = canvas.result_of(run)
    codec = result.space.codec
    i = 0 if dimension is None else canvas.dimension_index(result, dimension)
    column, title, observed = _quantity(result, objective, constraint)
    sweep, centre = _sweep(result, i, feature), _centre(result, i, at)
    designs = np.where(np.arange(len(centre)) == i, sweep.codes[:, None], centre)
    optimizer = run if isinstance(run, Optimizer) else _optimizer_of(result)
    found = optimizer.predict([codec.decode(codes) for codes in designs.tolist()])
    shown = found if constraint is None else found.constraints
    assert shown is not None
    mean, std = (_columns(part)[:, column] for part in shown[:2])
    ax, is_line = canvas.axes(ax), isinstance(codec.axes[i], Span)
    (_band if is_line else _bars)(ax, sweep.places(sweep.codes), mean, WIDTH * std, found.feasible)
    _trials(ax, result, i, centre, sweep, observed)
    if constraint is not None:
        ax.axhline(0, color="black", linewidth=0.8)
    if sweep.names:
        slant = {"rotation": 45, "ha": "right"} if sum(map(len, sweep.names)) > 50 else {}
        ax.set_xticks(range(len(sweep.names)), sweep.names, **slant)
        ax.set_xlim(-0.6, len(sweep.names) - 0.4)
    elif sweep.is_log:
        canvas.log_axis(ax, "x")
    ax.set(xlabel=canvas.literal(sweep.title), ylabel=canvas.literal(title))
    ax.set_title(_held(result, i, centre), fontsize="medium")
    canvas.legend_below(ax, 5)
    return ax


def _optimizer_of(result: Result) -> Optimizer:
    search = result.search
    optimizer = Optimizer(result.space, direction=search.objectives.direction)
    if trials := np.flatnonzero(np.isfinite(search.codes[:, 0])).tolist():
        values = search.values.reshape(len(search.codes), -1).tolist()
        optimizer.tell(
            [result.space.codec.decode(search.codes[k].tolist()) for k in trials],
            [search.objectives.formed(values[k]) for k in trials],
            [result.constraint_vals[k] for k in trials],
        )
    return optimizer


def _columns(part: Any) -> Floats:
    return np.column_stack(list(part.values()) if isinstance(part, dict) else [part])


def _quantity(result: Result, objective: Any, constraint: Any) -> tuple[int, str, Floats]:
    """Return the column in a prediction of what is drawn, its name, and the trials' values."""
    if constraint is None:
        j, names = canvas.objective_index(result, objective), result.search.objectives.labels
        return j, names[j], result.search.values.reshape(-1, len(names))[:, j]
    if objective is not None:
        raise TypeError("give an objective or a constraint, not both")
    return canvas.constraint_values(result, constraint)


def _centre(result: Result, i: int, at: Any) -> Floats:
    """Return the codes of the best trial at which dimension ``i`` exists, changed by ``at``."""
    codec, search = result.space.codec, result.search
    whole = codec.whole()
    centre = whole.spread(np.full((1, codec.n_dims), 0.5))[0]
    merits = search.objectives.minimized(result.func_vals)[:, 0]
    order = np.lexsort((merits, np.arange(len(merits)) != search.best))
    trials = search.codes[order][np.isfinite(search.codes[order, 0])]
    exist = whole.conditions.exist(trials)
    for k in np.argsort(~exist[:, i], kind="stable")[::-1]:
        centre = np.where(exist[k], trials[k], centre)  # the best trial that has each dimension
    if not (at is None or isinstance(at, Mapping)):
        at = dict(zip(codec.names, codec.values(at), strict=True))
    at = {k: v for k, v in (at or {}).items() if index_of(codec, k, "at") != i}
    given = Request.read(codec, at, (), "at").given
    held = {k: code for k, code in (given.held if given else {}).items() if code is not None}
    for parent, allowed in whole.conditions.needs(i).items():
        centre[parent] = centre[parent] if centre[parent] in allowed else min(allowed)
    centre[list(held)] = list(held.values())
    if i in whole.conditions.absent(centre.tolist()):
        raise ValueError(f"dimension {codec.names[i]!r} does not exist at {brief(at)}")
    return np.asarray(centre)


def _sweep(result: Result, i: int, feature: str | None) -> _Sweep:
    codec = result.space.codec
    axis, dimension, name = codec.axes[i], codec.dimensions[i], str(codec.names[i])
    features = dimension.features if isinstance(dimension, Table) else ()
    if feature is not None and (feature := matching_name(str(feature), features)) is None:
        raise ValueError(f"feature must be among those of {name!r}, which are {brief(features)}")
    if isinstance(axis, Span):
        codes = np.unique(axis.from_unit(np.linspace(0, 1, STEPS)))
        return _Sweep(codes, axis.numbers, name, axis.log)
    assert isinstance(axis, Rows)
    if feature is None and len(axis) <= MOST_NAMED:
        order = np.arange(len(axis))
        names = tuple(canvas.literal(_name(dimension.value_of(code))) for code in order)
        return _Sweep(order.astype(float), lambda codes: codes, name, names=names)
    places, title = np.arange(len(axis), dtype=float), f"{name}: position"
    if features and (feature or axis.ordered):
        column = features.index(feature) if feature else int(varying(axis.specs).argmax())
        places, title = axis.specs[:, column], f"{name}: {features[column]}"
    codes = places.argsort(kind="stable")[:: -(-len(axis) // MOST_ROWS)].astype(float)
    return _Sweep(codes, lambda c: places[c.astype(int)], title, in_ratios(places[:, None])[0])


def _name(value: Any) -> str:
    if hasattr(value, "position"):
        return summary.row_name(value)
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _held(result: Result, i: int, centre: Floats) -> str:
    """Say at which values the other dimensions are held, as far as one line has room."""
    codec = result.space.codec
    pairs = zip(codec.names, codec.values(codec.decode(centre.tolist())), strict=True)
    absent = codec.conditions.absent(centre.tolist()) | {i}
    texts = [
        canvas.literal(f"{n} = {_name(v)}") for k, (n, v) in enumerate(pairs) if k not in absent
    ]
    count = int((np.cumsum([len(text) + 2 for text in texts]) <= 70).sum())
    return ", ".join(texts[:count]) + ", ..." * (count < len(texts))


def _band(ax: Any, x: Floats, mean: Floats, half: Floats, feasible: Floats) -> None:
    ax.plot(x, mean, color=canvas.GOOD, marker="." if len(x) <= MOST_NAMED else "", label="mean")
    ax.fill_between(x, mean - half, mean + half, color=canvas.GOOD, alpha=0.2, lw=0, label="90%")
    if (poor := feasible < UNLIKELY).any():
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]).repeat(2)[1:-1]
        style = {"color": canvas.BAD, "alpha": 0.1, "lw": 0, "label": "likely infeasible"}
        ax.fill_between(edges, 0, 1, poor.repeat(2), transform=ax.get_xaxis_transform(), **style)


def _bars(ax: Any, x: Floats, mean: Floats, half: Floats, feasible: Floats) -> None:
    size = float(np.clip(600 / len(x), 2, 6))
    kinds = (
        (feasible >= UNLIKELY, canvas.GOOD, "mean and 90%"),
        (feasible < UNLIKELY, canvas.BAD, "likely infeasible"),
    )
    for own, colour, label in (kind for kind in kinds if kind[0].any()):
        style = {"color": colour, "ecolor": (colour, size / 14), "elinewidth": size / 2.5}
        ax.errorbar(x[own], mean[own], half[own], fmt="_", ms=2 * size, mew=2, label=label, **style)


def _trials(ax: Any, result: Result, i: int, centre: Floats, sweep: _Sweep, values: Floats) -> None:
    """Draw the trials on the line, and faintly the others, where they fit into the picture."""
    codes = result.search.codes
    exist = result.space.codec.conditions.exist(codes)
    shown = np.isfinite(codes[:, i]) & np.isfinite(values) & exist[:, i]
    same = np.delete((codes == centre) | ~exist, i, axis=1).all(1)
    if (own := shown & same).any():
        ax.scatter(sweep.places(codes[own, i]), values[own], 30, "black", label="trial", zorder=4)
    low, high = ax.get_ylim()
    if (own := shown & ~same & (values > low) & (values < high)).any():
        style = {"facecolors": "none", "edgecolors": "0.5", "label": "other trials"}
        ax.scatter(sweep.places(codes[own, i]), values[own], 16, zorder=3, **style)
