"""Finding the known columns in a file, wherever people have moved them."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

from tableopt.files import Dialect, delimited, read_bytes, workbook
from tableopt.files.findings import Notices
from tableopt.files.layout import SAMPLE_RECORDS, plain_title, tidy_text
from tableopt.files.merged_cells import filled_down
from tableopt.files.numbers import Exact, looks_numeric
from tableopt.files.sheet import Record, Sheet, is_filled
from tableopt.space.round_trip import inert
from tableopt.space.values import brief

MOST_ROWS = 100_000
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$")


class Line(NamedTuple):
    """A row under the header."""

    number: int
    cells: dict[str, str]  # of the known columns, without the empty ones


class Found(NamedTuple):
    """What a file holds."""

    lines: list[Line]
    columns: list[str]  # the known ones
    others: list[str]  # the titles of those that are ignored, though they hold numbers
    delimiter: str | None


class Titles:
    """Recognizes a column also in another case, with spaces for underscores, or with a unit."""

    def __init__(self, points: Sequence[str], results: Sequence[str]) -> None:
        self.points, self.results = points, results
        self._exact = {spelt: name for name in (*points, *results) for spelt in (inert(name), name)}
        self._loose: dict[str, str | None] = {}
        for name in (*points, *results):
            self._loose[plain_title(name)] = None if plain_title(name) in self._loose else name

    def places(self, cells: list[str]) -> dict[str, list[int]] | None:
        """Return where the known columns are, or None if the cells are no header."""
        found: dict[str, list[int]] = {}
        for i, cell in enumerate(map(tidy_text, cells)):
            name = self._exact.get(cell) or self._loose.get(plain_title(cell))
            if name := name or self._loose.get(plain_title(_UNIT.sub("", cell))):
                found.setdefault(name, []).append(i)
        is_header = found.keys() & self.points and found.keys() & self.results
        return found if is_header else None


def read(path: str | os.PathLike[str], titles: Titles, dialect: Dialect, doubts: Notices) -> Found:
    """Return the rows, the hidden ones too: a filter hides them by the way."""
    sheet = _sheet(read_bytes(path), titles, dialect, doubts)
    records = _records(sheet)
    header = next(cells for _, cells in records if titles.places(cells))
    places = titles.places(header) or {}
    for name, found in places.items():
        if len(found) > 1:
            raise ValueError(f"two columns stand for {name!r}: {[header[i] for i in found]}")
    known = {i: name for name, (i,) in places.items()}
    lines: list[Line] = []
    others: dict[str, None] = {}
    for number, cells in records:
        if (again := titles.places(cells)) is not None:
            if again != places:
                raise ValueError(f"line {number} begins a table with other columns; tell it apart")
            continue
        if sheet.delimiter == "," and len(cells) > len(header) and _is_split(cells, max(known)):
            raise ValueError(
                f"line {number} has more cells than the header. If a number has a decimal comma, "
                "write a point instead"
            )
        filled = {i: c if isinstance(c, Exact) else tidy_text(c) for i, c in enumerate(cells)}
        lines.append(Line(number, {known[i]: c for i, c in filled.items() if c and i in known}))
        unknown = (i for i in range(min(len(header), len(cells))) if i not in known)
        others |= {header[i]: None for i in unknown if header[i] and looks_numeric(filled[i])}
        if len(lines) > MOST_ROWS:
            raise ValueError(f"the sheet has more than the limit of {MOST_ROWS:,} rows")
    return Found(lines, list(places), list(others), sheet.delimiter)


def _is_split(cells: list[str], last: int) -> bool:
    """Say whether a decimal comma may have moved the cells up to column ``last`` to the right."""
    after = cells[last + 1].strip()
    pairs = pairwise(cell.strip().lstrip("+-") for cell in cells[: last + 2])
    split = any(
        whole.isdigit() and re.fullmatch(r"\d+([eE][+-]?\d+)?", rest) for whole, rest in pairs
    )
    has_gap = not all(map(str.strip, cells[: last + 1]))
    return split and (looks_numeric(after) or (not after and has_gap))


def _records(sheet: Sheet) -> Iterator[Record]:
    batches = sheet.batches()
    if merges := [merge for merge in sheet.merges if merge.left == merge.right]:
        batches = filled_down(batches, merges, max(merge.right for merge in merges) + 1)
    for lines, rows in batches:
        yield from ((line, row) for line, row in zip(lines, rows, strict=True) if is_filled(row))


def _sheet(content: bytes, titles: Titles, dialect: Dialect, doubts: Notices) -> Sheet:
    """Choose the workbook's sheet, or the text's delimiter, that shows the header."""

    def has_header(rows: Iterator[list[str]]) -> bool:
        return any(map(titles.places, islice(rows, SAMPLE_RECORDS)))

    if workbook.is_workbook(content):
        if dialect.sheet is not None:
            sheets = [workbook.read(content, dialect.sheet, doubts)]
        else:
            tabs = [tab for tab in workbook.tabs_of(content) if has_header(tab.first_rows())]
            if len(tabs) > 1:
                names = [tab.title for tab in tabs]
                raise ValueError(f"the sheets {names} all have results; to choose, pass sheet")
            sheets = [tab.open() for tab in tabs]
        candidates = iter(sheets)
    else:
        marks = (None, *delimited.DELIMITERS)
        candidates = (
            delimited.read(content, replace(dialect, delimiter=mark), Notices() if mark else doubts)
            for mark in marks
        )
    for sheet in candidates:
        if has_header(cells for _, cells in _records(sheet)):
            return sheet
    raise ValueError(
        f"no line is a header with some of the columns {brief(list(titles.points))} and some of "
        f"{brief(list(titles.results))}"
    )
