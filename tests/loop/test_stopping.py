import _thread
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from cases import U
from processes import SIMULATOR, gone, pids, posix, script, until

from tableopt import load_result, minimize
from tableopt.processes import reaper, watchdog


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@posix
def test_ctrl_c_in_a_terminal_fails_no_trial(tmp_path):
    text = """
import tableopt
def func(x):
    if x[0] > 0:
        open(f"{os.getpid()}.pid", "w").close()
        subprocess.run("trap '' INT; " * (x[0] == 1) + SIMULATOR, shell=True, check=True)
    return 7
try:
    tableopt.minimize(
        func, [(0.0, 1.0)], x0=[[0], [0.5], [1]], n_jobs=2, storage="run.db", catch=Exception
    )
except KeyboardInterrupt as stop:
    print(stop.result.fun)"""
    with script(text, tmp_path) as run:
        until(lambda: len(pids(tmp_path)) == 4)
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=60)[0] == "7.0\n"
    assert all(map(gone, pids(tmp_path)))
    assert load_result(tmp_path / "run.db").func_vals.tolist() == [7]


@posix
@pytest.mark.parametrize("first", ["simulators", "script"])
def test_trials_cut_short_by_ctrl_c_are_handed_out_again(tmp_path, ctrl_c, first):
    ended = threading.Semaphore(0)

    def func(x):
        try:
            if x[0] > 0:
                subprocess.run(SIMULATOR, shell=True, cwd=tmp_path, check=True)
        except subprocess.CalledProcessError:
            if first == "simulators" or x[0] == 1:
                raise
            return float("nan")
        finally:
            ended.release()
        return 7

    def interrupt():
        until(lambda: len(pids(tmp_path)) == 3)
        for pid in pids(tmp_path):
            os.kill(pid, signal.SIGINT)
        assert all(ended.acquire(timeout=60) for _ in range(4))
        pause.wait(0.1)
        _thread.interrupt_main()

    def busy(result):  # so that the script hears of Ctrl-C before it hears of the trials
        while first == "script":
            pause.wait(0.01)

    pause, x0 = threading.Event(), [[0.0], [0.3], [0.6], [1.0]]
    arguments = {"x0": x0, "n_calls": 4, "storage": tmp_path / "run.db"}
    threading.Thread(target=interrupt).start()
    with ThreadPoolExecutor(4) as pool, pytest.raises(KeyboardInterrupt):
        minimize(func, [U], executor=pool, n_jobs=4, catch=Exception, callback=busy, **arguments)
    result = minimize(sum, [U], **arguments)
    assert sorted(result.x_iters) == x0 and sorted(result.func_vals) == [0.3, 0.6, 1, 7]


@posix
@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGKILL])
def test_simulators_end_with_the_script(tmp_path, sent):
    text = """
import multiprocessing, threading, tableopt
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
def func(x):
    subprocess.run(["sh", "-c", "sleep 600 & echo > $!.pid"], start_new_session=True)
    subprocess.run(SIMULATOR, shell=True, env={"PATH": os.defpath} if x[0] else None)
def start(x, **how):
    how = {"dimensions": [(0, 1)], "x0": [x], **how}
    threading.Thread(target=tableopt.minimize, args=[func], kwargs=how).start()
pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
print(pool.submit(os.getpid).result(), flush=True)
unrelated = subprocess.Popen(["sleep", "600"], stdout=subprocess.DEVNULL)
print(unrelated.pid, flush=True)
start(0)
start(0, executor=ThreadPoolExecutor(1))
start(0, executor=pool)
start(1, timeout=600)
time.sleep(600)"""
    with script(text, tmp_path) as run:
        others = [psutil.Process(int(run.stdout.readline())) for _ in range(2)]
        try:
            until(lambda: len(pids(tmp_path)) == 8)
            ours = set(psutil.Process(run.pid).children(recursive=True)) - set(others)
            run.send_signal(sent)
            until(lambda: all(map(gone, pids(tmp_path))))
            others[0].kill()  # the user's own worker
            until(lambda: all(gone(process.pid) for process in ours))
            assert not gone(others[1].pid)
        finally:
            for process in filter(reaper.is_alive, others):
                process.kill()


@posix
def test_a_run_that_ends_leaves_its_surroundings_alone():
    before, environment, servers = psutil.Process().children(), dict(os.environ), []

    def func(x):
        servers.append(subprocess.Popen(["sleep", "600"]))
        return minimize(sum, [U], n_calls=1).fun

    minimize(func, [U], n_calls=1)
    with servers[0] as server:
        left = set(psutil.Process().children()) - set(before)
        server.kill()
    assert [process.pid for process in left] == [server.pid] and os.environ == environment


@posix
def test_a_program_that_ignores_sigterm_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(reaper, "GRACE", 0.1)
    mark = watchdog.new_mark()
    env = os.environ | {reaper.VARIABLE: mark}
    with subprocess.Popen(f"trap '' TERM; {SIMULATOR}", shell=True, cwd=tmp_path, env=env) as run:
        until(lambda: pids(tmp_path))
        reaper.end(mark)
    assert run.returncode == -signal.SIGKILL


def test_as_on_windows_ctrl_c_is_heard_though_it_wakes_no_wait(ctrl_c):
    released = threading.Event()

    def func(x):
        released.wait(0.05)
        _thread.interrupt_main()  # sets the flag, and interrupts no system call
        return released.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt) as info:
            minimize(func, [U], executor=pool)
        assert not pool.submit(int).done() and info.value.result.nfev == 0
        released.set()


@posix
def test_as_on_windows_a_worker_follows_a_parent_whose_id_stays(tmp_path):
    text = """
from tableopt.processes import launch
class Cargo:
    def __reduce__(self):
        return exec, (f"import os; os.getppid = lambda: {os.getpid()}",)
pool, ready = launch.start(launch.pack(Cargo()), 1)
open(f"{ready.result()}.pid", "w").close()
pool.submit(os.system, SIMULATOR).result()"""
    with script(text, tmp_path):
        until(lambda: len(pids(tmp_path)) == 2)
    until(lambda: all(map(gone, pids(tmp_path))))


@pytest.mark.parametrize("last_word", [b"\n", b""])
def test_as_on_windows_the_watchdog_needs_no_shell(monkeypatch, last_word):
    def popen(command, creationflags, **options):
        assert command[0] == sys.executable and "start_new_session" not in options
        return real(command, **options)

    real, mark = subprocess.Popen, watchdog.new_mark()
    command = [sys.executable, "-Sc", "input()"]
    with real(command, stdin=subprocess.PIPE, env=os.environ | {reaper.VARIABLE: mark}) as run:
        monkeypatch.setattr(subprocess, "Popen", popen)
        watchdog._launch(mark, "win32").communicate(last_word, timeout=60)
        assert (run.poll() is None) == bool(last_word)
        run.kill()
