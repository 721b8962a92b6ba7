"""How long the command takes to start, in CPU time, over the imports that it cannot avoid."""

import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tableopt.cli.study import Study

TRIALS, ROWS, ROUNDS = 500, 200, 5
STUDY = """
seed = 0
[space]
motor = { table = "motors.csv" }
wall = { low = 0.5, high = 2.0 }
length = { low = 10.0, high = 50.0 }
finish = { choices = ["matt", "gloss", "raw"] }
[outputs]
mass = { direction = "min" }
stress = { max = 250 }
price = { sum = { "motor.price" = 1, wall = 3 }, max = 12 }
"""


def simulate(x: dict) -> dict[str, float]:
    """Return the outputs of a design."""
    motor, wall, length = x["motor"], x["wall"], x["length"]
    mass = motor.mass + wall * length / 20 + len(x["finish"]) / 10 + 5 / motor.torque
    return {"mass": mass, "stress": 2000 * motor.torque / (wall**2 * length)}


def prepare(folder: Path) -> None:
    """Store the trials twice: as told from outside, and after the last of them was asked."""
    cells = np.random.default_rng(0).uniform(1, 10, (ROWS, 3)).round(2)
    lines = [f"M{k},{torque},{mass},{price}" for k, (torque, mass, price) in enumerate(cells)]
    (folder / "motors.csv").write_text("\n".join(["model,torque,mass,price", *lines]))
    (folder / "study.toml").write_text(STUDY)
    optimizer = Study(folder / "study.toml").open()
    points = optimizer.space.rvs(TRIALS - 1, 0)
    optimizer.tell(points, list(map(simulate, points)))
    shutil.copy(folder / "study.db", folder / "imported.db")
    optimizer.run(simulate)
    shutil.copy(folder / "study.db", folder / "asked.db")


def seconds(*arguments: str) -> float:
    """Return the CPU time of a new interpreter."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def ratios(folder: Path) -> list[float]:
    """Measure each ratio once."""
    found = [seconds("-m", "tableopt", "--help") / seconds("-c", "import numpy")]
    library = seconds("-c", "from tableopt import Optimizer, minimize")
    for stored, count in (("asked.db", "1"), ("imported.db", "1"), ("asked.db", "8")):
        shutil.copy(folder / stored, folder / "study.db")
        study = str(folder / "study.toml")
        found.append(seconds("-m", "tableopt", "ask", study, "-n", count) / library)
    return found


def main() -> None:
    """Print the medians."""
    with tempfile.TemporaryDirectory() as name:
        prepare(Path(name))
        found = np.median([ratios(Path(name)) for _ in range(ROUNDS)], 0)
    print(f"tableopt --help / import numpy: {found[0]:.2f}")
    print(f"tableopt ask on {TRIALS} trials / importing the library: {found[1]:.2f}")
    print(f"  with no saved model: {found[2]:.2f}; for 8 designs: {found[3]:.2f}")


if __name__ == "__main__":
    main()
