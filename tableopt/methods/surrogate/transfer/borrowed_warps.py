"""Warps that were found on one run's values, and are applied to another's."""

import numpy as np

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.warps import Warp
from tableopt.numerics.arrays import Floats


def covering(maps: Warp, gaps: Floats, low: Floats, high: Floats) -> Warp:
    """Move origins that lay ``gaps`` units from their values, so as to cover a new range."""
    room = settings.NEAREST_ORIGIN * gaps * np.abs(maps.unit)
    room = room + 1e-9 * np.maximum(np.abs(low), np.abs(high))
    moved = np.where(
        maps.unit > 0, np.minimum(maps.origin, low - room), np.maximum(maps.origin, high + room)
    )
    keeps_zero = (maps.origin == 0) & np.where(maps.unit > 0, low > 0, high < 0)
    return maps._replace(origin=np.where(maps.curved & ~keeps_zero, moved, maps.origin))


def aligned(maps: Warp, means: Floats, values: Floats, is_limit: bool) -> tuple[Warp, Warp]:
    """Return the maps for values that are a multiple of those behind ``means``, and an offset.

    A limit that stays above -1 is taken for a ratio minus 1. Other limits get the offset twice.
    """
    theirs = maps.undo(np.median(means, axis=0)[None])[0]
    ours, pivot = np.median(values, axis=0), -float(is_limit)
    factor = (ours - pivot) / (theirs - pivot + 1e-300)
    has_one_sign = (values > pivot).all(0) | ((values < 0).all(0) & (not is_limit))
    factor = np.where(has_one_sign & (factor > 1e-100) & (factor < 1e100), factor, 1)
    origin = ours + factor * (maps.origin - theirs)
    origin = np.where((maps.origin == pivot) & (factor != 1), pivot, origin)
    scaled = maps._replace(origin=origin, unit=maps.unit * factor)
    return scaled, maps._replace(origin=maps.origin + ours - theirs)


def stacked(maps: list[Warp]) -> Warp:
    """Join maps, or sets of them, into one set."""
    return Warp._make(np.vstack(field) for field in zip(*maps, strict=True))
