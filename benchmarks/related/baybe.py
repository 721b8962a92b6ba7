"""BayBE's transfer learning: one more parameter for the task, and its default model."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from .cases import Case

STEPS = 80  # of a fit; left alone it takes up to 2,000, and many seconds for each trial


def trials(case: Case, seed: int) -> Iterator[Any]:
    """Yield each design with its value. A failed trial is not told, and not asked again."""
    warnings.simplefilter("ignore")
    import botorch.fit
    import torch
    from baybe import Campaign
    from baybe.parameters import CategoricalParameter, CustomDiscreteParameter, TaskParameter
    from baybe.recommenders import BotorchRecommender
    from baybe.searchspace import SearchSpace
    from baybe.targets import NumericalTarget

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    task, names = case.task, list(case.task.choices)
    designs = {tuple(map(str, design)): design for design in task.designs()}
    candidates = pd.DataFrame(list(designs), columns=names).assign(task="new")
    parameters: list[Any] = []
    for name, choices in task.choices.items():
        if isinstance(choices, list):  # what does not exist is one more category
            parameters.append(CategoricalParameter(name, sorted(set(candidates[name]))))
        else:
            specs = pd.DataFrame(choices, map(str, range(len(choices)))).add_prefix("c")
            specs = specs.loc[:, specs.std() > 1e-9 * specs.abs().max()]
            specs += 1e-9 * np.random.default_rng(0).random(specs.shape)  # it refuses equal rows
            parameters.append(CustomDiscreteParameter(name, specs))
    labels = [f"old{k}" for k in range(len(case.earlier))]
    parameters.append(TaskParameter("task", [*labels, "new"], active_values=["new"]))
    space = SearchSpace.from_dataframe(candidates, parameters)
    # For one point at a time, this is the exact form of its default, which samples.
    recommender = BotorchRecommender(acquisition_function="LogEI")
    campaign = Campaign(space, NumericalTarget("y").to_objective(), recommender)
    campaign.allow_recommending_already_recommended = False
    for label, run in zip(labels, case.earlier, strict=True):
        run = run.dropna(subset="value")
        y = _scaled(run["value"], case)
        campaign.add_measurements(run[names].map(str).assign(task=label, y=y))
    fit = partial(botorch.fit.fit_gpytorch_mll, optimizer_kwargs={"options": {"maxiter": STEPS}})
    for _ in designs:
        with mock.patch("botorch.fit.fit_gpytorch_mll", fit):
            point = campaign.recommend(1)
        design = designs[tuple(point[names].iloc[0])]
        value = task.evaluate(design)[0]
        yield design, value, ()
        if np.isfinite(value):
            campaign.add_measurements(point.assign(y=_scaled(value, case)))


def _scaled(values: Any, case: Case) -> Any:
    """Return what is maximized. Costs, which differ between jobs by large factors, go by logs."""
    return -np.log(values) if case.task.goal > 0 else -values
