"""From the user's function to formulas that agree with it."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from tableopt.formula.arguments import SymbolicPoints
from tableopt.formula.calls import Caller, Disagreement
from tableopt.formula.operations import Column, Formula
from tableopt.formula.paths import Paths, TooManyPaths
from tableopt.formula.private_copy import Copy
from tableopt.formula.recording import Policy, Untraceable
from tableopt.formula.spot_checks import checked, odd_rows

FEW_PATHS, MOST_PATHS = 64, 10_000  # the latter beside one for each row
_T = TypeVar("_T")


class Found(NamedTuple):
    """The formulas of one attempt, before they are compared with the function."""

    formulas: list[Formula]
    given: list[Column]  # the cells that were symbols
    is_first: bool


def follow(
    caller: Caller,
    func: Callable[..., Any],
    arguments: SymbolicPoints,
    most: int,
    check: Callable[[Found], _T],
) -> _T:
    """Trace ``func`` in one way after another, the plainest first, until ``check`` agrees."""

    def attempt(copy: Copy, most_paths: int, is_first: bool) -> _T:
        policy = Policy(arguments.is_aggregate, raising=not arguments.is_aggregate)
        paths = Paths(caller, func, arguments, copy, policy, most_paths)
        formulas = paths.formulas(arguments.rows)
        if not formulas and paths.error is not None:
            raise paths.error
        return check(Found(formulas, paths.given, is_first))

    try:
        return attempt(Copy(), min(most, FEW_PATHS), True)
    except TooManyPaths:
        pass
    except Disagreement as fault:
        try:
            attempt(Copy(), min(most, FEW_PATHS), True)
        except Disagreement:
            if not arguments.choices:
                raise
        else:
            raise fault  # the calls between the two have changed the function
    try:
        return attempt(Copy(is_row_wise=True), most, False)
    except (Untraceable, Disagreement):  # a helper may not bear being called for each row
        return attempt(Copy(), most, False)


def trace(caller: Caller) -> list[Formula]:
    """Record what the function computes.

    Returns
    -------
    list of Formula
        Usually one; more if rows take ways through the function that differ in more than numbers.
        The function has no value at a point that none of them covers.

    Raises
    ------
    TypeError
        If the function cannot be traced.
    ValueError
        If it disagrees with what was traced.
    """

    def check(found: Found) -> list[Formula]:
        odd = odd_rows(found.given)
        return [checked(caller, formula, odd, not found.is_first) for formula in found.formulas]

    arguments = SymbolicPoints(caller.space)
    most = MOST_PATHS + sum(map(len, arguments.rows.values()))
    return follow(caller, caller.func, arguments, most, check)
