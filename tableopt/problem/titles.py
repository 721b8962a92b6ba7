"""The titles of measurements as columns: in an export, in a sheet, and in a related run."""

from typing import Any

import numpy as np

DEMANDS = "F"  # the vector of a LinearCost
OBJECTIVE, CONSTRAINT, OUTPUT = "value", "constraint", "y"  # stand for what has no name


def of_key(kind: str, key: Any) -> str:
    """Name an entry of a dict or a list. The key None stands for the whole."""
    return key if isinstance(key, str) else kind if key is None else f"{kind}_{key}"


def of_array(stem: str, size: tuple[int, ...] | None) -> list[str]:
    """Name each entry of an array, or a single number."""
    return ["_".join([stem, *map(str, place)]) for place in np.ndindex(size or ())]
