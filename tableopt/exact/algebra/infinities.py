"""Where an infinite value rules a design out.

It does not where it becomes finite again, as in ``1 / (1 + exp(x))``, or where it meets a limit.
"""

import math
from collections.abc import Sequence

import numpy as np

from tableopt.exact.algebra.graph import Node
from tableopt.numerics.arrays import Bools


def fatal_infinities(nodes: Sequence[Node], equality: Bools) -> Bools:
    """Mark those nodes, in one row for minus infinity and in one for plus infinity."""
    inner = [node.raises for node in nodes[: -len(equality) - 1]]
    low, high = [*inner, True, *equality.tolist()], inner + [True] * (1 + len(equality))
    for i, node in reversed(list(enumerate(nodes))):
        both = low[i] and high[i]
        if node.op == "sum":
            for j, c, error in zip(
                node.args, node.data.coefficients, node.data.errors, strict=True
            ):
                below, above = (low[i], high[i]) if c > 0 else (high[i], low[i])
                low[j] |= below if abs(c) > error else both
                high[j] |= above if abs(c) > error else both
        elif node.op == "call":
            fatal = {-math.inf: low[i], math.inf: high[i]}
            for marks, end in zip((low, high), node.data(np.array([*fatal])).tolist(), strict=True):
                marks[node.args[0]] |= math.isnan(end) or fatal.get(end, False)
        else:
            for j in node.args:
                low[j] |= both and node.op == "times"
                high[j] |= both if node.op == "times" else high[i]
    return np.array([low, high], bool)
