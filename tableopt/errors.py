"""Making sure that an exception loses no trial."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tableopt.space.values import brief


def attach(error: BaseException, note: str, **attributes: Any) -> None:
    """Put attributes and a note on an exception, even on one that forbids setting them."""
    vars(error).update(attributes)
    vars(error).setdefault("__notes__", []).append(note)


@contextmanager
def handed_back(point: Any, value: Any, constraints: Any) -> Iterator[None]:
    """Let an error in recording a trial carry that trial."""
    try:
        yield
    except BaseException as error:
        shown = f"point={brief(point)}, value={brief(value)}, constraints={brief(constraints)}"
        note = f"Not recorded, but kept as attributes of this exception: {shown}"
        attach(error, note, point=point, value=value, constraints=constraints)
        raise


@contextmanager
def result_attached(get_result: Callable[[], Any]) -> Iterator[None]:
    """Let whatever ends a run carry the trials so far."""
    try:
        yield
    except BaseException as error:
        result = get_result()
        result.message = f"Stopped by {type(error).__name__}. {result.message}"
        kept = (
            f"{len(result.x_iters)} trials so far are" if "x_iters" in result else "best so far is"
        )
        note = f"The {kept} in this exception's attribute result."
        attach(error, note, result=result)
        raise
