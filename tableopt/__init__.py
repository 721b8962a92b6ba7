"""Choose parts from catalogues, and set a few numbers, in few trials."""

import importlib
from typing import TYPE_CHECKING, Any

from tableopt.compat import legacy as _legacy  # noqa: F401  (old pickles need its modules)

if TYPE_CHECKING:
    from tableopt.integrations.sklearn import TableSearchCV
    from tableopt.loop import maximize, minimize, use_named_args
    from tableopt.methods.classic.standalone import relax, split
    from tableopt.optimizer import Optimizer, SpaceExhausted, load_result
    from tableopt.problem.cost import LinearCost
    from tableopt.report import write_report
    from tableopt.space import Categorical, Conditional, Integer, Real, Row, Table

__version__ = "0.2.0"
__all__ = [
    "Categorical",
    "Conditional",
    "Integer",
    "LinearCost",
    "Optimizer",
    "Real",
    "Row",
    "SpaceExhausted",
    "Table",
    "TableSearchCV",
    "load_result",
    "maximize",
    "minimize",
    "relax",
    "split",
    "use_named_args",
    "write_report",
]
# Each name is imported on first use, so that the command starts without numpy and scipy.
_HOMES = {
    "problem.cost": "LinearCost",
    "integrations.sklearn": "TableSearchCV",
    "loop": "maximize minimize use_named_args",
    "methods.classic.standalone": "relax split",
    "optimizer": "Optimizer SpaceExhausted load_result",
    "report": "write_report",
    "space": "Categorical Conditional Integer Real Row Table",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"tableopt.{module}"), name)
            return globals()[name]
    if name.isidentifier() and not name.startswith("_"):
        try:
            return importlib.import_module(f"tableopt.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"tableopt.{name}":
                raise
    advice = "; use minimize" if name.endswith("_minimize") else ""
    raise AttributeError(f"module 'tableopt' has no attribute {name!r}{advice}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
