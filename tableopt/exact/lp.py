"""Linear programs, in HiGHS."""

from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.algebra.problem import Choice
from tableopt.numerics import highs
from tableopt.numerics.arrays import Bools, Floats, Ints

TIGHT, RELAXED = 1e-9, 1e-7  # tolerances: the usual one, and that of a second attempt
MOST_ITERATIONS = 50_000
ENDLESS = 1e20  # HiGHS takes a bound of this size for infinite
_ROWWISE, _MINIMIZE = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
Status = Literal["optimal", "infeasible", "unbounded", "unknown"]
_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}


class LinearRows(NamedTuple):
    """Linear constraints ``lo <= A z <= hi``, with ``A`` in compressed rows."""

    starts: Ints  # with the end of the last row
    columns: Ints
    entries: Floats
    lo: Floats
    hi: Floats

    @classmethod
    def of(cls, matrix: Any, lo: Any, hi: Any) -> "LinearRows":
        """Convert a dense or sparse matrix."""
        a = sparse.csr_array(matrix)
        return cls(a.indptr, a.indices, a.data, *np.broadcast_arrays(lo, hi, a.indptr[1:])[:2])

    def kept(self, marks: Bools) -> "LinearRows":
        """Return some of the rows."""
        sizes = np.diff(self.starts)
        own, starts = np.repeat(marks, sizes), np.append(0, sizes[marks].cumsum())
        return LinearRows(
            starts, self.columns[own], self.entries[own], self.lo[marks], self.hi[marks]
        )

    def followed_by(self, *others: "LinearRows") -> "LinearRows":
        """Stack."""
        blocks = self, *others
        sizes = np.concatenate([[0], *(np.diff(block.starts) for block in blocks)])
        return LinearRows(sizes.cumsum(), *map(np.concatenate, list(zip(*blocks, strict=True))[1:]))


def hull(choice: Choice, rows: Ints, first: int) -> LinearRows:
    """Make a table's leaves a weighted mean of rows; the weights are columns from ``first``."""
    k, count = len(choice.leaves), len(rows)
    entries, columns = np.ones((k + 1, count + 1)), np.empty((k + 1, count + 1), int)
    entries[:k, 0], entries[:k, 1:] = -1, choice.cells[rows].T
    columns[:k, 0], columns[:, 1:] = choice.leaves, first + np.arange(count)
    sides = np.append(np.zeros(k), 1)
    starts = np.append(np.arange(k + 1) * (count + 1), entries.size - 1)
    return LinearRows(
        starts, np.delete(columns, -count - 1), np.delete(entries, -count - 1), sides, sides
    )


