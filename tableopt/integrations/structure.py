"""The conditions of a study's parameters, inferred from which trials have them.

An objective states its conditions as code, which cannot be read. A guess that is wrong costs
little: a parameter that was not proposed goes to the independent sampler, and that trial mends it.
"""

from collections.abc import Collection, Iterator
from itertools import combinations
from typing import Any, NamedTuple

from tableopt.integrations.distributions import Parameter

MOST_VALUES = 32  # of a parent; one whose values seldom repeat would seem to explain anything
MOST_RANGES = 8  # of one name; more of them follow from a number, and not from a choice
MOST_PAIRED = 12  # parents among which two are sought, where one explains too little


When = dict[int, list[float]]  # by the index of an earlier parameter: the codes that it must have
Column = dict[int, Any]  # a parameter's values, by the index of each trial that has it


class Slot(NamedTuple):
    """A parameter with one of its ranges."""

    name: str
    parameter: Parameter
    when: When


class _Clause(NamedTuple):
    parent: int
    codes: list[float]
    excluded: set[int]  # the trials that it rules out


def infer(whole: list[Any], partial: list[Any], fixed: Collection[str]) -> list[Slot]:
    """Return the parameters that can be searched together, each after its parents.

    ``whole`` trials have all of their parameters; ``partial`` ones may have ended sooner.
    """
    trials, everyone = whole + partial, set(range(len(whole)))
    columns: dict[str, dict[Any, Column]] = {}
    for k, trial in enumerate(trials if whole else ()):
        for name, distribution in trial.distributions.items():
            columns.setdefault(name, {}).setdefault(distribution, {})[k] = trial.params[name]
    found: list[Slot] = []
    parents: dict[int, Column] = {}

    def accept(name: str, distribution: Any, when: When) -> None:
        parameter, column = Parameter(distribution), columns[name][distribution]
        if _may_decide(distribution):
            parents[len(found)] = {k: parameter.code(value) for k, value in column.items()}
        found.append(Slot(name, parameter, when))

    left: dict[str, list[Any]] = {}
    for name in sorted(columns.keys() - set(fixed)):
        ranges = [d for d, column in columns[name].items() if column.keys() >= everyone]
        if ranges and Parameter(ranges[0]).is_searchable:
            accept(name, ranges[0], {})
        elif not ranges and len(columns[name]) <= MOST_RANGES:
            left[name] = [d for d in columns[name] if Parameter(d).is_searchable]
    count = 0
    while count < len(found):  # until no further parameter has found its parents
        count = len(found)
        for name, ranges in list(left.items()):
            whens = []
            for having in (set(columns[name][d]) for d in ranges):
                order = list(trials[min(having)].distributions)
                clauses = _clauses(found, parents, having, everyone - having)
                ranked = sorted(clauses, key=lambda c: _doubt(found[c.parent], name, order))
                whens.append(_simplest(ranked, everyone - having))
            if all(whens):
                for distribution, when in zip(left.pop(name), whens, strict=True):
                    accept(name, distribution, when)
    return found


def _may_decide(d: Any) -> bool:
    if hasattr(d, "choices"):
        return len(d.choices) <= MOST_VALUES
    return isinstance(d.low, int) and d.high - d.low < MOST_VALUES * d.step


def _doubt(parent: Slot, name: str, order: list[str]) -> tuple[bool, bool, int]:
    """Prefer a category, and the one that was suggested last before the parameter."""
    gap = order.index(name) - order.index(parent.name)
    return gap < 0, not hasattr(parent.parameter.distribution, "choices"), abs(gap)


def _simplest(clauses: list[_Clause], lacking: set[int]) -> When:
    """Return a condition that rules out all trials that lack a parameter, or none."""
    for chosen in (*combinations(clauses, 1), *combinations(clauses[:MOST_PAIRED], 2)):
        if set().union(*(clause.excluded for clause in chosen)) == lacking:
            return {clause.parent: clause.codes for clause in chosen}
    return {}


def _clauses(
    slots: list[Slot], parents: dict[int, Column], having: set[int], lacking: set[int]
) -> Iterator[_Clause]:
    """Yield the conditions that all trials with a parameter meet, and some without it do not."""
    for i, column in parents.items():
        if None in (seen := set[Any](map(column.get, having))):
            continue
        codes, d = sorted(seen), slots[i].parameter.distribution
        if not hasattr(d, "choices"):  # a range, which goes on to either end unless a trial objects
            others = {column.get(k) for k in lacking}
            low = codes[0] if any(c is not None and c < codes[0] for c in others) else d.low
            high = codes[-1] if any(c is not None and c > codes[-1] for c in others) else d.high
            codes = list(range(low, high + 1, d.step))
        if excluded := {k for k in lacking if column.get(k) not in codes}:
            yield _Clause(i, codes, excluded)
