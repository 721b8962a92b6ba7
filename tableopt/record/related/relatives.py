"""The related runs of one run."""

import hashlib
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from tableopt.geometry.axes import Axis
from tableopt.messages import warn
from tableopt.methods.related import Related
from tableopt.record.evaluated import EvaluatedTrials
from tableopt.record.judge import Judge
from tableopt.record.outside import Outside, Place, extended
from tableopt.record.related import alignment
from tableopt.record.related.earlier import Earlier
from tableopt.record.related.placement import Placer
from tableopt.space.values import brief

MOST_NOTES = 10  # in one warning


class Relatives:
    """Matches the runs' points at once, and their columns when this run's are known.

    If ``is_new``, each step warns once of what did not match.
    """

    def __init__(self, texts: Sequence[str], judge: Judge, is_new: bool = False) -> None:
        self.texts, self._is_new = list(texts), is_new
        self._runs: list[tuple[Earlier, list[Place]]] = []
        self._key: Any = None
        self._view: tuple[tuple[Axis, ...], Related]
        placer, notes = Placer(judge.space), {}
        for run in map(Earlier.from_text, texts):
            places, notes[run.name] = placer.place(run)
            kept = [place is not None for place in places]
            if not kept:
                notes[run.name] = ["has no trials"]
            elif any(kept):
                _check(run, judge)
                columns = {title: column[kept] for title, column in run.columns.items()}
                feasible = list(compress(run.feasible, kept))
                run = run._replace(space=run.space and {}, points=None)
                run = run._replace(columns=columns, feasible=feasible)
                self._runs.append((run, [place for place in places if place is not None]))
        content = "".join(text.partition(',"space":')[2] for text in texts)  # without the names
        self.digest = hashlib.sha256(content.encode()).hexdigest()[:16]
        if is_new:
            _warn(notes)

    def key(self, evaluated: EvaluatedTrials) -> list[Any]:
        """Return all of this run that `view` depends on."""
        return [evaluated.layout, evaluated.shape, list(evaluated.observations.outside)]

    def view(self, evaluated: EvaluatedTrials) -> tuple[tuple[Axis, ...], Related]:
        """Return axes that reach all trials, and the related runs on them."""
        if (key := self.key(evaluated)) != self._key:
            view, notes = self._aligned(evaluated)
            # The first trial shows that there are no constraints, which changes no model.
            if not (self._key and self._key[0] is None and key == [0, *self._key[1:]]):
                self._view = view
            self._key = key
            if self._is_new and evaluated.layout is not None:
                self._is_new = False
                _warn(notes)
        return self._view

    def _aligned(
        self, evaluated: EvaluatedTrials
    ) -> tuple[tuple[tuple[Axis, ...], Related], dict[str, list[str]]]:
        entries, space = evaluated.archive.entries, evaluated.space
        own: list[Any] = [entries[number].place for number in evaluated.observations.outside]
        theirs = [p for _, places in self._runs for p in places if isinstance(p, Outside)]
        axes, lost = extended(space, own + theirs)  # the run's own come first, and keep their codes
        rest, runs, notes = iter(lost[len(own) :]), [], {}
        for run, places in self._runs:
            codes = np.array([next(rest) if isinstance(p, Outside) else p for p in places])
            aligned, notes[run.name] = alignment.align(
                run, places, codes, evaluated.judge, evaluated.layout, evaluated.shape
            )
            runs.append(aligned)
        return (axes, Related(tuple(runs))), notes


def _warn(notes: dict[str, list[str]]) -> None:
    """Say each thing once, with all the runs that it is true of."""
    names: dict[str, list[str]] = {}
    for name, own in notes.items():
        for note in own:
            names.setdefault(note, []).append(name)
    lines = [
        f"{runs[0]}{f' (like {len(runs) - 1} more)' * (len(runs) > 1)} {note}."
        for note, runs in names.items()
    ]
    if lines:
        more = [f"There are {len(lines) - MOST_NOTES} more."] * (len(lines) > MOST_NOTES)
        text = " ".join(["The related runs match only in part.", *lines[:MOST_NOTES], *more])
        warn(text)


def _check(run: Earlier, judge: Judge) -> None:
    """Refuse a table in which nothing says which column is the objective."""
    is_plain = run.space is None and judge.function is None and judge.cost is None
    if is_plain and not any(alignment.objectives(run, judge).values()):
        raise ValueError(
            f"{run.name}: no column is called {' or '.join(map(repr, judge.objectives.labels))}; "
            f"rename the one that holds the objective, among {brief(list(run.columns))}"
        )
