"""What a report says, and how a browser shows it."""

import html
import json
import re
import shutil
import subprocess
import sys

import pytest

from tableopt import Optimizer, Real, Table, write_report
from tableopt.report.findings import Findings

LABELS = [
    "<script>document.title='run'</script>",
    '"><img src=x onerror="document.title=\'run\'">',
    "</td></table><!-- $a_b$ &amp; 電",
    "plain",
]
NAME, LIMIT = "<i>part</i>", "<u>stress</u>"
PARTS = Table({"name": LABELS, "<b>mass</b>": [1, 2, 3, 4], "size": [5, 3, 8, 9]}, label="name")
# The row, the wall, the value, and the limit.
TRIALS = [(0, 1, 2.0, 5), (1, 2, 9.5, -1), (1, 1.9, 9.75, -2), (2, 1, 100.0, -9), (3, 1, 10.0, -9)]
TRIALS += [(3, 2, None, 0), (0, 2, -50.0, -1)]
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
# It drives the report in a frame, so that the file is as it was written.
DRIVER = """<meta charset="utf-8"><iframe src="report.html"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, table = [...page.querySelectorAll("table")].pop();
  const column = (k) => [...table.tBodies[0].rows].map((row) => row.cells[k].textContent);
  const click = (k) => { table.querySelectorAll("button")[k].click(); return column(k); };
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title, labels: column(2), rising: click(4), falling: click(4),
    tags: [...new Set([...page.querySelectorAll("*")].map((element) => element.localName))],
    images: [...page.images].map((image) => image.naturalWidth),
    loaded: frames[0].performance.getEntriesByType("resource").length,
  });
};
</script>"""


def told(**arguments):
    opt = Optimizer({NAME: PARTS, "wall": Real(1, 2)}, noise=0, **arguments)
    for row, wall, value, limit in TRIALS:
        opt.tell({NAME: PARTS[row], "wall": wall}, value, {LIMIT: limit, "sag": -wall})
    opt.discard(6)
    return opt


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def test_the_findings():
    found = Findings(told().get_result())
    assert (found.best, found.alternatives, found.bounds) == (1, [4, 3], {1: "upper"})
    assert found.limits == [(LIMIT, 1, 1, [0], True), ("sag", 2, 0, [], False)]
    states = [f"breaks {LIMIT}", "best", "feasible", "feasible", "feasible", "failed"]
    assert list(found.states.values()) == states
    highest = Findings(told(direction="max").get_result())
    assert (highest.best, highest.alternatives, highest.limits[0].stops) == (3, [4, 2], [])


def test_why_a_trial_is_not_feasible():
    opt = Optimizer(
        [(0, 9)], aggregate=lambda x, y: (y["a"], [y["b"]]), space_constraint=lambda x: x[0] > 0
    )
    outputs = [{"a": 1, "b": 0}, {"a": None, "b": 0}, {"a": 1, "b": None}, None, {"a": 2, "b": 0}]
    opt.tell([[k] for k in range(5)], outputs)
    states = list(Findings(opt.get_result()).states.values())
    assert states == ["ruled out", "incomplete", "incomplete", "failed", "best"]


def test_the_storage_alone_gives_the_same_file(tmp_path, no_plots):
    opt, pages = told(storage=tmp_path / "run.db"), set()
    for source in (opt, opt.get_result(), tmp_path / "run.db"):
        write_report(source, tmp_path / "run.html")
        pages.add((tmp_path / "run.html").read_text(encoding="utf-8"))
    (page,) = pages
    assert "Best design: trial 1" in page and "trial 0 would give value 2" in page
    assert "pip install matplotlib" in page
    with pytest.raises(ValueError, match="must end in"):
        write_report(opt, tmp_path / "run.db")


@pytest.mark.parametrize(
    ("direction", "trials", "words"),
    [
        ("min", [], "No trials yet"),
        ("min", [(None,)], "1 trial: 0 feasible, 1 failed"),
        ("max", [(1, [3]), (2, [float("inf")]), (3, [None])], "Least violating design: trial 0"),
        (["min", "max"], [((1, 1), [0]), ((2, 2), [0]), ((3, 2), [0]), ((0, 3), [1])], "1 more"),
    ],
)
def test_any_run_has_a_report(tmp_path, direction, trials, words):
    opt = Optimizer([(0.0, 1.0), [None, "b"]], direction=direction)
    for k, trial in enumerate(trials):
        opt.tell([k / 4, None], *trial)
    write_report(opt, tmp_path / "report.html")
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.skipif(not BROWSER, reason="the browser Chromium is not installed")
def test_in_a_browser_markup_stays_text_and_the_table_sorts(tmp_path):
    write_report(told(), tmp_path / "report.html", title="</title><s>a")
    (tmp_path / "driver.html").write_text(DRIVER)
    flags = "headless no-sandbox disable-gpu allow-file-access-from-files dump-dom no-first-run"
    flags += " disable-background-networking disable-component-update disable-sync"
    command = [BROWSER, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/x"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", (tmp_path / "driver.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", done.stdout)[1]))
    assert seen["title"] == "</title><s>a" and not {"i", "b", "u", "s"} & set(seen["tags"])
    assert seen["labels"] == [LABELS[trial[0]] for trial in TRIALS[:6]]
    assert seen["rising"] == ["2", "9.5", "9.75", "10", "100", ""]
    assert seen["falling"] == ["100", "10", "9.75", "9.5", "2", ""]
    assert len(seen["images"]) == 4 and all(seen["images"]) and not seen["loaded"]
