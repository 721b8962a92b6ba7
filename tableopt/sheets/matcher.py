"""Which trial or pending point each row of a sheet is.

An event that comes from a sheet says so in its ``owner``. That is how a row which someone has added
is known again, and told from a replicate on the next plate.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

from tableopt.record.archive import Archive
from tableopt.record.evaluated import EvaluatedTrials
from tableopt.record.outside import Place, point_at
from tableopt.sheets.answers import Answer
from tableopt.sheets.columns import Columns
from tableopt.sheets.results import Numbers
from tableopt.space.round_trip import ROUNDING

# An owner is one of these, and then the row's ask, the asks of its sheet, or the file's name.
ROW, ADDED, FILE = "row ", "added to ", "file "
REPLACED = "replaced"  # the owner of a discard, if the row lives on with other settings


class Match(NamedTuple):
    """A row, the point that was handed out for it, and its trial so far."""

    answer: Answer
    ask: int | None
    trial: int | None
    owner: str


def differences(old: Numbers, new: Numbers) -> list[str]:
    """Return the columns in which filled cells differ from a trial."""
    return [
        column
        for column, number in new.items()
        if not math.isclose(old[column], number, rel_tol=ROUNDING)
        and not (math.isnan(old[column]) and math.isnan(number))
    ]


def stated(answer: Answer, columns: Columns) -> Numbers:
    """Return a row's numbers. "failed", with no number beside it, stands for all of them."""
    has_failed = answer.numbers and all(map(math.isnan, answer.numbers.values()))
    return dict.fromkeys(columns.results.columns, math.nan) if has_failed else answer.numbers


class Matcher:
    """Pairs each row with at most one trial, the surest pairs first."""

    def __init__(self, evaluated: EvaluatedTrials, columns: Columns, name: str) -> None:
        self._archive: Archive = evaluated.archive
        self._space, self._columns, self._name = evaluated.space, columns, name
        self._told = self._archive.tells
        self._exact = cache(self._by_column)
        self._numbers = [columns.results.numbers(e.measurement) for e in self._archive.entries]
        self._trials: dict[int, int] = {}  # the newest of each ask
        for trial, event in enumerate(self._told):
            if (owner := event.owner or "").startswith(ROW):
                self._trials[int(owner.removeprefix(ROW))] = trial
            elif event.target is not None:
                self._trials[event.target] = trial
        self.missing: list[int] = []  # trials that were added to this sheet, and have left it

    def match(self, answers: list[Answer]) -> list[Match]:
        """Return a match for each row that has an id or a result, in the sheet's order."""
        asks = sorted({answer.ask for answer in answers if answer.ask is not None})
        owner = ADDED + " ".join(map(str, asks)) if asks else FILE + self._name
        own = self._added_to(set(asks)) if asks else self._of_file(answers)
        matches = [self._holder(ask, [a for a in answers if a.ask == ask], own) for ask in asks]
        taken = {match.answer.line for match in matches}
        rest = [a for a in answers if a.line not in taken and (a.numbers or a.is_discarded)]
        free = set(range(len(self._told))) - {match.trial for match in matches}
        free -= self._replaced()

        def pair(trials: Iterable[int], is_it: Callable[[Answer, int], bool]) -> None:
            candidates = sorted(trials, key=lambda t: self._archive.entries[t].discarded)
            for answer in list(rest):
                trial = next((t for t in candidates if t in free and is_it(answer, t)), None)
                if trial is not None:
                    source = self._told[trial].owner if trial in own else None
                    matches.append(Match(answer, self._told[trial].target, trial, source or owner))
                    rest.remove(answer)
                    free.remove(trial)

        pair(own, self._is_unchanged)
        pair(own, self._is_at)
        # Rows of two sheets with ids are two trials, however alike. Otherwise a row may be a copy.
        unsure = (t for t in free if not (asks and self._is_of_sheet(t)))
        pair(sorted(unsure), self._is_unchanged)
        if asks:
            counting = [t for t in own if not self._archive.entries[t].discarded]
            pair(counting, lambda a, t: self._has_same_numbers(a, t) and self._has_a_number(t))
        self.missing = [t for t in own if t in free and not self._archive.entries[t].discarded]
        pending = {n: p.place for n, p in self._archive.pending.items() if p.owner is None}
        pending = {ask: place for ask, place in pending.items() if ask not in asks}
        for answer in rest:
            found = next((n for n, place in pending.items() if self.is_at(answer, place)), None)
            pending.pop(found or 0, None)
            matches.append(Match(answer, found, None, owner))
        return sorted(matches, key=lambda match: match.answer.line)

    def is_at(self, answer: Answer, place: Place) -> bool:
        """Say whether a row has a point's settings. Only one with an id may leave some out."""
        exact, settings = self._exact(place), self._columns.settings
        lacks = any(exact[name] is not None and name not in answer.cells for name in settings.names)
        return not ((lacks and answer.ask is None) or settings.changed(answer.cells, exact))

    def _by_column(self, place: Place) -> dict[str, Any]:
        return self._columns.settings.exact(self._space.codec.values(point_at(self._space, place)))

    def _holder(self, ask: int, rows: list[Answer], added: list[int]) -> Match:
        """Give an id to one of its rows. The others are copies, and count as added."""
        trial, asked = self._trials.get(ask), self._archive.events[ask - 1].place
        assert asked is not None

        def fitness(answer: Answer) -> tuple[bool, ...]:
            is_same = trial is not None and self._is_unchanged(answer, trial)
            is_other = any(self._is_unchanged(answer, other) for other in added)
            place = asked if trial is None else self._archive.entries[trial].place
            return is_same, not is_other, self.is_at(answer, place), bool(answer.numbers)

        return Match(max(rows, key=fitness) if rows[1:] else rows[0], ask, trial, f"{ROW}{ask}")

    def _added_to(self, asks: set[int]) -> list[int]:
        return [
            trial
            for trial, event in enumerate(self._told)
            if (owner := event.owner or "").startswith(ADDED)
            and asks.intersection(map(int, owner.removeprefix(ADDED).split()))
        ]

    def _of_file(self, answers: list[Answer]) -> list[int]:
        """Return the trials of a file of this name, unless most of its designs are now others."""
        own = [t for t, event in enumerate(self._told) if event.owner == FILE + self._name]
        # Most rows are still in their places, so each search begins there.
        turned = (chain(answers[k:], answers[:k]) for k in range(len(own)))
        kept = sum(
            any(self._is_at(a, t) for a in rows) for t, rows in zip(own, turned, strict=True)
        )
        return own if 2 * kept > len(own) else []

    def _replaced(self) -> set[int]:
        """Return the trials that gave way to another, since a setting of their row was mended."""
        events = self._archive.events
        return {e.target or 0 for e in events if e.kind == "discard" and e.owner == REPLACED}

    def _is_of_sheet(self, trial: int) -> bool:
        return (self._told[trial].owner or "").startswith((ROW, ADDED))

    def _is_at(self, answer: Answer, trial: int) -> bool:
        return self.is_at(answer, self._archive.entries[trial].place)

    def _has_a_number(self, trial: int) -> bool:
        return any(map(math.isfinite, self._numbers[trial].values()))

    def _has_same_numbers(self, answer: Answer, trial: int) -> bool:
        numbers = stated(answer, self._columns)
        return bool(numbers) and not differences(self._numbers[trial], numbers)

    def _is_unchanged(self, answer: Answer, trial: int) -> bool:
        if answer.is_discarded:
            return self._archive.entries[trial].discarded and self._is_at(answer, trial)
        return self._has_same_numbers(answer, trial) and self._is_at(answer, trial)
