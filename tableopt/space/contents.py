"""A table by columns, as storage, exports and the solvers read it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tableopt.numerics.arrays import Floats


class Contents(NamedTuple):
    """The table's own lists and arrays, which must not be changed."""

    labels: list[Any] | None
    label_name: Any  # of the column that the labels came from, if it has one
    cells: list[list[Any]]  # a list for each of the table's `columns`
    specs: Floats  # (rows, features), with NaN for a gap; a quantity's cells may be text
    weights: Floats | None  # of the features; None for the automatic scale
    others: Mapping[str, list[Any]]  # the columns that a row has by name alone
    first_texts: list[Any] | None = None  # the first column of text, if it is not the label

    def by_name(self, columns: Sequence[str]) -> dict[str, list[Any]]:
        """Return the cells under each name, given the `columns`. An alias shares its list."""
        return {**dict(zip(columns, self.cells, strict=True)), **self.others}

    def take(self, positions: Sequence[int]) -> "Contents":
        """Return some rows, with the labels that they have here."""
        taken = {id(c): [c[i] for i in positions] for c in [*self.cells, *self.others.values()]}
        labels = self.labels or range(len(self.specs))
        return self._replace(
            labels=[labels[i] for i in positions],
            cells=[taken[id(column)] for column in self.cells],
            specs=self.specs[list(positions)],
            others={name: taken[id(column)] for name, column in self.others.items()},
            first_texts=self.first_texts and [self.first_texts[i] for i in positions],
        )
