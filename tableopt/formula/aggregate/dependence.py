"""What a function depends on, as far as a bounded number of calls can show."""

from functools import cached_property

import numpy as np

from tableopt.formula.aggregate.function import Calls
from tableopt.numerics.arrays import Bools, Floats

DESIGNS, BASES = 48, 4  # at which all outputs are moved; at which each group of them is
GROUPS = 32  # neighbouring outputs are moved together, so that there are at most so many groups
FAR = 1e6  # times an output's size: beyond any threshold that it could reach


def moved(outputs: Floats) -> Floats:
    """Return the vector, then others: near, far, and both ways."""
    size = np.where(outputs == 0, 1, np.abs(outputs))
    uneven = np.random.default_rng(0).uniform(0.5, 1.5, len(outputs))
    with np.errstate(over="ignore"):
        far = FAR * uneven * np.maximum(size, 1)
        near = 0.1 * uneven * size
        return np.array(
            [outputs, outputs + near, outputs - near, outputs * uneven / FAR, far, -far]
        )


def designs(calls: Calls, count: int) -> Floats:
    """Return the two corners of the space, and designs that are spread evenly on each axis."""
    rng, whole = np.random.default_rng(0), calls.space.codec.whole()
    shape = count, len(whole.parts)
    unit = (rng.random(shape).argsort(0) + rng.random(shape)) / count
    return whole.spread(np.vstack([unit, np.zeros(shape[1]), np.full(shape[1], 1 - 1e-12)]))


def _varies(verdicts: Floats, axis: int) -> tuple[Bools, Bools]:
    """Say where the verdicts along an axis differ, and where two of them could be compared."""
    differ = np.fmax.reduce(verdicts, axis) > np.fmin.reduce(verdicts, axis)
    return differ, (~np.isnan(verdicts)).sum(axis) > 1


class Probed:
    """An aggregate that is called point by point. What no probe could test counts as read."""

    is_traced = False

    def __init__(self, calls: Calls, codes: Floats, outputs: Floats) -> None:
        """Take the first few trials, whose outputs must be finite."""
        self._calls, self._codes, self._outputs = calls, codes, outputs

    def __call__(self, codes: Floats, outputs: Floats) -> Floats:
        """Judge (designs, samples, outputs)."""
        return self._calls(codes, outputs)

    @cached_property
    def _designs(self) -> Floats:
        return np.vstack([self._codes, designs(self._calls, DESIGNS)])

    @cached_property
    def _grid(self) -> Floats:
        """The verdicts of all designs on the same outputs."""
        samples = np.vstack([moved(self._outputs[0]), self._outputs[1:]])
        return self(self._designs, np.broadcast_to(samples, (len(self._designs), *samples.shape)))

    @cached_property
    def reads_design(self) -> Bools:
        """Which parts of the verdict depend on the design itself."""
        differ, compared = _varies(self._grid, 0)
        gaps = np.isnan(self._grid)
        return np.asarray(differ.any(0) | ~compared.any(0) | (gaps != gaps[0]).any((0, 1)))

    @cached_property
    def reads(self) -> Bools:
        """For each part of the verdict, a row that marks the outputs that it depends on."""
        width = self._outputs.shape[1]
        groups = np.arange(width) * min(GROUPS, width) // width
        found = np.zeros((self._calls.n_parts, groups[-1] + 1), bool)
        tested = found.copy()
        differ, compared = _varies(self._grid, 1)
        seen = np.zeros_like(differ[:BASES])
        for k, design in enumerate(self._designs[:BASES]):
            samples = moved(self._outputs[k % len(self._outputs)])
            for group in range(found.shape[1]):
                mixed = np.where(groups == group, samples, samples[0])
                changed, judged = _varies(self(design[None], mixed[None])[0], 0)
                found[:, group] |= changed
                tested[:, group] |= judged
                seen[k] |= changed
        # Outputs may matter only together, or only for designs other than the bases.
        is_hidden = differ.any(0) & (~seen.all(0) | self._has_other_ways(found[:, groups]))
        found[is_hidden | ~compared.any(0)] = True
        found |= ~tested
        return np.asarray(found[:, groups])

    def check(self, codes: Floats, verdicts: Floats) -> None:
        """Take it from real trials that a part which seemed known does read the outputs."""
        if (is_known := ~self.reads.any(1)).any():
            differ = _varies(np.array([self.of_design(codes), verdicts]), 0)[0]
            self.reads[is_known & differ.any(0)] = True

    def _has_other_ways(self, reads: Bools) -> Bools:
        """Say which parts change, at some design, with the outputs that they seem not to read."""
        samples, found = moved(self._outputs[0]), np.zeros(len(reads), bool)
        rows, kinds = np.unique(reads, axis=0, return_inverse=True)
        for kind, row in enumerate(rows):
            own = kinds.ravel() == kind
            if row.any() and not row.all():
                mixed = np.where(row, samples[0], samples[[0, 1, 4, 5]])
                some = self._designs[:: 1 + len(rows) // 4]
                verdicts = self(some, np.broadcast_to(mixed, (len(some), *mixed.shape)))
                found[own] = _varies(verdicts, 1)[0][:, own].any(0)
            if kind >= 2 * GROUPS:
                return found | (kinds.ravel() >= kind)
        return found

    def of_design(self, codes: Floats) -> Floats:
        """Return the verdicts of designs. Only the parts that read no output mean anything."""
        outputs = self._outputs[0]
        return self(codes, np.broadcast_to(outputs, (len(codes), 1, len(outputs))))[:, 0]
