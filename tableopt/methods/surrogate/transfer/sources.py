"""What the related runs say, fitted once and compressed to a bounded number of points.

Each run has a Gaussian process, and all share one kernel. Their posteriors are projected onto
inducing points (Quinonero-Candela and Rasmussen, 2005), so a prediction costs the same however
many runs and trials there are. What the projection loses stays in the variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp import trend, warps
from tableopt.methods.surrogate.gp.features import Features, Points
from tableopt.methods.surrogate.gp.hyperparameters import minimized, posterior_loss
from tableopt.methods.surrogate.gp.kernel import NOISE, Gram
from tableopt.methods.surrogate.gp.prior import Parameters, Prior
from tableopt.methods.surrogate.gp.process import inverse_factor, variances
from tableopt.methods.surrogate.gp.regression import best_warps, imputed
from tableopt.methods.surrogate.gp.warps import Warp
from tableopt.methods.surrogate.settings import Kind
from tableopt.methods.surrogate.thinning import thinned
from tableopt.methods.surrogate.transfer.borrowed_warps import stacked
from tableopt.numerics.arrays import Bools, Floats, Ints

FEWEST = 3  # trials with an output, for a run to say anything of it


class Trials(NamedTuple):
    """Some outputs of a related run, the best trial first."""

    codes: Floats
    values: Floats  # NaN if not measured


class Source(NamedTuple):
    """A posterior, in units of the kernel. It acts on covariances with the inducing points."""

    alpha: Floats  # (inducing points, outputs): gives the means
    slopes: Floats  # (columns, outputs): a trend apart from the kernel
    factor: Floats  # (inducing points, any): gives what the trials explain of the covariance
    signs: Floats  # of its columns: -1 for one that adds to the covariance instead
    has: Bools  # the outputs of which it says anything


@dataclass(frozen=True)
class Sources:
    """The runs' posteriors. With several runs, the last is that of what they have in common."""

    normals: Floats  # the kernel's parameters, as the prior counts them
    parameters: Parameters  # without noise
    points: Points
    posteriors: list[Source]
    means: Floats  # of the last, at the inducing points and without its trend
    warps: Warp  # (runs, outputs): into the kernel's units
    gaps: Floats  # between each warp's origin and the run's values, in its unit
    residuals: Floats  # of the largest run, whitened: they show how the outputs vary together


class _Warped(NamedTuple):
    """A run in the kernel's units, without its trend."""

    values: Floats
    slopes: Floats
    warp: Warp
    gaps: Floats


def informative(values: Floats) -> Bools:
    """Mark the outputs that were measured often enough, and vary."""
    varies = np.fmax.reduce(values, 0, initial=-np.inf) > np.fmin.reduce(values, 0, initial=np.inf)
    return np.asarray(varies & (np.isfinite(values).sum(0) >= FEWEST))


def fit(features: Features, runs: Sequence[Trials], kind: Kind) -> Sources | None:
    """Model the runs, if any says something."""
    runs = [run for run in map(_usable, runs) if len(run.codes)]
    if not runs:
        return None
    most = int(
        np.clip(
            settings.ALL_RUN_TRIALS // len(runs),
            settings.RUN_TRIALS_AMONG_MANY,
            settings.RUN_TRIALS,
        )
    )
    prior, points = Prior(features, kind), features.of_points(_inducing(runs))
    normals = _fitted(features, prior, runs, kind)
    noisy = prior.parameters(normals)
    exact = noisy._replace(variances=noisy.variances * (np.arange(len(noisy.variances)) != NOISE))
    whitener = inverse_factor(covariance := Gram(features, points).matrix(exact))
    common, posteriors, warped, residuals = _Common(len(whitener)), [], [], np.zeros((0, 0))
    for run in runs:
        kept = _selection(len(run.codes), most)
        own, n = features.of_points(run.codes[kept]), len(kept)
        both = Gram(features, own.joined(points)).matrix(noisy)
        factor, link = inverse_factor(both[:n, :n]), both[:n, n:] @ whitener.T
        has = informative(run.values)
        warped.append(_warped(factor, own, run.values[kept], kind))
        values, slopes = warped[-1].values * has, warped[-1].slopes * has
        whitened, explained = factor @ values, factor @ link
        root = np.linalg.qr(explained).R if n > len(whitener) else explained
        alpha = whitener.T @ (explained.T @ whitened)
        posteriors.append(Source(alpha, slopes, whitener.T @ root.T, np.ones(len(root)), has))
        residuals = whitened if n > len(residuals) else residuals
        if len(runs) > 1:
            common.add(both[:n, :n], link, values)
    if len(runs) > 1:
        posteriors.append(common.posterior(whitener, posteriors))
    maps, gaps = stacked([w.warp for w in warped]), np.array([w.gaps for w in warped])
    means = covariance @ posteriors[-1].alpha
    return Sources(normals, exact, points, posteriors, means, maps, gaps, residuals)


def _usable(run: Trials) -> Trials:
    values = np.where(informative(run.values), run.values, np.nan)
    kept = ~np.isnan(values).all(1)
    return Trials(run.codes[kept], values[kept])


def _selection(count: int, most: int) -> Ints:
    """Choose among trials in order of merit: the best, the worst, and an even spread."""
    even = 1 - settings.RUN_BEST - settings.RUN_WORST
    return thinned(np.arange(count), most, settings.RUN_WORST, even)


def _inducing(runs: Sequence[Trials]) -> Floats:
    ranks = np.concatenate([(np.arange(len(run.codes)) + 0.5) / len(run.codes) for run in runs])
    codes, which = np.unique(np.vstack([run.codes for run in runs]), axis=0, return_inverse=True)
    means = np.bincount(which.ravel(), ranks) / np.bincount(which.ravel())
    return np.asarray(
        codes[means.argsort(kind="stable")[_selection(len(codes), settings.INDUCING)]]
    )


