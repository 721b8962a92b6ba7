"""Checking the arguments that the entry points share."""

import inspect
import math
import numbers
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from typing import Any

from tableopt.problem.objectives import Objectives
from tableopt.space.values import brief, is_number, is_sequence

_ACCEPTED = {bool: bool, int: numbers.Integral, float: numbers.Real, str: str}


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {list(choices)}, not {value!r}")


def check_method(name: str, known: Collection[str], options: Any) -> None:
    """Refuse an unknown method, and options without a named one."""
    check_choice("method", name, ["auto", *known])
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {options!r}")
    if name == "auto" and options:
        raise ValueError('options belong to one method: name it in method, since "auto" may change')


def read_options(method: str, settings: Any, options: Mapping[str, Any] | None) -> Any:
    """Return the dataclass ``settings``, filled with options that it has."""
    kinds = {field.name: type(field.default) for field in fields(settings)}
    for key, value in (options or {}).items():
        if key not in kinds:
            raise ValueError(f"method {method!r} has no option {key!r}; it has {list(kinds)}")
        if not isinstance(value, _ACCEPTED[kinds[key]]):
            raise TypeError(f"option {key!r} must be of type {kinds[key].__name__}, not {value!r}")
    return settings(**(options or {}))


def read_noise(noise: Any, objectives: Objectives) -> float | tuple[float | None, ...] | None:
    """Return the variance, or None to estimate it. Several objectives have one each."""
    is_each = objectives.is_vector and (is_sequence(noise) or isinstance(noise, Mapping))
    variances: list[float | None] = []
    for own in objectives.entries(noise, "noise") if is_each else [noise] * len(objectives):
        if own != "auto" and not (is_number(own) and 0 <= float(own) < math.inf):
            raise ValueError(
                f'noise must be "auto", to estimate it, or a variance of at least 0, not {own!r}'
            )
        variances.append(None if own == "auto" else float(own))
    return tuple(variances) if len(variances) > 1 else variances[0]


def takes(function: Any, count: int) -> bool:
    """Say whether something can be called with so many arguments, as far as can be seen."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # a builtin without a signature
        pass
    # max and np.mean would take the second argument for something else.
    return getattr(function, "__module__", "") not in ("numpy", "builtins")


def several(name: str, given: Any, fits: Callable[[Any], bool], kind: str) -> list[Any]:
    """Read an argument that may be None, one thing or a sequence of them."""
    items = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    if not all(map(fits, items)):
        raise TypeError(f"{name} must be {kind} or a list of them, not {brief(given)}")
    return items


def callables(name: str, given: Any) -> list[Any]:
    """Read an argument that holds no function, one, or several."""
    return several(name, given, callable, "a function")
