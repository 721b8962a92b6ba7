"""Comparing a formula with the function, where a symbol is likeliest to have been told apart."""

from collections.abc import Iterable, Iterator

import numpy as np

from tableopt.formula.calls import Caller, Disagreement, has_value
from tableopt.formula.evaluation import evaluate, fails_at
from tableopt.formula.kinds import kind_of
from tableopt.formula.operations import Column, Formula
from tableopt.numerics.arrays import Floats, Ints

RANDOM_POINTS = 3  # beside the two corners, and the point nearest 0
SCOUTS = 256  # points at which only the formula is computed
MOST_ODD_ROWS = 100  # of one choice
AGREEMENT = 1e-9  # relative; a larger difference must be explained by rounding
BLUR, BLURRED, SAFETY = 1e-12, 8, 10  # an error far above rounding; the draws; times their spread


def odd_rows(columns: Iterable[Column]) -> dict[int, set[int]]:
    """Return for each choice a row with each type of cell, and with each object."""
    found: dict[int, set[int]] = {}
    for column in dict.fromkeys(columns):
        if column.types in ({int}, {str}):
            continue
        if column.types <= {float, np.float64}:
            rows = column.rows[np.isnan(column.floats(column.rows))][:1].tolist()
        else:
            kinds = [
                (type(v), kind_of(v), id(v) if kind_of(v) in ("object", "truth") else 0)
                for v in column.values
            ]
            rows = list(dict(zip(kinds, column.rows.tolist(), strict=True)).values())
        found.setdefault(column.dimension, set()).update(rows)
    return found


def _doubtful_rows(formula: Formula, odd: dict[int, set[int]]) -> dict[int, Ints]:
    """Add the rows at which some column has no value."""
    found = {i: np.isin(rows, list(odd.get(i, ()))) * 2 for i, rows in formula.rows.items()}
    for column in (op.column for op in formula.operations if op.column is not None):
        found[column.dimension] |= ~np.isfinite(column.floats(formula.rows[column.dimension]))
    return {
        i: formula.rows[i][
            np.argsort(-marks, kind="stable")[: min(MOST_ODD_ROWS, (marks > 0).sum())]
        ]
        for i, marks in found.items()
    }


def _variations(base: Floats, rows: dict[int, Ints], together: bool) -> Iterator[Floats]:
    """Change the choices of a point to given rows: all at once, and unless ``together``, singly."""
    rows = {i: own for i, own in rows.items() if len(own)}
    for k in range(max(map(len, rows.values()), default=0) * (together or len(rows) > 1)):
        codes = base.copy()
        codes[list(rows)] = [own[k % len(own)] for own in rows.values()]
        yield codes
    for i, own in {} if together else rows.items():
        for row in own:
            yield np.where(np.arange(len(base)) == i, row, base)


def _is_handled(formula: Formula, point: Floats) -> bool:
    """Say whether an operation fails at a point, after which the function leaves the formula."""
    parts = (hazards.formula for hazards in formula.hazards if hazards.are_handled)
    return any(fails_at(part, point) for part in parts)


def _compare(caller: Caller, formula: Formula, codes: Floats) -> Floats:
    """Raise at a difference; return the points at which the function has a value."""
    titles, valued = list(formula.outputs), np.zeros(len(codes), bool)
    for k, (point, traced) in enumerate(zip(codes, evaluate(formula, codes), strict=True)):
        if _is_handled(formula, point):
            continue
        real = caller.outputs(point, titles)
        valued[k] = has_value(real)
        # Python raises where numpy goes on with infinity, so such an error proves nothing.
        is_mistake = isinstance(caller.error, ValueError) and has_value(traced)
        if is_mistake and caller.error is not None:
            caller.error.add_note(f"func raised this at {caller.point(point)}")
            raise caller.error
        if not valued[k] or np.isclose(real, traced, AGREEMENT, 0).all():
            continue
        near = evaluate(formula, np.tile(point, (BLURRED, 1)), BLUR)
        spread = SAFETY * np.abs(near - traced).max(0) + AGREEMENT * np.abs(traced)
        is_undefined = np.isfinite(real) & ~np.isfinite(traced) & ~np.isfinite(near).any(0)
        for j in np.flatnonzero((np.abs(real - traced) > spread) | is_undefined):
            raise Disagreement.at(caller.point(point), titles[j], real[j], traced[j])
    return codes[valued]


def checked(caller: Caller, formula: Formula, odd: dict[int, set[int]], every_row: bool) -> Formula:
    """Return the formula with an example, if it agrees with the function."""
    n = caller.space.n_dims
    shares = np.vstack(
        [np.random.default_rng(0).random((RANDOM_POINTS + 1, n)), [[0] * n, [1] * n]]
    )
    codes = caller.points(formula.rows, shares)
    numbers = [i for i in range(n) if i not in formula.rows]
    codes[RANDOM_POINTS, numbers] = np.clip(0, *codes[-2:, numbers])
    # Where the formula has no value, the function may: through a complex number, or a handler.
    spread = caller.points(formula.rows, np.random.default_rng(1).random((SCOUTS, n)))
    if not (fine := has_value(evaluate(formula, spread))).all():
        codes = np.vstack([codes, spread[~fine][:RANDOM_POINTS], spread[fine][:1]])
    valued = _compare(caller, formula, codes)
    base = valued[0] if len(valued) else codes[0]
    others = list(_variations(base, _doubtful_rows(formula, odd), False))
    others += _variations(base, dict(formula.rows), True) if every_row else []
    if others:
        valued = np.vstack([valued, _compare(caller, formula, np.array(others))])
    return formula._replace(example=valued[0] if len(valued) else None)
