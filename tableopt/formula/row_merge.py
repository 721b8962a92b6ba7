"""Joining the formulas of different rows, where they differ in numbers alone."""

import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from tableopt.formula.operations import Column, Formula, Operation, describe, pruned


class _Key(NamedTuple):
    """What a step that is no gap must share with its like."""

    name: str
    args: tuple[int, ...]
    data: Hashable
    detail: Hashable  # a column's cells, or a constant exponent


class _Outline(NamedTuple):
    """All of a formula that is not a gap."""

    keys: tuple[_Key | None, ...]
    outputs: tuple[tuple[str, int], ...]
    other_rows: tuple[bytes, ...]


def _is_gap(formula: Formula, i: int, dimension: int) -> bool:
    """Say whether a step is a number that may be another for each row of a choice."""
    name, _, data, column, _ = formula.operations[i]
    if column is not None:
        return column.dimension == dimension
    return name == "constant" and not math.isinf(data)


def _outline(formula: Formula, dimension: int) -> tuple[_Outline, list[int]]:
    """Return the outline, and the steps in an order that equal outlines share."""
    operations, place = formula.operations, dict[int, int]()
    order: list[int] = []
    keys: list[_Key | None] = []

    def placed(i: int) -> int:
        if _is_gap(formula, i, dimension):  # each use is a gap of its own
            order.append(i)
            keys.append(None)
            return len(order) - 1
        return place[i]

    for i, (name, args, data, column, _) in enumerate(operations):
        if _is_gap(formula, i, dimension):
            continue
        places = tuple(map(placed, args))
        detail: Hashable = None
        if column is not None:
            detail = column.dimension, column.floats(formula.rows[column.dimension]).tobytes()
        elif name in ("power", "float_power"):  # a varying exponent needs a positive base
            detail = operations[args[1]].name == "constant" and operations[args[1]].data
        place[i] = len(order)
        order.append(i)
        keys.append(_Key(name, places, data, detail))
    outputs = tuple((title, placed(i)) for title, i in formula.outputs.items())
    others = tuple(rows.tobytes() for i, rows in formula.rows.items() if i != dimension)
    return _Outline(tuple(keys), outputs, others), order


def _joined(outline: _Outline, members: list[tuple[Formula, list[int]]], dimension: int) -> Formula:
    keys, outputs, _ = outline
    first, own = members[0]
    rows = np.concatenate([formula.rows[dimension] for formula, _ in members])
    ranks, operations = rows.argsort(), []
    rows = rows[ranks]

    def cells(k: int) -> Iterator[np.ndarray]:
        for formula, order in members:
            step, part = formula.operations[order[k]], formula.rows[dimension]
            yield np.full(len(part), step.data) if step.column is None else step.column.floats(part)

    for k, key in enumerate(keys):
        step = first.operations[own[k]]
        if key is not None:
            operations.append(step._replace(args=key.args))
            continue
        values = np.concatenate(list(cells(k)))[ranks]
        if (values == values[0]).all() and math.isfinite(values[0]):
            operations.append(Operation("constant", (), float(values[0])))
        else:
            title = describe(first.operations, own[k]) if step.column else "a number of the row"
            operations.append(Operation("column", (), None, Column(dimension, rows, values), title))
    hazards = tuple(hazard for formula, _ in members for hazard in formula.hazards)
    rows_of_all = {**first.rows, dimension: rows}
    return pruned(Formula(operations, dict(outputs), rows_of_all, hazards=hazards))


def merged(formulas: list[Formula], dimension: int) -> list[Formula]:
    """Join what can be joined along one choice; what differs becomes a column of it."""
    if len(formulas) < 2:
        return formulas
    groups: dict[_Outline, list[tuple[Formula, list[int]]]] = {}
    for formula in formulas:
        outline, order = _outline(formula, dimension)
        groups.setdefault(outline, []).append((formula, order))
    return [
        members[0][0] if len(members) == 1 else _joined(outline, members, dimension)
        for outline, members in groups.items()
    ]
