"""The relaxation under limits, by the augmented Lagrangian (the method of multipliers)."""

from collections.abc import Callable

import numpy as np

from tableopt.gradient.limits import Limits
from tableopt.gradient.palette import Palette
from tableopt.gradient.relaxation import Blend, Function, RelaxedProblem
from tableopt.numerics.arrays import Floats

# The quadratic term at first outweighs func's slopes at a miss of 1 / this of a column's range.
# A soft start finds better layouts: a structure forms first, and is then thinned to its limit.
STIFFNESS, MOST_STIFFNESS = 2.0, 1e6
# It grows by this factor when a round does not halve the miss, unless that is negligible.
STIFFENING, NEGLIGIBLE = 2, 1e-3
BISECTIONS = 24


class Lagrangian:
    """Keeps the multipliers from round to round, and the best blend that meets the limits."""

    def __init__(self, palette: Palette, limits: Limits) -> None:
        self._palette, self._limits = palette, limits
        self._inner = RelaxedProblem(palette, limits.n)
        self._multipliers: Floats = np.zeros(len(limits.columns))
        self._stiffness, self._miss = STIFFNESS, np.inf
        self.best: Blend | None = None

    @property
    def is_settled(self) -> bool:
        """Whether the latest round ended at the limits, or as near as it can."""
        return self._miss <= NEGLIGIBLE or self._stiffness == MOST_STIFFNESS

    def search(self, func: Function, amounts: Floats, enough: Callable[[Blend], bool]) -> Blend:
        """Descend for one round, and update the multipliers. The blend may miss the limits."""
        limits, weight = self._limits, 0.0

        def pull(z: Floats) -> tuple[Floats, Floats]:
            totals = limits.shares_of(z).sum(0)
            miss = totals - (totals + self._multipliers / weight).clip(limits.low, limits.high)
            return miss, self._multipliers + weight * miss

        def augmented(z: Floats) -> tuple[float, Floats]:
            nonlocal weight
            value, gradient = func(z)
            if not weight:
                slope = np.ptp(gradient @ self._palette.specs[self._palette.corners].T, axis=1)
                scale = max(slope.mean(), np.abs(self._multipliers).max()) or 1.0
                weight = self._stiffness * scale / limits.n
            miss, slopes = pull(z)
            gradient = gradient.copy()
            gradient[:, limits.columns] += slopes / limits.spans
            return value + float(miss @ (self._multipliers + slopes)) / 2, gradient

        blend = self._inner.search(augmented, amounts, enough)
        misses, self._multipliers = pull(blend.z)
        miss = float(np.abs(misses).max()) / limits.n
        if miss > max(self._miss / 2, NEGLIGIBLE):
            self._stiffness = min(STIFFENING * self._stiffness, MOST_STIFFNESS)
        self._miss = miss
        return blend

    def restored(self, amounts: Floats) -> Floats:
        """Return amounts near these that meet the limits."""
        totals = self._limits.shares_of(self._inner.blended(amounts)[0]).sum(0)
        added = self._limits.admixture(totals, self._palette.corners)
        if len(added) == 2:
            return np.asarray((1 - added.sum()) * amounts + added[1]).clip(0, 1)
        amounts = amounts + 1e-300
        return np.asarray((1 - added.sum()) * amounts / amounts.sum(1, keepdims=True) + added)

    def record(self, func: Function, amounts: Floats) -> Blend:
        """Evaluate a blend near these amounts that meets the limits, and keep the best."""
        z = self._inner.blended(amounts := self.restored(amounts))[0]
        value, gradient = func(z)
        if self.best is None or value <= self.best.value:
            self.best = Blend(amounts, z, value, self._gap(z, gradient))
        return self.best

    def _gap(self, z: Floats, gradient: Floats) -> float:
        """Bound what the linear model can gain within the limits.

        By weak duality any prices give a bound. Each multiplier is tightened by bisection.
        """
        limits, corners, prices = self._limits, self._palette.corners, self._multipliers.copy()
        slopes = self._palette.slopes(z, gradient)
        shares, reach = limits.shares[corners], np.ptp(slopes, axis=1).max() + np.abs(prices).sum()
        low, high = np.maximum(limits.low, 0), np.minimum(limits.high, limits.n)
        for k in range(len(prices)):
            below, above = -reach * np.isfinite(limits.low[k]), reach * np.isfinite(limits.high[k])
            for _ in range(BISECTIONS):
                prices[k] = (below + above) / 2
                total = shares[(slopes + shares @ prices).argmin(1), k].sum()
                is_cheap = total > (high[k] if prices[k] > 0 else low[k])
                below, above = (prices[k], above) if is_cheap else (below, prices[k])
        least = (slopes + shares @ prices).min(1).sum() - prices @ np.where(prices > 0, high, low)
        return max(0.0, -float(least))
