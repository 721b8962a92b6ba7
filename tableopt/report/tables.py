"""The findings as titled tables, for the page and for the terminal."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from tableopt.display import summary
from tableopt.messages import counted
from tableopt.report.findings import Findings
from tableopt.space import Row
from tableopt.space.values import is_number

MOST_FIGURES, MOST_LIMITS = 30, 30  # columns of outputs, and rows of constraints
FRONT_FIGURES = 8


class Section(NamedTuple):
    """A table, and a sentence on it. Cells are texts or numbers."""

    title: str
    header: list[str]
    rows: list[list[Any]]
    note: str = ""


def text(cell: Any) -> str:
    """Write a cell."""
    if cell is None or (is_number(cell) and math.isnan(cell)):
        return ""
    if isinstance(cell, Row):
        return summary.row_name(cell) if cell.label == cell.position else text(cell.label)
    return f"{cell:.7g}" if isinstance(cell, float) else str(cell)


def overview(findings: Findings) -> str:
    """Count the trials in a sentence."""
    result, states = findings.result, Counter(findings.states.values())
    counts = {
        "feasible": int(result.feasible.sum()),
        **{
            state: states[state]
            for state in ("failed", "incomplete", "ruled out", "outside the space")
        },
    }
    parts = [f"{count} {state}" for state, count in counts.items() if count or state == "feasible"]
    total, discarded = len(findings.kept), int(result.discarded.sum())
    if not total:
        return "No trials yet."
    more = f" Another {discarded} discarded." * bool(discarded)
    return f"{counted(total, 'trial')}: {', '.join(parts)}.{more}"


def decision(findings: Findings) -> Iterator[Section]:
    """Yield the best design or the front, and the limits."""
    if findings.front:
        yield _front(findings)
    if findings.best is None:
        return
    title = "A balanced design of the front" if findings.front else "Best design"
    note = "" if findings.result.success else "No trial meets all limits. This one is nearest."
    yield _design(findings, findings.best, title if not note else "Least violating design", note)
    if findings.recommended is not None:
        note = "The results look noisy, and this design is likely to be better than the lucky one."
        yield _design(findings, findings.recommended, "Recommended design", note)
    if findings.limits:
        yield _limits(findings)


def alternatives(findings: Findings) -> Iterator[Section]:
    """Yield the nearest alternatives, if there are any."""
    if findings.best is None or not findings.alternatives:
        return
    (name,), best, rows = findings.objectives.labels, findings.best, []
    values = findings.figures[name]
    for trial in findings.alternatives:
        triples = zip(findings.names, findings.point(trial), findings.point(best), strict=True)
        changes = [f"{n} = {text(a) or 'none'}" for n, a, b in triples if repr(a) != repr(b)]
        loss = abs(values[trial] - values[best])
        share = f" ({loss / abs(values[best]):.1%})" if loss and values[best] else ""
        rows.append([trial, values[trial], f"{loss:.4g}{share}", "; ".join(changes)])
    note = "The next best designs that were tried, meet all limits, and differ clearly."
    yield Section("Nearest alternatives", ["trial", name, "worse by", "differs in"], rows, note)


def trials(findings: Findings) -> Section:
    """Return all trials that count."""
    filled, codec = _filled(findings), findings.result.space.codec
    names = filled[:MOST_FIGURES]
    points = [findings.point(trial) for trial in findings.kept]
    details = codec.records.columns(points)[1]
    limits, values = summary.limits(findings.result)
    # With outputs, the constraints follow from columns that are there already.
    limits = [] if findings.result.search.has_outputs else limits[:MOST_LIMITS]
    rows = [
        [
            *(trial, findings.states[trial], *points[k]),
            *(cells[k] for cells in details.values()),
            *(findings.figures[name][trial] for name in names),
            *values[trial, : len(limits)].tolist(),
        ]
        for k, trial in enumerate(findings.kept)
    ]
    left = len(filled) - len(names)
    note = "Click a heading to sort." + f" {left} more outputs are left out." * bool(left)
    header = ["trial", "state", *map(str, findings.names), *details, *names, *limits]
    return Section("Trials", header, rows, note + " A constraint holds up to 0." * bool(limits))


def _filled(findings: Findings) -> list[str]:
    """Name the objectives, and the outputs that some trial has. A mended typo leaves one empty."""
    return [
        name
        for name, values in findings.figures.items()
        if name in findings.objectives.labels or any(map(text, values.values()))
    ]


def _front(findings: Findings) -> Section:
    names = _filled(findings)[:FRONT_FIGURES]
    rows = [
        [trial, *findings.point(trial), *(findings.figures[name][trial] for name in names)]
        for trial in findings.front
    ]
    note = f"The trade-off of {_goals(findings)}: no feasible trial beats one of these in all."
    return Section("The front", ["trial", *map(str, findings.names), *names], rows, note)


def _goals(findings: Findings) -> str:
    pairs = zip(findings.objectives.labels, findings.objectives.signs, strict=True)
    return " and ".join(f"{name} ({'min' if sign > 0 else 'max'})" for name, sign in pairs)


def _design(findings: Findings, trial: int, title: str, note: str) -> Section:
    rows: list[list[Any]] = []
    for i, (name, value) in enumerate(zip(findings.names, findings.point(trial), strict=True)):
        cells = {c: v for c, v in findings.cells(i, value).items() if c != findings.label_of(i)}
        remark = ", ".join(f"{column} {text(cell)}" for column, cell in cells.items() if text(cell))
        if trial == findings.best and i in findings.bounds:
            remark = f"at its {findings.bounds[i]} bound"
        if value is not None:
            rows.append([str(name), text(value), remark])
    ways = dict(zip(findings.objectives.labels, findings.objectives.signs, strict=True))
    for name in _filled(findings)[:MOST_FIGURES]:
        way = ("minimized" if ways[name] > 0 else "maximized") if name in ways else ""
        if value := text(findings.figures[name][trial]):
            rows.append([name, value, way])
    return Section(f"{title}: trial {trial}", [], rows, note)


def _limits(findings: Findings) -> Section:
    rows = []
    for limit in findings.limits[:MOST_LIMITS]:
        state = "broken" if limit.margin < 0 else "binds" if limit.binds else "has room"
        gain = ""
        if limit.stops and findings.front:
            gain = f"{len(limit.stops)} more trials could join the front"
        elif limit.stops:
            name, trial = findings.objectives.labels[0], limit.stops[0]
            gain = f"trial {trial} would give {name} {text(findings.figures[name][trial])}"
        margin = float(f"{limit.margin:.4g}")
        rows.append([limit.name, state, margin, limit.broken, gain])
    left = len(findings.limits) - len(rows)
    note = (
        f"The margin is {'the least on the front' if findings.front else 'that of this design'}. A "
        "limit binds if its margin is slight, or if it alone rules out a better trial. One "
        "that is known beforehand may also have kept better designs from being tried."
    )
    header = ["limit", "state", "margin", "trials that break it", "without it"]
    return Section("Limits", header, rows, note + f" {left} more are left out." * bool(left))
