"""Noting which of the numbers that a function returns are meant as equalities."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

Marks = list[tuple[Any, Any]]  # what `mark` returned, and what it was given
_MARKS: ContextVar[Marks | None] = ContextVar("marks", default=None)


def mark(h: Any) -> Any:
    """Return ``abs(h)``, and note the sign that this loses if `call_noting` is under way."""
    size, marks = np.abs(h), _MARKS.get()
    if marks is not None:
        marks.append((size, h.copy() if isinstance(h, np.ndarray) else h))
    return size


def call_noting(func: Callable[[Any], Any], x: Any) -> tuple[Any, Marks]:
    """Return ``func(x)`` and the equalities that it marked."""
    marks: Marks = []
    token = _MARKS.set(marks)
    try:
        return func(x), marks
    finally:
        _MARKS.reset(token)
