"""How many objectives there are, and which way each is better. Inside, all are minimized."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tableopt.numerics.arrays import Floats
from tableopt.problem import titles
from tableopt.problem.returned import unpack
from tableopt.space.values import brief, is_missing, is_number, is_sequence

MOST_OBJECTIVES = 4  # with more, nearly every trial is on the front
SIGNS = {"min": 1, "minimize": 1, "minimise": 1, "max": -1, "maximize": -1, "maximise": -1}


@dataclass(frozen=True)
class Objectives:
    """The arguments ``direction`` and ``reference``, checked."""

    signs: tuple[int, ...] = (1,)  # -1 for an objective that is maximized
    names: tuple[Any, ...] | None = None  # if a value is a dict
    is_vector: bool = False  # whether a value is a sequence or a dict, be it of one entry
    reference: tuple[float | None, ...] | None = None  # in the user's sign

    @classmethod
    def read(cls, direction: Any = "min", reference: Any = None) -> "Objectives":
        """Check the arguments."""
        names = _names(direction) if isinstance(direction, Mapping) else None
        is_vector = names is not None or is_sequence(direction)
        words = list(direction.values() if names is not None else direction) if is_vector else []
        words = words if is_vector else [direction]
        if not words or not all(isinstance(word, str) and word in SIGNS for word in words):
            raise ValueError(
                f'direction must be "min" or "max", or a list or dict of them, not '
                f"{brief(direction)}"
            )
        if len(words) > MOST_OBJECTIVES:
            raise ValueError(
                f"direction has {len(words)} objectives, and the limit is {MOST_OBJECTIVES}. "
                "Combine some, or make them into constraints."
            )
        found = cls(tuple(SIGNS[word] for word in words), names, is_vector)
        return cls(found.signs, names, is_vector, _reference(found, reference))

    def __len__(self) -> int:
        return len(self.signs)

    @property
    def direction(self) -> Any:
        """The argument, with each word in its short form."""
        return self.formed("min" if sign > 0 else "max" for sign in self.signs)

    @property
    def arguments(self) -> dict[str, Any]:
        """What `read` takes, in built-in types."""
        reference = self.reference and self.formed(self.reference)
        return {"direction": self.direction, "reference": reference}

    @property
    def labels(self) -> list[str]:
        """A name for each objective, as for a column."""
        keys = (self.names or range(len(self))) if self.is_vector else [None]
        return [titles.of_key(titles.OBJECTIVE, key) for key in keys]

    @property
    def bounds(self) -> Floats:
        """The reference point as minimized, with NaN where the trials are to set it."""
        return np.asarray(np.array(self.reference or [None] * len(self), float) * self.signs)

    def formed(self, entries: Iterable[Any]) -> Any:
        """Put one entry for each objective into the form of a value."""
        if self.names is not None:
            return dict(zip(self.names, entries, strict=True))
        return tuple(entries) if self.is_vector else next(iter(entries))

    def shown(self, minimized: Iterable[float]) -> Any:
        """Return a value as users see it."""
        return self.formed(s * float(v) for s, v in zip(self.signs, minimized, strict=True))

    def columns(self, minimized: Floats) -> Floats:
        """Return (trials, objectives) as users see them: flat, if a value is one number."""
        signed: Floats = minimized * self.signs
        return signed if self.is_vector else signed[:, 0]

    def minimized(self, columns: Floats) -> Floats:
        """Undo `columns`."""
        return np.asarray(np.reshape(columns, (len(columns), len(self))) * self.signs)

    def entries(self, value: Any, title: str = "the value") -> list[Any]:
        """List the entries of a sequence or a dict in the objectives' order; refuse other forms."""
        is_named = hasattr(value, "keys")
        if is_named and hasattr(value, "to_numpy"):  # a Series, whose index may be mere numbers
            is_named = bool(self.names) and (
                any(isinstance(key, str) for key in value.keys())  # noqa: SIM118
                or set(value.keys()) == set(self.names or ())
            )
            value = value if is_named else value.to_numpy()
        if is_named:
            if self.names is None or set(value.keys()) != set(self.names):
                raise ValueError(f"{title} must be {self._form}, not {brief(value)}")
            return [value[name] for name in self.names]
        if not (is_sequence(value) or _is_one(value)):  # of torch or jax
            value = value.tolist()
        entries = list(value) if is_sequence(value) else [value]
        if len(entries) != len(self):
            raise ValueError(f"{title} must be {self._form}, not {brief(value)}")
        return entries

    def unpack(self, returned: Any) -> tuple[Any, Any]:
        """Separate what a function returned into its value and its constraints."""
        value, limits = unpack(returned)
        if len(self) == 2 and limits is None and isinstance(returned, tuple) and _is_one(value):
            return returned, None  # the second objective is missing
        return value, limits

    @property
    def _form(self) -> str:
        if self.names is not None:
            return f"a dict with the keys of direction, {brief(list(self.names))}"
        return f"a sequence of {len(self)} numbers, one for each entry of direction"


def _is_one(value: Any) -> bool:
    return not (hasattr(value, "keys") or is_sequence(value) or getattr(value, "ndim", 0) > 0)


def _names(direction: Mapping[Any, Any]) -> tuple[Any, ...]:
    names = tuple(name.item() if isinstance(name, np.generic) else name for name in direction)
    if not all(isinstance(name, str | int) for name in names):
        raise TypeError(f"an objective's name must be text or a whole number: {brief(names)}")
    return names


def _reference(objectives: Objectives, given: Any) -> tuple[float | None, ...] | None:
    if given is None:
        return None
    if len(objectives) == 1:
        raise ValueError("reference needs several objectives; limit a single one by a constraint")
    if isinstance(given, Mapping) and objectives.names:
        given = dict.fromkeys(objectives.names) | dict(given)
    point: list[float | None] = []
    for sign, entry in zip(objectives.signs, objectives.entries(given, "reference"), strict=True):
        if not (is_missing(entry) or is_number(entry)) or (
            is_number(entry) and entry == -sign * math.inf
        ):
            raise ValueError(
                f"reference must give the worst value of interest, or None, not {brief(entry)}"
            )
        point.append(float(entry) if is_number(entry) and math.isfinite(entry) else None)
    return tuple(point) if any(entry is not None for entry in point) else None
