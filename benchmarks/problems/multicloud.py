"""Choosing a cloud provider, its kind of machine and the number of nodes, for 30 measured jobs.

The data are those of Lazuka et al., "Search-based Methods for Multi-Cloud Configuration" (2022).
"""

import csv
import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from .branching import Branching

CHOICES = ("provider", "A_family", "A_vcpu", "B_family", "B_vcpu", "C_family", "C_type", "C_vcpu")
FEWEST_SUCCESSES = 44  # half of the configurations


@lru_cache
def _rows(data: Path) -> list[dict[str, str]]:
    with (data / "multicloud" / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tasks(data: Path) -> list[str]:
    """Name the jobs that succeed on most configurations."""
    successes = Counter(row["task"] for row in _rows(data) if row["ok"] == "1")
    return sorted(task for task, count in successes.items() if count >= FEWEST_SUCCESSES)


def load(data: Path, task: str | int, target: str = "cost") -> Branching:
    """Build one job, by its name or its index in `tasks`; ``target`` may also be "runtime".

    A configuration that failed, or was not measured, is a failed trial.
    """
    name, rows = task if isinstance(task, str) else tasks(data)[task], _rows(data)
    values = {
        (*(row[choice] or None for choice in CHOICES), int(row["nodes"])): float(row[target])
        for row in rows
        if row["task"] == name and row["ok"] == "1"
    }
    if not values:
        raise ValueError(f"{name!r} is no job that ever succeeded")
    dimensions: dict[str, Any] = {c: sorted({row[c] for row in rows} - {""}) for c in CHOICES}
    dimensions["nodes"] = sorted({int(row["nodes"]) for row in rows})

    def evaluate(x: Mapping[str, Any]) -> float:
        return values.get(tuple(map(x.get, dimensions)), math.nan)

    when = {choice: ("provider", [choice[0]]) for choice in CHOICES[1:]}
    return Branching(dimensions, when, evaluate, min(values.values()))
