"""The families that a table's columns of text show: a maker, a series, a material."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tableopt.numerics.arrays import Ints

MOST_COLUMNS, MOST_FAMILIES = 3, 24  # a few dozen trials cannot tell more apart
LEAST_COVER = 0.5  # the share of the rows that a column must put into families


def families(columns: Iterable[Sequence[Any]]) -> Ints | None:
    """Return each row's family in each column that groups the rows, with -1 for none."""
    found = {own.tobytes(): own for own in map(_grouping, columns) if own is not None}
    kept = sorted(found.values(), key=np.max)[:MOST_COLUMNS]
    return np.column_stack(kept) if kept else None


def _grouping(cells: Sequence[Any]) -> Ints | None:
    """Number the largest families. Case and outer spaces do not count."""
    if not any(isinstance(cell, str) for cell in cells[:100]):
        return None
    names = [cell.strip().casefold() if isinstance(cell, str) else "" for cell in cells]
    sizes = Counter(filter(None, names))
    largest = [name for name, size in sizes.most_common(MOST_FAMILIES) if 1 < size < len(cells)]
    if sum(sizes[name] for name in largest) < LEAST_COVER * len(cells):
        return None
    numbers = {name: k for k, name in enumerate(largest)}
    return np.array([numbers.get(name, -1) for name in names])
