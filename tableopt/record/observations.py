"""The trials that count, as the arrays that a method learns from."""

import math
from typing import Any

import numpy as np

from tableopt.formula.aggregate.function import Calls
from tableopt.formula.aggregate.selection import Chosen
from tableopt.formula.aggregate.vertices import Priced
from tableopt.geometry.scope import Scope
from tableopt.methods.protocol import Aggregate, Several
from tableopt.numerics.arrays import Bools, Floats
from tableopt.problem.outputs import MOST_OUTPUTS, Shape
from tableopt.record.archive import Archive, Entry
from tableopt.record.judge import Judge, Verdict
from tableopt.record.measurement import Layout
from tableopt.record.outside import Outside, extended, lost_choices


class _Matrix:
    """An array that grows by rows in constant amortized time."""

    def __init__(self, width: int) -> None:
        self._buffer, self._length = np.full((16, width), np.nan), 0

    def append(self, row: Any) -> None:
        if self._length == len(self._buffer):
            self._buffer = np.vstack([self._buffer, np.full_like(self._buffer, np.nan)])
        self._buffer[self._length] = row
        self._length += 1

    @property
    def rows(self) -> Floats:
        return self._buffer[: self._length]


class Observations:
    """A row for each trial that counts, with NaN for what it lacks. A blend of rows has no value.

    ``axes`` reach the trials outside the space too, whose codes ``outside`` has by their numbers.
    """

    def __init__(
        self, archive: Archive, judge: Judge, layout: Layout | None, shape: Shape | None
    ) -> None:
        self._judge, self._layout, self._shape = judge, layout, shape
        outside = {
            number: entry.place
            for number, entry in enumerate(archive.entries)
            if isinstance(entry.place, Outside) and not entry.discarded
        }
        self.axes, codes = extended(judge.space, list(outside.values()))
        self.outside = dict(zip(outside, codes, strict=True))
        self._lost = lost_choices(judge.space, list(outside.values()), codes)
        self.formula: Chosen | None = None  # the function, once it has given a value
        width = len(judge.objectives) if judge.cost is None else len(judge.cost.A)
        if judge.function is not None:
            width = shape.width if shape else 1
        n_limits = len(layout) if isinstance(layout, tuple) else layout or 0
        self._codes, self._values = _Matrix(len(judge.space)), _Matrix(2)
        self._objectives = _Matrix(len(judge.objectives))
        self._limits, self._told = _Matrix(n_limits), _Matrix(width)
        self._vectors = _Matrix(width + n_limits * bool(judge.cost))

    @property
    def widths(self) -> list[int]:
        """The numbers of outputs and of constraints."""
        return [matrix.rows.shape[1] for matrix in (self._vectors, self._limits)]

    @property
    def objectives(self) -> Floats:
        """The objectives as minimized."""
        return self._objectives.rows

    @property
    def told(self) -> Floats:
        """What was told as ``y``."""
        return self._told.rows

    def add(self, number: int, entry: Entry, verdict: Verdict) -> bool:
        """Enter a trial, and say whether its point may be the result."""
        place, n_dims = entry.place, len(self._judge.space)
        if isinstance(place, Outside):
            codes: Any = self.outside[number]
            is_blend = eligible = False
        else:
            codes, is_blend = place[:n_dims], len(place) > n_dims
            eligible = verdict.allowed and not is_blend
        self._codes.append(codes)
        self._values.append((math.nan if is_blend else verdict.value, eligible))
        self._objectives.append(math.nan if is_blend else verdict.values)
        self._limits.append(verdict.limits)
        self._add_outputs(entry, verdict, is_blend)
        return eligible

    def arrays(self, given: Scope | None) -> tuple[Floats, Floats, Floats, Floats, Bools]:
        """Return the first fields of a `History`. Eligible trials have the given values."""
        values, eligible = self._values.rows.T
        eligible = eligible if given is None else eligible * given.holds(self._codes.rows)
        return self._codes.rows, values, self._limits.rows, self._vectors.rows, eligible > 0

    def several(self) -> Several | None:
        """Return the objectives, if there are several."""
        objectives = self._judge.objectives
        return Several(self.objectives, objectives.bounds) if len(objectives) > 1 else None

    def aggregate(self) -> Aggregate | None:
        """Return what judges samples of the outputs."""
        vectors = self._vectors.rows
        if self._judge.dual is None or vectors.shape[1] > MOST_OUTPUTS:
            return self.formula
        return Priced(self._judge.dual, vectors, self._values.rows[:, 0])

    def _add_outputs(self, entry: Entry, verdict: Verdict, is_blend: bool) -> None:
        told: Any = entry.measurement.y
        shape, judge = self._shape, self._judge
        if isinstance(told, dict) and judge.function is None:
            told = [told.get(name, math.nan) for name in judge.objectives.names or ()]
        self._told.append(shape.flatten(told) if shape else math.nan if told is None else told)
        vector = self._told.rows[-1]
        vector = np.append(vector, verdict.limits) if judge.cost else vector
        vector = np.where(np.isfinite(vector) & (not is_blend), vector, np.nan)
        self._vectors.append(vector)
        if shape and callable(judge.function) and not (is_blend or math.isnan(verdict.value)):
            layout = self._layout or 0
            calls = Calls(judge.function, judge.space, shape, layout, self._lost, judge.objectives)
            self.formula = self.formula or Chosen(calls)
            parts = np.array([*verdict.values, *verdict.limits])
            is_inside = not isinstance(entry.place, Outside)
            self.formula.add(self._codes.rows[-1].copy(), vector, parts if is_inside else None)
