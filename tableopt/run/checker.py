"""From what users tell to events."""

from typing import Any

import numpy as np

from tableopt.problem.outputs import Shape, read_outputs
from tableopt.record import measurement
from tableopt.record.archive import Archive
from tableopt.record.assessments import shape_of
from tableopt.record.evaluated import EvaluatedTrials
from tableopt.record.events import Event, Kind
from tableopt.record.measurement import Layout, Measurement, Told
from tableopt.record.outside import Outside
from tableopt.run.match_pending import PendingPoints
from tableopt.space.codec import Codec
from tableopt.space.round_trip import reading
from tableopt.space.values import brief, is_frame, is_sequence


class Checker:
    """Checks the trials of one call, each against the run and those before it.

    Constraints that were named by the first ``amendable`` events may give way to others.
    """

    def __init__(self, evaluated: EvaluatedTrials, amendable: int, is_stored: bool) -> None:
        self._judge, self._codec = evaluated.judge, evaluated.space.codec
        self._archive: Archive = evaluated.archive
        self._layout, self._laid_out_by = self._archive.layout, self._archive.laid_out_by
        self._amendable, self._is_stored = amendable, is_stored
        self._shape = evaluated.shape
        self._has_shaped = False  # whether a trial of this call has had outputs
        self._pending = PendingPoints(evaluated.space, self._archive.pending, evaluated.uses)
        self.warnings: list[str] = []  # to be given once the events are safe

    def trials(self, kind: Kind, x: Any, y: Any, constraints: Any, asked: Any) -> list[Event]:
        """Turn one trial or a batch into events, or refuse it."""
        x, asked = without_pandas(self._codec, x), without_pandas(self._codec, asked)
        batch = self._codec.is_batch(x, self._pending.keys)
        events = []
        rows: list[tuple[Any, ...]] = [(x, y, constraints, asked)]
        if batch:
            if (self._judge.function is not None or self._judge.objectives.names) and is_frame(y):
                y = _outputs_of(y)
            rows = _batch(x, y=y, constraints=constraints, asked=asked)
        for k, (point, value, limits, ask) in enumerate(rows):
            if self._codec.records.is_export(point):
                value, limits = _numbers(value), _numbers(limits)
            try:
                if kind == "give":
                    place, target = self._codec.encode(point, self._pending.keys), None
                else:
                    place, target = self._placed(point, ask)
                events.append(Event(kind, place, None, target, self.measurement(value, limits)))
            except (TypeError, ValueError) as error:
                if batch:
                    error.args = (f"point {k} of the batch: {error}",)
                raise
        for event in events if kind == "tell" else ():
            if event.target is None and isinstance(event.place, tuple):
                self._warn_if_meant(event.place)
        return events

    def cancellations(self, x: Any) -> list[Event]:
        """Turn one pending point or a list of them into events."""
        x, events = without_pandas(self._codec, x), []
        for point in x if self._codec.is_batch(x, self._pending.keys) else [x]:
            events.append(Event("cancel", target=self._pending.find(point)))
            self._pending.take(events[-1].target)
        return events

    def correction(self, trial: int, y: Any, constraints: Any) -> Event:
        """Check a new measurement for a trial. Without constraints, it keeps those it has."""
        before = self._archive.entries[trial].measurement
        if self._judge.function is not None:
            self._shape = shape_of(e for k, e in enumerate(self._archive.entries) if k != trial)
            own, new = Shape.of(before.y), Shape.of(read_outputs(y))
            if own and new and not own.difference(new):  # it may predate an amendment
                self._shape = own if self._shape and self._shape.difference(own) else self._shape
            return Event("correct", target=trial, measurement=self.measurement(y, constraints))
        if constraints is None and before.constraints is not None:
            return Event("correct", target=trial, measurement=before._replace(y=self._value(y)))
        self._layout, self._laid_out_by = self._archive.layout_without(trial)
        return Event("correct", target=trial, measurement=self.measurement(y, constraints))

    def measurement(self, y: Any, constraints: Any) -> Measurement:
        """Check a value and its constraints, which take the order of the run's."""
        if self._judge.function is not None:
            return Measurement(self._outputs(y, constraints), None)
        told = Measurement(self._value(y), measurement.read_constraints(constraints))
        if not told.constraints and np.isnan(self._judge.values(told.y)).any():
            return told._replace(constraints=None)
        if not measurement.same_layout(told.layout, self._layout):
            self._adopt(told.layout)
        elif isinstance(told.constraints, dict) and isinstance(self._layout, tuple):
            told = told._replace(constraints={c: told.constraints[c] for c in self._layout})
        return told

    def _outputs(self, y: Any, constraints: Any) -> Told:
        if measurement.read_constraints(constraints):
            raise TypeError(
                "with a function as aggregate, all that was measured goes in y, and the function "
                "returns the constraints"
            )
        told: Told = read_outputs(y)
        if (own := Shape.of(told)) is not None:
            difference = self._shape.difference(own) if self._shape else ""
            if difference and not self._may_reshape():
                advice = ". If that is meant, open the run with amend=True." * self._is_stored
                raise ValueError(f"the outputs have changed shape: {difference}{advice}")
            self._shape, self._has_shaped = (self._shape or own).joined(own), True
        return told

    def _may_reshape(self) -> bool:
        """Say whether all trials with outputs precede an amendment."""
        newer = (entry for entry in self._archive.entries if entry.laid_out_by > self._amendable)
        return not self._has_shaped and shape_of(newer) is None

    def _value(self, y: Any) -> Told:
        if self._judge.cost is None:
            return measurement.read_objectives(y, self._judge.objectives)
        told = measurement.read_value(y, True)
        self._judge.values(told)  # refuses a vector of the wrong length
        return told

    def _adopt(self, layout: Layout | None) -> None:
        old, new = map(measurement.describe, (self._layout, layout))
        if self._layout is not None and self._laid_out_by > self._amendable:
            advice = ". If that is meant, open the run with amend=True." * self._is_stored
            raise ValueError(f"this trial has {new}, but others have {old}{advice}")
        if isinstance(layout, int) and isinstance(self._layout, int) and layout and self._layout:
            self.warnings.append(f"{old} became {new}, which are matched by position")
        self._layout, self._laid_out_by = layout, len(self._archive.events) + 1

    def _placed(self, x: Any, asked: Any) -> tuple[Any, int | None]:
        """Return the place of a told point, or None if it is as asked, and the ask that it ends."""
        target: int | None
        if asked is None:
            place, target = self._pending.locate(x)
        else:
            target = self._pending.find(asked, "asked=")
            try:
                place = self._codec.encode(x, self._pending.keys)
            except ValueError:
                place, found = self._pending.locate(x)
                if found != target:
                    raise
        self._pending.take(target)
        return None if isinstance(place, Outside) else place, target

    def _warn_if_meant(self, key: Any) -> None:
        if (asked := self._pending.lookalike(key)) is not None:
            told, pending = (brief(self._codec.decode(k)) for k in (key, asked))
            self.warnings.append(
                f"{told} is recorded, but {pending} stays pending. If the one answers the other, "
                "cancel that point now, and next time pass it as asked=. A number that can only "
                "be set with a certain step is better searched on that grid, with step=."
            )


