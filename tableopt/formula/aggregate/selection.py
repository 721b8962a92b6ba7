"""The aggregate that a run's trials allow: traced for as long as all of them bear that out."""

import logging
from functools import cached_property

import numpy as np

from tableopt.formula.aggregate.dependence import Probed
from tableopt.formula.aggregate.function import Calls, quietly
from tableopt.formula.aggregate.traced import Traced, trace
from tableopt.numerics.arrays import Bools, Floats

logger = logging.getLogger("tableopt")

ANCHORS = 3  # the first trials, around which probes are made


class Chosen:
    """Takes trials as they come, and does no work until it is used.

    What it is depends on the trials alone, and not on when it was used.
    """

    def __init__(self, calls: Calls) -> None:
        self.calls = calls
        self._anchors: list[tuple[Floats, Floats]] = []
        self._trials: list[tuple[Floats, Floats, Floats]] = []
        self._n_checked = 0
        self._probed: Probed | None = None

    def add(self, codes: Floats, outputs: Floats, verdict: Floats | None) -> None:
        """Take a trial that has a value, with the verdict if a trace should give the same."""
        if len(self._anchors) < ANCHORS:
            self._anchors.append((codes, np.where(np.isfinite(outputs), outputs, 1.0)))
            if self._probed is not None:
                self._probed, self._n_checked = None, 0
        if verdict is not None and np.isfinite(outputs).all():
            self._trials.append((codes, outputs, verdict))

    @property
    def example(self) -> Floats:
        """Outputs on which the function is likely to work."""
        return self._anchors[0][1]

    @cached_property
    def _traced(self) -> Traced | None:
        return trace(self.calls, self.example)

    @property
    def _present(self) -> Traced | Probed:
        if self._traced is not None and (new := self._unchecked()):
            codes, outputs, verdicts = new
            with quietly():
                if not self._traced.agrees(codes, outputs[:, None], verdicts[:, None]):
                    logger.info("aggregate differs from its trace, and is called point by point")
                    self._traced, self._n_checked = None, 0
        if self._traced is not None:
            return self._traced
        if self._probed is None:
            self._probed = Probed(self.calls, *map(np.array, zip(*self._anchors, strict=True)))
        if new := self._unchecked():
            self._probed.check(new[0], new[2])
        return self._probed

    def _unchecked(self) -> list[Floats]:
        new, self._n_checked = self._trials[self._n_checked :], len(self._trials)
        return list(map(np.array, zip(*new, strict=True)))

    @property
    def reads(self) -> Bools:
        """For each part of the verdict, a row that marks the outputs that it depends on."""
        return self._present.reads

    @property
    def reads_design(self) -> Bools:
        """Which parts of the verdict depend on the design itself."""
        return self._present.reads_design

    @property
    def is_traced(self) -> bool:
        """Whether arrays are judged in one step."""
        return self._present.is_traced

    @property
    def has_steps(self) -> bool:
        """Whether it is traced, and a part that reads no output rounds or compares."""
        return isinstance(present := self._present, Traced) and present.has_steps

    def __call__(self, codes: Floats, outputs: Floats) -> Floats:
        """Judge (designs, samples, outputs)."""
        return self._present(codes, outputs)

    def of_design(self, codes: Floats) -> Floats:
        """Return the verdicts of designs. Only the parts that read no output mean anything."""
        return self._present.of_design(codes)
