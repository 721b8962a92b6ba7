"""The entry point: trace the function, choose a method, and search."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tableopt.display.progress import Progress
from tableopt.exact import portfolio
from tableopt.exact.algebra.assembly import NoValue
from tableopt.exact.algebra.builder import NotFinite
from tableopt.exact.budget import Budget
from tableopt.exact.cases import Case, SolveOptions
from tableopt.exact.enumeration import Enumerated, Enumeration, TooSlow
from tableopt.exact.failures import Failure, possible_failures
from tableopt.exact.proof import UNRESOLVED, Proof
from tableopt.exact.result import ExactResult, conclude, confirmed, relative_gap
from tableopt.formula.calls import Caller, Disagreement
from tableopt.formula.recording import Untraceable
from tableopt.formula.tracing import trace
from tableopt.problem import equalities
from tableopt.space import Space
from tableopt.space.values import brief, is_number, job_count, time_limit, whole_number

logger = logging.getLogger("tableopt")

LEAST_TOLERANCE = 1e-12  # below it, rounding errors decide
ENUMERATION = 5.0  # seconds for calling all designs where nothing else proves, without max_time
CHECK = 0.1  # seconds for calling them to check a proof


def equal(h: Any) -> Any:
    """Mark a constraint as ``h = 0``, to within ``feasibility``, or a clause of a rule.

    Parameters
    ----------
    h : float or array
        What must be 0.

    Returns
    -------
    float or array
        ``abs(h)``, which `solve` and ``space_constraint`` recognize as an equality.
    """
    return equalities.mark(h)


def solve(
    func: Callable[[Any], Any],
    dimensions: Any,
    *,
    method: str = "auto",
    gap: float = 1e-6,
    feasibility: float = 1e-8,
    convex: bool | None = None,
    x0: Any = None,
    max_time: float | None = None,
    max_nodes: int | None = None,
    n_jobs: int = 1,
    verbose: bool = False,
    options: Mapping[str, Any] | None = None,
) -> ExactResult:
    """Minimize a formula, and prove the result.

    Parameters
    ----------
    func : callable
        As for `tableopt.minimize`, but written with arithmetic and numpy's functions alone. If it
        can be called on every design in five seconds, or in ``max_time``, it may be any Python.
    dimensions : list or dict
        The space. Bounds may be infinite.
    method : {"auto", "interval", "qg", "oa", "ecp", "gbd", "nlp-bb"}
        ``"interval"`` takes any formula; the others need a convex one. ``"auto"`` is ``"qg"``
        where convexity is proved or asserted, and else ``"interval"``.
    gap : float
        Stop when ``fun - lower_bound <= gap * max(1, abs(fun))``.
    feasibility : float
        The most by which ``x`` may break a constraint; less, if its terms are smaller than 1.
    convex : bool, optional
        True asserts that the problem is convex; if it is not, the bound may be wrong. False
        skips the detection.
    x0 : point or list of points, optional
        Designs to start from. They need not be feasible.
    max_time : float, optional
        Seconds after which to stop.
    max_nodes : int, optional
        Nodes after which to stop.
    n_jobs : int
        Processes that search the tree; -1 for one on each core.
    verbose : bool
        Show the nodes, the best value, the bound and the gap.
    options : dict, optional
        Settings of the method, which must then be named. The manual lists them.

    Returns
    -------
    OptimizeResult
        ``x`` and ``fun``, or None and infinity if no feasible point is known; ``lower_bound``,
        which is valid after a limit or Ctrl-C too; the ``gap`` reached; ``status``, one of
        ``"optimal"``, ``"infeasible"``, ``"unbounded"`` and ``"limit"``; ``success``, true if
        optimal; ``proof``, which is ``"enumeration"`` if ``func`` was called on every design,
        ``"formula"`` if the claim rests on its traced formula, and None without a claim;
        ``message``, ``nodes``, ``method`` and ``space``.

    Raises
    ------
    TypeError
        If ``func`` cannot be traced, and there are too many designs to call.
    ValueError
        If ``func`` disagrees with its trace, or a convex method cannot prove it convex.
    Exception
        What ``func`` raises, if it does so at every point that is tried.

    Examples
    --------
    >>> from tableopt import Real, Table, exact
    >>> def cost(x):
    ...     return x[0].price + x[1], [12 - x[0].width * x[1] ** 2]
    >>> bars = Table({"width": [1, 3, 12], "price": [1, 1.5, 4]})
    >>> result = exact.solve(cost, [bars, Real(0, 10)])
    >>> result.status, result.x[0].width, round(result.fun, 4)
    ('optimal', 3, 3.5)
    """
    if not callable(func):
        raise TypeError(f"func must be callable, not {brief(func)}")
    for name, value in (("gap", gap), ("feasibility", feasibility)):
        if not (is_number(value) and LEAST_TOLERANCE <= value < math.inf):
            raise ValueError(f"{name} must be at least {LEAST_TOLERANCE}, not {brief(value)}")
    nodes = math.inf if max_nodes is None else whole_number("max_nodes", max_nodes, 0)
    budget, n_jobs, space = (
        Budget(time_limit(max_time), nodes),
        job_count(n_jobs),
        Space(dimensions),
    )
    own = portfolio.check(method, options, convex, n_jobs)
    starts = [] if x0 is None else x0 if space.codec.is_batch(x0) else [x0]
    starts = [np.array(space.codec.encode(x)) for x in starts]
    caller, settings = (
        Caller(func, space),
        SolveOptions(method, own, convex, gap, feasibility, starts),
    )
    with np.errstate(all="ignore"):
        try:
            with Progress(max_nodes, verbose, "node") as progress:
                result = _by_formula(caller, settings, budget, n_jobs, progress)
        except (Untraceable, Disagreement, NotFinite) as refusal:
            return _instead(refusal, caller, settings, budget)
        return _checked(result, caller, settings, budget)


def _by_formula(
    caller: Caller, settings: SolveOptions, budget: Budget, n_jobs: int, progress: Progress
) -> ExactResult:
    """Trace the function, and search each formula that it is."""
    cases, handled = _cases(caller, settings)
    proof = Proof(cases, settings.gap, budget, n_jobs, progress)
    stopped, best, bound = proof.run(), proof.best(), proof.bound
    if best is None:
        caller.raise_if_never_returned()
    if handled is not None and handled.floor < bound:
        bound, value = handled.floor, math.inf if best is None else best[0]
        if stopped == UNRESOLVED and relative_gap(value, bound) > settings.gap:
            raise handled.refusal()
    method = next((case.method for case in cases if case.method == "interval"), cases[0].method)
    facts = {"nodes": budget.nodes, "method": method}
    return conclude(caller, best, bound, settings.gap, stopped, "formula", **facts)


def _cases(caller: Caller, settings: SolveOptions) -> tuple[list[Case], Failure | None]:
    """Plan the searches. Also return the failure after which the function may give the least."""
    cases, handled, fault = [], [], ValueError("func returns no value for any row")
    for formula in trace(caller):
        failures = list(possible_failures(formula, caller.space))
        handled += [failure for failure in failures if failure.floor < math.inf]
        for failure in (failure for failure in failures if failure.floor == -math.inf):
            raise failure.refusal()
        try:
            cases.append(Case(formula, failures, caller, settings))
        except NoValue as error:
            fault = ValueError(str(error))
    least = min(handled, key=lambda failure: failure.floor, default=None)
    if not cases:
        caller.raise_if_never_returned()
        raise fault if least is None else least.refusal()
    return cases, least


def _allowed_seconds(budget: Budget) -> float:
    return ENUMERATION if budget.seconds == math.inf else budget.seconds


def _enumerated(found: Enumerated, caller: Caller, gap: float, **facts: Any) -> ExactResult:
    return conclude(caller, *found, gap, "stopped by Ctrl-C", "enumeration", **facts)


def _instead(
    refusal: Exception, caller: Caller, settings: SolveOptions, budget: Budget
) -> ExactResult:
    """Call the function on every design, or raise the refusal if there are too many."""
    try:
        found = Enumeration(caller, settings.feasibility, True).run(_allowed_seconds(budget))
    except TooSlow as slow:
        count, *seconds = slow.args
        if seconds:
            refusal.add_note(
                f"Calling func on all {count:,} designs would prove the optimum too, in about "
                f"{seconds[0]:.2g} seconds. A longer max_time allows that."
            )
        raise refusal from refusal.__cause__
    if found.best is None:
        caller.raise_if_never_returned()
    return _enumerated(found, caller, settings.gap, nodes=budget.nodes, method="enumeration")


def _checked(
    result: ExactResult, caller: Caller, settings: SolveOptions, budget: Budget
) -> ExactResult:
    """Call the function on every design where that is cheap, or where it can close the gap."""
    is_claim = result.status in ("optimal", "infeasible")
    if not (is_claim or UNRESOLVED in result.message):
        return result
    seconds = min(CHECK, budget.seconds) if is_claim else _allowed_seconds(budget)
    try:
        found = Enumeration(caller, 0.0, False).run(seconds)
    except TooSlow:
        return result
    if found.bound == -math.inf:  # stopped
        return result
    if is_claim and result.lower_bound <= found.bound:
        return confirmed(result)
    if is_claim:
        logger.warning("func is not what was traced; the result is from calls of func alone")
    if result.fun < found.bound:  # within the tolerance of a limit
        found = Enumerated((result.fun, np.array(caller.space.codec.encode(result.x))), result.fun)
    return _enumerated(found, caller, settings.gap, nodes=result.nodes, method=result.method)
