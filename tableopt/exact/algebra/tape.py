"""A graph in steps that numpy takes for many nodes, and many points, at once."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from tableopt.exact.algebra.functions import LIBRARY, Power
from tableopt.exact.algebra.graph import Node
from tableopt.exact.algebra.intervals import EPSILON
from tableopt.exact.algebra.roundoff import Roundoff
from tableopt.numerics.arrays import Bools, Floats, Ints

UNDERFLOW = 1e-300  # below it, a rounding error is no longer relative


class Step:
    """Nodes of one kind, none of which depends on another."""

    def __init__(self, nodes: Sequence[Node], members: list[int]) -> None:
        own = [nodes[i] for i in members]
        self.op, self.function, self.nodes = own[0].op, own[0].data, np.array(members)
        self.args: Ints = np.array([i for node in own for i in node.args], int)
        if self.op == "sum":
            self.sizes = np.array([len(node.args) for node in own])
            self._sums = own, len(nodes)
            self.coefficients = np.array([c for node in own for c in node.data.coefficients], float)
            self.constants = np.array([[node.data.constant] for node in own], float)
            ends = np.append(0, self.sizes.cumsum())
            shape, entries = (len(own), len(nodes)), np.arange(len(self.args))
            self.matrix = sparse.csr_array((self.coefficients, self.args, ends), shape)
            self.adder = sparse.csr_array(
                (np.ones(len(entries)), entries, ends), (shape[0], ends[-1])
            )
        elif self.op != "call":
            self.first, self.second = self.args.reshape(-1, 2).T
            self.args = np.append(self.first, self.second)

    @cached_property
    def roundoff(self) -> Roundoff:
        """The errors of the sums."""
        return Roundoff(*self._sums)

    @cached_property
    def by_argument(self) -> tuple[Ints, Ints, Ints]:
        """An order of ``args`` that joins equal ones, those, and where each begins."""
        order = self.args.argsort(kind="stable")
        return order, *np.unique(self.args[order], return_index=True)


class Tape:
    """Evaluates nodes whose first ``n_leaves`` are the leaves. Points are columns."""

    def __init__(self, nodes: Sequence[Node], n_leaves: int) -> None:
        self.size, self.n_leaves = len(nodes), n_leaves
        levels = [0] * len(nodes)
        for i in range(n_leaves, len(nodes)):
            levels[i] = 1 + max((levels[j] for j in nodes[i].args), default=0)
        used, last, groups = {j for n in nodes for j in n.args}, max(levels), defaultdict(list)
        for i, node in list(enumerate(nodes))[n_leaves:]:
            level = levels[i] if i in used else last  # the outputs make one step
            groups[level, node.op, node.data if node.op == "call" else None].append(i)
        self.steps = [Step(nodes, groups[key]) for key in sorted(groups, key=lambda key: key[0])]

    def values(self, points: Floats) -> Floats:
        """Return every node's value at each point."""
        v = np.zeros((self.size, points.shape[1]))
        v[: self.n_leaves] = points
        for step in self.steps:
            if step.op == "sum":
                v[step.nodes] = step.matrix @ v + step.constants
            elif step.op == "call":
                v[step.nodes] = step.function(v[step.args])
            elif step.op == "times":
                v[step.nodes] = v[step.first] * v[step.second]
            else:
                v[step.nodes] = np.maximum(v[step.first], v[step.second])
        return v

    def derivatives(self, v: Floats, directions: Floats) -> Floats:
        """Return every node's derivative in each direction, from the column of their values.

        These guide local solves, and 0 stands in where there is none. Proofs need `linearized`.
        """
        d = np.zeros((self.size, directions.shape[1]))
        d[: self.n_leaves] = directions
        for step in self.steps:
            if step.op == "sum":
                d[step.nodes] = step.matrix @ d
            elif step.op == "call":
                inner = d[step.args]
                d[step.nodes] = np.where(inner, step.function.derivative(v[step.args]) * inner, 0)
            elif step.op == "times":
                d[step.nodes] = v[step.first] * d[step.second] + v[step.second] * d[step.first]
            else:
                d[step.nodes] = np.where(
                    v[step.first] >= v[step.second], d[step.first], d[step.second]
                )
        return d

    def depending(self, leaves: Bools) -> Bools:
        """Mark the nodes that depend on any of some leaves."""
        marks = np.append(leaves, np.zeros(self.size - self.n_leaves, bool))
        for step in self.steps:
            if step.op == "sum":
                marks[step.nodes] = step.adder @ (1.0 * marks[step.args]) > 0
            else:
                marks[step.nodes] = marks[step.args].reshape(-1, len(step.nodes)).any(0)
        return marks

    def linearized(self, x: Floats, directions: Floats, moving: Bools) -> tuple[Floats, Floats]:
        """Return a row of each node's value and derivatives at a point, and their errors.

        Those cover the rounding here and that of the user's function.
        Each function is linearized at its computed argument, so errors pass through its slope.
        An infinite slope times 0 is NaN: ``(x*y)**0.3`` has no tangent at the origin. Only nodes
        that are not ``moving`` are known to have the derivative 0.
        """
        w, e = np.zeros((2, self.size, 1 + directions.shape[1]))
        w[: self.n_leaves, 0], w[: self.n_leaves, 1:] = x, directions
        for step in self.steps:
            if step.op == "sum":
                own = step.matrix @ w
                errors = step.roundoff.absolute @ e + step.roundoff.matrix @ np.abs(w)
                own[:, :1] += step.constants
                errors[:, :1] += step.roundoff.errors
            elif step.op == "call":
                inner, doubts = w[step.args], e[step.args]
                slopes = step.function.derivative(inner[:, :1])
                own = slopes * inner
                own[:, 0] = step.function(inner[:, 0])
                own[~moving[step.nodes], 1:] = 0
                error = EPSILON if step.function == Power(2) else LIBRARY
                errors = np.where(doubts, np.abs(slopes) * doubts, 0) + error * np.abs(own)
                errors[:, 0] += UNDERFLOW * (inner[:, 0] != 0)
            elif step.op == "times":
                a, b = w[step.first], w[step.second]
                left, right = a[:, :1] * b, b[:, :1] * a
                own, errors = left + right, EPSILON * (np.abs(left) + np.abs(right))
                own[:, 0] = left[:, 0]
                errors += np.abs(a[:, :1]) * e[step.second] + np.abs(b[:, :1]) * e[step.first]
                errors[:, 0] += UNDERFLOW * (a[:, 0] != 0) * (b[:, 0] != 0)
            else:
                a, b = w[step.first, 0], w[step.second, 0]
                larger = np.where((a >= b) | np.isnan(a), step.first, step.second)
                own, errors = w[larger], e[larger]
            w[step.nodes], e[step.nodes] = own, errors
        return w, e
