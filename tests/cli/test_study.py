"""The study file, and the commands that need no program."""

import csv
import io
import json
import re

import pytest
from cases import python

from tableopt import load_result
from tableopt.cli.study import Study
from tableopt.optimizer import run_of


def fill(path, results):
    rows = list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8-sig"))))
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0], delimiter=";")
        writer.writeheader()
        writer.writerows(row | results(row) for row in rows)


def test_help_loads_no_numpy_and_wrong_arguments_give_2(desk):
    script = """
import runpy, sys
try:
    runpy.run_module("tableopt", run_name="__main__")
except SystemExit as ended:
    print(ended.code, "numpy" in sys.modules)
"""
    assert python("-c", script, "--help").endswith("130 interrupted\n0 False\n")
    assert desk.call().code == desk("ask", "-n", "0").code == desk("run", "--timeout=x").code == 2


def test_the_new_study_works_as_it_is_and_with_every_comment_taken_in(desk, tmp_path):
    assert desk.call("init").code == 0 and desk.call("init").code == 1
    assert desk.call("status").out == "No trials yet.\n" and not (tmp_path / "study.db").exists()
    assert desk.call("ask", "-n", 2).out.startswith("id,wall,ribs,finish,mass,stress\nS001-")
    text = (tmp_path / "study.toml").read_text().replace('# command = ["python"', "#")
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", text).replace("motors.xlsx", "motors.csv")
    desk.study.write_text(text)
    shown = desk("show").out
    assert "coats, when {'finish': ['gloss']}: Integer(1, 3)" in shown
    assert "price: motor.Price + 1.5 * ribs, price <= 80" in shown and "Table of 4 rows" in shown


def test_show_prints_how_a_catalogue_is_read(desk):
    path = desk.folder / "motors.csv"
    assert "Torque  1.2 to 5.5" in desk.call("show", path).out
    facts = json.loads(desk.call("show", path, "--features", "Mass", "--json").out)
    row = {"label": "M10", "Model": "M10", "Torque": 1.2, "Mass": 0.4, "Price": 0.1}
    assert facts["features"] == ["Mass"] and facts["rows"][0] == row


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sead", "unknown key 'sead'; is 'seed' meant?"),
        ("seed", "n_jobs", "is 'workers' meant?"),
        ("[outputs]", "[output]", "is 'outputs' meant?"),
        ("high =", "hihg =", "unknown key 'space.wall.hihg'; is 'high' meant?"),
        ("low = 1.0, high", "min = 1.0, max", "'space.wall.min'; is 'low' meant?"),
        ("low = 1.0", 'low = "1"', "space.wall.low must be a number, not '1'"),
        ("low = 1.0", "low = 3.0", "space.wall: Real from 3.0 to 2.0: low must be below high"),
        ("low = 1.0", "low = 1,0", "(at line 8, column 19): wall = { low = 1,0"),
        ("step = 0.5", "when = { moter = ['M10'] }", "is 'motor' meant?"),
        ("step = 0.5", "when = { motor = ['M11'] }", "no row matches 'M11'"),
        ("motors.csv", "motor.csv", "is 'motors.csv' meant?"),
        ('.csv"', '.csv", features = 3.5', "space.motor.features must be a list of names"),
        ('"min"', '"least"', 'outputs.mass.direction must be "min" or "max"'),
        ('direction = "min"', "", "no output is an objective"),
        ("max = 60", "max = 60, min = 70", "outputs.stress: min is above max"),
        ("max = 60", "equal = 60", "outputs.stress.equal needs a sum"),
        ("motor.Torque", "motor.torq", "outputs.torque.sum: there is no 'motor.torq' to add; is"),
        ("motor.Torque", "__import__('os')", "to add"),
        ("motor.Torque", "motor.Model", "motor.Model is no number for 'M10'"),
        ("stress =", "workers = 2\nstress =", "move it above [space]"),
        ("seed = 0", 'noise = "loud"', "noise must be"),
        ("seed = 0", 'storage = "motors.csv"', "is not a database"),
    ],
)
def test_a_mistake_names_its_key(desk, old, new, message):
    desk.edit(old, new)
    code, out, err = desk("ask")
    assert (code, out) == (1, "") and err.startswith("tableopt: error: ") and message in err


def test_a_campaign_of_three_plates_with_a_typo_and_a_wider_bound(desk, tmp_path):
    space = "[space]\nheat = { low = 20.0, high = 50.0 }\nbase = { choices = ['KOH', 'NaH'] }\n"
    desk.write(space=space, outputs="[outputs]\nyield = { direction = 'max' }\n")
    desk.edit("n_initial_points = 50", "")

    def measure(row):
        value = 90 - (float(row["heat"]) - 65) ** 2 / 40 - 9 * (row["base"] == "NaH")
        return {"yield": f"{value:.2f}".replace(".", ",")}

    for name in ("1.csv", "2.csv", "3.csv"):
        assert len(desk.json("ask", "-n", 4, "-o", name)) == 4 == desk.json("status")["pending"]
        fill(tmp_path / name, measure)
        if name == "1.csv":
            right = (tmp_path / name).read_text()
            (tmp_path / name).write_text(re.sub(r";(\d+),(\d+)\n", r";\1\2\n", right, count=1))
            assert desk.json("tell", name)["status"]["best"]["outputs"]["yield"] > 1000
            (tmp_path / name).write_text(right)
            assert "0 recorded, 1 corrected, 3 as before" in desk("tell", name).out
        else:
            assert len(desk.json("tell", name)["recorded"]) == 4
            desk.edit("high = 50.0", "high = 80.0") if name == "2.csv" else None
    status = desk.json("status")
    assert status["trials"] == 12 and status["best"]["design"]["heat"] > 50
    stored = json.loads(desk.call("status", desk.folder / "study.db", "--json").out)
    assert stored == status and load_result(desk.folder / "study.db").nfev == 12


