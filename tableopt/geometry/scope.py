"""The part of the space to which one ask is confined."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Branch
from tableopt.geometry.parts import Part, part_holds, part_size
from tableopt.numerics.arrays import Bools, Floats, Key

Held = Mapping[int, float | None]  # a code for some axes, or None for one that must not exist


@dataclass(frozen=True, eq=False)
class Scope:
    """The points that have the ``held`` codes. With conditions, ``branch`` may have more."""

    held: Held
    branch: Branch

    @classmethod
    def of(cls, whole: Branch, held: Held) -> "Scope | None":
        """Return the scope, or None if the conditions show that it has no point."""
        conditions, parts = whole.conditions, list(whole.parts)
        wanted: list[tuple[int, frozenset[float]]] = []
        for i, code in held.items():
            if code is not None:
                wanted += [(i, frozenset([code])), *conditions.needs(i).items()]
        allowed: dict[int, frozenset[float]] = {}
        for i, codes in wanted:
            allowed[i] = allowed.get(i, codes) & codes
        for i, codes in allowed.items():
            if not codes or held.get(i, 0) is None:
                return None
            if isinstance(part := parts[i], Span):
                parts[i] = replace(part, low=min(codes), high=max(codes))
            else:
                parts[i] = np.array(sorted(codes), int)
        for i in (i for i, code in held.items() if code is None):
            # A parent can end the axis's existence if it may take a value that the axis rules out.
            ways = [
                (p, own) for p, own in conditions.needs(i).items() if not _within(p, own, parts)
            ]
            if not ways:
                return None
            if len(ways) == 1 and not isinstance(rows := parts[ways[0][0]], Span):
                parts[ways[0][0]] = rows[~np.isin(rows, list(ways[0][1]))]
        return cls(held, Branch(whole.axes, tuple(parts)))

    def holds(self, codes: Floats) -> Bools:
        """Say which of the encoded points lie in the scope."""
        inside, exists = np.ones(len(codes), bool), self.branch.conditions.exist(codes)
        for i, code in self.held.items():
            inside &= ~exists[:, i] if code is None else exists[:, i] & (codes[:, i] == code)
        return inside

    def has(self, key: Key) -> bool:
        """Say whether one point lies in the scope. A blend of rows does not."""
        absent = self.branch.conditions.absent(key)
        same = ((None if i in absent else key[i]) == code for i, code in self.held.items())
        return len(key) == len(self.branch.axes) and all(same)

    def projected(self, codes: Floats) -> Floats:
        """Give encoded points the held codes; keep those that then lie in the scope."""
        moved = codes.copy()
        for i, part in enumerate(self.branch.parts):
            if isinstance(part, Span):
                own = np.rint(codes[:, i]) if part.integer else codes[:, i]
                moved[:, i] = own.clip(part.low, part.high)
            else:
                moved[~part_holds(part, codes[:, i]), i] = part[0]
        return np.asarray(moved[self.holds(moved)])


def _within(i: int, codes: frozenset[float], parts: list[Part]) -> bool:
    return bool(part_holds(parts[i], np.array(list(codes))).sum() == part_size(parts[i]))
