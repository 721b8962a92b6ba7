"""The plots, as images that a page can hold."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from tableopt import plots
from tableopt.compat.extras import require
from tableopt.report.findings import Findings
from tableopt.space import Table

MOST_TABLES = 6
MOST_MARKS = 3000  # beyond which pixels are smaller than shapes
# Text stays text, so that the browser's fonts draw any script. The salt makes the file repeatable.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "tableopt", "text.usetex": False}


def figures(findings: Findings) -> list[tuple[str, str]]:
    """Return the caption and the data URL of each plot that the trials allow."""
    matplotlib = require("matplotlib", "plots", "a report's plots")
    from matplotlib.figure import Figure

    found = []
    for caption, draw, height, marks in _plots(findings):
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|.*constrained_layout not applied")
            figure = Figure((7.5, height), layout="constrained")  # leaves pyplot's state alone
            try:
                draw(findings.result, ax=figure.subplots())
            except ValueError:  # each plot says so if the run has too little for it
                continue
            kind, media = ("svg", "svg+xml") if marks <= MOST_MARKS else ("png", "png")
            figure.savefig(image := io.BytesIO(), format=kind, dpi=130, metadata={"Date": None})
        found.append(
            (caption, f"data:image/{media};base64,{base64.b64encode(image.getvalue()).decode()}")
        )
    return found


def _plots(findings: Findings) -> Iterator[tuple[str, Callable[..., Any], float, int]]:
    """Yield the caption, the function, the height in inches, and the number of marks."""
    count, n_limits = len(findings.kept), min(len(findings.limits), 12)
    objectives = findings.objectives
    if findings.result.success and len(objectives) > 1:
        yield "The trade-off, with the parts on the front", plots.plot_front, 5.5, count
    if findings.result.success:
        yield "Progress over the trials", plots.plot_convergence, 4.5, 0
    if n_limits:
        caption = "Each trial's distance from each limit"
        yield caption, plots.plot_constraints, max(1.8 + 0.35 * n_limits, 3), count * n_limits
    tables = [i for i, d in enumerate(findings.dimensions) if isinstance(d, Table)]
    bars = min(len(findings.names), 12) + 3 * min(len(tables), 12)
    caption = "Which choices matter, by a model of the trials; rough if those are few"
    for key in objectives.names or range(len(objectives)):
        yield caption, partial(plots.plot_importance, objective=key), max(1.3 + 0.28 * bars, 3), 0
    for i in tables[:MOST_TABLES] if count else ():
        name, table = findings.names[i], findings.dimensions[i]
        height = 5.5 if len(table.features) > 1 else 3
        yield (
            f"The catalogue of {name}",
            partial(plots.plot_table, dimension=name),
            height,
            len(table),
        )
