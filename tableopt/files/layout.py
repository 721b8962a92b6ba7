"""From a sheet's records to a table of text: a header, and the rows under it."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import compress, islice
from typing import NamedTuple

from tableopt.files.dialect import Dialect
from tableopt.files.findings import Notices
from tableopt.files.header import Header, find_header
from tableopt.files.limits import MOST_CELLS, MOST_COLUMNS, refuse_past
from tableopt.files.merged_cells import filled_down
from tableopt.files.numbers import Exact
from tableopt.files.other_rows import Body, is_comment, other_rows
from tableopt.files.sheet import Batch, Record, Sheet, is_filled, padded
from tableopt.files.transpose import Transposer

SAMPLE_RECORDS = 200  # in which the header is sought
_ADVICE = {"hidden": "Hidden rows were skipped; hidden=True keeps them."}
_SKIPPED = "Headings, notes and summaries were skipped; footer=0 keeps them."


class Grid(NamedTuple):
    """A table of text."""

    names: list[str]
    columns: list[Sequence[str]]
    lines: list[int]
    units: list[str]
    aliases: dict[str, str]
    unnamed_first: bool  # as pandas and R write an index


def arrange(sheet: Sheet, dialect: Dialect, findings: Notices) -> Grid:
    """Return the table that a sheet holds."""
    head = list(islice(_tidy_records(sheet), SAMPLE_RECORDS + max(dialect.header_lines, default=0)))
    if not head:
        raise ValueError("the file is empty")
    header = find_header(head, sheet.merges, dialect)
    for line, cells in head[: header.first]:
        findings.skip(line, "title", cells)
    if header.end > len(head):  # more lines of units than were sampled
        head = list(islice(_tidy_records(sheet), header.end))
    top = head[: header.end][-1][0] if header.end else 0
    _refuse_early(sheet, top, header)
    body = _body(sheet, top, header, dialect, findings)
    if dialect.footer != 0:
        reasons = other_rows(body, [cells for _, cells in head[header.first : header.end]])
        for k, reason in sorted(reasons.items()):
            findings.skip(body.lines[k], reason, body.row(k))
        body = body.without(reasons)
    findings.skipped.sort()
    for line, reason, text in findings.skipped:
        asked = reason == "footer" or (reason == "hidden" and dialect.hidden is False)
        if not asked and reason not in ("title", "comment"):
            findings.doubt(f"line {line}: {text!r}", _ADVICE.get(reason, _SKIPPED))
    if not body.lines:
        hint = ", but hidden ones; hidden=True keeps them" * bool(sheet.hidden)
        raise ValueError(f"the table is empty: there are no rows under its header{hint}")
    return _named(body, header, findings)


def plain_title(title: object) -> str:
    """Return a title without what a spreadsheet or a typist may have changed."""
    return " ".join(tidy_text(str(title)).lstrip("'\ufeff").replace("_", " ").casefold().split())


def tidy_text(text: str) -> str:
    """Remove differences that no one can see, so that a label can be typed."""
    text = text.strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _tidy_records(sheet: Sheet) -> Iterator[Record]:
    for lines, rows in sheet.batches():
        for line, cells in zip(lines, rows, strict=True):
            if is_filled(cells):
                refuse_past(MOST_COLUMNS, len(cells), "columns")
                yield line, [cell if isinstance(cell, Exact) else cell.strip() for cell in cells]


def _batches_under(sheet: Sheet, top: int) -> Iterator[Batch]:
    for lines, rows in sheet.batches():
        if start := bisect_right(lines, top):
            lines, rows = lines[start:], rows[start:]
        yield lines, rows


def _refuse_early(sheet: Sheet, top: int, header: Header) -> None:
    """Count the rows of a large file before any is kept: keeping them takes gigabytes."""
    width, count = len(header.names), 0
    if sheet.delimiter is None:
        refuse_past(MOST_CELLS, (sheet.height - header.end) * width, "cells")
    elif sheet.height * width > MOST_CELLS:
        for _, rows in _batches_under(sheet, top):
            count += sum(map(any, rows))
            refuse_past(MOST_CELLS, count * width, "cells")


def _body(sheet: Sheet, top: int, header: Header, dialect: Dialect, findings: Notices) -> Body:
    """Gather the rows, each with a cell for every name."""
    width, wide = len(header.names), sum(map(bool, header.names)) > 1
    gathered = Transposer(width, text=sheet.delimiter is not None)
    kept: list[int] = []
    hidden = () if dialect.hidden else sheet.hidden
    batches = _batches_under(sheet, top)
    if merges := [merge for merge in sheet.merges if merge.top > top]:
        batches = filled_down(batches, merges, width)
    for lines, rows in batches:
        if not hidden and set(map(len, rows)) == {width}:
            starts = "\n" + "\n".join([cells[0] for cells in rows]) + "\n"
            if "\n#" not in starts and not re.search(r"\n\s", starts):  # none is blank or a comment
                gathered.add(rows)
                kept += lines
                continue
        for line, cells in zip(lines, rows, strict=True):
            if not is_filled(cells):
                continue
            lone = len(cells) == 1 and "\n" not in cells[0] and not re.fullmatch(r"#\S+", cells[0])
            if line in hidden:
                findings.skip(line, "hidden", cells)
            elif wide and is_comment(cells, width):
                findings.skip(line, "comment", cells)
            elif wide and lone and dialect.footer is None:
                findings.skip(line, "note", cells)
            else:
                gathered.add([_fitted(cells, width, line, quoted=sheet.delimiter is not None)])
                kept.append(line)
    body = Body(gathered.columns(), kept, wide)
    footer = range(max(len(kept) - (dialect.footer or 0), 0), len(kept))
    for k in footer:
        findings.skip(kept[k], "footer", body.row(k))
    return body.without(footer)


def _fitted(cells: list[str], width: int, line: int, quoted: bool) -> list[str]:
    if len(cells) == width:
        return cells
    if is_filled(cells[width:]):
        refuse_past(MOST_COLUMNS, len(cells), "columns")
        raise ValueError(
            f"line {line} has {len(cells)} cells under {width} names. If a cell holds the "
            "delimiter, put it in quotation marks; otherwise pass delimiter or header"
        )
    if len(cells) < width and re.search("[\r\n]", cells[-1]) and quoted:
        raise ValueError(f"line {line}: a quotation mark is left open")
    return padded(cells, width)


def _named(body: Body, header: Header, findings: Notices) -> Grid:
    """Drop the margins and a count of the rows, and give each column a name of its own."""
    columns, height = body.columns, len(body.lines)
    used = [
        bool(name) or is_filled(cells) for name, cells in zip(header.plain, columns, strict=True)
    ]
    unnamed = used[0] and not header.names[0] and any(header.names) and sum(used) > 1
    if unnamed and any(list(columns[0]) == list(map(str, range(k, k + height))) for k in (0, 1)):
        used[0] = unnamed = False  # the row numbers that pandas and R write
    names = _distinct(list(compress(header.names, used)), findings)
    full = [whole or name for whole, name in zip(header.full, header.names, strict=True)]
    aliases: dict[str, str] = {}
    for others in (full, header.plain):
        aliases.update(zip(_distinct(list(compress(others, used)), Notices()), names, strict=True))
    for name in names:
        aliases.pop(name, None)
    units = list(compress(header.units, used))
    return Grid(names, list(compress(columns, used)), body.lines, units, aliases, unnamed)


def _distinct(names: list[str], findings: Notices) -> list[str]:
    names = [" ".join(tidy_text(name).split()) or f"x{i}" for i, name in enumerate(names)]
    names[0] = re.sub(r"^# (?=.)", "", names[0])  # as numpy writes a header
    taken, counts = set(names), dict[str, int]()
    for i, name in enumerate(names):
        if name in counts:
            while names[i] in taken:
                counts[name] += 1
                names[i] = f"{name}_{counts[name]}"
            taken.add(names[i])
            advice = "Columns need names of their own."
            findings.doubt(f"a second column {name!r} was renamed {names[i]!r}", advice)
        counts.setdefault(name, 1)
    return names
