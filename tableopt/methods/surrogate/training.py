"""Reading the history for a model: which trials count, and which is the one to beat."""

from typing import NamedTuple

import numpy as np

from tableopt.base.arrays import Bools, Floats, Ints
from tableopt.geometry.branch import Branch
from tableopt.methods.protocol import History
from tableopt.methods.surrogate import objectives
from tableopt.methods.surrogate.model import warping
from tableopt.methods.surrogate.model.features import Features

MOST_TRIALS = 80  # and two per axis; more cost time, and predict no better near the incumbent


class TrainingSet(NamedTuple):
    """The trials that the models are fitted on, by their numbers."""

    incumbent: int  # the best feasible trial, else the least violating
    valued: Ints  # for the objective
    measured: Ints  # for the outputs and the constraints: also trials that lack some, or a value
    judged: Ints  # for the model of failure; empty if nothing has failed
    failed: Bools  # of all trials
    finest: float  # the shortest step worth trying, as a share of an interval


def failures(history: History) -> Bools:
    """Mark the failed trials. A value far above all others is a failure in disguise."""
    failed = ~history.valued
    if history.several:
        return failed | objectives.penalties(history)
    values = history.values[history.valued, None].clip(-warping.HUGE, warping.HUGE)
    disguised = warping.outliers(values)[:, 0]
    # The best feasible trial must stay, however large its value.
    disguised &= values[:, 0] > history.values[history.feasible].min(initial=np.inf)
    failed[history.valued] = disguised
    return failed


def _partly_measured(history: History) -> Bools:
    """Mark the trials that have no value only because some outputs were not measured."""
    if history.aggregate is None:
        return np.zeros(len(history), bool)
    missing = np.isnan(history.vectors)
    return np.asarray(~history.valued & missing.any(1) & ~missing.all(1))


def _lacks_a_limit(history: History) -> Bools:
    """Mark the trials without some limit, but for those that came before it was first measured.

    They cannot be the result, and the cause may lie in the design, so the search avoids their like.
    """
    missing = np.isnan(history.limits)
    is_known = np.logical_or.accumulate(~missing) | missing.all(0)
    return np.asarray((missing & is_known).any(1))


def incumbent(history: History) -> int:
    """Return the best trial; violations are compared in each constraint's own typical size.

    With several objectives, it is the newest member of the front.
    """
    if history.several and history.within_limits.any():
        return int(objectives.members(history)[-1])
    trials = np.flatnonzero(history.valued & ~np.isnan(history.limits).any(1))
    for among in (history.feasible, history.within_limits, history.valued & (not len(trials))):
        if among.any():
            return int(np.where(among, history.values, np.inf).argmin())
    limits = history.limits[trials].clip(-warping.HUGE, warping.HUGE)
    sizes = np.abs(limits)
    typical = np.median(sizes, axis=0)
    typical = np.where(typical > 0, typical, sizes.max(0) + 1e-300)
    return int(trials[(np.maximum(limits, 0) / typical).sum(1).argmin()])


def gather(history: History, features: Features, branch: Branch) -> TrainingSet:
    """Choose the trials, of which there must be at least one with a value."""
    best, failed = incumbent(history), failures(history)
    coordinates = features.of_points(history.codes).columns[:, features.coordinates]
    differences = history.codes[:, features.choices] != history.codes[best, features.choices]
    distances = ((coordinates - coordinates[best]) ** 2).sum(1) + 0.01 * differences.sum(1)
    nearest = distances[distances > 0].min(initial=1.0)
    most = MOST_TRIALS + 2 * len(features.axes)

    def chosen(trials: Ints) -> Ints:
        """Keep the newest, a thin sample of all, and the branch's nearest to the incumbent."""
        if len(trials) <= most:
            return trials
        ranks = distances[trials] + 1e6 * ~branch.holds(history.codes[trials])
        ranks[-most // 4 :] = ranks[:: 5 * len(trials) // most] = -1
        ranks[trials == best] = -2
        return np.sort(trials[np.argsort(ranks, kind="stable")[:most]])

    useless = failed | _lacks_a_limit(history)
    judged = chosen(np.arange(len(history) if useless.any() else 0))
    finest = float(np.clip(np.sqrt(nearest) / 30, 1e-7, 0.002))
    valued = measured = chosen(np.flatnonzero(~failed))
    if (partial := _partly_measured(history)).any():
        measured = chosen(np.flatnonzero(~failed | partial))
    return TrainingSet(best, valued, measured, judged, useless, finest)


def repeats_differ(history: History) -> bool | None:
    """Say whether any point that was measured twice gave two values; None if none was."""
    if len(history.ranks) == len(history):
        return None
    values = history.several.values if history.several else history.values
    pairs: Floats = np.column_stack([history.codes, values])[history.valued]
    n_points = len(np.unique(history.codes[history.valued], axis=0))
    return None if n_points == len(pairs) else len(np.unique(pairs, axis=0)) > n_points
