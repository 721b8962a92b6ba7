"""Scoring candidates a few at a time, with a place in ``cv_results_`` for those that fail."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from tableopt.messages import warn

Candidate = dict[str, Any]


class Fitting:
    """What one call of a search's ``fit`` keeps while it runs."""

    def __init__(self, search: Any) -> None:
        self._refit, self._error_score = search.refit, search.error_score
        self._cv = _SameSplits(search.cv) if hasattr(search.cv, "split") else None
        self._trials: list[tuple[Candidate, float | None]] = []  # with the seconds, if it failed
        self._results: dict[str, Any] = {}  # the very dict that becomes cv_results_
        self._error: ValueError | None = None
        self.fits: list[dict[str, Any]] = []  # of every fold so far, as scikit-learn has them
        self.n_splits = 0

    def scores(self, evaluate: Any, candidates: list[Candidate]) -> list[float]:
        """Return the mean scores, with NaN for a candidate that failed in any fold."""
        started = time.perf_counter()
        try:
            with warnings.catch_warnings():  # it would be repeated for every later candidate
                warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
                self._results = evaluate(candidates, cv=self._cv)
        except ValueError as error:
            # scikit-learn gives up when all fits of one call fail, which here is one candidate.
            if self._error_score == "raise" or "fits failed" not in str(error):
                raise
            seconds = (time.perf_counter() - started) / len(candidates)
            self._trials += [(candidate, seconds) for candidate in candidates]
            self._error = error
            warn(f"{candidates} failed: {error}", FitFailedWarning)
            return [math.nan] * len(candidates)
        self._trials += [(candidate, None) for candidate in candidates]
        metrics = [key for key in self._results if key.startswith("mean_test_")]
        metric = f"mean_test_{self._refit}" if f"mean_test_{self._refit}" in metrics else metrics[0]
        fits = self.fits[-len(candidates) * self.n_splits :]
        failed = np.reshape([bool(fit["fit_error"]) for fit in fits], (len(candidates), -1)).any(1)
        return list(np.where(failed, math.nan, self._results[metric][-len(candidates) :]))

    def complete(self, format_results: Callable[..., dict[str, Any]]) -> None:
        """Give the candidates that failed in every fold their place in ``cv_results_``."""
        if self._error is not None and not self.fits:
            raise self._error
        fits, rest, n_splits, score = [], iter(self.fits), self.n_splits, self._error_score
        for _, seconds in self._trials:
            if seconds is None:
                fits += [next(rest) for _ in range(n_splits)]
                continue
            fit = self.fits[0] | {"fit_time": seconds / n_splits, "score_time": 0.0}
            for key in fit.keys() & {"test_scores", "train_scores"}:
                names: Any = fit[key] if isinstance(fit[key], dict) else None  # of several metrics
                fit[key] = dict.fromkeys(names, score) if names else score
            fits += [fit] * n_splits
        candidates = [candidate for candidate, _ in self._trials]
        self._results.update(format_results(candidates, n_splits, fits))


class _SameSplits:
    """A splitter that splits once, so that all candidates meet the same folds."""

    def __init__(self, cv: Any) -> None:
        self._cv, self._splits = cv, list[Any]()

    def split(self, *args: Any, **kwargs: Any) -> list[Any]:
        self._splits = self._splits or list(self._cv.split(*args, **kwargs))
        return self._splits
