"""Finding a stored row, category or number in another version of its dimension."""

import warnings
from collections import Counter
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from tableopt.record.storage.plain import dumps, pack, unpack
from tableopt.record.storage.spaces import Description, interval
from tableopt.space import Integer, Real, Table
from tableopt.space.round_trip import Lookup, same
from tableopt.space.values import brief, is_number


class Match(NamedTuple):
    """Where a value is now; the code is None if it has left the dimension."""

    code: float | None
    objection: str = ""  # why measurements with this value may be stale
    doubt: str = ""


Column = Any  # a name; None for a label without one; (name,) for the numbers in a column of text


class Version:
    """One dimension of one stored space. A list of categories is a table of labels alone."""

    def __init__(self, entry: Description) -> None:
        self.entry, self.kind = entry, entry["kind"]
        self.is_interval = self.kind in ("real", "integer")
        self.labels: list[Any] | None = entry.get("categories") or entry.get("labels")
        self.label: Column = entry.get("label_name") if self.labels else None
        self.columns: dict[Column, list[Any]] = {}  # of packed cells
        if self.kind == "table":
            self.columns = dict(zip(entry["columns"], entry["cells"], strict=True))
            self.columns |= {name: c or self.labels for name, c in _pairs(entry, "others")}
        if self.labels is not None:
            self.columns.setdefault(self.label, self.labels)
        self.size = len(next(iter(self.columns.values()), ()))
        self._numbers: dict[Column, list[Any]] = dict(_pairs(entry, "numbers"))
        self._lookups: dict[Column, Lookup] = {}

    @cached_property
    def interval(self) -> Real | Integer:
        """The dimension, if it is a range of numbers."""
        return interval(self.entry)

    @cached_property
    def without_step(self) -> "Version":
        """The same range of numbers, each of which is its own code."""
        return Version(self.entry | {"step": None})

    @property
    def plain_values(self) -> list[Any] | None:
        """The choices, packed, if each is a single value that an interval might have too."""
        return next(iter(self.columns.values())) if len(self.columns) == 1 else None

    def column(self, column: Column) -> list[Any]:
        """Return a column's cells, packed."""
        return self.numbers(column[0]) if isinstance(column, tuple) else self.columns[column]

    def has_text(self, column: Column) -> bool:
        """Say whether any of a column's cells is text."""
        return str in set(map(type, self.columns[column]))

    def numbers(self, name: str) -> list[Any]:
        """Return what a column gives as a feature, packed: 12 for "12V", and None for no number."""
        if name not in self._numbers:
            self._numbers[name] = [None] * self.size
            with warnings.catch_warnings(action="ignore"), suppress(KeyError, ValueError):
                table = Table({name: unpack(self.columns[name])}, features=[name])
                self._numbers[name] = pack(table.contents.specs[:, 0])
        return self._numbers[name]

    def lookup(self, column: Column) -> Lookup:
        """Return an index of one column."""
        if column not in self._lookups:
            self._lookups[column] = Lookup(map(unpack, self.column(column)))
        return self._lookups[column]

    def cells(self, row: int, columns: list[Column]) -> list[Any]:
        """Return some of a row's cells, packed."""
        return [self.column(column)[row] for column in columns]

    def rows_like(self, cells: list[Any], columns: list[Column]) -> list[int]:
        """Return the rows that have these cells, in any spelling. The first column narrows most."""
        rows = self.lookup(columns[0]).find(unpack(cells[0]))
        return [row for row in rows if all(map(_same, self.cells(row, columns), cells))]

    def show(self, row: int) -> str:
        """Name a choice for a message."""
        if self.labels is None:
            return brief(unpack(self.cells(row, list(self.columns))))
        return brief(unpack(self.labels[row]))


