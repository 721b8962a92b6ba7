"""From the history to named blocks: which trials count, and what is modelled of them."""

from typing import NamedTuple

import numpy as np

from tableopt.geometry.branch import Branch
from tableopt.methods.protocol import History, Setting
from tableopt.methods.surrogate import front, settings
from tableopt.methods.surrogate.gp import warps
from tableopt.methods.surrogate.gp.features import Features
from tableopt.methods.surrogate.gp.noise import replicates
from tableopt.methods.surrogate.gp.posterior import Block
from tableopt.methods.surrogate.thinning import thinned
from tableopt.numerics.arrays import Bools, Floats, Ints


class Dataset(NamedTuple):
    """What a proposal is modelled on. Trials are given by their numbers in the history.

    The names are "objective j", "limits", "outputs" and "failure". "known" stands for the parts of
    an aggregate that read no output, and has no block. In a front, an objective that a formula
    gives has the name "outputs j" or "known j".
    """

    blocks: dict[str, Block]
    parts: dict[str, Bools]  # the columns of `History.verdicts` that each gives; objectives first
    n_objectives: int  # that are to be improved: 0 until a trial gives a value to beat
    incumbent: int  # the best feasible trial, else the least violating
    trials: Ints  # a selection of those with a value
    leaders: Ints  # those whose values are to be beaten
    failed: Bools  # for each trial of the history, whether it is of no use
    finest: float  # the shortest step worth trying, as a share of an interval


