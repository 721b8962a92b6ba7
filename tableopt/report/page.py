"""The HTML. Every text of the user's is escaped, and the page may load and run nothing else."""

import base64
import hashlib
import math
from html import escape
from importlib import resources
from typing import Any

from tableopt import __version__
from tableopt.report import tables
from tableopt.report.figures import figures
from tableopt.report.findings import Findings
from tableopt.space.values import is_number


def page(findings: Findings, title: str) -> str:
    """Return the whole file."""
    style, script = (
        resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("page.css", "page.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    sections = [*tables.decision(findings), *tables.alternatives(findings)]
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{style}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>\n<p>{escape(tables.overview(findings))}</p>",
        *map(_section, sections),
        *([_plots(findings), _section(tables.trials(findings))] if findings.kept else []),
        f"<footer>Made with tableopt {__version__}. Designs that were not tried may be better."
        f"</footer>\n<script>{script}</script>\n</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _section(section: tables.Section) -> str:
    header = ""
    for k, title in enumerate(section.header):
        cells = [row[k] for row in section.rows if tables.text(row[k])]
        kind = ' class="number"' * bool(cells and all(map(is_number, cells)))
        header += f'<th scope="col"{kind}><button>{escape(title)}</button></th>'
    rows = "\n".join(f"<tr{_mark(section, r)}>{''.join(map(_cell, r))}</tr>" for r in section.rows)
    head = f"<table><thead><tr>{header}</tr></thead>" if header else '<table class="facts">'
    note = f'<p class="note">{escape(section.note)}</p>' if section.note else ""
    return (
        f"<section>\n<h2>{escape(section.title)}</h2>{note}\n"
        f'<div class="scroll">{head}<tbody>\n{rows}\n</tbody></table></div>\n</section>'
    )


def _mark(section: tables.Section, row: list[Any]) -> str:
    if section.header[1:2] != ["state"] or row[1] in ("feasible", "has room"):
        return ""
    return ' class="chosen"' if row[1] in ("best", "front", "binds") else ' class="out"'


def _cell(cell: Any) -> str:
    text = escape(tables.text(cell))
    if is_number(cell) and not math.isnan(cell):
        number = repr(float(cell)).replace("inf", "Infinity")
        return f'<td class="number" data-value="{number}">{text}</td>'
    return f"<td>{text}</td>"


def _plots(findings: Findings) -> str:
    try:
        images = "\n".join(
            f'<figure><img src="{url}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
            for caption, url in figures(findings)
        )
    except ImportError as error:
        return f'<section>\n<h2>Plots</h2>\n<p class="note">{escape(str(error))}</p>\n</section>'
    return images and f'<section>\n<h2>Plots</h2>\n<div class="plots">{images}</div>\n</section>'
