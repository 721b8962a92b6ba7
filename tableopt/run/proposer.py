"""The method of a run. What it believes follows from the standings, and can be begun anew."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from tableopt import methods
from tableopt.base.arrays import Key
from tableopt.common.objectives import Objectives
from tableopt.geometry.scope import Scope
from tableopt.methods import sampling
from tableopt.methods.protocol import History, Method, Setting
from tableopt.methods.state import State, pack_division, unpack_division
from tableopt.record.related.relatives import Relatives
from tableopt.record.standings import Standings
from tableopt.run import solving

logger = logging.getLogger("tableopt")

NUMBERS = "A rule that returns numbers, as [mass - 5, exact.equal(total - 1)], guides the search."


class SpaceExhausted(RuntimeError):
    """Every point that may be asked is told or pending, or known to be no better."""


class Proposal(NamedTuple):
    """A point, with the logarithm of what a confined search expects of it, or else NaN."""

    key: Key
    score: float


def _nothing_better(bar: float, listed: bool, objectives: Objectives, fixed: str) -> str:
    beaten = f" or cannot beat {objectives.signs[0] * bar:.8g}" if bar < np.inf else ""
    beaten = " or cannot join the front" if len(objectives) > 1 else beaten
    return (
        f"No design{fixed} {'is left' if listed else 'could be found'} that is worth a trial: "
        f"whatever its outputs, each untried one breaks a limit of aggregate{beaten}."
    )


class Proposer:
    """Keeps a method in step with the trials."""

    def __init__(self, name: str, options: Mapping[str, Any] | None, setting: Setting) -> None:
        self.name, self._options = methods.choose(name, options)
        if setting.noises and self.name == "classic":
            raise ValueError('method "classic" has one objective; "surrogate" takes several')
        self.setting = setting
        self.seed = setting.seed  # of the proposals; a copy may have another than its opening
        self.token: str | None = None  # of the stored state that the method goes on from
        self.relatives: Relatives | None = None
        self._basis: list[Any] | None = None
        self._method: Method

    @property
    def options(self) -> dict[str, Any]:
        """The method's options, with the defaults."""
        return asdict(self._options)

    def relate(self, relatives: Relatives | None, is_given: bool = False) -> None:
        """Take related runs, before the first proposal."""
        self.relatives = relatives if relatives and relatives.texts else None
        if self.relatives and is_given and self.name == "classic":
            raise ValueError('method "classic" has no model for related runs; "surrogate" has')

    def method(self, standings: Standings) -> Method:
        """Return the method, begun anew if earlier trials have changed their meaning."""
        if (basis := self._basis_of(standings)) != self._basis:
            self._method, self._basis, self.token = self._create(standings), basis, None
        return self._method

    def basis(self, standings: Standings) -> str:
        """Name all that a saved state depends on, but for the space and the aggregate."""
        setting, method = self.setting, [self.name, methods.STATE_VERSION, self.options]
        facts = [*method, setting.n_initial, setting.noise, setting.repeats, *standings.basis]
        facts += [self.relatives.digest] if self.relatives else []
        return json.dumps(facts, default=str)

    def propose(
        self, standings: Standings, given: Scope | None, batch: Sequence[Key], scope: Scope | None
    ) -> Proposal:
        """Return a point of the scope to join ``batch``, or raise with the reason for none."""
        method, history = self.method(standings), standings.history(batch)
        rng, score = self._generator(history), np.nan
        method.update(history, rng)
        if scope is None:
            key = method.propose(history, rng)
        else:
            history = replace(standings.history(batch, given), scope=scope)
            confined = methods.confined(method, self.setting_for(standings), scope.branch)
            key, score = confined.propose(history, rng), confined.prospect
        key = key or self._by_chance(standings, history, rng)
        return Proposal(self.setting.whole.conditions.canonical(key), score)

    def _by_chance(self, standings: Standings, history: History, rng: np.random.Generator) -> Key:
        whole = history.scope.branch if history.scope else self.setting.whole
        if key := sampling.any_open(whole, history, self.setting.repeats, rng):
            return key
        listed, rule = sampling.is_listable(whole, history), standings.judge.space_rule
        if (prospects := history.prospects) and not prospects.is_final:
            history = replace(history, prospects=None, _promises={})
        elif prospects and listed and prospects.has_refused and (other := prospects.confirming()):
            history = replace(history, prospects=other)
        is_changed = history.prospects is not prospects
        if is_changed and (key := sampling.any_open(whole, history, self.setting.repeats, rng)):
            return key
        if not listed and rule and (key := solving.open_point(rule, whole, history, rng)):
            return key
        fixed = " with the fixed values" if history.given else ""
        if history.prospects and history.prospects.has_refused:
            raise SpaceExhausted(
                _nothing_better(history.prospects.bar, listed, standings.judge.objectives, fixed)
            )
        hint = "" if listed or rule is None or rule.gives_numbers else f" {NUMBERS}"
        asked = (key for key in history.uses if not history.scope or history.scope.has(key))
        if rule is None or any(map(rule.admits, asked)):
            kind = f"point{fixed}" + ("" if rule is None else " that meets space_constraint")
            found = "" if listed else " and that could be found"
            raise SpaceExhausted(
                f"The space is exhausted: every {kind}{found} has been asked.{hint}"
            )
        tried = f"all {whole.size} points" if listed else "every point that was tried"
        raise solving.AllRefused(
            f"space_constraint refused {tried}{fixed}. It must return True for the points that "
            "are allowed, or a list of numbers that are at most 0 there. If they are that rare, "
            f"narrow the space or tell one of them first.{hint}"
        )

    def preview(self, standings: Standings) -> Method:
        """Bring a copy of the method up to date, so that looking never changes the run."""
        method, twin, history = self.method(standings), self._create(standings), standings.history()
        twin.restore(method.state(), list(method.divisions))
        twin.update(history, self._generator(history))
        return twin

    def saved(self, standings: Standings) -> tuple[State, list[Any]]:
        """Return the method's state and its splits as plain values."""
        method = self.method(standings)
        return method.state(), list(map(pack_division, method.divisions))

    def restore(self, standings: Standings, state: State, splits: list[Any]) -> bool:
        """Go on from what `saved` returned, and say whether that was possible."""
        method = self._create(standings)
        try:
            method.restore(state, [unpack_division(s, self.setting.whole) for s in splits])
        except (LookupError, TypeError, ValueError) as error:
            logger.warning("the method's state is unusable (%r); it starts from the trials", error)
            return False
        self._method, self._basis = method, self._basis_of(standings)
        return True

    def _basis_of(self, standings: Standings) -> list[Any]:
        return [*standings.basis, *(self.relatives.key(standings) if self.relatives else ())]

    def _create(self, standings: Standings) -> Method:
        return methods.create(self.name, self._options, self.setting_for(standings))

    def setting_for(self, standings: Standings) -> Setting:
        """Return the setting, with the related runs and with axes that have room for all trials."""
        axes, related = (
            self.relatives.view(standings)
            if self.relatives
            else (standings.observations.axes, None)
        )
        return replace(self.setting, axes=axes, related=related)

    def _generator(self, history: History) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(history) + len(history.pending)])
