"""What a run has found."""

import os
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tableopt.compat import legacy
from tableopt.compat.extras import require
from tableopt.display import summary
from tableopt.geometry.axes import Span
from tableopt.geometry.branch import Division, Part
from tableopt.numerics.arrays import Floats
from tableopt.problem.objectives import Objectives
from tableopt.record import export
from tableopt.record.trial import Trial, copied


class RunArrays(NamedTuple):
    """The run in arrays, for the plots and the summary."""

    codes: Floats  # NaN for a trial that is discarded, or lies outside the space
    values: Floats  # as shown, of infeasible trials too; NaN if no constraint could make one best
    parts: tuple[Part, ...]  # of the branch
    divisions: tuple[Division, ...]
    has_outputs: bool = False  # whether a function as aggregate gave the values
    objectives: Objectives = Objectives()
    front: tuple[int, ...] = ()  # the trials' numbers
    best: int | None = None  # the trial that is the result; old pickles do not say
    judged: Floats | None = None  # with outputs: the values, also of trials outside a rule or space

    def plain(self) -> dict[str, Any]:
        """Return the fields in built-in types and arrays, for a pickle."""

        def written(part: Part) -> Any:
            return astuple(part) if isinstance(part, Span) else part

        splits = [(d.axis, d.edge, list(map(written, d.sides)), d.weights) for d in self.divisions]
        parts, objectives = list(map(written, self.parts)), self.objectives.arguments
        return self._asdict() | {"parts": parts, "divisions": splits, "objectives": objectives}

    @classmethod
    def from_plain(cls, state: dict[str, Any]) -> "RunArrays":
        """Undo `plain`."""

        def read(parts: Any) -> Any:
            return tuple(Span(*part) if isinstance(part, tuple) else part for part in parts)

        splits = (Division(i, edge, read(sides), w) for i, edge, sides, w in state["divisions"])
        search = cls(**{name: state[name] for name in cls._fields if name in state})
        objectives = Objectives.read(**state.get("objectives", {}))
        parts = read(state["parts"])
        return search._replace(parts=parts, divisions=tuple(splits), objectives=objectives)


class Result(summary.Summarized):
    """The trials of a run and the best of them, as plain data.

    Attributes
    ----------
    x, fun
        The best feasible trial, as observed. Without one, ``x`` is the least violating point
        or None, and ``fun`` is infinite. With several objectives, a balanced member of the front,
        and its value as a tuple or a dict.
    front : list of Trial
        The feasible trials that no other beats, by rising value of the first objective.
    recommended
        The tried point that is best once noise is allowed for.
    success : bool
        Whether there is a feasible trial.
    message : str
        Why the run ended, or how it stands.
    nfev : int
        The number of evaluations.
    x_iters : list
        The points, in the order told. A trial's number is its index here.
    func_vals : ndarray
        Their values, with a column for each of several objectives. For failed and infeasible
        trials they are the worst possible: infinity, or minus infinity when maximizing.
    raw_vals : ndarray
        What was told, with NaN for None; a row per trial if that was a sequence, and a dict
        per trial if it was a dict.
    constraint_vals : list
        Each trial's constraints, as a list or a dict.
    feasible : ndarray of bool
        Which trials can be the result.
    discarded : ndarray of bool
        Which trials only keep their place. Their values are infinite, and NaN as told.
    space : Space
        The dimensions.
    """

    search: RunArrays
    # What scikit-optimize's checkpoints look for.
    models: ClassVar[tuple[()]] = ()
    specs: ClassVar[dict[str, Any]] = {"args": {}}

    def __getstate__(self) -> dict[str, Any]:
        return {"version": legacy.VERSION, **self.search.plain()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = legacy.current("Result", state)
        object.__setattr__(self, "search", RunArrays.from_plain(state))  # no key of the dict
        if "front" not in state:  # of the first release; a copy gets its keys only after this
            self.discarded = np.zeros(len(state["values"]), bool)
            ties = np.flatnonzero(self.feasible & (self.func_vals == self.fun))
            firsts = np.unique(self.search.codes[ties], axis=0, return_index=True)[1]
            front = np.sort(ties[firsts]).tolist()
            object.__setattr__(self, "search", self.search._replace(front=tuple(front)))
            self.front = [self._released_trial(number) for number in front]

    def _released_trial(self, number: int) -> Trial:
        told = self.raw_vals[number]
        y = told if isinstance(told, dict) else tuple(told.tolist()) if told.ndim else float(told)
        return copied(Trial(self.x_iters[number], y, self.constraint_vals[number], self.fun, True))

    def _sections(self) -> Iterator[summary.Section]:
        return summary.of_trials(self)

    def to_frame(self) -> Any:
        """Return the trials as a pandas DataFrame.

        The columns are the dimensions (a row appears as its label), ``value``, any outputs,
        ``feasible`` and the constraints. Several objectives have a column each, and ``front``
        marks the front. A name that is taken gets an underscore appended. Where a
        label does not identify the row, columns such as ``wire.AWG`` follow that do. The index
        holds the trials' numbers, without the discarded. `Optimizer.tell` takes the frame back.
        """
        pandas = require("pandas", "pandas", "to_frame")
        return pandas.DataFrame(export.columns(self), export.numbers(self)).rename_axis("trial")

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the columns of `to_frame` to a file that a spreadsheet opens safely.

        Text that a spreadsheet would take for a formula gets an apostrophe in front. Once a
        trial has been discarded, a column ``trial`` gives the others' numbers.
        """
        export.write_csv(export.columns(self, numbered=bool(self.discarded.any())), path)
