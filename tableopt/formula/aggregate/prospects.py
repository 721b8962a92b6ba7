"""Which designs are worth a trial, by the parts of the verdict that read no output."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tableopt.base.arrays import Bools, Floats, Key
from tableopt.formula.aggregate import blind, probing
from tableopt.formula.aggregate.calling import Function
from tableopt.formula.aggregate.choosing import Chosen
from tableopt.space import Space

ROUNDING = 1e-9  # of a part's size: within this, only the function itself can tell


class Bounded:
    """Refuses a design that breaks a known limit, or whose known value cannot beat ``bar``.

    With several objectives, all of them known, it refuses what a member of ``front`` beats.
    """

    is_final = True

    def __init__(
        self, aggregate: Chosen, bar: float, front: Sequence[Sequence[float]] = ()
    ) -> None:
        self._aggregate, self.bar = aggregate, bar
        self._count = len(aggregate.calls.objectives)
        self._front = np.reshape([[bar]] if self._count == 1 else front, (-1, self._count))
        self.has_refused = False

    @cached_property
    def _known(self) -> Bools:
        return np.asarray(~self._aggregate.reads.any(1))

    @cached_property
    def _samples(self) -> Floats:
        """Outputs to judge with. Probes may have missed a dependence at the design in hand."""
        example = self._aggregate.example
        return example[None] if self._aggregate.is_traced else probing.moved(example)

    @property
    def binds(self) -> bool:
        """Whether any design can be refused."""
        return bool(self._known[: self._count].all() or self._known[self._count :].any())

    def allows(self, key: Key, is_repeat: bool) -> bool:
        """Say whether a design is worth a trial. A repeat need only match the best."""
        if not self.binds:
            return True
        codes = np.array([key])
        verdicts = self._aggregate.calls(codes, self._samples[None])[0]
        if self._aggregate.is_traced and np.isnan(verdicts[0, self._known]).any():
            verdicts = self._aggregate.of_design(codes)  # it may have failed on the outputs
        least = np.where(self._known, np.fmin.reduce(verdicts), np.nan)
        values, limits = np.split(least, [self._count])
        beaten = (values >= self._front).all(1) & ((values > self._front).any(1) | (not is_repeat))
        is_refused = bool(beaten.any() or (limits > 0).any())
        self.has_refused |= is_refused
        return not is_refused

    def shortfall(self, codes: Floats) -> Floats:
        """Say how far each design is from being allowed: 0 if it may be."""
        known, sizes = self._known, np.ones(len(self._known))
        sizes[known] = self._sizes
        parts = np.where(known, self._aggregate.of_design(codes), np.nan)
        values, limits = np.split(parts, [self._count], axis=1)
        behind = ((values[:, None] - self._front) / sizes[: self._count]).min(2)
        excess = np.column_stack([behind.max(1, initial=0), limits / sizes[self._count :]])
        shortfall = np.fmax(excess - ROUNDING, 0).sum(1)
        self.has_refused |= bool(shortfall.any())
        return np.asarray(shortfall)

    @cached_property
    def _sizes(self) -> Floats:
        parts = self._aggregate.of_design(probing.designs(self._aggregate.calls, 16))
        sizes = np.median(np.nan_to_num(np.abs(parts[:, self._known]), posinf=0), 0)
        return np.where(sizes > 0, sizes, 1)


class Blind:
    """Refuses a design that breaks a known limit, while no trial has a value."""

    bar, binds = math.inf, True

    def __init__(self, function: Function, space: Space) -> None:
        self._function, self._codec = function, space.codec
        self.has_refused, self.is_final = False, True

    def allows(self, key: Key, is_repeat: bool) -> bool:
        """Say whether a design is worth a trial."""
        return not self._excess(key)

    def shortfall(self, codes: Floats) -> Floats:
        """Say how far each design is from being allowed: 0 if it may be."""
        return np.array([self._excess(tuple(key)) for key in codes.tolist()])

    def _excess(self, key: Key) -> float:
        limits, is_certain = blind.known_limits(self._function, self._codec.decode(key))
        excess = float(limits.clip(0).sum())
        self.has_refused |= excess > 0
        self.is_final &= is_certain or not excess
        return excess
