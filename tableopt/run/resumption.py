"""Taking up a stored run, in a space that may have changed."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from tableopt.errors import attach
from tableopt.geometry.axes import Span
from tableopt.messages import warn
from tableopt.problem.cost import LinearCost
from tableopt.problem.objectives import Objectives
from tableopt.record.archive import Archive
from tableopt.record.evaluated import EvaluatedTrials
from tableopt.record.storage import database
from tableopt.record.storage.translation import Carried, refusal
from tableopt.run.journal import Journal
from tableopt.space import Space
from tableopt.space.records import Told
from tableopt.space.values import brief, is_number

logger = logging.getLogger("tableopt")

Codes = list[float | None]
FUNCTION = "function"  # all that storage keeps of one


def describe_aggregate(aggregate: Any) -> Any:
    """Return an aggregate as storage keeps it."""
    if isinstance(aggregate, LinearCost):
        return {"c": aggregate.c.tolist(), "A": aggregate.A.tolist()}
    return None if aggregate is None else FUNCTION


def check_aggregate(path: Any, stored: Any, aggregate: Any) -> None:
    """Refuse an aggregate that cannot judge what was measured. For a function, the trials tell."""
    given = describe_aggregate(aggregate)
    if stored == FUNCTION and given is None:
        raise ValueError(f"{path} holds outputs: open it with the function that was its aggregate")
    if FUNCTION not in (stored, given) and (stored and len(stored["A"])) != (
        given and len(given["A"])
    ):
        raise ValueError(f"{path} holds a run with aggregate {brief(stored)}")


def check_objectives(journal: Journal, stored: Objectives, is_amended: bool) -> None:
    """Refuse objectives that the trials were not told with. Other directions judge them anew."""
    assert journal.store is not None
    path, given, entries = (
        journal.store.path,
        journal.judge.objectives,
        journal.evaluated.archive.entries,
    )
    told = [
        e.measurement.y for e in entries if not e.discarded and isinstance(e.measurement.y, dict)
    ]
    if told and journal.judge.function is None and not is_amended:
        measured = {name for y in told for name in y}
        if added := [name for name in given.names or () if name not in measured]:
            raise ValueError(
                f"cannot resume from {path}: its trials lack the objectives {brief(added)}, and "
                f"have {brief(stored.direction)}. If that is meant, pass amend=True."
            )
    if entries and stored.direction != given.direction:
        logger.warning(
            "%s was run with direction=%r, and its trials are now judged by direction=%r",
            *(path, stored.direction, given.direction),
        )


def read_amend(amend: Any, space: Space) -> Codes | None:
    """Return the earlier trials' code in each dimension, if given; None if nothing is amended."""
    if not isinstance(amend, bool | Mapping):
        raise TypeError(f"amend must be True, False or a dict of values, not {brief(amend)}")
    codes: Codes = [None] * len(space)
    for name, value in amend.items() if isinstance(amend, Mapping) else ():
        if name not in space.dimension_names:
            raise ValueError(
                f"amend names {name!r}, which is not in {brief(space.dimension_names)}"
            )
        i = space.dimension_names.index(name)
        axis = space.codec.axes[i]
        if isinstance(axis, Span) and is_number(value) and math.isfinite(value):
            codes[i] = axis.codes(float(value))  # earlier trials may lie beyond the bounds
            continue
        found = space.codec.records.codes(i, Told(value, {}))
        if len(found) > 1:
            raise ValueError(f"amend: {brief(value)} matches several rows of {name!r}")
        codes[i] = found[0]
    return None if amend is False else codes


def resume(journal: Journal, amend: Codes | None, stored: Objectives) -> None:
    """Read the file. A change that may make measurements stale is refused, or stored as amended."""
    store, names = journal.store, journal.judge.space.dimension_names
    assert store is not None
    given = {name for name, code in zip(names, amend or (), strict=False) if code is not None}
    for write in (False, True):  # a file that needs no amendment is only read
        with database.transaction(store.path, write) as db:
            translated = journal.load(db, has_script=True)
            if not write:
                check_objectives(journal, stored, amend is not None)
            points = _at_stake(journal.evaluated.archive, translated)
            objections = list(dict.fromkeys(text for p in points for text in p.objections))
            if objections and amend is None:
                raise ValueError(f"cannot resume from {store.path}: {refusal(objections)}.")
            if not objections and not any(given.intersection(p.unknown) for p in points):
                break
            if write and amend is not None:
                store.amend(db, len(journal.evaluated.archive.events), amend)
                journal.load(db, has_script=True)
                store.write_verdicts(db, journal.evaluated, 0)  # this is now the last writer
    for doubt in dict.fromkeys(text for p in points for text in p.doubts):
        warn(f"{store.path}: {doubt}")
    _report_faults(journal.evaluated, store.path, amend is not None)


def _report_faults(evaluated: EvaluatedTrials, path: Any, is_amended: bool) -> None:
    """Raise the error of a function that can judge no trial, before it costs another."""
    if not (evaluated.assessments and (faults := evaluated.assessments.faults)):
        return
    trial, error = next(iter(faults.items()))
    if not (is_amended or evaluated.history().valued.any()):
        note = f"aggregate could not judge trial {trial} of {path}, and gave no other a value. "
        attach(error, note + "The file is unchanged. If it needs new outputs, pass amend=True.")
        raise error
    warn(
        f"{path}: aggregate could not judge the trials {brief(list(faults))}, which count as "
        f"failed: {error!r}"
    )


def _at_stake(archive: Archive, translated: dict[int, Carried]) -> list[Carried]:
    """Return the points of the trials that count, and those that a person may be measuring."""
    numbers = [entry.placed_by for entry in archive.entries if not entry.discarded]
    numbers += [number for number, pending in archive.pending.items() if pending.owner is None]
    return [translated[number] for number in numbers]
