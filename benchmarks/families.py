"""What the families in a catalogue are worth to the search.

Three seeded tables have 96 rows in eight series, which are clusters of the specifications, so the
long edges of the spanning tree show them. Four makers cut across the series. Each series and each
maker has an effect that no number shows.
"""

import argparse
from typing import Any

import numpy as np

from tableopt import Table, minimize

TABLES, ROWS, SERIES, MAKERS, BUDGET = 3, 96, 8, 4, 40
SETUPS = {
    "No text": (),
    "The maker": ("maker",),
    "The maker and the series": ("maker", "series"),
    "A colour, which has no effect": ("colour",),
}


def gaps(seed: int, texts: tuple[str, ...]) -> Any:
    """Return the best value after each trial, where the optimum is 0 and the median design 100."""
    rng, tables, effects = np.random.default_rng(seed), [], []
    for _ in range(TABLES):
        groups = rng.integers([SERIES, MAKERS, MAKERS], size=(ROWS, 3)).T
        specs = rng.random((SERIES, 3))[groups[0]] + rng.normal(0, 0.05, (ROWS, 3))
        hidden = rng.normal(0, 0.15, SERIES)[groups[0]] + rng.normal(0, 0.15, MAKERS)[groups[1]]
        effects.append(((specs - rng.random(3)) ** 2).sum(1) + hidden)
        named = dict(zip(("series", "maker", "colour"), groups, strict=True))
        columns = {"part": [f"P{i}" for i in range(ROWS)], **dict(zip("abc", specs.T, strict=True))}
        tables.append(
            Table(columns | {text: ["ABCDEFGH"[k] for k in named[text]] for text in texts})
        )
    excess = np.array(effects) - np.min(effects, 1, keepdims=True)
    excess *= 100 / np.median(excess, 1).sum()

    def total(x: Any) -> float:
        return float(sum(own[row.position] for own, row in zip(excess, x, strict=True)))

    return np.minimum.accumulate(
        minimize(total, tables, n_calls=BUDGET, random_state=seed).func_vals
    )


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    print("| Columns of text | Gap after 20 trials | After 40 |\n|---|---|---|")
    for title, texts in SETUPS.items():
        medians = np.median([gaps(seed, texts) for seed in seeds], 0)
        print(f"| {title} | {medians[19]:.1f} | {medians[-1]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
