"""A sampler that lets an Optuna study use the specifications of its choices."""

import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tableopt.base.extras import require
from tableopt.common.objectives import MOST_OBJECTIVES
from tableopt.geometry.scope import Held, Scope
from tableopt.integrations import structure
from tableopt.integrations.distributions import Parameter
from tableopt.optimizer import Optimizer, SpaceExhausted, run_of
from tableopt.run.confining import Request
from tableopt.space import Conditional, Integer, Table
from tableopt.space.dimension import Dimension
from tableopt.space.space import to_seed
from tableopt.space.values import brief

__all__ = ["TableSampler"]

_optuna = require("optuna", "optuna", "TableSampler")
_Base: Any = _optuna.samplers.BaseSampler
_State = _optuna.trial.TrialState
_MANY = 10**6  # repeats: with parameters outside the space, one point is many trials


class TableSampler(_Base):  # type: ignore[misc]
    """Sample a study's parameters with tableopt's `Optimizer`.

    A study may have up to four objectives. Parameters that only some trials have are searched
    too, if categories or small whole numbers decide which trials those are.
    Failed and pruned trials teach it where not to look. Running trials count as pending.
    It keeps nothing that the study does not have, so a stored study resumes.

    Parameters
    ----------
    tables : dict of str to Table, optional
        For a parameter of ``suggest_categorical``, the table whose labels are its choices.
        The table may have more rows, in any order.
    seed : int, optional
        The same seed and the same values give the same study, if trials run one at a time.
    constraints_func : callable, optional
        Takes a finished trial and returns numbers that are at most 0 if it is feasible.
        Constraints from ``trial.set_constraint`` need no such function.
    independent_sampler : optuna.samplers.BaseSampler, optional
        For the first trial, and for parameters that are new or follow no such rule. Default: TPE.

    Examples
    --------
    >>> import optuna
    >>> pipes = Table({"pipe": ["S", "M", "L"], "bore": [10, 20, 40]})
    >>> study = optuna.create_study(sampler=TableSampler({"pipe": pipes}, seed=0))
    >>> study.optimize(lambda t: -pipes.row(t.suggest_categorical("pipe", "SML")).bore, 3)
    >>> study.best_params
    {'pipe': 'L'}
    """

    def __init__(
        self,
        tables: Mapping[str, Table] | None = None,
        *,
        seed: int | None = None,
        constraints_func: Callable[[Any], Sequence[float]] | None = None,
        independent_sampler: Any = None,
    ) -> None:
        if not isinstance(tables, Mapping | None):
            raise TypeError(f"tables must be a dict of names and tables, not {brief(tables)}")
        self._tables = {
            k: t if isinstance(t, Table) else Table(t) for k, t in (tables or {}).items()
        }
        self._seed, self._constraints_func = to_seed(seed), constraints_func
        self._independent = independent_sampler or _optuna.samplers.TPESampler(
            seed=self._seed % 2**32, multivariate=False
        )
        self._mirror: _Mirror | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        """Reseed the independent sampler; pending points keep the other proposals apart."""
        self._independent.reseed_rng()

    def before_trial(self, study: Any, trial: Any) -> None:
        """Refuse a study with too many objectives."""
        if len(study.directions) > MOST_OBJECTIVES:
            raise ValueError(
                f"TableSampler takes up to {MOST_OBJECTIVES} objectives, but the study has "
                f"{len(study.directions)}. Combine some, or make them into constraints."
            )
        self._independent.before_trial(study, trial)

    def after_trial(self, study: Any, trial: Any, state: Any, values: Any) -> None:
        """Record the values of ``constraints_func``."""
        if self._constraints_func is not None:
            record = _optuna.samplers._base._process_constraints_after_trial  # noqa: SLF001
            record(self._constraints_func, study, trial, state)
        self._independent.after_trial(study, trial, state, values)

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        """Return the parameters that can be searched together."""
        slots, _ = _space(_trials(study), _fixed(study.sampler))
        return {slot.name: slot.parameter.distribution for slot in slots}

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        """Propose those that will exist."""
        if not search_space:
            return {}
        with self._lock:
            trials = [t for t in _trials(study) if t.number != trial.number]
            completed = [t for t in trials if t.state == _State.COMPLETE]
            given = _fixed(study.sampler)
            slots, fixed = _space(trials, given)
            if not slots:
                return {}
            seen = {
                name
                for t in _matching(completed or trials, fixed)
                for name, d in t.distributions.items()
                if not d.single()
            }
            form = _Form(
                study.study_name,
                study.directions,
                slots,
                fixed,
                sorted({name for t in completed for name in _constraints(t)}),
                seen <= {*(slot.name for slot in slots), *fixed},
            )
            if self._mirror is None or self._mirror.form != form or not self._mirror.fits(trials):
                unused = sorted(self._tables.keys() - {n for t in completed for n in t.params})
                if unused and completed:
                    warnings.warn(f"no trial has suggested the tables {unused}", stacklevel=2)
                self._mirror = _Mirror(form, self._tables, self._seed)
            enqueued = trial.system_attrs.get("fixed_params", {})
            proposed = self._mirror.propose(trial.number, trials, given | enqueued)
        # Another trial may have brought new parameters since the space was inferred.
        return {name: value for name, value in proposed.items() if name in search_space}

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, param_distribution: Any
    ) -> Any:
        """Leave a parameter to the independent sampler."""
        if param_name in self._tables:  # so that a wrong label shows before the first evaluation
            Parameter(param_distribution).dimension(param_name, self._tables[param_name])
        with np.errstate(divide="ignore", invalid="ignore"):  # TPE warns on ranges near 2**63
            return self._independent.sample_independent(
                study, trial, param_name, param_distribution
            )


