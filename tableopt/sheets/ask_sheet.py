"""Writing the points that are awaited, with empty columns for their results."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tableopt.compat.extras import require
from tableopt.record import export
from tableopt.record.outside import point_at
from tableopt.run.run import Run
from tableopt.sheets.columns import Columns
from tableopt.sheets.ids import Ids
from tableopt.space.space import Point
from tableopt.space.values import is_number

Rows = dict[str, list[Any]]  # by column
NARROWEST, WIDEST = 10, 50  # characters of a workbook's column


def ask(
    run: Run,
    path: str | os.PathLike[str] | None,
    propose: Callable[[], list[Point]] | None,
    measured: Sequence[str] | None,
) -> tuple[Rows, list[Point]]:
    """Return the sheet and its points: new ones, or else all that a person was asked for.

    With a ``path``, also write the sheet there. No point is asked unless the file can be made.
    """
    with run.journal.reading() as evaluated:
        Columns(evaluated, measured)
    if path is None:
        return _rows(run, propose, measured)
    path, write = Path(path), _writer(Path(path))
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise FileExistsError(f"{path} exists, and may hold results; choose another name") from None
    try:
        rows, points = _rows(run, propose, measured)
        write(rows, path)
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    return rows, points


def _rows(
    run: Run, propose: Callable[[], list[Point]] | None, measured: Sequence[str] | None
) -> tuple[Rows, list[Point]]:
    with run.journal.reading():  # its lock keeps other threads from asking meanwhile
        count = len(propose()) if propose else None
        evaluated, ids = run.journal.evaluated, Ids(run.journal)
        pending, columns = evaluated.archive.pending, Columns(evaluated, measured)
        asks = ids.asks[-count:] if count else [n for n in pending if pending[n].owner is None]
        points = [point_at(run.space, pending[number].place) for number in asks]
    cells = [columns.settings.written(run.space.codec.values(x)) for x in points]
    rows: Rows = {columns.id: list(map(ids.of, asks))}
    rows |= {column: [row[column] for row in cells] for column in columns.settings.columns}
    return rows | {column: [None] * len(asks) for column in columns.results.wanted}, points


def _writer(path: Path) -> Callable[[Rows, Path], None]:
    if path.suffix.lower() == ".xlsx":
        require("openpyxl", "xlsx", "writing a workbook")
        return _write_xlsx
    if path.suffix.lower() != ".csv":
        raise ValueError(f"a sheet's name must end in .csv or .xlsx, unlike {path.name!r}")
    return export.write_csv


def _write_xlsx(rows: Rows, path: Path) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook()
    sheet, bold = book.active, openpyxl.styles.Font(bold=True)
    sheet.title, sheet.freeze_panes = "trials", "B2"
    for k, (title, values) in enumerate(rows.items(), 1):
        for line, value in enumerate([title, *values], 1):
            if is_number(value) and abs(float(value)) < 1e15:  # a spreadsheet keeps 15 digits
                sheet.cell(line, k, float(value))
            elif value is not None:
                cell = sheet.cell(line, k, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
                cell.data_type, cell.quotePrefix = "s", True  # text, even if it starts with =
        sheet.cell(1, k).font = bold
        width = max(NARROWEST, *(len(str(value)) for value in [title, *values]))
        sheet.column_dimensions[sheet.cell(1, k).column_letter].width = min(width, WIDEST) + 2
    book.save(path)
