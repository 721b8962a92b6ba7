"""What each row of a returned sheet says."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tableopt.files.findings import listed
from tableopt.files.numbers import MISSING
from tableopt.files.sheet import Percentage
from tableopt.sheets.columns import Columns
from tableopt.sheets.ids import Ids
from tableopt.sheets.numerals import Numerals, readings
from tableopt.sheets.reader import Found, Line
from tableopt.sheets.results import Numbers

FAILED = {"failed", "fail", "failure"}
DISCARD = {"discard", "discarded", "skip", "skipped", "cancel", "cancelled", "canceled"}


class Answer(NamedTuple):
    """A row that has an id, or a result."""

    line: int
    ask: int | None  # the event that its id names
    cells: dict[str, str]
    numbers: Numbers  # of the cells that are filled
    is_discarded: bool


class Faults(list[str]):
    """The mistakes of all rows, so that they can be mended in one go."""

    @contextmanager
    def at(self, line: int) -> Iterator[None]:
        """Note a row's mistake, and go on."""
        try:
            yield
        except ValueError as error:
            self.append(f"line {line}{',' if str(error).startswith('column') else ':'} {error}")

    def refuse(self) -> None:
        """Raise if there are any."""
        if self:
            raise ValueError("nothing was recorded.\n  " + listed(self, "\n  "))


def read(
    found: Found, columns: Columns, ids: Ids, numerals: Numerals, faults: Faults, notes: list[str]
) -> list[Answer]:
    """Return the rows that say something."""
    answers = []
    for line in found.lines:
        with faults.at(line.number):
            ask = ids.find(title := line.cells.get(columns.id, ""))
            results = {c: line.cells[c] for c in columns.results.columns if c in line.cells}
            results = {c: cell for c, cell in results.items() if cell.lower() not in MISSING}
            if ask is not None or (results and columns.settings.is_design(line.cells, title)):
                answers.append(_answer(line, ask, results, numerals))
            elif any(map(readings, results.values())):
                notes.append(f"line {line.number} has no id and no design, and was skipped")
    for column in columns.results.columns:
        cells = [a.cells[column] for a in answers if math.isfinite(a.numbers.get(column, math.nan))]
        shares = {isinstance(cell, Percentage) or "%" in cell for cell in cells}
        if len(shares) > 1:
            faults.append(f"column {column!r} has percent signs in some cells, but not in all")
        elif True in shares:
            notes.append(f"column {column!r} has percentages, and 85% is read as 0.85")
    return answers


def _answer(line: Line, ask: int | None, results: dict[str, str], numerals: Numerals) -> Answer:
    words = {cell.casefold() for cell in results.values()}
    if words & DISCARD:
        return Answer(line.number, ask, line.cells, {}, True)
    numbers = {}
    for column, cell in results.items():
        try:
            numbers[column] = math.nan if cell.casefold() in FAILED else numerals.read(cell, column)
        except ValueError as error:
            hint = '; write a number, "failed" or "discard", or nothing yet'
            hint *= str(error).endswith("not a number")
            raise ValueError(f"column {column!r}: {error}{hint}") from None
    return Answer(line.number, ask, line.cells, numbers, False)
