"""How a study stands, for a person and for a program."""

from pathlib import Path
from typing import Any

import numpy as np

from tableopt.cli import running
from tableopt.cli.designs import design
from tableopt.cli.study import Study
from tableopt.optimizer import Optimizer, run_of
from tableopt.record.storage import database
from tableopt.report import tables
from tableopt.report.findings import Findings
from tableopt.run import sources

MOST_LOGS, MOST_ROWS, WIDEST = 5, 40, 60  # that a terminal is shown; characters of a cell


class Status:
    """The trials as a study file judges them, or as the storage's last writer did."""

    def __init__(self, source: str | Study, optimizer: Optimizer | None = None) -> None:
        self._logs: dict[int, Path] = {}
        if isinstance(source, str) and _is_storage(source):
            run = sources.load(source)
            self.findings = Findings(run.result())
        else:
            study = source if isinstance(source, Study) else Study(source)
            optimizer = optimizer or study.open(create=False)
            run, trials = run_of(optimizer), optimizer.archive
            sums = study.goals.sums.items()
            derived = {name: [_total(total, t.x, t.y) for t in trials] for name, total in sums}
            self.findings = Findings(run.result(), derived)
            self._logs = running.failures(study, optimizer)
        pending = run.journal.evaluated.archive.pending.values()
        self._awaited = sum(point.owner is None for point in pending)

    @property
    def has_only_failures(self) -> bool:
        """Whether there are trials, and the command has failed in each."""
        return 0 < len(self._logs) == len(self.findings.kept)

    def text(self) -> str:
        """Return the counts, the best design or the front, the limits, and the newest logs."""
        awaited = f" {self._awaited} more await results." * bool(self._awaited)
        sections = list(tables.decision(self.findings))
        if self._logs:
            rows = [[f"trial {trial}", str(log)] for trial, log in self._logs.items()]
            sections.append(tables.Section("Newest failures", [], rows[-MOST_LOGS:]))
        return "\n\n".join([tables.overview(self.findings) + awaited, *map(_aligned, sections)])

    def facts(self) -> dict[str, Any]:
        """Return the same, and the alternatives, in plain values."""
        findings, result = self.findings, self.findings.result

        def trial(number: int | None) -> dict[str, Any] | None:
            if number is None:
                return None
            outputs = {name: values[number] for name, values in findings.figures.items()}
            x = design(result.space, result.x_iters[number])
            return {"trial": number, "design": x, "outputs": outputs}

        return {
            "trials": len(findings.kept),
            "feasible": int(result.feasible.sum()),
            "failed": [
                n for n, state in findings.states.items() if state == "failed" or n in self._logs
            ],
            "pending": self._awaited,
            "best": trial(findings.best if result.success else None),
            "recommended": trial(findings.recommended),
            "front": list(map(trial, result.search.front)),
            "alternatives": list(map(trial, findings.alternatives)),
            "limits": {g.name: {"margin": g.margin, "binds": g.binds} for g in findings.limits},
            "logs": self._logs,
        }


def _is_storage(path: str) -> bool:
    file = Path(path)
    return database.is_database(file) if file.is_file() else file.suffix == ".db"


def _total(total: Any, x: Any, y: Any) -> float:
    try:
        outputs = {name: np.array(value, float) for name, value in dict(y or {}).items()}
        return float(total(x, outputs))
    except (KeyError, TypeError):  # a row of an earlier catalogue, or a sum of lists
        return np.nan


def _aligned(section: tables.Section) -> str:
    rows = [[" ".join(tables.text(cell).split()) for cell in row] for row in section.rows]
    left = len(rows) - MOST_ROWS
    rows = [section.header] * bool(section.header) + rows[:MOST_ROWS]
    widths = [min(max(map(len, column)), WIDEST) for column in zip(*rows, strict=True)]
    lines = [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
    return "\n".join([section.title, *lines, *[f"  and {left} more"] * (left > 0)])
