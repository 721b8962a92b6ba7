"""The table ``[space]``."""

import os
import warnings
from pathlib import Path
from typing import Any

from tableopt.cli.study import keys
from tableopt.space import Categorical, Conditional, Integer, Real, Table

_NAME = keys.ValueType("a name or a position", lambda v: type(v) in (str, int))
_NAMES = keys.ValueType(
    "a list of names", lambda v: all(map(_NAME.fits, v if isinstance(v, list) else [v]))
)
TABLE = {
    **dict.fromkeys(["table", "encoding", "delimiter", "decimal"], keys.TEXT),
    **dict.fromkeys(["quantities", "hidden"], keys.TRUTH),
    **dict.fromkeys(["label", "sheet"], _NAME),
    **dict.fromkeys(["features", "text"], _NAMES),
    **dict.fromkeys(["scale", "header", "units", "footer", "missing"], keys.ANY),
}
_INTERVAL = {"low": keys.NUMBER, "high": keys.NUMBER, "step": keys.POSITIVE, "log": keys.TRUTH}
_CHOICES = {
    "choices": keys.ValueType(
        "a list of texts, numbers, or true and false",
        lambda v: isinstance(v, list) and all(isinstance(c, str | int | float) for c in v),
    )
}
_KINDS = {"table": TABLE, "choices": _CHOICES, "low": _INTERVAL, "high": _INTERVAL}
_FORMS = '{ table = "parts.csv" }, { low = 0.5, high = 2.0 } or { choices = ["a", "b"] }'


def read(entries: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the dimensions by name."""
    tables: dict[str, Table] = {}  # one that serves twice is learned about as one
    space: dict[str, Any] = {}
    for name, entry in entries.items():
        where = f"space.{name}"
        if not isinstance(entry, dict):
            raise ValueError(f"{where} must be one of {_FORMS}")
        kinds = next((_KINDS[key] for key in _KINDS if key in entry), None)
        keys.check(entry, (kinds or TABLE | _INTERVAL | _CHOICES) | {"when": keys.TABLE}, where)
        own = {key: value for key, value in entry.items() if key != "when"}
        try:
            if kinds is TABLE:
                facts = repr(sorted(own.items()))
                space[name] = tables[facts] = tables.get(facts) or _table(folder, **own)
            elif kinds is _CHOICES:
                space[name] = Categorical(own["choices"])
            elif {"low", "high"} <= own.keys():
                space[name] = _interval(where, **own)
            else:
                raise ValueError(f"it must be one of {_FORMS}")
            for parent in entry.get("when", ()):
                if parent not in entries:
                    raise ValueError(f"when names {parent!r}; {keys.nearest(parent, entries)}")
            if "when" in entry:
                space[name] = Conditional(space[name], entry["when"])
        except (TypeError, ValueError) as error:
            raise ValueError(f"{where}: {error}") from None
    return space


def _table(folder: Path, table: str, **options: Any) -> Table:
    path = folder / os.path.expanduser(table)
    if not path.exists():
        others = [other.name for other in path.parent.glob("*")]
        raise ValueError(f"there is no file {path}; {keys.nearest(path.name, others)}")
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        found = Table.read(path, **options)
    for doubt in doubts:
        warnings.warn(f"{table}: {doubt.message}", doubt.category, stacklevel=1)
    return found


def _interval(where: str, low: Any, high: Any, step: Any = None, log: bool = False) -> Any:
    is_whole = all(type(number) is int for number in (low, high, step or 1))
    if is_whole and step is None and high - low == 1:
        warnings.warn(
            f"{where} is only {low} or {high}. For the numbers between, write {low}.0 and "
            f"{high}.0; otherwise add step = 1.",
            stacklevel=1,
        )
    return (Integer if is_whole else Real)(
        low, high, "log-uniform" if log else "uniform", step=step
    )
