"""Checking a table of a study file. A mistake names the key, and the nearest right one."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from tableopt.space.values import brief, is_number


class ValueType(NamedTuple):
    """What a key may hold."""

    description: str
    fits: Callable[[Any], bool]


def _is_finite(value: Any) -> bool:
    return is_number(value) and abs(value) < 1e308 and math.isfinite(value)


def _is_texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def whole(least: int) -> ValueType:
    """Return the kind of a count."""
    return ValueType(f"a whole number from {least}", lambda v: type(v) is int and v >= least)


ANY = ValueType("anything", lambda _: True)  # the library checks it
TEXT = ValueType("text in quotation marks", lambda v: isinstance(v, str) and bool(v))
TEXTS = ValueType('a list of texts, such as ["a", "b"]', _is_texts)
NUMBER = ValueType("a number", _is_finite)
POSITIVE = ValueType("a positive number", lambda v: _is_finite(v) and v > 0)
TRUTH = ValueType("true or false", lambda v: isinstance(v, bool))
TABLE = ValueType("a table, such as { a = 1 }", lambda v: isinstance(v, dict))
# Words of the library and of other tools, whose spelling does not lead to the right key.
_SYNONYMS = {
    "n_jobs": "workers",
    "n_calls": "trials",
    "random_state": "seed",
    "dimensions": "space",
    "parameters": "space",
    "objectives": "outputs",
    "constraints": "outputs",
    "min": "low",
    "max": "high",
    "lower": "low",
    "upper": "high",
    "low": "min",
    "high": "max",
    "prior": "log",
    "values": "choices",
    "categories": "choices",
    "file": "table",
    "goal": "direction",
}


def nearest(name: str, names: Iterable[str]) -> str:
    """Return the end of a message that names what may have been meant."""
    spelt = {known.casefold(): known for known in names}
    near = difflib.get_close_matches(name.casefold(), spelt, 1)
    if (meant := _SYNONYMS.get(name, "")) in spelt or (meant := "".join(near)):
        return f"is {spelt[meant]!r} meant?"
    return f"there are {brief(list(spelt.values()))}" if spelt else "there are none"


def check(table: Any, kinds: Mapping[str, ValueType], where: str = "") -> dict[str, Any]:
    """Return a table whose keys and values are all right."""
    if not isinstance(table, dict):
        raise ValueError(f"{where} must be a table in braces, not {brief(table)}")
    for key, value in table.items():
        name = f"{where}.{key}" if where else key
        if key not in kinds:
            raise ValueError(f"unknown key {name!r}; {nearest(key, kinds)}")
        if not kinds[key].fits(value):
            raise ValueError(f"{name} must be {kinds[key].description}, not {brief(value)}")
    return table
