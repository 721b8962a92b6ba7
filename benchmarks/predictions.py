"""How often the 90% intervals of `predict`, mean ± 1.645 std, hold values that it has not seen.

The values are those of random designs, and of the trials that the run goes on to make. The median
error is relative to that of the values' own median, so 1 means no skill.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tableopt

from . import outputs, problems
from .problems import Interval, Problem
from .problems.base import Array

STAGES, NEXT, RANDOM = (12, 36), 8, 100  # trials before a prediction; trials and designs predicted
WIDTH = 1.645
SUMS = "truss10", "truss25", "truss52", "two_loop", "hanoi", "steel_frame"  # masses and costs
Trial = tuple[Any, float, Any]  # a point, its value and its limits


def _plain(problem: Problem, seed: int) -> tuple[tableopt.Optimizer, Callable[[Any], Any]]:
    rng, tables = np.random.default_rng([seed, 1]), {}

    def dimension(d: Any) -> Any:
        if isinstance(d, Interval):
            kind = tableopt.Integer if d.integer else tableopt.Real
            return kind(d.low, d.high, "log-uniform" if d.log else "uniform")
        return tables.get(id(d)) or tables.setdefault(id(d), tableopt.Table(d.specs))

    def measure(x: Any) -> Any:
        value, limits = problem.evaluate([getattr(v, "position", v) for v in x])
        value += problem.noise * rng.normal()
        return (value, limits), value, limits

    return tableopt.Optimizer(list(map(dimension, problem.dimensions)), random_state=seed), measure


def _told_outputs(simulator: Any, seed: int) -> tuple[tableopt.Optimizer, Callable[[Any], Any]]:
    def measure(x: Any) -> Any:
        y = simulator.simulate(x)
        return (y,), *((np.nan, []) if y is None else simulator.judge(x, y))

    space = outputs.space_of(simulator, seed)
    return tableopt.Optimizer(space, aggregate=simulator.judge, random_state=seed), measure


def stages(name: str, seed: int, data: Path) -> Iterator[tuple[Any, list[Trial], list[Trial]]]:
    """Yield a copy of the optimizer at each stage, with random designs and its next trials."""
    if name in problems.BUDGETS:
        optimizer, measure = _plain(problems.load(name, seed, data), seed)
    else:
        optimizer, measure = _told_outputs(outputs.load(name, data), seed)

    def trial() -> Trial:
        told, *verdict = measure(x := optimizer.ask())
        optimizer.tell(x, *told)
        return x, *verdict

    designs = [(x, *measure(x)[1:]) for x in optimizer.space.rvs(RANDOM, seed)]
    for stage in STAGES:
        while len(optimizer.archive) < stage:
            trial()
        copy, seen = optimizer.copy(), optimizer.Xi
        yield copy, [d for d in designs if d[0] not in seen], [trial() for _ in range(NEXT)]


def coverage(optimizer: tableopt.Optimizer, trials: list[Trial]) -> tuple[float, float, float]:
    """Return the shares of the values and the limits in their intervals, and the median error."""
    trials = [trial for trial in trials if np.isfinite(trial[1])]
    if not trials or np.isfinite(optimizer.yi).sum() < 3:
        return np.nan, np.nan, np.nan
    points, *truths = zip(*trials, strict=True)
    found = optimizer.predict(list(points))
    value, limits = (
        np.mean(np.abs(np.array(truth) - own.mean) <= WIDTH * own.std) if own else np.nan
        for truth, own in zip(truths, (found, found.constraints), strict=True)
    )
    values = np.array(truths[0])
    spread = np.median(np.abs(values - np.median(values))) or np.nan
    return value, limits, np.median(np.abs(values - found.mean)) / spread


def sum_error(name: str, seed: int, data: Path) -> float:
    """Return the median relative error at random designs, after 4 (d + 2) trials."""
    optimizer, measure = _plain(problems.load(name, seed, data), seed)
    for _ in range(4 * (len(optimizer.space) + 2)):
        optimizer.tell(x := optimizer.ask(), *measure(x)[0])
    designs = optimizer.space.rvs(RANDOM, seed)
    values = np.array([measure(x)[1] for x in designs])
    return float(np.nanmedian(np.abs(optimizer.predict(designs).mean / values - 1)))


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=3)
    usual = [name for name in problems.BUDGETS if name not in problems.LARGE]
    parser.add_argument("--problems", nargs="+", default=[*usual, *outputs.COMBINING[:-1]])
    args, rows = parser.parse_args(), []
    print("| Problem | Random designs | Their limits | Median error | Next trials | Their limits |")
    for name in args.problems:
        runs = [
            [*coverage(optimizer, designs), *coverage(optimizer, following)[:2]]
            for seed in range(args.seeds)
            for optimizer, designs, following in stages(name, seed, args.data)
        ]
        rows.append(_summary(np.array(runs)))
        print(_line(name, rows[-1]), flush=True)
    print(_line("all", _summary(np.array(rows))))
    for name in (name for name in SUMS if name in args.problems):
        worst = max(sum_error(name, seed, args.data) for seed in range(args.seeds))
        print(f"{name}: the median error after 4 (d + 2) trials is at most {worst:.1e}")


def _summary(rows: Array) -> Array:
    """Return the mean of each share, and the median of the errors."""
    known = np.ma.masked_invalid(rows)
    return np.ma.where(np.arange(5) == 2, np.ma.median(known, 0), known.mean(0)).filled(np.nan)


def _line(name: str, row: Array) -> str:
    cells = [f"{value:.2f}" if k == 2 else f"{value:.1%}" for k, value in enumerate(row)]
    return f"| {name} | {' | '.join(cells)} |".replace("nan%", "")


if __name__ == "__main__":
    main()
