"""Asking the exact solver for an allowed point, where following the rule has found none."""

import logging
from typing import Any

import numpy as np

from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Branch
from tableopt.geometry.scope import Held
from tableopt.methods.protocol import History
from tableopt.methods.rules.projection import Projector
from tableopt.methods.sampling import first_open
from tableopt.numerics.arrays import Floats, Key
from tableopt.record.clauses import leaves
from tableopt.record.rule import SpaceRule
from tableopt.space import Table
from tableopt.space.codec import Codec
from tableopt.space.space import Point
from tableopt.space.values import is_number

logger = logging.getLogger("tableopt")

NODES, SECONDS = 5000, 10.0  # the time is a safeguard: only the nodes make a run repeatable
ATTEMPTS = 3  # as a solution may have been asked before
GAP = 1.0  # any allowed point will do


class AllRefused(ValueError):
    """The space constraint has allowed no point."""


def open_point(
    rule: SpaceRule, whole: Branch, history: History, rng: np.random.Generator
) -> Key | None:
    """Return an open point, or None if the rule cannot be traced or none is found."""
    for _ in range(ATTEMPTS if rule.gives_numbers else 0):
        if (codes := _solve(rule, history, rng)) is None:
            break
        if history.scope:
            codes = next(iter(history.scope.projected(codes[None])), codes)
        with np.errstate(all="ignore"):  # the solver has a tolerance, and the rule has none
            codes = Projector(rule, whole).project(codes[None])[0]
        if key := first_open(codes, history):
            return key
    return None


def _solve(rule: SpaceRule, history: History, rng: np.random.Generator) -> Floats | None:
    from tableopt import exact  # slow to import

    space, scope, func = rule.space, history.scope, rule.func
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
        parts = leaves(func(x))
        parts += _holding(space.codec, scope.held, x) if scope else []
        return tilt, [float(not p) if isinstance(p, bool | np.bool_) else p for p in parts]

    try:
        result = exact.solve(problem, space, gap=GAP, max_nodes=NODES, max_time=SECONDS)
    except Exception as error:  # the rule works on real points, whatever it does with symbols
        logger.debug("space_constraint cannot be solved exactly: %r", error)
        return None
    has_begun = any(not scope or scope.has(key) for key in history.uses)
    if result.status == "infeasible" and not has_begun:
        fixed = " with the fixed values" if history.given else ""
        raise AllRefused(
            f"space_constraint refused every point{fixed}: it is proved that none meets it."
        )
    return None if result.x is None else np.array(space.codec.encode(result.x))


def _holding(codec: Codec, held: Held, x: Point) -> list[Any]:
    """Return clauses that hold where a point has the held codes."""
    clauses, values = [], codec.values(x)
    for i, code in held.items():
        dimension, value = codec.dimensions[i], values[i]
        wanted = None if code is None else dimension.value_of(code)
        if value is None or wanted is None:
            clauses.append(value is wanted)
        elif isinstance(dimension, Table):
            clauses += [value.position - code, wanted.position - value.position]
        elif is_number(wanted) and not isinstance(value, str):
            clauses += [value - wanted, wanted - value]
        else:
            clauses.append(value is wanted or value == wanted)
    return clauses
