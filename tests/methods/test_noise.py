"""Noisy limits, and batches that a confident model would clump."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from tableopt import Optimizer, Table, minimize


def test_the_recommended_point_truly_meets_a_noisy_limit():
    lucky, recommended = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        result = minimize(
            lambda x, rng=rng: (x[0], [0.5 - x[0] + rng.normal(0, 0.1)]),
            [(0.0, 1.0)],
            n_calls=25,
            random_state=seed,
        )
        lucky.append(result.x[0])
        recommended.append(result.recommended[0])
    assert np.less(lucky, 0.5).sum() >= 7
    assert np.less(recommended, 0.5).sum() <= 1 and np.median(recommended) < 0.62


def test_replicates_of_a_limit_are_pooled():
    opt = Optimizer([["thin", "medium", "thick"]], repeats=4)
    told = {"thin": [0.2, -0.01, 0.25, 0.15], "medium": [-0.3, -0.2, -0.4, -0.35], "thick": [-1]}
    for price, (wall, limits) in enumerate(told.items()):
        for limit in limits:
            opt.tell([wall], price, [limit, -1.0])
    result = opt.tell(["thick"], 2, [None, -1.0])  # a gap hides nothing
    assert result.x == ["thin"] and result.recommended == ["medium"]


@pytest.mark.parametrize("noise", ["auto", 0])
def test_an_exact_limit_may_be_met_exactly(noise):
    def beam(x):
        return float(x[0]) + x[1], [12 / float(x[0]) / x[1] - 1]

    space = [Table(np.arange(1.0, 9)), (1, 8)]
    result = minimize(beam, space, n_calls=20, noise=noise, random_state=0)
    assert result.fun == 7 and result.recommended == result.x


@pytest.mark.parametrize("seed", range(2))
def test_a_batch_stays_a_useful_distance_apart(seed):
    rng = np.random.default_rng(seed)
    opt = Optimizer([(0.0, 1.0), (0.0, 1.0), Table(np.linspace(0, 1, 8))], random_state=seed)
    for _ in range(3):
        batch = opt.ask(12)
        points = np.array([[float(value) for value in x] for x in batch])
        errors = ((points - [0.3, 0.6, 3 / 7]) ** 2).sum(1)
        opt.tell(batch, list(errors + rng.normal(0, 0.02, 12)))
        assert pdist(points).min() > 0.03
    assert errors.min() < 0.01
