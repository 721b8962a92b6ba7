"""The outputs in what a program has printed."""

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from tableopt.cli.study import keys
from tableopt.cli.study.goals import Goals
from tableopt.problem.outputs import MOST_OUTPUTS, Shape, read_outputs
from tableopt.space.values import brief

MOST_BYTES = 2**25  # at the end of the output, which are read
MOST_EXTRAS = 1000  # numbers that are kept though the study does not name them
# With Fortran's exponent. A number that goes on, as 1,5 or 4.7k do, is not read in part.
_NUMBER = r"[ \t]*[=:]?[ \t]*([-+]?(?>\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?+)(?!\w|[.,]\d)"


def tail(path: Path, size: int = MOST_BYTES) -> str:
    """Return the end of a file as text."""
    with open(path, "rb") as file:
        file.seek(max(os.fstat(file.fileno()).st_size - size, 0))
        return file.read(size).decode("utf-8-sig", "replace")


def outputs(text: str, goals: Goals, shape: Shape | None) -> tuple[Any, list[str]]:
    """Return the outputs, or None for a failed trial, and what is wrong with them.

    Numbers that the study does not name are kept too, since a later limit may need them.
    """
    found, faults = _object(text), []
    if found is None and not goals.marks:
        last = text.rstrip().rpartition("\n")[2]
        return None, [
            f"its last line is no JSON object: {brief(last)}" if last else "it printed nothing"
        ]
    found = (found or {}) | {name: _after(text, mark) for name, mark in goals.marks.items()}
    sizes = shape.by_name if shape else {}
    y: dict[Any, Any] = dict.fromkeys([*sizes, *goals.measured])
    room = MOST_EXTRAS
    for name, value in found.items():
        try:
            value = read_outputs({name: value})[name]
            if sizes.get(name) not in (None, np.shape(value)) and value is not None:
                raise ValueError(f"{name!r} has the shape {np.shape(value)}, not {sizes[name]}")
        except (TypeError, ValueError) as error:
            faults += [str(error)] * (name in goals.measured)
            continue
        if name not in y and (value is None or not 0 < np.size(value) <= room):
            continue
        room -= np.size(value) * (name not in goals.measured)
        y[name] = value
    for name in goals.measured:
        if name in goals.marks and y[name] is None:
            faults.append(f"it printed no number after {goals.marks[name]!r}")
        elif name not in found:
            faults.append(f"it gave no {name!r}; {keys.nearest(name, found)}")
        elif isinstance(y[name], float) and not np.isfinite(y[name]):
            faults.append(f"it gave {y[name]} as {name!r}")
    if sum(map(np.size, y.values())) > MOST_OUTPUTS:
        return None, [f"it gave more than the limit of {MOST_OUTPUTS:,} numbers"]
    return y if any(value is not None for value in y.values()) else None, faults


def _object(text: str) -> dict[str, Any] | None:
    """Read the last line, or all of an output that is one object on several lines."""
    for candidate in (re.split(r"[\r\n]", text.rstrip()[-(2**22) :])[-1], text):
        try:
            if isinstance(found := json.loads(candidate), dict):
                return found
        except (ValueError, RecursionError):
            continue
    return None


def _after(text: str, mark: str) -> float | None:
    """Return the number after a mark's last use. The width of its spaces does not matter."""
    words = r"[ \t]*".join(map(re.escape, mark.split()))
    words = r"(?<!\w)" * mark[0].isalnum() + words + r"(?!\w)" * mark[-1].isalnum()
    ends = [found.end() for found in re.finditer(words, text)]
    number = re.compile(_NUMBER).match(text, ends[-1]) if ends else None
    return float(number[1].lower().replace("d", "e")) if number else None
