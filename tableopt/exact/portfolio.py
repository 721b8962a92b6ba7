"""Which methods work on a formula, and in which order."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from tableopt.exact.algebra.builder import Folding
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.conflicts import ConflictAvoider
from tableopt.exact.contraction import contracted
from tableopt.exact.convex.curvature import NotConvex
from tableopt.exact.convex.explorer import ConvexExplorer, ConvexOptions
from tableopt.exact.convex.model import ConvexModel
from tableopt.exact.convex.multi_tree import ECP, GBD, OA
from tableopt.exact.convex.single_tree import NLPBB, QG
from tableopt.exact.finite_regions import Listing
from tableopt.exact.incumbent import Incumbent
from tableopt.exact.region import Region
from tableopt.exact.spatial.explorer import MOST_DERIVATIVES, IntervalExplorer, IntervalOptions
from tableopt.exact.spatial.logarithms import with_logarithms
from tableopt.exact.tree import Explorer
from tableopt.problem.options import check_method, read_options

CONVEX: dict[str, Callable[..., ConvexExplorer]] = {
    "qg": QG,
    "oa": OA,
    "ecp": ECP,
    "gbd": GBD,
    "nlp-bb": NLPBB,
}
MULTI_TREE = ("oa", "ecp", "gbd")
Forms = Callable[[Folding], Problem]  # one problem, with more or fewer of its terms as columns


class Plan(NamedTuple):
    """A method, and the problem in the form that it needs."""

    method: str
    problem: Problem
    options: Any = None
    model: ConvexModel | None = None
    root: Region | None = None

    def explorers(self, incumbent: Incumbent) -> Iterator[Explorer]:
        """Yield the method; after a convex one, intervals for a gap that it could not close."""
        for method in self._methods(incumbent):
            if self.problem.free.any():
                yield ConflictAvoider(method, incumbent.oracle.conflicts)
            else:
                yield Listing(method) if self.options.listing else method

    def _methods(self, incumbent: Incumbent) -> Iterator[Explorer]:
        if self.model is None:
            yield IntervalExplorer(incumbent, self.options)
            return
        yield CONVEX[self.method](incumbent, self.model, self.root, self.options)
        if _suits_intervals(self.problem):
            yield IntervalExplorer(incumbent, IntervalOptions())


def check(method: str, options: Mapping[str, Any] | None, convex: bool | None, n_jobs: int) -> Any:
    """Refuse arguments that do not fit together, and return the options."""
    check_method(method, ["interval", *CONVEX], options)
    if convex not in (None, True, False):
        raise TypeError(f"convex must be True, False or None, not {convex!r}")
    if convex is False and method in CONVEX:
        raise ValueError(f"method {method!r} needs a convex problem, but convex is False")
    if n_jobs > 1 and method in MULTI_TREE:
        raise ValueError(f"method {method!r} has no tree to share; use n_jobs=1, or method 'qg'")
    return read_options(method, IntervalOptions if method == "interval" else ConvexOptions, options)


def choose(forms: Forms, method: str, options: Any, convex: bool | None) -> Plan:
    """Plan the solve. A plan without a root is for a problem that is plainly infeasible."""
    folded, fault = forms("all"), None
    if (root := _root(folded)) is None:
        return Plan("interval" if method == "auto" else method, folded)
    if method != "interval" and convex is not False:
        for problem, assume in _attempts(forms, bool(convex)):
            own = root if problem is folded else _root(problem)
            try:
                model = (
                    None
                    if own is None
                    else ConvexModel(problem, own.box, options.separable, assume)
                )
                return Plan("qg" if method == "auto" else method, problem, options, model, own)
            except NotConvex as error:
                fault = error
    if method == "interval" or (method == "auto" and not convex):
        options = options if method == "interval" else IntervalOptions()
        if not _suits_intervals(problem := with_logarithms(folded)):
            size = f"{problem.n} variables times {len(problem.nodes)} operations"
            reason = f" It is not proved convex: {fault}." if fault else ""
            raise ValueError(
                f"{size} is above the {MOST_DERIVATIVES:,} that method 'interval' takes.{reason}"
            )
        return Plan("interval", problem, options, root=root)
    advice = "" if convex else " If it is convex, say convex=True."
    raise ValueError(
        f"the problem is not proved convex: {fault}.{advice} Method 'interval' takes any formula."
    )


def _attempts(forms: Forms, asserted: bool) -> Iterator[tuple[Problem, bool]]:
    """Yield forms of the problem, each with whether to take its convexity on trust."""
    yield forms("all"), False
    if forms("all").choices:  # folding a table's own terms can break a convex whole
        yield forms("all but quadratics"), False
    if asserted:
        yield forms("nothing"), True


def _suits_intervals(problem: Problem) -> bool:
    return problem.n * len(problem.nodes) <= MOST_DERIVATIVES


def _root(problem: Problem) -> Region | None:
    if not all(len(rows) for rows in problem.all_rows):  # the formula is nowhere defined
        return None
    return contracted(problem, Region.whole(problem))
