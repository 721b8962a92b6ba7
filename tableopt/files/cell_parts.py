"""One cell that holds a quantity, taken apart into its number and what follows."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from tableopt.files.numbers import CURRENCY, GAPS, is_range, looks_numeric
from tableopt.files.units import meanings

LONGEST, LONGEST_DESIGNATION = 80, 30  # characters of a quantity, and of a name
_QUANTITY = re.compile(
    r"(?P<lead>±|\+/?-|[øØ⌀Φφ∅])?\s*(?P<sign>[-+\N{MINUS SIGN}])?"
    rf"(?:(?P<currency>{CURRENCY}|USD|EUR|GBP|CHF)\s*)?(?:"
    r"(?:(?P<whole>[0-9]+)[\s-]*?)??"
    r"(?P<fraction>(?<![0-9])[0-9]+[/\N{FRACTION SLASH}][0-9]+|[¼-¾⅐-⅞])"
    rf"|(?P<digits>[.,]?[0-9]+(?:[.,][0-9]+|[{GAPS}][0-9]{{3}}(?![0-9]))*(?:[eE][+-]?[0-9]+)?)"
    r")\s*(?P<rest>.*)"
)
_COMMON = re.compile(r"((?:[1-9][0-9]*|0)(?:[.,][0-9]+)?) ?([A-DF-Za-df-zµμΩ°%].*)")
_INFIX = re.compile(r"([RkKMVunpµμ])([0-9]{1,2})")  # 4k7, as IEC 60062 has it
_FEET = re.compile(r"""(?:'|ft\.?)[ -]*([0-9][0-9 ./]*)(?:"|in\.?)""")
_CONDITION = re.compile(r"\s*(@|\bat\b|\bfor\b|±|\+/-)")
_TWIN = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|(?:,| /) (\W?[0-9].*))")
_REMARK = re.compile(
    r"(?<=[VA])\s?(?:[ADad][Cc]|rms|RMS|pk|pp)$"
    r"|(?:(?<=\W)|^)(?:max|(?<=. )min|typ(?:ical)?|nom(?:inal)?|dia|each|ea)\.?$",
    re.IGNORECASE,
)
_APPROXIMATE = re.compile(r"(?:[~≈∼]|(?:ca?|approx|appr|est)\b\.?|about|circa)\s*(.+)", re.I)  # noqa: RUF001
_BOUND = re.compile(r"(?:[<>≤≥]=?|up to|over|under|max\b\.?|min\b\.?)\s*(.+)|(.+)\+", re.I)
_SPAN = re.compile(r"(.+?)\s*(?:~|\bto\b|\.{2,3}|…|[-\N{EN DASH}\N{EM DASH}])\s*(.+)")
_NO_FIGURE = re.compile(
    r"…|\.{3}|\?+|unknown|unavailable|not (available|applicable|specified|rated)|n\.?[/.] ?[ad]\.?"
    r"|varies|variable|call|quote|p\.?o\.?[ar]\.?|(price )?(up)?on request|auf anfrage",
    re.IGNORECASE,
)
_LOOKALIKES = str.maketrans("OoIl", "0011")
_DESIGNATION = re.compile(
    r"[#A-Z]{0,4}[ -]?\d+(?:\.\d+)?(?:[-/ x]?[A-Z#\d]|(?<=\d)[-/ ]?[a-z]{2}|(?<=[A-Z])[a-z])*"
    r"|\d{3,}[a-z]"
)


class Suffix(NamedTuple):
    """What follows a number."""

    unit: str
    condition: str = ""  # under which it was measured: "@ 100kHz"
    twin: str = ""  # the same quantity in another unit: "(5.00mm)"


Spelled = tuple[str | float, Suffix]  # digits whose decimal mark is still open, or their value


