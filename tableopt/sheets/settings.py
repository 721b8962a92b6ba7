"""A sheet's columns of settings, and the points that they stand for."""

import difflib
import math
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from tableopt.base.arrays import Key
from tableopt.files.layout import tidy_text
from tableopt.files.numbers import MISSING
from tableopt.files.skipping import is_summary_title
from tableopt.sheets.numerals import readings
from tableopt.space import Space
from tableopt.space.spelling import ROUNDING, same
from tableopt.space.values import brief, is_number

DIGITS, FINE_DIGITS = 6, 14  # of a real number as written; the latter in a narrow interval
NARROW = 1e-2  # an interval's width, as a share of its numbers
Cells = Mapping[str, str]
Reader = Callable[[str, str], float]  # of a cell in a column
Values = Sequence[Any]  # one for each dimension


class Settings:
    """A column for each dimension, and for the cells that tell rows of one label apart."""

    def __init__(self, space: Space) -> None:
        self._codec, self._records = space.codec, space.codec.records
        self._dimensions = space.codec.dimensions
        self.names = list(map(str, space.dimension_names))
        details = self._records.columns([])[1]
        self.columns = [*self.names, *details]
        self._owners = {name: i for i, name in enumerate(self.names)} | {
            title: i
            for title in details
            for i, told in enumerate(self._records.read(dict.fromkeys([*self.names, title])))
            if told.details
        }
        pairs = zip(self.names, self._dimensions, strict=True)
        self.numeric = [name for name, dimension in pairs if hasattr(dimension, "low")]

    def exact(self, values: Values) -> dict[str, Any]:
        """Return a point by column."""
        names, details = self._records.columns([list(values)])
        return {str(title): cells[0] for title, cells in (names | details).items()}

    def written(self, values: Values) -> dict[str, Any]:
        """Return a point by column, with no more digits than anyone can set."""
        return {column: self._rounded(column, v) for column, v in self.exact(values).items()}

    def changed(self, cells: Cells, exact: Mapping[str, Any]) -> set[int]:
        """Return the dimensions in which the cells that are filled differ from a point."""
        return {
            self._owners[column]
            for column, value in exact.items()
            if column in cells
            and not (value is None and self._codec.whens[self._owners[column]])
            and not self._is_spelling(cells[column], column, value)
        }

    def key(self, cells: Cells, asked: Values | None, number: Reader) -> Key:
        """Return the point of a row. What the row leaves as it was ``asked`` keeps its digits."""
        changed = () if asked is None else self.changed(cells, self.exact(asked))
        values = [
            self.value(name, cells, number)
            if asked is None or i in changed or asked[i] is None
            else asked[i]
            for i, name in enumerate(self.names)
        ]
        return self._codec.encode(self._codec.point(values))

    def value(self, name: str, cells: Cells, number: Reader) -> Any:
        """Return a dimension's value in a row, or raise with the reason why it has none."""
        i = self._owners[name]
        dimension, cell = self._dimensions[i], cells.get(name, "")
        try:
            codes = self._codes(i, cells) if cell and name not in self.numeric else []
            if len(codes) == 1:
                return dimension.value_of(codes[0])
            if cell.lower() in MISSING and (self._codec.whens[i] or None in dimension):
                return None
            if not cell:
                raise ValueError("the cell is empty")
            if name in self.numeric:
                return self._number(dimension, cell, name, number)
            raise ValueError(self._unknown(i, cells, bool(codes)))
        except ValueError as error:
            raise ValueError(f"column {name!r}: {error}") from None

    def is_design(self, cells: Cells, title: str) -> bool:
        """Tell a design, be it mistyped, from a note or a line of totals."""
        is_valid = {
            name: bool(readings(cells[name]) if name in self.numeric else self._codes(i, cells))
            for i, name in enumerate(self.names)
            if name in cells
        }
        if any(map(is_summary_title, [title, *(cells[n] for n in is_valid if not is_valid[n])])):
            return False
        return any(is_valid.values()) or len(is_valid) == len(self.names)

    def _rounded(self, column: str, value: Any) -> Any:
        if column not in self.numeric or not isinstance(value, float):
            return value
        dimension: Any = self._dimensions[self._owners[column]]
        is_fine = dimension.step or dimension.high - dimension.low < NARROW * abs(value)
        return float(f"{value:.{FINE_DIGITS if is_fine else DIGITS}g}")

    def _is_spelling(self, cell: str, column: str, value: Any) -> bool:
        if is_number(value) and math.isfinite(value) and column in self.numeric:
            slack = abs(self._rounded(column, value) - value) + 1e-14 * abs(value)
            return any(abs(number - value) <= slack for number in readings(cell).values())
        if is_number(value):
            return any(same(number, value) for number in readings(cell).values())
        text = tidy_text(str(value))
        if "?" in cell and len(cell) == len(text):  # for letters that the file's encoding lacks
            return all(a == b or (a == "?" and b > "~") for a, b in zip(cell, text, strict=True))
        return same(cell, value) or same(cell, text)

    def _number(self, d: Any, cell: str, name: str, number: Reader) -> Any:
        """Read a setting. Its bounds may settle its decimal mark."""
        within = {value for value in readings(cell).values() if value in d}
        value = within.pop() if len(within) == 1 else number(cell, name)
        value = next((b for b in d.bounds if math.isclose(value, b, rel_tol=ROUNDING)), value)
        try:
            return d.value_of(d.codes_of(value)[0])
        except ValueError as error:
            raise ValueError(f"{error}; if that is meant, change the space to hold it") from None

    def _codes(self, i: int, cells: Cells) -> list[float]:
        """Return the rows or categories that the cells name, also in another case."""
        name = self.names[i]
        own = {c: _plain(cell) for c, cell in cells.items() if self._owners.get(c) == i}
        for value in self._spellings(i, cells[name]):
            try:
                return self._records.codes(i, self._records.read(own | {name: value}, True)[i])
            except ValueError:
                continue
        return []

    def _spellings(self, i: int, cell: str) -> Iterator[Any]:
        yield from (str(cell), _plain(cell))
        folded = _folded(cell)
        if len(alike := {c for c in self._choices(i) if _folded(c) == folded}) == 1:
            yield from alike

    def _choices(self, i: int) -> list[str]:
        choices = self._dimensions[i].bounds
        return [str(getattr(choice, "label", choice)) for choice in choices]

    def _unknown(self, i: int, cells: Cells, is_ambiguous: bool) -> str:
        cell = str(cells[self.names[i]])
        details = [c for c in self.columns[len(self.names) :] if self._owners[c] == i]
        if is_ambiguous or (details and cell in self._choices(i)):
            return f"{brief(cell)} and the columns {details} do not name one row; change those too"
        near = difflib.get_close_matches(cell, self._choices(i), 1)
        return f"there is no {brief(cell)}" + "".join(f"; is {name!r} meant?" for name in near)


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _plain(cell: str) -> Any:
    """Return a cell as the csv module would, had the file no decimal commas."""
    found = readings(cell)
    return found[","] if "," in cell and "," in found else str(cell)
