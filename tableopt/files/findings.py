"""What a reading left out or doubted, kept so that each kind of doubt gives one warning."""

from dataclasses import dataclass, field
from typing import NamedTuple

MOST_CASES = 10  # that one warning lists
GAP_ADVICE = "Such a cell counts as a gap."


class Skipped(NamedTuple):
    """A line that is no row of the table."""

    line: int
    reason: str
    text: str


@dataclass
class Notices:
    """The skipped lines, and the doubtful cases under the advice that they share."""

    skipped: list[Skipped] = field(default_factory=list)
    doubts: dict[str, list[str]] = field(default_factory=dict)

    def doubt(self, case: str, advice: str) -> None:
        """Note a case. Those with the same advice are of one kind."""
        self.doubts.setdefault(advice, []).append(case)

    def skip(self, line: int, reason: str, cells: list[str]) -> Skipped:
        """Note a line that was left out."""
        text = ", ".join(filter(None, map(str.strip, cells[:20])))
        self.skipped.append(Skipped(line, reason, shortened(text)))
        return self.skipped[-1]

    def warnings(self) -> list[str]:
        """Return a message for each kind of doubt."""
        return [f"{listed(cases, '; ')}. {advice}" for advice, cases in self.doubts.items()]


def shortened(text: str) -> str:
    """Cut a cell or a line to a length that suits a message."""
    return text if len(text) <= 60 else f"{text[:57]}..."


def listed(cases: list[str], separator: str = ", ") -> str:
    """Join the first cases, and count the rest."""
    rest = len(cases) - MOST_CASES
    return separator.join(cases[:MOST_CASES]) + (f" (and {rest} more)" if rest > 0 else "")
