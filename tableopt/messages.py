"""Warning the user, and counting things in a message."""

import inspect
import warnings


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into the package, however deep the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "tableopt":
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def counted(number: int, noun: str) -> str:
    """Return "1 trial" or "2 trials"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
