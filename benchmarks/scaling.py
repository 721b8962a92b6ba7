"""How time and memory grow with rows and trials. Each measurement has a fresh process."""

import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from tableopt import Optimizer, Real, Table


def _table(rows: int, seed: int = 0) -> Table:
    return Table(np.random.default_rng(seed).random((rows, 5)))


def _bowl(x: list[Any]) -> float:
    return float(sum((np.subtract(value, 0.3) ** 2).sum() for value in x))


def _megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _steps(optimizer: Optimizer, n: int) -> list[float]:
    times = []
    for _ in range(n):
        start = time.process_time()
        x = optimizer.ask()
        optimizer.tell(x, _bowl(x))
        times.append(time.process_time() - start)
    return times


def first_split(rows: int) -> tuple[float, float]:
    """Return the seconds and the peak memory up to the classic method's first split."""
    import cvxpy  # noqa: F401  (its import is no part of the growth)

    start = time.process_time()
    optimizer = Optimizer([_table(rows)], method="classic", random_state=0)
    while not optimizer.get_result().search.divisions:  # `splits` would do the work twice
        _steps(optimizer, 1)
    return time.process_time() - start, _megabytes()


def with_rows(rows: int, tables: int = 1) -> tuple[float, float, float]:
    """Return the median and the mean seconds of 100 steps, and the peak memory."""
    space = [*(_table(rows, seed) for seed in range(tables)), Real(0, 1)]
    times = _steps(Optimizer(space, random_state=0), 100)
    return float(np.median(times)), float(np.mean(times)), _megabytes()


def with_trials(trials: int) -> float:
    """Return the mean seconds of a step after many trials."""
    optimizer = Optimizer([_table(1000), _table(1000, 1), Real(0, 1)], random_state=0)
    points = optimizer.space.rvs(trials, 0)
    optimizer.tell(points, [_bowl(x) for x in points])
    return float(np.mean(_steps(optimizer, 50)))


def import_time(module: str) -> float:
    """Return the seconds that an import takes in a new interpreter."""
    code = f"from time import process_time as now; t = now(); import {module}; print(now() - t)"
    return float(subprocess.check_output([sys.executable, "-c", code]))


def _alone(func: Callable[..., Any], *arguments: int) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(func, arguments)


def main() -> None:
    """Print the ratios."""
    ours, theirs = np.median(
        [[*map(import_time, ("tableopt.loop", "scipy.optimize"))] for _ in range(5)], 0
    )
    print(f"importing minimize / import scipy.optimize: {ours / theirs:.2f}")
    (small, _), (large, memory) = (_alone(first_split, rows) for rows in (10_000, 100_000))
    print(f"classic, first split, 100,000 / 10,000 rows: {large / small:.1f} (n log n: 12.5)")
    print(f"  at 100,000 rows: {large:.1f} s, {memory:.0f} MB")
    few, many = (_alone(with_rows, rows) for rows in (1000, 100_000))
    print(f"surrogate step, 100,000 / 1,000 rows: median {many[0] / few[0]:.2f}", end=", ")
    print(f"mean {many[1] / few[1]:.2f}")
    early, late = (_alone(with_trials, trials) for trials in (500, 5000))
    print(f"surrogate step, 5,000 / 500 trials: {late / early:.2f}")
    print(f"surrogate, ten tables of 1,000 rows: {_alone(with_rows, 1000, 10)[2]:.0f} MB")


if __name__ == "__main__":
    main()
