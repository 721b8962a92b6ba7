"""The sheets of an xls workbook, the format of Excel 97 to 2003.

python-calamine reads the values and the merged cells. It does not say which rows are hidden or
which formulas have no value, so those are looked up among the file's records, as Microsoft's
specifications [MS-CFB] and [MS-XLS] lay them out.
"""

import io
import struct
from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile
from typing import Any

from tableopt.compat.extras import require
from tableopt.files.damage import damage_named
from tableopt.files.sheet import Merge, Sheet, Tab, Uncomputed, cell_text, is_filled, trimmed

LAST_SECTOR = 0xFFFFFFFA  # higher numbers end a chain
SMALL_STREAM, SMALL_SECTOR = 4096, 64  # bytes; a shorter stream lies in sectors of the root's
_FORMULA, _END, _SHEET, _ROW = 0x06, 0x0A, 0x85, 0x208  # kinds of record
_HIDDEN = 0x20  # among a row's flags


def tabs(content: bytes) -> list[Tab]:
    """Return the worksheets."""
    calamine = require("python_calamine", "xlsx", "reading an xls workbook")
    with damage_named("xls"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    return [
        Tab(
            about.name,
            about.visible == calamine.SheetVisibleEnum.Visible,
            partial(_rows, book, i),
            partial(_open, book, i, content),
        )
        for i, about in enumerate(book.sheets_metadata)
        if about.typ == calamine.SheetTypeEnum.WorkSheet
    ]


def _rows(book: Any, index: int) -> Iterator[list[str]]:
    with damage_named("xls"):
        rows = book.get_sheet_by_index(index).to_python(skip_empty_area=False)
    for row in rows:
        yield trimmed([cell_text(int(value) if _is_whole(value) else value) for value in row])


def _is_whole(value: object) -> bool:
    """The format has only floats, where the others keep whole numbers apart."""
    return isinstance(value, float) and value.is_integer() and abs(value) < 1e15


def _open(book: Any, index: int, content: bytes) -> Sheet:
    rows, hidden = list(_rows(book, index)), set()
    formulas: dict[tuple[int, int], bytes] = {}
    with damage_named("xls"):
        ranges = book.get_sheet_by_index(index).merged_cell_ranges or []
        stream = _workbook_stream(content)
        sheets = [record for kind, record in _records(stream, 0) if kind == _SHEET]
        for kind, record in _records(stream, *struct.unpack_from("<I", sheets[index])):
            if kind == _ROW and record[12] & _HIDDEN:
                hidden.add(struct.unpack_from("<H", record)[0] + 1)
            elif kind == _FORMULA:
                formulas[struct.unpack_from("<HH", record)] = record[6:14]
    # A program that writes formulas gives them all the same placeholder: zero, or an empty text.
    if set(formulas.values()) <= {bytes(8), b"\x03" + bytes(5) + b"\xff\xff"}:
        for row, column in formulas:
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = Uncomputed.at(row + 1, column)
    merges = [Merge(top + 1, bottom + 1, left, right) for (top, left), (bottom, right) in ranges]
    batches = partial(iter, [(range(1, len(rows) + 1), rows)])
    return Sheet(batches, sum(map(is_filled, rows)), None, merges, hidden)


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        if kind == _END:
            return
        yield kind, stream[start + 4 : start + 4 + size]
        start += 4 + size


def _workbook_stream(content: bytes) -> bytes:
    """Gather the workbook's sectors from the compound file that holds them."""
    size = 1 << content[30]
    sectors = [content[i : i + size] for i in range(size, len(content), size)]
    directory, _, _, small_table, _, more, n_more = struct.unpack_from("<7I", content, 48)
    places = _numbers(content[76:512])
    for _ in range(min(n_more, len(sectors))):
        *listed, more = _numbers(sectors[more])
        places += listed
    places = list(islice(takewhile(lambda i: i <= LAST_SECTOR, places), len(sectors)))
    table = _numbers(b"".join(sectors[i] for i in places))
    listing = _chain(sectors, table, directory)
    entries = list(struct.iter_unpack("<64sH50xII4x", listing))
    for name, length, first, stream_size in entries:
        if name[:length].decode("utf-16-le").lower() in ("workbook\0", "book\0"):
            if stream_size >= SMALL_STREAM:
                return _chain(sectors, table, first)
            root = _chain(sectors, table, entries[0][2])
            small = [root[i : i + SMALL_SECTOR] for i in range(0, len(root), SMALL_SECTOR)]
            return _chain(small, _numbers(_chain(sectors, table, small_table)), first)
    raise LookupError("no workbook stream")


def _numbers(packed: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(packed) // 4}I", packed))


def _chain(sectors: list[bytes], table: list[int], first: int) -> bytes:
    parts: list[bytes] = []
    while first < len(sectors) and len(parts) < len(sectors):  # a damaged chain may be a circle
        parts.append(sectors[first])
        first = table[first]
    return b"".join(parts)
