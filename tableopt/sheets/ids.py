"""A name for each point that was handed out, such as ``S012-kqx``.

The number counts the points. The letters tell this run's points from another's, and show a typo.
"""

import hashlib
import re

from tableopt.record.events import HANDING_OUT
from tableopt.run.journal import Journal

_LETTERS = "bcdfghjkmnpqrstvwxz"  # no word, and no month that a spreadsheet would make a date of
_ID = re.compile(r"s(\d{1,9})-([a-z]{3})", re.IGNORECASE)


class Ids:
    """The names of a run's points, as last read. ``asks`` are the events that handed them out."""

    def __init__(self, journal: Journal) -> None:
        events = enumerate(journal.evaluated.archive.events, 1)
        self.asks = [number for number, event in events if event.kind in HANDING_OUT]
        self._counts = {ask: count for count, ask in enumerate(self.asks, 1)}
        self._salt = (journal.store and journal.store.token) or journal.setting.seed

    def of(self, ask: int) -> str:
        """Name the point of an event."""
        digest = hashlib.sha256(f"{self._salt} {ask}".encode()).digest()
        return f"S{self._counts[ask]:03}-" + "".join(
            _LETTERS[byte % len(_LETTERS)] for byte in digest[:3]
        )

    def find(self, text: str) -> int | None:
        """Return the event that a name stands for, or None for text of another form."""
        if not (found := _ID.fullmatch(text)):
            return None
        ask = self.asks[int(found[1]) - 1] if 0 < int(found[1]) <= len(self.asks) else None
        if ask is None or self.of(ask)[-3:] != found[2].lower():
            raise ValueError(
                f"{text!r} is no id of this run. If the row is from another run, or new, empty "
                "its id"
            )
        return ask
