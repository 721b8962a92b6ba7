"""Random points of the kinds that tight rules often allow, though they may give no numbers."""

import numpy as np

from tableopt.geometry.axes import Rows, Span
from tableopt.geometry.branch import Branch
from tableopt.methods.rules.moves import like_axes
from tableopt.numerics.arrays import Floats, Ints

ROUNDS, EACH = 60, 16
TOTALS = 1, 100  # of shares, and of percentages
SMALLEST = 1e-3  # the share of each axis to which a guess may keep


def guesses(branch: Branch, rng: np.random.Generator) -> Floats:
    """Return points that are small, large or middling throughout, in order, or shares of a whole.

    Rows are ranked by one of their columns, or by their positions.
    """
    groups, d = like_axes(branch), len(branch.axes)
    widths = [axis.specs.shape[1] for axis in branch.axes if isinstance(axis, Rows)]
    batches = []
    for count in range(ROUNDS):
        unit, (column, style) = rng.random((EACH, d)), divmod(count, 6)
        if style < 3:
            reach = SMALLEST ** rng.random((EACH, 1))
            unit = style / 2 * (1 - reach) + reach * unit
        else:
            for group in groups if style < 5 else [np.arange(d)]:
                unit[:, group] = _in_order(unit[:, group], rng)
        if max(widths, default=0) >= ROUNDS // 6:
            column = int(rng.integers(max(widths) + 1))
        batches.append(_ranked(branch, column).spread(unit))
    highs = np.array(
        [axis.numbers(axis.high) if isinstance(axis, Span) else np.nan for axis in branch.axes]
    )
    for total in TOTALS:
        fitting = np.flatnonzero((highs <= total) & (highs > total / 100))
        for group in [*groups, fitting, np.flatnonzero(~np.isnan(highs))]:
            if len(group) > 1 and not np.isnan(highs[group[0]]):
                batches.append(_shares(branch, group, total, rng))
    return rng.permutation(np.vstack(batches))


def _in_order(unit: Floats, rng: np.random.Generator) -> Floats:
    """Make each row rise or fall. Half of the rows keep their entries apart, some far."""
    n, d = unit.shape
    apart = rng.random((n, 1)) * (rng.random((n, 1)) < 0.5)
    rising = (1 - apart**0.3) * np.sort(unit) + apart**0.3 * np.linspace(0, 1, d)
    return np.where(rng.random((n, 1)) < 0.5, rising, rising[:, ::-1]).clip(0, 1 - 1e-9)


def _shares(branch: Branch, group: Ints, total: float, rng: np.random.Generator) -> Floats:
    """Return points whose numbers in ``group`` sum to ``total``, as far as they lie in bounds."""
    codes = branch.sample(EACH, rng)
    spans = [part for i in group if isinstance(part := branch.parts[i], Span)]
    if len({span.step / span.denominator for span in spans}) > 1:
        return codes[:0]
    total = (total - sum(span.numbers(0) for span in spans)) * spans[0].denominator / spans[0].step
    low, high = np.array([(span.low, span.high) for span in spans]).T
    above = (high - low) * (1 + rng.random((EACH, len(group))))
    ends = np.cumsum(low + above * (total - low.sum()) / above.sum(1, keepdims=True), 1)
    if any(span.integer for span in spans):
        ends = np.rint(ends)
    codes[:, group] = np.diff(ends, prepend=0)
    return np.asarray(codes[branch.holds(codes)])


def _ranked(branch: Branch, column: int) -> Branch:
    parts = list(branch.parts)
    for i, (axis, part) in enumerate(zip(branch.axes, branch.parts, strict=True)):
        if isinstance(axis, Rows) and (k := column % (axis.specs.shape[1] + 1)):
            rows = np.asarray(part)
            parts[i] = rows[axis.specs[rows, k - 1].argsort(kind="stable")]
    return Branch(branch.axes, tuple(parts))
