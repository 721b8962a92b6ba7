"""Between users' points and the keys that the rest of the package works on."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from tableopt.geometry.axes import Axis, Span
from tableopt.geometry.branch import Branch
from tableopt.geometry.conditions import Conditions, placeholder
from tableopt.numerics.arrays import Key
from tableopt.space.conditional import bare, resolve
from tableopt.space.dimension import Dimension
from tableopt.space.records import Records, Told, check_keys
from tableopt.space.row import Row
from tableopt.space.table import Table
from tableopt.space.values import brief, comparable, is_sequence

Point = Any  # a list or a dict, to match the space


class Codec:
    """Encodes and decodes the points of one space.

    Its ``dimensions`` are without their conditions, which its ``axes`` have.
    """

    def __init__(self, dimensions: list[Dimension], names: list[Any], keyed: bool) -> None:
        self.dimensions, self.names, self.keyed = list(map(bare, dimensions)), names, keyed
        self.whens = resolve(dimensions, names, keyed)
        self.n_dims = len(dimensions)

    def __contains__(self, x: Point) -> bool:
        try:
            self.matches(x)
        except (TypeError, ValueError):
            return False
        return True

    @cached_property
    def records(self) -> Records:
        """The points as the rows of an export."""
        return Records(self.dimensions, self.names, self.conditions.children)

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The dimensions as arrays."""
        pairs = zip(self.dimensions, self.whens, strict=True)
        return tuple(replace(d.axis, when=when) if when else d.axis for d, when in pairs)

    @cached_property
    def conditions(self) -> Conditions:
        """Which dimensions exist where."""
        return Conditions(self.axes if any(self.whens) else ())

    def whole(self) -> Branch:
        """Return the space as arrays."""
        for name, axis in zip(self.names, self.axes, strict=True):
            if isinstance(axis, Span) and not np.isfinite(axis.high - axis.low):
                raise ValueError(f"dimension {name!r}: the search needs finite bounds")
        return Branch.whole(self.axes)

    def point(self, values: Iterable[Any]) -> Point:
        """Make a point of a value for each dimension."""
        return dict(zip(self.names, values, strict=True)) if self.keyed else list(values)

    def values(self, x: Point) -> list[Any]:
        """Return a point's value for each dimension."""
        names = self.names
        if not self.keyed:
            if not is_sequence(x) or isinstance(x, Row) or len(x) != len(names):
                raise ValueError(f"a point is a list of {len(names)} values, not {brief(x)}")
            return list(x)
        if not isinstance(x, Mapping):
            raise ValueError(f"a point is a dict with the keys {brief(names)}, not {brief(x)}")
        required = (name for name, when in zip(names, self.whens, strict=True) if not when)
        check_keys([name for name in required if name not in x], [k for k in x if k not in names])
        return [x.get(name) for name in names]

    def decode(self, key: Sequence[float]) -> Point:
        """Decode trusted codes. Those of a blend go on with the specifications of each table."""
        values = [d.value_of(code) for d, code in zip(self.dimensions, key, strict=False)]
        if len(key) > self.n_dims:
            rest = iter(key[self.n_dims :])
            for i, table in enumerate(self.dimensions):
                if isinstance(table, Table) and table.features:
                    values[i] = table.blend(key[i], list(islice(rest, len(table.features))))
        for i in self.conditions.absent(key):
            values[i] = None
        return self.point(values)

    def matches(self, x: Point) -> list[list[float]]:
        """Return, for each dimension, the codes that the point's value may stand for."""
        values = self.values(x)

        def codes(i: int) -> list[float]:
            try:
                return self.dimensions[i].codes_of(values[i])
            except ValueError as error:
                raise ValueError(f"dimension {self.names[i]!r}: {error}") from None

        return self.of_existing(codes)

    def of_existing(self, codes: Callable[[int], list[float]]) -> list[list[float]]:
        """Ask for the possible codes of each dimension that exists. The others' are canonical."""
        when = self.conditions.when
        found = {i: codes(i) for i in range(self.n_dims) if i not in when}
        for i in self.conditions.children:
            if all(allowed.intersection(found.get(p, ())) for p, allowed in when[i].items()):
                try:
                    found[i] = codes(i)
                except ValueError as error:
                    shown = (
                        f"{self.names[p]!r} is {brief(self.dimensions[p].value_of(found[p][0]))}"
                        for p in when[i]
                    )
                    raise ValueError(f"{error}. It exists, as {' and '.join(shown)}") from None
        return [found[i] if i in found else [placeholder(self.axes[i])] for i in range(self.n_dims)]

    def told(self, x: Point, partial: bool = False) -> list[Told]:
        """Take a point or an export's row apart. If ``partial``, a dimension it lacks is None."""
        if isinstance(x, Mapping) and (self.keyed or self.records.is_record(x)):
            return self.records.read(x, partial)
        return [Told(value, {}) for value in self.values(x)]

    def encode(self, x: Point, pending: Sequence[Key] = ()) -> Key:
        """Encode a point, also as a file spells it; a pending point settles a tie of rows."""
        for key in pending:
            if len(key) > self.n_dims and comparable(self.decode(key)) == comparable(x):
                return key
        told = self.told(x)
        matches = self.of_existing(lambda i: self.records.codes(i, told[i]))
        unclear = [i for i, codes in enumerate(matches) if len(codes) > 1]
        if not unclear:
            return tuple(codes[0] for codes in matches)
        meant = {key for key in pending if all(c in m for c, m in zip(key, matches, strict=False))}
        if len(meant) == 1:
            return meant.pop()
        i = unclear[0]
        raise ValueError(
            f"dimension {self.names[i]!r}: {brief(told[i].value)} is ambiguous. "
            f"It matches the positions {brief([int(code) for code in matches[i]])}, and "
            f"{len(meant)} pending points. Give the row itself, as table[position]."
        )

    def is_batch(self, x: Any, pending: Sequence[Key] = ()) -> bool:
        """Say whether ``x`` is a list of points. What can be read as one point is one point."""
        if not is_sequence(x) or isinstance(x, Row):
            return False
        if self.keyed:
            return all(isinstance(item, Mapping) for item in x)
        if len(x) and all(map(self.records.is_record, x)) and x not in self:
            return True
        if not all(is_sequence(item) and not isinstance(item, Row) for item in x):
            return False
        if len(x) != self.n_dims:
            return True
        blends = [comparable(self.decode(key)) for key in pending if len(key) > self.n_dims]
        if x in self or comparable(x) in blends:
            return False
        # Neither reading may be valid; take the one that makes for the better message.
        numeric = any(hasattr(dimension, "low") for dimension in self.dimensions)
        fits = all(len(item) == self.n_dims for item in x)
        return fits and (numeric or any(item in self or comparable(item) in blends for item in x))
