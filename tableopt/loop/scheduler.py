"""Keeping workers busy until a limit is reached."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from tableopt.display import summary
from tableopt.display.progress import Progress
from tableopt.errors import attach
from tableopt.loop import interrupts, workers
from tableopt.loop.stopping import Stopping
from tableopt.numerics.arrays import Key
from tableopt.record.result import Result
from tableopt.run.run import Run, SpaceExhausted

logger = logging.getLogger("tableopt")
Callback = Callable[[Result], Any]


@dataclass
class Scheduler:
    """Keeps the workers busy until a limit is reached, and records all that they finish."""

    run: Run
    pool: workers.Workers
    owner: str
    queue: list[Key]  # of x0
    stop: Stopping
    callbacks: list[Callback]
    progress: Progress
    reason: str = ""
    _wanted: Counter[Key] = field(default_factory=Counter)  # how often each has come up in x0

    def finish(self) -> str:
        """Run to the end, and say what it was."""
        self._show()
        try:
            while self._fill():
                self._record(self._wait())
                result = self._show()
                if any([call(result) for call in self.callbacks]):  # noqa: C419  (all are called)
                    self.reason = self.reason or "A callback stopped the run."
        except BaseException as error:
            try:
                self._salvage(error)
            except KeyboardInterrupt as interrupt:
                self._salvage(interrupt)
                raise
            raise
        return self.reason or f"Reached n_calls={self.stop.n_calls}, with other processes' trials."

    def _fill(self) -> bool:
        """Start what may be started; say whether anything is under way."""
        while self.pool.has_room:
            self.reason = self.reason or self.stop.reason(self.run)
            try:
                keys = [] if self.reason else self._next()
            except SpaceExhausted as exhausted:
                self.reason, keys = "" if self.pool.n_busy else str(exhausted), []
            if not keys:
                break
            self.pool.start(keys[0], self.run.space.codec.decode(keys[0]))
        return self.pool.n_busy > 0

    def _next(self) -> list[Key]:
        while self.queue:
            if orphan := self.run.hand_out(1, self.owner, self.stop.n_calls, propose=False):
                return orphan
            key = self.queue.pop(0)
            self._wanted[key] += 1  # storage may have it that often already
            if self.run.start(key, self.owner, self.stop.n_calls, self._wanted[key]):
                return [key]
        return self.run.hand_out(1, self.owner, self.stop.n_calls)

    def _wait(self) -> workers.Finished:
        start, done = time.monotonic(), self.pool.wait()
        if seconds := interrupts.hold(done, time.monotonic() - start):
            time.sleep(seconds)
        return done

    def _record(self, done: workers.Finished) -> None:
        if done.error is not None:
            raise done.error
        if done.failure:
            logger.info(
                "the trial at %s failed: %s", self.run.space.codec.decode(done.key), done.failure
            )
        self.run.finish(done.key, done.returned, self.owner)

    def _show(self) -> Result:
        result = self.run.result()
        if result.search.objectives.is_vector:
            self.progress.report(result.nfev, lambda: summary.headline(result))
        else:
            self.progress.show(result.nfev, result.fun)
        return result

    def _salvage(self, error: BaseException) -> None:
        """Record the other evaluations: all under way, or on Ctrl-C those that have succeeded."""
        patient, unrecorded = isinstance(error, Exception), []
        if patient and self.pool.n_busy:
            logger.warning(
                "stopping for %r once %d trials end; Ctrl-C stops now", error, self.pool.n_busy
            )
        try:
            while self.pool.n_busy if patient else self.pool.has_news:
                done = self._wait() if patient else self.pool.wait()
                if not patient and interrupts.has_failed(done):
                    continue
                try:
                    self._record(done)
                except Exception as refusal:
                    logger.warning("another trial has ended in %r", refusal)
                    if done.error is None and "trial" not in vars(refusal):  # else it is recorded
                        unrecorded.append((self.run.space.codec.decode(done.key), done.returned))
        finally:
            if unrecorded:
                note = (
                    f"The attribute unrecorded has {len(unrecorded)} more pairs of point and value."
                )
                attach(error, note, unrecorded=unrecorded)
