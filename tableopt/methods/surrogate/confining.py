"""What counts as an improvement when some values are given.

The best trial may be out of reach with today's values. Improvement over it would then be expected
only where the model knows least. So the value to beat is the best that the trials are expected
to have with the given values, as in profile optimization (Ginsbourger et al., 2014).
"""

from dataclasses import replace

import numpy as np

from tableopt.base.arrays import Bools, Floats, Key
from tableopt.methods.protocol import History
from tableopt.methods.surrogate.model.composite import Composite
from tableopt.methods.surrogate.model.pool import predict
from tableopt.methods.surrogate.model.search import Model
from tableopt.methods.surrogate.training import TrainingSet

SURE = 1.0  # standard deviations by which an expected design must meet each limit
# A best design that is only expected is still worth a trial. So its value is worsened by a share of
# its distance from the median, and a front by a share of its range.
UNPROVEN_BEST, UNPROVEN = 0.2, 0.02


def rebased(model: Model, history: History, training: TrainingSet) -> tuple[Model, Floats | None]:
    """Return the model with the value to beat in the given scope, and the design that has it."""
    given = history.given
    if given is None or history.several or not model.acquisition.improving:
        return model, None
    if not (keys := projected(history, training)):
        return model, None
    margins, sure = _expected(model, np.array(keys))
    for k, key in enumerate(keys):
        sure[k] = not history.ranks[key][0] if key in history.ranks else sure[k]
    best = int(np.where(sure, margins, -np.inf).argmax() if sure.any() else margins.argmin())
    if keys[best] in history.ranks and sure[best]:
        return model, None  # it is the incumbent of the scope, whose value the model has
    margin = margins[best] - UNPROVEN_BEST * abs(margins[best] - np.median(margins))
    first = model.parts[0]
    thresholds = np.append(first.thresholds[0] - margin * first.scales[0], first.thresholds[1:])
    parts = [replace(first, thresholds=thresholds), *model.parts[1:]]
    return model._replace(parts=parts), np.array(keys[best]) if sure[best] else None


def projected(history: History, training: TrainingSet) -> list[Key]:
    """Return the trials and the pending points with the given values put in, where allowed."""
    given, trials = history.given, history.codes[training.valued]
    assert given is not None
    pending = np.array([key[: len(given.branch.axes)] for key in history.pending])
    codes = given.projected(np.vstack([trials, pending.reshape(-1, trials.shape[1])]))
    keys = [history.conditions.canonical(tuple(row)) for row in codes.tolist()]
    return [key for key in dict.fromkeys(keys) if history.allows(key)]


def _expected(model: Model, codes: Floats) -> tuple[Floats, Bools]:
    """Return how far below its threshold each design's value is, and which meet the limits."""
    parts = [replace(p, softness=0.0) if isinstance(p, Composite) else p for p in model.parts]
    predictions, columns = predict(model.features, parts, codes), model.acquisition.variance_of
    margins = predictions[:, : len(columns)]
    holds = margins >= SURE * np.sqrt(predictions[:, columns])
    return margins[:, 0], np.asarray(holds[:, 1:].all(1))
