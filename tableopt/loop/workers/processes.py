"""Evaluations in local processes: a pool of one for each, so that a crash costs one trial."""

import math
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil

from tableopt.loop.workers.executors import outcome_of
from tableopt.loop.workers.protocol import SPELL, Finished, Objective
from tableopt.numerics.arrays import Key
from tableopt.processes import launch, reaper, watchdog

ROUNDS = 1.0  # seconds between looks at the workers' own processes


def _evaluate(x: Any) -> tuple[Any, str, bool]:
    objective: Objective = launch.cargo()
    return objective.evaluate(x)


class _Worker:
    """A process, and the programs that it has started."""

    def __init__(self, objective: bytes, n_jobs: int) -> None:
        self._mark = watchdog.new_mark()
        self.pool, self.ready = launch.start(objective, n_jobs, self._mark)
        self._process: psutil.Process | None = None
        self._programs: set[Any] = set()  # some may have an environment without the mark

    def look(self) -> None:
        """Note its programs. End them if it has died: one may hold the pipe that would say so."""
        if not self.ready.done() or self.ready.exception():
            return
        with suppress(psutil.Error):
            self._process = self._process or psutil.Process(self.ready.result())
        if self._process and reaper.is_alive(self._process):
            self._programs = set(filter(reaper.is_alive, self._programs))
            self._programs |= reaper.descendants(self._process)
        else:
            reaper.end(self._mark, self._programs)

    def kill(self) -> None:
        """End it and its programs."""
        self.pool.shutdown(kill_workers=True)
        reaper.end(self._mark, self._programs)


@dataclass
class _Task:
    worker: _Worker
    key: Key
    x: Any
    future: Future[Any]
    warming: bool  # a new process imports first, which is no part of the timeout
    deadline: float = math.inf


class Processes:
    """Up to ``n_jobs`` processes, started when they are first needed and replaced if they die."""

    def __init__(self, objective: Objective, n_jobs: int, timeout: float | None) -> None:
        self._objective = launch.pack(objective, ", or use a ThreadPoolExecutor as executor")
        self._n_jobs, self._timeout = n_jobs, math.inf if timeout is None else timeout
        self._workers: list[_Worker] = []
        self._tasks: list[_Task] = []
        self._next_look = 0.0

    @property
    def has_room(self) -> bool:
        """Whether a process is free, or may be started."""
        return len(self._tasks) < self._n_jobs

    @property
    def n_busy(self) -> int:
        """The number of processes at work."""
        return len(self._tasks)

    @property
    def has_news(self) -> bool:
        """Whether an evaluation has ended."""
        return any(task.future.done() and not task.warming for task in self._tasks)

    def start(self, key: Key, x: Any) -> None:
        """Give the point to a free process."""
        used = [task.worker for task in self._tasks]
        for worker in [worker for worker in self._workers if worker not in used]:
            try:
                future = worker.pool.submit(_evaluate, x)
            except RuntimeError:  # it died while idle, which is no fault of this point
                self._dismiss(worker)
                continue
            deadline = time.monotonic() + self._timeout
            self._tasks.append(_Task(worker, key, x, future, False, deadline))
            return
        self._workers.append(worker := _Worker(self._objective, self._n_jobs))
        self._tasks.append(_Task(worker, key, x, worker.ready, warming=True))

    def wait(self) -> Finished:
        """Return the next evaluation that ends, or that runs out of time."""
        while True:
            for task in self._tasks:
                if task.warming and task.future.done() and task.future.exception() is None:
                    task.future, task.warming = task.worker.pool.submit(_evaluate, task.x), False
                    task.deadline = time.monotonic() + self._timeout
            for task in self._tasks:
                if (done := self._ending(task)) is not None:
                    if not task.future.done() or task.future.exception() is not None:
                        self._dismiss(task.worker)
                    self._tasks.remove(task)
                    return done
            if time.monotonic() >= self._next_look:
                for task in self._tasks:
                    task.worker.look()
                self._next_look = time.monotonic() + ROUNDS
            left = min(task.deadline for task in self._tasks) - time.monotonic()
            wait([task.future for task in self._tasks], max(0, min(left, SPELL)), FIRST_COMPLETED)

    def close(self) -> None:
        """End every process, and the programs of the trials under way."""
        used = [task.worker for task in self._tasks]
        for worker in used:
            worker.kill()
        for worker in self._workers:
            if worker not in used:
                worker.pool.shutdown()
        self._workers, self._tasks = [], []

    def _ending(self, task: _Task) -> Finished | None:
        if not task.future.done():
            late = time.monotonic() >= task.deadline
            return Finished(task.key, failure=f"it took over {self._timeout} s") if late else None
        if not task.warming:
            return outcome_of(task.key, task.future)
        error = task.future.exception()  # every trial would fail alike
        return None if error is None else Finished(task.key, error=error)

    def _dismiss(self, worker: _Worker) -> None:
        worker.kill()
        if worker in self._workers:
            self._workers.remove(worker)
