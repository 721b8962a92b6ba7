"""The argument ``related``: from what users give to the runs that inform a new one."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from tableopt.messages import warn
from tableopt.record.judge import Judge
from tableopt.record.related import readers
from tableopt.record.related.earlier import Earlier
from tableopt.record.related.relatives import Relatives
from tableopt.record.result import Result
from tableopt.record.storage import database
from tableopt.record.storage import related as copies
from tableopt.space import Space
from tableopt.space.values import brief, is_frame

MOST_RUNS = 200  # each is fitted, and weighed at every proposal
# A clause or a sentence of the reader's that names arguments of Table.read, and all after it.
_READ_ARGUMENTS = re.compile(
    r"(?:[;.]|, unless) [^;.]*?(?:\bpass (?:its |the right )?[a-z]|\b(?:footer|header|hidden)=)"
    r"[^\n]*$"
)


def read(
    given: Any, judge: Judge, storage: Path | None, load: Callable[[Path], Result]
) -> Relatives | None:
    """Return the runs that are given, or else those of which ``storage`` has copies."""
    stored = copies.load(storage) if storage else []
    if given is None:
        return Relatives(stored, judge) if stored else None
    texts = []
    for name, run in _named(given):
        try:
            texts.append(_text(name, run, judge.space, storage, load, stored))
        except (TypeError, ValueError) as error:
            error.args = (f"{name}: {str(error).removeprefix(f'{name} ')}",)
            raise
    return Relatives(texts, judge, is_new=texts != stored)


def keep(relatives: Relatives | None, storage: Path) -> None:
    """Let the file have copies of these runs, and of no others."""
    if relatives is not None and relatives.texts != copies.load(storage):
        copies.save(storage, relatives.texts)


def _named(given: Any) -> list[tuple[str, Any]]:
    is_one = isinstance(given, str | bytes | Mapping) or is_frame(given)
    runs = [given] if is_one or not isinstance(given, Iterable) else list(given)
    if isinstance(given, set | frozenset):
        runs.sort(key=str)  # a set's order changes between processes
    if len(runs) > MOST_RUNS:
        raise ValueError(
            f"related has {len(runs)} entries, and the limit is {MOST_RUNS}. Each entry is a whole "
            "run; give trials of one problem as one DataFrame."
        )
    return [
        (os.fspath(run) if isinstance(run, str | os.PathLike) else f"related[{k}]", run)
        for k, run in enumerate(runs)
    ]


def _text(
    name: str,
    run: Any,
    space: Space,
    storage: Path | None,
    load: Callable[[Path], Result],
    stored: list[str],
) -> str:
    if isinstance(run, Result):
        return readers.of_result(name, run).text()
    if is_frame(run):
        return readers.of_frame(name, run, space).text()
    if not isinstance(run, str | os.PathLike):
        hint = "; of an optimizer, pass get_result()" * hasattr(run, "get_result")
        raise TypeError(
            "a related run is a result, a DataFrame, or the path of a storage file or of a table "
            f"of trials, not {brief(run)}{hint}"
        )
    path = Path(run).expanduser().resolve()
    if path == storage:
        raise ValueError("this is the run's own storage, whose trials it has already")
    if not path.is_file():
        # The path may have been given from another folder.
        names = [Earlier.from_text(text).name for text in stored]
        alike = [other for other in names if Path(other).name == path.name]
        if name in names or len(alike) == 1:
            return stored[names.index(name if name in names else alike[0])]
        raise FileNotFoundError(f"related: there is no file {path}")
    if database.is_database(path):
        return readers.of_result(name, load(path)).text()
    try:
        earlier, doubts = readers.of_file(name, path, space)
    except ValueError as error:
        raise ValueError(_without_arguments(str(error))) from None
    for doubt in doubts if earlier.text() not in stored else ():
        warn(f"{name}: {_without_arguments(doubt)}")
    return earlier.text()


def _without_arguments(message: str) -> str:
    """Replace the reader's advice on arguments, since ``related`` takes none."""
    advice = ". To have it read otherwise, edit the file, or from Python pass a DataFrame."
    return _READ_ARGUMENTS.sub(advice, message)
