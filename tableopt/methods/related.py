"""Earlier runs of similar problems, as a method sees them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tableopt.numerics.arrays import Bools, Floats


class RelatedRun(NamedTuple):
    """Trials in the columns of `History`, the best first. NaN is what the run did not measure."""

    codes: Floats  # on `Setting.axes`
    values: Floats  # (trials, objectives), as minimized
    limits: Floats
    vectors: Floats
    feasible: Bools
    failed: Bools


@dataclass(frozen=True)
class Related:
    """The runs, and the models of them, which outlive the method that has fitted them."""

    runs: tuple[RelatedRun, ...]
    fits: dict[Any, Any] = field(default_factory=dict)
