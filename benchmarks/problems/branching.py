"""A problem some of whose dimensions exist only for some choices."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import tableopt

from .base import Interval


@dataclass(frozen=True)
class Branching:
    """A function of a dict to minimize. NaN marks a failed trial."""

    dimensions: Mapping[str, list[Any] | Interval]  # each after the one that it depends on
    when: Mapping[str, tuple[str, list[Any]]]  # that one, and its values for which this one exists
    evaluate: Callable[[Mapping[str, Any]], float]  # what does not exist is None, or left out
    best: float | None = None

    def exists(self, name: str, x: Mapping[str, Any]) -> bool:
        """Say whether a dimension exists, given the earlier ones that do."""
        return name not in self.when or x.get(self.when[name][0]) in self.when[name][1]

    def space(self) -> dict[str, Any]:
        """Return the dimensions for tableopt."""
        space: dict[str, Any] = {}
        for name, d in self.dimensions.items():
            if isinstance(d, Interval):
                kind = tableopt.Integer if d.integer else tableopt.Real
                space[name] = kind(d.low, d.high, "log-uniform" if d.log else "uniform")
            else:
                space[name] = tableopt.Categorical(d)
            if name in self.when:
                space[name] = tableopt.Conditional(space[name], dict([self.when[name]]))
        return space