def gather(history: History, setting: Setting, features: Features, branch: Branch) -> Dataset:
    """Choose the trials and the blocks. At least one trial must have a value."""
    best, failed = incumbent(history), failures(history)
    distances = _distances(features, history.codes, best)
    most = settings.MOST_TRIALS + 2 * len(features.axes)

    def chosen(marks: Bools) -> Ints:
        """Keep the newest, a thin sample of all, and the branch's nearest to the incumbent."""
        trials = np.flatnonzero(marks)
        if len(trials) > most:
            ranks = distances[trials] + 1e6 * ~branch.holds(history.codes[trials])
            ranks[trials == best] = -1
            trials = trials[thinned(ranks, most, last=0.25, even=0.2)]
        return trials

    trials = measured = chosen(~failed)
    if history.aggregate and (partial := _partly_measured(history)).any():
        measured = chosen(~failed | partial)
    leaders, values = _leaders(history, trials), history.verdicts
    n_objectives = min(len(leaders), 1)
    if history.several and len(members := front.members(history)):
        kept = members[:: 1 + len(members) // settings.MOST_MEMBERS]
        trials, measured = np.union1d(trials, kept), np.union1d(measured, kept)
        leaders = np.union1d(np.intersect1d(front.contenders(history), trials), members)
        n_objectives, values = len(setting.noises), front.compressed(history, trials)
    parts, blocks = _parts(history, n_objectives), {}
    for name, marks in parts.items():
        if name.startswith("objective"):
            j, own = int(marks.argmax()), trials
            if n_objectives > 1:  # a trial that lacks only another objective still shows this one
                lacking = np.flatnonzero(~history.valued & np.isfinite(values[:, j]))
                own = np.union1d(trials, lacking[-settings.MOST_MEMBERS :])
            noise = (setting.noises or [setting.noise])[j] or 0.0
            blocks[name] = block(settings.OBJECTIVE, history, own, values, np.array([j]), noise)
        elif name.startswith("outputs") and history.aggregate:
            read = np.flatnonzero(history.aggregate.reads[marks].any(0))
            outputs = block(settings.OUTPUTS, history, measured, history.vectors, read)
            blocks[name] = outputs._replace(noise_share=noise_share(history, setting, trials))
        elif name == "limits":
            columns = np.flatnonzero(marks[-history.limits.shape[1] :])
            own = measured[~np.isnan(history.limits[measured][:, columns]).all(1)]
            blocks[name] = block(settings.LIMITS, history, own, history.limits, columns)
    if "limits" in blocks and not len(blocks["limits"].trials):
        del blocks["limits"], parts["limits"]
    if (useless := failed | _lacks_a_limit(history)).any():
        blocks["failure"] = marked(history, chosen(np.ones(len(history), bool)), useless)
    nearest = distances[distances > 0].min(initial=1.0)
    finest = float(np.clip(np.sqrt(nearest) / 30, 1e-7, 0.002))
    return Dataset(blocks, parts, n_objectives, best, trials, leaders, useless, finest)


def block(
    kind: settings.Kind,
    history: History,
    trials: Ints,
    values: Floats,
    columns: Ints,
    noise: float = 0.0,
) -> Block:
    """Return some trials and columns of ``values``, which has a row for each of the history."""
    return Block(
        kind, trials, history.codes[trials], values[np.ix_(trials, columns)], columns, noise
    )


def outcomes(dataset: Dataset, history: History) -> Block:
    """Return the block of failure for all of a dataset's trials, even if none has failed."""
    judged = dataset.blocks["failure"].trials if "failure" in dataset.blocks else dataset.trials
    return marked(history, np.union1d(dataset.trials, judged), dataset.failed)


def marked(history: History, trials: Ints, marks: Bools) -> Block:
    """Return a block for the classifier. ``marks`` has an entry for each trial of the history."""
    return block(settings.FAILURE, history, trials, marks[:, None].astype(float), np.array([0]))


def noise_share(history: History, setting: Setting, trials: Ints) -> float:
    """Return a stated noise over the variance of the values that an aggregate gave in some trials.

    Its outputs are taken to be as noisy as the values. With several, it is the mean.
    """
    assert history.aggregate is not None
    shares = [
        noise / (float(history.verdicts[trials, j].clip(-warps.HUGE, warps.HUGE).var()) or noise)
        for j, noise in enumerate(setting.noises or (setting.noise,))
        if noise and history.aggregate.reads[j].any()
    ]
    return min(float(np.mean(shares)), settings.MOST_NOISE_SHARE) if shares else 0.0


def failures(history: History) -> Bools:
    """Mark the failed trials. The search takes a value far above all others for one, too."""
    if history.several:
        return ~history.valued | front.penalties(history)
    best = history.values[history.feasible].min(initial=np.inf)  # it stays, however large
    is_penalty = warps.penalties(history.values[:, None]) & (history.values > best)
    return np.asarray(~history.valued | is_penalty)


def incumbent(history: History) -> int:
    """Return the best trial; violations are compared in each constraint's own typical size.

    With several objectives, it is the newest member of the front.
    """
    if history.several and history.within_limits.any():
        return int(front.members(history)[-1])
    trials = np.flatnonzero(history.valued & ~np.isnan(history.limits).any(1))
    for among in (history.feasible, history.within_limits, history.valued & (not len(trials))):
        if among.any():
            return int(np.where(among, history.values, np.inf).argmin())
    limits = history.limits[trials].clip(-warps.HUGE, warps.HUGE)
    sizes = np.abs(limits)
    typical = np.median(sizes, axis=0)
    typical = np.where(typical > 0, typical, sizes.max(0) + 1e-300)
    return int(trials[(np.maximum(limits, 0) / typical).sum(1).argmin()])


def repeats_differ(history: History) -> bool | None:
    """Say whether any point that was measured twice gave two values; None if none was."""
    objectives = history.several.values if history.several else history.values[:, None]
    differ, agree = replicates(history.codes[history.valued], objectives[history.valued])
    return bool(differ.any()) if (differ | agree).any() else None


def _distances(features: Features, codes: Floats, centre: int) -> Floats:
    """Return each trial's squared distance from one of them."""
    coordinates = features.of_points(codes).columns[:, features.coordinates]
    differences = codes[:, features.choices] != codes[centre, features.choices]
    return np.asarray(((coordinates - coordinates[centre]) ** 2).sum(1) + 0.01 * differences.sum(1))


def _leaders(history: History, trials: Ints) -> Ints:
    """Return the feasible trials, or else those that cannot be the result but give a value."""
    marks = history.feasible[trials]
    if not marks.any():
        is_whole = np.asarray(~np.isnan(history.limits[trials]).any(1))
        marks = history.within_limits[trials] if is_whole.any() else ~is_whole
    return np.asarray(trials[marks])


def _parts(history: History, n_objectives: int) -> dict[str, Bools]:
    """Share the verdict out among the names. Objectives that are not to be improved get none."""
    index = np.arange(history.verdicts.shape[1])
    is_limit = index >= len(index) - history.limits.shape[1]
    roles = {"known": index < 0, "outputs": index < 0}
    if history.aggregate:  # a function of one output alone says as much as that output
        counts = history.aggregate.reads.sum(1)
        is_formula = (counts > 1) | ((counts == 1) & history.aggregate.reads_design)
        roles = {"known": counts == 0, "outputs": is_formula}
    parts = {}
    for j in range(n_objectives):
        role = next((name for name, marks in roles.items() if marks[j]), "objective")
        if n_objectives == 1 and role in roles:  # then limits in that role share its samples
            parts[role] = roles[role] & (is_limit | (index == j))
        else:
            parts[f"{role} {j}"] = index == j
    for name, marks in {**roles, "limits": ~(roles["known"] | roles["outputs"])}.items():
        if name not in parts and (marks & is_limit).any():
            parts[name] = marks & is_limit
    return parts


def _partly_measured(history: History) -> Bools:
    """Mark the trials that have no value only because some outputs were not measured."""
    missing = np.isnan(history.vectors)
    return np.asarray(~history.valued & missing.any(1) & ~missing.all(1))


def _lacks_a_limit(history: History) -> Bools:
    """Mark the trials without some limit, but for those that came before it was first measured.

    They cannot be the result, and the cause may lie in the design, so the search avoids their like.
    """
    missing = np.isnan(history.limits)
    is_known = np.logical_or.accumulate(~missing) | missing.all(0)
    return np.asarray((missing & is_known).any(1))