def without_pandas(codec: Codec, x: Any) -> Any:
    """Take a DataFrame for a batch, and one of its rows for a point."""
    if is_frame(x):
        return codec.records.of_frame(x)
    return x.to_dict() if hasattr(x, "to_dict") else x


def _outputs_of(frame: Any) -> Any:
    """Return each row of a DataFrame: a dict if the columns have names, and else a sequence."""
    is_named = all(isinstance(column, str) for column in frame.columns)
    return frame.to_dict("records") if is_named else frame.to_numpy()


def _numbers(told: Any) -> Any:
    """Read the numbers of an export, which come back as text if one of a column is -inf."""
    if isinstance(told, str):
        return reading(told)
    if hasattr(told, "keys"):
        return {name: _numbers(entry) for name, entry in dict(told).items()}
    return list(map(_numbers, told)) if is_sequence(told) else told


def _batch(points: Any, **columns: Any) -> list[tuple[Any, ...]]:
    """Pair each point of a batch with its entry of each other argument."""
    for name, given in columns.items():
        if given is None and name != "y":
            given = [None] * len(points)
        elif hasattr(given, "to_numpy"):
            is_records = hasattr(given, "columns") and name != "y"
            given = given.to_dict("records") if is_records else given.to_numpy()
        if not is_sequence(given) or len(given) != len(points):
            raise ValueError(
                f"x is a batch of {len(points)} points, so {name} needs one entry for each, "
                f"not {brief(given)}"
            )
        columns[name] = given
    return list(zip(points, *columns.values(), strict=True))