def take_apart(text: str) -> Spelled | None:
    """Split a cell, or return None if it does not begin with a number."""
    if len(text) > LONGEST:
        return None
    if common := _COMMON.fullmatch(text):
        digits, rest = common.groups()
        if not rest[-1].isdigit() and rest[0] != "f":  # neither 4k7 nor feet and inches
            return digits, _suffix(rest)
    elif found := _QUANTITY.fullmatch(text):
        digits, rest = found["digits"], f"{found['currency'] or ''} {found['rest']}".strip()
        negative = found["sign"] not in (None, "+")
        if found["fraction"]:
            value = _fraction(found["fraction"]) + int(found["whole"] or 0)
            return None if math.isnan(value) else (-value if negative else value, _suffix(rest))
        if re.match("0[0-9]", digits):
            return None  # a code such as 0603
        digits = "-" * negative + digits
    else:
        return None
    if digits.isdigit() and len(rest) > 1:
        if (infix := _INFIX.fullmatch(rest)) and " " not in text:
            return float(f"{digits}.{infix[2]}"), Suffix(infix[1])
        if (feet := _FEET.fullmatch(rest)) and (inches := take_apart(feet[1].strip())):
            exact = isinstance(inches[0], float) or re.fullmatch(r"\d+(\.\d+)?", inches[0])
            if exact and not inches[1].unit:
                return int(digits) + float(inches[0]) / 12, Suffix("ft")
    return digits, _suffix(rest)


def _fraction(text: str) -> float:
    """Return a fraction as sizes are given, and NaN for a pair such as 12/24 or 618/4."""
    over, under = map(int, re.split(r"\D", unicodedata.normalize("NFKC", text)))
    usual = over == 1 or under == 3 or under.bit_count() == 1
    return over / under if usual and 0 < over < under and math.gcd(over, under) == 1 else math.nan


@lru_cache(4096)
def _suffix(rest: str) -> Suffix:
    if not rest or meanings(rest):
        return Suffix(rest)
    condition = twin = ""
    if found := _CONDITION.search(rest):
        condition = "" if found[1] in ("±", "+/-") else "".join(rest[found.start() :].split())
        rest = rest[: found.start()]
    if not meanings(rest) and (found := _TWIN.fullmatch(rest)):
        rest, other = found[1], found[2] or found[3] or ""
        twin = other if re.search("[0-9]", other) else ""
    return Suffix(rest if meanings(rest) else _REMARK.sub("", rest).strip(), condition, twin)


def looks_measured(text: str) -> bool:
    """Say whether a cell is a number, a fraction, or either with a known unit."""
    spelled = take_apart(text)
    if spelled is None:
        return looks_numeric(text)
    unit = spelled[1].unit
    return not unit or unit in ("k", "R", "u", "n", "p") or bool(meanings(unit))


def is_vague(text: str) -> bool:
    """Say whether a cell gives a guess, a bound or a range, or says that there is no figure."""
    if len(text) > LONGEST:
        return False
    if says_no_figure(text) or is_range(text):
        return True
    if found := _APPROXIMATE.fullmatch(text) or _BOUND.fullmatch(text):
        rest = found[found.lastindex or 1]
        return looks_measured(rest) or is_vague(rest)
    span = _SPAN.fullmatch(text)
    if not span or not all(map(looks_measured, span.groups())):
        return False
    return not re.fullmatch(r"[\d/ ]+-[\d/]+", text)  # which, unless it rises, is a designation


def is_mistyped(text: str) -> bool:
    """Say whether a cell that is no number would be one with 0 for O, and 1 for l."""
    return looks_numeric(text.translate(_LOOKALIKES))


def is_designation(text: str) -> bool:
    """Say whether a cell among numbers is a name such as ``6204-2RS``, rather than a typo."""
    if len(text) > LONGEST_DESIGNATION or is_mistyped(text):
        return False
    if is_vague(text) and not re.fullmatch(r"[\d-]+", text):
        return False
    return bool(_DESIGNATION.fullmatch(text))


def says_no_figure(text: str) -> bool:
    """Say whether a cell is a phrase such as ``on request``."""
    return bool(_NO_FIGURE.fullmatch(text))
