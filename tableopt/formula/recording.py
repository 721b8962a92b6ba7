"""The state of one call on symbols: its operations, and the rows that are still on its path."""

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from tableopt.formula import bytecode, kinds, logs
from tableopt.formula.operations import Column, Operation, Rows
from tableopt.formula.origins import frames_up, origin
from tableopt.numerics.arrays import Ints
from tableopt.space.values import positions_by

OTHERWISE = "If func is no formula, use tableopt.minimize."
KEPT = f"func has kept a value from an earlier call. {OTHERWISE}"


class Untraceable(TypeError):
    """The function does something that a formula cannot."""


class Restart(BaseException):
    """The call must begin anew, since the policy has changed."""


class Entangled(BaseException):
    """What was called on the plain values of one row has reached a symbol."""


class _NoFork(BaseException):
    """A trial run would have to divide the rows."""


class Fork(NamedTuple):
    """The rows of one choice have parted, and the call has followed the first part."""

    before: Rows
    dimension: int
    parts: list[Ints]
    cause: str  # empty if some rows raise an error


class Risk(NamedTuple):
    """An operation that raises at some numbers, which a symbol never does."""

    index: int  # type: ignore[assignment]
    errors: tuple[type[Exception], ...]
    blocks: tuple[Hashable, ...]  # the ``try`` and ``with`` blocks around it


class Fault(NamedTuple):
    """An error to raise in a call, to see what the function does about it."""

    risk: int  # the place among the call's risks
    error: type[Exception]


@dataclass
class Policy:
    """What the function has been seen to need. It only grows, and each change repeats the call.

    A value that is given as it is, and not as a symbol, takes a call of its own.
    """

    # An aggregate is only evaluated, never bounded, so it may compare and round too.
    is_aggregate: bool = False
    raising: bool = True  # dividing Python's numbers by 0 raises
    by_type: bool = False  # the rows of a path agree in each cell's type
    kinds: set[str] = field(default_factory=set)  # of the values that are given as they are
    cells: set[tuple[int, str]] = field(default_factory=set)  # likewise, by dimension and title


class Recording:
    """Collects operations. Where rows would take different ways, it follows the most."""

    def __init__(self, rows: Rows, policy: Policy, faults: tuple[Fault, ...] = ()) -> None:
        self.rows, self.policy, self.faults = dict(rows), policy, dict(faults)
        self.operations: list[Operation] = []
        self.forks: list[Fork] = []
        self.risks: list[Risk] = []
        self.given: list[Column] = []  # the cells that were handed over as symbols
        self.refusals: list[Untraceable] = []
        self.row_errors: list[Exception] = []  # raised on the plain values of a row
        self.known_ranges: dict[int, kinds.Range] = {}
        self.copy: Callable[[Any], Any] = lambda value: value  # as the traced function knows it
        self.root: FrameType | None = None  # from which the function was called
        self.forks_at_fault = 0
        self.is_open = True
        self.is_trial = False  # a fork or a refusal only ends the trial
        self.is_by_row = False  # plain values are being computed
        self.is_stale = False  # the function may have caught the `Restart`
        self.has_blocks = False  # some code that has run has a ``try`` or a ``with``
        self.placeholders: set[str] = set()  # names of symbols, which stand for values in a log
        self.may_skip_nan = False  # a library that tests for NaN was given symbols
        self._ranges: list[kinds.Range] = []

    def check_use(self) -> None:
        """Raise if no symbol should be at work now."""
        if not self.is_open:
            raise ValueError(KEPT)
        if self.is_by_row:
            raise Entangled

    def add(self, operation: Operation) -> int:
        """Append an operation, and return its number."""
        if self.is_by_row or not self.is_open:
            self.check_use()
        self.operations.append(operation)
        return len(self.operations) - 1

    def refuse(self, what: str, advice: str) -> NoReturn:
        """Raise, and remember it: the function may catch the error and go on."""
        self.check_use()
        error = Untraceable(f"func {what}, which cannot be traced. {advice} {OTHERWISE}")
        if not (self.is_trial or logs.is_logged(frames_up(sys._getframe(), self.root))):  # noqa: SLF001
            self.refusals.append(error)
        raise error

    def restart(self) -> NoReturn:
        """Abandon the call."""
        self.is_stale = True
        raise Restart

    def need_plain(self, wanted: Iterable[str]) -> None:
        """Begin anew, unless values of these kinds are given as they are."""
        if new := set(wanted) - self.policy.kinds:
            self.policy.kinds |= new
            self.restart()

    def need_one_type(self) -> None:
        """Begin anew, unless the rows of a path agree in their types."""
        if not self.policy.by_type:
            self.policy.by_type = True
            self.restart()

    def fork(self, dimension: int, keys: Iterable[Hashable], cause: str) -> None:
        """Keep only rows with one key, given a key for each."""
        self.check_use()
        if len(places := positions_by(keys)) == 1:
            return
        if self.is_trial:
            raise _NoFork
        rows = self.rows[dimension]
        # Largest first, so that the calls which follow the others nest only a few deep.
        parts = [rows[np.fromiter(own, int)] for own in sorted(places.values(), key=len)[::-1]]
        self.forks.append(Fork(dict(self.rows), dimension, parts, cause))
        self.rows[dimension] = parts[0]

    def risk(self, index: int, errors: tuple[type[Exception], ...]) -> None:
        """Note that an operation may raise these errors. If it is among the faults, raise."""
        if self.is_trial:
            return
        frames = frames_up(sys._getframe(), self.root) if self.has_blocks else ()  # noqa: SLF001
        blocks = (bytecode.block_at(f) for f in frames if origin(f.f_globals) != "own")
        self.risks.append(Risk(index, errors, tuple(filter(None, blocks))))
        if (error := self.faults.get(len(self.risks) - 1)) is not None:
            self.forks_at_fault = len(self.forks)
            raise error("raised to find a handler")

    def range_of(self, index: int) -> kinds.Range:
        """Enclose an operation whose results are whole numbers."""
        for i in range(len(self._ranges), index + 1):
            operation = self.operations[i]
            args = [self._ranges[j] for j in operation.args]
            self._ranges.append(self.known_ranges.get(i) or kinds.whole_range(operation, args))
        return self._ranges[index]

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Leave the block quietly at a fork or an error."""
        self.is_trial = True
        try:
            yield
        except (_NoFork, Exception):
            pass
        finally:
            self.is_trial = False
