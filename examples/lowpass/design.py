"""Choose the five parts of a low-pass filter from two catalogues, with ngspice as the simulator.

The catalogues beside this file are made up. The filter should follow a Chebyshev curve with a
corner at 1 MHz as closely as a budget allows.
"""

import re
import subprocess
from pathlib import Path

import numpy as np

from tableopt import Table, minimize

HERE = Path(__file__).parent
NETLIST = """low-pass ladder between 50 ohm ports
V1 source 0 AC 2
RS source a 50
C1 a 0 {C1.nF}n
L2 a a2 {L2.uH}u
R2 a2 b {L2.ohm}
C3 b 0 {C3.nF}n
L4 b b4 {L4.uH}u
R4 b4 out {L4.ohm}
C5 out 0 {C5.nF}n
RL out 0 50
.ac lin 20 100k 2meg
.print ac vdb(out)
.end
"""
MEGAHERTZ = np.linspace(0.1, 2, 20)
TARGET = -10 * np.log10(1 + 0.0233 * np.polynomial.Chebyshev.basis(5)(MEGAHERTZ) ** 2)  # dB
BUDGET = 0.80

inductors = Table.read(HERE / "inductors.csv", label="part", features=["uH", "ohm"])
capacitors = Table.read(HERE / "capacitors.csv", label="part", features=["nF"])
space = {"C1": capacitors, "L2": inductors, "C3": capacitors, "L4": inductors, "C5": capacitors}


def simulate(x):
    """Return the gain in dB at each frequency."""
    done = subprocess.run(
        ["ngspice", "-b"], input=NETLIST.format(**x), capture_output=True, text=True, check=True
    )
    return [float(gain) for gain in re.findall(r"^\d+\s+\S+\s+(\S+)\s*$", done.stdout, re.M)]


def judge(x, gain):
    """Return the worst error, and by how much the parts exceed the budget."""
    price = sum(part.price for part in x.values())
    return np.abs(gain - TARGET).max(), {"price": round(price - BUDGET, 2)}


result = minimize(simulate, space, aggregate=judge, n_calls=25, random_state=0)
print(f"worst error {result.fun:.2f} dB, price {sum(p.price for p in result.x.values()):.2f}")
print(*(f"{name}: {part.label}" for name, part in result.x.items()), sep="\n")
