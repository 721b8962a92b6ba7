"""Planes below the terms: tangents, and perspective cuts where a binary switches a term off."""

from typing import NamedTuple

import numpy as np

from tableopt.exact.algebra import enclosures
from tableopt.exact.algebra.intervals import EPSILON, Interval
from tableopt.exact.convex.duality import safe_slopes
from tableopt.exact.convex.model import ConvexModel
from tableopt.exact.convex.presolve import Probes
from tableopt.exact.convex.units import Units
from tableopt.exact.lp import LinearRows
from tableopt.numerics.arrays import Bools, Floats, Ints

FIXED = 1e-11  # the relative width at which a probe has fixed a leaf
WORST_CHORD = 1e-8  # in units: a chord that loses more to rounding gives way to the tangent
STEEPEST, HIGHEST = 1e12, 1e17  # in units: the LP solver takes no larger entries and sides


class Planes(NamedTuple):
    """For each term, ``term >= slopes @ leaves + height``. A height is -inf if there is none."""

    slopes: Floats  # in the pattern of `Tangents`
    heights: Floats


class Tangents:
    """Differentiates all terms at once: leaves that never meet in a term share a direction."""

    def __init__(
        self, model: ConvexModel, box: Interval, probes: Probes | None, units: Units
    ) -> None:
        self._model, self._box, self._units, n = model, box, units.terms, model.problem.n
        chosen = np.full(model.n_terms, -1) if probes is None else _switches(units, box, probes)
        pattern = [list(leaves) for leaves in model.leaves]
        self.switched = np.flatnonzero(chosen >= 0)
        if probes is not None:
            own = chosen[self.switched]
            self._switch, self._off = probes.leaves[own], probes.values[own]
            for term, leaf in zip(self.switched, self._switch, strict=True):
                pattern[term] = [*(i for i in pattern[term] if i != leaf), leaf]
        self._sizes = np.array([len(leaves) for leaves in pattern], int)
        self.term_of = np.repeat(np.arange(model.n_terms), self._sizes)
        self.leaf_of = np.array([leaf for leaves in pattern for leaf in leaves], int)
        ends = self._sizes.cumsum()  # in a row, the term follows its leaves
        self._columns = np.insert(self.leaf_of, ends, n + np.arange(model.n_terms))
        self._sources = np.insert(np.arange(len(self.leaf_of)), ends, -1)
        whole = model.problem.integer & (box.lo < box.hi)
        self._stepped = np.array([len(p) == 1 and whole[p[0]] for p in pattern], bool)
        self._steps = self.leaf_of[self._stepped[self.term_of]]
        self._chords = b"", Planes(*np.zeros((2, 0)))  # the last ones, and where they begin
        colours, free = _colours(pattern, n), box.lo < box.hi
        self._directions = np.equal.outer(colours, np.arange(colours.max() + 1)) * free[:, None]
        self._moving, self._ends = model.tape.depending(free), box.at(self.leaf_of)
        self._places = model.problem.objective + self.term_of, 1 + colours[self.leaf_of]
        self.run = units.leaves[self.leaf_of] / units.terms[self.term_of]  # makes slopes unitless
        if probes is not None and len(self.switched):
            self._resting = probes.box.at(np.s_[self.leaf_of, chosen[self.term_of]])
            self._rest = self._resting.centre
            lows = enclosures.natural(model.tape, probes.box).lo[model.problem.objective :]
            self._at_rest = lows[self.switched, own]

    def sums(self, entries: Floats) -> Floats:
        """Add up each term's entries."""
        return np.asarray(np.bincount(self.term_of, entries, len(self._sizes)), float)

    def heights_at(self, planes: Planes, x: Floats) -> Floats:
        """Evaluate the planes."""
        return self.sums(planes.slopes * x[self.leaf_of]) + planes.heights

    def at(self, x: Floats) -> Planes:
        """Return the planes that touch at a point, but for rounding."""
        x, terms = x.clip(*self._box), np.s_[self._model.problem.objective :, 0]
        found, errors = self._model.tape.linearized(x, self._directions, self._moving)
        values = found[terms] - errors[terms]
        return self._through(x[self.leaf_of], values, found[self._places], errors[self._places])

    def _through(self, x: Floats, values: Floats, slopes: Floats, errors: Floats) -> Planes:
        """Return planes below those through a point, whose slopes are known but for errors."""
        offsets = Interval(self._ends.lo - x, self._ends.hi - x)
        slopes, losses = safe_slopes(slopes, errors + EPSILON * np.abs(slopes), offsets)
        products = slopes * x
        size = self.sums(np.abs(products)) + np.abs(values)
        heights = values - self.sums(products + losses) - (self._sizes + 2) * EPSILON * size
        usable = self.sums(np.abs(slopes) * self.run) < STEEPEST
        usable &= size + np.abs(heights) < HIGHEST * self._units
        return Planes(np.where(usable[self.term_of], slopes, 0), np.where(usable, heights, -np.inf))

    def lifted(self, planes: Planes) -> Planes:
        """Tilt each plane along its switch, until it touches where the term is switched off."""
        if not len(self.switched):
            return planes
        slopes, heights, own = planes.slopes.copy(), planes.heights.copy(), self.switched
        last, products = (
            self._sizes.cumsum()[own] - 1,
            slopes * np.where(slopes > 0, *self._resting[::-1]),
        )
        lift = self._at_rest - (self.sums(products) + heights)[own]
        size = (self.sums(np.abs(products)) + np.abs(heights))[own] + np.abs(slopes[last]) + lift
        error = (self._sizes[own] + 4) * EPSILON * size
        usable = (lift > error) & (lift < STEEPEST * self._units[own])
        lift, error = np.where(usable, [lift, error], 0)
        slopes[last] += lift * (2 * self._off - 1)
        heights[own] += lift * (1 - self._off) - error
        return Planes(slopes, heights)

    def _with_chords(self, planes: Planes, x: Floats) -> Planes:
        """For a term of one whole number, the chord between two neighbours is below all others."""
        if not self._stepped.any():
            return planes
        below = np.minimum(np.floor(x.clip(*self._box)), self._box.hi - 1)
        if (key := below[self._steps].tobytes()) != self._chords[0]:
            self._chords = key, self._chords_from(below)
        chords = self._chords[1]
        usable = chords.heights > -np.inf
        return Planes(
            np.where(usable[self.term_of], chords.slopes, planes.slopes),
            np.where(usable, chords.heights, planes.heights),
        )

    def _chords_from(self, below: Floats) -> Planes:
        terms, tape = np.s_[self._model.problem.objective :, 0], self._model.tape
        (first, a), (second, b) = (
            (part[terms] for part in tape.linearized(end, self._directions[:, :0], self._moving))
            for end in (below, below + 1)
        )
        at, slopes = below[self.leaf_of], (second - first)[self.term_of]
        chords = self._through(at, first - a, slopes, (a + b)[self.term_of])
        loss = first - self.heights_at(chords, below)
        usable = self._stepped & (loss < WORST_CHORD * np.maximum(self._units, np.abs(first)))
        usable &= self.sums(np.abs(at)) < 1 / EPSILON  # or the neighbour is the same number
        return Planes(chords.slopes, np.where(usable, chords.heights, -np.inf))

    def deepest(self, x: Floats) -> Planes:
        """Return the planes that are highest at a point whose binaries may be fractional."""
        planes = self.lifted(self._with_chords(self.at(x), x))
        if not len(self.switched):
            return planes
        on, far = np.ones(len(self._sizes)), x.copy()
        on[self.switched] = np.abs(x[self._switch] - self._off)
        moved = ((on > 1e-6) & (on < 1 - 1e-6))[self.term_of]
        if not moved.any():
            return planes
        stretched = self._rest + (x[self.leaf_of] - self._rest) / on[self.term_of]
        far[self.leaf_of[moved]] = stretched[moved]
        others = self.lifted(self.at(far))
        better = self.heights_at(others, x) > self.heights_at(planes, x)
        slopes = np.where(better[self.term_of], others.slopes, planes.slopes)
        return Planes(slopes, np.where(better, others.heights, planes.heights))

    def rows(self, planes: Planes, chosen: Bools) -> LinearRows:
        """Write some of the planes as rows over the leaves and the terms."""
        chosen = chosen & (planes.heights > -np.inf)
        counts, kept = self._sizes + 1, np.repeat(chosen, self._sizes + 1)
        entries = np.append(-planes.slopes, 1)[self._sources[kept]]
        starts, heights = np.append(0, counts[chosen].cumsum()), planes.heights[chosen]
        return LinearRows(
            starts, self._columns[kept], entries, heights, np.full(len(heights), np.inf)
        )


def _switches(units: Units, box: Interval, probes: Probes) -> Ints:
    """Return for each term a probe that fixes all its leaves, or -1."""
    fixed = probes.box.hi - probes.box.lo <= FIXED * np.minimum(
        (box.hi - box.lo)[:, None], units.leaves[:, None] + np.abs(probes.box.centre)
    )
    fixed &= np.isfinite(probes.box).all(0)
    found = (np.flatnonzero(fixed[leaves].all(0)) for leaves in units.model.leaves)
    return np.array([own[0] if len(own) else -1 for own in found], int)


def _colours(pattern: list[list[int]], n: int) -> Ints:
    """Colour the leaves, so that those of one term all differ."""
    terms_of: list[list[set[int]]] = [[] for _ in range(n)]
    for leaves in pattern:
        taken: set[int] = set()
        for leaf in leaves:
            terms_of[leaf].append(taken)
    colours = []
    for terms in terms_of:
        taken = set().union(*terms)
        colours.append(min(set(range(len(taken) + 1)) - taken))
        for term in terms:
            term.add(colours[-1])
    return np.array(colours)
