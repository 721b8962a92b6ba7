"""The sheets of an xlsx workbook.

openpyxl reads the values. In its streaming mode it tells nothing of merged cells and hidden rows,
and nothing of a sheet's size before all is read, so those are looked up in the sheet's XML.
"""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from typing import IO, Any

from tableopt.compat.extras import require
from tableopt.files.damage import damage_named
from tableopt.files.limits import MOST_CELLS, MOST_COLUMNS, MOST_LINES, refuse_past
from tableopt.files.sheet import (
    Batch,
    FormulaZero,
    Merge,
    Percentage,
    Sheet,
    Tab,
    Uncomputed,
    cell_text,
    trimmed,
)

Marks = dict[int, dict[int, str]]  # what stands for a formula, by line and column
_ADDRESS = re.compile(rb"""\sr=["']([A-Z]*)(\d+)""")
_TRUE = rb"""=["'](?:1|true)"""
_PERCENT = re.compile(r'(?:"[^"]*"|\\.|[^"\\%])*%')  # a sign in quotation marks is only text


class _Archive(zipfile.ZipFile):
    """Shows the sheets as empty while loading: openpyxl parses all of one that states no size."""

    loading = True

    def open(self, name: Any, *args: Any, **kwargs: Any) -> IO[bytes]:
        if self.loading and re.fullmatch(r"xl/worksheets/[^/]+\.xml", str(name)):
            return io.BytesIO(b"<worksheet/>")
        return super().open(name, *args, **kwargs)


def tabs(content: bytes, archive: zipfile.ZipFile) -> list[Tab]:
    """Return the worksheets."""
    excel = require("openpyxl.reader.excel", "xlsx", "reading a workbook")
    with damage_named("xlsx"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not used
        reader = excel.ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
        reader.archive = _Archive(io.BytesIO(content))
        reader.read()
        book, reader.archive.loading = reader.wb, False
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return [
        Tab(s.title, s.sheet_state == "visible", partial(_rows, s), partial(_open, s, archive))
        for s in book.worksheets
    ]


def _open(sheet: Any, archive: zipfile.ZipFile) -> Sheet:
    with damage_named("xlsx"):
        xml = archive.read(sheet._worksheet_path)  # noqa: SLF001
        root = re.search(rb"<(\w+:)?worksheet\b", xml)
        prefix = (root and root[1]) or b""
        height = _height(xml, prefix)
        # openpyxl reports this flag as set wherever it is absent.
        settings = b"".join(archive.read(n) for n in archive.namelist() if n == "xl/workbook.xml")
        marks = _formulas(xml, prefix, stale=bool(re.search(b"fullCalcOnLoad" + _TRUE, settings)))
        ranges = rb"""<%bmergeCell\s+ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""" % prefix
        merges = [
            Merge(int(top), int(bottom), _column(left), _column(right))
            for left, top, right, bottom in re.findall(ranges, xml)
        ]
        tags = re.findall(rb"<%brow\b[^>]*\shidden%b[^>]*" % (prefix, _TRUE), xml)
        hidden = {int(address[2]) for tag in tags if (address := _ADDRESS.search(tag))}
    return Sheet(partial(_batches, sheet, marks), height, None, merges, hidden)


@cache
def _column(letters: bytes) -> int:
    return sum(26**i * (letter - ord("A") + 1) for i, letter in enumerate(letters[::-1])) - 1


def _height(xml: bytes, prefix: bytes) -> int:
    """Count the rows that hold a value, and refuse a sheet that is past a limit."""
    row_end, cell_start, cell_end = (tag % prefix for tag in (b"</%brow>", b"<%bc ", b"</%bc>"))
    refuse_past(MOST_LINES, xml.count(row_end), "lines")
    start = height = cells = 0
    while (end := xml.find(row_end, start)) >= 0:
        if (last := xml.rfind(cell_end, start, end)) >= 0:
            address = _ADDRESS.search(xml, max(xml.rfind(cell_start, start, last), start), last)
            width = _column(address[1]) + 1 if address and address[1] else 0
            width = width or xml.count(b"<%bc" % prefix, start, last)
            height, cells = height + 1, cells + width
            refuse_past(MOST_COLUMNS, width, "columns")
            refuse_past(MOST_CELLS, cells, "cells")
        start = end + 1
    return height


def _formulas(xml: bytes, prefix: bytes, stale: bool) -> Marks:
    """Find the formulas that were not computed.

    A program that writes formulas saves no value for them, or else a zero for each together with
    a request to compute the workbook on opening it, which makes it ``stale``.
    """
    marks: Marks = defaultdict(dict)
    zeros: dict[int, list[int]] = defaultdict(list)
    computed = set()
    formula = rb"<%bf\b(?:[^>]*/>|[^<]*</%bf>)\s*(?:<%bv\b[^>]*>([^<]*))?" % ((prefix,) * 3)
    for found in re.finditer(formula, xml):
        tag = xml[xml.rfind(b"<", 0, found.start()) : found.start()]
        value, address = (found[1] or b"").strip(), _ADDRESS.search(tag)
        if not address:
            continue
        line, column = int(address[2]), _column(address[1])
        if value in (b"0", b"0.0"):
            zeros[column].append(line)
        elif value or re.search(rb"""\st=["'](str|inlineStr)""", tag):  # a text may be empty
            computed.add(column)
        else:
            marks[line][column] = Uncomputed.at(line, column)
    for column in zeros.keys() - computed:
        if stale or len(zeros[column]) > 1:
            for line in zeros[column]:
                sure = stale and not computed
                marks[line][column] = Uncomputed.at(line, column) if sure else FormulaZero("0")
    return marks


def _batches(sheet: Any, marks: Marks) -> Iterator[Batch]:
    for line, cells in enumerate(_rows(sheet), 1):
        refuse_past(MOST_LINES, line, "lines")
        for column, mark in marks.get(line, {}).items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = mark
        if cells:
            yield [line], [cells]


def _rows(sheet: Any) -> Iterator[list[str]]:
    with damage_named("xlsx"):
        for row in sheet.iter_rows():
            yield trimmed(["" if cell.value is None else _text(cell) for cell in row])


def _text(cell: Any) -> str:
    if type(value := cell.value) in (int, float):
        shown = cell.number_format or ""
        if isinstance(value, int) and re.fullmatch("00+", shown):
            return str(value).zfill(len(shown))  # a part number such as 007
        if "%" in shown and _PERCENT.match(shown):
            return Percentage(value)
    return cell_text(value)
