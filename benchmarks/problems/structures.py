"""Statically indeterminate steel trusses with 30 to 150 choices of an area, in SI units.

There is a limit on each group's worst stress, and a few on displacements.
`python -m benchmarks.sizing` searches for the best designs, and saves them.
"""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from .base import Array, Catalogue, Outcome, Problem

DESIGNS = Path(__file__).with_suffix(".json")
AREAS = np.geomspace(2, 200, 64).round(2) * 1e-4
YOUNG, DENSITY, STRESS = 210e9, 7850.0, 160e6


class Truss:
    """Members are (node, node, group), and a watched motion is (node, axis, limit)."""

    def __init__(
        self,
        nodes: Array,
        members: Sequence[tuple[int, int, int]],
        held: np.ndarray,
        loads: Array,
        watched: Sequence[tuple[int, int, float]],
    ) -> None:
        start, end, self.group = np.array(members).T
        self.size = self.group.max() + 1
        self.lengths = np.linalg.norm(nodes[end] - nodes[start], axis=1)
        strain, each = np.zeros((len(members), *nodes.shape)), np.arange(len(members))
        strain[each, end] = (nodes[end] - nodes[start]) / self.lengths[:, None] ** 2
        strain[each, start] = -strain[each, end]
        gauges = np.zeros((len(watched), *nodes.shape))
        for gauge, (node, axis, limit) in zip(gauges, watched, strict=True):
            gauge[node, axis] = 1 / limit
        self.strain, self.loads = strain[:, ~held], loads[~held]
        self.gauges = np.vstack([self.strain * YOUNG / STRESS, gauges[:, ~held]])
        self.limit_of = np.append(self.group, self.size + np.arange(len(watched)))
        self.weights = DENSITY * np.bincount(self.group, self.lengths)

    def _stiffness(self, areas: Array) -> Array:
        return (self.strain.T * (YOUNG * areas[self.group] * self.lengths)) @ self.strain

    def ratios(self, areas: Array) -> Array:
        """Return each stress and motion over its limit, with a column for each load case."""
        return np.abs(self.gauges @ np.linalg.solve(self._stiffness(areas), self.loads))

    def slopes(self, areas: Array) -> Array:
        """Return the derivatives of the flattened ratios by the areas."""
        compliance = np.linalg.inv(self._stiffness(areas))
        moves = compliance @ self.loads
        influence = self.gauges @ compliance @ self.strain.T * (YOUNG * self.lengths)
        by_member = influence[:, None] * (self.strain @ moves).T
        by_member *= -np.sign(self.gauges @ moves)[..., None]
        return by_member.reshape(-1, len(self.group)) @ np.eye(self.size)[self.group]

    def evaluate(self, x: Sequence[int]) -> Outcome:
        """Return the mass and the limits."""
        areas, worst = AREAS[np.array(x)], np.zeros(self.limit_of.max() + 1)
        np.maximum.at(worst, self.limit_of, self.ratios(areas).max(1))
        return float(self.weights @ areas), worst - 1


def _girder(bays: int, width: float, depths: Array) -> tuple[Array, list[tuple[int, int, int]]]:
    """Return cross-braced bays, with no post at the start. Even nodes lie on the lower chord."""
    nodes = np.array([(width * i, y) for i in range(bays + 1) for y in (0, depths[i])])
    ends = [
        (2 * i + a, 2 * i + b)
        for i in range(bays)
        for a, b in [(0, 2), (1, 3), (0, 3), (1, 2), (2, 3)]
    ]
    return nodes, [(a, b, group) for group, (a, b) in enumerate(ends)]


def jib30() -> Truss:
    """A tapered cantilever of six bays, loaded at its tip or along its length."""
    nodes, members = _girder(6, 3.0, np.linspace(4, 2, 7))
    held, loads = np.zeros(nodes.shape, bool), np.zeros((*nodes.shape, 2))
    held[:2] = True
    loads[12, :, 0] = -40e3, -150e3
    loads[2:12:2, 1, 1] = -70e3
    return Truss(nodes, members, held, loads, [(12, 1, 0.09), (6, 1, 0.03)])


def tower60() -> Truss:
    """A square tower of 15 storeys, each with legs, braces, a ring and a diaphragm."""
    corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    nodes = np.array([(*(3.5 - 0.15 * i) * c, 3.0 * i) for i in range(16) for c in corners])
    members = []
    for low in range(0, 60, 4):  # the storey's first node, and its first group
        for a, b in pairwise([low, low + 1, low + 2, low + 3, low]):
            members += [(a, a + 4, low), (a, b + 4, low + 1), (b, a + 4, low + 1)]
            members.append((a + 4, b + 4, low + 2))
        members += [(low + 4, low + 6, low + 3), (low + 5, low + 7, low + 3)]
    held, loads = np.zeros(nodes.shape, bool), np.zeros((*nodes.shape, 2))
    held[:4] = True
    loads[4:, :2, 0] = 1e3 * (4 + 0.1 * nodes[4:, 2:])  # wind along the diagonal
    loads[4:, 2] = -10e3
    loads[[60, 44], :, 1] = (160e3, -120e3, -200e3), (-90e3, 140e3, -150e3)  # two cables
    return Truss(nodes, members, held, loads, [(60, 0, 0.16), (60, 1, 0.16), (32, 0, 0.05)])


def bridge150() -> Truss:
    """A girder of 30 bays, continuous over three unequal spans, with traffic on each in turn."""
    supports = [0, 8, 20, 30]
    haunches = np.exp(-((np.arange(31)[:, None] - supports[1:3]) ** 2) / 8).sum(1)
    nodes, members = _girder(30, 4.0, 3.5 + 2 * haunches)
    held, loads = np.zeros(nodes.shape, bool), np.zeros((*nodes.shape, 3))
    held[:2] = held[2 * np.array(supports), 1] = True
    loads[::2, 1] = -40e3
    watched = []
    for case, (a, b) in enumerate(pairwise(supports)):
        loads[2 * a : 2 * b + 1 : 2, 1, case] -= 80e3
        watched.append((a + b, 1, 4.0 * (b - a) / 600))
    return Truss(nodes, members, held, loads, watched)


TRUSSES = {build.__name__: build for build in (jib30, tower60, bridge150)}


def make(name: str) -> Problem:
    """Build a problem, whose best value is that of the saved design."""
    truss = TRUSSES[name]()
    best, _ = truss.evaluate(json.loads(DESIGNS.read_text())[name])
    return Problem([Catalogue(AREAS[:, None])] * truss.size, truss.evaluate, best)
