"""Reading what ``space_constraint`` has returned: a truth value, or clauses that must all hold."""

import numbers
from collections.abc import Container, Iterator, Mapping, ValuesView
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from tableopt.problem.equalities import Marks
from tableopt.space.values import brief

TRUTH, LIMIT, EQUALITY = range(3)
_COLLECTIONS = list, tuple, Mapping, Iterator, ValuesView
_PLAIN = frozenset({float, int, np.float64})  # for speed, as a rule is read very often
_SINGLE = _PLAIN | {bool, np.bool_}
_NUMBERS = float, int, numbers.Real, Decimal


class Clauses(NamedTuple):
    """A number and a kind for each clause. A truth is 0 if it holds, and else 1."""

    values: list[float]
    kinds: list[int]


def is_listed(returned: Any, marks: Marks) -> bool:
    """Tell clauses from a bare truth value."""
    if isinstance(returned, bool):
        return False
    if isinstance(returned, _COLLECTIONS):
        return True
    return getattr(returned, "ndim", 0) > 0 or any(returned is size for size, _ in marks)


def read(returned: Any, marks: Marks) -> Clauses:
    """Flatten what was returned, and give each equality its sign again."""
    values, kinds, unseen = list[float](), list[int](), {id(size): h for size, h in marks}
    items = leaves(returned, unseen)
    if not marks and _PLAIN.issuperset(map(type, items)):
        return Clauses(list(map(float, items)), [LIMIT] * len(items))
    for item in items:
        if id(item) in unseen:
            signed = _floats(unseen.pop(id(item)))
            values += signed
            kinds += [EQUALITY] * len(signed)
        elif isinstance(item, bool | np.bool_):
            values.append(float(not item))
            kinds.append(TRUTH)
        elif isinstance(item, _NUMBERS):
            values.append(float(item))
            kinds.append(LIMIT)
        else:
            raise TypeError(
                f"space_constraint returned {brief(item)} among its clauses. Each must be a bool, "
                "a number that is at most 0 when it holds, or exact.equal(h)."
            )
    # An equality that was copied, as into an array, is known by its value alone.
    for h in (h for given in unseen.values() for h in _floats(given)):
        for k, value in enumerate(values):
            if kinds[k] == LIMIT and value == abs(h):
                values[k], kinds[k] = h, EQUALITY
                break
    return Clauses(values, kinds)


def leaves(item: Any, whole: Container[int] = ()) -> list[Any]:
    """Flatten lists, dicts and arrays, but for those whose ids are in ``whole``."""
    if type(item) in _SINGLE or isinstance(item, np.generic) or id(item) in whole:
        return [item]
    if isinstance(item, _COLLECTIONS):
        parts = list(item.values() if isinstance(item, Mapping) else item)
        if _SINGLE.issuperset(map(type, parts)):
            return parts
        return [leaf for part in parts for leaf in leaves(part, whole)]
    return leaves(item.tolist()) if hasattr(type(item), "tolist") else [item]


def _floats(h: Any) -> list[float]:
    return [float(h)] if isinstance(h, float) else np.asarray(h, float).ravel().tolist()
