"""Relax, round, improve; and the result so far, at any moment."""

import copy
import math
from collections.abc import Iterator

import numpy as np

from tableopt.display import summary
from tableopt.gradient import exchange, rounding, trust
from tableopt.gradient.lagrangian import Lagrangian
from tableopt.gradient.limits import Limits
from tableopt.gradient.objective import Design, Objective
from tableopt.gradient.palette import Palette
from tableopt.gradient.relaxation import Blend, RelaxedProblem
from tableopt.numerics.arrays import Ints

ROUNDINGS = ("auto", "naive", "mass", "gap", "penalty")
RELAXING = 0.7  # of max_calls
# The relaxation ends when this many calls gain less than this share of what rounding loses.
WINDOW, WORTH_RELAXING = 25, 0.1
# Under limits, early roundings can be far off, as when a structure falls apart. So the gain must
# also be below this share of the gain so far.
STALLED = 1e-3


class GradientResult(summary.Summarized):
    """The best design, and the steps that led to it. `minimize` describes the fields."""

    def _sections(self) -> Iterator[summary.Section]:
        names = "fun", "rounded_fun", "relaxed_fun", "relaxed_gap", "nfev"
        yield self.message, [(name, f"{self[name]:.8g}") for name in names]
        if self.get("totals"):
            yield "totals", [(summary.shown(k), f"{v:.8g}") for k, v in self.totals.items()]
        if self.x is not None:
            counts = zip(*np.unique(self.x, return_counts=True), strict=True)
            yield (
                "x",
                [
                    (summary.row_name(self.table[int(row)]), f"{count} times")
                    for row, count in counts
                ],
            )


class Descent:
    """One run."""

    def __init__(
        self, palette: Palette, objective: Objective, n: int, limits: Limits | None
    ) -> None:
        self._palette, self._objective, self._n = palette, objective, n
        self._limits = limits
        self._relaxation: RelaxedProblem | Lagrangian | None = None
        self._rounded: Design | None = None

    def run(self, x0: Ints | None, how: str, edges: Ints | None) -> None:
        """Take the three steps."""
        palette, limits = self._palette, self._limits
        if x0 is not None and (limits is None or limits.met(x0)):
            self._objective.of(x0)
        if len(palette.distinct) == 1 or (left := self._objective.left) < 2:
            self.ensure_design()
            return
        last = self._objective.calls + min(RELAXING * left, left - 2)  # call of the relaxation
        blend = self._relax(x0, last) if limits is None else self._relax_within(limits, x0, last)
        self._rounded = self._round(blend, how)
        assert self._objective.best is not None
        start = self._objective.best if how == "auto" else self._rounded
        if limits is None:
            trust.improve(palette, start, self._objective, edges)
        else:
            exchange.improve(palette, limits, start, self._objective, edges)

    def ensure_design(self) -> None:
        """Evaluate a design, if none has been."""
        if self._objective.best is None:
            blend = self._relaxation and self._relaxation.best
            rows = np.zeros(self._n, int)
            if blend or (self._limits and not self._limits.met(rows)):
                z = blend.z if blend else self._palette.specs[rows]
                rows = rounding.naive(self._palette, z, self._limits)
            self._objective.of(rows)

    def _relax(self, x0: Ints | None, last: float) -> Blend:
        objective, values = self._objective, list[float]()

        def enough(blend: Blend) -> bool:
            values.append(blend.value)
            if objective.calls >= last or len(values) % WINDOW:
                return objective.calls >= last
            objective.of(rounding.mass_preserving(self._palette, blend.z))
            assert objective.best is not None
            return values[-WINDOW] - blend.value <= WORTH_RELAXING * max(
                objective.best.value - blend.value, 0
            )

        self._relaxation = relaxation = RelaxedProblem(self._palette, self._n)
        return relaxation.search(objective.at, relaxation.start(x0), enough)

    def _relax_within(self, limits: Limits, x0: Ints | None, last: float) -> Blend:
        objective, palette = self._objective, self._palette
        self._relaxation = lagrangian = Lagrangian(palette, limits)
        best = first = lagrangian.record(objective.at, RelaxedProblem(palette, self._n).start(x0))
        amounts, end = best.amounts, 0.0

        def enough(_: Blend) -> bool:
            return objective.calls >= end

        while (end := min(objective.calls + WINDOW, last - 1)) > objective.calls:
            amounts = lagrangian.search(objective.at, amounts, enough).amounts
            before, best = best, lagrangian.record(objective.at, amounts)
            gain = before.value - best.value
            if lagrangian.is_settled and gain <= STALLED * (first.value - best.value):
                design = objective.of(rounding.mass_preserving(palette, best.z, limits))
                if gain <= WORTH_RELAXING * abs(design.value - best.value):
                    break
        return best

    def _round(self, blend: Blend, how: str) -> Design:
        palette, objective, limits = self._palette, self._objective, self._limits
        # The multipliers carry over, but the best blend must stay that of the plain relaxation.
        again = copy.copy(self._relaxation)
        assert again is not None
        effort = rounding.BRIEF if how == "auto" else rounding.THOROUGH
        ways = {
            "naive": lambda: objective.of(rounding.naive(palette, blend.z, limits)),
            "mass": lambda: objective.of(rounding.mass_preserving(palette, blend.z, limits)),
            "gap": lambda: rounding.gap_reducing(palette, blend.z, objective, limits),
            "penalty": lambda: rounding.penalized(palette, blend, objective, effort, again, limits),
        }
        names = ("mass", "gap", "penalty") if how == "auto" else (how,)  # "gap" begins with "naive"
        return min((ways[name]() for name in names), key=lambda design: design.value)

    def result(self, message: str, **facts: object) -> GradientResult:
        """Return how the run stands."""
        best, rounded = self._objective.best, self._rounded
        blend = self._relaxation and self._relaxation.best
        return GradientResult(
            x=best and best.rows.copy(),
            fun=best.value if best else math.inf,
            rounded=rounded and rounded.rows.copy(),
            rounded_fun=rounded.value if rounded else math.inf,
            relaxed=blend and blend.z[:, : self._objective.width].copy(),
            relaxed_fun=blend.value if blend else math.nan,
            relaxed_gap=blend.gap if blend else math.inf,
            nfev=self._objective.calls,
            success=best is not None,
            message=message,
            **facts,
        )
