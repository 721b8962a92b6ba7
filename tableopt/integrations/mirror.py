"""An optimizer that is kept in step with an Optuna study."""

from typing import Any, NamedTuple

from tableopt.geometry.scope import Held, Scope
from tableopt.integrations import structure, studies
from tableopt.optimizer import Optimizer, SpaceExhausted, run_of
from tableopt.run.request import Request
from tableopt.space import Conditional, Integer, Table
from tableopt.space.dimension import Dimension

_MANY = 10**6  # repeats: with parameters outside the space, one point is many trials


class Form(NamedTuple):
    """What a mirror is built for."""

    study: str
    direction: Any  # a list, with one for each objective
    slots: list[structure.Slot]
    fixed: dict[str, Any]  # values that the slots cannot take; only trials with them count
    limits: list[str]
    is_whole: bool  # no other parameter varies, so a point of the space is one trial


class Mirror:
    """Serves for as long as the study keeps its form."""

    def __init__(self, form: Form, tables: dict[str, Table], seed: int) -> None:
        self.form = form
        plain = [s.parameter.dimension(s.name, tables.get(s.name)) for s in form.slots]
        dimensions = dict(enumerate(plain))
        for i, slot in enumerate(form.slots):
            if when := {p: [_value(plain[p], c) for c in codes] for p, codes in slot.when.items()}:
                dimensions[i] = Conditional(plain[i], when)
        self._optimizer = Optimizer(
            dimensions,
            direction=[d.name.lower() for d in form.direction],
            repeats=1 if form.is_whole else _MANY,
            random_state=seed,
        )
        self._told: dict[int, Any] = {}  # by trial number: when it ended
        self._proposed: dict[int, list[Any]] = {}  # a running trial may not have asked for all

    def fits(self, trials: list[Any]) -> bool:
        """Say whether these trials are of the study that was followed; names may be reused."""
        return self._told.items() <= {t.number: t.datetime_complete for t in trials}.items()

    def propose(self, number: int, trials: list[Any], given: dict[str, Any]) -> dict[str, Any]:
        """Catch up with the other trials, and return parameters for the trial ``number``."""
        optimizer, running = self._optimizer, []
        optimizer.cancel(list(optimizer.pending))
        told: list[tuple[Any, Any, Any]] = []
        for trial in (t for t in trials if t.number not in self._told):
            x = self._point(trial)
            if trial.state.is_finished():
                self._told[trial.number] = trial.datetime_complete
                self._proposed.pop(trial.number, None)
                if x is not None and self._is_judged(trial):
                    told.append((x, *self._outcome(trial)))
            elif x is not None:
                running.append(optimizer.space.codec.encode(x))
        if told:
            optimizer.tell(*map(list, zip(*told, strict=True)))
        run_of(optimizer).hold(running)
        try:
            codes = self._ask(given)
        except SpaceExhausted:
            return {}
        self._proposed[number], pairs = codes, zip(self.form.slots, codes, strict=True)
        return {s.name: s.parameter.value(code) for s, code in pairs if code is not None}

    def _ask(self, given: dict[str, Any]) -> list[Any]:
        """Return codes that suit the given values. One of those holds only where it exists."""
        slots = self.form.slots
        codes = {
            i: studies.code(slot, given[slot.name])
            for i, slot in enumerate(slots)
            if slot.name in given
        }
        wanted = {i: float(code) for i, code in codes.items() if code is not None}
        always = {i: code for i, code in wanted.items() if not slots[i].when}
        return self._optimizer.space.encode(self._holding(always, wanted))

    def _holding(self, held: Held, wanted: dict[int, float]) -> Any:
        """Ask, and hold a wanted code too if the point turns out to have that dimension."""
        codec, run = self._optimizer.space.codec, run_of(self._optimizer)
        if (scope := Scope.of(codec.whole(), held)) is None:
            raise SpaceExhausted
        (key,) = run.hand_out(1, request=Request(scope if held else None))
        absent = codec.conditions.absent(key)
        missed = next((i for i in wanted if i not in absent and key[i] != wanted[i]), None)
        if missed is None:
            return codec.decode(key)
        run.cancel(codec.decode(key))
        try:
            return self._holding({**held, missed: wanted[missed]}, wanted)
        except SpaceExhausted:
            return self._holding({**held, missed: None}, wanted)

    def _point(self, trial: Any) -> Any:
        """Return a trial's point, or None if it lacks a value that the space needs."""
        if not studies.is_match(trial, self.form.fixed):
            return None
        codes = list(self._proposed.get(trial.number) or [None] * len(self.form.slots))
        for i, (name, parameter, _) in enumerate(self.form.slots):
            if name in trial.params:
                same = trial.distributions[name] == parameter.distribution
                codes[i] = parameter.code(trial.params[name]) if same else None
        try:
            return self._optimizer.space.decode(codes)
        except ValueError:
            return None

    def _is_judged(self, trial: Any) -> bool:
        """A constraint that is missing is unknown, as in trials from before it was added."""
        return trial.state != studies.State.COMPLETE or studies.constraints(trial).keys() >= set(
            self.form.limits
        )

    def _outcome(self, trial: Any) -> tuple[list[float] | None, list[float] | None]:
        if trial.state != studies.State.COMPLETE:
            return None, None
        given = studies.constraints(trial)
        return trial.values, [given[name] for name in self.form.limits]


def _value(dimension: Dimension, code: float) -> Any:
    """Return the value of a dimension that `Space.encode` writes as ``code``."""
    return code if isinstance(dimension, Integer) else dimension.value_of(code)
