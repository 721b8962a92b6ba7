"""A tape over boxes: the range of each node, contraction, and the Jacobian. Boxes are columns.

Each holds for any errors that the sums allow, and so for what the user's function computes.
"""

import numpy as np

from tableopt.exact.algebra import intervals as iv
from tableopt.exact.algebra.functions import LIBRARY
from tableopt.exact.algebra.intervals import EPSILON, TINY, Interval
from tableopt.exact.algebra.tape import Step, Tape
from tableopt.numerics.arrays import Floats


def unbounded(tape: Tape, box: Interval) -> Interval:
    """Return ranges that say only what the box says."""
    ranges = Interval(*np.multiply.outer([-np.inf, np.inf], np.ones((tape.size, box.lo.shape[1]))))
    ranges.lo[: tape.n_leaves] = box.lo - TINY * (box.lo != 0)
    ranges.hi[: tape.n_leaves] = box.hi + TINY * (box.hi != 0)
    return ranges


def _terms(step: Step, ranges: Interval) -> Interval:
    factors = step.roundoff.signed
    first, second = factors * ranges.lo[step.args], factors * ranges.hi[step.args]
    terms = Interval(np.minimum(first, second), np.maximum(first, second))
    return terms if step.roundoff.loose is None else Interval(*np.where(factors, terms, 0))


def _spread(step: Step, ranges: Interval, errors: Floats | float) -> Floats | float:
    """Add to the errors of the constants the terms that may have either sign."""
    loose = step.roundoff.loose
    return errors if loose is None else errors + loose @ np.abs(ranges.magnitude)


def _sum_below(step: Step, terms: Floats, constants: Floats | float) -> Floats:
    low = step.adder @ (terms - step.roundoff.shares * np.abs(terms)) + constants
    return np.fmax(iv.down(low, 0), -np.inf)


def _sum(
    step: Step, ranges: Interval, constants: Floats | float, errors: Floats | float
) -> Interval:
    terms, spread = _terms(step, ranges), _spread(step, ranges, errors)
    return Interval(
        _sum_below(step, terms.lo, constants - spread),
        -_sum_below(step, -terms.hi, -constants - spread),
    )


def forward(tape: Tape, ranges: Interval) -> None:
    """Narrow each node to what its arguments allow."""
    for step in tape.steps:
        if step.op == "sum":
            found = _sum(step, ranges, step.constants, step.roundoff.errors)
        elif step.op == "call":
            found = step.function.image(ranges.at(step.args))
        else:
            a, b = ranges.at(step.first), ranges.at(step.second)
            larger = Interval(np.maximum(a.lo, b.lo), np.maximum(a.hi, b.hi))
            found = iv.multiply(a, b) if step.op == "times" else larger
        ranges.lo[step.nodes], ranges.hi[step.nodes] = iv.meet(found, ranges.at(step.nodes))


def _room(step: Step, lows: Floats, constants: Floats, top: Floats) -> Floats:
    """Return the most that each term can be, if the others are least and the sum is ``top``."""
    endless = np.isinf(lows)
    lows = np.where(endless, 0, lows)
    doubts = step.roundoff.shares * np.abs(lows)
    top = top + (step.sizes[:, None] + 4) * EPSILON * np.abs(top)
    spare = top - constants - step.adder @ (lows - doubts)
    others = np.repeat(step.adder @ endless.astype(float), step.sizes, 0) > endless
    return np.where(others, np.inf, np.repeat(spare, step.sizes, 0) + lows)


def _arguments(step: Step, ranges: Interval, own: Interval) -> Interval:
    """Return what is left for each argument of some sums."""
    terms, roundoff = _terms(step, ranges), step.roundoff
    spread = _spread(step, ranges, roundoff.errors)
    low = -_room(step, -terms.hi, -step.constants - spread, -own.lo)
    ends = np.array([low, _room(step, terms.lo, step.constants - spread, own.hi)]) / roundoff.signed
    lo, hi = np.where(roundoff.signed > 0, ends, ends[::-1])
    found = iv.outward(lo, hi, 2 * roundoff.shares)
    return found if roundoff.loose is None else iv.unknown(roundoff.signed == 0, found)


