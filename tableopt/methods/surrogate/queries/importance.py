"""Which axes and columns an output depends on, according to a model of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tableopt.geometry.axes import Axis, Rows
from tableopt.geometry.branch import Branch
from tableopt.geometry.coordinates import standardized, varying
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.features import COORDINATE, FAMILY, Features, Points
from tableopt.methods.surrogate.gp.process import numerics
from tableopt.methods.surrogate.queries.model import Model, told_block
from tableopt.methods.surrogate.queries.predictive import Predictive
from tableopt.numerics.arrays import Bools, Floats


class Importance(NamedTuple):
    """Shares of the predicted variance, interactions included."""

    axes: Floats
    columns: list[Floats]  # per axis: its share divided among a table's features and, last, none


@numerics()
def estimate(axes: Sequence[Axis], codes: Floats, values: Floats) -> Importance:
    """Measure how much redrawing one thing changes the prediction (Jansen's estimator).

    ``codes`` is (trials, axes), and ``values`` has a finite number for each trial.
    """
    features, rng = Features(axes), np.random.default_rng(0)
    values = values[:, None] / (np.abs(values).max() or 1)
    block = told_block(settings.TOLD_OBJECTIVE, codes, values, np.array([0]))[0]
    predictive = Predictive(Model(features), block, values[:, 0].argsort().argsort(), 10)
    designs = (Branch.whole(axes).sample(settings.IMPORTANCE_DESIGNS, rng) for _ in range(2))
    first, second = map(features.of_points, designs)

    def predict(points: Points) -> Floats:
        return np.asarray(np.median(predictive.samples(points)[..., 0], axis=1))

    def effect(changed: Points, columns: Bools | bool = True) -> float:
        after = predict(Points(changed.codes, np.where(columns, changed.columns, first.columns)))
        return float(np.mean((after - before) ** 2))

    # Redrawing an axis also brings in the axes that exist for its new value.
    alone = np.eye(len(axes), dtype=bool)
    redrawn = [features.of_points(np.where(own, second.codes, first.codes)) for own in alone]

    before = predict(first)
    totals = np.array(list(map(effect, redrawn)))
    totals /= totals.sum() or 1
    divided = []
    for i, axis in enumerate(axes):
        if not (isinstance(axis, Rows) and axis.ordered):
            divided.append(totals[i : i + 1])
            continue
        kin = (features.owner == i) & (features.kinds == FAMILY)  # it counts as the rows' own
        own = (features.owner == i) & ~kin
        sources = np.unique(features.sources[own])
        cells = Points(first.codes, redrawn[i].columns)
        effects = np.array(
            [effect(cells, own & (features.sources == source)) for source in sources]
        )
        n_coordinates = int((features.kinds[own] == COORDINATE).sum())
        shares = np.append(
            effects @ _makeup(axis, n_coordinates)[sources], effect(redrawn[i], ~own)
        )
        divided.append(totals[i] * shares / (shares.sum() or 1))
    return Importance(totals, divided)


def _makeup(axis: Rows, n_coordinates: int) -> Floats:
    """Say how much of each of the model's sources is each feature; a component is of many."""
    live = varying(axis.specs)
    plain = np.eye(len(live))[live]
    if len(plain) == n_coordinates:
        return plain
    links = (standardized(axis.coordinates).T @ standardized(axis.specs[:, live])) ** 2
    return np.vstack([links / links.sum(1, keepdims=True) @ plain, plain])
