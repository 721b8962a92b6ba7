"""Imports follow the table of layers in the contributors' guide."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from cases import ROOT

PACKAGE = ROOT / "tableopt"


def _layers():
    """Return the modules of each layer, the top one first."""
    guide = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\w[^|]*) \| (`[^|]+) \|", guide, re.MULTILINE)
    return {name: set(re.findall(r"`(\w+)/?`", modules)) for name, modules in rows}


def _imports(folder):
    """Return which of its neighbours each module or package in a folder imports, lazily too."""
    prefix, graph = folder.relative_to(ROOT).parts, {}
    for path in folder.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        found = graph.setdefault(parts[len(prefix)], set())
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            base = []
            if isinstance(node, ast.ImportFrom):
                name = "." * node.level + (node.module or "")
                base = resolve_name(name, ".".join(parts[:-1])).split(".")
            for alias in node.names:
                target = (*base, *alias.name.split("."))
                if target[: len(prefix)] == prefix:
                    found.update(target[len(prefix) :][:1])
    del graph["__init__"]
    return {name: found & graph.keys() - {name} for name, found in graph.items()}


def test_imports_point_down_the_layers():
    depth = {name: i for i, names in enumerate(_layers().values()) for name in names}
    graph = _imports(PACKAGE)
    assert graph.keys() == depth.keys()
    assert not [(a, b) for a, found in graph.items() for b in found if depth[b] < depth[a]]


def test_the_three_entry_points_share_only_what_lies_below_them():
    layers, graph = _layers(), _imports(PACKAGE)
    shared = layers["Formula"] | layers["Shared"] | layers["Space"] | layers["Base"]
    assert graph["exact"] | graph["gradient"] <= shared
    assert [name for name, found in graph.items() if found & {"exact", "gradient"}] == ["run"]


def test_the_methods_see_no_objects_of_the_user():
    assert _imports(PACKAGE)["methods"] <= {"numerics", "problem", "geometry", "space"}
    for path in (PACKAGE / "methods").rglob("*.py"):
        if path.stem != "standalone":  # `relax` and `split`, which users call
            assert "tableopt.space" not in path.read_text(encoding="utf-8"), path


@pytest.mark.parametrize(
    "folder", sorted(p.parent for p in PACKAGE.rglob("__init__.py")), ids=lambda p: p.name
)
def test_no_imports_run_in_a_circle(folder):
    TopologicalSorter(_imports(folder)).prepare()  # raises CycleError, which names the circle
