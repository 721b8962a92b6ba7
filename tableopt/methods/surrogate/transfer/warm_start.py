"""The points of related runs that are tried before the model has a say."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tableopt.methods.protocol import History
from tableopt.methods.related import RelatedRun
from tableopt.methods.surrogate import dataset, settings
from tableopt.methods.surrogate.gp.features import Features
from tableopt.methods.surrogate.gp.inherited import covariances
from tableopt.methods.surrogate.transfer import regression
from tableopt.methods.surrogate.transfer.sources import Sources
from tableopt.numerics.arrays import Floats


@dataclass(frozen=True)
class WarmStart:
    """Called with a history, returns encoded points in the order in which to try them."""

    features: Features
    runs: Sequence[RelatedRun]
    objective: Callable[[], Sources | None]  # the runs' model of the value

    def __call__(self, history: History) -> Floats:
        """Return no points once the model should choose."""
        if (~history.valued).sum() >= settings.WARM_FAILURES:
            return self._check(history)
        width, count = len(self.features.axes), history.valued.sum()
        asked = np.array([key[:width] for key in history.uses])
        is_free = not (history.several or history.scope or history.limits.shape[1])
        is_free = (
            is_free
            and count < settings.WARM_TRIALS
            and not any(run.limits.size for run in self.runs)
        )
        if is_free and len(self.runs) > 1 and len(asked) and len(own := self._portfolio(asked)):
            return own
        # A run's next best numbers would lie beside its best, but its next best rows are others.
        is_lookup = is_free and len(self.runs) == 1 and len(self.features.choices) == width
        if is_lookup or count < (settings.WARM_FRONT_TRIALS if history.several else 1):
            return self._unlike(self._promising(), asked)
        return self._check(history)

    def _portfolio(self, asked: Floats) -> Floats:
        """Return the points that would most improve on those asked, summed over the runs.

        This is the greedy portfolio of Wistuba, Schilling and Schmidt-Thieme (2015).
        """
        if (fit := self.objective()) is None:
            return asked[:0]
        points = self.features.of_points(asked).joined(fit.points)
        link = covariances(self.features, fit.parameters, fit.points, points)[0]
        means = link @ np.hstack([run.alpha for run in fit.posteriors[:-1] or fit.posteriors])
        means /= means.std(0) + 1e-300
        gains = (means[: len(asked)].min(0) - means[len(asked) :]).clip(0).mean(1)
        order = np.argsort(-gains, kind="stable")
        return np.asarray(fit.points.codes[order[gains[order] > settings.WARM_GAIN]])

    def _unlike(self, codes: Floats, asked: Floats) -> Floats:
        """Among the first few points, put those in front that are farthest from all asked."""
        if not (len(asked) and len(codes)):
            return codes
        count, features = settings.WARM_CHOICES * len(asked), self.features
        best, known = (
            features.of_points(own).columns[:, features.coordinates] for own in (codes, asked)
        )
        differences = codes[:count, None, features.choices] != asked[:, features.choices]
        distances = ((best[:count, None] - known) ** 2).sum(2) + 0.05 * differences.sum(2)
        return np.vstack([codes[np.argsort(-distances.min(1), kind="stable")], codes[count:]])

    def _check(self, history: History) -> Floats:
        """Return the runs' worst point if the trials have not borne them out, and else none.

        Trials that keep away from it cannot show that it is the best.
        """
        valued, none = history.valued, np.zeros((0, len(self.features.axes)))
        is_due = settings.REVERSAL_TRIALS <= valued.sum() < 3 * settings.REVERSAL_TRIALS and not (
            history.several or history.scope
        )
        if not (is_due and (fit := self.objective())):
            return none
        worst = fit.points.codes[fit.means[:, 0].argmax()][None]
        if tuple(worst[0].tolist()) in history.uses:
            return none
        trials, first = np.flatnonzero(valued), np.array([0])
        block = dataset.block(settings.OBJECTIVE, history, trials, history.verdicts, first)
        with suppress(np.linalg.LinAlgError):  # the search will report it
            shows_nothing = block.values.min() == block.values.max()
            if (
                shows_nothing
                or regression.reversal(self.features, fit, block) > settings.REVERSAL_CHANCE
            ):
                return np.asarray(worst)
        return none

    def _promising(self) -> Floats:
        """Return the runs' trials, the best first: by what they have in common, if several."""
        runs = [run for run in self.runs if np.isfinite(run.values).any()]
        if not runs:
            return np.zeros((0, len(self.features.axes)))
        codes = np.vstack([run.codes[~run.failed] for run in runs])
        feasible = np.concatenate([run.feasible[~run.failed] for run in runs])
        places = np.concatenate([np.arange((~run.failed).sum()) for run in runs])
        kept = np.lexsort((places, ~feasible))[
            : min(len(codes) // settings.WARM_SHARE + 2, settings.RUN_TRIALS)
        ]
        codes, feasible = codes[kept], feasible[kept]
        fit = len(runs) > 1 and runs[0].values.shape[1] == 1 and self.objective()
        if not fit or not feasible.any():
            return codes
        points = self.features.of_points(codes)
        link = covariances(self.features, fit.parameters, fit.points, points)[0]
        means = link @ fit.posteriors[-1].alpha[:, 0]
        return np.asarray(codes[np.lexsort((means * feasible, ~feasible))])
