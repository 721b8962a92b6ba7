"""What counts as an improvement: the designs that are to be beaten, for one objective or several.

They are the feasible trials, and the pending points that are expected to be feasible. With given
values, the best trial may be out of reach, and improvement over it would be expected only where the
model knows least. So the trials count as they are expected to do with the given values, as in
profile optimization (Ginsbourger et al., 2014).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tableopt.methods.protocol import History
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.acquisition.score import Acquisition
from tableopt.methods.surrogate.acquisition.term import Term
from tableopt.methods.surrogate.dataset import Dataset
from tableopt.methods.surrogate.gp.features import Features
from tableopt.methods.surrogate.gp.posterior import Posterior
from tableopt.numerics.arrays import Floats


class Rivals(NamedTuple):
    """Designs, and their objectives as margins of the terms."""

    codes: Floats  # (n, axes)
    margins: Floats  # (n, objectives)


def told(
    term: Term, posterior: Posterior | None, dataset: Dataset, history: History, is_exact: bool
) -> Floats:
    """Return an objective's margin at each leader. A lucky value would be too hard to beat."""
    margins = term.margins_of(history.verdicts[dataset.leaders, dataset.parts[term.name].argmax()])
    if posterior is None or (is_exact and term.reads_design):
        return margins
    _, here, there = np.intersect1d(dataset.leaders, posterior.block.trials, return_indices=True)
    outputs = posterior.observed if is_exact else posterior.denoised
    expected = term.expected(posterior.block.codes[there], outputs[there])[:, 0]
    margins[here] = np.where(np.isfinite(expected), expected, margins[here])
    return margins


def with_pending(
    features: Features, terms: list[Term], history: History, count: int
) -> tuple[list[Term], Rivals]:
    """Take the pending points to come out as predicted; ``count`` is the number of objectives.

    Return the conditioned terms, and the points that are expected to be feasible.
    """
    keys = [key[: len(features.axes)] for key in history.pending[-settings.MOST_PENDING :]]
    points = features.of_points(np.array(keys))
    pairs = [term.believing(points) for term in terms]
    margins = np.hstack([margins for _, margins in pairs])
    kept = (margins[:, count:] >= 0).all(1) & np.isfinite(margins[:, :count]).all(1)
    if history.given is not None:
        kept &= history.given.branch.holds(points.codes)
    return [term for term, _ in pairs], Rivals(points.codes[kept], margins[kept, :count])


def projected(
    features: Features, terms: list[Term], history: History, dataset: Dataset
) -> Rivals | None:
    """Return the trials with the given values put in, if they are new and surely feasible."""
    assert history.given is not None
    count, moved = dataset.n_objectives, history.given.projected(history.codes[dataset.trials])
    keys = dict.fromkeys(history.conditions.canonical(tuple(row)) for row in moved.tolist())
    codes = np.array([key for key in keys if key not in history.uses and history.allows(key)])
    if not len(codes):
        return None
    plain = Acquisition(features, terms, 0)
    margins, deviations = plain.margins(plain.predict(codes))
    is_sure = (margins >= settings.EXPECTED_MARGIN * deviations)[:, count:].all(1)
    margins = margins[:, :count]
    if not is_sure.any():
        return Rivals(np.full((1, codes.shape[1]), np.nan), margins.min(0, keepdims=True))
    # What is only expected is still worth a trial.
    doubt = settings.UNPROVEN * np.abs(margins[is_sure].max(0) - np.median(margins, axis=0))
    return Rivals(codes[is_sure], margins[is_sure] - doubt)


def rivals(history: History, dataset: Dataset, margins: Floats, others: list[Rivals]) -> Rivals:
    """Join the leaders, which have the ``margins`` of `told`, and the ``others``.

    A trial that breaks the rule or has left the space may be better than all that can be had. So
    if only such trials are there, any design gains that is better than their worst. It has NaN
    for its codes.
    """
    eligible = history.eligible[dataset.leaders]
    own = Rivals(history.codes[dataset.leaders[eligible]], margins[eligible])
    found = Rivals(*map(np.vstack, zip(own, *others, strict=True)))
    if len(found.codes):
        return found
    return Rivals(np.full((1, own.codes.shape[1]), np.nan), margins.min(0, keepdims=True))


def beaten(term: Term, margin: float) -> Term:
    """Move an objective's threshold to where it has this margin now."""
    thresholds = term.thresholds.copy()
    thresholds[0] -= margin * term.scales[0]
    return replace(term, thresholds=thresholds)
