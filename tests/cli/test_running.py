"""``tableopt run``, with real programs."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from cases import ROOT

from tableopt import load_result
from tableopt.processes import reaper

# The program starts another, says so, and never ends.
HANG = """
import subprocess
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"])
with open("pid.tmp", "w") as file:
    file.write(str(child.pid))
os.rename("pid.tmp", "pid")
time.sleep(60)
"""


def folders(desk):
    return sorted((desk.folder / "study-trials").iterdir())


def is_running(folder):
    try:
        return reaper.is_alive(psutil.Process(int((folder / "pid").read_text())))
    except psutil.NoSuchProcess:
        return False


def test_a_run_resumes_finds_the_best_and_is_judged_anew(desk):
    assert desk.json("run", "-n", 3)["trials"] == 3
    status = desk.json("run", "-n", 40, "-j", 2)
    assert status["trials"] == len(folders(desk)) == 9  # M10 lacks the torque, so it is never tried
    assert status["best"]["design"]["motor"]["label"] == "$(touch x) <b>"
    assert status["best"]["outputs"] == {"mass": 2.9, "stress": 45, "heat": 4.5, "torque": 2}
    desk.edit("max = 60", "max = 200")
    assert desk.json("status")["best"]["outputs"]["mass"] == 1.9
    desk.edit("stress =", "heat = { max = 7 }\nstress =")  # it was printed all along
    assert desk.json("status")["best"]["outputs"]["mass"] == 2.4
    desk.edit("max = 7", "direction = 'min'")
    assert [t["outputs"]["heat"] for t in desk.json("status")["front"]] == [9, 6, 4.5]
    assert "The front" in desk("status").out and len(folders(desk)) == 9


def test_labels_reach_arguments_and_templates_as_text(desk):
    (desk.folder / "in.txt").write_bytes(b"\xb5 {motor}|{motor.Torque}|{wall}|{x}\r\n")
    code = "assert sys.argv[1:] == [motor['label'], f'-w{wall}'], sys.argv"
    desk.write('templates = ["in.txt"]', code=code, arguments=["{motor}", "-w{wall}"])
    assert not desk.json("run")["failed"] and not list(desk.folder.rglob("x"))
    copies = {(folder / "in.txt").read_bytes() for folder in folders(desk)}
    assert b"\xb5 $(touch x) <b>|2.0|1.5|{x}\r\n" in copies


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("print(json.dumps(y)); sys.exit('no licence')", "its exit code is 1"),
        ("os.abort()", "it was ended by signal"),
        ("sys.exit()", "it printed nothing"),
        ("y = [1, 2]", "its last line is no JSON object: '[1, 2]'"),
        ("print(json.dumps(y)); os.write(1, b'\\xff'); y = 'oops'", "no JSON object"),
        ("y = {'mass': 'heavy'}", "must be a number"),
        ("y = {'Mass': 1}", "it gave no 'mass'; is 'Mass' meant?"),
    ],
)
def test_a_failure_is_a_trial_whose_log_can_be_found(desk, code, reason):
    desk.write(code=code)
    done = desk("run", "-n", 1)
    log = folders(desk)[0] / "log.txt"
    assert done.code == 1 and reason in done.err and str(log) in done.err
    assert reason in log.read_text() and desk.json("status")["logs"] == {"0": str(log)}
    desk.write()
    status = desk.json("run", "-n", 1, "--retry")
    assert status["trials"] == 1 and not status["failed"]


def test_outputs_that_come_and_go_lose_no_trial(desk):
    code = "y[f'at {wall}'] = [1] * int(motor['Torque']); y['text'] = 'ok'"
    desk.write(code=code + "\nif wall == 1: del y['stress']")
    done = desk("run")
    outputs = load_result(desk.folder / "study.db").raw_vals
    assert done.code == 0 and "it gave no 'stress'" in done.err
    assert len(outputs) == len(folders(desk)) >= 9 and all(y["mass"] > 0 for y in outputs)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("mass = 1\nMass = 7\nmass   =  2.5D-1 kg\nbiomass = 9", 0.25),
        ("mass=-.5.", -0.5),
        ("mass = 1\nmass = failed\n3", None),
        ("mass = 1,5", None),
        ("mass = 4.7k", None),
        ("mass =\n3 errors", None),
    ],
)
def test_a_number_after_a_text(desk, text, value):
    goals = "[outputs]\nmass = { direction = 'min', after = 'mass =' }"
    desk.write(outputs=goals, code=f"print({text!r}); sys.exit()")
    best = json.loads(desk("run", "-n", 1, "--json").out)["best"]
    assert (best and best["outputs"]["mass"]) == value


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ('["no-such-solver"]', "there is no such program"),
        ('["python simulate.py"]', "each argument as an entry of its own"),
        ('"python simulate.py"', "no shell is involved"),
        ('["./simulate.py"]', "not executable"),
        (json.dumps([sys.executable, "simulat.py"]), "simulat.py"),
        (json.dumps([sys.executable, "simulate.py", "{motor.Mas}"]), "is 'motor.Mass' meant?"),
        ('["./broken"]', "cannot start"),
    ],
)
def test_a_program_that_cannot_start_costs_no_trial(desk, command, reason):
    (desk.folder / "broken").write_bytes(b"\0")
    (desk.folder / "broken").chmod(0o755)
    desk.write(f"command = {command}")
    done = desk("run")
    assert done.code == 1 and reason in done.err
    desk.write()
    assert desk.json("status")["trials"] == 0 and not desk.json("run", "-n", 1)["failed"]


def test_a_timeout_ends_all_that_the_program_has_started(desk):
    desk.write("timeout = 1\nworkers = 2", code=HANG)
    assert desk("run", "-n", 2).err.count("stopped after 1 s") == 2
    assert not any(is_running(folder) for folder in folders(desk) if (folder / "pid").exists())


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_a_stopped_run_leaves_no_program_and_tries_the_design_again(desk, number, code):
    desk.write(code=HANG)
    run = subprocess.Popen(
        [sys.executable, "-m", "tableopt", "run", desk.study],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    deadline = time.monotonic() + 50
    while not list(desk.folder.glob("*/*/pid")) and run.poll() is None:
        time.sleep(0.02)
    run.send_signal(number)
    assert b"Traceback" not in run.communicate()[1] and run.returncode == code
    while is_running(folders(desk)[0]):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    desk.write()
    assert not desk.json("run", "-n", 1)["failed"]
    first, second = ((folder / "design.json").read_text() for folder in folders(desk))
    assert first == second


@pytest.mark.skipif(not shutil.which("ngspice"), reason="the program ngspice is not installed")
def test_the_filter_study(desk, tmp_path):
    shutil.copytree(ROOT / "examples" / "lowpass", tmp_path / "lowpass")
    desk.study = tmp_path / "lowpass" / "study.toml"
    desk.edit("trials = 60", "trials = 6\nseed = 1")
    desk.edit("min = -1.5", "min = -20")
    status = desk.json("run")
    assert not status["failed"] and status["best"]["outputs"]["price"] <= 0.8
    assert status["best"]["outputs"]["leak"] < status["best"]["outputs"]["droop"] < 0


def test_a_figure_that_arrives_with_its_unit_gives_a_warning(desk):
    (desk.folder / "motors.csv").write_text("Model,Torque,Mass\nA,2,400 g\nB,3,1.2 kg\n")
    desk.write(arguments=["{motor.Mass}"])
    assert "as text, such as '400 g'" in desk("run", "-n", 0).err
    desk.edit('.csv"', '.csv", quantities = true')
    assert desk("run", "-n", 1, "-q")[::2] == (0, "")


def test_a_misspelt_output_leaves_no_empty_column_once_it_is_mended(desk, tmp_path):
    desk.edit("[outputs]", "[outputs]\nhaet = { direction = 'min' }")
    assert "is 'heat' meant" in desk("run", "-n", 12).err
    desk.edit("haet", "heat")
    shown = desk("status").out
    assert "The front" in shown and "heat" in shown and "haet" not in shown
    assert desk("report").code == 0 and "haet" not in (tmp_path / "report.html").read_text("utf-8")
