"""Pictures of a run. Each takes a result or an `Optimizer`, and returns matplotlib's axes."""

from tableopt.plots.constraints import plot_constraints
from tableopt.plots.convergence import plot_convergence
from tableopt.plots.front import plot_front
from tableopt.plots.importance import plot_importance
from tableopt.plots.prediction import plot_prediction
from tableopt.plots.table import plot_table

__all__ = [
    "plot_constraints",
    "plot_convergence",
    "plot_front",
    "plot_importance",
    "plot_prediction",
    "plot_table",
]
