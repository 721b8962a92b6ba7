"""Processor time per proposal, beside Optuna's GP in the same process, on one thread."""

import argparse
from pathlib import Path

from scipy.stats import gmean

from . import problems
from .run import run_one


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data, pair = parser.parse_args().data, ("tableopt", "optuna_gp")
    for optimizer in pair:
        run_one((optimizer, "toy", "index", 0), data)  # imports
    print("| Problem | tableopt, ms | Optuna GP, ms | Ratio |\n|---|---|---|---|")
    ratios = []
    for name in problems.COMMON:
        ours, theirs = (
            run_one((o, name, "index", 0), data, longer=False)["overhead"] for o in pair
        )
        ratios.append(ours / theirs)
        print(f"| {name} | {1e3 * ours:.0f} | {1e3 * theirs:.0f} | {ratios[-1]:.3f} |", flush=True)
    print(f"| geometric mean | | | {gmean(ratios):.3f} |")


if __name__ == "__main__":
    main()
