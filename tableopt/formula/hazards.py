"""What the function does where an operation fails. A symbol never fails, so failures are staged."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tableopt.formula.operations import TOTAL, Formula, Hazards, Sequels, describe, needed, pruned
from tableopt.formula.recording import Fault, Recording

MOST_FAULTS = 200  # calls for one path; beyond them, a handler may give anything
_NEVER_NAN = TOTAL | {"variable", "constant", "column", "linear"}


class Ending(NamedTuple):
    """How a call on symbols has ended."""

    recording: Recording
    outputs: dict[str, int] | None  # None if the function has no value
    error: Exception | None = None


Stage = Callable[[tuple[Fault, ...]], Ending]  # follows the same path again, with these faults


def hazards_of(path: Ending, stage: Stage) -> tuple[Hazards, ...]:
    """Return the operations whose failure the formula of a path does not show."""
    recording, operations = path.recording, path.recording.operations
    found: dict[int, Sequels] = {}
    if recording.risks:
        used, handlers = set(needed(operations, (path.outputs or {}).values())), _Handlers(stage)
        for place, risk in enumerate(recording.risks):
            sequels = handlers.sequels(recording, (), place)
            if sequels != () or risk.index not in used:
                found[risk.index] = sequels
    if recording.may_skip_nan:
        steps = enumerate(operations)
        found |= {i: None for i, op in steps if op.name not in _NEVER_NAN and op.column is None}
    if not found:
        return ()
    outputs = {f"{describe(operations, i)} ({i})": i for i in found}
    return (Hazards(pruned(Formula(operations, outputs, recording.rows)), tuple(found.values())),)


class _Handlers:
    """Follows the function through its handlers."""

    def __init__(self, stage: Stage) -> None:
        self._stage, self._count = stage, 0
        self._passed: set[Any] = set()  # blocks, with an error that leaves the function from there

    def sequels(self, recording: Recording, before: tuple[Fault, ...], place: int) -> Sequels:
        """Return what the function may compute if one more risk of a call comes true."""
        _, errors, blocks = recording.risks[place]
        found: list[Formula] = []
        for error in errors if blocks else ():
            if (blocks, error) in self._passed:
                continue
            self._count += 1
            if self._count > MOST_FAULTS:
                return None
            faults = (*before, Fault(place, error))
            after, outputs, raised = self._stage(faults)
            later = [k for k in range(place + 1, len(after.risks)) if after.risks[k].blocks]
            is_lost = len(after.forks) > after.forks_at_fault or after.may_skip_nan
            if is_lost or isinstance(raised, TypeError):
                return None
            if type(raised) is error and not later:
                self._passed.add((blocks, error))
            if outputs is not None:
                found.append(pruned(Formula(after.operations, outputs, after.rows)))
            for k in later:
                if (more := self.sequels(after, faults, k)) is None:
                    return None
                found += more
        return tuple(found)
