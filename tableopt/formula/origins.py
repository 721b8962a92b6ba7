"""Whose code a frame runs: the tracer's own, a library's, or the user's."""

import functools
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any, Literal

Origin = Literal["own", "numerics", "standard", "user"]
_NUMERICS = ("numpy", "scipy", "pandas")
# The parts of this package that are written with symbols in mind
_OWN = ("exact", "formula", "geometry", "messages", "numerics", "problem", "space")
_STANDARD = sysconfig.get_path("stdlib")


@functools.lru_cache(4096)
def _origin(name: str, file: str) -> Origin:
    package, _, rest = name.partition(".")
    if package == "tableopt" and rest.partition(".")[0] in _OWN:
        return "own"
    if package.startswith("namedtuple_") and not file:  # the constructor of a named tuple
        return "standard"
    if package in _NUMERICS:
        return "numerics"
    # A user's pipes.py or code.py has the name of a standard module, but not its place.
    is_in_place = not file or (file.startswith(_STANDARD) and "site-packages" not in file)
    return "standard" if package in sys.stdlib_module_names and is_in_place else "user"


def origin(names: Mapping[str, Any]) -> Origin:
    """Classify code by the global names that it runs with."""
    return _origin(str(names.get("__name__")), str(names.get("__file__") or ""))


def origin_of_class(kind: type) -> Origin:
    """Classify a class by its module."""
    name = str(kind.__module__)
    return _origin(name, str(getattr(sys.modules.get(name), "__file__", None) or ""))


def is_users(frame: FrameType) -> bool:
    """Say whether a frame runs the user's code."""
    return origin(frame.f_globals) == "user"


def frames_up(frame: FrameType | None, root: FrameType | None = None) -> Iterator[FrameType]:
    """Yield a frame and its callers, up to ``root`` and without it."""
    while frame is not None and frame is not root:
        yield frame
        frame = frame.f_back


def asking_frame(frame: FrameType) -> FrameType:
    """Return the frame that has asked for an object's class, perhaps through `abc`."""
    helpers = ("abc", "typing")
    return next(f for f in frames_up(frame) if f.f_globals.get("__name__") not in helpers)
