"""Several objectives, read one at a time and as a front."""

from dataclasses import replace

import numpy as np

from tableopt.base.arrays import Bools, Floats, Ints
from tableopt.geometry import pareto
from tableopt.methods.protocol import Aggregate, History
from tableopt.methods.surrogate.model.warping import HUGE, outliers

MARGIN = 0.5  # of the front's extent, to the reference: with less, its ends only creep outwards
FEW_FEASIBLE = 10  # trials


class _Parts:
    """Some parts of an aggregate's verdict."""

    def __init__(self, whole: Aggregate, parts: Ints) -> None:
        self._whole, self._parts = whole, parts

    @property
    def reads(self) -> Bools:
        return self._whole.reads[self._parts]

    @property
    def reads_design(self) -> Bools:
        return self._whole.reads_design[self._parts]

    @property
    def is_traced(self) -> bool:
        return self._whole.is_traced

    def __call__(self, codes: Floats, outputs: Floats) -> Floats:
        return self._whole(codes, outputs)[..., self._parts]


def alone(history: History, j: int) -> History:
    """Return the history as if objective ``j`` were the only one."""
    assert history.several is not None
    values, aggregate = history.several.values, history.aggregate
    parts = np.append(j, values.shape[1] + np.arange(history.limits.shape[1]))
    return replace(
        history,
        values=np.where(history.valued, values[:, j], np.nan),
        aggregate=aggregate and _Parts(aggregate, parts),
        several=None,
    )


def penalties(history: History) -> Bools:
    """Mark the trials within their limits of which some objective is far above all others."""
    assert history.several is not None
    marks, trials = np.zeros(len(history), bool), history.within_limits
    if trials.any():
        marks[trials] = outliers(history.several.values[trials].clip(-HUGE, HUGE)).any(1)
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
    beyond = pareto.reference(feasible, np.full(len(bounds), np.nan), MARGIN)
    worst = (values if len(feasible) < FEW_FEASIBLE else feasible).max(0)
    return np.where(np.isnan(bounds), np.maximum(beyond, worst), bounds)
