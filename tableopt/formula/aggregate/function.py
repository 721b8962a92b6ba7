"""The user's function of a design and its outputs, called point by point."""

import functools
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tableopt.formula.extensions import passing_on_gaps
from tableopt.formula.operations import to_float
from tableopt.formula.private_copy import Copy
from tableopt.formula.recording import Restart
from tableopt.numerics.arrays import Floats
from tableopt.problem.objectives import Objectives
from tableopt.problem.outputs import Shape
from tableopt.space import Space
from tableopt.space.space import Point
from tableopt.space.values import is_sequence

Function = Callable[[Point, Any], Any]
Layout = int | tuple[Any, ...]  # the number of limits, or their names
ONE = Objectives()  # to minimize


class _ThisThread:
    """Takes the place of a warning filter's pattern; ``catch_warnings`` would mute all threads."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def match(self, text: str) -> bool:
        return threading.get_ident() == self._thread


@contextmanager
def quietly() -> Iterator[None]:
    """Silence what the function has to say about outputs that were never measured."""
    filters: Any = warnings.filters
    filters.insert(0, mine := ("ignore", _ThisThread(), Warning, None, 0))
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with suppress(ValueError):
            filters.remove(mine)


class Isolated:
    """Calls a private copy of the function, so that its caches keep nothing that is made up.

    ``substitute`` may give a stand-in for anything that it names.
    """

    def __init__(
        self, function: Function, substitute: Callable[[Any], Any] = lambda value: value
    ) -> None:
        self._function, self._copy = function, Copy(substitute)

    def __call__(self, x: Point, y: Any) -> Any:
        """Call it."""
        while True:
            of = self._copy.of
            with suppress(Restart):
                design = {k: of(v) for k, v in x.items()} if type(x) is dict else list(map(of, x))
                return self._copy.entry(self._function)(design, y)
            self._copy = self._copy.anew()


def minding_gaps(function: Function) -> Function:
    """Return a copy whose ``max`` and ``min`` give NaN for NaN, which Python's own may skip."""
    own = {id(real): functools.partial(passing_on_gaps, real) for real in (max, min)}
    return Isolated(function, lambda value: own.get(id(value), value))


def _is_array(value: Any) -> bool:
    return not isinstance(value, float) and (is_sequence(value) or hasattr(value, "to_numpy"))


def _entries(value: Any) -> list[Any]:
    """List the entries of nested sequences."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if not _is_array(value):
        return [value]
    return [entry for item in value for entry in _entries(item)]


def split(returned: Any, objectives: Objectives = ONE) -> tuple[Any, Any]:
    """Return the value, and the limits as a flat list or dict, with one for each array entry."""
    value, limits = objectives.unpack(returned)
    if limits is None or not hasattr(limits, "keys"):
        return value, [] if limits is None else _entries(limits)
    named: dict[Any, Any] = {}
    for name, limit in dict(limits).items():
        if _is_array(limit):
            named |= {f"{name}_{k}": entry for k, entry in enumerate(_entries(limit))}
        else:
            named[name] = limit
    return value, named


def arranged(returned: Any, layout: Layout, objectives: Objectives) -> list[Any]:
    """Return the values to minimize, then the limits as in the layout; raise if they are others."""
    value, limits = split(returned, objectives)
    if isinstance(layout, tuple) and isinstance(limits, dict) and len(limits) == len(layout):
        limits = [limits[name] for name in layout]
    elif len(limits) != layout or (layout and isinstance(limits, dict)):
        raise ValueError("the constraints are not those of the trials")
    if not objectives.is_vector:
        values = [value]
    elif value is None or (isinstance(value, float) and not math.isfinite(value)):
        values = [None] * len(objectives)
    else:
        values = objectives.entries(value)
    pairs = zip(objectives.signs, map(_entries, values), strict=True)
    return [*(v if sign > 0 or v is None else -v for sign, (v,) in pairs), *limits]


def _float(value: Any) -> float:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.tolist()
    return math.nan if isinstance(value, bool | np.bool_) else to_float(value)


@dataclass(frozen=True, eq=False)
class Calls:
    """The function, with all that turns arrays into its arguments and back."""

    function: Function
    space: Space
    shape: Shape
    layout: Layout
    # The rows and categories that trials had and the space has lost, by dimension and code.
    lost: Mapping[tuple[int, float], Any] = field(default_factory=dict)
    objectives: Objectives = ONE

    @property
    def n_parts(self) -> int:
        """The length of a verdict."""
        n_limits = len(self.layout) if isinstance(self.layout, tuple) else self.layout
        return len(self.objectives) + n_limits

    def point(self, codes: list[float]) -> Point:
        """Decode a design, a blend, or a trial that has left the space."""
        if not self.lost or len(codes) > len(self.space):
            return self.space.codec.decode(codes)
        absent = self.space.codec.conditions.absent(codes)
        return self.space.codec.point(
            None
            if i in absent
            else self.lost[i, code]
            if (i, code) in self.lost
            else dimension.value_of(code)
            for i, (dimension, code) in enumerate(zip(self.space.dimensions, codes, strict=True))
        )

    def parts(self, point: Point, outputs: Floats) -> list[float]:
        """Return the verdict of one design."""
        returned = self.function(point, self.shape.unflatten(np.array(outputs)))
        return list(map(_float, arranged(returned, self.layout, self.objectives)))

    def __call__(self, codes: Floats, outputs: Floats) -> Floats:
        """Judge (designs, samples, outputs). An error or nonsense gives NaN."""
        verdicts = np.full((*outputs.shape[:2], self.n_parts), np.nan)
        function, unflatten, layout = self.function, self.shape.unflatten, self.layout
        is_plain = not layout and self.objectives == ONE
        with quietly():
            for design, samples, rows in zip(codes.tolist(), outputs, verdicts, strict=True):
                point = self.point(design)
                for k, sample in enumerate(np.array(samples, float)):  # the function may write
                    try:
                        returned = function(point.copy(), unflatten(sample))
                        if is_plain and isinstance(returned, float):
                            rows[k, 0] = returned
                        else:
                            parts = arranged(returned, layout, self.objectives)
                            rows[k] = [p if isinstance(p, float) else _float(p) for p in parts]
                    except Exception:
                        continue
        return without_infinite_values(verdicts, len(self.objectives))


def without_infinite_values(verdicts: Floats, n_objectives: int) -> Floats:
    """Let an infinite value mean none, as it does in a trial. A limit may be infinite."""
    values = verdicts[..., :n_objectives]
    values[np.isinf(values)] = np.nan
    return verdicts
