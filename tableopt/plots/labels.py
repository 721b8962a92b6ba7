"""Labels that hide neither each other nor the points."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tableopt.numerics.arrays import Floats

OFFSETS, PADDING = (9, 20), 3  # in points: from a point to its label, and around that
# Where a label may go, relative to the side that is preferred.
TURNS = [(1, 1), (1, 0), (0, 1)], [(-1, -1), (-1, 0), (0, -1), (1, -1), (-1, 1)]


def place(ax: Any, xy: Floats, texts: Mapping[int, str], side: Any = (1, 1)) -> None:
    """Name some of the points, in the order given, each in the first free place around it.

    The first label is always drawn, and may cover points. Others without a place are left out.
    """
    if not any(texts.values()):
        return
    ax.figure.draw_without_rendering()  # settles the layout
    pixels, taken = ax.transData.transform(xy), list[Any]()
    places = [(o, np.multiply(side, turn)) for turns in TURNS for o in OFFSETS for turn in turns]
    line = {"arrowstyle": "-", "color": "0.4", "linewidth": 0.6, "shrinkA": 1, "shrinkB": 3}

    def move(note: Any, offset: float, turn: Floats) -> Any:
        across = ["right", "center", "left"][int(turn[0]) + 1]
        note.set(ha=across, va=["top", "center", "bottom"][int(turn[1]) + 1])
        note.set_position(offset * turn)
        return note.get_window_extent().padded(PADDING * ax.figure.dpi / 72)

    def is_free(box: Any) -> bool:
        is_inside = ax.bbox.count_contains(box.corners()) == 4
        return is_inside and not (box.count_contains(pixels) or box.count_overlaps(taken))

    for k in filter(texts.get, texts):
        note = ax.annotate(texts[k], xy[k], (0, 0), textcoords="offset points", fontsize=8)
        note.set(in_layout=False, zorder=6)
        free = (spot for spot in places if is_free(move(note, *spot)))
        if (spot := next(free, None if taken else places[0])) is None:
            note.remove()
            continue
        taken.append(move(note, *spot))
        ax.annotate("", xy[k], spot[0] * spot[1], textcoords="offset points", arrowprops=line)
