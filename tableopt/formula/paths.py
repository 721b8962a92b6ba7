"""Following every way that rows can take through the function, with one call for each."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from tableopt.formula import advice
from tableopt.formula.arguments import SymbolicPoints
from tableopt.formula.calls import Caller, means_no_value, named_outputs
from tableopt.formula.hazards import Ending, hazards_of
from tableopt.formula.kinds import TRUTHS
from tableopt.formula.operations import REALS, Column, Formula, Rows, pruned
from tableopt.formula.private_copy import Copy
from tableopt.formula.recording import (
    KEPT,
    OTHERWISE,
    Entangled,
    Fault,
    Policy,
    Recording,
    Restart,
    Untraceable,
)
from tableopt.formula.row_merge import merged
from tableopt.formula.symbols import Symbol, operand
from tableopt.formula.watcher import SUSPECT, Watcher, errors_of, tracing
from tableopt.space.values import brief

WITNESSES = 3  # real points of a path, which must bear out an error that it has met
MOST_RESTARTS = 2000  # of one call; each cell that is used as a key takes one


class TooManyPaths(Untraceable):
    """The rows take too many ways through the function."""


class _NoNumber(TypeError):
    pass


class Paths:
    """A copy of ``func`` is called on symbols, and ``caller`` calls the original on numbers."""

    def __init__(
        self,
        caller: Caller,
        func: Callable[..., Any],
        arguments: SymbolicPoints,
        copy: Copy,
        policy: Policy,
        most: int,
    ) -> None:
        self._caller, self._func, self._arguments, self._copy = caller, func, arguments, copy
        self._policy, self._most, self._count = policy, most, 0
        self._concrete: set[int] = set()  # choices whose rows must be real
        self._keeps_symbols = False  # so that each call needs a new copy
        self.given: list[Column] = []  # every cell that was a symbol
        self.error: Exception | None = None  # why some rows have no value

    def formulas(self, rows: Rows) -> list[Formula]:
        """Return formulas that cover these rows, but for those at which there is no value."""
        while self._is_blocked(path := self._follow(rows, self._concrete)):
            if isinstance(path.error, ZeroDivisionError) and self._policy.raising:
                self._policy.raising = False
            else:
                self._concrete |= self._culprits(path)
        recording = path.recording
        self._count_path(recording)
        self.given += recording.given
        hazards = hazards_of(path, lambda faults: self._follow(rows, self._concrete, faults))
        found = []
        if outputs := path.outputs:
            found.append(
                pruned(Formula(recording.operations, outputs, recording.rows, None, hazards))
            )
        elif any(hazard.are_handled for hazard in hazards):
            raise Untraceable(f"func has a value only in a handler of errors. {OTHERWISE}")
        for k, fork in reversed(list(enumerate(recording.forks))):
            for part in fork.parts[1:]:
                found += self.formulas({**fork.before, fork.dimension: part})
            if not k or recording.forks[k - 1].dimension != fork.dimension:
                found = merged(found, fork.dimension)
        return found

    def _follow(
        self, rows: Rows, concrete: Collection[int], faults: tuple[Fault, ...] = ()
    ) -> Ending:
        for _ in range(MOST_RESTARTS):
            if self._keeps_symbols or self._copy.is_stale:
                self._copy = self._copy.anew()
            recording = Recording(rows, self._policy, faults)
            try:
                path = self._call(recording, concrete)
            except Restart:
                continue
            finally:
                recording.is_open = False
            if recording.is_stale or self._copy.is_stale:
                continue
            if isinstance(path.error, _NoNumber):
                raise TypeError(str(path.error))
            if self._keeps_symbols or not (path.error and KEPT in str(path.error)):
                return path
            self._keeps_symbols = True
        raise Untraceable(f"func uses other keys in each call. {OTHERWISE}")

    def _call(self, recording: Recording, concrete: Collection[int]) -> Ending:
        """Call the copy once."""
        watcher, recording.root = Watcher(recording), sys._getframe()  # noqa: SLF001
        try:
            func = self._copy.entry(self._func)
            recording.copy = self._copy.of
            point = self._arguments.point(recording, concrete)
            with tracing(watcher):
                returned = self._arguments.call(func, point)
                if sys.gettrace() is not watcher and not recording.is_stale:
                    recording.refuse("starts a debugger or a tracer", "Leave that out.")
            path = Ending(recording, _numbers(recording, named_outputs(returned)))
        except Entangled:
            path = Ending(
                recording, None, Untraceable(f"func hides symbols in objects. {OTHERWISE}")
            )
        except Exception as error:
            path = Ending(recording, None, error)
        finally:
            recording.root = None
        for refusal in recording.refusals:  # the function may have caught it, and gone another way
            if path.error is None or not _comes_from(path.error, refusal):
                return Ending(recording, None, refusal)
        caught = {site: e for site, e in watcher.errors.items() if e is not path.error}
        return path if recording.faults else self._unless_misled(path, caught)

    def _unless_misled(self, path: Ending, caught: dict[Any, BaseException]) -> Ending:
        """Refuse a path on which the function has caught an error that only the symbols caused."""
        recording = path.recording
        for error in caught.values():
            texts = [text for text in error.args if type(text) is str]
            if any(name in text for name in recording.placeholders for text in texts):
                what = "func catches an error with text of its arguments, which cannot be traced."
                return Ending(recording, None, Untraceable(f"{what} {OTHERWISE}"))
        suspects = {
            site: error
            for site, error in caught.items()
            if isinstance(error, SUSPECT) and not any(error is e for e in recording.row_errors)
        }
        for point in self._witnesses(recording.rows) if suspects else ():
            for site in errors_of(self._caller.func, point):
                suspects.pop(site, None)
        for error in suspects.values():
            if isinstance(error, Exception):
                return Ending(
                    recording, None, error if KEPT in str(error) else advice.refusal(error)
                )
        return path

    def _witnesses(self, rows: Rows) -> list[Any]:
        shares = np.random.default_rng(0).random((WITNESSES, self._caller.space.n_dims))
        return list(map(self._caller.point, self._caller.points(rows, shares)))

    def _is_blocked(self, path: Ending) -> bool:
        """Say whether the call may have raised only because it was given symbols."""
        if path.error is None or isinstance(path.error, Untraceable) or path.recording.refusals:
            return path.error is not None
        is_of_rows = any(path.error is error for error in path.recording.row_errors)
        same = []
        for point in self._witnesses(path.recording.rows):
            try:
                self._caller.func(point)
                return True
            except Exception as error:
                if _is_same(error, path.error, is_of_rows or bool(path.recording.placeholders)):
                    error.add_note(f"func raised this at {point}")
                    same.append(error)
        if not same:
            return True
        self.error = same[0]
        if not means_no_value(self.error):
            raise self.error
        return False

    def _culprits(self, path: Ending) -> set[int]:
        """Return few choices whose real rows get the call through, or refuse."""
        rows = path.recording.rows
        suspects = sorted(rows.keys() - self._concrete, key=lambda i: -len(rows[i]))
        real = self._follow(rows, rows.keys()) if suspects else path
        if real.error is not None and self._is_blocked(real):
            refusal = advice.refusal(real.error)
            raise refusal from (None if refusal is real.error else real.error)
        culprits = set(suspects)
        for i in suspects:
            if len(culprits) > 1 and not self._is_blocked(
                self._follow(rows, self._concrete | culprits - {i})
            ):
                culprits.remove(i)
        return culprits

    def _count_path(self, recording: Recording) -> None:
        """Refuse as soon as the forks of one call promise too many."""
        self._count += 1
        forks, ways = [fork for fork in recording.forks if fork.cause], Counter[int]()
        for fork in forks:
            ways[fork.dimension] += len(fork.parts) - 1
        if max(self._count, math.prod(1 + count for count in ways.values())) > self._most:
            causes = brief(list(dict.fromkeys(fork.cause for fork in forks))) if forks else "cells"
            raise TooManyPaths(
                f"func branches on {causes}, or needs them as plain values, in too many "
                "combinations. Write np.where for if, or move what reads one row into a "
                f"function of its own, or into a column of the Table. {OTHERWISE}"
            )


def _comes_from(error: BaseException, refusal: Untraceable) -> bool:
    """Say whether an error is a refusal, or one that numpy has made of it."""
    return error is refusal or error.__cause__ is refusal


def _is_same(real: Exception, traced: Exception, may_differ: bool) -> bool:
    if isinstance(traced, ArithmeticError):  # a variable may have caused another before it
        return means_no_value(real)
    is_alike = type(real) is type(traced) and advice.place_of(real) == advice.place_of(traced)
    return is_alike and (may_differ or str(real) == str(traced) or not means_no_value(real))


def _numbers(recording: Recording, outputs: dict[str, Any]) -> dict[str, int] | None:
    """Return the operation of each output, or None if the function reports a failure."""
    objective = next(iter(outputs.values()))
    is_constant = not isinstance(objective, Symbol) and isinstance(objective, float)
    may_fail = recording.rows or recording.faults
    if may_fail and (objective is None or (is_constant and not math.isfinite(objective))):
        return None
    found = {}
    for title, value in outputs.items():
        is_symbol = isinstance(value, Symbol)
        if is_symbol:
            value.recording.check_use()
        if is_symbol and value.dimension >= 0 and not value.types <= TRUTHS:
            found[title] = value.index  # a row without a number has no value
        elif (is_symbol and value.dimension < 0) or (
            isinstance(value, REALS) and not isinstance(value, bool | np.bool_)
        ):
            found[title] = operand(recording, value)
        elif may_fail and (value is None or isinstance(value, complex)):
            return None
        else:
            shown = value.title if is_symbol else brief(value)
            raise _NoNumber(f"{title} must be a number, not {shown}")
    return found
