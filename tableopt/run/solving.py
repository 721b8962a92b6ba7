"""Asking the exact solver for an allowed point, where following the rule has found none."""

import logging
from typing import Any

import numpy as np

from tableopt.base.arrays import Floats, Key
from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Branch
from tableopt.methods.protocol import History
from tableopt.methods.rules.projection import Projector
from tableopt.methods.sampling import first_open
from tableopt.record.clauses import leaves
from tableopt.record.rule import SpaceRule
from tableopt.space import Table
from tableopt.space.space import Point

logger = logging.getLogger("tableopt")

NODES, SECONDS = 5000, 10.0  # the time is a safeguard: only the nodes make a run repeatable
ATTEMPTS = 3  # as a solution may have been asked before
GAP = 1.0  # any allowed point will do


def open_point(
    rule: SpaceRule, whole: Branch, history: History, rng: np.random.Generator
) -> Key | None:
    """Return an open point, or None if the rule cannot be traced or none is found.

    Tracing replaces some of numpy's names for a moment, so no trial may be running.
    """
    for _ in range(ATTEMPTS if rule.gives_numbers else 0):
        if (codes := _solve(rule, bool(history.uses), rng)) is None:
            break
        with np.errstate(all="ignore"):  # the solver has a tolerance, and the rule has none
            codes = Projector(rule, whole).project(codes[None])[0]
        if key := first_open(codes, history):
            return key
    return None


def _solve(rule: SpaceRule, has_begun: bool, rng: np.random.Generator) -> Floats | None:
    from tableopt import exact  # slow to import

    space = rule.space
    weights = rng.normal(size=len(space)).tolist()

    def problem(x: Point) -> tuple[Any, list[Any]]:
        tilt = 0.0  # so that another call may find another point
        triples = zip(weights, space.codec.dimensions, space.codec.values(x), strict=True)
        for weight, dimension, value in triples:
            if value is None:
                continue
            if isinstance(axis := dimension.axis, Span):
                tilt = tilt + weight / (axis.high - axis.low or 1) * (axis.codes(value) - axis.low)
            elif isinstance(dimension, Table):
                tilt = tilt + weight / len(axis) * value.position
        parts = leaves(rule.func(x))
        return tilt, [float(not p) if isinstance(p, bool | np.bool_) else p for p in parts]

    problem.__wrapped__ = rule.func  # type: ignore[attr-defined]
    try:
        result = exact.solve(problem, space, gap=GAP, max_nodes=NODES, max_time=SECONDS)
    except Exception as error:  # the rule works on real points, whatever it does with symbols
        logger.debug("space_constraint cannot be solved exactly: %r", error)
        return None
    if result.status == "infeasible" and not has_begun:
        raise ValueError("space_constraint refused every point: it is proved that none meets it.")
    return None if result.x is None else np.array(space.codec.encode(result.x))
