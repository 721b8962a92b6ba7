"""The errors of some sums, in the arrays that interval arithmetic needs."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from tableopt.exact.algebra.graph import Node
from tableopt.exact.algebra.intervals import EPSILON
from tableopt.numerics.arrays import Floats

LOOSE = 0.25  # a coefficient whose error is this share of it is not trusted to have a sign


class Roundoff:
    """Each error includes that of adding the terms up here. ``size`` counts the graph's nodes."""

    def __init__(self, sums: Sequence[Node], size: int) -> None:
        counts = np.array([len(node.args) for node in sums])
        places = [i for node in sums for i in node.args], np.append(0, counts.cumsum())

        def as_matrix(entries: Floats) -> sparse.csr_array:
            matrix = sparse.csr_array((entries, *places), (len(sums), size), copy=True)
            matrix.eliminate_zeros()  # or 0 times an infinite end would be NaN
            return matrix

        coefficients = np.array([c for node in sums for c in node.data.coefficients], float)
        sizes, adding = np.abs(coefficients), (counts + 4) * EPSILON
        errors = np.array([e for node in sums for e in node.data.errors], float)
        errors += adding.repeat(counts) * sizes
        loose = errors >= LOOSE * sizes
        self.absolute, self.matrix = as_matrix(sizes), as_matrix(errors)
        self.signed = np.where(loose, 0, coefficients)[:, None]
        self.shares = np.divide(errors, sizes, np.full(len(sizes), EPSILON), where=~loose)[:, None]
        self.loose = as_matrix(loose * (sizes + errors) * (1 + LOOSE)) if loose.any() else None
        constants = np.array([(abs(node.data.constant), node.data.error) for node in sums])
        self.errors = (adding * constants[:, 0] + constants[:, 1])[:, None]
