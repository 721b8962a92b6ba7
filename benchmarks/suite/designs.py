"""Small designs that mix rows, whole numbers and reals under limits.

The first five are from the literature on mixed-variable design. The others are ours, from textbook
formulas. `python -m benchmarks.suite.designs` proves each optimum with `exact.solve`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tableopt import Integer, Real, Table, exact

from ..problems.base import Catalogue, Interval, Outcome, Problem


class Design(NamedTuple):
    """``func`` has an argument for each dimension; a row is the sequence of its cells."""

    dimensions: Sequence[Catalogue | Interval]
    func: Callable[..., Any]
    best: float


def _rows(*columns: Any) -> Catalogue:
    return Catalogue(np.column_stack(columns).astype(float))


def _whole(low: int, high: int) -> Interval:
    return Interval(low, high, integer=True)


PLATES = _rows(0.0625 * np.arange(1, 100))  # inches
# fmt: off
WIRES = _rows([
    0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02, 0.023,
    0.025, 0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.105, 0.12, 0.135,
    0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394,
    0.4375, 0.5,
])
# fmt: on
REBARS = _rows([6.0, 6.16, 6.32, 6.6, 7.0, 7.11, 7.2, 7.8, 7.9, 8.0, 8.4])  # square inches
SIXTEENTHS = _rows(0.0625 * np.arange(2, 33))
# Young's modulus in GPa, yield strength in MPa, density in kg/l, price of a kg
METALS = _rows(
    [205, 205, 205, 193, 69, 72, 114, 45],
    [235, 355, 690, 205, 240, 480, 880, 200],
    [7.85, 7.85, 7.85, 8.0, 2.7, 2.8, 4.43, 1.8],
    [0.9, 1.1, 1.9, 4.2, 3.4, 6.5, 32, 7],
)
# Metric bolts in three grades: diameter in mm, stress area in mm2, proof stress in MPa, price
_SIZES, _AREAS = (
    np.array([6, 8, 10, 12, 14, 16, 20, 24]),
    [20.1, 36.6, 58, 84.3, 115, 157, 245, 353],
)
BOLTS = _rows(
    np.tile(_SIZES, 3),
    np.tile(_AREAS, 3),
    np.repeat([380, 600, 830], 8),
    np.outer([1, 1.35, 2.1], 0.25 + (_SIZES / 10) ** 2.4).ravel(),
)
# Bore in mm, and price of a metre
PIPES = _rows(
    [27, 35, 41, 53, 63, 78, 102, 128, 154, 203], [9, 12, 14, 19, 30, 39, 56, 76, 98, 148]
)
# Head without flow in m, flow without head in l/s, efficiency, price
PUMPS = _rows(
    [22, 30, 38, 45, 52, 60, 75, 90, 34, 48, 66],
    [9, 14, 11, 20, 13, 26, 18, 30, 28, 35, 42],
    [0.55, 0.62, 0.58, 0.68, 0.6, 0.72, 0.64, 0.73, 0.74, 0.77, 0.78],
    [600, 900, 950, 1500, 1300, 2300, 2200, 3600, 1900, 2900, 4200],
)
# Volts, ampere hours, milliohms, grams
CELLS = _rows(
    [3.6, 3.6, 3.6, 3.6, 3.6, 3.2, 3.2, 3.2, 2.3, 3.7],
    [2.5, 3.0, 3.5, 4.2, 5.0, 1.1, 2.5, 6.0, 2.9, 8.0],
    [13, 20, 35, 11, 26, 17, 7, 9, 3, 6],
    [45, 46, 49, 68, 70, 39, 76, 145, 150, 175],
)
# Outer diameter and wall in mm
TUBES = _rows([10, 12, 12, 16, 16, 19, 19, 25, 25, 32], [1, 1, 1.5, 1.2, 2, 1.6, 2.1, 2, 2.8, 2.6])
# Mass in kg, torque in N m
MOTORS = _rows(
    [0.4, 0.7, 0.9, 1.3, 1.4, 2.0, 2.2, 3.1, 4.5], [0.8, 1.6, 2.6, 3.4, 3.1, 5.5, 4.8, 9, 14]
)


def _vessel(shell: Any, head: Any, r: Any, length: Any) -> Any:
    """Sandgren (1990): the cost of a pressure vessel."""
    (shell,), (head,) = shell, head
    cost = 0.6224 * shell * r * length + 1.7781 * head * r**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * r
    volume = np.pi * r**2 * (length + 4 / 3 * r)
    return cost, [0.0193 * r - shell, 0.00954 * r - head, 1 - volume / 1_296_000]


def _spring(wire: Any, coils: Any, diameter: Any) -> Any:
    """Sandgren (1990): the volume of a compression spring."""
    (d,) = wire
    index, stiffness = diameter / d, 11.5e6 * d**4 / (8 * coils * diameter**3)
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    return np.pi**2 * diameter * d**2 * (coils + 2) / 4, [
        8 * wahl * 1000 * diameter / (np.pi * d**3) / 189_000 - 1,
        (1000 / stiffness + 1.05 * (coils + 2) * d) / 14 - 1,
        0.2 - d,
        3 - index,
        300 / stiffness / 6 - 1,
        1.25 - 700 / stiffness,
    ]


def _reducer(b: Any, m: Any, teeth: Any, l1: Any, l2: Any, d1: Any, d2: Any) -> Any:
    """Golinski (1970): the weight of a speed reducer."""
    weight = 0.7854 * b * m**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += 7.4777 * (d1**3 + d2**3) - 1.508 * b * (d1**2 + d2**2)
    return weight + 0.7854 * (l1 * d1**2 + l2 * d2**2), [
        27 / (b * m**2 * teeth) - 1,
        397.5 / (b * m**2 * teeth**2) - 1,
        1.93 * l1**3 / (m * teeth * d1**4) - 1,
        1.93 * l2**3 / (m * teeth * d2**4) - 1,
        np.sqrt((745 * l1 / (m * teeth)) ** 2 + 16.9e6) / (110 * d1**3) - 1,
        np.sqrt((745 * l2 / (m * teeth)) ** 2 + 157.5e6) / (85 * d2**3) - 1,
        m * teeth / 40 - 1,
        5 * m / b - 1,
        b / (12 * m) - 1,
        (1.5 * d1 + 1.9) / l1 - 1,
        (1.1 * d2 + 1.9) / l2 - 1,
    ]


def _concrete(rebar: Any, depth: Any, width: Any) -> Any:
    """Amir and Hasegawa (1989): the cost of a reinforced beam."""
    (area,) = rebar
    limits = [depth / width - 4, 180 + 7.375 * area**2 / width - area * depth]
    return 29.4 * area + 0.6 * depth * width, limits


def _weld(seam: Any, bar: Any, length: Any, height: Any) -> Any:
    """Ragsdell and Phillips (1976): the cost of a welded beam, here in sixteenths of an inch."""
    (h,), (b,) = seam, bar
    arm = np.sqrt(length**2 + (h + height) ** 2) / 2
    direct = 6000 / (2**0.5 * h * length)
    polar = 2 * 2**0.5 * h * length * (length**2 / 12 + (h + height) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * arm / polar
    return 1.10471 * h**2 * length + 0.04811 * height * b * (14 + length), [
        np.sqrt(direct**2 + direct * twist * length / arm + twist**2) / 13_600 - 1,
        504_000 / (b * height**2) / 30_000 - 1,
        h - b,
        2.1952 / (height**3 * b) / 0.25 - 1,
        1 - 102_372.4 * (1 - 0.0282346 * height) * height * b**3 / 6000,
    ]


def _column(metal: Any, count: Any, diameter: Any, wall: Any) -> Any:
    """The price of some tubes, 3 m long, that carry 400 kN."""
    modulus, strength, density, price = metal
    area = np.pi * diameter * wall
    stress = 2 * 400e3 / (count * area)
    euler = np.pi**2 * 1e3 * modulus * (diameter**2 + wall**2) / (8 * 3000**2)
    mass = 3e-3 * count * area * density
    limits = [stress / strength - 1, stress / euler - 1, diameter / wall / 60 - 1, mass / 45 - 1]
    return mass * price + 6 * count, limits


def _flange(bolt: Any, count: Any, circle: Any, preload: Any) -> Any:
    """The price of a bolted cover that holds 300 kN; ``preload`` is a share of the proof load."""
    diameter, area, proof, price = bolt
    clamp, pitch = preload * area * proof, np.pi * circle / count
    return count * (price + 0.8) + 2e-4 * (circle + 3 * diameter) ** 2, [
        (clamp + 0.25 * 1.5 * 300e3 / count) / (area * proof) - 1,
        0.75 * 1.5 * 300e3 / count / clamp - 1,
        3 * diameter / pitch - 1,
        pitch / (7 * diameter) - 1,
        (200 + 3 * diameter) / circle - 1,
    ]


def _pumping(pipe: Any, pump: Any, count: Any, speed: Any) -> Any:
    """The lifetime cost of lifting 12 l/s by 18 m through 400 m, with pumps side by side."""
    (bore, per_metre), (shutoff, runout, efficiency, price) = pipe, pump
    velocity = 0.012 / (np.pi / 4 * (bore / 1e3) ** 2)
    needed = 18 + 0.02 * 400 / (bore / 1e3) * velocity**2 / 19.62
    head = shutoff * (speed**2 - (12 / count / runout) ** 2)
    energy = 4000 * 9.81 * 0.012 * shutoff * speed**2 / efficiency
    return 400 * per_metre + count * price + energy, [1 - head / needed, velocity / 3 - 1]


def _battery(cell: Any, series: Any, parallel: Any, cooler: Any) -> Any:
    """The mass of a pack for 900 Wh and 4 kW; ``cooler`` is in W/K."""
    volts, charge, milliohms, grams = cell
    cells = series * parallel
    heat = cells * (4000 / (cells * volts)) ** 2 * milliohms / 1e3
    return cells * (grams + 6) / 1e3 + 0.12 * cooler, [
        1 - cells * volts * charge / 900,
        heat / (cooler + 0.02 * cells) / 30 - 1,
        1 - series * volts / 44,
        series * volts / 56 - 1,
    ]


def _exchanger(tube: Any, count: Any, passes: Any, length: Any) -> Any:
    """The price of a bundle of tubes that cools 8 kg/s of water."""
    outer, wall = tube
    bore = (outer - 2 * wall) / 1e3
    velocity = 8e-3 * passes / (count * np.pi / 4 * bore**2)
    resistance = bore**0.2 / (1900 * velocity**0.8) + wall / 16e3 + 4e-4
    area = count * np.pi * outer / 1e3 * length
    loss = passes * (0.025 * length / bore + 4) * 500 * velocity**2
    price = 0.2 * count * (outer - wall) * wall * length + 4 * count + 60 * length + 50 * passes
    return price, [1 - area / resistance / 30e3, loss / 40e3 - 1, 0.8 - velocity]


def _drive(motor: Any, wall: Any) -> Any:
    """The mass of a motor and its housing, as in the README."""
    mass, torque = motor
    return mass + 0.8 * wall, [3 - torque, 90 * torque / wall**2 - 250]


def _flywheel(metal: Any, discs: Any, radius: Any, spin: Any) -> Any:
    """The price of a stack of discs, 20 mm each, that stores 500 kJ; ``spin`` is in rad/s."""
    _, strength, density, price = metal
    mass = discs * 20 * np.pi * radius**2 * density
    stress = 0.41 * density * (radius * spin) ** 2 / 1e3
    limits = [1 - mass * (radius * spin) ** 2 / 2e6, 2.5 * stress / strength - 1, mass / 120 - 1]
    return mass * price + 15 * discs + 5e-5 * spin**2 + 400 * radius, limits


_SHAFTS = Interval(7.3, 8.3), Interval(7.3, 8.3), Interval(2.9, 3.9), Interval(5, 5.5)
DESIGNS = {
    "vessel": Design([PLATES, PLATES, Interval(10, 200), Interval(10, 200)], _vessel, 6059.7143),
    "spring": Design([WIRES, _whole(1, 70), Interval(0.6, 3)], _spring, 2.6585592),
    "reducer": Design(
        [Interval(2.6, 3.6), Interval(0.7, 0.8), _whole(17, 28), *_SHAFTS], _reducer, 2994.4711
    ),
    "concrete": Design([REBARS, _whole(28, 40), Interval(5, 10)], _concrete, 359.208),
    "weld": Design(
        [SIXTEENTHS, SIXTEENTHS, Interval(0.1, 10), Interval(0.1, 10)], _weld, 1.8812387
    ),
    "column": Design(
        [METALS, _whole(1, 8), Interval(30, 250), Interval(1, 12)], _column, 60.622045
    ),
    "flange": Design(
        [BOLTS, _whole(4, 48), Interval(210, 400), Interval(0.3, 0.95)], _flange, 43.853938
    ),
    "pumping": Design([PIPES, PUMPS, _whole(1, 4), Interval(0.5, 1.1)], _pumping, 44133.227),
    "battery": Design(
        [CELLS, _whole(8, 26), _whole(1, 20), Interval(0.5, 40)], _battery, 5.2013498
    ),
    "exchanger": Design(
        [TUBES, _whole(20, 400), _whole(1, 6), Interval(0.5, 6)], _exchanger, 1811.8453
    ),
    "drive": Design([MOTORS, Interval(0.5, 2)], _drive, 2.1850763),
    "flywheel": Design(
        [METALS, _whole(1, 12), Interval(0.08, 0.5), Interval(200, 3000)], _flywheel, 210.13099
    ),
}


def load(name: str) -> Problem:
    """Build a design as a black box."""
    dimensions, func, best = DESIGNS[name]

    def evaluate(x: Sequence[Any]) -> Outcome:
        pairs = zip(dimensions, x, strict=True)
        value, limits = func(*(d.specs[v] if isinstance(d, Catalogue) else v for d, v in pairs))
        return float(value), limits

    return Problem(dimensions, evaluate, best)


def proof(name: str) -> Any:
    """Solve a design as a formula."""
    dimensions, func, _ = DESIGNS[name]
    space = [
        Table(d.specs)
        if isinstance(d, Catalogue)
        else (Integer if d.integer else Real)(d.low, d.high)
        for d in dimensions
    ]
    return exact.solve(lambda x: func(*x), space, max_time=60)


if __name__ == "__main__":
    for key, design in DESIGNS.items():
        result = proof(key)
        print(f"{key}: {result.status}, {result.fun:.8g} (saved: {design.best:.8g}) at {result.x}")
