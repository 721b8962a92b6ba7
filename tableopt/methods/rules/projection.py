"""Moving the numbers of a design to a near point that the rule allows.

Gauss-Newton steps on the broken clauses, within the bounds. Slopes come from differences, and are
kept up by Broyden's update. Each interval counts as [0, 1], and rows stay as they are.
"""

import numpy as np

from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Branch
from tableopt.methods.rules.readings import Readings, Rule
from tableopt.numerics.arrays import Bools, Floats

DIFFERENCE = 1e-7  # of an interval
MARGIN = 1e-12  # of an interval: how far inside a limit a step aims, against rounding
PRECISE = 1e-15  # of an equality's typical size
NEAREST = 1e-9  # of an interval: points that are nearer to each other are the same
RIDGE = 1e-11  # lets clauses repeat or contradict each other
HELD = 1e-3  # the mobility of an axis that moves only if no other can help
PASSES, STEPS = 20, 40  # of the active set in one step, and steps in one projection
SLOW, LEAST_DAMPING = 0.5, 0.02  # a step that leaves this share of the error renews the slopes
SURPRISE = 0.01  # if they have missed by this share of what is left
HALVINGS = 12


class Projector:
    """A rule within one branch."""

    def __init__(self, rule: Rule, branch: Branch) -> None:
        self.rule, self.branch = rule, branch
        parts = enumerate(branch.parts)
        self.spans = {i: p for i, p in parts if isinstance(p, Span) and p.low < p.high}
        self.columns = np.array(list(self.spans), int)
        self.whole = np.array([span.integer for span in self.spans.values()], bool)
        self._low, self._high, self._log = (
            np.array([getattr(span, name) for span in self.spans.values()], kind)
            for name, kind in (("low", float), ("high", float), ("log", bool))
        )
        # On a grid, the code 0 lies this many steps above the number 0.
        self._offsets = np.array([s.origin / s.step for s in self.spans.values() if s.log])
        self._start, self._end = self._warped(self._low), self._warped(self._high)

    def unit(self, codes: Floats) -> Floats:
        """Return the place of each point on each interval."""
        warped = self._warped(codes[..., self.columns])
        return np.asarray((warped - self._start) / (self._end - self._start))

    def placed(self, codes: Floats, unit: Floats) -> Floats:
        """Return the points at other places. A number whose place is the same keeps its digits."""
        values = (1 - unit) * self._start + unit * self._end
        values[..., self._log] = np.exp(values[..., self._log]) - self._offsets
        values = np.where(unit <= 0, self._low, np.where(unit >= 1, self._high, values))
        values = np.clip(np.where(self.whole, np.rint(values), values), self._low, self._high)
        moved = codes.copy()
        moved[..., self.columns] = np.where(
            unit == self.unit(codes), codes[..., self.columns], values
        )
        return moved

    def slopes(self, codes: Floats, at: Readings) -> Floats:
        """Return the derivatives of the clauses, as (points, clauses, intervals)."""
        (n, m), d = at.values.shape, len(self.columns)
        unit, copies = self.unit(codes), np.repeat(codes[:, None], d, 1)
        signs = np.where(unit < 0.5, 1.0, -1.0)
        near = self.placed(copies, unit[:, None] + DIFFERENCE * signs[:, None] * np.eye(d))
        for k in np.flatnonzero(self.whole):
            i = self.columns[k]
            near[:, k, i] = np.where(
                near[:, k, i] == codes[:, i], codes[:, i] + signs[:, k], near[:, k, i]
            )
        steps = np.diagonal(self.unit(near), axis1=1, axis2=2) - unit
        values = self.rule.measure(near.reshape(n * d, codes.shape[1])).values.reshape(n, d, m)
        slopes = ((values - at.values[:, None]) / steps[..., None]).transpose(0, 2, 1)
        return np.where(np.isfinite(slopes) & at.numeric[..., None], slopes, 0.0)

    def step(self, codes: Floats, at: Readings, slopes: Floats, mobility: Floats) -> Floats:
        """Return the points that would meet the clauses if these were linear."""
        if not len(self.columns):
            return codes
        start, values = self.unit(codes), np.where(np.isfinite(at.values), at.values, 0)
        unit = _solve(start, values, at.equal, slopes, mobility)
        # Whole numbers are rounded half at a time, the coarsest first, and the rest make up for it.
        effect = np.abs(slopes).sum((0, 1)) / (self._high - self._low)
        left = np.flatnonzero(self.whole)[np.argsort(-effect[self.whole], kind="stable")]
        mobility = mobility.copy()
        while len(left):
            group, left = np.split(left, [(len(left) + 1) // 2])
            unit[:, group], mobility[:, group] = self.unit(self.placed(codes, unit))[:, group], 0
            reached = values + (slopes @ (unit - start)[..., None])[..., 0]
            unit = _solve(unit, reached, at.equal, slopes, mobility)
        return self.placed(codes, unit)

    def project(
        self,
        codes: Floats,
        mobility: Floats | None = None,
        slopes: Floats | None = None,
        steps: int = STEPS,
    ) -> tuple[Floats, Readings]:
        """Return the points as near to allowed as they came, and their readings.

        An interval moves in proportion to the square of its ``mobility``. ``slopes`` are those of
        a point nearby, to begin with.
        """
        codes, at = codes.copy(), self.rule.measure(codes)
        (n, m), d = at.values.shape, len(self.columns)
        mobility = np.ones((n, d)) if mobility is None else mobility
        stale, fresh, damping = np.full(n, slopes is None), np.zeros(n, bool), np.ones(n)
        slopes = np.zeros((n, m, d)) + (0 if slopes is None else slopes)
        errors = _errors(at)
        live = (errors > PRECISE * at.holds) & (d > 0)
        for _ in range(steps):
            if not len(k := np.flatnonzero(live)):
                break
            if len(old := k[stale[k]]):
                slopes[old], fresh[old] = self.slopes(codes[old], at.take(old)), True
            start = self.unit(codes[k])
            move = self.unit(self.step(codes[k], at.take(k), slopes[k], mobility[k])) - start
            trial = self.placed(codes[k], start + damping[k, None] * move)
            new = self.rule.measure(trial)
            reached, held = _errors(new), at.holds[k]
            better = np.where(new.holds == held, reached < errors[k], new.holds)
            move = self.unit(trial) - start
            surprise = new.values - at.values[k] - (slopes[k] @ move[..., None])[..., 0]
            surprise = np.where(new.numeric & np.isfinite(surprise), surprise, 0)
            is_wrong = np.abs(surprise).max(1) > SURPRISE * reached
            stale[k] = (reached > SLOW * errors[k]) & np.where(better, is_wrong, ~fresh[k])
            # A full step on true slopes that gains nothing cannot be bettered by a shorter one.
            hopeless = ~better & fresh[k] & ~is_wrong & ~np.isnan(new.values).any(1)
            damping[k] = np.where(better, np.minimum(2 * damping[k], 1), damping[k] / 4 ** fresh[k])
            damping[k[hopeless]] = 0
            slopes[k] += _broyden(move, surprise * better[:, None])
            gained = k[better]
            codes[gained], errors[gained], fresh[gained] = trial[better], reached[better], False
            at.put(gained, new.take(better))
            live[k] = ~held & (errors[k] > PRECISE * at.holds[k]) & (damping[k] > LEAST_DAMPING)
        return codes, at

    def retract(self, codes: Floats, anchor: Floats) -> tuple[Floats, Bools]:
        """Bisect towards the numbers of an allowed point, and say for which that helped.

        This needs no more of the rule than a truth value.
        """
        outer, inner = self.unit(codes), self.unit(anchor) + np.zeros((len(codes), 1))
        found, holds = codes.copy(), np.zeros(len(codes), bool)
        for _ in range(HALVINGS if len(self.columns) else 0):
            middle = (outer + inner) / 2
            trial = self.placed(codes, middle)
            good = self.rule.measure(trial).holds
            found[good], inner[good], outer[~good] = trial[good], middle[good], middle[~good]
            holds |= good
        return found, holds

    def mobility(self, codes: Floats, origin: Floats) -> Floats:
        """Hold what a move from ``origin`` has changed, and what lies on a bound."""
        unit, moved = self.unit(codes), (codes != origin)[:, self.columns]
        return np.where(moved, HELD, np.where((unit <= 0) | (unit >= 1), HELD**0.5, 1.0))

    def differ(self, point: Floats, other: Floats) -> bool:
        """Say whether a point differs from another, or all others, by more than rounding."""
        changed = point != other
        far = np.abs(self.unit(point) - self.unit(other)) > NEAREST
        changed[..., self.columns] &= far | self.whole
        return bool(changed.any(-1).all())

    def _warped(self, values: Floats) -> Floats:
        warped = values.copy()
        warped[..., self._log] = np.log(values[..., self._log] + self._offsets)
        return warped


def _errors(at: Readings) -> Floats:
    counted = at.numeric | np.isnan(at.values)
    return np.asarray(np.sqrt(((at.violations * counted) ** 2).sum(1)))


def _broyden(move: Floats, surprise: Floats) -> Floats:
    """Return the least change of the slopes that explains what a move has brought."""
    squares = (move**2).sum(1, keepdims=True)
    direction = move / np.where(squares > DIFFERENCE**2, squares, np.inf)
    return np.asarray(surprise[..., None] * direction[:, None])


def _solve(start: Floats, values: Floats, equal: Bools, slopes: Floats, mobility: Floats) -> Floats:
    """Take short steps onto linear clauses. A clause or bound that is hit stays active."""
    unit, mobility, active = start.copy(), mobility.copy(), equal.copy()
    slopes = np.broadcast_to(slopes, (*values.shape, start.shape[1]))
    norms = np.sqrt((slopes**2).sum(2))
    aims, k = np.where(equal, 0, MARGIN * norms), np.arange(len(start))
    for count in range(PASSES):
        gaps = values[k] + (slopes[k] @ (unit - start)[k, :, None])[..., 0]
        broken = np.where(equal[k], np.abs(gaps) > count * MARGIN * norms[k], gaps > 0)
        broken &= norms[k] > 0
        active[k] |= broken
        k, gaps = k[broken.any(1)], gaps[broken.any(1)]
        if not len(k):
            break
        used = np.flatnonzero(active[k].any(0))
        rows = (slopes[k] * active[k, :, None])[:, used] * mobility[k, None]
        lengths = np.sqrt((rows**2).sum(2, keepdims=True))
        lengths[lengths == 0] = np.inf
        rows, sides = rows / lengths, (gaps + aims[k])[:, used, None] / lengths
        columns = rows.transpose(0, 2, 1)
        if len(used) <= start.shape[1]:
            move = columns @ np.linalg.solve(rows @ columns + RIDGE * np.eye(len(used)), sides)
        else:
            move = np.linalg.solve(columns @ rows + RIDGE * np.eye(start.shape[1]), columns @ sides)
        free = unit[k] - mobility[k] * np.nan_to_num(move[..., 0])
        moved = np.abs(free - unit[k]).max(1) > MARGIN / 10
        unit[k] = np.clip(free, 0, 1)
        mobility[k] *= unit[k] == free
        k = k[moved]
    return unit
