"""The suites bbob-mixint and bbob-constrained of COCO (Hansen et al., 2021), as black boxes."""

import contextlib
import tempfile
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..problems.base import Interval, Outcome, Problem

INSTANCES = 15
SCALE_DESIGNS = 200


@cache
def load(suite: str, function: int, size: int, instance: int) -> Problem:
    """Build one instance, counted from 0. A gap is relative to that of a typical random design."""
    import cocoex

    options = f"function_indices:{function} dimensions:{size} instance_indices:{instance + 1}"
    owner = cocoex.Suite(f"bbob-{suite}", "", options)
    box = owner[0]

    def evaluate(x: Sequence[Any], _: Any = owner) -> Outcome:  # the suite must outlive its problem
        x = np.array(x, float)
        return float(box(x)), box.constraint(x) if box.number_of_constraints else ()

    # COCO hides the optimum from optimizers, and only writes it to a file.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        box._best_parameter("print")  # noqa: SLF001
        best = evaluate(np.loadtxt("._bbob_problem_best_parameter.txt"))[0]
    low, high = box.lower_bounds, box.upper_bounds
    is_whole = np.arange(size) < box.number_of_integer_variables
    designs = np.random.default_rng(0).uniform(low, high, (SCALE_DESIGNS, size))
    values = [evaluate(x)[0] for x in np.where(is_whole, designs.round(), designs)]
    dimensions = [
        Interval(int(a), int(b), integer=True) if whole else Interval(float(a), float(b))
        for a, b, whole in zip(low, high, is_whole, strict=True)
    ]
    return Problem(
        dimensions, evaluate, best, scale=float(np.median(np.abs(np.array(values) - best)))
    )
