"""Covering a long table as it is populated, while the model predicts little.

The acquisition function is highest at the outlying rows, where the model is least sure. A model
without skill would spend the whole run on them, and do worse than chance.
"""

import numpy as np

from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Branch
from tableopt.methods.protocol import History
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.posterior import Posterior
from tableopt.numerics.arrays import Floats


def applies(history: History, n_trials: int, is_informed: bool) -> bool:
    """Say whether the model's skill can be judged, and rows at random break no limit or rule."""
    is_free = not (history.limits.size or history.rule or history.prospects)
    return (
        settings.COVERING and is_free and n_trials >= settings.SKILL_TRIALS * (1 + 2 * is_informed)
    )


def skill(objective: Posterior) -> float:
    """Return the squared rank correlation of the values with their leave-one-out predictions.

    In the values themselves, the few far trials of a converging run would count as errors.
    """
    observed, errors = objective.observed[:, 0], objective.process.left_out()[0][:, 0]
    ranks = np.array([observed, observed - errors]).argsort(1).argsort(1)
    return max(float(np.asarray(np.corrcoef(ranks))[0, 1]), 0) ** 2


def narrowed(branch: Branch, skill: float, tried: Floats, rng: np.random.Generator) -> Branch:
    """With a chance that falls with skill, leave each long table the tried rows and a few more."""
    if skill > rng.uniform(settings.UNSKILLED, settings.SKILLED):
        return branch
    offered = 1 + int(settings.OFFERED_ROWS * skill)
    for i, part in enumerate(branch.parts):
        if not isinstance(part, Span) and len(part) > settings.LONG_TABLE:
            kept = np.isin(part, tried[:, i])
            untried = np.flatnonzero(~kept)
            kept[rng.choice(untried, min(offered, len(untried)), replace=False)] = True
            branch = branch.with_part(i, part[kept])
    return branch
