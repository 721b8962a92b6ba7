"""The branch and the splits, in the user's names."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Branch, Division, Part


def _shown(part: Part) -> Any:
    if isinstance(part, Span):
        ends = part.numbers(part.low), part.numbers(part.high)
        is_whole = part.integer and all(
            end % 1 == 0 for end in (*ends, part.step / part.denominator)
        )
        return tuple(map(int, ends)) if is_whole else ends
    positions = part.view()
    positions.flags.writeable = False
    return positions


class Split(NamedTuple):
    """One split of one dimension.

    Attributes
    ----------
    dimension : str or int
        The dimension's key in a dict space, or its index in a list space.
    edge : tuple of two int, or None
        The positions at the ends of the edge that was cut; None for an interval.
    sides : tuple
        Two arrays of positions, or two pairs ``(low, high)``.
    weights : tuple of two float
        The share of the relaxation's weight on each side.
    """

    dimension: str | int
    edge: tuple[int, int] | None
    sides: tuple[Any, Any]
    weights: tuple[float, float]


def show_split(division: Division, dimension: str | int) -> Split:
    """Translate a method's record."""
    first, second = map(_shown, division.sides)
    return Split(dimension, division.edge, (first, second), division.weights)


class BranchView(Mapping[str | int, Any]):
    """What is left of each dimension, by name or by index: positions, or ``(low, high)``."""

    def __init__(self, branch: Branch, names: list[str]) -> None:
        self._parts: dict[Any, Any] = dict(zip(names, map(_shown, branch.parts), strict=True))

    def __getitem__(self, key: str | int) -> Any:
        if key in range(-len(self), len(self)) and key not in self._parts:
            return list(self._parts.values())[int(key)]
        return self._parts[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __repr__(self) -> str:
        return f"Branch({self._parts})"