class LP:
    """One solver, which goes on from its last basis.

    Numbers that HiGHS refuses make the status "unknown", until they are replaced.
    """

    def __init__(self) -> None:
        self._highs = highs.new_solver(
            presolve="off", small_matrix_value=1e-12, simplex_iteration_limit=MOST_ITERATIONS
        )
        self._tolerate(TIGHT)
        self._is_loaded = self._is_priced = True

    def __getstate__(self) -> tuple[Floats, Interval, LinearRows] | None:
        return self.contents() if self._highs.getNumCol() else None

    def __reduce__(self) -> tuple[Any, ...]:
        return LP, (), self.__getstate__()

    def __setstate__(self, state: tuple[Floats, Interval, LinearRows]) -> None:
        self.load(*state)

    def _tolerate(self, tolerance: float) -> None:
        highs.set_options(
            self._highs,
            primal_feasibility_tolerance=tolerance,
            dual_feasibility_tolerance=tolerance,
        )

    def load(self, cost: Floats, bounds: Interval, rows: LinearRows, basis: Any = None) -> None:
        """Replace the program. ``basis`` is from one of the same shape."""
        sizes, real = (len(cost), len(rows.lo), len(rows.entries)), np.zeros(len(cost), np.int32)
        matrix = rows.starts[:-1], rows.columns, rows.entries
        arrays = cost, *bounds, rows.lo, rows.hi, *matrix, real
        status = self._highs.passModel(*sizes, _ROWWISE, _MINIMIZE, 0.0, *arrays)
        self._is_loaded = self._is_priced = highs.is_done(status)
        if not self._is_loaded:
            highs.require(self._highs.clearModel(), "clear a program")
        elif basis is not None and not highs.is_done(self._highs.setBasis(basis)):
            self._forget_basis()

    def _forget_basis(self) -> None:
        highs.require(self._highs.clearSolver(), "forget a basis")

    def contents(self) -> tuple[Floats, Interval, LinearRows]:
        """Return the program, as `load` takes it."""
        lp = self._highs.getLp()
        a, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
        kind = sparse.csr_array if int(a.format_) == _ROWWISE else sparse.csc_array
        rows = LinearRows.of(
            kind((a.value_, a.index_, a.start_), shape), lp.row_lower_, lp.row_upper_
        )
        return np.array(lp.col_cost_), Interval(*np.array([lp.col_lower_, lp.col_upper_])), rows

    def add(self, rows: LinearRows) -> bool:
        """Append rows, and say whether they were taken."""
        matrix = len(rows.entries), rows.starts[:-1], rows.columns, rows.entries
        return highs.is_done(self._highs.addRows(len(rows.lo), rows.lo, rows.hi, *matrix))

    def add_weights(self, first_row: int, entries: Floats) -> bool:
        """Append a column from 0 to 1 for each row of ``entries``; say whether that worked."""
        (count, size), zeros = entries.shape, np.zeros(len(entries))
        matrix = (
            np.arange(count) * size,
            np.tile(first_row + np.arange(size), count),
            entries.ravel(),
        )
        status = self._highs.addCols(count, zeros, zeros, zeros + 1, entries.size, *matrix)
        return highs.is_done(status)

    def delete_columns(self, columns: Ints) -> None:
        """Remove columns."""
        if self._is_loaded:
            highs.require(self._highs.deleteCols(len(columns), columns), "delete columns")

    def delete_rows(self, rows: Ints) -> None:
        """Remove rows."""
        if self._is_loaded:
            highs.require(self._highs.deleteRows(len(rows), rows), "delete rows")

    def bound(self, columns: Ints, lo: Floats, hi: Floats) -> None:
        """Change the bounds of some columns. Those that are out of range are relaxed."""
        if not (len(columns) and self._is_loaded):
            return
        change = self._highs.changeColsBounds
        if not highs.is_done(change(len(columns), columns, lo, hi)):
            lo, hi = np.where(lo < ENDLESS, lo, -np.inf), np.where(hi > -ENDLESS, hi, np.inf)
            highs.require(change(len(columns), columns, lo, hi), "change bounds")

    def price(self, cost: Floats) -> None:
        """Change the costs of the first columns."""
        status = self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        self._is_priced = highs.is_done(status)

    def solve(self) -> Status:
        """Solve, and if that fails, once more from the start."""
        if not (self._is_loaded and self._is_priced):
            return "unknown"
        if (status := self._run()) == "unknown":
            self._forget_basis()
            self._tolerate(RELAXED)
            status = self._run()
            self._tolerate(TIGHT)
        return status

    def _run(self) -> Status:
        if not highs.is_done(self._highs.run()):
            return "unknown"
        return _STATUS.get(self._highs.getModelStatus(), "unknown")

    @property
    def basis(self) -> Any:
        """The basis."""
        return self._highs.getBasis()

    def solution(self) -> tuple[Floats, Floats]:
        """Return the optimal point, and the duals of the rows."""
        found = self._highs.getSolution()
        return np.array(found.col_value), np.array(found.row_dual)

    def ray(self) -> Floats:
        """Return multipliers of the rows that show infeasibility, or zeros."""
        status, exists, ray = self._highs.getDualRay()
        if highs.is_done(status) and exists:
            return np.array(ray)
        return np.zeros(self._highs.getNumRow())
