"""The benchmark's two pictures."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from . import problems
from .scores import NAMES, Scores, reached

SMALLEST_GAP = 0.03  # percent, where the logarithmic axis ends


def _style(optimizer: str) -> dict[str, object]:
    colour = "black" if optimizer == "tableopt" else f"C{list(NAMES).index(optimizer) - 1}"
    return {
        "color": colour,
        "linewidth": 2.4 if colour == "black" else 1.2,
        "label": NAMES[optimizer],
    }


def convergence(scores: Scores, path: Path) -> None:
    """Draw the median gap against the evaluations, for each problem."""
    figure, legend = Figure((16, 15), layout="constrained"), {}
    panels = figure.subplots(len(problems.BUDGETS) // 5 + 1, 5).ravel()
    for panel, name in zip(panels, problems.BUDGETS, strict=False):
        for optimizer in NAMES:
            if (gaps := scores.gaps(optimizer, name)) is not None:
                median = np.maximum(np.median(gaps, 0), SMALLEST_GAP)
                (legend[optimizer],) = panel.plot(
                    np.arange(len(median)) + 1, median, **_style(optimizer)
                )
        panel.set(title=name + " (set aside)" * (name in problems.HELD_OUT), yscale="log")
    for panel in panels[len(problems.BUDGETS) :]:
        panel.axis("off")
    panels[-1].legend(handles=list(legend.values()), loc="center")
    figure.supxlabel("evaluations")
    figure.supylabel("median gap to the best known value, %")
    figure.savefig(path, dpi=75)


def data_profile(scores: Scores, path: Path) -> None:
    """Draw the share of runs that are within a gap, for the optimizers that ran on all."""
    figure, counts = Figure((10, 4), layout="constrained"), np.arange(1, 101)
    for panel, level in zip(figure.subplots(1, 2, sharey=True), (10, 1), strict=True):
        for optimizer in NAMES:
            runs = [scores.gaps(optimizer, name) for name in problems.COMMON]
            if all(gaps is not None for gaps in runs):
                shares = [(reached(gaps, level)[:, None] <= counts).mean(0) for gaps in runs]
                panel.plot(counts, np.mean(shares, 0), **_style(optimizer))
        panel.set(title=f"within {level}%", xlabel="evaluations", ylim=(0, 1))
    figure.supylabel("share of runs, each problem alike")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)