class _Form(NamedTuple):
    """What a mirror is built for."""

    study: str
    direction: Any  # a list, with one for each objective
    slots: list[structure.Slot]
    fixed: dict[str, Any]  # values that the slots cannot take; only trials with them count
    limits: list[str]
    is_whole: bool  # no other parameter varies, so a point of the space is one trial


class _Mirror:
    """An optimizer that is kept in step with a study, for as long as the study keeps its form."""

    def __init__(self, form: _Form, tables: dict[str, Table], seed: int) -> None:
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
            i: _code(slot, given[slot.name]) for i, slot in enumerate(slots) if slot.name in given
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
        if not _is_match(trial, self.form.fixed):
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
        return trial.state != _State.COMPLETE or _constraints(trial).keys() >= set(self.form.limits)

    def _outcome(self, trial: Any) -> tuple[list[float] | None, list[float] | None]:
        if trial.state != _State.COMPLETE:
            return None, None
        given = _constraints(trial)
        return trial.values, [given[name] for name in self.form.limits]


def _trials(study: Any) -> list[Any]:
    """Return all trials. With Hyperband, the study's own method shows those of one bracket."""
    return list(_optuna.Study.get_trials(study, deepcopy=False))


def _space(trials: list[Any], given: dict[str, Any]) -> tuple[list[structure.Slot], dict[str, Any]]:
    """Return the slots, and those of the given values that lie outside them."""
    slots = _slots(trials, {})
    inside = {s.name for s in slots if s.name in given and _code(s, given[s.name]) is not None}
    outside = {name: value for name, value in given.items() if name not in inside}
    return _slots(trials, outside) if outside else slots, outside


def _code(slot: structure.Slot, value: Any) -> float | None:
    try:
        return slot.parameter.code(value)
    except (TypeError, ValueError):  # Optuna will name the fault, when the parameter is suggested
        return None


def _slots(trials: list[Any], fixed: dict[str, Any]) -> list[structure.Slot]:
    """Infer the space from the completed trials, or from the pruned ones until one completes."""
    ended = _matching([trial for trial in trials if trial.state.is_finished()], fixed)
    state = _State.COMPLETE if any(t.state == _State.COMPLETE for t in ended) else _State.PRUNED
    whole, partial = ([t for t in ended if (t.state == state) == own] for own in (True, False))
    return structure.infer(whole, partial, fixed)


def _is_match(trial: Any, fixed: dict[str, Any]) -> bool:
    return all(trial.params.get(name, value) == value for name, value in fixed.items())


def _matching(trials: list[Any], fixed: dict[str, Any]) -> list[Any]:
    """Return the trials that have the fixed values, or all if none has."""
    return [trial for trial in trials if _is_match(trial, fixed)] or trials


def _value(dimension: Dimension, code: float) -> Any:
    """Return the value of a dimension that `Space.encode` writes as ``code``."""
    return code if isinstance(dimension, Integer) else dimension.value_of(code)


def _fixed(sampler: Any) -> dict[str, Any]:
    """Return what the `PartialFixedSampler`s around this one hold; they have no public way."""
    if not isinstance(sampler, _optuna.samplers.PartialFixedSampler):
        return {}
    return _fixed(getattr(sampler, "_base_sampler", None)) | getattr(sampler, "_fixed_params", {})


def _constraints(trial: Any) -> dict[str, float]:
    if hasattr(trial, "constraints"):
        return dict(trial.constraints)
    values = np.atleast_1d(trial.system_attrs.get("constraints") or [])  # before Optuna 5
    return {str(i): float(value) for i, value in enumerate(values)}
