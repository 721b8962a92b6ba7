"""Other libraries' lists of choices, as dimensions."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tableopt.geometry.axes import Rows
from tableopt.space import Categorical, Table
from tableopt.space.values import is_number


class Positions(Categorical):
    """The positions of choices in a list. They are numbers, but their order means nothing."""

    @cached_property
    def axis(self) -> Rows:
        """Rows without columns."""
        nothing = np.empty((len(self.categories), 0))
        return Rows(nothing, nothing)


def listed(choices: Sequence[Any]) -> Table | Categorical:
    """Return a dimension with a position for each choice. Numbers keep their order and spacing."""
    if len(choices) > 2 and all(is_number(c) and math.isfinite(c) for c in choices):
        return Table([float(choice) for choice in choices])
    return Positions(range(len(choices)))
