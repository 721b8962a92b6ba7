"""From trials to processes: one each for the objective, all limits, all outputs, and failure."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tableopt.base.arrays import Bools, Floats
from tableopt.methods.surrogate.model import fitting, warping
from tableopt.methods.surrogate.model.acquisition import mills_ratio
from tableopt.methods.surrogate.model.features import Features, Points
from tableopt.methods.surrogate.model.kernel import NOISE, Gram
from tableopt.methods.surrogate.model.prior import Medians, Prior
from tableopt.methods.surrogate.model.process import GaussianProcess, inverse_factor, variances

GROWTH, LONGEST_WAIT = 0.08, 12  # a fit is due after this share, or number, of new trials
FRESH_EVERY = 3  # fits
NEAR_LIMIT = 0.5  # standard deviations: a constraint that stays farther from 0 shapes no parameter
MOST_FITTED = 200  # outputs that shape the parameters
OUTPUT_BONUS = 6.0  # for the linear map: a wrong warp bends every sample that the formula gets
PROPAGATIONS, DAMPING = 8, 0.6


class ObjectiveFit(NamedTuple):
    """The objective's process, and the trials' values as it sees them: warped and standardized."""

    process: GaussianProcess
    observed: Floats
    denoised: Floats
    noise: float  # a standard deviation

    @property
    def skill(self) -> float:
        """The share of the ranks' variance that is predicted when each trial is left out in turn.

        In the values themselves, the few far trials of a converging run would count as errors.
        """
        errors = self.process.alpha[:, 0] / (self.process.factor**2).sum(0)
        ranks = np.array([self.observed, self.observed - errors]).argsort(1).argsort(1)
        return max(float(np.asarray(np.corrcoef(ranks))[0, 1]), 0) ** 2 if len(errors) > 1 else 0


class OutputsFit(NamedTuple):
    """The outputs' process, and the trials' outputs as it sees them."""

    process: GaussianProcess
    unwarp: warping.Unwarp
    whitened: Floats
    denoised: Floats


class Learner:
    """Keeps a kernel's parameters, and improves them as the trials grow in number."""

    def __init__(self, features: Features, typical: Medians) -> None:
        self._features, self._typical = features, typical
        self._prior: Prior | None = None  # most runs need only some of the learners
        self._normals: Floats = np.zeros(0)
        self.fitted_at = self._fits = 0

    @property
    def prior(self) -> Prior:
        """The prior of the parameters."""
        if self._prior is None:
            self._prior = Prior(self._features, self._typical)
            self._normals = np.zeros(len(self._prior))
        return self._prior

    def objective(
        self, points: Points, values: Floats, noise: float, count: int, refit: bool = True
    ) -> ObjectiveFit:
        """Model the objective.

        ``noise`` is a variance that is known to be in the values, and ``count`` the trials so far.
        """
        values = warping.winsorized(values[:, None], 0.1, keep_sign=False)
        gram, warps = Gram(self._features, points), warping.candidates(values, limits=False)
        # A variance in the user's unit holds only for the linear map.
        known = noise / (float(values.var()) or noise) if noise else None
        columns, pooling = points.columns, self._features.pooling

        def settle() -> tuple[Floats, Floats, Floats]:
            factor = inverse_factor(gram.matrix(self.prior.parameters(self._normals), known or 0))
            best = 0 if known else fitting.best_warps(factor, warps, columns=columns @ pooling)[0]
            outputs = warps.values[:, best]
            return factor, outputs, fitting.common_slopes(factor, columns, pooling, outputs)

        factor, outputs, slopes = settle()
        if refit and self._due(count):
            self._fit(gram, outputs - columns @ slopes, known)
            factor, outputs, slopes = settle()
        process = self._process(gram, factor, outputs, not known, slopes)
        scatter = process.parameters.variances[NOISE] + (known or 0)
        denoised = outputs - scatter * process.alpha
        deviation = float(np.sqrt(scatter) * process.scales[0])
        return ObjectiveFit(process, outputs[:, 0], denoised[:, 0], deviation)

    def limits(self, points: Points, values: Floats, count: int) -> tuple[GaussianProcess, Floats]:
        """Model the constraints; return also each trial's margins, as the score measures them."""
        missing = np.isnan(values)
        values = warping.winsorized(_filled(values), 0.8, keep_sign=True)
        gram, warps = Gram(self._features, points), warping.candidates(values, limits=True)

        def settle() -> tuple[Floats, Floats, Floats, Floats]:
            factor = inverse_factor(gram.matrix(self.prior.parameters(self._normals)))
            best = fitting.best_warps(factor, warps, columns=points.columns)
            chosen = best, np.arange(len(best))
            outputs = fitting.imputed(factor, warps.values[:, *chosen], missing)
            slopes = fitting.trend(factor, points.columns, self._features.pooling, outputs)
            return factor, outputs, slopes, warps.zero[chosen]

        factor, outputs, slopes, zero = settle()
        if self._due(count):
            varies = np.ptp(outputs, axis=0) > 0
            near = varies & (outputs.max(0) + NEAR_LIMIT > zero)
            rest = (outputs - points.columns @ slopes)[:, near if near.any() else varies]
            if rest.size:
                self._fit(gram, rest, None)
                factor, outputs, slopes, zero = settle()
        process = self._process(gram, factor, outputs, True, slopes, zero)
        return process, (zero - outputs) / process.scales

    def outputs(self, points: Points, values: Floats, count: int) -> OutputsFit:
        """Model a simulator's outputs, of which some may be NaN."""
        missing, gram = np.isnan(values), Gram(self._features, points)
        warps, unwarps = warping.invertible(warping.winsorized(_filled(values), 0.1, False))

        def settle() -> tuple[Floats, Floats, Floats, warping.Unwarp]:
            factor = inverse_factor(gram.matrix(self.prior.parameters(self._normals)))
            chosen = fitting.best_warps(factor, warps, OUTPUT_BONUS), np.arange(values.shape[1])
            outputs = fitting.imputed(factor, warps.values[:, *chosen], missing)
            slopes = fitting.trend(factor, points.columns, self._features.pooling, outputs)
            return factor, outputs, slopes, unwarps.at(chosen)

        factor, outputs, slopes, unwarp = settle()
        varied = (outputs - points.columns @ slopes)[:, np.ptp(outputs, axis=0) > 0]
        if varied.size and self._due(count):
            varied = varied[:, :: 1 + varied.shape[1] // MOST_FITTED]
            self._fit(gram, varied, None, fitting.independent_outputs(factor @ varied))
            factor, outputs, slopes, unwarp = settle()
        process = self._process(gram, factor, outputs, True, slopes)
        whitened = factor @ (outputs - points.columns @ slopes)
        denoised = outputs - process.parameters.variances[NOISE] * process.alpha
        return OutputsFit(replace(process, slack=0.0), unwarp, whitened, denoised)

    def failure(self, points: Points, failed: Bools, count: int) -> GaussianProcess:
        """Model a hidden quantity that is positive where trials fail."""
        gram, signs = Gram(self._features, points), np.where(failed, 1.0, -1.0)
        outputs, noise = _propagate(gram.matrix(self.prior.parameters(self._normals)), signs)
        if self._due(count):
            self._fit(gram, outputs[:, None], noise)
            outputs, noise = _propagate(gram.matrix(self.prior.parameters(self._normals)), signs)
        factor = inverse_factor(gram.matrix(self.prior.parameters(self._normals), noise))
        return self._process(gram, factor, outputs[:, None], profiled=False)

    def state(self) -> tuple[list[float], int, int]:
        """Return the hyperparameters, and when and how often they were fitted."""
        return self._normals.tolist(), self.fitted_at, self._fits

    def restore(self, state: tuple[list[float], int, int]) -> None:
        """Undo `state`."""
        normals, self.fitted_at, self._fits = state
        if normals and len(normals) != len(self.prior):
            raise ValueError("the hyperparameters are those of another model")
        self._normals = np.array(normals, float)

    def forget(self) -> None:
        """Go back to the prior's parameters."""
        self._normals, self.fitted_at = np.zeros(len(self._normals)), 0

    def _due(self, count: int) -> bool:
        due = count >= self.fitted_at + np.clip(GROWTH * self.fitted_at, 1, LONGEST_WAIT)
        if due:
            self.fitted_at = count
        return bool(due)

    def _fit(self, gram: Gram, outputs: Floats, noise: fitting.Noise, weight: float = 0) -> None:
        """Go on from the last fit. Tiny noise has no gradient, so now and then start afresh too."""
        self._fits += 1
        starts = [self._normals] + [self.prior.noisy()] * (self._fits % FRESH_EVERY == 0)
        self._normals = fitting.fit(starts, self.prior, gram, outputs, noise, weight)

    def _process(
        self,
        gram: Gram,
        factor: Floats,
        outputs: Floats,
        profiled: bool,
        slopes: Floats | None = None,
        thresholds: Floats | None = None,
    ) -> GaussianProcess:
        p, columns, m = self.prior.parameters(self._normals), gram.points.columns, outputs.shape[1]
        slopes = np.zeros((columns.shape[1], m)) if slopes is None else slopes
        whitened = factor @ (outputs - columns @ slopes)
        scales = np.sqrt(variances(whitened)) if profiled else np.ones(m)
        thresholds = np.zeros(m) if thresholds is None else thresholds
        alpha = factor.T @ whitened
        return GaussianProcess(
            p, gram.points, factor, alpha, scales, slopes, thresholds, p.variances[NOISE]
        )


def _filled(values: Floats) -> Floats:
    """Put each column's median where it was not measured, so that a warp can be chosen."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    return np.where(missing, np.nanmedian(np.where(missing.all(0), 0, values), axis=0), values)


def _propagate(matrix: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """Return noisy observations that say as much as the signs do (expectation propagation)."""
    typical = matrix.diagonal().mean()
    precision = np.full(len(signs), 4 / typical)
    shift = precision * signs * np.sqrt(typical) / 2
    for _ in range(PROPAGATIONS):
        factor = inverse_factor(matrix + np.diag(1 / precision))
        diagonal, observed = (factor**2).sum(0), shift / precision
        # What the other trials predict for each, then that normal cut off at 0.
        spread = np.sqrt(np.maximum(1 / diagonal - 1 / precision, 1e-9))
        z = np.minimum(signs * (observed - factor.T @ (factor @ observed) / diagonal) / spread, 4)
        push = 1 / mills_ratio(z)
        lost = np.clip(push * (push + z), 1e-6, 0.99)
        precision += DAMPING * (lost / (1 - lost) / spread**2 - precision)
        shift += DAMPING * (signs * ((z + push) / (1 - lost) - z) / spread - shift)
    return shift / precision, 1 / precision
