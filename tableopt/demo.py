"""Size the 10-bar truss from a catalogue of 42 sections: ``python -m tableopt.demo``."""

from collections.abc import Sequence

import numpy as np

from tableopt import Row, Table, minimize
from tableopt.numerics.arrays import Floats

# The problem as published, in inches, kips and pounds.
PUBLISHED_BEST = 5490.74
# fmt: off
AREAS = [
    1.62, 1.8, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55,
    3.63, 3.84, 3.87, 3.88, 4.18, 4.22, 4.49, 4.59, 4.8, 4.97, 5.12, 5.74, 7.22, 7.97,
    11.5, 13.5, 13.9, 14.2, 15.5, 16.0, 16.9, 18.8, 19.9, 22.0, 22.9, 26.5, 30.0, 33.5,
]
# fmt: on
NODES = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])  # two last: the wall
BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
LOADS = np.array([0, 0, 0, -100.0, 0, 0, 0, -100.0])
MODULUS, DENSITY, MOST_STRESS, MOST_DEFLECTION = 10_000.0, 0.1, 25.0, 2.0


def truss(sections: Sequence[Row]) -> tuple[float, Floats]:
    """Return the weight, and by how much each stress and deflection exceeds its limit."""
    areas = np.array([section.area for section in sections])
    ends = np.diff(np.eye(len(NODES))[BARS], axis=1)[:, 0]
    spans = ends @ NODES
    lengths = np.linalg.norm(spans, axis=1)
    stretch = (ends[:, :4, None] * spans[:, None]).reshape(len(BARS), -1) / lengths[:, None]
    stiffness = stretch.T * (MODULUS * areas / lengths) @ stretch
    deflections = np.linalg.solve(stiffness, LOADS)
    stresses = MODULUS * (stretch @ deflections) / lengths
    ratios = np.concatenate([stresses / MOST_STRESS, deflections / MOST_DEFLECTION])
    return float(DENSITY * areas @ lengths), np.abs(ratios) - 1


def main() -> None:
    """Optimize, and print the design."""
    space = [Table({"area": AREAS})] * len(BARS)
    result = minimize(truss, space, n_calls=80, random_state=0, verbose=True)
    weight, excess = truss(result.x)
    print("Areas (sq in):  ", *(section.area for section in result.x))
    print(f"Feasible:        {'yes' if result.success else 'no'}", end=" ")
    print(f"(the tightest limit is {1 + excess.max():.2%} used)")
    print(f"Weight:          {weight:,.2f} lb after {result.nfev} analyses")
    print(f"Published best:  {PUBLISHED_BEST:,.2f} lb")
    print(f"Gap:             {weight / PUBLISHED_BEST - 1:z.2%}")


if __name__ == "__main__":
    main()
