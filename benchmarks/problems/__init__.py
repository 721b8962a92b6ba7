"""The benchmark's problems, by name."""

from functools import lru_cache
from pathlib import Path

from . import engineering, functions, lookups, spacecraft, structures, synthetic
from .base import Catalogue, Interval, Problem

__all__ = [
    "BUDGETS",
    "COMMON",
    "CONSTRAINED",
    "HELD_OUT",
    "LARGE",
    "LOOKUPS",
    "ONE_TABLE",
    "Catalogue",
    "Interval",
    "Problem",
    "load",
]

LOOKUPS = ("direct_arylation", "perovskites", "aryl_amination")
ONE_TABLE = ("nickel_additives", "crossed_barrel")
LARGE = {"jib30": 30, "tower60": 60, "bridge150": 150}  # with their numbers of choices
ENGINEERING = ("truss10", "truss25", "truss52", "two_loop", "hanoi")
CONSTRAINED = (*ENGINEERING, "steel_frame", "solar_roof")
# The evaluations at which optimizers are compared.
BUDGETS = {
    "toy": 40,
    **dict.fromkeys(ENGINEERING, 100),
    "direct_arylation": 50,
    "perovskites": 40,
    "branin": 40,
    **dict.fromkeys(synthetic.KINDS, 60),
    "aryl_amination": 50,
    "spacecraft": 100,
    "steel_frame": 100,
    "solar_roof": 100,
    "hartmann6": 80,
    "svr_tuning": 40,
    "nickel_additives": 80,
    "crossed_barrel": 100,
    **{name: 3 * (choices + 2) for name, choices in LARGE.items()},
}
# Those on which every general peer has run.
COMMON = tuple(name for name in BUDGETS if name not in (*ONE_TABLE, *LARGE))
# Defaults are never tuned on these.
HELD_OUT = (
    "hidden",
    "aryl_amination",
    "steel_frame",
    "solar_roof",
    "hartmann6",
    "svr_tuning",
    "crossed_barrel",
    "tower60",
)


def load(name: str, seed: int, data: Path) -> Problem:
    """Build a problem; the seed picks the instance of a synthetic one, and the plate."""
    if name == "nickel_additives":
        return lookups.nickel_additives(data, seed % lookups.PLATES)
    return synthetic.make(name, seed) if name in synthetic.KINDS else _fixed(name, data)


@lru_cache
def _fixed(name: str, data: Path) -> Problem:
    if name in ENGINEERING:
        return engineering.load(data, name)
    if name in LOOKUPS:
        return lookups.load(data, name)
    if name == "crossed_barrel":
        return lookups.crossed_barrel(data)
    if name in LARGE:
        return structures.make(name)
    if name == "spacecraft":
        return spacecraft.make()
    if name in ("steel_frame", "solar_roof"):
        from . import catalogues  # needs pandas

        return getattr(catalogues, name)()
    return getattr(functions, name)()
