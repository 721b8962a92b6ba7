"""Run optimizers on the problems, skipping the runs that are already saved."""

import argparse
import ast
import importlib
import importlib.util
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from . import encodings, problems, suite, traces
from .peers import PEERS
from .recorder import Recorder

LONGER = {"truss10": 150, "hanoi": 300, "spacecraft": 250}  # for the targets past the budget
Job = tuple[str, str, str, int]  # optimizer, problem, setup, seed


def _seeds(optimizer: str, name: str) -> int:
    """Return how many runs are made by default."""
    if name in problems.LARGE:
        return {"tableopt": 3, "random": 20, "botorch": int(name == "jib30")}.get(optimizer, 0)
    if optimizer in ("tableopt", "random"):
        return 20
    if name in problems.ONE_TABLE and optimizer not in ("botorch", "optuna_tpe", "optuna_gp"):
        return 0
    return 10 if optimizer in ("botorch", "optuna_tpe", "ngopt") else 5


def _setups(optimizer: str, name: str, data: Path) -> list[str]:
    if optimizer == "baybe" and name not in problems.LOOKUPS:
        return []
    if optimizer == "skopt" and name in (*problems.CONSTRAINED, *problems.LARGE):
        return []  # it has no way to be told a constraint
    if optimizer not in PEERS or optimizer in ("random", "baybe", "botorch"):
        return ["index"]
    if optimizer == "optuna_gp" and name in problems.ONE_TABLE:
        return ["snap"]  # an index of hundreds of rows would tell it nothing
    dimensions = suite.load(name, 0, data).dimensions
    return [setup for setup in ("index", "snap") if encodings.applies(setup, dimensions)]


def _jobs(args: argparse.Namespace) -> Iterator[Job]:
    for optimizer in args.optimizers:
        saved = traces.read(args.traces, optimizer)
        if optimizer not in PEERS:
            traces.refuse_stale(saved, args.stamp, args.traces / f"{optimizer}.jsonl")
        done = {(t["problem"], t["setup"], t["seed"]) for t in saved}
        for name in args.problems:
            setups = _setups(optimizer, name, args.data)
            for setup in (s for s in setups if s in args.setups or setups == ["index"]):
                for seed in range(args.seeds or _seeds(optimizer, name)):
                    if (name, setup, seed) not in done:
                        yield optimizer, name, setup, seed


def run_one(job: Job, data: Path, longer: bool = True) -> traces.Trace:
    """Run one optimizer once, on one thread."""
    optimizer, name, setup, seed = job
    problem, budget = suite.load(name, seed, data), suite.budget(name)
    with threadpool_limits(1), warnings.catch_warnings():
        if optimizer in PEERS:
            warnings.simplefilter("ignore")
            code = encodings.Encoding(problem.dimensions, setup, seed)
            run = Recorder(problem, budget, seed)
            PEERS[optimizer](run, code)
        else:
            from .variants import VARIANTS  # the peers' environments need not have tableopt

            run = Recorder(
                problem,
                LONGER.get(name, budget) if longer and optimizer == "tableopt" else budget,
                seed,
            )
            VARIANTS[optimizer](run)
    facts = {"problem": name, "setup": setup, "seed": seed, "budget": run.budget}
    if problem.top is not None:
        facts["top"] = list(run.top.values())
    if run.repeats and optimizer not in PEERS and run.budget <= 1000:
        facts["repeats"] = run.repeats
    return facts | {"overhead": round(run.overhead, 5), "steps": run.steps}


def _stamp(changes: list[str]) -> dict[str, Any]:
    """Return what marks the runs of tableopt. The peers' environments need not have it."""
    if (spec := importlib.util.find_spec("tableopt")) is None or spec.origin is None:
        return {}
    return traces.stamp(Path(spec.origin).parent) | ({"settings": changes} if changes else {})


def _change_settings(changes: list[str]) -> None:
    """Apply each ``NAME=value``, or for a bare ``NAME`` the value that switches it off."""
    for change in changes:
        settings = importlib.import_module("tableopt.methods.surrogate.settings")
        name, _, text = change.partition("=")
        if name not in (vars(settings) if text else settings.OFF):
            raise SystemExit(f"{name} is no {'setting' if text else 'switch'} of the method")
        setattr(settings, name, ast.literal_eval(text) if text else settings.OFF[name])


def _run_and_save(job: Job, args: argparse.Namespace) -> None:
    _change_settings(args.set)  # in each worker
    trace = run_one(job, args.data, longer=not args.common_budget)
    traces.append(args.traces, job[0], trace if job[0] in PEERS else trace | args.stamp)
    print(*job, flush=True)


def main() -> None:
    """Run from the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    parser.add_argument("--optimizers", nargs="+", default=["tableopt", "classic", *PEERS])
    parser.add_argument("--problems", nargs="+", default=list(problems.BUDGETS))
    parser.add_argument("--setups", nargs="+", default=["index", "snap"])
    parser.add_argument("--seeds", type=int, help="default: 20 for tableopt, fewer for the others")
    parser.add_argument("--traces", type=Path, default=traces.FOLDER)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--set", nargs="*", default=[], help="NAME=value, or NAME to switch off")
    parser.add_argument("--common-budget", action="store_true", help="no longer runs of tableopt")
    args = parser.parse_args()
    args.stamp = _stamp(args.set)
    jobs = sorted(_jobs(args), key=lambda job: job[3])  # an interrupted run covers every problem
    Parallel(args.jobs, batch_size=1)(delayed(_run_and_save)(job, args) for job in jobs)


if __name__ == "__main__":
    main()
