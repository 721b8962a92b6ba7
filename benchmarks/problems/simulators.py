"""Simulators with many outputs, and the formulas that judge them. The catalogues are generated.

Both take each choice as its row of specifications.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .base import Array, Catalogue, Interval

E12 = np.array([1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2])
E24 = np.sort([*E12, 1.1, 1.3, 1.6, 2, 2.4, 3, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1])
FREQUENCIES = 2j * np.pi * np.geomspace(200, 8000, 12)
BUTTERWORTH = -10 * np.log10(1 + np.abs(FREQUENCIES / (2 * np.pi * 2000)) ** 8)


class Simulator(NamedTuple):
    """``judge`` returns the value and a list of constraints."""

    dimensions: Sequence[Catalogue | Interval]
    simulate: Callable[[Sequence[Any]], Array | None]
    judge: Callable[[Sequence[Any], Any], tuple[Any, Sequence[Any]]]


def _decades(series: Array, first: float) -> Catalogue:
    return Catalogue((first * np.append(np.outer([1, 10], series), 100))[:, None])


def low_pass() -> Simulator:
    """Two Sallen-Key stages, by their worst error in dB from a Butterworth filter of 2 kHz."""
    s, wanted = FREQUENCIES, BUTTERWORTH

    def simulate(x: Sequence[Any]) -> Array:
        parts = np.ravel(x)
        stages = zip(parts[:2], parts[2:4], parts[4:6], parts[6:], strict=True)
        loss = np.prod([1 + s * d * (q + r) + s**2 * q * r * c * d for q, r, c, d in stages], 0)
        return -20 * np.log10(np.abs(loss))

    dimensions = [_decades(E24, 1e3)] * 4 + [_decades(E12, 1e-9)] * 4
    return Simulator(dimensions, simulate, lambda x, y: (np.abs(y - wanted).max(), []))


def suspension() -> Simulator:
    """Three masses on springs and dampers, by least squares on a step response at 100 times."""
    times = np.linspace(0.02, 2, 100)

    def chain(a: float, b: float, c: float) -> Array:
        return np.array([[a + b, -b, 0], [-b, b + c, -c], [0, -c, c]])

    def simulate(x: Sequence[Any]) -> Array:
        springs, dampers, masses = np.ravel(x[:3]), np.ravel(x[3:6]), np.array([40, 300, x[6]])
        forces = -np.hstack([chain(*springs), chain(*dampers)]) / masses[:, None]
        rates, modes = np.linalg.eig(np.vstack([np.eye(3, 6, 3), forces]))
        start = np.linalg.solve(modes, [-1, -1, -1, 0, 0, 0])
        return 1 + (np.exp(np.outer(times, rates)) @ (modes[2] * start)).real

    wanted = simulate([1.8e5, 2.2e4, 9e3, 300, 1500, 400, 85])
    springs = Catalogue(np.geomspace(4e3, 3e5, 40)[:, None])
    dampers = Catalogue(np.geomspace(100, 5000, 25)[:, None])
    dimensions = [*[springs] * 3, *[dampers] * 3, Interval(50.0, 150.0)]
    return Simulator(dimensions, simulate, lambda x, y: (((y - wanted) ** 2).mean() ** 0.5, []))


def drone() -> Simulator:
    """A quadcopter, by its payload times its minutes of hover for each unit of price."""
    rng = np.random.default_rng(14)

    def sizes(low: float, high: float) -> Array:
        return np.exp(rng.uniform(np.log(low), np.log(high), 120))

    def scatter(values: Array) -> Array:
        return values * rng.lognormal(0, 0.15, len(values))

    kv, motor, size, cell, energy = (
        sizes(300, 1500),
        sizes(0.04, 0.3),
        sizes(0.2, 0.5),
        sizes(11, 26),
        sizes(40, 400),
    )
    columns = [
        (kv, scatter(350 / kv**1.3 / (motor / 0.1)), motor, scatter(300 * motor)),  # ohm, kg, price
        (size, sizes(0.25, 0.6), scatter(0.5 * size**2.5), scatter(40 * size)),  # pitch, kg, price
        (cell, energy, scatter(energy / 170), scatter(0.6 * energy)),  # V, Wh, kg, price
        (amps := sizes(10, 80), scatter(0.4 / amps), scatter(8e-4 * amps), scatter(0.5 * amps)),
    ]

    def simulate(x: Sequence[Any]) -> Array:
        (kv, ohm, motor, _), (size, pitch, blade, _), (volts, _, pack, _), driver, payload = x
        mass = 4 * (motor + blade + driver[2]) + pack + 2.5 * size + payload
        lift, drag = (
            1.2 * size**4 * (0.03 + 0.17 * pitch),
            0.19 * size**5 * (0.01 + 0.1 * pitch**1.5),
        )
        turns = np.sqrt(9.81 * mass / 4 / lift)
        current = drag * turns**2 * kv / 9.55 + 6 * motor
        needed = 60 * turns / kv + current * (ohm + driver[1])
        return np.array([4 * needed * current, needed / volts, current**2 * ohm / motor**0.67])

    def judge(x: Sequence[Any], y: Any) -> tuple[Any, list[Any]]:
        price = 4 * (x[0][3] + x[1][3] + x[3][3]) + x[2][3] + 150
        power, throttle, heat = y
        return -60 * x[2][1] * x[4] / power / price, [throttle - 0.65, heat / 60 - 1]

    tables = [Catalogue(np.column_stack(table)) for table in columns]
    return Simulator([*tables, Interval(0.2, 5)], simulate, judge)


def coating() -> Simulator:
    """Four layers on glass, by their worst reflectance in percent at 30 visible wavelengths."""
    waves = np.linspace(420, 680, 30)

    def simulate(x: Sequence[Any]) -> Array:
        admittance = np.full(len(waves), 1.52 + 0j)
        for (index,), thickness in zip(x[:4], x[4:], strict=True):
            phase = 2 * np.pi * index * thickness / waves
            cos, sin = np.cos(phase), 1j * np.sin(phase)
            admittance = (admittance * cos + index * sin) / (cos + admittance * sin / index)
        amplitude = (1 - admittance) / (1 + admittance)
        return np.append(amplitude.real, amplitude.imag)

    def judge(x: Sequence[Any], y: Any) -> tuple[Any, list[Any]]:
        return 100 * (y[:30] ** 2 + y[30:] ** 2).max(), []

    indices = Catalogue(np.array([[1.38, 1.46, 1.56, 1.63, 1.72, 1.87, 1.95, 2.05, 2.15, 2.35]]).T)
    return Simulator([*[indices] * 4, *[Interval(5, 140)] * 4], simulate, judge)
