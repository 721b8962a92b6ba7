"""From the evaluated trials of a run to its result."""

from typing import Any

import numpy as np

from tableopt.messages import counted
from tableopt.methods.protocol import History, Method
from tableopt.numerics.arrays import Floats
from tableopt.record.evaluated import EvaluatedTrials
from tableopt.record.result import Result, RunArrays
from tableopt.record.trial import copied


def summarize(evaluated: EvaluatedTrials, method: Method) -> Result:
    """Build a result that shares nothing changeable with the run."""
    history, trials, best = evaluated.history(), evaluated.trials, evaluated.best
    counted, observations = np.array(evaluated.numbers, int), evaluated.observations

    def spread(rows: Any, otherwise: Any) -> Any:
        """Give the discarded trials their places."""
        full = np.full((len(trials), *rows.shape[1:]), otherwise)
        full[counted] = rows
        return full

    success = bool(history.feasible.any())
    recommended = method.recommend(history)
    recommended = best if recommended is None else counted[recommended]
    objectives, front = evaluated.judge.objectives, evaluated.front.numbers
    values = spread(np.where(history.feasible[:, None], observations.objectives, np.inf), np.inf)
    discarded = spread(np.zeros(len(counted), bool), True)
    limits = [trial.constraints.copy() for trial in trials]
    for number in np.flatnonzero(discarded):
        blank = limits[number]
        limits[number] = (
            dict.fromkeys(blank, np.nan) if type(blank) is dict else [np.nan] * len(blank)
        )
    result: Result = Result(
        x=None if best is None else trials[best].x.copy(),
        fun=objectives.shown([np.inf] * len(objectives) if best is None else values[best]),
        front=[copied(trials[number]) for number in front],
        recommended=None if recommended is None else trials[recommended].x.copy(),
        success=success,
        message=_message(history, len(front), best is not None, len(observations.outside)),
        nfev=evaluated.nfev,
        x_iters=[trial.x.copy() for trial in trials],
        func_vals=objectives.columns(values),
        raw_vals=_as_told(evaluated, spread(observations.told, np.nan)),
        constraint_vals=limits,
        feasible=spread(history.feasible, False),
        discarded=discarded,
        space=evaluated.space,
    )
    codes = spread(history.codes, np.nan)
    codes[list(observations.outside)] = np.nan
    eligible = spread(np.where(history.eligible[:, None], observations.objectives, np.nan), np.nan)
    search = RunArrays(
        codes,
        objectives.columns(eligible),
        method.branch.parts,
        tuple(method.divisions),
        bool(evaluated.assessments),
        objectives,
        tuple(front),
        best,
        objectives.columns(spread(observations.objectives, np.nan))
        if evaluated.assessments
        else None,
    )
    object.__setattr__(result, "search", search)  # an attribute, and no key of the dict
    return result


def _as_told(evaluated: EvaluatedTrials, vectors: Floats) -> Any:
    shape = evaluated.shape
    judge = evaluated.judge
    if shape is None and judge.function is None and judge.objectives.names:
        return np.fromiter(map(judge.objectives.formed, vectors.tolist()), object, len(vectors))
    if shape is None:
        return vectors if judge.cost or judge.objectives.is_vector else vectors[:, 0]
    if shape.names is None:
        return vectors.reshape(len(vectors), *shape.sizes[0] or ())
    return np.fromiter(map(shape.unflatten, vectors), object, len(vectors))


def _message(history: History, n_front: int, has_best: bool, n_outside: int) -> str:
    count = len(history)
    outside = f" Outside the present space: {n_outside}." * bool(n_outside)
    if n_front and history.several:
        return f"The front has {n_front} of {counted(count, 'trial')}.{outside}"
    if history.feasible.any():
        return f"Best of {counted(count, 'trial')}.{outside}"
    if has_best:
        return f"No feasible trial among {count}; x is the least violating.{outside}"
    if history.valued.any():
        return f"No feasible trial among {count}.{outside}"
    return {0: "No trials yet.", 1: "The only trial failed."}.get(
        count, f"All {count} trials failed."
    )
