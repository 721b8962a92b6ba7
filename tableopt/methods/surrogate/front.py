"""The trials of a run with several objectives, read as a Pareto front."""

import numpy as np

from tableopt.geometry import pareto
from tableopt.methods.protocol import History
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp import warps
from tableopt.methods.surrogate.gp.warps import HUGE
from tableopt.numerics.arrays import Bools, Floats, Ints


def penalties(history: History) -> Bools:
    """Mark the trials within their limits of which some objective is far above all others."""
    assert history.several is not None
    marks = warps.penalties(
        np.where(history.within_limits[:, None], history.several.values, np.nan)
    )
    return marks if (_preferred(history) & ~marks).any() else np.zeros(len(history), bool)


def _preferred(history: History) -> Bools:
    return history.feasible if history.feasible.any() else history.within_limits


def contenders(history: History) -> Ints:
    """Return the feasible trials, or else those that are so but for the space and its rule."""
    return np.flatnonzero(_preferred(history) & ~penalties(history))


def members(history: History) -> Ints:
    """Return the front in the order told, without ties; if any are within the reference, those."""
    assert history.several is not None
    trials, (values, bounds) = contenders(history), history.several
    trials = trials[pareto.nondominated(values[trials])]
    trials = np.sort(trials[np.unique(values[trials], axis=0, return_index=True)[1]])
    inside = ~(values[trials] > bounds).any(1)
    return np.asarray(trials[inside] if inside.any() else trials)


def compressed(history: History, trials: Ints) -> Floats:
    """Return the objectives, with values far worse than all feasible ones drawn in.

    A design that breaks its limits often has absurd values, which would flatten all others.
    """
    assert history.several is not None
    values = history.several.values.clip(-HUGE, HUGE)
    if not settings.COMPRESSION:
        return values
    good = values[contenders(history)]
    worst = np.fmax(good.max(0), history.several.bounds)
    distances = np.abs(values[trials] - worst)
    scale = np.maximum(worst - good.min(0), np.quantile(distances, 0.25, axis=0))
    scale = np.where(scale > 0, scale, distances.max(0) + 1 / HUGE)
    excess = np.maximum((values - worst) / scale, 1)
    return np.where(excess > 1, worst + scale * (1 + np.log1p(np.log(excess))), values)


def reference(feasible: Floats, values: Floats, bounds: Floats) -> Floats:
    """Fill the NaN of ``bounds`` with the worst value, or one beyond the front if that is worse.

    Infeasible trials count only while the feasible ones are too few to show the range. They may
    be so bad in one objective that the front's end would outweigh all the rest.
    """
    beyond = pareto.reference(feasible, np.full(len(bounds), np.nan), settings.REFERENCE_MARGIN)
    worst = (values if len(feasible) < settings.FEW_FEASIBLE else feasible).max(0)
    return np.where(np.isnan(bounds), np.maximum(beyond, worst), bounds)
