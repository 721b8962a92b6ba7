"""From results, DataFrames and files of trials to plain values."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from tableopt.files import Dialect, read_catalogue
from tableopt.files.layout import plain_title
from tableopt.geometry.axes import Span
from tableopt.record import export
from tableopt.record.related.earlier import Earlier, finite
from tableopt.record.result import Result
from tableopt.record.storage import spaces
from tableopt.record.storage.plain import pack
from tableopt.space import Categorical, Row, Space, Table
from tableopt.space.round_trip import reading
from tableopt.space.values import brief, is_missing, is_number

MARKS = ("front", "trial", "")  # an export's columns that measure nothing


def of_result(name: str, result: Result) -> Earlier:
    """Take the trials that count."""
    codec, kept = result.space.codec, list(export.numbers(result))
    names, details = codec.records.columns([])
    columns = {
        title: finite(cells)
        for title, cells in export.columns(result).items()
        if not (title in names or title in details or (cells and isinstance(cells[0], bool)))
    }
    points = [_codes(result, k) for k in kept]
    signs = dict(zip(columns, result.search.objectives.signs, strict=False))
    feasible = result.feasible[kept].tolist()
    return Earlier(name, spaces.describe(result.space), points, columns, signs, feasible)


def _codes(result: Result, trial: int) -> list[float] | None:
    """Return None for a trial that its own space does not describe: a blend, or a lost row."""
    codec = result.space.codec
    values = codec.values(result.x_iters[trial])
    if any(isinstance(value, Row) and value.position is None for value in values):
        return None
    if not np.isnan(codes := result.search.codes[trial]).any():
        return list(map(float, codes))

    def own(i: int) -> list[float]:
        if isinstance(axis := codec.axes[i], Span) and is_number(values[i]):
            return [float(axis.codes(values[i]))]
        return list(codec.dimensions[i].codes_of(values[i]))

    try:
        return [float(codes[0]) for codes in codec.of_existing(own)]
    except ValueError:
        return None


def of_frame(name: str, frame: Any, space: Space) -> Earlier:
    """Take a DataFrame with a row for each trial."""
    levels = getattr(getattr(frame, "index", None), "names", ())
    if set(levels) & set(space.dimension_names) - set(frame.columns):
        frame = frame.reset_index()
    titles = list(frame.columns)
    if twice := [title for title in titles if titles.count(title) > 1]:
        raise ValueError(f"it has two columns called {twice[0]!r}")
    return _of_columns(name, {title: list(frame[title]) for title in titles}, space)


def of_file(name: str, path: str | os.PathLike[str], space: Space) -> tuple[Earlier, list[str]]:
    """Read a CSV file or a workbook as a catalogue is read. Return also the reader's doubts."""
    known = dict(zip(map(plain_title, space.dimension_names), space.codec.dimensions, strict=True))

    def types(names: list[str], aliases: dict[str, str]) -> tuple[set[str], set[str]]:
        kinds = {column: known.get(plain_title(alias)) for alias, column in aliases.items()}
        kinds = {column: known.get(plain_title(column), kinds.get(column)) for column in names}
        text = {column for column, d in kinds.items() if d is not None and _is_named(d)}
        numeric = {c for c, d in kinds.items() if d is not None and isinstance(d.axis, Span)}
        return text, numeric | {column for column in names if plain_title(column) == "value"}

    # Rows that a filter hides are trials all the same.
    found = read_catalogue(path, Dialect(None, None, None, None, None, None, None, True), types)
    titles = {
        column: alias for alias, column in found.aliases.items() if plain_title(alias) in known
    }
    columns = {
        column if plain_title(column) in known else titles.get(column, column): cells
        for column, cells in found.columns.items()
        if found.barred.get(column) != "an index"
    }
    return _of_columns(name, columns, space), found.findings.warnings()


def _is_named(dimension: Any) -> bool:
    """Say whether text stands for a dimension's values, even if it looks like numbers."""
    if isinstance(dimension, Table):
        return any(isinstance(label, str) for label in dimension.contents.labels or ())
    return isinstance(dimension, Categorical) and not any(map(is_number, dimension.categories))


def spelt_as(wanted: Any, titles: Mapping[Any, Any]) -> Any:
    """Find a title, or else the only one that differs in letter case or spaces; None if none."""
    if wanted in titles:
        return wanted
    alike = [
        t for t in titles if plain_title(t) == plain_title(wanted) and not str(t).endswith("_")
    ]
    return alike[0] if len(alike) == 1 else None


def _of_columns(name: str, table: dict[Any, list[Any]], space: Space) -> Earlier:
    """Sort the columns. One of text may be a dimension that this space lacks."""
    names, count = space.dimension_names, len(next(iter(table.values()), ()))
    renamed = {title: name for name in names if (title := spelt_as(name, table)) is not None}
    if not renamed:
        raise ValueError(
            f"none of its columns {brief(list(table))} is one of the dimensions {brief(names)}"
        )
    points, columns, marks = {}, {}, list[bool | None]([None] * count)
    for title, cells in table.items():
        head, _, detail = str(title).partition(".")
        if title in renamed or head in renamed:
            points[str(renamed[title]) if title in renamed else f"{renamed[head]}.{detail}"] = cells
        elif plain_title(title) == "feasible" and str(title).endswith("_") == ("feasible" in names):
            marks = [reading(cell) not in ("false", 0) for cell in cells]
        elif plain_title(title) in MARKS and not str(title).endswith("_"):
            continue
        elif (numbers := _numbers(title, cells)) is None:
            points[str(title)] = cells
        elif not head.startswith("Unnamed: "):  # pandas' name for a saved index
            columns[str(reading(title) if head.startswith("'") else title)] = finite(numbers)
    packed = {title: [pack(_cell(cell)) for cell in cells] for title, cells in points.items()}
    return Earlier(name, None, packed, columns, {}, marks)


def _numbers(title: str, cells: list[Any]) -> list[Any] | None:
    """Return a column's numbers, or None for a column of text."""
    readings: list[Any] = list(map(reading, cells))
    texts = [k for k, cell in enumerate(readings) if isinstance(cell, str)]
    if texts and (2 * len(texts) < sum(r is not None for r in readings) or title == "value"):
        raise ValueError(
            f"column {title!r} holds {brief(cells[texts[0]])} in row {texts[0]}, which is no "
            "number; leave the cell empty if it was not measured"
        )
    return None if texts else [math.nan if cell is None else cell for cell in readings]


def _cell(cell: Any) -> Any:
    """Return what an export would have written."""
    if isinstance(cell, Row):
        return cell.label if isinstance(cell.label, str) else tuple(cell)
    if is_missing(cell) or (is_number(cell) and cell != cell):
        return None
    return cell if is_number(cell) or isinstance(cell, bool | np.bool_ | tuple) else str(cell)
