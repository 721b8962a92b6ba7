"""A sheet's columns of results, and the measurements that they stand for."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tableopt.problem import titles
from tableopt.problem.outputs import Shape
from tableopt.record.evaluated import EvaluatedTrials
from tableopt.record.measurement import Measurement
from tableopt.space.values import brief, is_sequence

Numbers = dict[str, float]  # by column; NaN for a measurement that failed


class _Slot(NamedTuple):
    """A number or an array in ``y`` or in the constraints."""

    part: str  # a field of Measurement
    key: Any  # None if it is the whole part
    size: tuple[int, ...]
    stem: str

    @property
    def columns(self) -> list[str]:
        return titles.of_array(self.stem, self.size)


def _named(part: str, key: Any, size: tuple[int, ...] | None = None) -> _Slot:
    kind = titles.OUTPUT if part == "y" else titles.CONSTRAINT
    return _Slot(part, key, size or (), titles.of_key(kind, key))


class Results:
    """The columns, which are named as in an export.

    ``wanted`` are those of a new sheet, ``needed`` those without which a row is not yet a trial.
    """

    def __init__(self, evaluated: EvaluatedTrials, measured: Sequence[str] | None) -> None:
        if measured is not None and not (
            is_sequence(measured) and all(isinstance(name, str) for name in measured)
        ):
            raise TypeError(f"measured must be a list of names, not {brief(measured)}")
        given = list(dict.fromkeys(measured or ()))
        if evaluated.judge.function is not None:
            self._slots, values = _outputs(evaluated.shape, given), []
            wanted = [slot for slot in self._slots if not given or slot.stem in given]
        else:
            values = _values(evaluated)
            others = [name for name in given if name not in (slot.stem for slot in values)]
            wanted = self._slots = values + _constraints(evaluated.layout, others)
        self.columns, self.wanted, self.needed = map(_columns, (self._slots, wanted, values))

    def numbers(self, told: Measurement) -> Numbers:
        """Return what a trial has for each column."""
        found = dict.fromkeys(self.columns, math.nan)
        for slot in self._slots:
            value = getattr(told, slot.part)
            if slot.key is not None:
                value = value.get(slot.key) if isinstance(value, Mapping) else None
            if not isinstance(value, Mapping) and np.shape(value) == slot.size:
                found.update(
                    zip(slot.columns, np.array(value, float).ravel().tolist(), strict=True)
                )
        return found

    def told(self, numbers: Numbers) -> tuple[Any, Any]:
        """Return ``y`` and the constraints."""
        parts: dict[str, Any] = {"y": None, "constraints": None}
        for slot in self._slots if not all(map(math.isnan, numbers.values())) else ():
            cells = [numbers.get(column, math.nan) for column in slot.columns]
            value = np.reshape(cells, slot.size).tolist()
            whole = value if slot.key is None else {**(parts[slot.part] or {}), slot.key: value}
            parts[slot.part] = whole
        return parts["y"], parts["constraints"]


def _columns(slots: list[_Slot]) -> list[str]:
    return [column for slot in slots for column in slot.columns]


def _outputs(shape: Shape | None, given: list[str]) -> list[_Slot]:
    if shape is not None and shape.names is None:
        if given not in ([], ["y"]):
            raise ValueError("this run's outputs have no names, so leave measured out")
        return [_named("y", None, shape.sizes[0])]
    slots = [_named("y", *pair) for pair in shape.by_name.items()] if shape else []
    stems = {slot.stem for slot in slots}
    if not (slots or given):
        raise ValueError("no trial has outputs yet, so give their names as measured=[...]")
    return slots + [_named("y", name) for name in given if name not in stems]


def _values(evaluated: EvaluatedTrials) -> list[_Slot]:
    if (cost := evaluated.judge.cost) is not None:
        return [_Slot("y", None, (len(cost.A),), titles.DEMANDS)]
    objectives = evaluated.judge.objectives
    if objectives.names:
        pairs = zip(objectives.names, objectives.labels, strict=True)
        return [_Slot("y", key, (), label) for key, label in pairs]
    return [_Slot("y", None, (len(objectives),) * objectives.is_vector, titles.OBJECTIVE)]


def _constraints(layout: Any, given: list[str]) -> list[_Slot]:
    if isinstance(layout, tuple):
        known = {slot.stem: slot for slot in (_named("constraints", key) for key in layout)}
        return [known.get(name) or _named("constraints", name) for name in given or known]
    if layout and not given:
        return [_named("constraints", None, (layout,))]
    return [_named("constraints", name) for name in given]
