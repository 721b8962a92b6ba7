"""A point as JSON holds it."""

from typing import Any

from tableopt.report.findings import cells_of
from tableopt.space import Row, Space, Table
from tableopt.space.space import Point


def design(space: Space, x: Point) -> dict[str, Any]:
    """Return each dimension's value by its name."""
    triples = zip(space.dimension_names, space.codec.dimensions, space.codec.values(x), strict=True)
    return {
        str(name): row(d, value) if isinstance(value, Row) and isinstance(d, Table) else value
        for name, d, value in triples
    }


def row(table: Table, value: Row) -> dict[str, Any]:
    """Return a row's label, and its cells by column."""
    cells = cells_of(table, value)
    if table.contents.label_name != "label" and "label" in cells:
        cells["label_"] = cells["label"]
    cells.pop("label", None)
    return {"label": value.label} | cells
