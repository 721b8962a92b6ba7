"""What a solve has proved."""

import math
from collections.abc import Iterator

from tableopt.display import summary
from tableopt.exact.scheduler import MINUS_INFINITY
from tableopt.formula.calls import Caller
from tableopt.numerics.arrays import Floats

_HOW = {
    "enumeration": "func was called on every design.",
    "formula": "The bound is that of the traced formula.",
}


class ExactResult(summary.Summarized):
    """The best point, and a bound on all others. `solve` describes the fields."""

    def _sections(self) -> Iterator[summary.Section]:
        figures = [(name, f"{self[name]:.10g}") for name in ("fun", "lower_bound", "gap", "nodes")]
        yield self.message, [*figures, ("method", self.method)]
        if self.x is not None:
            yield "x", summary.described(self.space, self.x)


def relative_gap(value: float, bound: float) -> float:
    """Return what is left to prove: 0 for a problem that is proved infeasible."""
    if math.isinf(value):
        return 0.0 if bound == math.inf else math.inf
    return (value - bound) / max(1, abs(value))


def conclude(
    caller: Caller,
    best: tuple[float, Floats] | None,
    bound: float,
    wanted: float,
    stopped: str,
    proof: str,
    **facts: object,
) -> ExactResult:
    """Return the result. ``stopped`` says why the search ended, should the gap be open."""
    value, x = (math.inf, None) if best is None else (best[0], caller.point(best[1]))
    bound = min(bound, value)
    gap = relative_gap(value, bound)
    if bound == math.inf:
        status, message = "infeasible", f"Proved that no point meets the constraints. {_HOW[proof]}"
    elif gap <= wanted:
        status, message = "optimal", f"Proved optimal. {_HOW[proof]}"
    elif value < MINUS_INFINITY and bound == -math.inf:
        status, message = "unbounded", f"Unbounded: found a value below {MINUS_INFINITY:g}."
    else:
        status, message = "limit", f"Not proved: {stopped}."
    figures = {"x": x, "fun": value, "lower_bound": bound, "gap": gap, "status": status}
    figures |= {"success": status == "optimal", "message": message, "space": caller.space}
    figures["proof"] = proof if status in ("optimal", "infeasible") else None
    return ExactResult(figures, **facts)


def confirmed(result: ExactResult) -> ExactResult:
    """Return a result whose claim the calls of all designs have borne out."""
    message = result.message.replace(_HOW["formula"], _HOW["enumeration"])
    return ExactResult(result, proof="enumeration", message=message)
