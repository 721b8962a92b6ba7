"""A formula at many points at once."""

from typing import Any

import numpy as np

from tableopt.formula.operations import UFUNCS, Formula
from tableopt.numerics.arrays import Floats


def evaluate(formula: Formula, codes: Floats, blur: float = 0.0) -> Floats:
    """Return a row of outputs for each encoded point, whose choices must be the formula's.

    With ``blur``, each step errs at random by about that share, to show what rounding can do.
    """
    rng, values = np.random.default_rng(0), list[Any]()
    zeros = np.zeros(len(codes))
    value: Any
    for name, args, data, column, _ in formula.operations:
        if column is not None:
            value = column.floats(codes[:, column.dimension].astype(int))
        elif name in UFUNCS:
            value = UFUNCS[name](*[values[i] for i in args])
        elif name == "linear":
            weights = data[0] + rng.normal(size=len(args)) * data[1] if blur else np.array(data[0])
            value = weights @ np.array([values[i] + zeros for i in args])
        else:
            value = codes[:, data] if name == "variable" else data
        values.append(value * rng.normal(1, blur, len(codes)) if blur and args else value)
    outputs = np.empty((len(codes), len(formula.outputs)))
    for k, i in enumerate(formula.outputs.values()):
        outputs[:, k] = values[i]
    return outputs


def fails_at(formula: Formula, codes: Floats) -> bool:
    """Say whether a formula covers an encoded point, and has an output there that is not finite."""
    is_covered = all(codes[i] in rows for i, rows in formula.rows.items())
    return is_covered and not np.isfinite(evaluate(formula, codes[None])).all()
