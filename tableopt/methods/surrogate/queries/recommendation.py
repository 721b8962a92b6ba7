"""The best trial once noise is allowed for.

The best value told is probably a lucky one, and the best trial that met a noisy limit probably
breaks it on the next try.
"""

import numpy as np

from tableopt.geometry import pareto
from tableopt.methods.protocol import History, Setting
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.queries import trials
from tableopt.methods.surrogate.queries.model import Model


def recommended(model: Model, history: History, setting: Setting) -> int | None:
    """Return the trial with the best mean that surely meets its limits; None if nothing is noisy.

    If no trial is sure to meet them, it is the one that comes nearest.
    """
    if not (found := trials.denoised(model, history, setting)):
        return None
    verdicts, count = history.verdicts.copy(), len(setting.noises) or 1
    shortfalls = np.where(history.limits <= 0, 0, np.inf)  # in deviations, for a noisy limit
    is_modelled = history.valued & history.eligible
    for own in found:
        cells, is_told = np.ix_(own.trials, own.parts), np.isnan(own.means)
        is_modelled[own.skipped] = False
        if own.parts[0] < count:
            verdicts[cells] = np.where(is_told, verdicts[cells], own.warp.undo(own.means))
            continue
        cells, zero = np.ix_(own.trials, own.parts - count), own.warp.apply(np.zeros(1))[0]
        cautious = settings.SURE_LIMIT + (own.means - zero) / own.deviations
        shortfalls[cells] = np.where(is_told, shortfalls[cells], np.maximum(cautious, 0))
    worst = np.where(is_modelled, shortfalls.max(1, initial=0), np.inf)
    if not np.isfinite(worst.min()):
        return None
    candidates = np.flatnonzero(worst == worst.min())
    values = verdicts[candidates, :count]
    if not history.several:
        return int(candidates[values.argmin()])
    front = pareto.nondominated(values)
    return int(candidates[front][pareto.balanced(values[front], history.several.bounds)])
