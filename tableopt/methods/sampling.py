"""Random points that may still be asked."""

from collections.abc import Iterator

import numpy as np

from tableopt.geometry.branch import Branch
from tableopt.methods import promising
from tableopt.methods.protocol import History
from tableopt.methods.rules import walk
from tableopt.methods.rules.guesses import guesses
from tableopt.methods.rules.projection import Projector
from tableopt.methods.rules.readings import Rule
from tableopt.methods.rules.totals import with_totals
from tableopt.numerics.arrays import Floats, Key

DRAWS = 20_000  # before a space constraint counts as impossible to meet
LISTABLE = 200_000  # a branch of up to this many points is searched in full
SCREENED = 100  # from so many points on, an aggregate judges them all at once
SCATTERINGS = 2  # attempts to follow a rule to an open point
FIRST_KNOWN = 20  # points among which an allowed one is sought, to look for totals
MOST_KNOWN = 500  # the newest points, from which a new one keeps its distance


def first_open(codes: Floats, history: History, repeats: int = 1) -> Key | None:
    """Return the first of the encoded points that may be asked."""
    if len(codes) >= SCREENED and history.prospects and history.prospects.binds:
        codes = codes[history.prospects.shortfall(codes) == 0]
    keys = (tuple(row.tolist()) for row in codes)
    return next((key for key in keys if history.is_open(key, repeats)), None)


def guide(whole: Branch, history: History) -> Rule | None:
    """Return the rule to follow, unless filtering by it is enough."""
    rule = history.rule
    if rule is None or not rule.guides:
        return None
    whole = Branch.whole(whole.axes) if history.scope else whole  # the rule's form is the same
    known = _known(whole, history)[:FIRST_KNOWN]
    with np.errstate(all="ignore"):
        at = rule.measure(
            known if len(known) else whole.spread(np.full((1, len(whole.parts)), 0.5))
        )
        if not at.numeric.all():
            if not (len(known) and at.holds.any()):
                known = guesses(whole, np.random.default_rng(0))
                at = rule.measure(known)
            if at.holds.any():
                rule = with_totals(Projector(rule, whole), known[at.holds][0])
    return rule


def nearby_open(branch: Branch, history: History, rng: np.random.Generator) -> Key | None:
    """Try briefly for an open point of a branch."""
    key = first_open(branch.sample(50, rng), history)
    if key is None and (rule := guide(Branch.whole(branch.axes), history)):
        return first_open(_scattered(Projector(rule, branch), history, rng), history)
    return key


def any_open(whole: Branch, history: History, repeats: int, rng: np.random.Generator) -> Key | None:
    """Search hard for an open point, and repeat one only when there is no other."""
    for allowed in sorted({1, repeats}):
        for codes in _batches(whole, history, rng):
            key = first_open(codes, history, allowed)
            if key is not None:
                return key
    return None


def is_listable(whole: Branch, history: History) -> bool:
    """Say whether `any_open` looks at every point."""
    return whole.size <= max(LISTABLE, 4 * len(history.uses))


def _known(branch: Branch, history: History) -> Floats:
    """Return the points of a branch that are told or pending."""
    codes = np.array([key[: len(branch.parts)] for key in history.uses])
    codes = codes.reshape(-1, len(branch.parts))
    return np.asarray(codes[branch.holds(codes)])


def _scattered(projector: Projector, history: History, rng: np.random.Generator) -> Floats:
    """Return allowed points, first those that are far from the ones asked."""
    branch = projector.branch
    known = _known(branch, history)[-MOST_KNOWN:]
    with np.errstate(all="ignore"):
        found = walk.scatter(projector, known, rng)
    found = found[[projector.differ(point, known) for point in found]]
    return walk.farthest_first(branch, found, known) if len(found) else found


def _batches(whole: Branch, history: History, rng: np.random.Generator) -> Iterator[Floats]:
    yield whole.sample(20, rng)
    if rule := guide(whole, history):
        projector = Projector(rule, whole)
        yield from (_scattered(projector, history, rng) for _ in range(SCATTERINGS))
    if history.prospects and history.prospects.has_refused and whole.size > DRAWS:
        yield whole.sample(1000, rng)
        yield from promising.walks(whole, history.prospects, _known(whole, history), rng)
    # An uncertain refusal ends no run, so every ask would pay for the whole list.
    is_certain = history.prospects is None or history.prospects.is_final
    if is_listable(whole, history) and (is_certain or whole.size <= DRAWS):
        order = rng.permutation(int(whole.size))
        yield from (whole.points(order[i : i + 1000]) for i in range(0, len(order), 1000))
        return
    for _ in range(DRAWS // 1000):
        yield whole.sample(1000, rng)
    # A rule that chance rarely meets may still hold next to the points that met it.
    known = np.array([key[: len(whole.parts)] for key in history.uses])
    for _ in range(5 if len(known) else 0):
        codes = known[rng.integers(len(known), size=1000)]
        change = rng.integers(codes.shape[1], size=(1000, 1)) == np.arange(codes.shape[1])
        yield np.where(change, whole.sample(1000, rng), codes)
    yield known
