"""The CPU time of a proposal with 10,000 related trials in 30 runs, against a plain one."""

import time
from typing import Any

import numpy as np
import pandas as pd

from tableopt import Optimizer, Real, Table

RUNS, EACH, TRIALS, SKIPPED = 30, 334, 40, 5
SIZES = np.geomspace(1, 10, 40)
SPACE = {f"x{i}": Table(SIZES) if i < 6 else Real(1.0, 10.0) for i in range(8)}


def outcome(x: Any, task: int, n_limits: int) -> tuple[Any, Any]:
    """Return the value and the limits of designs, in one of a family of tasks."""
    rng, logs = np.random.default_rng(task), np.log(x)
    centre = np.linspace(0.5, 1.8, 8) + 0.2 * rng.normal(size=8)
    mix = np.cos(np.outer(np.arange(n_limits), np.arange(1, 9))) ** 2
    value = ((logs - centre) ** 2).sum(-1) + np.sin(3 * logs[..., 0] * logs[..., 7])
    return value, (1 / x) @ mix.T * rng.uniform(0.5, 0.7) - 1


def earlier(task: int, n_limits: int) -> pd.DataFrame:
    """Return random trials of a task."""
    x = np.random.default_rng([task, 1]).choice(SIZES, (EACH, 8))
    values, limits = outcome(x, task, n_limits)
    frame = pd.DataFrame(x, columns=list(SPACE)).assign(value=values)
    return frame.join(pd.DataFrame(limits).add_prefix("constraint_"))


def seconds(n_limits: int, related: Any) -> tuple[float, float]:
    """Return the time of the first trials, which read and fit, and the mean of the others."""
    marks = [time.process_time()]
    optimizer = Optimizer(SPACE, related=related, random_state=0)
    for _ in range(TRIALS):
        x = optimizer.ask()
        optimizer.tell(x, *outcome(np.array([float(v) for v in x.values()]), RUNS, n_limits))
        marks.append(time.process_time())
    return marks[SKIPPED] - marks[0], (marks[-1] - marks[SKIPPED]) / (TRIALS - SKIPPED)


def main() -> None:
    """Print both times."""
    for n_limits in (0, 10):
        plain = seconds(n_limits, None)[1]
        once, each = seconds(n_limits, [earlier(task, n_limits) for task in range(RUNS)])
        print(
            f"{n_limits} constraints: {1e3 * each:.0f} ms against {1e3 * plain:.0f} ms, "
            f"{each / plain:.1f} times; {once:.1f} s at the start"
        )


if __name__ == "__main__":
    main()
