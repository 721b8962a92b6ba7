"""A run as built-in values and the user's own objects: for a pickle, and for a copy."""

from dataclasses import asdict, replace
from typing import Any

from tableopt.compat import legacy
from tableopt.messages import warn
from tableopt.record.events import HANDING_OUT, Event
from tableopt.record.related.relatives import Relatives
from tableopt.record.storage.store import contents, locate
from tableopt.run.run import Run
from tableopt.run.sources import Arguments, begin, new_journal, new_store


def state_of(run: Run) -> dict[str, Any]:
    """Return all that a run needs to go on."""
    with run.journal.reading() as evaluated:
        journal = run.journal
        setting, judge, store = journal.setting, journal.judge, journal.store
        noise = setting.noises or setting.noise
        plain = Arguments(journal.method_name, setting.seed, noise, None, setting.n_initial)
        plain = replace(plain, **judge.objectives.arguments)
        arguments = asdict(replace(plain, repeats=setting.repeats, options=asdict(journal.options)))
        del arguments["aggregate"]  # pickles call it the cost
        return {
            "version": legacy.VERSION,
            "space": run.space,
            "arguments": arguments | {"cost": judge.cost or judge.function, "rule": judge.rule},
            "seed": journal.seed,
            "events": [event.plain() for event in evaluated.archive.events],
            "costs": dict(judge.costs),
            "related": journal.relatives and journal.relatives.texts,
            "amendable": run.amendable,
            "method": journal.saved_method(),
            "storage": store and (str(store.path), store.token, store.mark),
        }


def restore(state: dict[str, Any]) -> Run:
    """Undo `state_of`, without touching the run's file."""
    space, given = state["space"], dict(state["arguments"])
    arguments = Arguments(aggregate=given.pop("cost"), **given)
    journal = new_journal(space, arguments)
    journal.judge.costs.update(state["costs"])
    journal.reset(map(Event.from_plain, state["events"]))
    journal.seed = state["seed"]
    if state.get("related"):
        journal.relate(Relatives(state["related"], journal.judge))
    if state["method"]:
        journal.restore_method(*state["method"])
    if state["storage"]:
        journal.store = new_store(state["storage"][0], space, arguments)
        journal.store.token, journal.store.mark = state["storage"][1:]
    run = Run(journal, state["amendable"])
    return _rejoined(run, arguments, state["reopen"]) if state.get("reopen") else run


def copy(run: Run, seed: int | None) -> Run:
    """Return an independent run in memory, whose pending points are a person's."""
    state = state_of(run)
    events = map(Event.from_plain, state["events"])
    freed = [(e._replace(owner=None) if e.kind in HANDING_OUT else e).plain() for e in events]
    seed = state["seed"] if seed is None else seed
    return restore(state | {"storage": None, "events": freed, "seed": seed})


def _rejoined(run: Run, arguments: Arguments, path: Any) -> Run:
    """Go on in the file of an old pickle, which does not say how far it had read."""
    try:
        contents(locate(path))  # so that no new file is made
        stored = begin(run.space, arguments, path)
        mine, theirs = (r.journal.evaluated.archive.entries for r in (run, stored))
        if [entry.place for entry in theirs[: len(mine)]] == [entry.place for entry in mine]:
            return stored
        reason = f"{path} holds another run"
    except (OSError, ValueError) as error:
        reason = str(error)
    warn(f"this optimizer goes on in memory only: {reason}")
    return run
