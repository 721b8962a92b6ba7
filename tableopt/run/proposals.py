"""From the method's proposals to a batch of points, or to the reason why there is none."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tableopt import methods
from tableopt.geometry.branch import Branch
from tableopt.geometry.scope import Held, Scope
from tableopt.methods import sampling
from tableopt.methods.protocol import History, Method
from tableopt.numerics.arrays import Key
from tableopt.problem.objectives import Objectives
from tableopt.run import exact_point
from tableopt.run.journal import Journal
from tableopt.run.request import Request

CANDIDATES = 4  # points of a free batch, whose values are considered for sharing
REHEARSED = 5  # points of a batch, by which a shared value is judged
NUMBERS = "A rule that returns numbers, as [mass - 5, exact.equal(total - 1)], guides the search."


class SpaceExhausted(RuntimeError):
    """Every point that may be asked is told or pending, or known to be no better."""


class Proposal(NamedTuple):
    """A point, with the logarithm of what a confined search expects of it, or else NaN."""

    key: Key
    score: float


def batch(journal: Journal, request: Request, count: int) -> list[Key]:
    """Return up to ``count`` new points, or raise if there is none."""
    if not request.shared or count <= 1:
        return [p.key for p in _extended(journal, request, [], request.given, count)]
    whole, rehearsals = journal.setting.whole, []
    given, rehearsed = request.given or Scope({}, whole), min(count, REHEARSED)
    free = _extended(journal, request, [], given, CANDIDATES)
    for values in dict.fromkeys(_values(whole, p.key, request.shared) for p in free):
        held: Held = {**given.held, **dict(zip(request.shared, values, strict=True))}
        scope = Scope.of(whole, held)
        assert scope is not None  # it has the point that the values come from
        begun = free[:1] if scope.has(free[0].key) else []
        with suppress(SpaceExhausted, exact_point.AllRefused):
            rehearsals.append((_extended(journal, request, begun, scope, rehearsed), scope))
        if math.isnan(free[0].score) and len(rehearsals[-1][0]) == rehearsed:
            break  # without a model, any value that fills the batch will do
    points, scope = max(rehearsals, key=lambda pair: _merit(pair[0]))
    return [p.key for p in _extended(journal, request, points, scope, count)]


def preview(journal: Journal) -> Method:
    """Bring a copy of the method up to date, so that looking never changes the run."""
    method, twin, history = journal.method(), journal.new_method(), journal.evaluated.history()
    twin.restore(method.state(), list(method.divisions))
    twin.update(history, _generator(journal, history))
    return twin


def _extended(
    journal: Journal, request: Request, begun: list[Proposal], scope: Scope | None, count: int
) -> list[Proposal]:
    """Add points of the scope to those ``begun``, until there are ``count`` or no more."""
    points = list(begun)
    try:
        while len(points) < count:
            points.append(_proposal(journal, request.given, [p.key for p in points], scope))
    except SpaceExhausted:
        if not points:
            raise
    return points


def _proposal(
    journal: Journal, given: Scope | None, batch: Sequence[Key], scope: Scope | None
) -> Proposal:
    """Return a point of the scope to join ``batch``, or raise with the reason for none."""
    method, history = journal.method(), journal.evaluated.history(batch)
    rng, score = _generator(journal, history), np.nan
    method.update(history, rng)
    if scope is None:
        key = method.propose(history, rng)
    else:
        history = replace(journal.evaluated.history(batch, given), scope=scope)
        confined = methods.confined(method, journal.model_setting(), scope.branch)
        key, score = confined.propose(history, rng), confined.prospect
    key = key or _by_chance(journal, history, rng)
    return Proposal(journal.setting.whole.conditions.canonical(key), score)


def _generator(journal: Journal, history: History) -> np.random.Generator:
    return np.random.default_rng([journal.seed, len(history) + len(history.pending)])


def _by_chance(journal: Journal, history: History, rng: np.random.Generator) -> Key:
    whole = history.scope.branch if history.scope else journal.setting.whole
    if key := sampling.any_open(whole, history, journal.setting.repeats, rng):
        return key
    listed, rule = sampling.is_listable(whole, history), journal.judge.space_rule
    if (prospects := history.prospects) and not prospects.is_final:
        history = replace(history, prospects=None, _promises={})
    elif prospects and listed and prospects.has_refused and (other := prospects.confirming()):
        history = replace(history, prospects=other)
    is_changed = history.prospects is not prospects
    if is_changed and (key := sampling.any_open(whole, history, journal.setting.repeats, rng)):
        return key
    if not listed and rule and (key := exact_point.open_point(rule, whole, history, rng)):
        return key
    fixed = " with the fixed values" if history.given else ""
    if history.prospects and history.prospects.has_refused:
        raise SpaceExhausted(
            _nothing_better(history.prospects.bar, listed, journal.judge.objectives, fixed)
        )
    hint = "" if listed or rule is None or rule.gives_numbers else f" {NUMBERS}"
    asked = (key for key in history.uses if not history.scope or history.scope.has(key))
    if rule is None or any(map(rule.admits, asked)):
        kind = f"point{fixed}" + ("" if rule is None else " that meets space_constraint")
        found = "" if listed else " and that could be found"
        raise SpaceExhausted(f"The space is exhausted: every {kind}{found} has been asked.{hint}")
    tried = f"all {whole.size} points" if listed else "every point that was tried"
    raise exact_point.AllRefused(
        f"space_constraint refused {tried}{fixed}. It must return True for the points that "
        "are allowed, or a list of numbers that are at most 0 there. If they are that rare, "
        f"narrow the space or tell one of them first.{hint}"
    )


def _nothing_better(bar: float, listed: bool, objectives: Objectives, fixed: str) -> str:
    beaten = f" or cannot beat {objectives.signs[0] * bar:.8g}" if bar < np.inf else ""
    beaten = " or cannot join the front" if len(objectives) > 1 else beaten
    return (
        f"No design{fixed} {'is left' if listed else 'could be found'} that is worth a trial: "
        f"whatever its outputs, each untried one breaks a limit of aggregate{beaten}."
    )


def _values(whole: Branch, key: Key, axes: tuple[int, ...]) -> tuple[float | None, ...]:
    absent = whole.conditions.absent(key)
    return tuple(None if i in absent else key[i] for i in axes)


def _merit(points: list[Proposal]) -> tuple[float, int]:
    """Add up what the points are expected to gain, and discount a batch that is short."""
    scores = np.fmax([p.score for p in points], -np.inf)
    return float(np.logaddexp.reduce(scores)) + math.log(len(points)), len(points)
