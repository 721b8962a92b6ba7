"""A list or a dict of dimensions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tableopt.compat import legacy
from tableopt.geometry.axes import Span
from tableopt.geometry.conditions import placeholder
from tableopt.space.codec import Codec
from tableopt.space.codec import Point as Point
from tableopt.space.conditional import bare, resolve
from tableopt.space.dimension import Dimension
from tableopt.space.shorthand import to_dimension
from tableopt.space.table import Table
from tableopt.space.values import brief, is_number, is_sequence, whole_number

RandomState = int | np.random.RandomState | np.random.Generator | None


def to_seed(random_state: RandomState) -> int:
    """Reduce any source of randomness to one number, leaving numpy's global generator alone."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(7), "little")
    return whole_number("random_state", random_state, 0)


class Space:
    """The dimensions of a search.

    Parameters
    ----------
    dimensions : list or dict
        Dimensions or their shorthand. Points are lists or dicts to match.

    Attributes
    ----------
    dimensions : list
        `Real`, `Integer`, `Categorical`, `Table` and `Conditional` objects.
    dimension_names : list of str
        The keys of a dict; else each dimension's name, or ``X_0``, ``X_1`` and so on.
    """

    def __init__(self, dimensions: Any) -> None:
        self.keyed: bool = isinstance(dimensions, Mapping)
        if hasattr(dimensions, "dimensions"):  # a Space, ours or scikit-optimize's
            if isinstance(dimensions, Space) and dimensions.keyed:
                self.keyed = True
                dimensions = dimensions.codec.point(dimensions.dimensions)
            else:
                dimensions = dimensions.dimensions
        if not (self.keyed or is_sequence(dimensions)):
            raise TypeError(f"a space is a list or a dict of dimensions, not {brief(dimensions)}")
        if not len(dimensions):
            raise ValueError("the space has no dimensions")
        self.dimensions: list[Dimension] = []
        self.dimension_names: list[Any] = []
        for key, spec in dimensions.items() if self.keyed else enumerate(dimensions):
            try:
                dimension = to_dimension(spec)
            except (TypeError, ValueError) as error:
                error.args = (f"dimension {key!r}: {error}",)
                raise
            self.dimensions.append(dimension)
            self.dimension_names.append(key if self.keyed else dimension.name or f"X_{key}")
        self.dimension_names = _distinct(self.dimension_names, self.dimensions)
        resolve(self.dimensions, self.dimension_names, self.keyed)

    def __repr__(self) -> str:
        return f"Space({self.codec.point(self.dimensions)})"

    def __len__(self) -> int:
        return len(self.dimensions)

    def __contains__(self, x: Point) -> bool:
        return x in self.codec

    def __getstate__(self) -> dict[str, Any]:
        facts = {"dimensions": self.dimensions, "names": self.dimension_names, "keyed": self.keyed}
        return {"version": legacy.VERSION, **facts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = legacy.current("Space", state)
        self.dimensions, self.dimension_names = state["dimensions"], state["names"]
        self.keyed = state["keyed"]

    @cached_property
    def codec(self) -> Codec:
        """The encoding of points, for the rest of the package."""
        return Codec(self.dimensions, self.dimension_names, self.keyed)

    @property
    def n_dims(self) -> int:
        """The number of dimensions."""
        return len(self.dimensions)

    @property
    def bounds(self) -> list[tuple[Any, ...]]:
        """For each dimension, ``(low, high)`` or the choices."""
        return [dimension.bounds for dimension in self.dimensions]

    def rvs(self, n_samples: int = 1, random_state: RandomState = None) -> list[Point]:
        """Draw a list of ``n_samples`` random points."""
        rng = np.random.default_rng(to_seed(random_state))
        codes = self.codec.whole().sample(whole_number("n_samples", n_samples, 0), rng)
        return [self.codec.decode(key) for key in codes.tolist()]

    def distance(self, a: Point, b: Point) -> float:
        """Sum the differences of two points' numbers, and 1 for each other value that differs."""
        triples = zip(self.codec.axes, self.encode(a), self.encode(b), strict=True)
        return sum(
            abs(float(u - v)) if isinstance(axis, Span) and None not in (u, v) else float(u != v)
            for axis, u, v in triples
        )

    def encode(self, x: Point) -> list[Any]:
        """Write a point as numbers: positions for rows and categories, values for the rest.

        A dimension that does not exist is None.
        """
        key = self.codec.encode(x)
        absent = self.codec.conditions.absent(key)
        return [
            None if i in absent else d.value_of(code) if hasattr(d, "low") else int(code)
            for i, (d, code) in enumerate(zip(self.codec.dimensions, key, strict=True))
        ]

    def decode(self, codes: Sequence[Any]) -> Point:
        """Return the point that `encode` wrote as ``codes``."""
        if not is_sequence(codes) or len(codes) != self.n_dims:
            raise ValueError(f"decode needs {self.n_dims} numbers, not {brief(codes)}")
        key = list(map(_code, self.dimensions, codes))
        absent = self.codec.conditions.absent(key)
        for i, name in enumerate(self.dimension_names):
            if key[i] is None and i not in absent:
                raise ValueError(
                    f"dimension {name!r}: {brief(codes[i])} encodes none of its values"
                )
        pairs = zip(self.codec.axes, key, strict=True)
        return self.codec.decode([placeholder(axis) if c is None else c for axis, c in pairs])


def _distinct(names: list[Any], dimensions: list[Dimension]) -> list[Any]:
    """Number the uses of one named table, and refuse any other name that repeats."""
    plain = list(map(bare, dimensions))
    counts, uses = Counter(names), Counter(map(id, plain))
    for name, dimension in zip(names, plain, strict=True):
        if counts[name] > 1 and not (isinstance(dimension, Table) and uses[id(dimension)] > 1):
            raise ValueError(f"two dimensions are called {name!r}")
    return [f"{name}_{i}" if counts[name] > 1 else name for i, name in enumerate(names)]


def _code(dimension: Dimension, number: Any) -> float | None:
    if isinstance(axis := dimension.axis, Span):
        return dimension.codes_of(number)[0] if number in dimension else None
    is_position = is_number(number) and 0 <= number < len(axis) and number == int(number)
    return float(number) if is_position else None
