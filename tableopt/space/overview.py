"""What a table has made of its source, as text and as HTML."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tableopt.files.findings import Skipped
from tableopt.numerics.arrays import Floats
from tableopt.space.values import brief

MOST_LINES = 100  # of a section
Section = tuple[str, list[tuple[str, ...]]]


class Overview(NamedTuple):
    """A title, and sections of aligned lines."""

    title: str
    sections: list[Section]

    def text(self) -> str:
        """Write it for a terminal."""
        written = [self.title]
        for heading, lines in self.sections:
            widths = [min(max(map(len, column)), 40) for column in zip(*lines, strict=True)]
            written.append(heading)
            written += [f"  {'  '.join(map(str.ljust, line, widths))}".rstrip() for line in lines]
        return "\n".join(written)

    def html(self) -> str:
        """Write it for a notebook."""
        rows = []
        for heading, lines in self.sections:
            rows.append(f'<th colspan="4" style="text-align:left">{heading}</th>')
            cell = '<td style="text-align:left">{}</td>'.format
            rows += ["".join(cell(_escaped(text)) for text in line) for line in lines]
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table><caption>{_escaped(self.title)}</caption>{body}</table>"


def _escaped(text: str) -> str:
    """Keep text from being taken for HTML, or between dollar signs for a formula."""
    return html.escape(text).replace("$", "<span>$</span>")


def label_section(name: str | None, labels: Sequence[Any] | None) -> Section:
    """Show where the labels come from, and the first ones."""
    if labels is None:
        return "Label", [("the position",)]
    first = ", ".join(map(brief, labels[:3])) + ", ..." * (len(labels) > 3)
    distinct = len(set(map(str, labels)))
    repeats = f"only {distinct:,} different" * (distinct < len(labels))
    return "Label", [(name or "the index", first, repeats)]


def feature_section(names: Sequence[str], specs: Floats, units: Mapping[str, str]) -> Section:
    """Show each feature's range, unit and gaps."""
    lines: list[tuple[str, ...]] = []
    for name, column in zip(names, specs.T, strict=True):
        known = column[np.isfinite(column)]
        ends = dict.fromkeys(f"{end(known):.6g}" for end in (np.min, np.max) if len(known))
        gaps = f"{len(column) - len(known):,} missing" * (len(known) < len(column))
        lines.append((name, " to ".join(ends), units.get(name, ""), gaps))
    return "Features", lines or [("none",)]


def assemble(
    title: str,
    label: Section,
    features: Section,
    left_out: Mapping[str, str],
    skipped: Sequence[Skipped],
) -> Overview:
    """Put the sections together, each on few lines of plain characters."""
    unused: Section = "Columns left out", [(name, why) for name, why in left_out.items()]
    rows: Section = "Rows skipped", [(f"line {line}", why, text) for line, why, text in skipped]
    sections = []
    for heading, lines in (label, features, unused, rows):
        shown = [tuple(t if t.isprintable() else repr(t) for t in x) for x in lines[:MOST_LINES]]
        if len(lines) > MOST_LINES:
            shown.append((f"and {len(lines) - MOST_LINES:,} more", *[""] * (len(lines[0]) - 1)))
        if shown:
            sections.append((heading, shown))
    return Overview(title, sections)
