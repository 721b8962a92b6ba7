"""Reading what a user's function has returned."""

from typing import Any

import numpy as np

from tableopt.space.values import is_sequence


def unpack(returned: Any) -> tuple[Any, Any]:
    """Separate what an objective returned into its value and its constraints."""
    if isinstance(returned, tuple) and len(returned) == 2:
        limits = returned[1]
        if limits is None or hasattr(limits, "keys") or is_sequence(limits) or np.ndim(limits):
            return returned[0], limits
    return returned, None
