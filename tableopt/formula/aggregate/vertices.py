"""A `LinearCost` for many vectors at once, as the maximum of p'F over the dual's vertices.

The prices p >= 0 with A'p = c do not depend on F. A ray p >= 0 with A'p = 0 and p'F > 0 shows that
nothing covers F. Demands that share no resource are priced apart, and their costs add up.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tableopt.numerics.arrays import Bools, Floats
from tableopt.problem.cost import LinearCost

MOST_BASES = 3000  # up to here all vertices are listed
PERTURBED = 0.05, 0.15, 0.4  # how far each trial's demands are moved, to meet neighbouring vertices
NEWEST = BEST = 30  # trials at which vertices are sought; each takes a few linear programs
TOLERANCE = 1e-9
CHUNK = 2**20  # numbers at a time


class _Polyhedron:
    """The p >= 0 with ``matrix @ p = sides``."""

    def __init__(self, matrix: Floats, sides: Floats) -> None:
        sizes = np.abs(matrix).max(1, initial=0)
        sizes[sizes == 0] = 1
        self._matrix, self._sides = matrix / sizes[:, None], sides / sizes
        self._met: dict[bytes, list[Floats]] = {}

    def vertices(self, demands: Sequence[Floats]) -> Floats:
        """Return all vertices if they are few, and else those that are best near these demands."""
        if self._all is not None:
            return self._all
        found = [vertex for own in demands for vertex in self._near(own)]
        return np.unique(np.reshape(found, (-1, self._matrix.shape[1])), axis=0)

    @cached_property
    def _all(self) -> Floats | None:
        (rank, m), sides = self._matrix.shape, self._sides
        if not rank:  # a demand that nothing covers has no price
            return np.zeros((1, m))
        if self._best(np.zeros(m)) is None:
            return np.empty((0, m))
        sizes = np.abs(self._matrix).max(0)
        matrix = self._matrix / np.where(sizes == 0, 1, sizes)
        if rank > m or math.comb(m, rank) * rank**2 > 100 * MOST_BASES:
            return None
        if math.comb(m, rank) > MOST_BASES or np.linalg.matrix_rank(matrix) < rank:
            return None
        bases = np.array(list(itertools.combinations(range(m), rank)))
        bases = bases[np.linalg.matrix_rank(matrix.T[bases]) == rank]
        squares = matrix.T[bases].transpose(0, 2, 1)
        prices = np.linalg.solve(squares, np.tile(sides[:, None], (len(bases), 1, 1)))[..., 0]
        legal = prices.min(1) >= -TOLERANCE * np.abs(prices).max(1)
        vertices = np.zeros((legal.sum(), m))
        np.put_along_axis(vertices, bases[legal], np.maximum(prices / sizes[bases], 0)[legal], 1)
        return np.unique(vertices, axis=0)

    def _near(self, demands: Floats) -> list[Floats]:
        if (key := demands.tobytes()) not in self._met:
            rng = np.random.default_rng(np.frombuffer(key, np.uint32)[:64])
            moved = [demands * (1 + s * rng.normal(size=len(demands))) for s in (0, *PERTURBED)]
            self._met[key] = [p for p in map(self._best, moved) if p is not None]
        return self._met[key]

    def _best(self, demands: Floats) -> Floats | None:
        scaled = demands / (np.abs(demands).max() or 1)
        solved = linprog(-scaled, A_eq=self._matrix, b_eq=self._sides)
        return solved.x if solved.success else None


class Dual:
    """The dual of one cost, which remembers the vertices that it has met."""

    def __init__(self, cost: LinearCost) -> None:
        self.cost = cost

    @cached_property
    def groups(self) -> list[tuple[Bools, _Polyhedron, _Polyhedron]]:
        """For each group of demands that share resources: its members, its prices and its rays."""
        A, c, links = self.cost.A, self.cost.c, sparse.csr_array(self.cost.A != 0)
        count, labels = sparse.csgraph.connected_components(
            sparse.bmat([[None, links], [links.T, None]]), directed=False
        )
        groups = []
        for label in range(count):
            rows, columns = labels[: len(A)] == label, labels[len(A) :] == label
            if rows.any():
                matrix, ones = A[rows][:, columns].T, np.ones((1, rows.sum()))
                rays = _Polyhedron(np.vstack([matrix, ones]), np.append(0 * c[columns], 1))
                groups.append((rows, _Polyhedron(matrix, c[columns]), rays))
        return groups


class Priced:
    """The aggregate of a `LinearCost`. The outputs are F, and then the measured limits."""

    is_traced = True

    def __init__(self, dual: Dual, vectors: Floats, values: Floats) -> None:
        self._dual, self._vectors, self._values = dual, vectors, values
        self._m = len(dual.cost.A)
        self.reads_design = np.zeros(1 + vectors.shape[1] - self._m, bool)

    @cached_property
    def reads(self) -> Bools:
        """The value reads F, and each limit is an output."""
        reads = np.eye(len(self.reads_design), self._vectors.shape[1], self._m - 1, bool)
        reads[0, : self._m] = True
        return reads

    @cached_property
    def _groups(self) -> list[tuple[Bools, Floats, Floats]]:
        whole = np.flatnonzero(np.isfinite(self._vectors[:, : self._m]).all(1))
        best = whole[np.argsort(self._values[whole], kind="stable")[:BEST]]
        demands = self._vectors[np.union1d(best, whole[-NEWEST:]), : self._m]
        return [
            (rows, *(shape.vertices(list(demands[:, rows])) for shape in shapes))  # type: ignore[misc]
            for rows, *shapes in self._dual.groups
        ]

    def __call__(self, codes: Floats, outputs: Floats) -> Floats:
        """Judge (designs, samples, outputs)."""
        flat = outputs.reshape(-1, outputs.shape[2])
        verdicts = np.zeros((len(flat), len(self.reads_design)))
        verdicts[:, 1:] = flat[:, self._m :]
        for rows, prices, rays in self._groups:
            step = max(CHUNK // (len(prices) + len(rays) + self._m), 1)
            for i in range(0, len(flat), step):
                demands = flat[i : i + step, : self._m]
                demands = demands if rows.all() else demands[:, rows]
                with np.errstate(all="ignore"):
                    costs = (prices @ demands.T).max(0, initial=-np.inf)
                    unmet = rays @ demands.T > TOLERANCE * (rays @ np.abs(demands.T))
                    verdicts[i : i + step, 0] += np.where(unmet.any(0), np.nan, costs)
        verdicts[np.isinf(verdicts[:, 0]), 0] = np.nan
        return verdicts.reshape(*outputs.shape[:2], len(self.reads_design))
