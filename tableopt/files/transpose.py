"""Turning many rows into columns, quickly and in little memory."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from tableopt.files.sheet import BATCH

_NUMERALS = b"-+0123456789.,eE\0"


class Numerals(Sequence[str]):
    """A column with nothing but digits and their marks, and no gap. It is split only on need."""

    def __init__(self, lines: str) -> None:
        self.lines = lines  # a cell in each
        self._size = lines.count("\n") + 1

    @cached_property
    def _cells(self) -> list[str]:
        return self.lines.split("\n")

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __contains__(self, cell: object) -> bool:
        return f"\n{cell}\n" in f"\n{self.lines}\n"


def has_gaps(cells: Sequence[str]) -> bool:
    """Say whether a column has an empty cell."""
    return not (isinstance(cells, Numerals) or all(cells))


def as_lines(cells: Sequence[str]) -> str:
    """Join a column's cells."""
    return cells.lines if isinstance(cells, Numerals) else "\n".join(cells)


class Transposer:
    """Gathers rows of one width.

    The cells of a text file are joined and split again by columns. They then lie together in
    memory, which makes every later pass several times faster.
    """

    def __init__(self, width: int, text: bool) -> None:
        self._rows: list[list[str]] = []
        self._parts: list[list[str]] = [[] for _ in range(width)]
        self._text = text

    def add(self, rows: list[list[str]]) -> None:
        """Take rows that have a cell for each column."""
        self._rows += rows
        if len(self._rows) >= BATCH:
            self._turn()

    def _turn(self) -> None:
        for parts, cells in zip(self._parts, zip(*self._rows, strict=True), strict=False):
            parts += ["\0".join(cells)] if self._text else cells  # which no text file holds
        self._rows = []

    def columns(self) -> list[Sequence[str]]:
        """Return the columns."""
        self._turn()
        if not self._text or not self._parts[0]:
            return list(self._parts)
        return [_column("\0".join(parts)) for parts in self._parts]


def _column(joined: str) -> Sequence[str]:
    numerals = joined.isascii() and not joined.encode().translate(None, _NUMERALS)
    if numerals and "\0\0" not in f"\0{joined}\0":
        return Numerals(joined.replace("\0", "\n"))
    return joined.split("\0")
