"""Telling a trial that failed from one that was cut short.

Ctrl-C, and a scheduler's SIGTERM, reach the simulators as well as the script, in no fixed order.
What a trial then reports says nothing about its point, and must not be stored.
"""

from collections.abc import Mapping
from typing import Any

from tableopt.loop.workers import Finished
from tableopt.problem.returned import unpack
from tableopt.space.values import is_number, is_sequence

LONGEST_HOLD = 1.0  # seconds for which a failure waits to see whether the script is stopped too
HOLD_SHARE = 0.1  # of the wait for the trial, so that quick failures stay quick


def has_failed(done: Finished) -> bool:
    """Say whether an evaluation brought no number."""
    try:
        return _is_blank(unpack(done.returned)[0])
    except (TypeError, ValueError):  # recording it will say what is wrong
        return False


def hold(done: Finished, seconds: float) -> float:
    """Return how long to wait before recording an evaluation that took about ``seconds``."""
    if done.error is not None or not has_failed(done):
        return 0
    return LONGEST_HOLD if done.signalled else min(HOLD_SHARE * seconds, LONGEST_HOLD)


def _is_blank(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(map(_is_blank, value.values()))
    if is_sequence(value):
        return all(map(_is_blank, value))
    return value is None or (is_number(value) and not abs(value) < float("inf"))
