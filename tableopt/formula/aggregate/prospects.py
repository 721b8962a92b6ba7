"""Which designs are worth a trial, by the parts of the verdict that read no output."""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from tableopt.formula import rounding
from tableopt.formula.aggregate import blind, dependence
from tableopt.formula.aggregate.function import Function, Isolated, quietly
from tableopt.formula.aggregate.selection import Chosen
from tableopt.numerics.arrays import Bools, Floats, Key
from tableopt.space import Space
from tableopt.space.space import Point

ROUNDING = 1e-9  # of a part's size: within this, only the function itself can tell


class Bounded:
    """Refuses a design that breaks a known limit, or whose known value cannot beat ``bar``.

    With several objectives, all of them known, it refuses what a member of ``front`` beats.
    """

    def __init__(
        self, aggregate: Chosen, bar: float, front: Sequence[Sequence[float]] = ()
    ) -> None:
        self._aggregate, self.bar = aggregate, bar
        self._of_design: Callable[[Floats], Floats] = aggregate.of_design
        self._count = len(aggregate.calls.objectives)
        self._front = np.reshape([[bar]] if self._count == 1 else front, (-1, self._count))
        self.has_refused = False

    @property
    def is_final(self) -> bool:
        """Whether a refusal is certain. Only a trace shows that a part reads no output."""
        return self._aggregate.is_traced

    def confirming(self) -> "Bounded | None":
        """Return the same with `shortfall` from the function itself, if that could differ.

        A trace adds in an order of its own, and a step such as ``ceil`` makes much of a last digit.
        """
        if not self._aggregate.has_steps:
            return None
        other, example = copy.copy(self), self._aggregate.example

        def by_calls(codes: Floats) -> Floats:
            outputs = np.broadcast_to(example, (len(codes), 1, len(example)))
            return self._aggregate.calls(codes, outputs)[:, 0]

        other._of_design = by_calls  # noqa: SLF001
        return other

    @cached_property
    def _known(self) -> Bools:
        return np.asarray(~self._aggregate.reads.any(1))

    @property
    def binds(self) -> bool:
        """Whether any design can be refused."""
        return bool(self._known[: self._count].all() or self._known[self._count :].any())

    def allows(self, key: Key, is_repeat: bool) -> bool:
        """Say whether a design is worth a trial. A repeat need only match the best."""
        if not self.binds:
            return True
        calls, example = self._aggregate.calls, self._aggregate.example
        verdict = calls(np.array([key]), example[None, None])[0, 0]
        if np.isnan(verdict[self._known]).any():  # it may have failed on the outputs
            verdict = self._aggregate.of_design(np.array([key]))[0]
        values, given = np.split(np.where(self._known, verdict, np.nan), [self._count])

        def limits_at(x: Point) -> list[float]:
            return calls.parts(x, example)[self._count :]

        with quietly():
            limits = np.array(rounding.without_dust(limits_at, calls.space, key, given.tolist()))
        beaten = (values >= self._front).all(1) & ((values > self._front).any(1) | (not is_repeat))
        is_refused = bool(beaten.any() or (limits > 0).any())
        self.has_refused |= is_refused
        return not is_refused

    def shortfall(self, codes: Floats) -> Floats:
        """Say how far each design is from being allowed: 0 if it may be."""
        known, sizes = self._known, np.ones(len(self._known))
        sizes[known] = self._sizes
        parts = np.where(known, self._of_design(codes), np.nan)
        values, limits = np.split(parts, [self._count], axis=1)
        behind = ((values[:, None] - self._front) / sizes[: self._count]).min(2)
        excess = np.column_stack([behind.max(1, initial=0), limits / sizes[self._count :]])
        shortfall = np.fmax(excess - ROUNDING, 0).sum(1)
        self.has_refused |= bool(shortfall.any())
        return np.asarray(shortfall)

    @cached_property
    def _sizes(self) -> Floats:
        parts = self._aggregate.of_design(dependence.designs(self._aggregate.calls, 16))
        sizes = np.median(np.nan_to_num(np.abs(parts[:, self._known]), posinf=0), 0)
        return np.where(sizes > 0, sizes, 1)


class Blind:
    """Refuses a design that seems to break a known limit, while no trial has a value."""

    bar, binds = math.inf, True

    def __init__(self, function: Function, space: Space) -> None:
        self._limits: rounding.Limits = functools.partial(blind.known_limits, Isolated(function))
        self._space, self.has_refused, self.is_final = space, False, False
        if isinstance(function, blind.Declared):
            self._limits, self.is_final = function.known_limits, True

    def confirming(self) -> None:
        """Return nothing: the function itself is all that it asks."""

    def allows(self, key: Key, is_repeat: bool) -> bool:
        """Say whether a design is worth a trial."""
        return not self._excess(key)

    def shortfall(self, codes: Floats) -> Floats:
        """Say how far each design is from being allowed: 0 if it may be."""
        return np.array([self._excess(tuple(key)) for key in codes.tolist()])

    def _excess(self, key: Key) -> float:
        limits = list(self._limits(self._space.codec.decode(key)))
        excess = sum(
            max(v, 0) for v in rounding.without_dust(self._limits, self._space, key, limits)
        )
        self.has_refused |= excess > 0
        return excess
