"""What to write, where a library has failed on symbols with an error of its own."""

from collections.abc import Iterator
from traceback import walk_tb
from types import FrameType

from tableopt.formula.origins import is_users, origin
from tableopt.formula.recording import OTHERWISE, Untraceable

_SYSTEM = (
    "For a constant matrix, write np.linalg.solve. Else make the unknowns u Real dimensions, and "
    "return exact.equal(A @ u - b) as constraints."
)
_ORDER = "Write np.min and np.max, or state the order as constraints."
_ADVICE = {
    **dict.fromkeys(("solve", "inv", "pinv", "lstsq", "cho_solve", "spsolve"), _SYSTEM),
    **dict.fromkeys(("det", "slogdet"), "Write the determinant out, as a * d - b * c."),
    **dict.fromkeys(("std", "_std", "nanstd"), "Write np.sqrt(np.mean((v - np.mean(v)) ** 2))."),
    **dict.fromkeys(("var", "_var", "nanvar", "cov"), "Write np.mean((v - np.mean(v)) ** 2)."),
    **dict.fromkeys(("sort", "argsort", "median", "percentile", "argmin", "argmax"), _ORDER),
    **dict.fromkeys(
        ("eig", "eigh", "eigvals", "eigvalsh", "svd", "roots"),
        "Write the roots out, or make one a Real dimension and state its equation by exact.equal.",
    ),
    "interp": "Write the curve as a sum of terms such as slope * np.maximum(x - knot, 0).",
}
_USUAL = "Write it with only arithmetic and numpy's elementwise functions."


def _frames(error: BaseException) -> Iterator[tuple[FrameType, int]]:
    return walk_tb(error.__traceback__)


def place_of(error: BaseException) -> tuple[str, int]:
    """Return the file and the line of the user's code at which an error arose."""
    own = [(frame.f_code.co_filename, line) for frame, line in _frames(error) if is_users(frame)]
    return own[-1] if own else ("", 0)


def refusal(error: Exception) -> Untraceable:
    """Explain an error that only the symbols have caused."""
    cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error  # numpy wraps it
    frames = [frame for frame, _ in _frames(error)]
    inner = frames[max((k for k, frame in enumerate(frames) if is_users(frame)), default=-1) + 1 :]
    called = [frame.f_code.co_name for frame in inner if origin(frame.f_globals) != "own"]
    known = [name for name in called if name in _ADVICE]
    if isinstance(cause, Untraceable) and not known:
        return cause
    if called:
        advice = _ADVICE.get(name := (known or called)[0], _USUAL)
        name = name.lstrip("_")
        return Untraceable(f"func calls {name}, which cannot be traced. {advice} {OTHERWISE}")
    return Untraceable(f"func raised {error!r} when it was called on symbols. {_USUAL} {OTHERWISE}")
