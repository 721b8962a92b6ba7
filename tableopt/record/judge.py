"""How a measurement is judged today. Judging costs no trial, and may change between openings."""

import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from tableopt.formula.aggregate.function import Function
from tableopt.formula.aggregate.vertices import Dual
from tableopt.methods.rank import FAILED, Rank
from tableopt.numerics.arrays import Key
from tableopt.problem.cost import LinearCost
from tableopt.problem.objectives import Objectives
from tableopt.record.assessments import Recorded
from tableopt.record.measurement import Layout, Measurement, Told
from tableopt.record.outside import Outside, Place
from tableopt.record.rule import SpaceRule
from tableopt.space.space import Point, Space
from tableopt.space.values import brief

logger = logging.getLogger("tableopt")


class Verdict(NamedTuple):
    """A trial's objectives and constraints, and whether the rule allows its point."""

    values: tuple[float, ...]  # the objectives, as minimized; NaN where one is missing
    limits: tuple[float, ...]  # NaN where a constraint was not measured
    allowed: bool  # by the space constraint

    @property
    def value(self) -> float:
        """The first objective, or NaN for a failed trial: one that lacks any of them."""
        return math.nan if any(map(math.isnan, self.values)) else self.values[0]

    @property
    def incomplete(self) -> bool:
        """Whether the trial has a value, but lacks one of the constraints."""
        return not math.isnan(self.value) and any(map(math.isnan, self.limits))

    @property
    def rank(self) -> Rank:
        """The trial's place in the order from best to worst."""
        if math.isnan(self.value) or self.incomplete or not self.allowed:
            return FAILED
        violation = sum(limit for limit in self.limits if limit > 0)
        return (1, violation) if violation else (0, self.value)


class Judge:
    """The user's objectives, aggregate and rule, on one space."""

    def __init__(
        self,
        space: Space,
        aggregate: LinearCost | Function | Recorded | None,
        rule: Callable[[Point], Any] | None,
        objectives: Objectives,
    ) -> None:
        self.space, self.rule, self.objectives = space, rule, objectives
        self.cost = aggregate if isinstance(aggregate, LinearCost) else None
        self.dual = None if self.cost is None else Dual(self.cost)
        self.function = None if isinstance(aggregate, LinearCost) else aggregate
        self.space_rule = None if rule is None else SpaceRule(space, rule)
        self.costs: dict[Told, float] = {}  # each took a linear program
        self.refused: set[int] = set()  # trials that broke a rule which is not at hand

    def values(self, y: Told) -> tuple[float, ...]:
        """Return the objectives to minimize, with NaN for those that the trial lacks."""
        signs, names = self.objectives.signs, self.objectives.names
        if not self.objectives.is_vector:
            return (signs[0] * self._value(y),)
        entries: Any = y if isinstance(y, tuple) else (y,)
        if isinstance(y, dict):  # an amendment may have added a name
            entries = [y.get(name) for name in names or ()]
        elif y is None or (isinstance(y, float) and not math.isfinite(y)):
            entries = [None] * len(signs)
        elif names and len(names) > 1:  # which name is which would depend on their order
            entries = ()
        if len(entries) != len(signs) or not all(isinstance(v, float | None) for v in entries):
            raise ValueError(f"the run has the value {brief(y)}, which needs another direction")
        return tuple(sign * self._value(v) for sign, v in zip(signs, entries, strict=True))

    def _value(self, y: Told) -> float:
        is_number = isinstance(y, float) and math.isfinite(y)
        if isinstance(y, dict) or (is_number if self.cost else isinstance(y, tuple)):
            raise ValueError(
                f"the run has the outputs {brief(y)}, which need another aggregate or direction"
            )
        if isinstance(y, tuple):
            assert self.cost is not None
            if y not in self.costs:
                self.costs[y] = self.cost(y)
            y = self.costs[y]
        return y if y is not None and math.isfinite(y) else math.nan

    def allows(self, key: Key) -> bool:
        """Say whether the space constraint holds."""
        return self.space_rule is None or self.space_rule(key)

    def verdict(
        self, trial: int, place: Place, told: Measurement, layout: Layout | None
    ) -> Verdict:
        """Judge a trial under today's constraints. ``told`` has been through the function."""
        values, limits = self.values(told.y), told.limits(layout)
        rule = self.space_rule
        try:
            allowed = isinstance(place, Outside) or rule is None or rule.admits(place)
        except Exception as error:  # the measurement must be kept all the same
            logger.warning("space_constraint raised %r for trial %d", error, trial)
            allowed = False
        return Verdict(values, limits, allowed and trial not in self.refused)
