"""Text files: their encoding, their delimiter, and their records.

The text is decoded piece by piece, so that a file past a limit is refused in little memory.
"""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import accumulate, chain, islice
from typing import Any, TextIO

from tableopt.files.dialect import Dialect
from tableopt.files.findings import Notices
from tableopt.files.limits import MOST_COLUMNS, MOST_LINES, refuse_past
from tableopt.files.numbers import looks_numeric
from tableopt.files.sheet import BATCH, Batch, Sheet

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
DELIMITERS = "\t;|, "  # in a tie the earlier wins: it is less likely to be part of a cell
SAMPLE_CHARACTERS, SAMPLE_LINES, SAMPLE_CELLS = 500_000, 60, 30
PIECE = 2**16  # characters that are decoded at once
MOST_DELIMITERS = 50 * MOST_COLUMNS  # in a line, allowing for those in quotation marks
_STATED = re.compile(r'"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)\b", re.IGNORECASE)
_BREAK = re.compile(r"\r\n?|\n")
_HIGH_BITS = bytes(128 * (byte >= 128) for byte in range(256))


def read(content: bytes, dialect: Dialect, findings: Notices) -> Sheet:
    """Return the records of a text file."""
    encoding = dialect.encoding or _encoding(content, findings)
    if b"\0" not in content[-4:]:
        content = content.rstrip(b"\x1a")  # with which DOS ended a file

    def text(start: int = 0) -> TextIO:
        stream = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
        stream.read(start)
        return stream

    try:
        whole = text().read(SAMPLE_CHARACTERS)
        sample, delimiter = whole.lstrip("\ufeff"), dialect.delimiter
        if _MARKUP.match(sample):
            raise ValueError("this is HTML or XML; save it as xlsx or CSV")
        if stated := _STATED.match(sample):
            sample, delimiter = sample[stated.end() :], delimiter or stated[1]
        delimiter = delimiter or _delimiter(sample)
        height, long_lines = _survey(text(), delimiter)
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"cannot decode the file ({error}); pass the right encoding") from None
    body = partial(text, len(whole) - len(sample))
    if not long_lines and _is_bare(content, encoding, delimiter):
        return Sheet(partial(_bare_batches, body, delimiter), height, delimiter)
    return Sheet(partial(_batches, body, delimiter, 1 if long_lines else BATCH), height, delimiter)


def _encoding(content: bytes, findings: Notices) -> str:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > min(len(content), 4000) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in content or _is_utf8(content):
        return "utf-8"
    if re.search(rb"\xc3[\xa0-\xbc]", content):  # no western word has these pairs of letters
        return "utf-8"  # with stray bytes, which the error will show
    # Western text has its accents singly or in pairs. A detector often errs on a few words of it.
    undefined = any(byte in content for byte in b"\x81\x8d\x8f\x90\x9d")
    if not undefined and b"\x80" * 4 not in content.translate(_HIGH_BITS):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(content[:200_000]).best()
    name = guess.encoding if guess else "cp1252"
    findings.doubt(f"the file was read as {name}", "If its text looks wrong, pass encoding.")
    return name


def _is_utf8(content: bytes) -> bool:
    pieces = (content[i : i + PIECE] for i in range(0, len(content), PIECE))
    try:
        return all(codecs.iterdecode(pieces, "utf-8"))
    except UnicodeError:
        return False


def _survey(text: TextIO, delimiter: str) -> tuple[int, bool]:
    """Check a whole text. Return its most lines, and whether one is longer than a piece."""
    feeds = returns = pairs = in_line = 0
    long_lines = False
    while piece := text.read(PIECE):
        if "\0" in piece:
            raise ValueError("this is no text file or workbook; if it is text, pass its encoding")
        feeds += piece.count("\n")
        if "\r" in piece:
            returns, pairs = returns + piece.count("\r"), pairs + piece.count("\r\n")
        refuse_past(MOST_LINES, max(feeds, returns), "lines")
        unbroken = len(piece) == PIECE and not _BREAK.search(piece)
        in_line = in_line + piece.count(delimiter) if unbroken else 0
        long_lines |= unbroken
        if in_line > MOST_DELIMITERS:
            refuse_past(MOST_COLUMNS, in_line, "columns")
    return feeds + returns - pairs + 1, long_lines


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _batches(text: Callable[[], TextIO], delimiter: str, size: int) -> Iterator[Batch]:
    reader = _reader(text(), delimiter)
    while True:
        first = reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, size))
        except csv.Error as error:
            line = first + sum(map(_height, rows))
            raise ValueError(f"line {line}: {error}; is a quotation mark left open?") from None
        if not rows:
            return
        if first + len(rows) == reader.line_num + 1:
            yield range(first, first + len(rows)), rows
        else:
            yield list(accumulate(chain([first], map(_height, rows[:-1])))), rows


def _is_bare(content: bytes, encoding: str, delimiter: str) -> bool:
    """Say whether a text needs only splitting: no quotation marks, and no padding of cells."""
    if codecs.lookup(encoding).name not in ("utf-8", "cp1252") or delimiter not in "\t;|,":
        return False
    spaced = b" " in content and (f"{delimiter} ".encode() in content or b"\n " in content)
    return b'"' not in content and not spaced


def _bare_batches(text: Callable[[], TextIO], delimiter: str) -> Iterator[Batch]:
    stream, first = text(), 1
    while piece := stream.read(PIECE // 4) + stream.readline():
        if "\r" in piece:
            piece = piece.replace("\r\n", "\n").replace("\r", "\n")
        lines = piece.removesuffix("\n").split("\n")
        for start in range(0, len(lines), BATCH):
            rows = [line.split(delimiter) for line in lines[start : start + BATCH]]
            yield range(first, first + len(rows)), rows
            first += len(rows)


def _height(cells: list[str]) -> int:
    return 1 + len(_BREAK.findall(" ".join(cells)))


def _delimiter(text: str) -> str:
    """Choose the delimiter that leaves the most numbers, in lines of the most even length."""

    def merit(delimiter: str) -> tuple[int, int]:
        try:
            rows = list(
                filter(None, islice(_reader(io.StringIO(text, ""), delimiter), SAMPLE_LINES))
            )
        except csv.Error:
            return -SAMPLE_LINES * SAMPLE_CELLS, 0
        widths = Counter(map(len, rows))
        width, even = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        cells = [cell.strip() for row in rows for cell in row[:SAMPLE_CELLS]]
        stronger = DELIMITERS[: DELIMITERS.index(delimiter)]
        unsplit = sum(any(mark in cell for mark in stronger) for cell in cells)
        if width > 1 and delimiter == " " and len(widths) > 1:
            return -SAMPLE_LINES * SAMPLE_CELLS, 0
        if 1 in widths and all(len(row) == 1 or looks_numeric(delimiter.join(row)) for row in rows):
            return -1, 0  # one column, with commas or spaces inside its numbers
        return sum(map(looks_numeric, cells)) - unsplit if width > 1 else -1, even * (width > 1)

    merits = {delimiter: merit(delimiter) for delimiter in DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][1] else ";"  # one column, which any absent delimiter leaves whole
