"""A related run in plain values, as storage and pickles keep it."""

import json
from typing import Any, NamedTuple

import numpy as np

from tableopt.methods.state import pack_floats, unpack_floats
from tableopt.numerics.arrays import Floats
from tableopt.record.storage.plain import dumps
from tableopt.record.storage.spaces import Description


class Earlier(NamedTuple):
    """The trials of a related run, in its own terms. They are matched anew at each opening."""

    name: str  # a file's path as given, or the place in the list
    space: Description | None  # None for a table of trials
    points: Any  # each trial's codes in that space, or else the table's packed cells by column
    columns: dict[str, Floats]  # all that was measured, titled as in an export; NaN for a gap
    signs: dict[str, int]  # of the columns that are known to be objectives
    feasible: list[bool | None]  # None if a table does not say

    def text(self) -> str:
        """Write JSON."""
        columns = {title: pack_floats(column) for title, column in self.columns.items()}
        return dumps(self._replace(columns=columns)._asdict())  # type: ignore[arg-type]

    @classmethod
    def from_text(cls, text: str) -> "Earlier":
        """Undo `text`."""
        run = cls(**json.loads(text))
        columns = {title: unpack_floats(str(column)) for title, column in run.columns.items()}
        return run._replace(columns=columns)


def finite(cells: Any) -> Floats:
    """Return numbers, with NaN for all that marks a failure."""
    column = np.array(cells, float)
    return np.where(np.isfinite(column), column, np.nan)
