"""The search methods, by name."""

from collections.abc import Mapping
from typing import Any

from tableopt.geometry.branch import Branch
from tableopt.methods.classic import Classic, ClassicOptions
from tableopt.methods.protocol import Method, Setting
from tableopt.methods.surrogate import Surrogate, SurrogateOptions
from tableopt.problem.options import check_method, read_options

_METHODS: dict[str, tuple[Any, Any]] = {
    "classic": (Classic, ClassicOptions),
    "surrogate": (Surrogate, SurrogateOptions),
}
_AUTO = "surrogate"
STATE_VERSION = 3  # raise it when a method's state changes its meaning; older ones are then dropped


def choose(name: str, options: Mapping[str, Any] | None) -> tuple[str, Any]:
    """Check a method's name and options; return the name that it stands for, and the options."""
    check_method(name, _METHODS, options)
    name = _AUTO if name == "auto" else name
    return name, read_options(name, _METHODS[name][1], options)


def create(name: str, options: Any, setting: Setting) -> Method:
    """Return a new method, by what `choose` returned."""
    method: Method = _METHODS[name][0](setting, options)
    return method


def confined(method: Method, setting: Setting, branch: Branch) -> Surrogate:
    """Return what proposes one point of a branch. The classic method cannot leave its line."""
    own = method if isinstance(method, Surrogate) else Surrogate(setting, SurrogateOptions())
    return own.confined(branch)
