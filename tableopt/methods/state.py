"""A method's arrays, splits and branches as plain values, which JSON keeps exactly."""

from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Branch, Division, Part
from tableopt.numerics.arrays import Floats

State = dict[str, Any]


def pack_floats(array: Any) -> str:
    """Write a vector as text."""
    return b64encode(np.asarray(array, "<f8").tobytes()).decode()


def unpack_floats(text: str) -> Floats:
    """Undo `pack_floats`."""
    return np.frombuffer(b64decode(text), "<f8").astype(float)


def pack_division(division: Division) -> list[Any]:
    """Write a split, with a bit for each row."""
    sides: list[Any] = []
    for side in division.sides:
        if isinstance(side, Span):
            sides.append([float(side.low), float(side.high)])
        else:
            sides.append(b64encode(np.packbits(np.bincount(side) > 0).tobytes()).decode())
    return [int(division.axis), division.edge, sides, list(map(float, division.weights))]


def unpack_division(packed: list[Any], whole: Branch) -> Division:
    """Undo `pack_division`."""
    i, edge, sides, weights = packed
    axis = whole.axes[i]
    parts: list[Part] = [
        replace(axis, low=side[0], high=side[1])
        if isinstance(axis, Span)
        else np.unpackbits(np.frombuffer(b64decode(side), np.uint8)).nonzero()[0]
        for side in sides
    ]
    return Division(i, edge and tuple(edge), (parts[0], parts[1]), tuple(weights))


def pack_branches(branches: Sequence[Branch], divisions: Sequence[Division]) -> list[list[int]]:
    """Write each part as the number of a split's side, or as -1 for a whole axis."""
    sides = (side for division in divisions for side in division.sides)
    numbers = {id(side): k for k, side in enumerate(sides)}
    return [[numbers.get(id(part), -1) for part in branch.parts] for branch in branches]


def unpack_branch(packed: list[int], whole: Branch, divisions: Sequence[Division]) -> Branch:
    """Undo `pack_branches` for one branch."""
    if max(packed) < 0:
        return whole
    pairs = zip(packed, whole.parts, strict=True)
    parts = (part if k < 0 else divisions[k // 2].sides[k % 2] for k, part in pairs)
    return Branch(whole.axes, tuple(parts))
