"""One tree, searched by several processes in short turns."""

import math
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

import numpy as np

from tableopt.exact.budget import Budget
from tableopt.exact.incumbent import Best
from tableopt.exact.region import Region
from tableopt.exact.tree import Explorer, Tree
from tableopt.processes import launch

ALONE = 0.5  # seconds; a search that is over by then does not repay starting processes
TURN = 0.25  # seconds, after which a worker hands back its regions and learns of better points
FEWEST_REGIONS, BATCHES = 32, 4  # for one turn, if there are so many; more only cost pickling


class _Report(NamedTuple):
    regions: list[Region]
    given_up: float
    best: Best | None
    nodes: int


def _take_turn(regions: list[Region], best: Best | None, seconds: float, nodes: float) -> _Report:
    explorer, tree, budget = launch.cargo(), Tree(regions), Budget(seconds, nodes)
    explorer.incumbent.adopt(best)
    with np.errstate(all="ignore"):
        tree.search(explorer, budget, lambda: True)
    return _Report(tree.regions, tree.given_up, explorer.incumbent.best, budget.nodes)


def search(
    tree: Tree, explorer: Explorer, budget: Budget, go_on: Callable[[], bool], n_jobs: int
) -> None:
    """Do what `Tree.search` does. Each worker gets the explorer as it is after a serial start."""
    start, pools, warming = time.monotonic(), [], []
    tree.search(explorer, budget, lambda: go_on() and time.monotonic() < start + ALONE)
    if not (len(tree) and budget.left and go_on()):
        return
    packed = launch.pack(explorer)
    try:
        for _ in range(n_jobs):
            pool, warm = launch.start(packed, n_jobs)
            pools.append(pool)
            warming.append(warm)
        tree.search(explorer, budget, lambda: go_on() and not all(w.done() for w in warming))
        _share(tree, explorer, budget, go_on, pools)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _deal(tree: Tree, hands: int, explorer: Explorer) -> list[Region]:
    """Take every so many of the best regions. A worker with only poor ones would work in vain."""
    count = max(FEWEST_REGIONS, BATCHES * explorer.batch)
    best = tree.take(hands * count, explorer.incumbent.cutoff)
    left = [region for k, region in enumerate(best) if k % hands]
    tree.settle(left, left, math.inf)
    return best[::hands]


def _share(
    tree: Tree, explorer: Explorer, budget: Budget, go_on: Callable[[], bool], pools: list[Any]
) -> None:
    idle, incumbent = list(pools), explorer.incumbent
    turns: dict[Future[_Report], tuple[Any, list[Region], float]] = {}
    while True:
        while idle and len(tree) and tree.is_worth(explorer, budget) and go_on():
            promised = sum(nodes for *_, nodes in turns.values() if nodes < math.inf)
            nodes = np.ceil((budget.left - promised) / len(idle))
            if nodes <= 0 or not (taken := _deal(tree, len(pools), explorer)):
                break
            pool, seconds = idle.pop(), min(TURN, budget.seconds)
            turn = pool.submit(_take_turn, taken, incumbent.best, seconds, nodes)
            turns[turn] = pool, taken, nodes
        if not turns:
            return
        for turn in wait(turns, TURN, FIRST_COMPLETED).done:  # Windows hears Ctrl-C between waits
            (pool, taken, _), report = turns.pop(turn), turn.result()
            incumbent.adopt(report.best)
            tree.settle(taken, report.regions, report.given_up)
            budget.nodes += report.nodes
            idle.append(pool)
