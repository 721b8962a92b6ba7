"""Optional dependencies."""

import importlib
from typing import Any


def require(module: str, extra: str, user: str) -> Any:
    """Import a module, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{user} needs {package}, from tableopt's extra {extra!r}: pip install {package}"
        ) from error
