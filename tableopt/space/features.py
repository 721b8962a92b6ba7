"""Which columns of a table the search uses, and why it leaves out the others."""

import datetime
from collections.abc import Sequence
from typing import Any

from tableopt.files import Catalogue, names
from tableopt.files.cell_parts import is_designation, is_vague
from tableopt.files.findings import GAP_ADVICE
from tableopt.files.notation import evident_mark
from tableopt.files.numbers import Exact
from tableopt.files.quantities import Quantities, read_quantities
from tableopt.space.columns import kind
from tableopt.space.values import NUMBER_TYPES, is_number

BARCODE = 10**10  # no one measures to this many digits
INDEX, IDENTIFIER = "an index", "an identifier"
_UNUSED = (
    "The search does not use such a column. Correct the cells, pass missing if they mark gaps in "
    "a file, or name the columns to use in features."
)


class Survey:
    """What each column holds. ``named`` are the features that the user has asked for."""

    def __init__(self, catalogue: Catalogue, named: Sequence[str]) -> None:
        self.catalogue, self.named = catalogue, set(named)
        self.kinds = {
            name: "number" if name in catalogue.numeric else kind(cells)
            for name, cells in catalogue.columns.items()
        }
        self.quantities: dict[str, Quantities] = {}
        self.faults = dict(catalogue.barred)  # why a column is no feature unless it is named
        texts = [name for name, found in self.kinds.items() if found in ("text", "mixed")]
        notation = catalogue.notation
        if not catalogue.lines:
            notation = notation._replace(likely=evident_mark(catalogue.columns[n] for n in texts))
        for name in texts:
            insist, cells = name in self.named, catalogue.columns[name]
            if insist or (name not in self.faults and not self._names_parts(name)):
                written = catalogue.raw.get(name) or _written(cells)
                if found := read_quantities(name, written, notation, self.unit(name), insist):
                    self.quantities[name] = found
        for name in catalogue.columns:
            if name not in self.faults and (fault := self._fault(name)):
                self.faults[name] = fault

    def unit(self, name: str) -> str:
        """Return the unit of a column's numbers, as far as it is known."""
        if name in self.quantities and not self.quantities[name].bare:
            return self.quantities[name].unit
        return self.catalogue.units.get(name, names.stated_unit(name))

    def numbers(self, name: str) -> list[Any]:
        """Return a feature's values."""
        found = self.quantities.get(name)
        return found.values if found else self.catalogue.columns[name]

    def is_measurement(self, name: str) -> bool:
        """Say whether a column of text is more than names, though it may label the rows."""
        if name in self.faults or name not in self.quantities:
            return False
        found = self.quantities[name]
        if not found.bare or names.is_measure(name) or names.is_symbol(name, self.kinds):
            return True
        all_text = "number" not in self.kinds.values()  # as csv.DictReader gives it
        return all_text and not found.fractions and not names.label_rank(name)

    def check(self, name: str) -> None:
        """Raise unless a column that the user has named can be a feature."""
        cells, found = self.catalogue.columns[name], self.quantities.get(name)
        if found and found.fault.startswith(("quantities", "an unknown")):
            raise ValueError(f"column {name!r} cannot be a feature: it has {found.fault}")
        if found:
            odd = [i for i in found.unread if not is_vague(str(cells[i]).strip())]
        elif self.kinds[name] != "number":
            odd = [self._first_text(name)]
        else:
            return
        if odd:
            place = self.catalogue.place(name, odd[0])
            raise ValueError(f"a feature must be numeric, but {place}")

    def report_doubts(self, name: str) -> None:
        """Note what was guessed or lost in reading a column's quantities."""
        found, doubt = self.quantities[name], self.catalogue.findings.doubt
        if found.unread:
            more = f" (nor are {len(found.unread) - 1} more)" * (len(found.unread) > 1)
            place = self.catalogue.place(name, found.unread[0])
            doubt(f"{place} is no single figure{more}", GAP_ADVICE)
        for guess in found.guesses:
            doubt(f"in column {name!r}, {guess}", "Print the table to check its ranges.")

    def report_unused(self, name: str) -> None:
        """Note a column that is left out although it has figures."""
        found, position = self.quantities.get(name), self.catalogue.strays.get(name)
        if self.faults[name] in (INDEX, IDENTIFIER) or name in self.catalogue.barred:
            return
        if found and found.fault and not found.unread:
            self.catalogue.findings.doubt(f"column {name!r} has {found.fault}", _UNUSED)
            return
        if found and found.fault:
            position = found.unread[0]
        elif self.kinds[name] == "mixed":
            position = self._first_text(name)
        if position is not None:
            place = self.catalogue.place(name, position)
            self.catalogue.findings.doubt(f"{place} ({self.faults[name]})", _UNUSED)

    def _names_parts(self, name: str) -> bool:
        return names.label_rank(name) == 2 and not names.is_symbol(name, self.kinds)

    def _first_text(self, name: str) -> int:
        cells = self.catalogue.columns[name]
        odd = (cell is not None and not isinstance(cell, NUMBER_TYPES) for cell in cells)
        return next((i for i, is_odd in enumerate(odd) if is_odd), 0)

    def _fault(self, name: str) -> str:
        cells, found = self.catalogue.columns[name], self.quantities.get(name)
        if found and found.fault:
            coded = all(is_designation(str(cells[i])) for i in found.unread[:20])
            return "text" if coded and found.bare and found.unread else found.fault
        if found and not found.bare:
            return ""
        if found or self.kinds[name] == "number":
            return self._numbering(name, self.numbers(name))
        if self.kinds[name] == "mixed" or name in self.catalogue.strays:
            return "text among the numbers"
        if self.kinds[name] == "text":
            return "text"
        given = [cell for cell in cells if cell is not None and not (is_number(cell))]
        dates = all(isinstance(cell, datetime.date | datetime.timedelta) for cell in given)
        return "empty" if not given else "dates or times" if dates else "no numbers"

    def _numbering(self, name: str, values: list[Any]) -> str:
        """Recognize numbers that count or name the rows, and measure nothing."""
        index, identifier = names.is_index(name), names.is_identifier(name, self.kinds)
        first = next((value for value in values if value is not None and value == value), 0)
        if self.unit(name) or not (index or identifier or abs(first) >= BARCODE):
            return ""
        known = [value for value in values if value is not None and value == value]
        if not all(is_number(v) and abs(v) < 1e30 and v == int(v) for v in known):
            return ""
        distinct = len(set(known)) == len(known)
        if index and (distinct or name == next(iter(self.kinds))):
            return INDEX
        if names.words(name) in ("id", "pn") and not distinct:
            return ""
        digits = {len(str(int(value))) for value in known}
        barcodes = distinct and min(digits) > 10 and max(digits) < 15 and len(known) > 2
        barcodes &= 2 * sum(v % 10 != 0 and v % 1024 != 0 for v in known) > len(known)
        return IDENTIFIER if identifier or (barcodes and not names.is_measure(name)) else ""


def _written(cells: list[Any]) -> list[str]:
    """Return a frame's cells as a workbook's would be."""
    if set(map(type, cells)) == {str}:
        return cells
    return [
        "" if c is None else Exact(float(c)) if is_number(c) and abs(c) < 1e300 else str(c)
        for c in cells
    ]
