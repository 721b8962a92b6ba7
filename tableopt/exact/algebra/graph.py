"""The expression graph, in which equal subexpressions are one node.

Products and calls are exact. All that the user's function loses by rounding is charged to the
sums, whose coefficients each have an error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from tableopt.formula.operations import DEEPEST_TEXT, needed, shortened
from tableopt.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Leaf:
    """A number of the space, or a column of a table."""

    dimension: int  # -1 for the 0 that constants are made of
    title: str
    cells: Floats | None = None


class Linear(NamedTuple):
    """The numbers of a sum. Each may be off by its error, and by another at each point."""

    coefficients: tuple[float, ...]  # 0 for a term that has cancelled, or matters by its domain
    constant: float
    errors: tuple[float, ...]
    error: float = 0.0


class Node(NamedTuple):
    """One operation on earlier nodes. The arguments of a sum are never sums."""

    op: Literal["leaf", "sum", "times", "max", "call"]
    args: tuple[int, ...]
    data: Any = None  # a Leaf, a Linear or a Function
    raises: bool = False  # where it would be infinite, as Python's floats do and numpy's do not


def sum_of(terms: Mapping[int, float], constant: float) -> Node:
    """Return the node of an exact linear combination."""
    args = tuple(sorted(terms))
    return Node("sum", args, Linear(tuple(terms[i] for i in args), constant, (0.0,) * len(args)))


def linear_form(nodes: Sequence[Node], i: int) -> tuple[dict[int, float], float]:
    """Return any node as a linear combination of nodes that are no sums, without its errors."""
    if nodes[i].op != "sum":
        return {i: 1.0}, 0.0
    pairs = zip(nodes[i].args, nodes[i].data.coefficients, strict=True)
    return {j: c for j, c in pairs if c}, nodes[i].data.constant


def selected(nodes: Sequence[Node], outputs: Sequence[Node]) -> list[Node]:
    """Return what some outputs need, the leaves first, and then the outputs."""
    kept = needed(nodes, [i for output in outputs for i in output.args])
    kept.sort(key=lambda i: nodes[i].op != "leaf")
    place = {old: new for new, old in enumerate(kept)}
    return [
        Node(node.op, tuple([place[i] for i in node.args]), node.data, node.raises)
        for node in [*(nodes[i] for i in kept), *outputs]
    ]


def text(nodes: Sequence[Node], node: Node, depth: int = 0) -> str:
    """Write a node as a formula, shortened if it is long."""
    if node.op == "leaf":
        return str(node.data.title)
    if depth > DEEPEST_TEXT:
        return "..."
    parts = [text(nodes, nodes[i], depth + 1) for i in node.args[:8]]
    if node.op == "sum":
        terms = [
            p if c == 1 else f"{c:g}*{p}"
            for c, p in zip(node.data.coefficients, parts, strict=False)
        ]
        terms += ["..."] * (len(node.args) > 8) + [f"{node.data.constant:g}"] * bool(
            node.data.constant
        )
        whole = " + ".join(terms).replace("+ -", "- ")
    elif node.op == "times":
        sums = [nodes[i].op == "sum" for i in node.args]
        whole = "*".join(f"({p})" if s else p for p, s in zip(parts, sums, strict=True))
    else:
        whole = node.data.text(*parts) if node.op == "call" else f"maximum({', '.join(parts)})"
    return shortened(whole)
