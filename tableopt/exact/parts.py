"""Dividing a problem into parts that share no dimension. The objective is the sum of theirs."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from tableopt.exact.algebra.graph import Leaf, Linear, Node, selected
from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.algebra.problem import Choice, Problem

_NONE = -1  # the dimension of constants


def _dimensions(problem: Problem) -> list[int]:
    """Return for each node one of the dimensions that it depends on."""
    found: list[int] = []
    for node in problem.nodes:
        found.append(node.data.dimension if node.op == "leaf" else max(found[j] for j in node.args))
    return found


def independent(problem: Problem, is_convex: bool, links: Sequence[set[int]]) -> list[set[int]]:
    """Group the dimensions. Those that need no branching stay together, which saves set-up.

    Each of ``links`` has dimensions that decide together whether the function has a value.
    """
    dimensions = _dimensions(problem)
    used = set(dimensions) - {_NONE}
    sets = DisjointSet(sorted(used.union(*links)))
    for link in links:
        for dimension in link:
            sets.merge(dimension, min(link))
    for i, node in enumerate(problem.nodes):
        for j in node.args if i != problem.objective else ():
            if dimensions[j] != _NONE:
                sets.merge(dimensions[i], dimensions[j])
    discrete = {dimensions[i] for i in np.flatnonzero(~problem.continuous)}
    limited = set(dimensions[problem.objective + 1 :])
    curved = {dimensions[i] for i, n in enumerate(problem.nodes) if n.op not in ("leaf", "sum")}
    easy, groups = set[int](), []
    for group in filter(None, (subset & used for subset in sets.subsets())):
        is_whole_at_once = group.isdisjoint(discrete) or (len(group) == 1 and not group & limited)
        if is_whole_at_once and (is_convex or group.isdisjoint(curved)):
            easy |= group
        else:
            groups.append(group)
    return [easy, *groups] if easy else groups


def divided(problem: Problem, groups: Sequence[set[int]]) -> list[Problem]:
    """Return a part for each group of dimensions. The first gets all that is constant."""
    group_of = {d: k for k, group in enumerate(groups) for d in group}
    owners = [group_of.get(d, 0) for d in _dimensions(problem)]
    nodes, objective = [*problem.nodes, Node("leaf", (), Leaf(_NONE, "0"))], problem.objective
    whole, terms, limits = nodes[objective].data, defaultdict(list), defaultdict(list)
    for term in zip(nodes[objective].args, whole.coefficients, whole.errors, strict=True):
        terms[owners[term[0]]].append(term)
    for k in range(len(problem.equality)):
        limits[owners[objective + 1 + k]].append(k)
    places = {leaf.data: i for i, leaf in enumerate(nodes[: problem.n])}
    parts = []
    for k in range(len(groups)):
        anchor = [] if any(c for _, c, _ in terms[k]) else [(len(nodes) - 1, 1.0, 0.0)]
        args, coefficients, errors = zip(*terms[k], *anchor, strict=True)
        own = Linear(coefficients, whole.constant * (not k), errors, whole.error * (not k))
        outputs = [Node("sum", args, own), *(nodes[objective + 1 + j] for j in limits[k])]
        parts.append(_part(problem, selected(nodes, outputs), places, limits[k]))
    return parts


def _part(whole: Problem, nodes: list[Node], places: dict[Leaf, int], limits: list[int]) -> Problem:
    old = np.array([places.get(node.data, whole.n) for node in nodes if node.op == "leaf"])
    dimensions = {node.data.dimension for node in nodes[: len(old)]}
    choices = [
        Choice(c.dimension, old.searchsorted(c.leaves), c.cells, c.positions)
        for c in whole.choices
        if c.dimension in dimensions
    ]
    box = Interval(*(np.append(end, 0)[old] for end in whole.box))
    titles = [whole.titles[0], *(whole.titles[1 + k] for k in limits)]
    integer, equality = np.append(whole.integer, False)[old], whole.equality[limits]
    return Problem(nodes, box, integer, choices, titles, equality, whole.defaults, is_part=True)
