"""Compare what is claimed with enumeration through the function itself.

python -m benchmarks.exact.differential {formulas,programs} [first seed] [count]
"""

import math
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

import numpy as np

from tableopt import Optimizer, Real, SpaceExhausted, exact
from tableopt.exact import solver

from . import programs
from .formulas import Formula, outcome

CONVEX = ("qg", "oa", "ecp", "gbd", "nlp-bb")
MOST_NODES = 300
GAP, FEASIBILITY = 1e-6, 1e-8  # the defaults
Verdict = tuple[str, str, str]  # the way of solving, the status, and the false claim if any


def without_enumeration() -> AbstractContextManager[Any]:
    """Leave every claim to the trace, as in a space that is too large to call."""
    return mock.patch.multiple(solver, CHECK=0.0, ENUMERATION=0.0, create=True)


def false_claim(func: Callable[[Any], Any], result: Any, optimum: float) -> str:
    """Say what is wrong with a result, if anything. The bound gets no tolerance."""
    if result.lower_bound > optimum:
        return f"the bound {result.lower_bound!r} is above a value of {optimum!r}"
    if result.x is not None:
        value, worst = outcome(func, result.x)
        if value != result.fun or worst > FEASIBILITY:
            return f"x gives {value!r} and breaks a limit by {worst!r}, but fun is {result.fun!r}"
    if result.success and not result.fun <= optimum + GAP * max(1, abs(result.fun)):
        return f"{result.fun!r} is called optimal, but there is {optimum!r}"
    return ""


def _optimum(outcomes: list[tuple[float, float]]) -> float:
    return min((value for value, worst in outcomes if worst <= 0), default=math.inf)


def _solved(
    func: Callable[[Any], Any], space: list[Any], outcomes: list[Any], **arguments: Any
) -> tuple[Any, str, str]:
    """Return the result, its status and its false claim."""
    try:
        result = exact.solve(func, space, max_nodes=MOST_NODES, **arguments)
    except (ArithmeticError, TypeError, ValueError):
        return None, "refused" if min(outcomes)[0] < math.inf else "no value", ""
    kind = "mixed" if any(isinstance(d, Real) for d in space) else "finite"
    status = f"limit, {kind}" if result.status == "limit" else result.status
    return result, status, false_claim(func, result, _optimum(outcomes))


def verdicts(seed: int, methods: tuple[str, ...] = CONVEX) -> Iterator[Verdict]:
    """Solve a formula by each method that applies.

    A named method may not list the designs, so that its own bounds are tested.
    """
    formula = Formula(seed)
    outcomes = [outcome(formula.func, x) for x in formula.designs()]
    for method in (waiting := ["auto", "interval"]):
        options = None if method == "auto" else {"listing": False}
        with without_enumeration():
            result, *verdict = _solved(
                formula.func, formula.space, outcomes, method=method, options=options
            )
        waiting += methods if method == "auto" and result and result.method == "qg" else ()
        yield method, *verdict


def program_verdicts(seed: int) -> Iterator[Verdict]:
    """Solve a program by its trace alone and as users do, and search with one as aggregate."""
    program = programs.Program(seed)
    module, space = program.load()
    outcomes = [outcome(module.func, x) for x in programs.designs(space)]
    module, space = program.load()
    with without_enumeration():
        _, status, claim = _solved(module.func, space, outcomes)
    yield "trace", status, claim or "a symbol is kept" * bool(programs.kept_symbols(module))
    if not any(isinstance(d, Real) for d in space):
        yield "solve", *_solved(module.func, space, outcomes)[1:]
    yield "aggregate", *_searched(programs.Program(seed, has_outputs=True), seed)


def _searched(program: programs.Program, seed: int) -> tuple[str, str]:
    """Ask until the optimizer has no design left; it must have asked for the best."""
    module, space = program.load()
    designs = programs.designs(space)
    outputs = [program.simulate(k, len(designs)) for k in range(len(designs))]
    pairs = zip(designs, outputs, strict=True)
    optimum = _optimum([outcome(lambda x, y=y: module.judge(x, y), x) for x, y in pairs])
    module, space = program.load()
    designs = programs.designs(space)
    opt = Optimizer(space, aggregate=module.judge, n_initial_points=99, random_state=seed)
    for _ in designs:
        try:
            x = opt.ask()
        except SpaceExhausted:
            is_found = opt.get_result().fun <= optimum if optimum < math.inf else True
            return "ended early", "" if is_found else f"the run has ended without {optimum!r}"
        try:
            with np.errstate(all="ignore"):
                opt.tell(x, outputs[designs.index(x)])
        except (ArithmeticError, TypeError, ValueError):
            continue  # the trial is kept, as a failure
    return "tried all", "a symbol is kept" * bool(programs.kept_symbols(module))


def main(kind: str, first: int = 0, count: int = 20_000) -> None:
    """Print each false claim, and the counts so far."""
    warnings.simplefilter("ignore")
    counts = Counter[str]()
    for seed in range(first, first + count):
        for way, status, claim in (verdicts if kind == "formulas" else program_verdicts)(seed):
            title = "" if kind == "formulas" else f"{way}: "
            counts.update([f"{title}all", title + status, *[f"{title}FALSE"] * bool(claim)])
            if claim or (status in ("refused", "limit, finite") and way != "trace"):
                print(f"seed {seed}, {way}: {status}; {claim or 'no false claim'}", flush=True)
        if (seed + 1 - first) % 500 == 0 or seed + 1 == first + count:
            print(f"{seed + 1 - first} {kind}: {dict(sorted(counts.items()))}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
