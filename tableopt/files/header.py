"""Finding the names of the columns: under titles, over units, and stacked in several lines."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

from tableopt.files.cell_parts import is_vague, looks_measured
from tableopt.files.dialect import Dialect
from tableopt.files.numbers import looks_numeric
from tableopt.files.sheet import Merge, Record, padded
from tableopt.files.units import meanings

SAMPLE_COLUMNS = 40  # by which the header is sought
MOST_TITLES = 50
MOST_TIERS = 3  # on either side of the fullest line of names

_UNIT = (
    r"(?:[kMGcdmµμunp]?(?:m|g|s|N|W|V|A|J|K|Pa|Hz|[lL]|F|H|T|Wh|Ah|Nm|VA|Ω|[oO]hms?|mol|bar|eV|B)"
    r"|in|ft|lbs?|lbf|kips?|[kp]si|oz|t|h|min|rpm|hp|dB|rad|deg|°?[CF]|°|%|pcs|[$€£]|USD|EUR|GBP)"
    r"(?:\^?-?\d|[²³⁴])?"
)
_UNITS = re.compile(rf"\[.*\]|\(.*\)|(?:1/)?{_UNIT}(?:[ ./*·-]{_UNIT})*")


class Header(NamedTuple):
    """The lines above the rows. The lists have an entry for each column."""

    names: list[str]
    plain: list[str]  # the fullest line alone
    full: list[str]  # all lines together, also where one of them is enough
    units: list[str]
    first: int  # the index of its first record
    end: int  # and of the one after its last


class _Sample(NamedTuple):
    """The first records, and the columns in which the rows have figures."""

    head: list[Record]
    numeric: list[int]
    is_figure: Callable[[str], bool]
    missing: frozenset[str]

    def texts(self, k: int) -> list[str]:
        """Return what a record holds in those columns."""
        cells = (_at(self.head[k][1], i) for i in self.numeric)
        return [cell for cell in cells if cell.lower() not in self.missing]


def find_header(head: list[Record], merges: Sequence[Merge], dialect: Dialect) -> Header:
    """Return the header among the first records."""
    widest = max(len(cells) for _, cells in head)
    sample = _sample(head, dialect)
    stated = sorted({_record_at(head, line) for line in dialect.header_lines})
    if dialect.header is False:
        main, first = [""] * widest, 0
    else:
        k = stated[-1] if stated else _fullest(sample)
        main, first = head[k][1], k + 1
    end = first + (dialect.units or 0)
    while dialect.units is None and end < len(head) and _is_units(sample, end):
        end += 1
    below = range(first, min(end, len(head)))
    if dialect.header is None:
        return _stack(sample, merges, k, end, extend=dialect.units is None)
    names = _joined([head[j] for j in stated], merges) if len(stated) > 1 else main
    main = padded(main, len(names))
    return Header(names, main, names, _units(sample, below, len(names)), min(stated or [0]), end)


def _at(cells: list[str], i: int) -> str:
    return cells[i] if i < len(cells) else ""


def _used(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _record_at(head: list[Record], wanted: int) -> int:
    for k, (line, _) in enumerate(head):
        if line == wanted:
            return k
    raise ValueError(f"header={wanted} points to a line that is empty or absent")


def _last_rows(head: list[Record]) -> list[list[str]]:
    widest = max(_used(cells) for _, cells in head)
    rows = [cells for _, cells in head if 2 * _used(cells) > widest]
    return rows[len(rows) // 2 :][-20:]


def _sample(head: list[Record], dialect: Dialect) -> _Sample:
    """Find the columns of numbers, or else of quantities, judged by the last full lines."""
    rows = _last_rows(head)
    for is_figure in (looks_numeric, looks_measured):
        numeric = []
        for i in range(min(max(map(len, rows)), SAMPLE_COLUMNS)):
            cells = [_at(row, i) for row in rows if _at(row, i).lower() not in dialect.missing]
            if cells and 2 * sum(map(is_figure, cells)) >= len(cells):
                numeric.append(i)
        if numeric:
            break
    return _Sample(head, numeric, is_figure, dialect.missing)


def _fullest(sample: _Sample) -> int:
    """Return the index of the fullest line of words above the figures."""
    head, numeric, is_figure, _ = sample
    counts = sorted(_used(cells) for _, cells in head[len(head) // 2 :])
    usual, row_at = counts[len(counts) // 2], None
    candidates: dict[int, bool] = {}  # and whether each names every column of figures
    for k, (line, cells) in enumerate(head if numeric else head[:10]):
        texts = sample.texts(k)
        numbers = sum(map(is_figure, texts))
        if (
            2 * numbers > len(texts)
            and _used(cells) >= usual
            and (candidates or numbers == len(texts))
        ):
            if any(candidates.values()) or k > MOST_TITLES:
                break
            row_at = line, k  # a row, unless a blank line shows it to be part of a title
        elif (numbers < len(texts) or not numeric) and (
            not row_at or line - row_at[0] > k - row_at[1]
        ):
            candidates[k] = all(_at(cells, i) for i in numeric if i) and cells[0][:2] != "# "
    if not candidates and is_figure is looks_measured:  # names such as 12V
        return _fullest(sample._replace(numeric=[]))
    if not candidates:
        raise ValueError(
            "no line of column names was found above the numbers; pass its line number as header, "
            "or header=False if there is none"
        )

    def merit(k: int) -> tuple[bool, bool, bool, bool, int, bool]:
        line, cells = head[k]
        # A blank line parts a title from a later header, but not a header from its units.
        parted = bool(numeric) and any(
            head[j][0] - line > j - k and not _is_units(sample, j)
            for j in candidates
            if j > k and candidates[j]
        )
        named = all(_at(cells, i) for i in numeric if i)
        wordy = not any(is_figure(_at(cells, i)) for i in numeric)
        row = any(map(looks_numeric, texts := sample.texts(k))) and any(map(is_vague, texts))
        return not row, named, wordy, not parted, _used(cells), not cells[0].startswith("#")

    return max(candidates, key=merit)


def _is_unit(text: str) -> bool:
    return bool(_UNITS.fullmatch(text) or meanings(text))


def _is_units(sample: _Sample, k: int) -> bool:
    """Tell a line of units, or the like, from a row whose numbers are mistyped or missing."""
    cells, texts = sample.head[k][1], sample.texts(k)
    if all(re.fullmatch(r"[-=:+ ]*", cell) for cell in cells):
        return True  # a rule under the names, or no units at all
    if any(sample.is_figure(text) and text != "1" for text in texts) or set(texts) <= {"1"}:
        return False
    if re.fullmatch(r"units?:?|\[.*\]", cells[0], re.IGNORECASE):
        return True
    unlabelled = 0 not in sample.numeric and not re.search(r"\w", cells[0])
    return unlabelled or 2 * sum(map(_is_unit, texts)) > len(texts)


def _holds_units(sample: _Sample, k: int) -> bool:
    texts = sample.texts(k)
    return 2 * sum(map(_is_unit, texts)) > len(texts) or not re.search(r"\w", "".join(texts))


def _units(sample: _Sample, records: Sequence[int], width: int) -> list[str]:
    """Return each column's unit. A line of further names may hold some units, too."""
    units = [""] * width
    for k in reversed(records):
        whole = _holds_units(sample, k)
        for i, cell in enumerate(sample.head[k][1][:width]):
            sure = _is_unit(cell) and (whole or len(cell) > 2)
            if sure or (whole and i in sample.numeric and re.search(r"\w", cell)):
                units[i] = cell[1:-1].strip() if cell[0] + cell[-1] in ("[]", "()") else cell
    return units


