"""What to use instead of those arguments of scikit-optimize that have no meaning here."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")

_BUILT_IN = "Leave it out: the score and its search are built in."
_ADVICE = {
    "base_estimator": 'Leave it out: the model is built in, and method="classic" needs none.',
    **dict.fromkeys(("acq_func", "acq_func_kwargs", "xi", "kappa"), _BUILT_IN),
    **dict.fromkeys(("acq_optimizer", "acq_optimizer_kwargs", "n_restarts_optimizer"), _BUILT_IN),
    "n_points": "Leave it out; for batches, use ask(n_points) or minimize(n_jobs=...).",
    "n_random_starts": "Use n_initial_points.",
    "initial_point_generator": "The first points are a Latin hypercube; give your own as x0.",
    "model_queue_size": "Leave it out: no old models are kept.",
    "avoid_duplicates": "No point is asked twice, unless repeats is above 1.",
    "n_jobs": "Proposals use one core; minimize(n_jobs=...) evaluates in parallel.",
    "strategy": "Leave it out: pending points are taken to come out as the model predicts.",
    "fit": "Leave it out: the model is fitted when a point is asked for.",
    "transform": "Leave it out. For categories that have an order or numbers, use a Table.",
    "base": "Leave it out: a log-uniform prior is the same in any base.",
    "dtype": "Values are Python's float and int; convert them in the objective.",
    "prior": "All categories are equally likely; give those that you favour as x0.",
}
NAMES = frozenset(_ADVICE)


def advising(func: Callable[_P, _R]) -> Callable[_P, _R]:
    """Refuse scikit-optimize's arguments with advice. None asks for nothing, so it is let pass."""
    own = inspect.signature(func).parameters
    title = func.__qualname__.removesuffix(".__init__")

    @functools.wraps(func)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        given: dict[str, Any] = kwargs
        if title == "Optimizer" and len(args) > 2:  # scikit-optimize's second argument
            given = given | {"base_estimator": args[2]}
        foreign = [name for name in given if name in _ADVICE and name not in own]
        if lines := [f"{name}: {_ADVICE[name]}" for name in foreign if given[name] is not None]:
            raise TypeError("\n  ".join(["These arguments are scikit-optimize's only.", *lines]))
        for name in foreign:
            kwargs.pop(name, None)
        return func(*args, **kwargs)

    return checked
