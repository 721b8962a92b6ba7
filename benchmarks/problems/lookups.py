"""Campaigns replayed from tables of measured or computed results."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .base import Catalogue, Outcome, Problem

PLATES = 4


def read(path: Path) -> list[list[str]]:
    """Return the rows of a CSV file, with its header."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def load(data: Path, name: str, ignored: int = 0) -> Problem:
    """Build the lookup in the folder ``name``; yields are negated, gaps are failed trials.

    The last ``ignored`` columns are further objectives.
    """
    lines = [line[: len(line) - ignored] for line in read(data / name / "results.csv")]
    (*choices, target), *results = lines
    sign = -1 if target in ("yield", "conversion") else 1
    tables = [read(data / name / f"{choice}.csv")[1:] for choice in choices]
    values = {tuple(labels): sign * float(value) for *labels, value in results}

    def evaluate(x: Sequence[int]) -> Outcome:
        return values.get(tuple(rows[i][0] for rows, i in zip(tables, x, strict=True)), np.nan), ()

    specs = [np.array([row[1:] for row in rows], float) for rows in tables]
    dimensions = [Catalogue(spec, named=spec.shape[1] > 1) for spec in specs]
    return Problem(dimensions, evaluate, min(values.values()))


def nickel_additives(data: Path, plate: int) -> Problem:
    """The most product from one of 719 additives, on one of the `PLATES`, counted from 0."""
    folder = data / "nickel_additives"
    results = read(folder / "results.csv")[1:]
    areas = {label: area for task, label, area in results if task == f"plate{plate + 1}"}
    rows = read(folder / "additive.csv")[1:]
    return one_table([[*specs, areas[label]] for label, *specs in rows], 7, named=True)


def crossed_barrel(data: Path) -> Problem:
    """The toughest of the 600 printed structures that were measured."""
    return one_table(read(data / "crossed_barrel" / "results.csv")[1:], 30, named=False)


def one_table(rows: Sequence[Sequence[str | float]], top: int, named: bool) -> Problem:
    """Maximize the last column, which the optimizers do not see."""
    cells = np.array(rows, float)
    values = -cells[:, -1]
    best, last = np.sort(values)[[0, top - 1]].tolist()  # NaN, a failed trial, comes last
    table = Catalogue(cells[:, :-1], named)
    return Problem([table], lambda x: (float(values[x[0]]), ()), best, top=last)
