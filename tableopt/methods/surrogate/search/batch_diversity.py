"""Keeping pending points a useful distance apart.

The kriging believer alone lets a batch clump wherever the model is sure of the optimum, or takes
the scatter for noise. Then a whole batch teaches no more than one point.
"""

from collections.abc import Callable

import numpy as np

from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Branch
from tableopt.methods.protocol import History
from tableopt.methods.surrogate import settings
from tableopt.numerics.arrays import Key


def apart(is_open: Callable[[Key], bool], whole: Branch, history: History) -> Callable[[Key], bool]:
    """Refuse also what has a pending point's rows and nearly its numbers, but for a replicate."""
    spans = {i: part for i, part in enumerate(whole.parts) if isinstance(part, Span)}
    if not (spans and history.pending):
        return is_open
    pending = np.array([key[: len(whole.axes)] for key in history.pending])
    radius = min(settings.BATCH_RADIUS, settings.CROWDING * len(pending) ** (-1 / len(spans)))
    low, high = pending.copy(), pending.copy()
    for i, span in spans.items():
        unit = span.to_unit(pending[:, i])
        low[:, i], high[:, i] = span.from_unit(unit - radius), span.from_unit(unit + radius)

    def is_apart(key: Key) -> bool:
        point = history.conditions.canonical(key)
        is_near = point not in history.uses and ((low <= point) & (high >= point)).all(1).any()
        return not is_near and is_open(key)

    return is_apart