def test_a_change_that_needs_amend_says_how(desk, tmp_path):
    desk("ask", "-o", "1.csv")
    fill(tmp_path / "1.csv", lambda row: {"mass": 1, "stress": 1})
    desk("tell", "1.csv")
    desk.edit("[outputs]", "heat = { low = 20, high = 60 }\n[outputs]")
    assert "write amend = true in the study file" in desk("status").err
    desk.edit("seed = 0", "amend = { heat = 25 }")
    assert desk.json("status")["best"]["design"]["heat"] == 25
    assert "1 as before" in desk("tell", "1.csv").out


def test_a_budget_that_is_met_exactly_holds_and_none_is_asked_beyond_it(desk):
    space = '[space]\na = { table = "motors.csv" }\nb = { table = "motors.csv" }\n'
    goals = "[outputs]\ngain = { direction = 'max' }\n"
    desk.write(
        space=space, outputs=goals + "cost = { sum = { a.price = 1, b.Price = 1 }, max = 0.3 }"
    )
    done = desk("ask", "-n", 9, "--json")
    asked = {(x["design"]["a"]["Price"], x["design"]["b"]["Price"]) for x in json.loads(done.out)}
    assert asked == {(0.1, 0.1), (0.1, 0.2), (0.2, 0.1)} and "only 3 of 9 designs" in done.err
    assert desk("ask").code == 1 and len(desk.json("ask", "--pending")) == 3
    study = Study(desk.study)
    assert study.space["a"] is study.space["b"]


def test_shares_that_add_up(desk):
    space = "[space]\n" + "".join(f"{name} = {{ low = 0.0, high = 1.0 }}\n" for name in "abc")
    goals = "[outputs]\ngain = { direction = 'max' }\nall = { sum = ['a', 'b', 'c'], equal = 1 }"
    desk.write(space=space, outputs=goals)
    assert [sum(x["design"].values()) for x in desk.json("ask", "-n", 3)] == pytest.approx([1] * 3)


def test_the_judge_is_traced_and_takes_the_worst_entry_of_a_list(desk):
    desk.edit("[outputs]", "ribs = { low = 1, high = 3, when = { motor = ['M30'] } }\n[outputs]")
    desk.edit("max = 60 }", "min = 1, max = 60 }\nsum = { sum = { mass = 1, ribs = 2 }, max = 9 }")
    opt = Study(desk.study).open()
    opt.tell({"motor": "M30", "wall": 1, "ribs": 2}, {"mass": 3, "stress": [5, 70]})
    limits = {"stress >= 1": -4, "stress <= 60": 10, "sum <= 9": -2, "torque >= 2": 2 - 3.4}
    assert opt.archive[0].constraints == limits
    assert run_of(opt).journal.evaluated.history().aggregate.is_traced


def test_fixed_and_shared_settings(desk):
    asked = desk.json("ask", "-n", 2, "--fixed", "wall=1,5")
    assert [x["design"]["wall"] for x in asked] == [1.5, 1.5]
    asked = desk.json("ask", "-n", 2, "--shared", "motor")
    assert asked[0]["design"]["motor"] == asked[1]["design"]["motor"]
    assert "--fixed 'motor': there is no 'M50'" in desk("ask", "--fixed", "motor=M50").err


@pytest.mark.parametrize("earlier", ["old.csv", "study.db"])
def test_a_related_study_or_its_sheet_guides_the_first_designs(desk, earlier):
    space = "[space]\nheat = { low = 0.0, high = 100.0 }\n"
    desk.write(space=space, outputs="[outputs]\ngain = { direction = 'max' }\n")
    sheet = desk.folder / "old.csv"
    desk("ask", "-n", 15, "-o", sheet)
    fill(sheet, lambda row: {"gain": -((float(row["heat"]) - 83) ** 2)})
    desk("tell", sheet)
    desk.edit("n_initial_points = 50", f"storage = 'new.db'\nrelated = ['{earlier}']")
    assert desk.json("ask")[0]["design"]["heat"] == pytest.approx(83, abs=6)
    assert desk.json("status")["trials"] == 0


def test_slips_are_named_in_the_words_of_the_command(desk):
    desk("ask", "-o", "plate.csv")
    assert "the study file comes first" in desk.call("tell", "plate.csv", desk.study).err
    desk.write(code="y['mass'] = float('nan')")
    assert "it gave nan as 'mass'" in desk("run", "-n", 1).err
    desk.write(
        'storage = "new.db"',
        outputs="[outputs]\nmass = { direction = 'min' }\ntotal = { sum = ['wall'], equal = 7 }",
    )
    assert desk("ask").err == "tableopt: error: the sums with equal rule out all 12 points\n"
