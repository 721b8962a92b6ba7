"""An aggregate as formulas, recorded once and checked against the function."""

import functools
import logging
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any

import numpy as np

from tableopt.formula.aggregate import dependence
from tableopt.formula.aggregate.function import Calls, arranged, quietly, without_infinite_values
from tableopt.formula.aggregate.plan import Plan
from tableopt.formula.arguments import SymbolicPoints, variable
from tableopt.formula.arrays import Symbols
from tableopt.formula.calls import Caller, Disagreement
from tableopt.formula.kinds import DOUBLE, FLOAT
from tableopt.formula.operations import Formula, needed
from tableopt.formula.recording import Recording
from tableopt.formula.rounding import term_sizes
from tableopt.formula.symbols import NamedSymbols, Symbol
from tableopt.formula.tracing import Found, follow
from tableopt.geometry.parts import part_holds
from tableopt.numerics.arrays import Bools, Floats

logger = logging.getLogger("tableopt")

SYMBOLS, LEAST_PATHS, MOST_PATHS = 100_000, 4, 1000  # outputs times ways through the function
MOST_LISTED = 1000  # values of a whole number on which the function may branch
CHECKED = 6  # designs, beside one for each formula
AGREEMENT = 1e-9  # relative; a larger difference must be explained by rounding
BLUR, SAFETY = 1e-12, 100  # of the outputs: an error far above rounding; times its effect


class _Arguments(SymbolicPoints):
    """Makes a design of symbols, and outputs in the shape that was told."""

    is_aggregate = True

    def __init__(self, calls: Calls, most_listed: int) -> None:
        super().__init__(calls.space, most_listed)
        self._calls = calls

    def point(self, recording: Recording, concrete: Collection[int]) -> Any:
        shape, n_dims = self._calls.shape, len(self.space)
        symbols = (variable(recording, n_dims + k, "y", DOUBLE) for k in range(shape.width))
        y = shape.unflatten(np.fromiter(symbols, object, shape.width).view(Symbols))
        if type(y) is dict:
            y = NamedSymbols({name: _as_told(output) for name, output in y.items()})
        return super().point(recording, concrete), _as_told(y)

    def call(self, func: Callable[..., Any], point: Any) -> Any:
        returned = func(*point)
        if returned is None or (type(returned) is float and not np.isfinite(returned)):
            return returned  # a failure needs no limits
        value, *limits = arranged(returned, self._calls.layout, self._calls.objectives)
        return value, limits


def _as_told(output: Any) -> Any:
    """Make a single output one of Python's floats."""
    return output.result(output.index, FLOAT) if isinstance(output, Symbol) else output