def _stack(sample: _Sample, merges: Sequence[Merge], k: int, end: int, extend: bool) -> Header:
    """Join the lines around the fullest one, as far as that leaves columns unnamed or alike."""
    head, main = sample.head, sample.head[k][1]
    top = k
    while top > max(k - MOST_TIERS, 0) and _is_tier(sample, top - 1, top):
        top -= 1
    bottom = min(end, len(head))
    while extend and bottom < min(k + MOST_TIERS, len(head) - 1):
        tier = _is_tier(sample, bottom, bottom - 1) or _is_units(sample, bottom)
        if not (tier or (bottom == k + 1 and _names_by_figures(sample, k))):
            break
        bottom += 1
    filled = {i for cells in _last_rows(head) for i, cell in enumerate(cells) if cell}
    if not any(cells[0] for _, cells in head[top:bottom]):
        filled.discard(0)  # an index needs no name

    def faults(names: list[str]) -> int:
        given = [_at(names, i) for i in filled]
        return len(given) - len(set(given) - {""})

    # Symbols such as h, b and t look like units, so only the last such line is taken for them.
    like_units = [j for j in range(top, bottom) if _holds_units(sample, j)]
    last = max((j for j in like_units if re.search(r"\w", "".join(sample.texts(j)))), default=top)
    words = [j for j in range(top, bottom) if j not in like_units or _has_symbols(sample, j, last)]
    names, first = main, k
    starts = range(k, top - 1, -1) if faults(main) else ()
    for with_units, start in product((False, True), starts):
        joined = _joined([head[j] for j in words if j >= start], merges)
        if with_units and last not in words and last > start:
            joined = _told_apart(joined, [head[j] for j in [*words, last] if j >= start], merges)
        if faults(joined) < faults(names):
            names, first = joined, start
    if names is main:
        rest = list(range(k + 1, min(end, len(head))))
    else:
        rest, end = [j for j in range(first, bottom) if j not in words], max(end, bottom)
    width = max(len(names), len(main))
    full = _joined([head[j] for j in words], merges)
    names, main, full = (padded(cells, width) for cells in (names, main, full))
    units = _units(sample, rest, width)
    if end - first > 1 and names != main:
        _move_units(names, units, padded(head[end - 1][1], width), rest == [end - 1])
    return Header(names, main, full, units, first, end)


