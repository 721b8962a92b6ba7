"""Stored points that today's space does not hold, and axes on which a model can place them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tableopt.geometry import coordinates
from tableopt.geometry.axes import Axis, Rows, Span
from tableopt.numerics.arrays import Floats, Key
from tableopt.space import Row, Space, Table
from tableopt.space.dimension import Dimension
from tableopt.space.space import Point
from tableopt.space.values import comparable, is_number


@dataclass(frozen=True, eq=False)
class Outside:
    """A point with a value that its dimension has lost, or with None for a new dimension."""

    codes: tuple[float | None, ...]  # None where the dimension does not have the value
    values: tuple[Any, ...]


Place = Key | Outside


def point_at(space: Space, place: Place) -> Point:
    """Return the point as users see it."""
    if isinstance(place, Outside):
        return space.codec.point(place.values)
    return space.codec.decode(place)


def extended(space: Space, points: Sequence[Outside]) -> tuple[tuple[Axis, ...], Floats]:
    """Return axes that reach the points too, and the points' codes on them.

    The space's own codes keep their meaning. What is not known is taken as typical.
    """
    axes, codes = [], np.array([point.codes for point in points], float).reshape(-1, len(space))
    for i, dimension in enumerate(space.codec.dimensions):
        axis, lost = space.codec.axes[i], np.flatnonzero(np.isnan(codes[:, i]))
        if len(lost):
            values = [points[k].values[i] for k in lost.tolist()]
            if isinstance(axis, Span):
                axis, codes[lost, i] = _wider(axis, values)
            else:
                axis, codes[lost, i] = _longer(dimension, axis, values)
        axes.append(axis)
    return tuple(axes), codes


def lost_choices(
    space: Space, points: Sequence[Outside], codes: Floats
) -> dict[tuple[int, float], Any]:
    """Return the rows and categories that `extended` has added, by dimension and code."""
    return {
        (i, own[i]): point.values[i]
        for point, own in zip(points, codes.tolist(), strict=True)
        for i, dimension in enumerate(space.dimensions)
        if point.codes[i] is None and isinstance(dimension.axis, Rows)
    }


def _wider(axis: Span, values: list[Any]) -> tuple[Span, list[float]]:
    middle = float(axis.from_unit(0.5))
    codes = [axis.codes(float(v)) if is_number(v) and math.isfinite(v) else middle for v in values]
    low, high = min(axis.low, *codes), max(axis.high, *codes)
    return replace(axis, low=low, high=high, log=axis.log and axis.numbers(low) > 0), codes


def _longer(dimension: Dimension, axis: Rows, values: list[Any]) -> tuple[Rows, list[float]]:
    names = [comparable((v.label, *v) if isinstance(v, Row) else v) for v in values]
    lost = dict(zip(names, values, strict=True))
    positions = {name: float(len(axis) + k) for k, name in enumerate(lost)}
    added = np.full((len(lost), axis.specs.shape[1]), np.nan)
    for specs, value in zip(added, lost.values(), strict=True):
        if isinstance(value, Row) and len(specs):
            specs[:] = value.specs
        elif is_number(value) and len(specs) == 1:
            specs[:] = value
    added = np.where(np.isfinite(added), added, np.median(axis.specs, axis=0))
    if axis.families is not None:
        families = np.pad(axis.families, [(0, len(added)), (0, 0)], constant_values=-1)
        axis = replace(axis, families=families)
    weights = dimension.contents.weights if isinstance(dimension, Table) else None
    if weights is None:
        specs = np.vstack([axis.specs, added])
        longer = replace(axis, specs=specs, coordinates=coordinates.unit_free(specs))
    else:
        specs = np.vstack([axis.specs, added * (weights > 0)])
        longer = replace(axis, specs=specs, coordinates=coordinates.weighted(specs, weights))
    return longer, [positions[name] for name in names]
