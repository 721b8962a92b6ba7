"""The model's predictions, in the forms in which users tell their trials."""

from typing import Any, NamedTuple

import numpy as np

from tableopt.methods.protocol import Setting
from tableopt.methods.surrogate.gp.process import numerics
from tableopt.methods.surrogate.queries.prediction import FEWEST_TRIALS, Expected, Forecast
from tableopt.numerics.arrays import Floats, Key
from tableopt.record.evaluated import EvaluatedTrials
from tableopt.run.checker import without_pandas
from tableopt.space.codec import Codec


class Estimate(NamedTuple):
    """What is expected of the constraints or the outputs: a dict if they have names, else arrays.

    ``feasible`` is the chance that each constraint holds, and None for outputs.
    """

    mean: Any
    std: Any
    feasible: Any = None


class Prediction(NamedTuple):
    """What a trial is expected to give. For a list of points, all have a first axis for them.

    Attributes
    ----------
    mean, std
        Of the value as it would be told, noise included. Several objectives are a dict if
        ``direction`` is one, and else the last axis.
    feasible
        The chance that the trial does not fail, and meets all constraints and the space's rule.
    constraints, outputs : named tuple or None
        Their ``mean`` and ``std``, and each constraint's chance as ``feasible``.
    """

    mean: Any
    std: Any
    feasible: Any
    constraints: Estimate | None
    outputs: Estimate | None


def read_points(codec: Codec, points: Any) -> tuple[list[Key], bool]:
    """Encode a point, a list of them or a DataFrame, and say whether there is a list."""
    points = without_pandas(codec, points)
    if not codec.is_batch(points):
        return [codec.encode(points)], False
    keys = []
    for k, point in enumerate(points):
        try:
            keys.append(codec.encode(point))
        except (TypeError, ValueError) as error:
            raise type(error)(f"point {k}: {error}") from None
    return keys, True


class Predictor:
    """Keeps the model of a run until its trials change."""

    def __init__(self) -> None:
        self._basis: tuple[EvaluatedTrials, int] | None = None
        self._forecast: Forecast

    def expected(self, evaluated: EvaluatedTrials, setting: Setting, keys: list[Key]) -> Expected:
        """Predict encoded points."""
        history = evaluated.history()
        if (count := int(history.valued.sum())) < FEWEST_TRIALS:
            raise ValueError(
                f"a prediction needs {FEWEST_TRIALS} trials with a value, but the run has {count}"
            )
        codes = np.array(keys or history.codes[:1], float)
        with numerics():
            if self._basis != (basis := (evaluated, len(evaluated.trials))):
                self._forecast, self._basis = Forecast(setting, history), basis
            expected = self._forecast(codes)
        allowed = np.array([history.allows(key) for key in keys] or [True])
        return expected._replace(feasible=expected.feasible * allowed)


def shown(evaluated: EvaluatedTrials, expected: Expected, rows: int | slice) -> Prediction:
    """Return some designs' predictions, in the user's signs and under the user's names."""
    objectives, layout, shape = evaluated.judge.objectives, evaluated.layout, evaluated.shape
    count, (means, stds) = len(objectives), expected.verdict

    def own(array: Floats) -> Any:
        return array[rows] if np.ndim(array[rows]) else float(array[rows])

    def named(columns: Floats, names: Any) -> Any:
        if not isinstance(names, tuple):
            return own(columns)
        return {name: own(column) for name, column in zip(names, columns.T, strict=True)}

    def value(columns: Floats) -> Any:
        return named(columns, objectives.names) if objectives.is_vector else own(columns[:, 0])

    def output(columns: Floats) -> Any:
        if shape is None:  # of a LinearCost, whose limits follow its vector
            return own(columns[:, : evaluated.observations.told.shape[1]])
        each = [shape.unflatten(vector) for vector in columns]
        if shape.names is None:
            return own(np.array(each))
        return {name: own(np.array([y[name] for y in each])) for name in shape.names}

    limits = means[:, count:], stds[:, count:], expected.holds
    return Prediction(
        value(means[:, :count] * objectives.signs),
        value(stds[:, :count]),
        own(expected.feasible),
        Estimate(*(named(columns, layout) for columns in limits)) if layout else None,
        Estimate(*map(output, expected.outputs)) if expected.outputs.mean.size else None,
    )
