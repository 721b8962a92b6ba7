"""Families of related tasks: structures under other loads, other substrates and other jobs."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import tableopt

from .. import problems
from ..problems import Problem, engineering, lookups, multicloud
from ..problems.base import Outcome

STRUCTURES = ("truss10", "truss25", "truss52", "two_loop", "steel_frame")
LEAST_CHANGE, MOST_CHANGE = 1.2, 1.5
NEAR = 0.01
STEEL_FRAME = 10956.0  # the lightest that any run of the main benchmark has found
Design = Sequence[Any]  # a row's number in the data, or a category, for each dimension


@dataclass(frozen=True)
class Task:
    """A function of designs to minimize, and the value that ends a run."""

    choices: Mapping[str, Any]  # an array of specifications, or a list of categories
    evaluate: Callable[[Design], Outcome]
    goal: float = -np.inf
    when: Mapping[str, tuple[str, list[Any]]] = field(default_factory=dict)

    def space(self, seed: int) -> dict[str, Any]:
        """Return the dimensions, with each catalogue's rows shuffled and labelled by number."""
        rng, space, made = np.random.default_rng([seed, 3]), {}, {}
        for name, choices in self.choices.items():
            if isinstance(choices, list):
                made[id(choices)] = tableopt.Categorical(choices)
            elif id(choices) not in made:
                order = rng.permutation(len(choices))
                columns = {f"c{i}": column for i, column in enumerate(choices[order].T)}
                made[id(choices)] = tableopt.Table(columns | {"row": order}, label="row")
            space[name] = made[id(choices)]
            if name in self.when:
                space[name] = tableopt.Conditional(space[name], dict([self.when[name]]))
        return space

    def designs(self) -> list[Design]:
        """List the designs of a lookup."""
        values = (c if isinstance(c, list) else range(len(c)) for c in self.choices.values())
        points = (dict(zip(self.choices, design, strict=True)) for design in product(*values))
        distinct = (tuple(x[n] if self._exists(n, x) else None for n in x) for x in points)
        return list(dict.fromkeys(distinct))

    def _exists(self, name: str, x: Mapping[str, Any]) -> bool:
        return name not in self.when or x[self.when[name][0]] in self.when[name][1]


def _of(problem: Problem, goal: float = -np.inf) -> Task:
    return Task(
        {f"x{i}": d.specs for i, d in enumerate(problem.dimensions)}, problem.evaluate, goal
    )


def structure(name: str, data: Path) -> Task:
    """Return a structure or a network under its published loads."""
    problem = problems.load(name, 0, data)
    return _of(problem, (problem.best or STEEL_FRAME) * (1 + NEAR))


def other_loads(name: str, seed: int, data: Path) -> Task:
    """Return it with each force or demand changed by a factor of its own, of 1.2 to 1.5.

    For an even seed they are all lower, and for an odd seed higher.
    """
    rng = np.random.default_rng([seed, 5])

    def factors(count: int) -> Any:
        return rng.uniform(LEAST_CHANGE, MOST_CHANGE, count) ** (1 if seed % 2 else -1)

    if name == "steel_frame":
        from ..problems import catalogues  # needs pandas

        return _of(catalogues.steel_frame(*factors(2)))
    spec = json.loads((data / "engineering" / f"{name}.json").read_text())
    for junction in spec.get("junctions", ()):
        junction[2] *= factors(1)[0]
    for force in (force for case in spec.get("load_cases", ()) for force in case):
        force[1:] = force[1:] * factors(len(force) - 1)
    return _of(engineering.build(spec))


@cache
def family(name: str, data: Path) -> list[Task]:
    """Return the tasks of a lookup."""
    if name == "nickel_additives":
        plates = (problems.load(name, plate, data) for plate in range(lookups.PLATES))
        return [_of(plate, plate.best) for plate in plates]
    if name == "multicloud":
        return [_job(multicloud.load(data, job)) for job in multicloud.tasks(data)]
    problem = problems.load(name, 0, data)
    axis = {"aryl_amination": 0, "direct_arylation": 2}[name]  # the halide, and the solvent
    return [_fixing(problem, axis, row) for row in range(len(problem.dimensions[axis].specs))]


def _job(job: Any) -> Task:
    def evaluate(design: Design) -> Outcome:
        return job.evaluate(dict(zip(job.dimensions, design, strict=True))), ()

    return Task(job.dimensions, evaluate, job.best * (1 + NEAR), job.when)


def _fixing(problem: Problem, axis: int, row: int) -> Task:
    """Hold one choice. The goal is one of the three best designs."""
    others = [d for i, d in enumerate(problem.dimensions) if i != axis]
    task = _of(Problem(others, lambda x: problem.evaluate([*x[:axis], row, *x[axis:]])))
    return replace(task, goal=np.sort([task.evaluate(x)[0] for x in task.designs()])[2])
