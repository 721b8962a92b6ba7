"""Opening the pickles of earlier releases, which name their modules, classes and attributes."""

import importlib
import sys
from collections import Counter
from types import ModuleType
from typing import Any

State = dict[str, Any]
VERSION = 2  # of the states that are pickled now

# The modules that are gone, and the present place of each class that users may hold.
_MOVED = {
    "archive": {"Trial": "record.trial.Trial"},
    "cost": {"LinearCost": "problem.cost.LinearCost"},
    "relaxation": {"Relaxation": "methods.classic.relaxation.Relaxation"},
    "result": {"Result": "record.result.Result"},
    "views": {"Split": "run.views.Split", "BranchView": "run.views.BranchView"},
    "storage.plain": {"Described": "record.storage.plain.Described"},
    "common": {},
    "common.cost": {"LinearCost": "problem.cost.LinearCost"},
    "common.objectives": {"Objectives": "problem.objectives.Objectives"},
    "gradient.search": {"GradientResult": "gradient.descent.GradientResult"},
    "run.predicting": {name: f"run.predictions.{name}" for name in ("Prediction", "Estimate")},
    "run.proposer": {"SpaceExhausted": "run.proposals.SpaceExhausted"},
    "run.solving": {"AllRefused": "run.exact_point.AllRefused"},
}
# The classes of an optimizer's insides at commit c6ce2b7, of which only the attributes are read.
_INNER = {
    "archive": "Archive _Matrix",
    "events": "Event",
    "ledger": "Ledger",
    "linesearch": "CoordinateSearch",
    "methods.modeller": "Modeller",
    "methods.region": "Region",
    "methods.starts": "Start",
    "model.features": "Features",
    "model.learners": "Learner",
    "model.prior": "Belief Prior",
    "model.search": "Weights",
    "outcome": "Outcome",
    "result": "_Search",
    "storage.store": "Store",
}


class _Inner:
    fields: tuple[Any, ...]  # of a named tuple

    def __new__(cls, *fields: Any) -> "_Inner":
        inner = super().__new__(cls)
        inner.fields = fields
        return inner


class _Gone(ModuleType):
    def __getattr__(self, name: str) -> Any:
        old = self.__name__.removeprefix("tableopt.")
        if name in _INNER.get(old, "").split():
            return _Inner
        if name not in _MOVED.get(old, {}):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module, _, name = _MOVED[old][name].rpartition(".")
        return getattr(importlib.import_module(f"tableopt.{module}"), name)


sys.modules.update({f"tableopt.{old}": _Gone(f"tableopt.{old}") for old in {*_MOVED, *_INNER}})


def current(kind: str, state: State) -> State:
    """Return the pickled state of a class, by its name, in the present form."""
    if state.get("version", VERSION) > VERSION:
        raise ValueError(f"this pickle has version {state['version']}, and needs a newer tableopt")
    return state if "version" in state else _UPGRADES[kind](state)


def _space(old: State) -> State:
    return old | {"names": old["dimension_names"], "keyed": old["_keyed"]}


def _table(old: State) -> State:
    names = "labels", "label_name", "cells", "specs", "weights", "first_texts"
    contents = {name: old.get(f"_{name}") for name in names} | {"others": old.get("_others", {})}
    return old | {"contents": contents, "notes": ({}, {}, []), "by_position": False}


def _result(old: State) -> State:
    codes, values, branch, divisions = old["_search"].fields
    return {"codes": codes, "values": values, "parts": branch.parts, "divisions": divisions}


def _optimizer(old: State) -> State:
    """Keep the trials and the pending points; the method starts afresh from them."""
    setting, ledger, space = old["_setting"], old["_ledger"], old["space"]
    archive, given = ledger.archive, Counter(ledger.archive.given)
    events: list[Any] = []
    for trial, codes in zip(archive.trials, vars(vars(archive)["_codes"])["_buffer"], strict=False):
        rows = [value for value in space.codec.values(trial.x) if hasattr(value, "specs")]
        is_blend = any(getattr(row, "position", 0) is None for row in rows)
        key = (*codes.tolist(), *(float(spec) for row in rows if is_blend for spec in row.specs))
        given[key] -= 1
        limits = trial.constraints if isinstance(trial.constraints, dict) else (*trial.constraints,)
        told = trial.y, None if archive.layout is None else limits
        events.append(("give" if given[key] >= 0 else "tell", key, None, None, told))
    pending = zip(archive.pending, archive.owners, strict=True)
    events += [("ask", key, owner, None, None) for key, owner in pending]
    arguments = {k: getattr(setting, k) for k in ("seed", "n_initial", "noise", "repeats", "cost")}
    arguments |= {"rule": old["_rule"], "method": old["method"]}
    arguments["options"] = vars(vars(old["_method"])["_options"])
    own = ("space", "method", "_setting", "_rule", "_method", "_ledger", "_backlog", "_seed")
    return {
        "space": space,
        "arguments": arguments,
        "seed": old["_seed"],
        "events": events,
        "reopen": ledger.store and ledger.store.path,
        "attributes": {name: value for name, value in old.items() if name not in own},
    } | {"costs": {}, "amendable": 0, "method": None, "storage": None}


_UPGRADES = {"Space": _space, "Table": _table, "Result": _result, "Optimizer": _optimizer}
