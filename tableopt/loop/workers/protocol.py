"""What the loop needs of any set of workers, and the one that works in this process."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from tableopt.numerics.arrays import Key

SPELL = 0.1  # seconds; on Windows, Ctrl-C is heard only between waits
# How a program ends on SIGHUP, SIGINT, SIGKILL or SIGTERM, by itself and in a shell; and on Windows
# on Ctrl-C (STATUS_CONTROL_C_EXIT).
SIGNALLED = (-1, -2, -9, -15, 129, 130, 137, 143, 0xC000013A)


class Finished(NamedTuple):
    """The end of one evaluation."""

    key: Key
    returned: Any = None
    failure: str = ""  # why it is a failed trial
    signalled: bool = False  # whether a signal may have caused that
    error: BaseException | None = None  # what must end the run instead


class Objective(NamedTuple):
    """The user's function, and the exceptions that count as failed trials.

    They are caught where they are raised, since many cannot be sent between processes.
    """

    func: Callable[[Any], Any]
    catch: tuple[type[BaseException], ...]

    def evaluate(self, x: Any) -> tuple[Any, str, bool]:
        """Return the fields ``returned``, ``failure`` and ``signalled`` of `Finished`."""
        try:
            return self.func(x), "", False
        except self.catch as error:
            return None, repr(error), getattr(error, "returncode", None) in SIGNALLED


class Workers(Protocol):
    """Evaluates points, several at a time."""

    @property
    def has_room(self) -> bool:
        """Whether another evaluation can start."""

    @property
    def n_busy(self) -> int:
        """The number of evaluations started and not yet returned by `wait`."""

    @property
    def has_news(self) -> bool:
        """Whether `wait` would return at once."""

    def start(self, key: Key, x: Any) -> None:
        """Begin an evaluation."""

    def wait(self) -> Finished:
        """Return the next evaluation that ends."""

    def close(self) -> None:
        """Give up what is under way, and leave no process behind."""


class Serial:
    """Evaluates in the caller's thread, when it waits."""

    has_news = False

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._next: list[tuple[Key, Any]] = []

    @property
    def has_room(self) -> bool:
        """Whether no point is waiting."""
        return not self._next

    @property
    def n_busy(self) -> int:
        """One if a point is waiting."""
        return len(self._next)

    def start(self, key: Key, x: Any) -> None:
        """Note the point."""
        self._next.append((key, x))

    def wait(self) -> Finished:
        """Evaluate it."""
        key, x = self._next.pop()
        return Finished(key, *self._objective.evaluate(x))

    def close(self) -> None:
        """Do nothing."""
