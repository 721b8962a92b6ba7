"""A convex problem as linear constraints on the leaves and on convex terms."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from tableopt.exact.algebra.graph import Node, linear_form, sum_of, text
from tableopt.exact.algebra.intervals import EPSILON, Interval
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.algebra.tape import Tape
from tableopt.exact.convex.curvature import Combination, Curvature, NotConvex
from tableopt.numerics.arrays import Bools, Floats, Ints


class _Terms:
    """Convex pieces. Multiples of one are one term, with the largest errors that any has."""

    def __init__(self) -> None:
        self.pieces: list[Combination] = []
        self._errors: list[Combination] = []
        self._known: dict[tuple[tuple[int, float], ...], tuple[int, float]] = {}

    def add(self, piece: Combination, errors: Combination) -> tuple[float, int]:
        """Return the factor, and the number of the term, whose product is a piece."""
        size = max(map(abs, piece.values()))
        key = tuple((i, c / size) for i, c in sorted(piece.items()))
        number, first_size = self._known.setdefault(key, (len(self.pieces), size))
        if number == len(self.pieces):
            self.pieces.append(piece)
            self._errors.append(dict.fromkeys(piece, 0.0))
        factor, own = size / first_size, self._errors[number]
        for i, c in piece.items():
            own[i] = max(own[i], (errors.get(i, 0.0) + 2 * EPSILON * abs(c)) / factor)
        return factor, number

    def nodes(self) -> Iterator[Node]:
        """Yield the sum of each term."""
        for piece, errors in zip(self.pieces, self._errors, strict=True):
            node = sum_of(piece, 0)
            yield node._replace(data=node.data._replace(errors=tuple(map(errors.get, node.args))))


class ConvexModel:
    """The objective and each constraint is ``matrix @ [leaves, terms] + constants``.

    With ``separable``, every convex piece of a sum is a term, which other sums may share.
    After the problem's constraints come those that keep each function within its domain.
    The function's rounding may change each entry by ``errors``, and each constant by ``margins``.
    """

    def __init__(self, problem: Problem, box: Interval, separable: bool, assume: bool) -> None:
        self.problem, curvature, n = problem, Curvature(problem, box), problem.n
        terms, entries, constants, margins, doubts = _Terms(), [], [], [], []
        for row, (title, node, sign, is_equal) in enumerate(_outputs(problem, curvature)):
            sums, constant = linear_form(problem.nodes, node)
            sums, (errors, margin) = {i: sign * c for i, c in sums.items()}, _errors(problem, node)
            pieces = _pieces(curvature, title, sums, assume)
            if is_equal and pieces:
                term = text(problem.nodes, sum_of(pieces[0], 0))
                raise NotConvex(f"{title} is an equality with the nonlinear term {term}")
            if pieces and not separable:
                pieces = [{i: c for piece in pieces for i, c in piece.items()}]
            entries += [(c, row, i) for i, c in sums.items() if i < n]
            doubts += [(error, row, i) for i, error in errors.items() if i < n]
            for piece in pieces:
                factor, term_number = terms.add(piece, errors)
                entries.append((factor, row, n + term_number))
            cancelled = [i for i, error in errors.items() if error and i >= n and i not in sums]
            margin += sum(errors[i] * curvature.ranges.magnitude[i, 0] for i in cancelled)
            constants.append(sign * constant)
            margins.append(margin)
        shape = len(constants), n + len(terms.pieces)
        self.matrix, self.errors = _matrix(entries, shape), _matrix(doubts, shape)
        self.constants, self.margins = np.array(constants), np.array(margins)
        self.leaves = [
            sorted(frozenset().union(*(curvature.leaves[i] for i in t))) for t in terms.pieces
        ]
        self.tape = Tape([*problem.nodes[: problem.objective], *terms.nodes()], n)

    @property
    def n_terms(self) -> int:
        """The number of terms, which are the last nodes of the tape."""
        return len(self.leaves)

    @cached_property
    def columns(self) -> Ints:
        """The nodes of the leaves and of the terms."""
        return np.append(
            np.arange(self.problem.n), self.problem.objective + np.arange(self.n_terms)
        )

    @cached_property
    def cost(self) -> Floats:
        """The objective's row."""
        return np.asarray(self.matrix[[0]].toarray()[0])

    @cached_property
    def uses(self) -> Bools:
        """Which terms each output has."""
        return np.asarray((self.matrix[:, self.problem.n :] != 0).toarray())

    @cached_property
    def curved(self) -> Bools:
        """Which outputs are constraints with terms."""
        return np.append(False, self.uses[1:].any(1))

    def outputs(self, points: Floats) -> Floats:
        """Return the objective and the constraints at each column; infinity where undefined."""
        terms = self.tape.values(points)[self.problem.objective :]
        outputs = self.matrix @ np.vstack([points, terms]) + self.constants[:, None]
        return np.where(np.isnan(outputs), np.inf, outputs)


def _outputs(problem: Problem, curvature: Curvature) -> Iterator[tuple[str, int, float, bool]]:
    """Yield each title, its node, the sign with which that counts, and whether it must be 0."""
    for k, is_equal in enumerate([False, *problem.equality]):
        yield problem.titles[k], problem.objective + k, 1.0, is_equal
    for i in dict.fromkeys(curvature.domains()):
        title = f"the condition 0 <= {text(problem.nodes, problem.nodes[i])}, for a root or a log,"
        yield title, i, -1.0, False


def _errors(problem: Problem, i: int) -> tuple[Combination, float]:
    """Return the errors of a node's coefficients, and that of its constant."""
    if (node := problem.nodes[i]).op != "sum":
        return {}, 0.0
    return dict(zip(node.args, node.data.errors, strict=True)), node.data.error


def _matrix(entries: list[tuple[float, int, int]], shape: tuple[int, int]) -> sparse.csr_array:
    values, *places = np.array(entries).reshape(-1, 3).T
    return sparse.csr_array((values, tuple(np.array(places, int))), shape)


def _pieces(
    curvature: Curvature, title: str, terms: Combination, assume: bool
) -> list[Combination]:
    try:
        return curvature.pieces(terms, assume)
    except NotConvex as fault:
        raise NotConvex(f"{title} has the term {fault}") from None
