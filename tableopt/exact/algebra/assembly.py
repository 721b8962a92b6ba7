"""From a formula to a problem."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tableopt.exact.algebra.builder import Builder, Folding, NotFinite
from tableopt.exact.algebra.forms import ONE, Form
from tableopt.exact.algebra.functions import Abs
from tableopt.exact.algebra.graph import Linear, Node, selected
from tableopt.exact.algebra.infinities import fatal_infinities
from tableopt.exact.algebra.lowering import Lowering
from tableopt.exact.algebra.problem import Choice, Problem, box_of
from tableopt.formula.operations import Formula
from tableopt.geometry.axes import Span
from tableopt.numerics.arrays import Bools, Floats
from tableopt.space import Space


class NoValue(NotFinite):
    """An output is NaN, or infinite to its harm, at every point."""


class _InfiniteCell(NotFinite):
    pass


def assemble(formula: Formula, space: Space, fold: Folding = "all") -> Problem:
    """Build the problem. ``fold`` says which functions of one table's columns become columns."""
    spans = [
        Span(axis.low, axis.high, integer=axis.integer) if isinstance(axis, Span) else None
        for axis in space.codec.axes
    ]
    try:
        return _problem(formula, spans, Builder(spans, fold, fold_infinite=True))
    except _InfiniteCell:
        pass  # a node may be infinite, though a leaf may not
    try:
        return _problem(formula, spans, Builder(spans, fold, fold_infinite=False))
    except _InfiniteCell as error:
        raise NotFinite(str(error)) from None


def _problem(formula: Formula, spans: Sequence[Span | None], builder: Builder) -> Problem:
    forms = Lowering(formula, builder).outputs.items()
    outputs, equality = zip(
        *(_output(builder, title, form, bool(k)) for k, (title, form) in enumerate(forms)),
        strict=True,
    )
    nodes, titles = selected(builder.nodes, outputs), list(formula.outputs)
    leaves = [node.data for node in nodes if node.op == "leaf"]
    is_equal = np.array(equality[1:], bool)
    choices = _choices(formula, nodes[: len(leaves)], fatal_infinities(nodes, is_equal))
    box = box_of(leaves, spans)
    for choice in (choice for choice in choices if len(choice.cells)):
        box.lo[choice.leaves], box.hi[choice.leaves] = choice.cells.min(0), choice.cells.max(0)
    integer = np.array(
        [leaf.dimension >= 0 and _is_whole(spans[leaf.dimension]) for leaf in leaves]
    )
    return Problem(nodes, box, integer, choices, titles, is_equal, _defaults(formula, spans))


def _is_whole(span: Span | None) -> bool:
    return span is not None and span.integer


def _defaults(formula: Formula, spans: Sequence[Span | None]) -> Floats:
    return np.array(
        [min(max(0, s.low), s.high) if s else formula.rows[i][0] for i, s in enumerate(spans)],
        float,
    )


def _output(builder: Builder, title: str, form: Form, is_limit: bool) -> tuple[Node, bool]:
    """Return the sum that an output is, and whether it must be 0."""
    if is_limit and form.constant == -math.inf:  # a limit that is switched off
        form = Form.of(ONE, -1.0)
    if is_limit and (column := form.column) and (cells := column.cells) is not None:
        is_off = cells == -math.inf  # for some rows
        form = (
            builder.leaf(replace(column, cells=np.where(is_off, -1, cells)))
            if is_off.any()
            else form
        )
    fault = f"{title} is computed with a constant that is NaN or infinite"
    if not math.isfinite(form.constant):
        raise NoValue(fault)
    try:
        node = builder.sum_node(form)
    except NotFinite:
        raise NotFinite(fault) from None
    i, factor, _ = form.single() or (ONE, 0.0, 0.0)
    if not (is_limit and factor > 0 and i != ONE and builder.nodes[i].data == Abs()):
        return node, False
    (j,) = builder.nodes[i].args
    if (inner := builder.nodes[j]).op != "sum":
        return builder.sum_node(Form.of(j, factor)), True
    own = inner.data
    sizes, errors = np.array([*own.coefficients, own.constant]), [*own.errors, own.error]
    *coefficients, constant = (factor * sizes).tolist()
    *errors, error = (factor * (errors + (factor != 1) * np.spacing(abs(sizes)))).tolist()
    return inner._replace(data=Linear(tuple(coefficients), constant, tuple(errors), error)), True


def _choices(formula: Formula, leaves: list[Node], fatal: Bools) -> list[Choice]:
    """Gather each table's columns, at the rows that have a value and can be feasible."""
    members: dict[int, list[int]] = {}
    for i, leaf in enumerate(leaves):
        if leaf.data.cells is not None:
            members.setdefault(leaf.data.dimension, []).append(i)
    choices = []
    for dimension, own in sorted(members.items()):
        cells, positions = np.array([leaves[i].data.cells for i in own]).T, formula.rows[dimension]
        lost = (fatal[0, own] & (cells == -np.inf)) | (fatal[1, own] & (cells == np.inf))
        kept = ~(np.isnan(cells) | lost).any(1)
        for row, k in np.argwhere(np.isinf(cells) & kept[:, None]):
            title = leaves[own[k]].data.title
            raise _InfiniteCell(f"{title} is infinite in row {positions[row]}; use a large number")
        choices.append(Choice(dimension, np.array(own), cells[kept], positions[kept]))
    return choices
