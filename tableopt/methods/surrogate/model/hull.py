"""The relaxation on the model: the best convex combination of each axis's values.

Around a design, the prediction for a blend is taken as the design's own plus each axis's weighted
changes. An entropy term makes the weights central and unique, so they are a softmax of prices on
the prediction's columns, and Newton's method finds those few prices whatever the number of rows.
"""

from typing import NamedTuple

import numpy as np

from tableopt.base.arrays import Floats
from tableopt.methods.surrogate.model.acquisition import Acquisition
from tableopt.methods.surrogate.model.pool import Pool

STEPS = np.array([1, 0.5, 0.2, 0.06, 0.015, 2e-3, 1e-4])[:, None]  # tried side by side
TEMPERATURE = 0.3  # the weight of the entropy, for one axis
ITERATIONS, WARM_ITERATIONS = 8, 3
SMALLEST_GAIN = 0.03  # of the score, which is a logarithm


class Blend(NamedTuple):
    """Weights for all values, and what they come to."""

    merit: float
    prices: Floats
    weights: Floats
    prediction: Floats


def relax(
    acquisition: Acquisition,
    centre: Floats,
    changes: Floats,
    bias: Floats,
    pool: Pool,
    guess: Floats | None,
) -> Blend:
    """Find the best blend, given how each value would change the prediction ``centre``.

    ``bias`` is added to the score for each value, by its weight. ``guess`` holds the prices of a
    similar problem, if one was solved.
    """
    temperature = TEMPERATURE / np.sqrt(len(pool.sizes))
    floor = acquisition.floor(centre)

    def best_of(prices: Floats) -> Blend:
        weights = pool.softmax(prices @ changes.T + bias / temperature)
        entropy = -np.einsum("ij,ij->i", weights, np.log(weights + 1e-300))
        predictions = np.maximum(centre + weights @ changes, floor)
        merits = acquisition(predictions) + temperature * entropy + weights @ bias
        k = merits.argmax()
        return Blend(merits[k], prices[k], weights[k], predictions[k])

    nothing = np.zeros((1, len(centre)))
    blend = best_of(nothing if guess is None else np.vstack([STEPS[:3] * guess, nothing]))
    for _ in range(ITERATIONS if guess is None else WARM_ITERATIONS):
        gradient, jacobian = acquisition.derivatives(blend.prediction)
        step = gradient / temperature - blend.prices
        # The system has a row for each limit that is in doubt, however many there are in all.
        effects = changes @ np.vstack([jacobian, step]).T
        weighted = blend.weights[:, None] * effects
        means = np.add.reduceat(weighted, pool.starts)
        covariance = (effects.T @ weighted - means.T @ means)[:-1]
        system = covariance[:, :-1] + temperature * np.eye(len(jacobian))
        step -= np.linalg.solve(system, covariance[:, -1]) @ jacobian
        trial = best_of(blend.prices + STEPS * step)
        gain = trial.merit - blend.merit
        blend = trial if gain > 0 else blend
        if not gain > SMALLEST_GAIN:
            break
    return blend
