"""Named columns, and what their source says about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tableopt.files.findings import Notices, shortened
from tableopt.files.notation import Notation

Columns = dict[str, list[Any]]


@dataclass
class Catalogue:
    """The columns of a file or a frame, before a label and features are chosen."""

    columns: Columns
    index: list[tuple[str | None, list[Any]]] = field(default_factory=list)  # a frame's levels
    aliases: dict[str, str] = field(default_factory=dict)  # further names of columns
    units: dict[str, str] = field(default_factory=dict)  # as the header or the signs state them
    barred: dict[str, str] = field(default_factory=dict)  # why a column is no feature
    strays: dict[str, int] = field(default_factory=dict)  # the first text among many numbers
    raw: dict[str, list[str]] = field(default_factory=dict)  # text, with a workbook's numbers
    numeric: set[str] = field(default_factory=set)  # known to hold numbers, and nothing else
    lines: Sequence[int] = ()  # of the rows, in a file
    notation: Notation = field(default_factory=Notation)
    findings: Notices = field(default_factory=Notices)

    def place(self, name: str, position: int) -> str:
        """Show a cell, and where it is."""
        cell = self.columns[name][position]
        shown = repr(shortened(cell) if isinstance(cell, str) else cell)
        if self.lines:
            return f"line {self.lines[position]}, column {name!r}: {shown}"
        return f"column {name!r} holds {shown} in row {position}"
