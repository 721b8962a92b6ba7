"""What a result says to someone who has to decide."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tableopt.display import summary
from tableopt.geometry.axes import Span
from tableopt.record import export
from tableopt.record.result import Result
from tableopt.space import Row, Table

MOST_ALTERNATIVES = 5
APART = 0.1  # of an interval; a design that differs less is no alternative
TIGHT = 0.02  # of a constraint's typical distance from 0, within which it binds
AT_BOUND = 1e-3  # of an interval


class Limit(NamedTuple):
    """A constraint, as it stands at the best design, or over the whole front."""

    name: str
    margin: float  # the least; negative if it is broken
    broken: int  # trials
    stops: list[int]  # the trials that break it alone and would be a gain, the best first
    binds: bool


def cells_of(table: Any, row: Row) -> dict[str, Any]:
    """Return all cells of a row, also those outside its tuple, each under one name."""
    contents, cells = table.contents, {}
    seen = set(map(id, contents.cells))
    for name, column in contents.others.items():
        if id(column) not in seen:
            seen.add(id(column))
            with suppress(KeyError):  # a row of an earlier catalogue
                cells[name] = row[name]
    return cells | dict(row)


class Findings:
    """Trials are given by their numbers. ``derived`` are further figures, one for each trial."""

    def __init__(
        self, result: Result, derived: Mapping[str, Sequence[float]] | None = None
    ) -> None:
        self.result, self.objectives = result, result.search.objectives
        self.names, self.dimensions = result.space.dimension_names, result.space.codec.dimensions
        self.best = summary.best_trial(result)
        self.front = list(result.search.front) if len(self.objectives) > 1 else []
        self.kept = list(map(int, export.numbers(result)))
        self._derived = derived or {}
        self._measured = [
            (name, dict(zip(self.kept, cells, strict=True)))
            for name, cells in export.measured(result, self.kept)
        ]
        self._values = self.objectives.minimized(result.search.values)
        self._limit_names, self._limits = summary.limits(result)

    def point(self, trial: int) -> list[Any]:
        """Return a trial's value in each dimension."""
        return list(self.result.space.codec.values(self.result.x_iters[trial]))

    def cells(self, i: int, value: Any) -> dict[str, Any]:
        """Return the cells of a dimension's value, if that is a row."""
        is_row = isinstance(value, Row) and isinstance(self.dimensions[i], Table)
        return cells_of(self.dimensions[i], value) if is_row else {}

    def label_of(self, i: int) -> str | None:
        """Return the column that names the rows of a table."""
        name: str | None = self.dimensions[i].contents.label_name
        return name

    @cached_property
    def figures(self) -> dict[str, dict[int, float]]:
        """The objectives, then the outputs, each by trial."""
        figures: dict[str, Any] = {}
        for name, own in self._measured:
            if name in figures:  # an output that is the objective, or only has its name
                pairs = ((figures[name][t], own[t]) for t in self.kept)
                is_same = all(a == b or math.isnan(a) for a, b in pairs)
                name = name if is_same else f"{name} (measured)"
            figures[name] = own
        for name, values in self._derived.items():
            figures[name] = {trial: values[trial] for trial in self.kept}
        return figures

    @cached_property
    def states(self) -> dict[int, str]:
        """A few words on each trial that counts."""
        return {trial: self._state(trial) for trial in self.kept}

    @cached_property
    def recommended(self) -> int | None:
        """The trial that is best once noise is allowed for, if that is another design."""
        result = self.result
        if not result.success or self.best is None:
            return None
        codes = result.space.codec.matches(result.recommended)
        if codes == result.space.codec.matches(result.x):
            return None
        feasible = np.flatnonzero(result.feasible).tolist()
        return next(
            (t for t in feasible if result.space.codec.matches(result.x_iters[t]) == codes), None
        )

    @cached_property
    def limits(self) -> list[Limit]:
        """The constraints, those that bind first."""
        if self.best is None:
            return []
        chosen, broken = self.front or [self.best], self._limits > 0
        gains = np.isfinite(self._values).all(1) & ~np.isnan(self._limits).any(1)
        for trial in chosen if self.result.success else ():
            gains &= (self._values < self._values[trial]).any(1)
        found = []
        for k, name in enumerate(self._limit_names):
            column = self._limits[:, k]
            stops = np.flatnonzero(gains & broken[:, k] & (broken.sum(1) == 1))
            stops = stops[np.argsort(self._values[stops, 0], kind="stable")]
            sizes, margin = np.abs(column[np.isfinite(column)]), 0.0 - column[chosen].max()
            typical = float(np.quantile(sizes, 0.75)) if len(sizes) else 0.0
            binds = bool(len(stops) or margin <= TIGHT * typical)
            limit = Limit(name, float(margin), int(broken[:, k].sum()), stops.tolist(), binds)
            found.append(((not binds, margin / (typical or 1)), limit))
        return [limit for _, limit in sorted(found, key=lambda pair: pair[0])]

    @cached_property
    def bounds(self) -> dict[int, str]:
        """The intervals at whose "lower" or "upper" end the best design lies."""
        if self.best is None or not self.result.success:
            return {}
        ends, point = {}, self.point(self.best)
        for i, dimension in enumerate(self.dimensions):
            if isinstance(dimension.axis, Span) and point[i] is not None:
                axis, code = dimension.axis, self.result.search.codes[self.best, i]
                gaps = [_gap(axis, code, end) for end in (axis.low, axis.high)]
                if min(gaps) <= AT_BOUND < max(gaps):
                    ends[i] = "lower" if gaps[0] < gaps[1] else "upper"
        return ends

    @cached_property
    def alternatives(self) -> list[int]:
        """The next best feasible trials that differ clearly from all better ones that are listed.

        Where trials have other parts than the best, it takes another part to differ.
        """
        if self.best is None or self.front or not self.result.success:
            return []
        feasible, codes = np.flatnonzero(self.result.feasible), self.result.search.codes
        axes = [dimension.axis for dimension in self.dimensions]
        choices = [i for i, axis in enumerate(axes) if not isinstance(axis, Span)]
        by_parts = bool((codes[feasible][:, choices] != codes[self.best, choices]).any())

        def differ(a: int, b: int) -> bool:
            spans = (
                (axis, codes[a, i], codes[b, i])
                for i, axis in enumerate(axes)
                if isinstance(axis, Span)
            )
            if by_parts:
                return bool((codes[a, choices] != codes[b, choices]).any())
            return any(_gap(*span) >= APART for span in spans)

        listed = [self.best]
        for trial in feasible[np.argsort(self._values[feasible, 0], kind="stable")].tolist():
            if len(listed) <= MOST_ALTERNATIVES and all(differ(trial, other) for other in listed):
                listed.append(trial)
        return listed[1:]

    def _state(self, trial: int) -> str:
        result, limits = self.result, self._limits[trial]
        if result.feasible[trial]:
            return "front" if trial in self.front else "best" if trial == self.best else "feasible"
        if np.isnan(result.search.codes[trial]).all():
            return "outside the space"
        if not np.isfinite(self._values[trial]).all():
            told = self._measured[len(self.objectives) * result.search.has_outputs :]
            known = [math.isfinite(by_trial[trial]) for _, by_trial in told]
            if not any(known):
                return "failed"
            return "ruled out" if all(known) else "incomplete"
        if broken := [name for name, g in zip(self._limit_names, limits, strict=True) if g > 0]:
            return "breaks " + ", ".join(broken[:3]) + ", ..." * (len(broken) > 3)
        return "incomplete"


def _gap(axis: Span, a: float, b: float) -> float:
    """Return the distance of two codes as a share of their interval."""
    return float(abs(axis.to_unit(np.float64(a)) - axis.to_unit(np.float64(b))))
