"""Python's operators on a symbol that stands for a number."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from tableopt.formula import kinds
from tableopt.formula.arrays import SEQUENCES, Bound, apply_ufunc
from tableopt.formula.kinds import Types
from tableopt.formula.operations import REALS, UFUNCS
from tableopt.formula.symbols import BRANCH, ROUNDING, Symbol, applied, record
from tableopt.numerics.arrays import Floats

EXACT_POWER = 22  # of ten, as a double


def binary(ufunc: np.ufunc, compute: Callable[[Any, Any], Any], flip: bool = False) -> Any:
    """Make the method of an operator. ``compute`` is the operator itself."""
    name = ufunc.__name__

    def apply(self: Symbol, other: Any) -> Any:
        operands = (other, self) if flip else (self, other)
        if isinstance(other, (Symbol, float, int)):
            return record(name, compute, *operands)
        # Python's own numbers leave a list to repeat itself.
        is_numpy = all(issubclass(kind, np.floating) for kind in self.types)
        if isinstance(other, np.ndarray) or (is_numpy and isinstance(other, SEQUENCES)):
            return apply_ufunc(ufunc, "__call__", *operands)
        if isinstance(other, REALS):
            return record(name, compute, *operands)
        if name in ("equal", "not_equal") and not (other is None or isinstance(other, str)):
            self.recording.refuse(BRANCH[0].format(self.title), BRANCH[1])
        return NotImplemented

    return apply


def _both(ufunc: np.ufunc, compute: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    return binary(ufunc, compute), binary(ufunc, compute, True)


def _refusal(what: str, advice: str) -> Callable[..., NoReturn]:
    def refuse(self: Symbol, *other: Any) -> NoReturn:
        self.recording.refuse(what.format(self.title), advice)

    return refuse


def round_as_python(values: Floats, digits: int) -> Floats:
    """Round as ``round`` does, by the exact value. numpy scales it first, which may make a tie."""
    rounded, scaled = np.round(values, digits), values * 10.0 ** min(digits, 300)
    is_doubtful = ~(np.abs(scaled % 1 - 0.5) > 4 * np.spacing(np.abs(scaled)))
    is_doubtful = (is_doubtful | (abs(digits) > EXACT_POWER)) & np.isfinite(values)
    rounded[is_doubtful] = [round(value, digits) for value in values[is_doubtful].tolist()]
    return rounded


class Number(Symbol):
    """Only an aggregate may compare and round it."""

    def result(self, index: int, types: Types) -> "Number":
        """Return the symbol of another operation."""
        return Number(self.recording, index, types)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, *inputs, **options)

    def clip(self, low: Any = None, high: Any = None, out: None = None) -> Any:
        """Answer ``np.clip``, which asks for this method."""
        raised = self if low is None else UFUNCS["maximum"](self, low)
        return raised if high is None else UFUNCS["minimum"](raised, high)

    def __neg__(self) -> Any:
        return record("negative", operator.neg, self)

    def __pos__(self) -> Any:
        return record("positive", operator.pos, self)

    def __abs__(self) -> Any:
        return record("absolute", abs, self)

    def __invert__(self) -> Any:
        return record("invert", operator.invert, self)

    def __round__(self, digits: Any = None) -> Any:
        if digits is None:
            return record("rint", round, self)
        if not self.recording.policy.is_aggregate:
            self.recording.refuse(ROUNDING[0].format(self.title), ROUNDING[1])
        is_numpy = self.by_type(lambda value: isinstance(value, np.generic))
        function = Bound(np.round if is_numpy else round_as_python, (operator.index(digits),), {})
        return applied(function, kinds.result_types(_to_one_digit, self.types), self)

    def __floor__(self) -> Any:
        return record("floor", math.floor, self)

    def __ceil__(self) -> Any:
        return record("ceil", math.ceil, self)

    def __trunc__(self) -> Any:
        return record("trunc", math.trunc, self)

    __add__, __radd__ = _both(np.add, operator.add)
    __sub__, __rsub__ = _both(np.subtract, operator.sub)
    __mul__, __rmul__ = _both(np.multiply, operator.mul)
    __truediv__, __rtruediv__ = _both(np.divide, operator.truediv)
    __pow__, __rpow__ = _both(np.power, operator.pow)
    __floordiv__, __rfloordiv__ = _both(np.floor_divide, operator.floordiv)
    __mod__, __rmod__ = _both(np.remainder, operator.mod)
    __and__, __rand__ = _both(np.bitwise_and, operator.and_)
    __or__, __ror__ = _both(np.bitwise_or, operator.or_)
    __lt__, __le__ = binary(np.less, operator.lt), binary(np.less_equal, operator.le)
    __gt__, __ge__ = binary(np.greater, operator.gt), binary(np.greater_equal, operator.ge)
    __eq__, __ne__ = binary(np.equal, operator.eq), binary(np.not_equal, operator.ne)

    __bool__ = _refusal(*BRANCH)
    __divmod__ = __rdivmod__ = _refusal(*ROUNDING)
    __float__ = __complex__ = _refusal(
        "needs {} as a plain float",
        "Write numpy's functions (np.exp for math.exp), and collect values in a list and not in "
        "an array of floats; an outside solver cannot be followed.",
    )
    __index__ = __int__ = __hash__ = _refusal(
        "uses {} as an index, a key or a count", "Put what it looks up into a column of a Table."
    )


_to_one_digit = functools.partial(round, ndigits=1)
