"""A related run's measurements in the columns of this run's objectives, limits and outputs."""

from typing import Any

import numpy as np

from tableopt.formula.aggregate.function import quietly
from tableopt.geometry import pareto
from tableopt.methods.related import RelatedRun
from tableopt.numerics.arrays import Bools, Floats, Ints
from tableopt.problem import titles
from tableopt.problem.outputs import Shape, read_outputs
from tableopt.record.archive import Entry
from tableopt.record.assessments import Assessments
from tableopt.record.judge import Judge
from tableopt.record.measurement import Layout, Measurement
from tableopt.record.outside import Place
from tableopt.record.related.earlier import Earlier, finite
from tableopt.record.related.readers import spelt_as
from tableopt.space.values import brief

Found = dict[str, str | None]  # for each of this run's titles, the related run's


def objectives(run: Earlier, judge: Judge) -> Found:
    """Find each objective by its name, or else by its place among as many."""
    labels = judge.objectives.labels
    found = {label: _title(label, run) for label in labels}
    spare = list(run.signs)
    if run.space is None and len(labels) == 1 and judge.function is None:
        spare = [spelt_as("value", run.columns)] if _title("value", run) else list(run.columns)
    is_named = judge.objectives.names and not all(t.casefold().startswith("value") for t in spare)
    if not any(found.values()) and len(spare) == len(labels) and not (is_named and run.signs):
        return dict(zip(labels, spare, strict=True))
    return found


def align(
    run: Earlier,
    places: list[Place],
    codes: Floats,
    judge: Judge,
    layout: Layout | None,
    shape: Shape | None,
) -> tuple[RelatedRun, list[str]]:
    """Return the trials as a method takes them, and what did not match.

    ``run`` has the trials at ``places`` only. Before this run has a trial, only its objectives
    are known.
    """
    goals = objectives(run, judge)
    verdict = {*goals.values(), *run.signs}
    outputs = {t: _output(t, run, verdict, layout) for t in _output_titles(judge, shape)}
    taken = {*goals.values(), *outputs.values()}
    limits = {title: _limit(title, run, taken) for title in _limit_titles(layout)}
    values, bounds, vectors = (_matrix(run, found) for found in (goals, limits, outputs))
    # A value without a name may be another quantity than today's, such as its negative.
    values *= [
        run.signs.get(title or "", sign) if (title or "").startswith("value") else sign
        for title, sign in zip(goals.values(), judge.objectives.signs, strict=True)
    ]
    lacking = [t for found in (goals, outputs, limits) for t in found if found[t] is None]
    unused = [title for title in run.columns if title not in {*taken, *limits.values()}]
    if shape and callable(judge.function) and any(outputs.values()):
        verdicts = _judged(places, vectors, judge, layout, shape)
        is_new: Any = (
            np.isfinite(verdicts).any(0).tolist()
        )  # never mix the verdicts of two functions
        values, bounds = np.split(
            np.where(is_new, verdicts, np.hstack([values, bounds])), [len(goals)], axis=1
        )
        renewed = [title for title, mark in zip([*goals, *limits], is_new, strict=True) if mark]
        lacking = [title for title in lacking if title in outputs or title not in renewed]
    notes = [f"lacks {brief(lacking)}"] * bool(lacking)
    notes += [f"has {brief(unused)}, which this run does not measure"] * bool(unused)
    failed = np.isnan(np.hstack([values, vectors])).all(1) & any(taken)
    likely = bounds if layout is not None else _likely_limits(run, unused)
    order, feasible = _by_merit(run, values, likely, failed)
    vectors = np.hstack([vectors, bounds]) if judge.cost else vectors
    arrays: tuple[Any, ...] = codes, values, bounds, vectors, feasible, failed
    return RelatedRun(*(array[order] for array in arrays)), notes


def _likely_limits(run: Earlier, spare: list[str]) -> Floats:
    """Guess which columns are constraints, unless the run says which trials are feasible.

    This only chooses the first trial, which then names the constraints.
    """
    known = {
        title: title
        for title in ([] if any(run.feasible) else spare)
        if title.startswith("constraint_")
        or ((run.columns[title] > 0).any() and (run.columns[title] < 0).any())
    }
    return _matrix(run, dict(known))


def _by_merit(run: Earlier, values: Floats, limits: Floats, failed: Bools) -> tuple[Ints, Bools]:
    """Return the trials' order, the best first, and which are feasible."""
    sizes = np.nan_to_num(np.abs(limits)).mean(0) + 1e-300
    violations = np.nansum(np.maximum(limits, 0) / sizes, 1)
    marks = np.array([mark is not False for mark in run.feasible])
    feasible = ~failed & (violations == 0 if np.isfinite(limits).any() else marks)
    is_beaten = np.ones(len(values), bool)
    if len(whole := np.flatnonzero(feasible & np.isfinite(values).all(1))):
        is_beaten[whole[pareto.nondominated(values[whole])]] = False
    ranks = np.argsort(np.argsort(values, 0, kind="stable"), 0, kind="stable")
    keys = ranks.min(1) + ranks.mean(1), is_beaten, violations, ~feasible, failed
    return np.lexsort(keys), feasible


def _title(wanted: str, run: Earlier) -> str | None:
    """Find a column. An export adds an underscore to a title that it has given away."""
    title: str | None = spelt_as(wanted, run.columns)
    return title or (f"{wanted}_" if f"{wanted}_" in run.columns else None)


def _output(wanted: str, run: Earlier, goals: set[str | None], layout: Layout | None) -> str | None:
    """Find an output, which comes after an objective of its name, and before a constraint."""
    title, later = _title(wanted, run), "_" * (wanted in _limit_titles(layout))
    return f"{title}_" if title in goals and f"{title}_{later}" in run.columns else title


def _limit(wanted: str, run: Earlier, taken: set[str | None]) -> str | None:
    """Find a constraint, which comes after an output or an objective of its name."""
    while f"{wanted}_" in run.columns:
        wanted += "_"
    return None if (title := _title(wanted, run)) in taken else title


def _limit_titles(layout: Layout | None) -> list[str]:
    keys = layout if isinstance(layout, tuple) else range(layout or 0)
    return [titles.of_key(titles.CONSTRAINT, key) for key in keys]


def _output_titles(judge: Judge, shape: Shape | None) -> list[str]:
    if judge.cost:
        return titles.of_array(titles.DEMANDS, (len(judge.cost.A),))
    sizes = shape.by_name.items() if shape else ()
    return [
        t for key, size in sizes for t in titles.of_array(titles.of_key(titles.OUTPUT, key), size)
    ]


def _matrix(run: Earlier, found: Found) -> Floats:
    matrix = np.full((len(run.feasible), len(found)), np.nan)
    for column, title in zip(matrix.T, found.values(), strict=True):
        column[:] = run.columns.get(title or "", np.nan)
    return matrix


def _judged(
    places: list[Place], vectors: Floats, judge: Judge, layout: Layout | None, shape: Shape
) -> Floats:
    """Return the values and the limits that today's function gives for earlier outputs."""
    assert judge.function is not None
    assessments = Assessments(judge.function, judge.space, shape, judge.objectives)
    told = (Measurement(read_outputs(shape.unflatten(vector)), None) for vector in vectors)
    with quietly():
        pairs = zip(places, told, strict=True)
        assessments.follow([Entry(place, y, None, True, 0, 0) for place, y in pairs])
    return finite([[*judge.values(v.y), *v.limits(layout)] for v in assessments.verdicts])
