"""A dimension of choices that have no specifications."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from tableopt.compat.skopt_arguments import advising
from tableopt.geometry import coordinates
from tableopt.geometry.axes import Rows
from tableopt.space.dimension import Dimension
from tableopt.space.values import brief, comparable, is_number, positions_by


def _is_finite(category: Any) -> bool:
    return is_number(category) and category == category and bool(abs(category) < 1e300)


class Categorical(Dimension):
    """One of several choices. Use a `Table` if numbers describe them.

    Parameters
    ----------
    categories : sequence
        Any distinct objects, tuples and None too. The objective gets the object itself.
        If all are numbers, the search takes near ones to be alike; else all are unrelated.
    name : str, optional
        The name in messages and results. In a dict space the key is the name.
    """

    @advising
    def __init__(self, categories: Iterable[Any], name: str | None = None) -> None:
        title = "Categorical" + (f" {name!r}" if name else "")
        if isinstance(categories, str | bytes | set | frozenset):
            # The order of a set changes between processes, and the run would change with it.
            raise TypeError(f"{title}: give the categories as a list, not {brief(categories)}")
        plain = categories.tolist() if isinstance(categories, np.ndarray) else categories
        self.categories, self.name = tuple(plain), name
        if not self.categories:
            raise ValueError(f"{title} has no categories")
        for positions in self._lookup.values():
            if len({repr(self.categories[i]) for i in positions}) < len(positions):
                raise ValueError(f"{title} lists {brief(self.categories[positions[0]])} twice")

    def __repr__(self) -> str:
        name = f", name={self.name!r}" if self.name else ""
        return f"Categorical({brief(list(self.categories))}{name})"

    def __getstate__(self) -> dict[str, Any]:
        return {"categories": self.categories, "name": self.name}

    @property
    def bounds(self) -> tuple[Any, ...]:
        """The categories."""
        return self.categories

    @cached_property
    def _lookup(self) -> dict[Hashable, list[int]]:
        return positions_by(map(comparable, self.categories))

    @cached_property
    def axis(self) -> Rows:
        """The categories as rows: numbers have one column, and all else has none."""
        if len(self.categories) > 2 and all(map(_is_finite, self.categories)):
            specs = np.array(self.categories, float)[:, None]
            return Rows(specs, coordinates.of_levels(specs), blends=False)
        nothing = np.empty((len(self.categories), 0))
        return Rows(nothing, nothing)

    def codes_of(self, value: Any) -> list[float]:
        """Return the positions of the categories that equal a value."""
        equal = self._lookup.get(comparable(value), [])
        if len(equal) > 1:  # 1, 1.0 and True are equal, yet may be three categories
            equal = [i for i in equal if repr(self.categories[i]) == repr(value)] or equal
        # The objective may have changed a mutable category since it was indexed.
        equal = equal or [i for i, category in enumerate(self.categories) if category is value]
        if not equal:
            raise ValueError(f"{brief(value)} is not among {brief(list(self.categories))}")
        return list(map(float, equal))

    def value_of(self, code: float) -> Any:
        """Return the category at a position."""
        return self.categories[int(code)]
