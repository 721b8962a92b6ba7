"""Starting HiGHS, and checking what it answers."""

from typing import Any

import highspy


def is_done(status: Any) -> bool:
    """Say whether HiGHS did what it was asked to. A warning, as for a tiny entry, is no failure."""
    return bool(status != highspy.HighsStatus.kError)


def require(status: Any, what: str) -> None:
    """Raise if HiGHS has refused something that does not depend on a problem's numbers."""
    if not is_done(status):
        raise RuntimeError(f"HiGHS refused to {what}")


def set_options(solver: Any, **options: Any) -> None:
    """Set options that every supported version of HiGHS has."""
    for name, value in options.items():
        require(solver.setOptionValue(name, value), f"set {name} to {value!r}")


def new_solver(**options: Any) -> Any:
    """Return a silent solver.

    All solvers of a process share one pool of threads, and one that asks for another number than
    the pool has is refused. So the number is left open, and the pool is merely not used.
    """
    solver = highspy.Highs()
    set_options(solver, output_flag=False, parallel="off", **options)
    return solver
