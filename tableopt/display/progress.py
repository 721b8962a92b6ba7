"""The progress bar."""

import math
from collections.abc import Callable
from typing import Any, Self

NONE_FEASIBLE = "none feasible yet"


class Progress:
    """A bar that counts steps and shows the best feasible value."""

    def __init__(self, total: int | None, visible: bool, unit: str = "trial") -> None:
        self._bar: Any = None
        if visible:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, unit=unit)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, done: int, best: float, **figures: float) -> None:
        """Update the count, the best value and any other figures."""

        def text() -> str:
            first = f"best={best:.7g}" if math.isfinite(best) else NONE_FEASIBLE
            return first + "".join(f", {name}={value:.7g}" for name, value in figures.items())

        self.report(done, text)

    def report(self, done: int, text: Callable[[], str]) -> None:
        """Update the count and the text, which is only made for a visible bar."""
        if self._bar is not None:
            self._bar.set_postfix_str(text(), refresh=False)
            self._bar.update(done - self._bar.n)
