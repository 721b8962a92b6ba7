"""The solver of Fuchs and Neumaier: relax, round, line search, split; and then backtrack."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from tableopt.geometry.axes import Rows
from tableopt.geometry.branch import Branch, Division
from tableopt.methods.classic import repair
from tableopt.methods.classic.linesearch import CoordinateSearch, Losers
from tableopt.methods.classic.starts import Start, relaxed_starts
from tableopt.methods.protocol import History, Setting
from tableopt.methods.rank import FAILED, Rank
from tableopt.methods.rules.projection import Projector
from tableopt.methods.rules.readings import Rule
from tableopt.methods.sampling import guide, nearby_open
from tableopt.methods.state import State, pack_branches, pack_floats, unpack_branch, unpack_floats
from tableopt.numerics.arrays import Floats, Key

ROUNDS_PER_UPDATE = 4  # rounds that need no new trial could otherwise hold up an ask for long
MENDED_PER_ROUND = 40  # points that are moved to meet the rule, and take as long as a round
RESTARTS = 20  # shaken searches between two descents
KEPT_OPTIMA = 10
OVERDUE = 20  # trials told while a pending point is awaited, before the search goes on without it


@dataclass(frozen=True)
class ClassicOptions:
    """The settings that ``options`` can change."""

    epsilon: float = 100.0  # the papers' value, for values scaled to their example's range
    relaxed: bool = False  # whether the objective accepts blends of rows
    stall: int = 2  # the papers' N_iter: rounds without gain that end a descent

    def __post_init__(self) -> None:
        if not 0 < self.epsilon < np.inf or self.stall < 1:
            raise ValueError(f"epsilon must be positive and stall at least 1, in {self}")


class Classic:
    """Each round relaxes, rounds, searches by coordinate and splits, on true evaluations."""

    def __init__(self, setting: Setting, options: ClassicOptions) -> None:
        if options.relaxed and setting.whole.conditions:
            raise ValueError("relaxed=True blends rows, which a Conditional dimension rules out")
        self._setting, self._options = setting, options
        features = sum(
            max(axis.coordinates.shape[1], 1) if isinstance(axis, Rows) else 1
            for axis in setting.whole.axes
        )
        default = int(np.clip(2 * features + 2, 10, 60))
        self._n_initial = default if setting.n_initial is None else setting.n_initial
        self.branch = setting.whole
        self.divisions: list[Division] = []
        self._discarded: list[Branch] = []
        self._starts: list[Start] = []
        self._search: CoordinateSearch | None = None
        self._wanted: list[Key] = []
        self._wanted_since = 0
        self._record = FAILED  # the best of this descent
        self._stalled = 0
        self._losers: Losers = {}
        self._optima: list[tuple[Rank, Key]] = []  # the best ends of searches
        self._restarts = 0  # shaken searches to go before the next descent

    def update(self, history: History, rng: np.random.Generator) -> None:
        """Go on until the search needs a value that has not been told."""
        if len(history) < self._n_initial or not history.valued.any():
            return
        rounds, rule = 0.0, cache(partial(guide, self._setting.whole, history))
        while rounds < ROUNDS_PER_UPDATE and (ranks := self._answers(history)) is not None:
            if self._search is not None:
                self._search.advance(ranks, rng)
                rounds += self._follow(rule(), self._search, rng) / MENDED_PER_ROUND
                self._wanted = self._search.wanted
                if not self._wanted:
                    rounds += self._finish(self._search, history, rng)
            elif self._starts:
                self._round(ranks, rng)
            elif self._restarts:
                self._shake(rng)
            else:
                self._relax(history, rule(), rng)
            self._wanted_since = len(history)

    def propose(self, history: History, rng: np.random.Generator) -> Key | None:
        """Hand out what the search wants; while that is pending, sample the branch."""
        wanted = (key for key in self._wanted if history.is_open(key))
        return next(wanted, None) or nearby_open(self.branch, history, rng)

    def recommend(self, history: History) -> None:
        """Take values as they were observed."""

    def state(self) -> State:
        """Return the round, its line search and the branches that are left."""
        return {
            "branches": pack_branches([self.branch, *self._discarded], self.divisions),
            "starts": [
                [s.rounded, s.blend, [w if w is None else pack_floats(w) for w in s.weights]]
                for s in self._starts
            ],
            "search": self._search and self._search.state(),
            "wanted": list(self._wanted),
            "record": self._record,
            "losers": [[i, row, sorted(beaten)] for (i, row), beaten in self._losers.items()],
            "optima": list(self._optima),
            "counts": [self._wanted_since, self._stalled, self._restarts],
        }

    def restore(self, state: State, divisions: list[Division]) -> None:
        """Go on from a state."""
        whole, self.divisions = self._setting.whole, divisions
        self.branch, *self._discarded = (
            unpack_branch(b, whole, divisions) for b in state["branches"]
        )
        self._starts = [
            Start(tuple(rounded), tuple(blend), [w if w is None else unpack_floats(w) for w in ws])
            for rounded, blend, ws in state["starts"]
        ]
        self._losers = {(i, row): set(beaten) for i, row, beaten in state["losers"]}
        if state["search"]:
            self._search = CoordinateSearch.restored(state["search"], self.branch, self._losers)
        self._wanted, self._record = list(map(tuple, state["wanted"])), tuple(state["record"])
        self._optima = [(tuple(rank), tuple(key)) for rank, key in state["optima"]]
        self._wanted_since, self._stalled, self._restarts = state["counts"]

    def _answers(self, history: History) -> list[Rank] | None:
        """Return the ranks of the wanted points, or None while one is awaited."""
        waited = len(history) - self._wanted_since
        overdue = waited > OVERDUE + len(self._wanted) + 2 * len(history.pending)
        wanted = list(map(self._setting.whole.conditions.canonical, self._wanted))
        for key in wanted:
            awaited = not overdue if key in history.pending else history.is_promising(key)
            if key not in history.ranks and awaited:
                return None
        return [history.ranks.get(key, FAILED) for key in wanted]

    def _relax(self, history: History, rule: Rule | None, rng: np.random.Generator) -> None:
        cost, epsilon = self._setting.cost, self._options.epsilon
        branch = Branch(self._setting.axes, self.branch.parts)
        self._starts = relaxed_starts(branch, history, cost, epsilon, rng)
        if rule is not None:
            projector = Projector(rule, self.branch)
            self._starts = [repair.start(projector, s, history, rng) for s in self._starts]
        blend = self._options.relaxed and len(self._starts) > 1
        self._wanted = [start.blend if blend else start.rounded for start in self._starts]

    def _follow(self, rule: Rule | None, search: CoordinateSearch, rng: np.random.Generator) -> int:
        """Let other axes make up for the moves of a line that break the rule, and count them."""
        if rule is None or not (wanted := search.wanted):
            return 0
        search.wanted = repair.line(Projector(rule, self.branch), wanted, search.best, rng)
        return sum(not rule(key) for key in wanted)

    def _round(self, ranks: list[Rank], rng: np.random.Generator) -> None:
        """Keep the better of the solutions for p=1 and p=2, and search from its rounded point."""
        rank = min(ranks)
        start = self._starts[ranks.index(rank)]
        self._starts = [start]
        if self._wanted[ranks.index(rank)] != start.rounded:
            self._wanted = [start.rounded]
            return
        order = rng.permutation(len(start.rounded)).tolist()
        self._search = CoordinateSearch(self.branch, start.rounded, rank, order, self._losers)
        self._wanted = []

    def _shake(self, rng: np.random.Generator) -> None:
        """Search anew from one of the best local optima, to pass where one move cannot."""
        rank, point = self._optima[min(rng.geometric(0.4), len(self._optima)) - 1]
        order = rng.permutation(len(point)).tolist()
        self._search = CoordinateSearch(self.branch, point, rank, order, self._losers, len(point))

    def _finish(self, search: CoordinateSearch, history: History, rng: np.random.Generator) -> bool:
        """Go on from the end of a search; say whether that completes a round."""
        self._search = None
        self._optima = sorted({*self._optima, (search.rank, search.best)})[:KEPT_OPTIMA]
        if not self._restarts:
            self._split(search, rng)
            return True
        self._restarts -= 1
        if not self._restarts:
            self._backtrack(history, rng)
        return False

    def _split(self, search: CoordinateSearch, rng: np.random.Generator) -> None:
        """Split where the values varied most, and keep the side of the best point."""
        weights: list[Floats | None] = self._starts[0].weights
        self._starts = []
        self._stalled = 0 if search.rank < self._record else self._stalled + 1
        self._record = min(self._record, search.rank)
        axes = [i for i in search.order if self.branch.divisible(i)]
        if axes:
            i = max(axes, key=search.deviation)
            self.divisions.append(self.branch.divide(i, weights[i]))
            self.branch, other = self.branch.sides(self.divisions[-1], search.best)
            self._discarded.append(other)
        if not axes or self._stalled >= self._options.stall:
            self._discarded.append(self.branch)
            self._record, self._stalled = FAILED, 0
            self.branch, self._restarts = self._setting.whole, RESTARTS

    def _backtrack(self, history: History, rng: np.random.Generator) -> None:
        """Take up a discarded branch that still has untried points."""
        while self._discarded:
            self.branch = self._discarded.pop(0)  # the oldest is the largest and least explored
            if nearby_open(self.branch, history, rng) is not None:
                return
        self.branch = self._setting.whole