def backward(tape: Tape, ranges: Interval) -> None:
    """Narrow each node to what the nodes that use it allow."""
    for step in reversed(tape.steps):
        own, args = ranges.at(step.nodes), ranges.at(step.args)
        if step.op == "sum":
            found = _arguments(step, ranges, own)
        elif step.op == "call":
            found = step.function.preimage(own, args)
        else:
            own = ranges.at(np.tile(step.nodes, 2))
            other = ranges.at(np.append(step.second, step.first))
            if step.op == "times":
                found = iv.factor(own, other, args)
            else:
                found = Interval(np.where(other.hi < own.lo, own.lo, -np.inf), own.hi)
        order, targets, starts = step.by_argument
        ranges.lo[targets] = np.fmax(ranges.lo[targets], np.fmax.reduceat(found.lo[order], starts))
        ranges.hi[targets] = np.fmin(ranges.hi[targets], np.fmin.reduceat(found.hi[order], starts))


def natural(tape: Tape, box: Interval) -> Interval:
    """Return the range of each node over the whole box."""
    ranges = unbounded(tape, box)
    forward(tape, ranges)
    return ranges


def over(tape: Tape, box: Interval) -> Interval:
    """Return the `natural` ranges of one box, which is no column, as a column."""
    return natural(tape, box.at(np.s_[:, None]))


def deviations(tape: Tape, ranges: Interval) -> Floats:
    """Bound how far the function's value of each node is from the tape's, within these ranges."""
    sizes, found = np.abs(ranges.magnitude), np.zeros(ranges.lo.shape)
    for step in tape.steps:
        if step.op == "sum":
            own = (
                step.roundoff.absolute @ found + step.roundoff.matrix @ sizes + step.roundoff.errors
            )
        elif step.op == "call":
            own = step.function.change(ranges.at(step.args), found[step.args])
        elif step.op == "times":
            own = np.nan_to_num(
                [sizes[step.first] * found[step.second], sizes[step.second] * found[step.first]],
                posinf=np.inf,
            ).sum(0)
        else:
            own = np.maximum(found[step.first], found[step.second])
        found[step.nodes] = np.fmin(own + LIBRARY * sizes[step.nodes] + TINY, np.inf)
    return found


def jacobian(tape: Tape, ranges: Interval) -> Interval:
    """Enclose each node's gradient, as (nodes, leaves, boxes), given the `natural` ranges."""
    n, count = tape.n_leaves, ranges.lo.shape[1]
    d = Interval(*np.zeros((2, tape.size, n, count)))
    d.lo[:n] = d.hi[:n] = np.eye(n)[:, :, None]
    flat, spread = Interval(*(end.reshape(tape.size, -1) for end in d)), np.s_[:, None]
    for step in tape.steps:
        if step.op == "sum":
            flat.lo[step.nodes], flat.hi[step.nodes] = _sum(step, flat, 0.0, 0.0)
            continue
        if step.op == "call":
            slopes = step.function.slopes(ranges.at(step.args))
            found = iv.multiply(slopes.at(spread), d.at(step.args))
        else:
            a, b, da, db = (x.at(i) for x in (ranges, d) for i in (step.first, step.second))
            a, b = a.at(spread), b.at(spread)
            if step.op == "times":
                found = iv.add(iv.multiply(a, db), iv.multiply(b, da))
            else:
                found = iv.join(iv.only(a.hi >= b.lo, da), iv.only(b.hi >= a.lo, db))
        d.lo[step.nodes], d.hi[step.nodes] = found
    return d


def mean_value(box: Interval, at_centre: Interval, gradients: Interval) -> Interval:
    """Enclose some nodes by their values at the box's centre and their gradients over it."""
    offsets = iv.outward(box.lo - box.centre, box.hi - box.centre)
    changes = iv.multiply(gradients, offsets)
    low = iv.total(np.concatenate([at_centre.lo[None], changes.lo.swapaxes(0, 1)]))
    high = -iv.total(-np.concatenate([at_centre.hi[None], changes.hi.swapaxes(0, 1)]))
    return Interval(low, high)
