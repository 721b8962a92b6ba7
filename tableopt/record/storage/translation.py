"""Carrying a stored point through the amendments made since, into today's space."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from tableopt.geometry.axes import Span
from tableopt.geometry.conditions import Conditions, placeholder
from tableopt.record.outside import Outside, Place
from tableopt.record.storage.correspondence import CodeMap, Match, Version
from tableopt.record.storage.plain import dumps, unpack
from tableopt.record.storage.spaces import Description, entries
from tableopt.space import Integer, Real, Row, Space, Table


class StoredSpace:
    """The dimensions of a description, by name."""

    def __init__(self, description: Description) -> None:
        self.keyed, listed = description["keyed"], entries(description)
        own = [Version(entry) for entry in listed]
        self.versions = {
            unpack(entry["name"]): own[entry.get("same_as", i)] for i, entry in enumerate(listed)
        }
        whens = [tuple((p, tuple(codes)) for p, codes in e.get("when", ())) for e in listed]
        self.conditions = Conditions([Span(0, 1, when=when) for when in whens])

    def absent(self, codes: Sequence[float | None]) -> set[Any]:
        """Name the dimensions that do not exist at a point."""
        found = self.conditions.absent(codes)
        return {name for i, name in enumerate(self.versions) if i in found}


class Amendment(NamedTuple):
    """A space that was accepted, and the earlier trials' codes for its new dimensions."""

    space: StoredSpace
    codes: Sequence[float | None]


class Carried(NamedTuple):
    """A point in today's space, and what stands against it."""

    place: Place
    objections: Sequence[str] = ()  # which need an amendment
    doubts: Sequence[str] = ()
    unknown: Sequence[Any] = ()  # the dimensions for which it has no value


class _Value(NamedTuple):
    version: Version  # the last one that had the value
    code: float
    excused: bool = False  # an amendment has accepted that it cannot be found
    blend: tuple[float, ...] = ()  # the features of a blend of rows


class Translator:
    """Translates into one space."""

    def __init__(self, space: Space, description: Description) -> None:
        self._space, self.present = space, StoredSpace(description)
        self._matcher = cache(CodeMap)
        self._n_features = sum(
            len(d.features) for d in space.codec.dimensions if isinstance(d, Table)
        )
        # Objects that print alike must be reported even where nothing seems to have changed.
        self._is_plain = not any(
            isinstance(category, dict) and "object" in dumps(category)
            for version in self.present.versions.values()
            for category in version.labels or ()
        )

    def carry(self, stored: StoredSpace, codes: list[Any], since: Sequence[Amendment]) -> Carried:
        """Translate a point of ``stored``."""
        is_own = stored is self.present and not since and dict not in map(type, codes)
        if is_own and self._is_plain:
            return Carried(tuple(map(float, codes)))
        values, existed, was = _values(stored, codes), _existing(stored, codes), stored
        for amendment in since:
            values = self._amended(_renamed(values, was, amendment.space), amendment)
            was = amendment.space
            existed = _existing(was, self._codes(values, was))
        values, names = _renamed(values, was, self.present), self.present.versions
        matches = {name: self._match(values.get(name), names[name]) for name in names}
        own = [match.code for match in matches.values()]
        exists = _existing(self.present, own)
        # Where a parent's value has left the space, nothing says what should exist.
        parents = self.present.conditions.parents
        is_lost = any(own[i] is None and list(exists.values())[i] for i in parents)
        objections = _changes(_renamed(existed, was, self.present), exists, is_lost)
        objections += [f"dimension {n!r}: {m.objection}" for n, m in matches.items() if m.objection]
        doubts = [f"dimension {n!r}: {m.doubt}" for n, m in matches.items() if m.doubt]
        triples = zip(own, exists.values(), self._space.codec.axes, strict=True)
        found = tuple(code if is_there else placeholder(axis) for code, is_there, axis in triples)
        if is_own:
            return Carried(tuple(map(float, codes)), objections, doubts)
        if None not in found:
            specs = [spec for name in names if exists[name] for spec in values[name].blend]
            if not specs or len(specs) == self._n_features:
                return Carried((*found, *specs), objections, doubts)  # type: ignore[arg-type]
        shown = tuple(
            None
            if not (exists[name] or is_lost)
            else _shown(values.get(name), dimension)
            if code is None
            else dimension.value_of(code)
            for name, dimension, code in zip(names, self._space.codec.dimensions, own, strict=True)
        )
        unknown = [name for name in names if exists[name] and name not in values]
        return Carried(Outside(found, shown), objections, doubts, unknown)

    def _codes(self, values: dict[Any, _Value], space: StoredSpace) -> list[float | None]:
        return [self._match(values.get(name), own).code for name, own in space.versions.items()]

    def _match(self, value: _Value | None, version: Version) -> Match:
        if value is None:
            return Match(None)
        if value.blend and value.version.entry["features"] != version.entry.get("features"):
            return Match(None)
        match = self._matcher(value.version, version)(value.code)
        return Match(None) if (value.excused or value.blend) and match.objection else match

    def _amended(self, values: dict[Any, _Value], amendment: Amendment) -> dict[Any, _Value]:
        """Take each value as the amended space has it. That of a dropped dimension is kept."""
        pairs = zip(amendment.space.versions.items(), amendment.codes, strict=True)
        earlier = set(values)
        for (name, version), given in pairs:
            match = self._match(values.get(name), version)
            if match.code is not None:
                values[name] = _Value(version, match.code, blend=values[name].blend)
            elif name not in values and given is not None:
                values[name] = _Value(version, given)
            elif match.objection:
                values[name] = values[name]._replace(excused=True)
        unused = amendment.space.absent(self._codes(values, amendment.space)) - earlier
        return {name: value for name, value in values.items() if name not in unused}


