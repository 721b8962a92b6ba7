"""A coordinate search that waits for its values: it names points, and is told their ranks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tableopt.geometry.axes import Rows, Span
from tableopt.geometry.branch import Branch
from tableopt.methods.rank import Rank
from tableopt.methods.state import State
from tableopt.numerics.arrays import Floats, Key

ALL_ROWS = 10  # a line of up to this many values is tried in full
SPREAD_ROWS, NEAR_ROWS = 4, 3  # per level of a longer line
RETRY = 0.005  # the chance that a line tries a row that lost to the present one before
INTERVAL_LEVELS = 4  # later sweeps and splits refine further
SWEEPS = 3
GOLDEN = (3 - 5**0.5) / 2
RESOLUTION = 1e-9


Losers = dict[tuple[int, float], set[float]]  # by axis and row: the rows that it beat on a line


@dataclass
class CoordinateSearch:
    """Search one axis after another from ``best``, and sweep again while that helps.

    Evaluate `wanted` and pass the ranks to `advance`, until nothing is wanted. With ``shakes``,
    that many random moves come first, each kept unless it loses feasibility; the search then
    looks only at near rows, and comes to the shaken axes last.
    """

    branch: Branch
    best: Key
    rank: Rank
    order: list[int]
    losers: Losers  # shared by the searches of a run
    shakes: int = 0
    wanted: list[Key] = field(default_factory=list)
    _lines: dict[int, list[Rank]] = field(default_factory=dict)  # what varying each axis gave
    _line: dict[float, Rank] = field(default_factory=dict)
    _shaken: list[int] = field(default_factory=list)
    _step: int = 0
    _level: int = 0
    _idle: int = 0  # lines since the best point moved, that line included

    def advance(self, ranks: Sequence[Rank], rng: np.random.Generator) -> None:
        """Take the ranks of the wanted points, and decide what to want next."""
        moved = False
        for point, rank in zip(self.wanted, ranks, strict=True):
            if self._level:
                self._line[point[self._axis]] = rank
                if rank < self.rank:
                    self.best, self.rank, self._idle, moved = point, rank, 0, True
            elif rank[0] <= self.rank[0]:
                self.best, self.rank = point, rank
                self.order.sort(key=lambda i: i == self._shaken[-1])
        if len(self._shaken) < self.shakes:
            i = int(rng.integers(len(self.best)))
            self._shaken.append(i)
            codes, axis = self.branch.sample(3, rng)[:, i], self.branch.axes[i]
            if isinstance(axis, Rows):  # of a few random rows, the nearest
                gaps = axis.distances(codes.astype(int), axis.coordinates[int(self.best[i])])
                codes = codes[np.argsort(np.where(codes == self.best[i], np.inf, gaps))]
            self._want(i, [float(codes[0])])
            return
        self.wanted = []
        while (
            not self.wanted
            and self._idle < len(self.order)
            and self._step < SWEEPS * len(self.order)
        ):
            self._line[self.best[self._axis]] = self.rank
            self._want(self._axis, [c for c in self._next_codes(moved, rng) if c not in self._line])
            self._level += 1
            if not self.wanted:
                self._end_line()

    def state(self) -> State:
        """Return all but the branch and the losers, as JSON's types."""
        return {
            "points": [self.best, *self.wanted],
            "rank": self.rank,
            "order": list(self.order),
            "shaken": list(self._shaken),
            "lines": [[i, list(ranks)] for i, ranks in self._lines.items()],
            "line": list(self._line.items()),
            "counts": [self.shakes, self._step, self._level, self._idle],
        }

    @classmethod
    def restored(cls, state: State, branch: Branch, losers: Losers) -> "CoordinateSearch":
        """Undo `state`."""
        (best, *wanted), (shakes, *counts) = map(tuple, state["points"]), state["counts"]
        lines = {i: list(map(tuple, ranks)) for i, ranks in state["lines"]}
        line = {code: tuple(rank) for code, rank in state["line"]}
        rank, order, shaken = tuple(state["rank"]), list(state["order"]), list(state["shaken"])
        return cls(branch, best, rank, order, losers, shakes, wanted, lines, line, shaken, *counts)

    def deviation(self, i: int) -> tuple[float, float]:
        """Return how much the value, and then the violation, varied along axis ``i``."""
        spans = [[v for kind, v in self._lines.get(i, []) if kind == k] or [0.0] for k in (0, 1)]
        return max(spans[0]) - min(spans[0]), max(spans[1]) - min(spans[1])

    @property
    def _axis(self) -> int:
        return self.order[self._step % len(self.order)]

    def _want(self, i: int, codes: list[float]) -> None:
        self.wanted = [(*self.best[:i], c, *self.best[i + 1 :]) for c in dict.fromkeys(codes)]

    def _end_line(self) -> None:
        i = self._axis
        self._lines.setdefault(i, []).extend(self._line.values())
        if isinstance(self.branch.axes[i], Rows):
            values = {row: value for row, (kind, value) in self._line.items() if kind == 0}
            for row, value in values.items():
                self.losers.setdefault((i, row), set()).update(
                    r for r in values if values[r] > value
                )
        self._line, self._level = {}, 0
        self._step += 1
        self._idle += 1

    def _next_codes(self, moved: bool, rng: np.random.Generator) -> list[float]:
        i = self._axis
        axis, part, here = self.branch.axes[i], self.branch.parts[i], self.best[i]
        if isinstance(part, Span):
            if part.integer and part.high - part.low < ALL_ROWS:
                return [float(v) for v in range(int(part.low), int(part.high) + 1)]
            if self._level < INTERVAL_LEVELS:
                return _interval_level(part, self._line, here)
            walk = part.integer and (moved or self._level == INTERVAL_LEVELS)
            return [v for v in (here - 1, here + 1) if walk and part.low <= v <= part.high]
        assert isinstance(axis, Rows)
        if self._level and not moved:
            return []
        losers = sorted(self.losers.get((i, here), ())) if self.rank[0] == 0 else []
        rows = part[~np.isin(part, [row for row in losers if rng.random() > RETRY])]
        if axis.ordered:
            rows = rows[
                np.argsort(axis.distances(rows, axis.coordinates[int(here)]), kind="stable")
            ]
        else:
            rows = rng.permutation(rows)
        if self.shakes:
            rows = rows[: NEAR_ROWS + 1]
        elif len(rows) > ALL_ROWS:
            # Look across the table first. Later, strides of every size cross it in few levels.
            draws = rng.random(SPREAD_ROWS)
            far = (len(rows) - 1) ** (0.4 + 0.6 * draws) if self._level else len(rows) * draws
            rows = np.concatenate([rows[: NEAR_ROWS + 1], rows[far.astype(int)]])
        return [float(row) for row in rows]


