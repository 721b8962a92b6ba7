"""A result in a few lines, as text and as HTML."""

import html
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from tableopt.display.progress import NONE_FEASIBLE
from tableopt.geometry import pareto
from tableopt.messages import counted
from tableopt.space import Row
from tableopt.space.values import brief

MOST_LINES, MOST_CELLS = 20, 4  # of a section, and of a row
MOST_MEMBERS = 10  # of a front
Section = tuple[str, list[tuple[str, str]]]


def shown(value: Any) -> str:
    """Write a dimension's value briefly."""
    if isinstance(value, Row):
        cells = [f"{name}={shown(cell)}" for name, cell in dict(value).items()]
        cells[MOST_CELLS:] = ["..."] * (len(cells) > MOST_CELLS)
        return f"{row_name(value)} ({', '.join(cells)})" if cells else row_name(value)
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) and value.isprintable() else brief(value)


def row_name(row: Row) -> str:
    """Return a row's label as one line."""
    return f"row {row.label}" if row.label == row.position else shown(row.label)


def limits(result: Any) -> tuple[list[str], Any]:
    """Return the constraints' names, and their values with a row per trial."""
    trials = result.constraint_vals
    first: Any = next(iter(trials), [])
    if isinstance(first, dict):
        return list(map(str, first)), np.array([list(told.values()) for told in trials])
    names = [f"constraint {i}" for i in range(len(first))]
    return names, np.array(trials, float).reshape(len(trials), len(names))


def best_trial(result: Any) -> int | None:
    """Return the number of the trial that is the result's ``x``."""
    if result.success:
        best = result.search.best
        return int(result.func_vals.argmin() if best is None else best)
    if result.x is None:
        return None
    violations = np.maximum(limits(result)[1], 0).sum(1)
    values = result.search.objectives.minimized(result.search.values)
    valued = np.isfinite(values).all(1) & ~np.isnan(violations)
    return int(np.lexsort((violations, ~valued))[0])


def described(space: Any, point: Any) -> list[tuple[str, str]]:
    """Return a line for each dimension that exists at a point."""
    pairs = zip(space.dimension_names, space.codec.values(point), strict=True)
    conditions = space.codec.conditions
    absent = conditions.absent([own[0] for own in space.codec.matches(point)]) if conditions else ()
    return [(shown(name), shown(value)) for i, (name, value) in enumerate(pairs) if i not in absent]


def _named(result: Any, value: Any, digits: int) -> str:
    """Write a value of one objective or of several."""
    objectives = result.search.objectives
    if not objectives.is_vector:
        return f"{value:.{digits}g}"
    texts = [f"{entry:.{min(digits, 6)}g}" for entry in objectives.entries(value)]
    if objectives.names is None:
        return f"({', '.join(texts)})"
    return ", ".join(f"{shown(k)}={text}" for k, text in zip(objectives.names, texts, strict=True))


def _hypervolume(result: Any) -> float | None:
    """Return the front's hypervolume, if the user's reference gives it a fixed meaning."""
    objectives = result.search.objectives
    if np.isnan(objectives.bounds).any():
        return None
    front = objectives.minimized(result.func_vals[list(result.search.front)])
    return pareto.hypervolume(front, objectives.bounds)


def headline(result: Any) -> str:
    """Say in a few words how the best value or the front stands."""
    if not result.success:
        return NONE_FEASIBLE
    if len(result.search.objectives) == 1:
        return f"best: {_named(result, result.fun, 7)}"
    if (volume := _hypervolume(result)) is not None:
        return f"front={len(result.front)}, hypervolume={volume:.7g}"
    return f"front={len(result.front)}, balanced: {_named(result, result.fun, 4)}"


def _of_front(result: Any) -> Section:
    """List the front, or evenly spaced members of a long one."""
    count, objectives = len(result.front), result.search.objectives
    lines = []
    for k in np.linspace(0, count - 1, min(count, MOST_MEMBERS)).round().astype(int):
        trial = result.front[k]
        point = brief_point(result.space, trial.x)
        text = f"{_named(result, trial.value, 6)}  at {point}"
        lines.append((f"trial {result.search.front[k]}", text))
    words = ", ".join(objectives.entries(objectives.direction))
    return f"front ({words})" + f", {len(lines)} of {count}" * (len(lines) < count), lines


def brief_point(space: Any, point: Any) -> str:
    """Write a point in one short line, with each row as its label."""
    values = space.codec.values(point)
    texts = [row_name(value) if isinstance(value, Row) else shown(value) for value in values]
    return ", ".join(texts[:MOST_CELLS] + ["..."] * (len(texts) > MOST_CELLS))


def of_trials(result: Any) -> Iterator[Section]:
    """Summarize a run of the optimizer."""
    best, count = best_trial(result), (~result.discarded).sum()
    facts = [("trials", f"{count}, of which {result.feasible.sum()} feasible")]
    if result.discarded.any():
        facts.append(("discarded", str(result.discarded.sum())))
    has_front = result.success and len(result.search.objectives) > 1
    if has_front:
        facts.insert(0, ("fun", f"{_named(result, result.fun, 8)}, a balanced member of the front"))
        if (volume := _hypervolume(result)) is not None:
            facts.append(("hypervolume", f"{volume:.8g}"))
    elif result.success and best is not None:
        needed = (~result.discarded[: best + 1]).sum()
        facts.insert(
            0, ("fun", f"{_named(result, result.fun, 8)}, reached after {counted(needed, 'trial')}")
        )
    yield result.message, facts
    if has_front:
        yield _of_front(result)
    if best is None:
        return
    space = result.space
    points = {"x": result.x}
    if space.codec.matches(result.recommended) != space.codec.matches(result.x):
        points["recommended, allowing for noise"] = result.recommended
    for title, point in points.items():
        yield title, described(space, point)
    names, values = limits(result)
    if names:
        order = np.argsort(-values[best], kind="stable")[: MOST_LINES // 4]
        title = (
            "constraints" if len(order) == len(names) else f"highest of {len(names)} constraints"
        )
        yield (
            f"{title} (met when <= 0)",
            [(shown(names[i]), f"{values[best, i]:.4g}") for i in order],
        )


def _cut(lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
    rest = len(lines) - MOST_LINES
    return [*lines[:MOST_LINES], ("...", f"and {rest} more")] if rest > 1 else lines


class Summarized(OptimizeResult):  # type: ignore[misc]
    """A result that prints as its sections."""

    def __repr__(self) -> str:
        return _as_text(self._sections())

    def _repr_html_(self) -> str:
        return _as_html(self._sections())

    def _sections(self) -> Iterator[Section]:
        raise NotImplementedError


def _as_text(sections: Iterator[Section]) -> str:
    text = []
    for title, lines in sections:
        width = max(len(name) for name, _ in _cut(lines))
        text += [title, *(f"  {name:<{width}}  {value}" for name, value in _cut(lines))]
    return "\n".join(text)


def _as_html(sections: Iterator[Section]) -> str:
    def cell(tag: str, text: str, span: int = 1) -> str:
        return f'<{tag} colspan="{span}" style="text-align:left">{html.escape(text)}</{tag}>'

    rows = []
    for title, lines in sections:
        rows += [cell("th", title, 2), *(cell("td", a) + cell("td", b) for a, b in _cut(lines))]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    # The classes keep MathJax from reading a label's dollar signs as a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'