def trace(calls: Calls, outputs: Floats) -> "Traced | None":
    """Trace the function, given one trial's outputs; None if that fails or gives other verdicts."""

    def check(found: Found) -> Traced:
        for hazards in (own for formula in found.formulas for own in formula.hazards):
            if hazards.are_handled:
                raise TypeError("it handles errors of arithmetic, or hands NaN to a library")
        traced = Traced(calls, found.formulas, outputs)
        if not traced.passes_probes():
            raise Disagreement("it gives other numbers than its trace")
        return traced

    caller = Caller(lambda x: calls.function(x, calls.shape.unflatten(outputs.copy())), calls.space)
    most = min(max(SYMBOLS // calls.shape.width, LEAST_PATHS), MOST_PATHS)
    plain, listed = _Arguments(calls, 0), _Arguments(calls, MOST_LISTED)
    for arguments in [plain, listed] if len(listed.choices) > len(plain.choices) else [plain]:
        try:
            with quietly():
                return follow(caller, calls.function, arguments, most, check)
        except Exception as error:
            reason = repr(error)
    logger.info("aggregate is called point by point, which is slower: %s", reason)
    return None


class Traced:
    """The formulas. A design that none covers, as one with a lost row, goes to ``calls``."""

    is_traced = True

    def __init__(self, calls: Calls, formulas: list[Formula], outputs: Floats) -> None:
        if not formulas:
            raise ValueError("it has no value for any design")
        self.calls, self._formulas, self._outputs = calls, formulas, outputs
        self._plans = [Plan(f, list(f.outputs.values()), len(calls.space)) for f in formulas]
        self.reads, self.reads_design = self._dependence()

    def __call__(self, codes: Floats, outputs: Floats) -> Floats:
        """Judge (designs, samples, outputs)."""
        verdicts = np.empty((*outputs.shape[:2], self.calls.n_parts))
        rest = self._fill(verdicts, self._plans, codes, outputs)
        if rest.any():
            verdicts[rest] = self.calls(codes[rest], outputs[rest])
        return without_infinite_values(verdicts, len(self.calls.objectives))

    def of_design(self, codes: Floats) -> Floats:
        """Return the verdicts of designs in the parts that read no output, and NaN elsewhere."""
        known, verdicts = ~self.reads.any(1), np.full((len(codes), len(self.reads)), np.nan)
        if known.any():
            parts = np.full((len(codes), 1, known.sum()), np.nan)
            self._fill(parts, self._known_plans, codes, np.empty((len(codes), 1, 0)))
            verdicts[:, known] = parts[:, 0]
        return without_infinite_values(verdicts, len(self.calls.objectives))

    @cached_property
    def has_steps(self) -> bool:
        """Whether a part that reads no output may jump."""
        known = ~self.reads.any(1)
        for formula in self._formulas:
            steps, parts = formula.operations, np.array(list(formula.outputs.values()))[known]
            if any(steps[i].name == "apply" for i in needed(steps, parts.tolist())):
                return True
        return False

    def agrees(self, codes: Floats, outputs: Floats, real: Floats) -> bool:
        """Say whether the function's verdicts are these, wherever it has given a number."""
        traced = self(codes, outputs)
        with np.errstate(all="ignore"):
            differ = np.isfinite(real) & ~np.isclose(real, traced, AGREEMENT, 0)
            for i, k in np.argwhere(differ.any(2)):
                shifts = BLUR * np.random.default_rng(0).normal(size=(8, outputs.shape[2]))
                near = self(codes[i, None], (outputs[i, k] * (1 + shifts))[None])[0]
                slack = SAFETY * np.abs(near - traced[i, k]).max(0)
                # A limit that is met exactly is small beside its terms.
                parts = functools.partial(self.calls.parts, outputs=outputs[i, k])
                slack += BLUR * term_sizes(
                    parts, self.calls.space, codes[i].tolist(), real[i, k].tolist()
                )
                if (differ[i, k] & ~(np.abs(real - traced)[i, k] <= slack)).any():
                    return False
        return True

    def passes_probes(self) -> bool:
        """Compare each formula with the function, on outputs near to a trial's and far off."""
        examples = np.tile(self._designs[0], (len(self._formulas), 1))
        for example, formula in zip(examples, self._formulas, strict=True):
            example[list(formula.rows)] = [rows[-1] for rows in formula.rows.values()]
        codes, samples = np.vstack([self._designs, examples]), dependence.moved(self._outputs)
        outputs = np.broadcast_to(samples, (len(codes), *samples.shape))
        return self.agrees(codes, outputs, self.calls(codes, outputs))

    @cached_property
    def _designs(self) -> Floats:
        return dependence.designs(self.calls, CHECKED)

    @cached_property
    def _known_plans(self) -> list[Plan]:
        known, n_dims = ~self.reads.any(1), len(self.calls.space)
        parts = (np.array(list(f.outputs.values()))[known].tolist() for f in self._formulas)
        return [Plan(f, own, n_dims) for f, own in zip(self._formulas, parts, strict=True)]

    def _fill(self, verdicts: Floats, plans: list[Plan], codes: Floats, outputs: Floats) -> Bools:
        """Write the verdicts of the designs that some formula covers, and mark the others."""
        rest = np.full(len(codes), codes.shape[1] == len(self.calls.space))  # blends are longer
        covered = np.zeros(len(codes), bool)
        for formula, plan in zip(self._formulas, plans, strict=True):
            own = rest & ~covered
            for i, rows in formula.rows.items():
                own &= part_holds(rows, codes[:, i])
            if own.any():
                some: Any = slice(None) if own.all() else own
                verdicts[some] = plan(codes[some], outputs[some])
                covered |= own
        return ~covered

    def _dependence(self) -> tuple[Bools, Bools]:
        """Pass the parts that need each operation back to the variables, as the bits of an int."""
        n_dims, count = len(self.calls.space), self.calls.n_parts
        needs = [0] * (self.calls.shape.width + 1)  # the last is for the design
        for formula in self._formulas:
            bits: dict[int, int] = {}
            for part, i in enumerate(formula.outputs.values()):
                bits[i] = bits.get(i, 0) | 1 << part
            for i in range(len(formula.operations) - 1, -1, -1):
                name, args, data, column, _ = formula.operations[i]
                own = bits.pop(i, 0)
                if column is not None or name == "variable":
                    needs[-1 if column is not None or data < n_dims else data - n_dims] |= own
                    continue
                if name == "linear":
                    args = tuple([j for j, weight in zip(args, data[0], strict=True) if weight])
                for j in args:
                    bits[j] = bits[j] | own if j in bits else own
        packed = b"".join(own.to_bytes(count // 8 + 1, "little") for own in needs)
        table = np.frombuffer(packed, np.uint8).reshape(len(needs), -1)
        marks = np.unpackbits(table, 1, count, "little").view(bool)
        return marks[:-1].T, marks[-1] | (len(self._formulas) > 1)