def _interval_level(span: Span, line: dict[float, Rank], here: float) -> list[float]:
    """Multilevel search on a line: ends and middle, then the best cell and the widest."""
    if len(line) == 1:
        return [span.low, float(span.from_unit(0.5)), span.high]
    codes = sorted(line)
    unit, k = span.to_unit(np.array(codes)), codes.index(here)
    gaps = np.diff(unit)
    left, right = gaps[k - 1] if k else 0.0, gaps[k] if k < len(gaps) else 0.0
    steps = [unit[k] + GOLDEN * (right if right > left else -left)]
    middle = min(max(k, 1), len(codes) - 2)
    trio = [line[code] for code in codes[middle - 1 : middle + 2]]
    if len(trio) == 3 and len({kind for kind, _ in trio}) == 1:
        vertex = _vertex(unit[middle - 1 : middle + 2], [value for _, value in trio])
        if unit[k] - left < vertex < unit[k] + right and abs(vertex - unit[k]) > RESOLUTION:
            steps = [vertex]
    if gaps.max() > 0.3:
        steps.append(unit[gaps.argmax()] + gaps.max() / 2)
    return [float(code) for code in span.from_unit(np.array(steps))]


def _vertex(unit: Floats, values: list[float]) -> float:
    """Return where the parabola through three points is lowest, or NaN."""
    a, b, c = unit.tolist()
    if not a < b < c:
        return np.nan
    first, second = (values[1] - values[0]) / (b - a), (values[2] - values[1]) / (c - b)
    return (a + b) / 2 - first * (c - a) / (2 * (second - first)) if second > first else np.nan
