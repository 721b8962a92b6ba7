"""What an Optuna study holds: its trials, their space, and the values that are fixed."""

from typing import Any

import numpy as np

from tableopt.compat.extras import require
from tableopt.integrations import structure

optuna = require("optuna", "optuna", "TableSampler")
State = optuna.trial.TrialState


def all_trials(study: Any) -> list[Any]:
    """Return all trials. With Hyperband, the study's own method shows those of one bracket."""
    return list(optuna.Study.get_trials(study, deepcopy=False))


def space(trials: list[Any], given: dict[str, Any]) -> tuple[list[structure.Slot], dict[str, Any]]:
    """Return the slots, and those of the given values that lie outside them."""
    slots = _slots(trials, {})
    inside = {s.name for s in slots if s.name in given and code(s, given[s.name]) is not None}
    outside = {name: value for name, value in given.items() if name not in inside}
    return _slots(trials, outside) if outside else slots, outside


def code(slot: structure.Slot, value: Any) -> float | None:
    """Return the code of a value, or None if the slot cannot take it."""
    try:
        return slot.parameter.code(value)
    except (TypeError, ValueError):  # Optuna will name the fault, when the parameter is suggested
        return None


def _slots(trials: list[Any], fixed: dict[str, Any]) -> list[structure.Slot]:
    """Infer the space from the completed trials, or from the pruned ones until one completes."""
    ended = matching([trial for trial in trials if trial.state.is_finished()], fixed)
    state = State.COMPLETE if any(t.state == State.COMPLETE for t in ended) else State.PRUNED
    whole, partial = ([t for t in ended if (t.state == state) == own] for own in (True, False))
    return structure.infer(whole, partial, fixed)


def is_match(trial: Any, fixed: dict[str, Any]) -> bool:
    """Say whether a trial has none but the fixed values."""
    return all(trial.params.get(name, value) == value for name, value in fixed.items())


def matching(trials: list[Any], fixed: dict[str, Any]) -> list[Any]:
    """Return the trials that have the fixed values, or all if none has."""
    return [trial for trial in trials if is_match(trial, fixed)] or trials


def fixed_values(sampler: Any) -> dict[str, Any]:
    """Return what the `PartialFixedSampler`s around this one hold; they have no public way."""
    if not isinstance(sampler, optuna.samplers.PartialFixedSampler):
        return {}
    return fixed_values(getattr(sampler, "_base_sampler", None)) | getattr(
        sampler, "_fixed_params", {}
    )


def constraints(trial: Any) -> dict[str, float]:
    """Return a trial's constraints by name."""
    if hasattr(trial, "constraints"):
        return dict(trial.constraints)
    values = np.atleast_1d(trial.system_attrs.get("constraints") or [])  # before Optuna 5
    return {str(i): float(value) for i, value in enumerate(values)}
