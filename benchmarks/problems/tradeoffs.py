"""Problems with several objectives, all to be minimized.

`python -m benchmarks.problems.tradeoffs DATA` searches for the truss's best known front.
"""

import csv
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tableopt.geometry import pareto

from . import engineering
from .base import Array, Catalogue

# The signs of the last columns of results.csv.
LOOKUPS = {
    "redoxmers": (1, 1, 1),
    "suzuki_conversion_selectivity": (-1, -1),
    "arylation_yield_cost": (-1, 1),
}
TWO_LOOP_VOLUME = 3.7034  # of the 114 points of Wang et al. (2015), from (4.84, 0)
TRUSS_REFERENCE, TRUSS_VOLUME = (12_000.0, 6.0), 39194.4  # pounds and inches


@dataclass(frozen=True)
class Tradeoff:
    """``evaluate`` takes the rows' positions, and returns the objectives and the limits.

    If an objective is a known price, ``judge`` gives the verdict from the rows, whose labels are
    their positions, and from the outputs: the limits if there are any, else the first objective.
    """

    dimensions: Sequence[Catalogue]
    evaluate: Callable[[Sequence[int]], tuple[Array, Array]]
    reference: Array
    best: float  # the best known hypervolume
    judge: Callable[[Sequence[Any], Any], Any] | None = None


def _read(path: Path) -> list[list[str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def _tabulated(dimensions: list[Catalogue], values: Array, judge: Any = None) -> Tradeoff:
    """``values`` has an axis for each dimension. The reference is each objective's worst."""
    flat = values.reshape(-1, values.shape[-1])
    best = pareto.hypervolume(flat, flat.max(0))
    return Tradeoff(dimensions, lambda x: (values[*x], np.zeros(0)), flat.max(0), best, judge)


def _lookup(folder: Path, signs: Sequence[int]) -> Tradeoff:
    header, *results = _read(folder / "results.csv")
    tables = [_read(folder / f"{name}.csv")[1:] for name in header[: -len(signs)]]
    labels = [[row[0] for row in rows] for rows in tables]
    values = np.full((*map(len, tables), len(signs)), np.nan)
    for row in results:
        place = [own.index(label) for own, label in zip(labels, row, strict=False)]
        values[*place] = np.array(row[-len(signs) :], float) * signs
    specs = [np.array([row[1:] for row in rows], float) for rows in tables]

    def judge(x: Sequence[Any], y: Any) -> Any:
        return y[0], values[*(row.label for row in x), 1]

    dimensions = [Catalogue(spec, named=spec.shape[1] > 1) for spec in specs]
    return _tabulated(dimensions, values, judge if header[-1] == "cost" else None)


def _two_loop(spec: dict[str, Any]) -> Tradeoff:
    """The cost in millions, and the network resilience of Wang et al. (2015), negated."""
    network, (ids, elevation, demand) = engineering.build(spec), np.array(spec["junctions"]).T
    _, source, sink, length = np.array(spec["pipes"]).T
    touches, least = (ids[:, None] == source) | (ids[:, None] == sink), spec["min_pressure_m"]
    spare = demand @ (spec["reservoir"]["head_m"] - elevation - least)
    catalogue = network.dimensions[0].specs

    def judge(x: Sequence[Any], limits: Any) -> Any:
        cost = sum(metres * row[1] for metres, row in zip(length, x, strict=True)) / 1e6
        inches = np.array([row[0] for row in x])
        uniformity = np.array([inches[own].mean() / inches[own].max() for own in touches])
        return (cost, (uniformity * demand * limits).sum() * least / spare), limits

    def evaluate(x: Sequence[int]) -> tuple[Array, Array]:
        values, limits = judge(catalogue[list(x)], network.evaluate(x)[1])
        return np.array(values), limits

    return Tradeoff(network.dimensions, evaluate, np.array([4.84, 0]), TWO_LOOP_VOLUME, judge)


def _truss(spec: dict[str, Any]) -> Tradeoff:
    """The ten-bar truss's mass and largest deflection, within its limits on stress."""
    truss, count = engineering.build(spec), len(spec["members"])

    def evaluate(x: Sequence[int]) -> tuple[Array, Array]:
        mass, limits = truss.evaluate(x)
        deflection = (np.max(limits[count:]) + 1) * spec["displacement_limit"]
        return np.array([mass, deflection]), np.array(limits[:count])

    return Tradeoff(truss.dimensions, evaluate, np.array(TRUSS_REFERENCE), TRUSS_VOLUME)


@cache
def load(name: str, data: Path) -> Tradeoff:
    """Build a problem."""
    if name in LOOKUPS:
        return _lookup(data / name, LOOKUPS[name])
    if name == "spector_mm":
        cells = np.array(_read(data / name / "results.csv")[1:], float)
        return _tabulated([Catalogue(cells[:, :-2])], cells[:, -2:])
    spec = json.loads((data / "engineering" / f"{name}.json").read_text())
    return _two_loop(spec) if name == "two_loop" else _truss(spec)


def search(problem: Tradeoff, rounds: int = 150, size: int = 1000) -> float:
    """Return the hypervolume that random changes to the members of a growing front reach."""
    rng, top = np.random.default_rng(0), len(problem.dimensions[0].specs) - 1
    designs = np.full((1, len(problem.dimensions)), top)
    values = problem.evaluate(designs[0])[0][None]
    for _ in range(rounds):
        new = rng.choice(designs, size)
        steps = rng.normal(size=new.shape) * rng.choice([1, 3, 15], (size, 1))
        new = (new + (steps * (rng.random(new.shape) < 0.2)).round().astype(int)).clip(0, top)
        found = [v if (g <= 0).all() else v + np.inf for v, g in map(problem.evaluate, new)]
        values, first = np.unique(np.vstack([values, found]), axis=0, return_index=True)
        kept = pareto.nondominated(values)
        designs, values = np.vstack([designs, new])[first[kept]], values[kept]
    return pareto.hypervolume(values, problem.reference)


if __name__ == "__main__":
    print(search(load("truss10", Path(sys.argv[1]))))
