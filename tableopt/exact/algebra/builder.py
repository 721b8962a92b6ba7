"""Arithmetic on forms, which adds nodes to a graph. A rewrite keeps values, signs and domains."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from tableopt.exact.algebra import enclosures
from tableopt.exact.algebra.columns import Columns
from tableopt.exact.algebra.forms import ONE, Form
from tableopt.exact.algebra.functions import LIBRARY, Abs, Function, Log, Power, XLogX
from tableopt.exact.algebra.graph import Leaf, Linear, Node, selected, text
from tableopt.exact.algebra.intervals import EPSILON, Interval
from tableopt.exact.algebra.problem import box_of
from tableopt.exact.algebra.tape import Tape
from tableopt.geometry.axes import Span
from tableopt.numerics.arrays import Floats

Folding = Literal["all", "all but quadratics", "nothing"]
CALL = LIBRARY / EPSILON  # roundings, of one of numpy's functions
# A factor leaves a power only if its own power has so few digits. Else the rest could overflow.
PULLED_DIGITS, PULLED_FROM_PRODUCT = 24, 60
ZERO = 0  # the node


class NotFinite(ValueError):
    """Variables meet a constant that is NaN or infinite."""


class Builder:
    """``fold`` says which functions of one table's columns become columns.

    Those with infinite cells do so only with ``fold_infinite``.
    """

    def __init__(self, spans: Sequence[Span | None], fold: Folding, fold_infinite: bool) -> None:
        self.nodes: list[Node] = []
        self._spans, self.fold, self._fold_infinite = spans, fold, fold_infinite
        self._known: dict[Node, int] = {}
        self._partial: list[bool] = []  # of each node: whether it may have no value
        self._columns = Columns()
        self._add(Node("leaf", (), Leaf(-1, "0")))

    def _append(self, node: Node) -> int:
        if node.op == "leaf":
            partial = node.data.cells is not None and not np.isfinite(node.data.cells).all()
        else:
            partial = node.op == "call" and not node.data.is_total
        self._partial.append(partial or any(self._partial[i] for i in node.args))
        self.nodes.append(node)
        return len(self.nodes) - 1

    def _add(self, node: Node) -> int:
        if node not in self._known:
            self._known[node] = self._append(node)
        return self._known[node]

    def leaf(self, leaf: Leaf) -> Form:
        """Return a variable or a column."""
        if leaf.cells is None:
            return Form.of(self._add(Node("leaf", (), leaf)))
        known, factor, roundings = self._columns.find(leaf)
        form = Form.of(self._add(Node("leaf", (), known)), factor, roundings)
        form.column = leaf
        return form

    def folds(self, cells: Floats, is_quadratic: bool = False) -> bool:
        """Say whether these values of a function of one table are to be a column."""
        wanted = self.fold == "all" or (self.fold != "nothing" and not is_quadratic)
        return wanted and (self._fold_infinite or not np.isinf(cells).any())

    def sum_node(self, form: Form) -> Node:
        """Write a form as a node. One coefficient at least is not 0."""
        terms = {i: c for i, c in form.terms.items() if i != ONE}
        if not np.isfinite([form.constant, *form.gross.values()]).all():
            raise NotFinite
        terms |= {} if any(terms.values()) else {ZERO: 1.0}
        args = tuple(sorted(terms))
        numbers = tuple(map(terms.__getitem__, args)), form.constant, tuple(map(form.error, args))
        return Node("sum", args, Linear(*numbers, form.error(ONE)))

    def _simplest(self, form: Form) -> Form:
        """Prefer a column to a sum of columns: it is exact, and so is its range."""
        if (column := form.column) is None or column.cells is None or form.single():
            return form
        return self.leaf(column) if self.folds(column.cells, True) else form

    def _node(self, form: Form) -> int:
        if form.node is None:
            own = self._simplest(form)
            single = own.single()
            if single and single[0] != ONE and single[1:] == (1, 0):
                form.node = single[0]
            else:  # sums that are equal on paper may be rounded otherwise
                form.node = (self._append if own.roundings else self._add)(self.sum_node(own))
        return form.node

    def _factored(self, form: Form) -> tuple[int, float, float]:
        single = self._simplest(form).single()
        return single if single and single[0] != ONE else (self._node(form), 1.0, 0.0)

    def _new(self, node: Node, factor: float, roundings: float, raises: bool = False) -> Form:
        """Add a product or a call. On the columns of one table it is another column."""
        leaves = [self.nodes[i].data for i in node.args if self.nodes[i].op == "leaf"]
        is_tabled = len(leaves) == len(node.args) and leaves[0].cells is not None
        if is_tabled and leaves[0].dimension == leaves[-1].dimension:
            compute = {"times": np.multiply, "max": np.maximum}.get(node.op, node.data)
            cells = compute(*(leaf.cells for leaf in leaves))
            cells = np.where(raises & np.isinf(cells), np.nan, cells)
            if self.folds(cells, node.op == "times" or node.data == Power(2)):
                column = Leaf(leaves[0].dimension, text(self.nodes, node), cells)
                return self.leaf(column).scaled(factor, roundings + CALL)
        i = self._add(node)
        if raises:
            self.nodes[i] = node._replace(raises=True)
        return Form.of(i, factor, roundings)

    def scaled(self, form: Form, factor: float, roundings: float = 0.0) -> Form:
        """Multiply by a number. A term that may have no value stays, even times 0."""
        if math.isnan(factor) or (form.is_constant and not math.isfinite(form.constant * factor)):
            return Form.of(ONE, form.constant * factor)
        if math.isinf(factor):
            raise NotFinite
        if factor:
            return form.scaled(factor, roundings)
        kept = {i: 0.0 for i in form.terms if i != ONE and self._partial[i]}
        return Form(kept, kept.copy())

    def times(self, a: Form, b: Form) -> Form:
        """Multiply."""
        for x, y in ((a, b), (b, a)):
            if not x.terms:
                return self.scaled(y, 0.0)
            if x.is_constant and (single := x.single()):
                return self.scaled(y, *single[1:])
        for x, y in ((a, b), (b, a)):
            if (entropy := self._entropy(x, y)) is not None:
                return entropy
        (i, c, r), (j, d, s) = self._factored(a), self._factored(b)
        (base, p), (twin, q) = self._as_power(i), self._as_power(j)
        product = Node("times", (min(i, j), max(i, j)))
        node = Node("call", (base,), Power(p + q)) if base == twin else product
        return self._new(node, c * d, r + s + 1)

    def _entropy(self, x: Form, other: Form) -> Form | None:
        """Take ``x * log(x)`` out of a product, if it is there."""
        whole = None if x.node is None else (x.node, 1.0, 0.0)
        for i, factor, roundings in filter(None, (x.single(), whole)):
            log = self._known.get(Node("call", (i,), Log()))
            if log is not None and other.terms.get(log):
                rest, node = other.rounded(1), self._add(Node("call", (i,), XLogX()))
                own = Form({node: rest.terms.pop(log)}, {node: rest.gross.pop(log)}, rest.roundings)
                return own.scaled(factor, roundings).plus(self.times(rest, x))
        return None

    def _as_power(self, i: int) -> tuple[int, float]:
        node = self.nodes[i]
        is_whole = isinstance(node.data, Power) and node.data.is_total
        return (node.args[0], node.data.p) if is_whole else (i, 1.0)

    def power(self, base: Form, p: float, raises: bool = False) -> Form:
        """Raise to a constant."""
        if not math.isfinite(p):
            raise NotFinite
        if p in (0, 1):
            return base if p else Form.of(ONE)
        if base.is_constant:
            return self.call(Power(p), base)
        own = 2.0 if p in (2, 0.5, -1) else CALL
        i, factor, roundings = self._factored(base)
        is_product = self.nodes[i].op == "times" or isinstance(self.nodes[i].data, Power)
        digits = PULLED_FROM_PRODUCT if is_product else PULLED_DIGITS
        is_signed = factor < 0 and not p.is_integer()
        if is_signed or abs(p * math.log10(abs(factor))) > digits or abs(p) * roundings > 1e9:
            i, factor, roundings = self._node(base), 1.0, 0.0
        inner, node = self.nodes[i], Node("call", (i,), Power(p))
        if isinstance(inner.data, Power) and p == -1 and inner.data.p > 0:
            node = Node("call", inner.args, Power(-inner.data.p))
        return self._new(node, factor**p, abs(p) * roundings + own, raises and p < 0)

    def call(self, function: Function, x: Form) -> Form:
        """Apply a function."""
        if x.is_constant:
            return _of_constant(function, x)
        i, factor, roundings = self._simplest(x).single() or (ONE, 0.0, 0.0)
        if function == Abs() and factor:
            return self._new(Node("call", (i,), function), abs(factor), roundings)
        if function == Log() and factor == 1 and roundings:  # a relative error becomes absolute
            log = self._new(Node("call", (i,), function), 1.0, CALL)
            return log.plus(Form({ONE: 0.0}, {ONE: 1.0}, roundings))
        node = Node("call", (self._node(x),), function)
        return self._new(node, 1.0, 0.0 if function == Abs() else CALL)

    def larger(self, a: Form, b: Form) -> Form:
        """Take the maximum."""
        for x, y in ((a, b), (b, a)):
            if not math.isfinite(x.constant):
                return y if x.constant < 0 else x
        if a.is_constant and b.is_constant:
            return Form.around(max(a.constant, b.constant), max(a.error(ONE), b.error(ONE)))
        return self._new(Node("max", tuple(sorted((self._node(a), self._node(b))))), 1.0, 0.0)

    def _ranges(self, form: Form) -> tuple[list[Node], Interval]:
        nodes = selected(self.nodes, [self.sum_node(form)])
        box = box_of([node.data for node in nodes if node.op == "leaf"], self._spans)
        ranges = enclosures.over(Tape(nodes, len(box.lo)), box)
        return nodes, ranges.at(np.s_[:, 0])

    def range(self, form: Form) -> tuple[float, float]:
        """Enclose a form over the whole space."""
        if form.column is not None and form.column.cells is not None:
            return np.fmin.reduce(form.column.cells), np.fmax.reduce(form.column.cells)
        if form.is_constant:
            return form.constant - form.error(ONE), form.constant + form.error(ONE)
        _, ranges = self._ranges(form)
        return ranges.lo[-1], ranges.hi[-1]

    def may_be_nan(self, form: Form) -> bool:
        """Say whether a form may have no value somewhere in the space."""
        if not any(self._partial[i] for i in form.terms if i != ONE):
            return math.isnan(form.constant)
        nodes, ranges = self._ranges(form)
        for node in nodes:
            if node.op == "leaf" and node.data.cells is not None:
                if not np.isfinite(node.data.cells).all():
                    return True
            elif node.op == "call" and not node.data.is_finite_on(ranges.at(list(node.args))):
                return True
        return False


def _of_constant(function: Function, x: Form) -> Form:
    value = float(function(np.array(x.constant)))
    if not math.isfinite(value):
        if x.roundings and math.isfinite(x.constant):
            raise NotFinite  # rounding decides whether it has a value
        return Form.of(ONE, value)
    if not x.roundings:
        return Form.of(ONE, value, CALL)
    lo, hi = function.image(Interval(*x.constant + np.array([[-1.0], [1.0]]) * x.error(ONE)))
    return Form.around(value, float(max(hi[0] - value, value - lo[0])))
