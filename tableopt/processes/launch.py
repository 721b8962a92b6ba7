"""Starting a worker process that holds one object, and never outlives its parent."""

import os
import pickle
import signal
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

import cloudpickle
import psutil
from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from tableopt.processes import reaper, watchdog

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_shipped: list[bytes] = []  # in a worker


def pack(cargo: Any, advice: str = "") -> bytes:
    """Pickle something that holds the user's function."""
    try:
        return bytes(cloudpickle.dumps(cargo))
    except Exception as error:
        raise TypeError(
            f"func cannot be sent to another process ({error}); open files and connections "
            f"inside it{advice}"
        ) from error


def start(packed: bytes, n_jobs: int, mark: str = "") -> tuple[Any, Future[int]]:
    """Return a pool of one process, and a future of its id that ends when it has done its imports.

    It shares the cores with ``n_jobs - 1`` others. It and its programs bear ``mark``.
    """
    threads = str(max(1, cpu_count() // n_jobs))
    env = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
    mark = mark or watchdog.new_mark()
    env[reaper.VARIABLE] = f"{watchdog.marks()} {mark}"
    pool = ProcessPoolExecutor(
        1, initializer=_settle_in, initargs=(packed, os.getpid(), mark), env=env
    )
    try:
        # Ctrl-C in the middle of a spawn would leave a process that the pool does not know of.
        with ThreadPoolExecutor(1) as sheltered:
            return pool, sheltered.submit(pool.submit, _warm_up).result()
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


@cache
def cargo() -> Any:
    """In a worker, return what it was started with."""
    return pickle.loads(_shipped[0])


def _warm_up() -> int:
    cargo()
    return os.getpid()


def _settle_in(packed: bytes, parent: int, mark: str) -> None:
    _shipped.append(packed)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the parent to act on
    threading.Thread(target=_follow, args=(parent, mark), daemon=True).start()


def _follow(parent: int, mark: str) -> None:
    """Exit with the parent. On Windows ``getppid`` never changes, and may name a launcher."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while reaper.is_alive(process):
            time.sleep(0.5)
    try:
        reaper.end(mark, reaper.descendants(psutil.Process()))
    finally:
        os._exit(1)
