"""A sampler that lets an Optuna study use the specifications of its choices."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tableopt.integrations import studies
from tableopt.integrations.distributions import Parameter
from tableopt.integrations.mirror import Form, Mirror
from tableopt.messages import warn
from tableopt.problem.objectives import MOST_OBJECTIVES
from tableopt.space import Table
from tableopt.space.space import to_seed
from tableopt.space.values import brief

__all__ = ["TableSampler"]

_Base: Any = studies.optuna.samplers.BaseSampler
_Mirror = Mirror  # as the first release's pickles name it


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
        self._independent = independent_sampler or studies.optuna.samplers.TPESampler(
            seed=self._seed % 2**32, multivariate=False
        )
        self._mirror: Mirror | None = None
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
            record = studies.optuna.samplers._base._process_constraints_after_trial  # noqa: SLF001
            record(self._constraints_func, study, trial, state)
        self._independent.after_trial(study, trial, state, values)

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        """Return the parameters that can be searched together."""
        slots, _ = studies.space(studies.all_trials(study), studies.fixed_values(study.sampler))
        return {slot.name: slot.parameter.distribution for slot in slots}

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        """Propose those that will exist."""
        if not search_space:
            return {}
        with self._lock:
            trials = [t for t in studies.all_trials(study) if t.number != trial.number]
            completed = [t for t in trials if t.state == studies.State.COMPLETE]
            given = studies.fixed_values(study.sampler)
            slots, fixed = studies.space(trials, given)
            if not slots:
                return {}
            seen = {
                name
                for t in studies.matching(completed or trials, fixed)
                for name, d in t.distributions.items()
                if not d.single()
            }
            form = Form(
                study.study_name,
                study.directions,
                slots,
                fixed,
                sorted({name for t in completed for name in studies.constraints(t)}),
                seen <= {*(slot.name for slot in slots), *fixed},
            )
            if self._mirror is None or self._mirror.form != form or not self._mirror.fits(trials):
                unused = sorted(self._tables.keys() - {n for t in completed for n in t.params})
                if unused and completed:
                    warn(f"no trial has suggested the tables {unused}")
                self._mirror = Mirror(form, self._tables, self._seed)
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
