"""Which of a formula's hazards can happen within the bounds of the space."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tableopt.exact.algebra.assembly import NoValue, assemble
from tableopt.exact.algebra.problem import OVERFLOW
from tableopt.exact.contraction import contracted
from tableopt.exact.region import Region
from tableopt.formula.operations import Formula, Operation, Sequels, describe, pruned
from tableopt.formula.recording import OTHERWISE, Untraceable
from tableopt.space import Space


class Failure(NamedTuple):
    """The output of ``formula`` may have no value. The function then gives at least ``floor``."""

    formula: Formula
    floor: float
    title: str

    @property
    def dimensions(self) -> set[int]:
        """Those on which it depends whether it fails."""
        steps = self.formula.operations
        found = {op.column.dimension for op in steps if op.column is not None}
        return found | {op.data for op in steps if op.name == "variable"}

    def refusal(self) -> Untraceable:
        """Explain why the function's value after this failure stands in the way of a proof."""
        return Untraceable(
            f"func goes on where {self.title} has no value, in a handler or in a library that "
            "skips NaN, which cannot be traced. Narrow the bounds so that it always has one, or "
            f"let the error pass: such a design is infeasible. {OTHERWISE}"
        )


def possible_failures(formula: Formula, space: Space) -> Iterator[Failure]:
    """Yield the hazards that the ranges of their arguments do not rule out."""
    for hazards in formula.hazards:
        if not _may_fail(together := hazards.formula, space, hazards.are_handled):
            continue
        steps = together.operations
        for i, sequels in zip(together.outputs.values(), hazards.sequels, strict=True):
            own = together._replace(outputs={"the objective": i})
            if steps[i].name == "divide":  # only the divisor matters
                inverse = [
                    Operation("constant", (), 1.0),
                    steps[i]._replace(args=(len(steps), steps[i].args[1])),
                ]
                own = Formula([*steps, *inverse], {"the objective": len(steps) + 1}, own.rows)
            if _may_fail(own := pruned(own), space, sequels != () and steps[i].name != "divide"):
                yield Failure(own, _floor(sequels, space), describe(steps, i))


def _floor(sequels: Sequels, space: Space) -> float:
    """Bound what the function gives after a failure, by intervals over the whole space."""
    floor = -math.inf if sequels is None else math.inf
    for formula in sequels or ():
        try:
            problem = assemble(formula, space)
        except NoValue:
            continue
        except (TypeError, ValueError):
            return -math.inf
        has_rows = all(len(rows) for rows in problem.all_rows)
        if has_rows and (root := contracted(problem, Region.whole(problem))) is not None:
            floor = min(floor, root.bound)
    return floor


def _may_fail(formula: Formula, space: Space, counts_overflow: bool) -> bool:
    """Without a handler, overflow may be left out: such a value counts as infinite anyway."""
    try:
        problem = assemble(formula, space, "nothing")
    except (TypeError, ValueError):
        return True
    if not all(len(rows) for rows in problem.all_rows):
        return True
    ranges = problem.ranges
    if counts_overflow and not (np.abs(ranges.magnitude) < OVERFLOW).all():
        return True
    calls = (node for node in problem.nodes if node.op == "call")
    return not all(node.data.is_finite_on(ranges.at(node.args[0])) for node in calls)
