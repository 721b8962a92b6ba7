"""What the plots share."""

from typing import Any

from tableopt.compat.extras import require
from tableopt.display import summary
from tableopt.numerics.arrays import Floats
from tableopt.optimizer import Optimizer
from tableopt.record.result import Result
from tableopt.space.values import brief

LONGEST_TEXT = 40
GOOD, BAD, BEST, FAINT = "tab:blue", "tab:red", "gold", "0.75"


def axes(ax: Any, height: float = 4.5) -> Any:
    """Return the axes given, or those of a new figure."""
    pyplot = require("matplotlib.pyplot", "plots", "tableopt.plots")
    return pyplot.subplots(figsize=(7.5, height), layout="constrained")[1] if ax is None else ax


def literal(text: object) -> str:
    """Return text that matplotlib draws as it is, and never as a formula."""
    line = " ".join(str(text).split())
    line = line if len(line) <= LONGEST_TEXT else line[: LONGEST_TEXT - 3] + "..."
    # A legend would skip a label that starts with an underscore.
    return " " * line.startswith("_") + line.replace("$", r"\$")


def result_of(run: Any) -> Result:
    """Return the result of an optimizer, or a result as it is."""
    if isinstance(run, Optimizer):
        return run.get_result()
    if not isinstance(run, Result):
        raise TypeError(f"a plot needs a result of tableopt or an Optimizer, not {brief(run)}")
    return run


def objective_index(result: Result, key: Any) -> int:
    """Find an objective by its name or its index; None is the first."""
    objectives = result.search.objectives
    for keys in (objectives.names or (), range(len(objectives)), objectives.labels, [None]):
        if key in keys:
            return list(keys).index(key)
    raise ValueError(
        f"objective {key!r} is not among {list(objectives.names or range(len(objectives)))}"
    )


def constraint_values(result: Result, key: Any) -> tuple[int, str, Floats]:
    """Find a constraint by its name or its index. Return that, the name, and the trials' values."""
    names, values = summary.limits(result)
    if str(key) not in names and key not in range(len(names)):
        raise ValueError(f"constraint {key!r} is not among {brief(names)}")
    k = names.index(str(key)) if str(key) in names else int(key)
    return k, names[k], values[:, k]


def dimension_index(result: Result, key: Any) -> int:
    """Find a dimension by its name or its index."""
    names = result.space.dimension_names
    if key not in (*names, *range(len(names))):
        raise ValueError(f"dimension {brief(key)} is not among {brief(names)}")
    return names.index(key) if key in names else int(key)


def objective_name(result: Result, j: int) -> str:
    """Return what to call an objective in a picture."""
    objectives = result.search.objectives
    key = (objectives.names or range(len(objectives)))[j]
    if not objectives.is_vector:
        return "value"
    return literal(key) if isinstance(key, str) else f"objective {key}"


def colours(sign: int) -> str:
    """Return the colour map in which dark is good."""
    return "viridis" if sign > 0 else "viridis_r"


def log_axis(ax: Any, side: str) -> None:
    """Make the x or y axis logarithmic, with plain labels; matplotlib's own run into each other."""
    ticker = require("matplotlib.ticker", "plots", "tableopt.plots")
    ax.set(**{f"{side}scale": "log"})
    axis = getattr(ax, f"{side}axis")
    low, high = axis.get_data_interval()
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def legend_below(ax: Any, columns: int = 4) -> None:
    """Put the legend where it hides nothing."""
    offset = 3.6 * 12 / 72 * ax.figure.dpi / ax.get_window_extent().height
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -offset), ncols=columns, frameon=False)
