"""The further tables of the public data, and small instances of MINLPLib, as black boxes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tableopt import Integer

from ..exact import osil
from ..problems import lookups
from ..problems.base import Interval, Outcome, Problem

TOP = 10  # rows whose first trials are noted
FURTHER_OBJECTIVES = {"redoxmers": 2, "suzuki_conversion_selectivity": 1}


@cache
def table(name: str, data: Path, task: int) -> Problem:
    """Build a lookup. Of several tasks, ``task`` picks one; of several objectives, the first.

    A gap is relative to that of the median row, since the best value may be near 0.
    """
    if name in FURTHER_OBJECTIVES:
        problem = lookups.load(data, name, FURTHER_OBJECTIVES[name])
        column = [
            row[-1 - FURTHER_OBJECTIVES[name]] for row in lookups.read(data / name / "results.csv")
        ]
        values = np.array(column[1:], float)
        return replace(problem, scale=float(abs(np.median(values) - abs(problem.best or 0))))
    cells = _cells(name, data, task)
    scale = float(np.nanmax(cells[:, -1]) - np.nanmedian(cells[:, -1]))
    problem = lookups.one_table(cells, TOP, named=False)
    return replace(problem, scale=scale)


def _cells(name: str, data: Path, task: int) -> Any:
    """Return a row for each design: its columns, and last the result that is maximized."""
    if name in ("cofs", "freesolv", "polarizability"):
        return _numbers(data / "chem_mfbo" / f"{name}.csv", 1)[:, :-1]
    if name == "oer_plates":
        cells = _numbers(data / name / "results.csv", 0)
        plates = np.unique(cells[:, -1])
        return cells[cells[:, -1] == plates[task % len(plates)], :-1] * [*[1] * 6, -1]
    if name == "spector_mm":
        return _numbers(data / name / "results.csv", 0)[:, :-1] * [*[1] * 9, -1]
    files = sorted((data / name).glob("*.csv"))
    cells = _numbers(files[task % len(files)], 1)
    if name == "taskset":  # the last validation loss; a training that diverged fails
        return np.column_stack([cells[:, :8], -cells[:, 8 + 50]])
    return np.column_stack([cells[:, :7], cells[:, 7 + 51]])  # lcbench_yahpo: the last accuracy


def _numbers(path: Path, labels: int) -> Any:
    return np.array(
        [[float(cell or "nan") for cell in row[labels:]] for row in lookups.read(path)[1:]]
    )


@cache
def minlplib(name: str, data: Path) -> Problem:
    """Build an instance that has bounds and no equalities."""
    instances = (
        own for part in ("convex_minlp", "nonconvex_nlp") for own in osil.library(data, part)
    )
    instance = next(own for own in instances if own.name == name)

    def evaluate(x: Sequence[Any]) -> Outcome:
        with np.errstate(all="ignore"):
            value, limits = instance.func([np.float64(v) for v in x])
        return float(value), limits

    dimensions = [Interval(d.low, d.high, integer=isinstance(d, Integer)) for d in instance.space]
    return Problem(dimensions, evaluate, instance.reference)
