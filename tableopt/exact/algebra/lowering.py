"""From the operations that the function does to forms."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator

import numpy as np

from tableopt.exact.algebra import rules
from tableopt.exact.algebra.builder import CALL, Builder, NotFinite
from tableopt.exact.algebra.forms import ONE, Form
from tableopt.exact.algebra.graph import Leaf
from tableopt.formula.operations import UFUNCS, Formula, Operation, describe
from tableopt.formula.recording import OTHERWISE, Untraceable

EXACT_WHOLE = 2.0**53  # a larger whole number was rounded when it became a float
ROUNDED = 1e-12  # of a range: so far below 0, the function itself decides about a root
_ARITHMETIC = ("add", "subtract", "multiply", "divide")  # rounded alike by Python and by numpy


def _distinct(formula: Formula) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield for each operation the first that is the same, and the first such of its arguments."""
    known: dict[Hashable, int] = {}
    first: list[int] = []
    for i, (name, args, data, column, _) in enumerate(formula.operations):
        args = tuple([first[j] for j in args])
        key: Hashable = name, tuple(sorted(args)) if name in ("add", "multiply") else args, data
        if column is not None:
            key = key, column.dimension, column.floats(formula.rows[column.dimension]).tobytes()
        first.append(known.setdefault(key, i))
        yield first[-1], args


class Lowering:
    """``outputs`` has a form for each output of the formula."""

    def __init__(self, formula: Formula, builder: Builder) -> None:
        self._formula, self._builder = formula, builder
        first, self._args = zip(*_distinct(formula), strict=True)
        ends = [first[i] for i in formula.outputs.values()]
        self._uses, self._folded = Counter(ends), set[int]()
        for i in reversed(range(len(first))):
            if i in self._uses and self._is_column(i):
                self._folded.add(i)
            elif i in self._uses:
                self._uses.update(self._args[i])
        self._forms: dict[int, Form] = {}
        self._sums: set[int] = set()  # operations whose forms no other one shares
        self._roots: dict[int, tuple[int, ...]] = {}  # the steps that may make each one complex
        for i in sorted(self._uses):
            self._forms[i] = self._form(i)
            self._follow_roots(i)
        self.outputs = {t: self._forms[i] for t, i in zip(formula.outputs, ends, strict=True)}

    def _follow_roots(self, i: int) -> None:
        """Refuse the size of a complex number, which has a value where the formula has none."""
        name, _, data, column, _ = self._formula.operations[i]
        roots: tuple[int, ...]
        if column is not None:
            roots = (i,) if any(issubclass(kind, complex) for kind in column.types) else ()
        else:
            roots = tuple({root for j in self._args[i] for root in self._roots.get(j, ())})
        if column is None and name == "power" and data is not None:  # Python's own
            exponent = self._forms[self._args[i][1]]
            roots += (i,) if exponent.is_constant and exponent.constant % 1 else ()
        if name == "absolute" and column is None:
            for root in filter(self._may_be_complex, roots):
                raise Untraceable(
                    f"func takes the size of {describe(self._formula.operations, root)}, which may "
                    f"be complex. Write np.sqrt or np.power for **. {OTHERWISE}"
                )
        elif roots:
            self._roots[i] = roots

    def _may_be_complex(self, root: int) -> bool:
        if self._formula.operations[root].column is not None:
            return True
        low, high = self._builder.range(self._forms[self._args[root][0]])
        return low < -ROUNDED * min(abs(high), 1e290)

    def _leaf(self, i: int) -> Leaf | None:
        if (column := self._formula.operations[i].column) is None:
            return None
        cells = column.floats(self._formula.rows[column.dimension])
        return Leaf(column.dimension, describe(self._formula.operations, i), cells)

    def _is_column(self, i: int) -> bool:
        """Say whether to take an operation's cells, and not how they follow from others."""
        operations = self._formula.operations
        name, args, _, column, _ = operations[i]
        if column is None or not args:
            return column is not None
        rows, fixed = self._formula.rows[column.dimension], [_constant(operations[j]) for j in args]
        cells = column.floats(rows)
        if name == "positive":  # a function of arrays, which may round otherwise than its steps
            twin = operations[args[0]].column
            is_linear = twin is None or np.array_equal(cells, twin.floats(rows), equal_nan=True)
            return not is_linear and self._builder.folds(cells, True)
        factors = {"multiply": fixed, "divide": fixed[1:]}.get(name, [])
        is_linear = name in ("add", "subtract", "negative") or any(factors)
        if is_linear and all(math.isfinite(c or 0) for c in fixed):
            return np.isinf(cells).any().item() and self._builder.folds(cells)
        is_quadratic = name in ("multiply", "square") or (name == "power" and fixed[1] == 2)
        is_varying_power = name in ("power", "float_power") and fixed[1] is None
        has_conditions = is_varying_power or name in ("arctan2", "fmax", "fmin")
        return has_conditions or self._builder.folds(cells, is_quadratic)

    def _form(self, i: int) -> Form:
        operations, leaf = self._formula.operations, self._leaf(i)
        name, _, data, _, title = operations[i]
        if i in self._folded and leaf is not None:
            return self._builder.leaf(leaf)
        if name == "constant":
            return Form.of(ONE, data, float(EXACT_WHOLE < abs(data) < math.inf))
        if name == "variable":
            return self._builder.leaf(Leaf(data, title))
        try:
            form = self._applied(i, [self._forms[j] for j in self._args[i]])
        except rules.OutOfRange as error:
            what = str(error).replace("{}", describe(operations, self._args[i][0]))
            raise Untraceable(f"func {what} {OTHERWISE}") from None
        except NotFinite:
            raise NotFinite(
                f"{describe(operations, i)} is computed with a constant that is NaN or infinite"
            ) from None
        if leaf is not None and form.column is not None and name == "positive":
            if np.array_equal(leaf.cells, form.column.cells, equal_nan=True):  # type: ignore[arg-type]
                return form
            form = form.rounded(CALL)
        form.column = form.column or leaf
        return form

    def _applied(self, i: int, args: list[Form]) -> Form:
        name, _, data, _, _ = self._formula.operations[i]
        if name == "linear":
            return rules.linear(self._builder, *data, *args)
        if name in _ARITHMETIC and all(x.is_constant and not x.roundings for x in args):
            return Form.of(ONE, float(UFUNCS[name](*(x.constant for x in args))))
        if name in ("add", "subtract"):
            a, b = args if name == "add" else (args[0], self._builder.scaled(args[1], -1.0))
            j = self._args[i][0]
            self._sums.add(i)
            return a.plus(b, in_place=j in self._sums and self._uses[j] == 1)
        if name in rules.RAISING:
            return rules.RAISING[name](self._builder, *args, bool(data))
        return rules.RULES[name](self._builder, *args)


def _constant(operation: Operation) -> float | None:
    return operation.data if operation.name == "constant" else None
