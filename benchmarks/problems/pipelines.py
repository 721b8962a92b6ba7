"""Pipelines that scale, reduce, and then choose among three models with parameters of their own."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from sklearn import config_context, datasets, neighbors, svm, tree
from sklearn.decomposition import PCA
from sklearn.model_selection import KFold

from .base import Interval
from .branching import Branching

WHEN = {
    **{name: ("model", ["svm"]) for name in ("kernel", "C")},
    "gamma": ("kernel", ["rbf"]),
    **{name: ("model", ["neighbours"]) for name in ("k", "weights", "metric")},
    **{name: ("model", ["tree"]) for name in ("depth", "leaf", "features")},
}
MOST_ITERATIONS = 5000  # of a support vector machine


def _data(name: str) -> tuple[Any, Any]:
    if name == "digits":
        return tuple(part[::4] for part in datasets.load_digits(return_X_y=True))
    if name == "diabetes":
        inputs, target = datasets.load_diabetes(return_X_y=True)
    else:
        inputs, target = datasets.make_friedman1(150, 7, noise=0.5, random_state=0)
    return inputs, (target - target.mean()) / target.std()


def _model(x: Mapping[str, Any], classify: bool) -> Any:
    if x["model"] == "svm":
        settings = {"kernel": x["kernel"], "C": x["C"], "gamma": x.get("gamma") or 1.0}
        return (svm.SVC if classify else svm.SVR)(**settings, max_iter=MOST_ITERATIONS)
    if x["model"] == "neighbours":
        kind = neighbors.KNeighborsClassifier if classify else neighbors.KNeighborsRegressor
        return kind(x["k"], weights=x["weights"], metric=x["metric"], algorithm="kd_tree")
    kind = tree.DecisionTreeClassifier if classify else tree.DecisionTreeRegressor
    limits = {"max_depth": x["depth"], "min_samples_leaf": x["leaf"]}
    return kind(**limits, max_features=x["features"], random_state=0)


@cache
def load(name: str) -> Branching:
    """Build the cross-validated error on "digits"; on "diabetes" or "friedman", the squared one."""
    (inputs, target), classify = _data(name), name == "digits"
    folds = list(KFold(3, shuffle=True, random_state=0).split(inputs))
    width = min(inputs.shape[1], 40)

    @cache
    def reduced(scaling: str, fold: int) -> Any:
        train = inputs[folds[fold][0]]
        deviations = train.std(0)
        scaled = inputs / np.where(
            (scaling == "each") & (deviations > 0), deviations, deviations.max()
        )
        return (
            PCA(width, whiten=scaling == "white", svd_solver="full")
            .fit(scaled[folds[fold][0]])
            .transform(scaled)
        )

    def evaluate(x: Mapping[str, Any]) -> float:
        errors = []
        with config_context(assume_finite=True, skip_parameter_validation=True):
            for fold, (train, test) in enumerate(folds):
                kept = reduced(x["scaling"], fold)[:, : x["components"]]
                found = _model(x, classify).fit(kept[train], target[train]).predict(kept[test])
                errors.append(found != target[test] if classify else (found - target[test]) ** 2)
        return float(np.concatenate(errors).mean())

    dimensions: dict[str, Any] = {
        "scaling": ["all", "each", "white"],
        "components": Interval(2, width, integer=True),
        "model": ["svm", "neighbours", "tree"],
        "kernel": ["linear", "rbf"],
        "C": Interval(1e-3, 1e3, log=True),
        "gamma": Interval(1e-4, 10, log=True),
        "k": Interval(1, 50, log=True, integer=True),
        "weights": ["uniform", "distance"],
        "metric": ["euclidean", "manhattan"],
        "depth": Interval(1, 20, integer=True),
        "leaf": Interval(1, 30, log=True, integer=True),
        "features": Interval(0.1, 1.0),
    }
    return Branching(dimensions, WHEN, evaluate)