class CodeMap:
    """Carries codes from one version of a dimension to another."""

    def __init__(self, old: Version, new: Version) -> None:
        self._old, self._new = old, new
        self._matches: dict[float, Match] = {}

    def __call__(self, code: float) -> Match:
        """Find one value."""
        old, new = self._old, self._new
        code = old.interval.axis.numbers(code) if old.is_interval else code
        if old.is_interval and new.is_interval:
            return self._number(code)
        if code not in self._matches:
            if not (old.is_interval or new.is_interval):
                self._matches[code] = self._row(int(code))
            elif new.plain_values is not None:
                found = [k for k, v in enumerate(new.plain_values) if is_number(v) and v == code]
                self._matches[code] = Match(float(found[0]) if found else None)
            elif old.plain_values and is_number(number := old.plain_values[int(code)]):
                self._matches[code] = self._number(number)
            else:
                self._matches[code] = Match(None, f"its kind was {old.kind} and is {new.kind}")
        return self._matches[code]

    def _number(self, value: float) -> Match:
        try:
            return Match(self._new.interval.codes_of(value)[0])
        except ValueError:
            return Match(None)

    @cached_property
    def _shared(self) -> tuple[list[Column], list[Column]]:
        """The columns that both have, by their old names and their new, the most telling first."""
        old, new = self._old, self._new
        pairs: list[Any] = [(c, c) for c in old.columns if c is not None and c in new.columns]
        for one, other, turn in ((old, new, 1), (new, old, -1)):
            # A label whose column has no name, or another now, is recognized by its cells.
            taken = [pair[::turn] for pair in pairs]
            if one.labels is None or one.label in [a for a, _ in taken]:
                continue
            labels = set(one.lookup(one.label).readings)
            free = [c for c in other.columns if c not in [b for _, b in taken]]
            free.sort(key=lambda c: c != other.label)
            overlaps = Counter({c: len(labels & set(other.lookup(c).readings)) for c in free})
            for column, overlap in overlaps.most_common(1):
                is_label = other.labels is not None and column == other.label
                if 2 * overlap >= len(labels) or (is_label and (overlap or not pairs)):
                    pairs.append((one.label, column)[::turn])
        for k, (a, b) in enumerate(pairs):  # quantities reach a row as text or as numbers
            if a == b and a is not None and old.has_text(a) != new.has_text(b):
                text = old if old.has_text(a) else new
                if None not in text.numbers(a):
                    pairs[k] = ((a,), b) if text is old else (a, (b,))
        pairs.sort(key=lambda pair: -len(set(map(str, old.column(pair[0])[:1000]))))
        return [a for a, _ in pairs], [b for _, b in pairs]

    def _row(self, row: int) -> Match:
        old, new, (before, _) = self._old, self._new, self._shared
        match = self._found(row) if before else Match(None)
        names = [[c for c in version.columns if c != version.label] for version in (old, new)]
        if not before or (all(names) and not any(c in new.columns for c in names[0])):
            return Match(match.code, "its columns were {} and are {}".format(*map(brief, names)))
        return match

    def _found(self, row: int) -> Match:
        old, new, (before, after) = self._old, self._new, self._shared
        cells = old.cells(row, before)
        twins, found = old.rows_like(cells, before), new.rows_like(cells, after)
        text, texts = dumps(cells), {k: dumps(old.cells(k, before)) for k in twins}
        twins = [k for k in twins if texts[k] == text]
        # Another spelling counts only if it is not itself a stored choice: None and "None".
        spelt = {k: dumps(new.cells(k, after)) for k in found}
        found = [k for k in found if spelt[k] == text] or [
            k for k in found if spelt[k] not in texts.values()
        ]
        if old.kind == new.kind == "categorical":  # "1" is not 1 here, though 1.0 is
            found = [k for k in found if new.cells(k, after) == cells]
        if found:
            return self._among(row, twins, found)
        return self._edited(row) if old.kind == new.kind == "table" else Match(None)

    def _among(self, row: int, twins: list[int], found: list[int]) -> Match:
        """Choose among the rows ``found`` for one of the stored ``twins``, which all look alike."""
        old, new = self._old, self._new
        text = dumps(old.cells(row, self._shared[0]))
        if len(twins) > 1 and '{"object":' in text:
            return self._lookalike(row, twins, found)
        if len(found) == len(twins):
            return Match(float(found[twins.index(row)]))
        if len({dumps(new.cells(k, list(new.columns))) for k in found}) == 1:
            return Match(float(row if row in found else found[0]))
        shown = f"the tried choice {old.show(row)} is ambiguous"
        return Match(None, f"{shown}: it matches the positions {brief(found)}")

    def _lookalike(self, row: int, twins: list[int], found: list[int]) -> Match:
        """Match objects that print alike, and so may have changed places unseen."""
        shown = f"{len(twins)} choices print as {self._old.show(row)}"
        if len(found) != len(twins):
            return Match(None, f"{shown} in the file, and {len(found)} here")
        doubt = f"{shown}, so they are matched by their order; give each its own repr"
        return Match(float(found[twins.index(row)]), doubt=doubt)

    def _edited(self, row: int) -> Match:
        """Find the new row that is this one with other cells, if there is one."""
        old, new, (before, after) = self._old, self._new, self._shared
        cells, candidates = old.cells(row, before), None
        for a, b, cell in zip(before, after, cells, strict=True):
            is_label = (old.labels and a == old.label) or (new.labels and b == new.label)
            if is_label and len(old.lookup(a).find(unpack(cell))) == 1:
                candidates = new.lookup(b).find(unpack(cell))
                break
        named = bool(candidates)
        # Without its name, a row is known only by its place and by most of its cells.
        least = 0 if named else len(cells) / 2 if candidates is None else max(len(cells) - 1, 1)
        rows = [
            k
            for k in candidates or range(row, min(row + 1, new.size))
            if sum(map(_same, new.cells(k, after), cells)) >= least
            and (named or not old.rows_like(new.cells(k, after), before))
        ]
        if not rows:
            return Match(None)
        changes = [
            f"{_title(b or a)} from {brief(unpack(was))} to {brief(unpack(now))}"
            for a, b, was, now in zip(before, after, cells, new.cells(rows[0], after), strict=True)
            if not _same(was, now)
        ]
        objection = f"the tried row {old.show(row)} has changed: {', '.join(changes[:4])}"
        return Match(float(rows[0]) if len(rows) == 1 else None, objection)


def _title(column: Column) -> str:
    return repr(column[0] if isinstance(column, tuple) else column or "label")


def _same(a: Any, b: Any) -> bool:
    return bool(a == b) or same(unpack(a), unpack(b))


def _pairs(entry: Description, key: str) -> list[Any]:
    return list(entry.get(key, {}).get("dict", ()))
