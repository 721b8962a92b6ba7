"""The whole optimization in one call."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from typing import Any

from tableopt.compat import skopt_arguments
from tableopt.display.progress import Progress
from tableopt.errors import result_attached
from tableopt.loop import workers
from tableopt.loop.scheduler import Callback, Scheduler
from tableopt.loop.stopping import Stopping
from tableopt.numerics.arrays import Key
from tableopt.optimizer import Optimizer, run_of
from tableopt.problem.options import callables, several
from tableopt.processes import watchdog
from tableopt.record.result import Result
from tableopt.run.run import Run
from tableopt.space.space import Point, Space
from tableopt.space.values import brief, is_number

# What other libraries call an argument, and arguments that belong elsewhere.
_ADVICE = {
    **dict.fromkeys(("n_trials", "trials", "n_iter", "maxiter", "budget"), "use n_calls"),
    "workers": "use n_jobs",
    "seed": "use random_state",
    "directions": "use direction",
    "constraints": "return them from func as (value, constraints), or use space_constraint",
    **dict.fromkeys(("fixed", "shared"), "it belongs to Optimizer.ask"),
}


def minimize(
    func: Callable[[Point], Any],
    dimensions: Any,
    *,
    n_calls: int = 100,
    x0: Any = None,
    y0: Any = None,
    callback: Callback | Sequence[Callback] | None = None,
    verbose: bool = False,
    max_time: float | None = None,
    patience: int | None = None,
    catch: type[BaseException] | Sequence[type[BaseException]] = (),
    n_jobs: int = 1,
    executor: Any = None,
    timeout: float | None = None,
    **optimizer_arguments: Any,
) -> Result:
    """Find the design with the least value that meets its constraints.

    Whatever ends a run early, Ctrl-C too, is raised with the trials so far as its attribute
    ``result``. If a value is refused, ``point``, ``value`` and ``constraints`` hold that trial.
    Evaluations that are under way are finished and recorded first, except on Ctrl-C.

    Parameters
    ----------
    func : callable
        Takes a point and returns ``y`` or ``(y, constraints)``, as for `Optimizer.tell`. With a
        function as ``aggregate``, all that it returns is the outputs.
    dimensions : list or dict
        The space, as for `Optimizer`.
    n_calls : int
        The most evaluations of ``func``, those of ``x0`` and those in ``storage`` included.
    x0 : point or list of points, optional
        Evaluated first, unless ``y0`` is given.
    y0 : value or list of values, optional
        What ``func`` returned for ``x0``. These do not count as evaluations.
    callback : callable or list of callables, optional
        Called with the result after each evaluation. Returning True stops the run.
    verbose : bool
        Show a progress bar with the best feasible value, or the size of the front.
    max_time : float, optional
        Start no evaluation after this many seconds.
    patience : int, optional
        Stop after this many evaluations in a row that bring no better point. With several
        objectives, that is a new point on the front.
    catch : exception type or tuple of them
        Exceptions of ``func`` that count as a failed trial instead of ending the run.
    n_jobs : int
        The number of evaluations at a time, each in a process of its own; -1 for one per core.
        A process that dies is one failed trial.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the evaluations instead, ``n_jobs`` at a time. It is left open.
    timeout : float, optional
        Kill an evaluation after this many seconds, as a failed trial. Not with ``executor``.
    **optimizer_arguments
        Passed to `Optimizer`: ``direction``, ``random_state``, ``storage``, ``noise`` and so on.

    Returns
    -------
    OptimizeResult
        With ``x``, ``fun``, ``front``, ``recommended``, ``success``, ``message``, ``nfev``,
        ``x_iters``, ``func_vals``, ``raw_vals``, ``constraint_vals``, ``feasible``, ``space``,
        ``to_frame()`` and ``to_csv(path)``.

    Examples
    --------
    >>> minimize(lambda x: (x[0] - 3) ** 2, [(0, 9)], n_calls=10, random_state=0).x
    [3]
    """
    if not callable(func):
        raise TypeError(f"func must be a function, not {brief(func)}")
    _check_names(optimizer_arguments)
    callbacks = callables("callback", callback)
    caught = tuple(several("catch", catch, _is_exception, "an exception type"))
    stop = Stopping(n_calls, max_time, patience)
    with (
        watchdog.watching(),
        closing(workers.create(func, caught, n_jobs, executor, timeout)) as pool,
    ):
        run = run_of(Optimizer(dimensions, **optimizer_arguments))
        with result_attached(run.result):
            queue = _start(run, x0, y0)
            with run.owning() as owner, Progress(n_calls, verbose) as progress:
                reason = Scheduler(run, pool, owner, queue, stop, callbacks, progress).finish()
    result = run.result()
    result.message = reason if result.success else f"{reason} {result.message}"
    return result


def maximize(func: Callable[[Point], Any], dimensions: Any, **arguments: Any) -> Result:
    """Find the design with the greatest value that meets its constraints.

    Parameters
    ----------
    func, dimensions, **arguments
        As for `minimize`, with ``direction="max"``.

    Returns
    -------
    OptimizeResult
        With all values as ``func`` returned them.

    Examples
    --------
    >>> maximize(lambda x: x[0] * (6 - x[0]), [(0, 9)], n_calls=10, random_state=0).fun
    9.0
    """
    if "direction" in arguments:
        raise TypeError("maximize has one objective and takes no direction; pass it to minimize")
    return minimize(func, dimensions, direction="max", **arguments)


def use_named_args(dimensions: Any) -> Callable[[Callable[..., Any]], Callable[[Point], Any]]:
    """Let an objective take its dimensions as keyword arguments.

    Parameters
    ----------
    dimensions : list or dict
        The space. In a list, every dimension needs a name.

    Returns
    -------
    callable
        A decorator.
    """
    space = Space(dimensions)
    unnamed = [i for i, d in enumerate(space.dimensions) if not (space.keyed or d.name)]
    if unnamed:
        raise ValueError(f"use_named_args needs a name for the dimensions at {unnamed}")

    def decorate(func: Callable[..., Any]) -> Callable[[Point], Any]:
        @functools.wraps(func)
        def objective(x: Point) -> Any:
            return func(**dict(zip(space.dimension_names, space.codec.values(x), strict=True)))

        return objective

    return decorate


def _check_names(given: Iterable[str]) -> None:
    """Refuse an unknown argument here, since `Optimizer` does not know those of `minimize`."""
    known = [*inspect.signature(minimize).parameters, *inspect.signature(Optimizer).parameters]
    known.remove("optimizer_arguments")
    for name in given:
        if name not in known and name not in skopt_arguments.NAMES:
            near = difflib.get_close_matches(name, known, 1)
            guess = f"is {near[0]!r} meant?" if near else "see help(tableopt.minimize)"
            raise TypeError(f"there is no argument {name!r}; {_ADVICE.get(name, guess)}")


def _start(run: Run, x0: Any, y0: Any) -> list[Key]:
    """Tell the points whose values are known; check and return those still to evaluate."""
    if x0 is None:
        if y0 is not None:
            raise ValueError("y0 needs x0, the points that its values belong to")
        return []
    space = run.space
    batch = space.codec.is_batch(x0)
    keys = [space.codec.encode(x) for x in (x0 if batch else [x0])]
    if y0 is None:
        return keys
    listed = isinstance(y0, Iterable) and (batch or (isinstance(y0, list) and len(y0) == 1))
    if run.takes_outputs and listed and not batch:  # one number in a list is a sequence of outputs
        listed = not is_number(y0[0])
    values = [run.unpack(value) for value in (y0 if listed else [y0])]
    if len(values) != len(keys):
        raise ValueError(f"x0 has {len(keys)} points, but y0 has {len(values)} values")
    run.give(list(map(space.codec.decode, keys)), [y for y, _ in values], [g for _, g in values])
    return []


def _is_exception(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseException)