def _existing(space: StoredSpace, codes: Sequence[float | None]) -> dict[Any, bool]:
    absent = space.absent(codes)
    return {name: name not in absent for name in space.versions}


def _changes(before: dict[Any, bool], now: dict[Any, bool], is_lost: bool) -> list[str]:
    """Say which dimensions a point has gained or lost, given which of them exist at it."""
    changes = [f"dimension {name!r} is new" for name in now if now[name] and name not in before]
    changes += [
        f"dimension {name!r} is gone" for name in before if before[name] and name not in now
    ]
    for name in () if is_lost else now:
        if before.get(name, now[name]) != now[name]:
            change = "is new" if now[name] else "is gone"
            changes.append(f"by its condition, for some tried points, dimension {name!r} {change}")
    return changes


def _values(stored: StoredSpace, codes: list[Any]) -> dict[Any, _Value]:
    rest, values = iter(codes[len(stored.versions) :]), {}
    absent = stored.absent(codes)
    for (name, version), code in zip(stored.versions.items(), codes, strict=False):
        blend = tuple(islice(rest, len(version.entry.get("features", ()))))
        if isinstance(code, dict):  # a number between two steps
            values[name] = _Value(version.without_step, code["number"])
        elif code is not None and name not in absent:
            values[name] = _Value(version, code, blend=blend)
    return values


def _renamed(by_name: dict[Any, Any], old: StoredSpace, new: StoredSpace) -> dict[Any, Any]:
    """Follow a dimension of a list that has gained or lost its name, and kept its place."""
    if (old.keyed and new.keyed) or len(old.versions) != len(new.versions):
        return by_name
    names = {
        a: b
        for i, (a, b) in enumerate(zip(old.versions, new.versions, strict=True))
        if f"X_{i}" in (a, b) and a not in new.versions and b not in old.versions
    }
    return {names.get(name, name): value for name, value in by_name.items()}


def _shown(value: _Value | None, dimension: Any) -> Any:
    """Return a value that ``dimension`` does not have. A row has no position, as it is in none."""
    if value is None:
        return None
    version, entry, row = value.version, value.version.entry, int(value.code)
    if version.is_interval:
        return version.interval.value_of(value.code)
    label = None if version.labels is None or value.blend else unpack(version.labels[row])
    if version.kind == "categorical":
        return label
    if version.plain_values and isinstance(dimension, Real | Integer):
        return unpack(version.plain_values[row])
    blend = dict(zip(entry["features"], value.blend, strict=False))
    pairs = zip(entry["columns"], entry["cells"], strict=True)
    cells = {name: blend.get(name, unpack(column[row])) for name, column in pairs}
    features = dimension.features if isinstance(dimension, Table) else ()
    specs = [blend.get(name, unpack(version.numbers(name)[row])) for name in features]
    specs = [math.nan if spec is None else spec for spec in specs]
    others = {
        c: unpack(column[row]) for c, column in version.columns.items() if c and c not in cells
    }
    return Row(cells.values(), {c: i for i, c in enumerate(cells)}, None, label, specs, others)


def refusal(objections: Sequence[str]) -> str:
    """Say why a stored run needs ``amend``."""
    more = f" (and {len(objections) - 5} more changes)" * (len(objections) > 5)
    advice = "If its measurements still hold, pass amend=True"
    if any(objection.endswith(" is new") for objection in objections):
        advice += ", or amend={name: value} with the value that earlier trials had"
    return f"{'; '.join(objections[:5])}{more}. {advice}; if not, begin another file"