def _warped(factor: Floats, points: Points, values: Floats, kind: Kind) -> _Warped:
    """Choose each output's map and trend by likelihood."""
    filled = warps.winsorized(values, kind)
    maps = warps.candidates(filled, kind)
    warped, log_slopes = maps.apply(filled[:, None])
    best = best_warps(factor, warped, log_slopes.sum(0), kind.linear_bonus)
    chosen = best, np.arange(len(best))
    warp, outputs = maps.at(chosen), imputed(factor, warped[:, *chosen], np.isnan(values))
    slopes: Floats = np.zeros((points.columns.shape[1], len(best)))
    if kind.name == "limits":
        slopes = trend.leading_slopes(factor, points.columns, outputs)
    outputs = outputs - points.columns @ slopes
    scales = np.sqrt(variances(factor @ outputs))
    gaps = np.abs(np.array(warps.ends(filled, kind)) - warp.origin).min(0) / np.abs(warp.unit)
    warp = warp._replace(spread=warp.spread * scales)
    return _Warped(outputs / scales, slopes / scales, warp, gaps)


def _fitted(features: Features, prior: Prior, runs: Sequence[Trials], kind: Kind) -> Floats:
    """Return the parameters under which samples of the largest runs are most likely."""
    samples, room = [], settings.ALL_RUN_FITTED
    for run in sorted(runs, key=lambda run: -len(run.codes)):
        kept = np.linspace(0, len(run.codes) - 1, min(len(run.codes), settings.RUN_FITTED)).astype(
            int
        )
        values = run.values[kept][:, informative(run.values[kept])]
        if values.size and room >= len(kept):
            gram = Gram(features, features.of_points(run.codes[kept]))
            samples.append((gram, values[:, :: 1 + values.shape[1] // settings.RUN_FITTED_COLUMNS]))
            room -= len(kept)

    def loss(normals: Floats, outputs: list[Floats]) -> tuple[float, Floats]:
        total, gradient = (1 - len(samples)) * normals @ normals / 2, (1 - len(samples)) * normals
        for (gram, _), own in zip(samples, outputs, strict=True):
            more, slope = posterior_loss(normals, prior, gram, own, None)
            total, gradient = total + more, gradient + slope
        return float(total), gradient

    starts = [np.zeros(len(prior)), prior.noisy()]
    for _ in range(2):  # the warps depend on the kernel, and the kernel on them
        p = prior.parameters(starts[0])
        outputs = [_warped(inverse_factor(g.matrix(p)), g.points, v, kind)[0] for g, v in samples]
        starts = [minimized(loss, starts, (outputs,), settings.RUN_FIT_STEPS, 1e-4)]
    return starts[0]


class _Common:
    """Takes each run for one common function, plus a level and a function of its own."""

    def __init__(self, size: int) -> None:
        self._precisions = np.tile(np.eye(size), (len(settings.COMMON_SHARES), 1, 1))
        self._pulls: list[Floats | float] = [0.0] * len(settings.COMMON_SHARES)
        self._losses = np.zeros(len(settings.COMMON_SHARES))

    def add(self, covariance: Floats, link: Floats, values: Floats) -> None:
        """Take in a run. ``link`` is its covariance with the whitened inducing values."""
        through = link @ link.T
        for k, share in enumerate(settings.COMMON_SHARES):
            factor = inverse_factor(covariance - share * through + settings.LEVEL_VARIANCE)
            explained, whitened = share**0.5 * factor @ link, factor @ values
            self._precisions[k] += explained.T @ explained
            self._pulls[k] = self._pulls[k] + explained.T @ whitened
            self._losses[k] += (whitened**2).sum(0).mean() / 2 - np.log(factor.diagonal()).sum()

    def posterior(self, whitener: Floats, runs: list[Source]) -> Source:
        """Return the common function's posterior, for the most likely share."""
        factors = list(map(inverse_factor, self._precisions))
        pulls = [factor @ pull for factor, pull in zip(factors, self._pulls, strict=True)]
        gains = [
            (pull**2).sum(0).mean() / 2 + np.log(factor.diagonal()).sum()
            for factor, pull in zip(factors, pulls, strict=True)
        ]
        k, counts = int((self._losses - gains).argmin()), np.sum([run.has for run in runs], 0)
        sizes, axes = np.linalg.eigh(np.eye(len(whitener)) - factors[k].T @ factors[k])
        alpha = whitener.T @ (factors[k].T @ pulls[k]) * len(runs) / np.maximum(counts, 1)
        slopes = np.sum([run.slopes for run in runs], 0) / np.maximum(counts, 1)
        factor = whitener.T @ (axes * np.sqrt(sizes.clip(0)))[:, sizes > 1e-9]
        # A new run is likely to differ from the others in the ways in which they differ.
        middle = np.sum([run.alpha for run in runs], 0) / np.maximum(counts, 1)
        ways = np.hstack([(run.alpha - middle) * run.has for run in runs])
        ways = solve_triangular(whitener.T, ways) / counts.sum() ** 0.5
        sizes, axes = np.linalg.eigh(ways @ ways.T)
        ways = whitener.T @ (axes * np.sqrt(sizes.clip(0)))[:, -settings.RUN_WAYS :]
        signs = np.repeat([1.0, -1.0], [factor.shape[1], ways.shape[1]])
        return Source(alpha, slopes, np.hstack([factor, ways]), signs, counts > 0)