def _move_units(names: list[str], units: list[str], lowest: list[str], apart: bool) -> None:
    """Sort out a last line that has units under some names, and further names under others."""
    stems = [name.removesuffix(f" {cell}") for name, cell in zip(names, lowest, strict=True)]
    counts = Counter(stems)
    for i, cell in enumerate(lowest):
        if stems[i] != names[i] and len(cell) == 1 and apart:
            units[i] = ""  # a symbol
        elif stems[i] != names[i] and len(cell) > 1 and counts[stems[i]] == 1 and meanings(cell):
            names[i], units[i] = stems[i], cell


def _names_by_figures(sample: _Sample, k: int) -> bool:
    """Say whether the line under ``k`` has no label, and figures where ``k`` lacks names."""
    upper, lower = sample.head[k][1], sample.head[k + 1][1]
    unnamed = [i for i in sample.numeric if i and not _at(upper, i)]
    labelled = all(cells[0] for _, cells in sample.head[k + 2 : k + 12])
    return labelled and not lower[0] and bool(unnamed) and all(_at(lower, i) for i in unnamed)


def _has_symbols(sample: _Sample, k: int, last: int) -> bool:
    return k < last and bool(re.search(r"\w", "".join(sample.texts(k))))


def _told_apart(names: list[str], tiers: list[Record], merges: Sequence[Merge]) -> list[str]:
    """Take the longer names of more lines where these are missing or alike: Mass kg, Mass lb."""
    longer = _joined(sorted(tiers), merges)
    names, counts = padded(names, len(longer)), Counter(names)
    doubtful = [not name or counts[name] > 1 for name in names]
    lowest = padded(max(tiers)[1], len(longer))
    spread = [not name and longer[i] != lowest[i] for i, name in enumerate(names)]
    return [
        longer[i] if doubtful[i] or any(spread[i + 1 : i + 2]) else name
        for i, name in enumerate(names)
    ]


def _is_tier(sample: _Sample, k: int, beside: int) -> bool:
    """Say whether a line may belong to the header that it touches: no title, and no row."""
    cells, (upper, lower) = sample.head[k][1], sorted([k, beside])
    parted = sample.head[lower][0] - sample.head[upper][0] > 1
    wrapped = "\n" in "".join(sample.head[upper][1])
    if parted and not wrapped and (sample.head[lower][1][0] or not _holds_units(sample, lower)):
        return False
    texts = sample.texts(k)
    if k > beside and any(looks_measured(text) or is_vague(text) for text in texts):
        return False
    margin = next(i for i, _ in enumerate(cells) if any(_at(c, i) for _, c in sample.head))
    title = not any(cells[margin + 1 :]) or cells[0].startswith("# ")
    return bool(texts) and not title and not any(map(looks_numeric, texts))


def _joined(tiers: list[Record], merges: Sequence[Merge]) -> list[str]:
    """Join lines of names. A name reaches right, over the names below it, up to the next one."""
    width = max((len(cells) for _, cells in tiers), default=0)
    rows = [padded(cells, width) for _, cells in tiers]
    parts: list[list[str]] = [[] for _ in range(width)]
    counts = Counter(rows[-1] if rows else ())
    for t, (line, _) in enumerate(tiers):
        spans = {m.left: m.right for m in merges if m.top == line and m.right > m.left}
        start = None
        for i, cell in enumerate(rows[t]):
            if cell:
                start = i
            elif start is not None and spans:
                start = start if i <= spans.get(start, start) else None
            elif start is not None:
                under = any(row[i] for row in rows[t + 1 :])
                grouped = any(row[start] for row in rows[t + 1 :])
                # In "Min, Max, Min, Max, Price" the price belongs to no group.
                alone = counts[rows[-1][i]] == 1 < counts[rows[-1][start]] and bool(rows[-1][0])
                if alone or not (under and grouped) or any(row[i] for row in rows[:t]):
                    start = None
            if start is not None and rows[t][start] not in parts[i]:
                parts[i].append(rows[t][start])
    return [" ".join(words) for words in parts]
