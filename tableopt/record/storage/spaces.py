"""Describing a space in plain values, and rebuilding it."""

from typing import Any

import numpy as np

from tableopt.record.storage.plain import Described, dumps, pack, unpack
from tableopt.space import Categorical, Conditional, Integer, Real, Space, Table
from tableopt.space.columns import kind as column_kind
from tableopt.space.contents import Contents

Description = dict[str, Any]


def describe(space: Space) -> Description:
    """Return all that is needed to rebuild a space. A table that serves twice stands once."""
    dimensions: list[Description] = []
    first_use: dict[int, int] = {}
    for i, (name, d) in enumerate(zip(space.dimension_names, space.codec.dimensions, strict=True)):
        entry: Description = {"name": pack(name)}
        if isinstance(d, Real | Integer):
            kind = "integer" if isinstance(d, Integer) else "real"
            entry |= {"kind": kind, "low": d.low, "high": d.high, "prior": str(d.prior)}
            entry |= {"step": d.step} if d.step else {}
        elif first_use.setdefault(id(d), i) != i:
            entry |= {"same_as": first_use[id(d)]}
        elif isinstance(d, Table):
            entry |= {"kind": "table", "columns": list(d.columns), "features": list(d.features)}
            entry |= {
                "scale": pack(d.contents.weights),
                "labels": pack(d.contents.labels),
                "cells": pack(d.contents.cells),
            } | _beside_the_cells(d)
        elif isinstance(d, Categorical):
            entry |= {"kind": "categorical", "categories": pack(list(d.categories))}
        if when := space.codec.whens[i]:
            entry["when"] = [[parent, list(codes)] for parent, codes in when]
        dimensions.append(entry)
    return {"keyed": space.keyed, "dimensions": dimensions}


def entries(description: Description) -> list[Description]:
    """Return each dimension's description in full."""
    listed = description["dimensions"]
    return [listed[e["same_as"]] | {"when": []} | e if "same_as" in e else e for e in listed]


def interval(entry: Description) -> Real | Integer:
    """Rebuild a range of numbers. With a step, the stored codes count the steps."""
    kind = Integer if entry["kind"] == "integer" else Real
    return kind(entry["low"], entry["high"], entry["prior"], step=entry.get("step"))


def restore(description: Description) -> Space:
    """Rebuild a space. Objects that are not plain values come back as their descriptions."""
    dimensions: list[Any] = []
    for entry in entries(description):
        if "same_as" in entry:
            dimensions.append(dimensions[entry["same_as"]])
        elif entry["kind"] == "table":
            dimensions.append(_table(entry))
        elif entry["kind"] == "categorical":
            dimensions.append(Categorical(_told_apart(entry["categories"])))
        else:
            dimensions.append(interval(entry))
    names = [unpack(entry["name"]) for entry in description["dimensions"]]
    keys = names if description["keyed"] else range(len(names))
    for i, entry in enumerate(description["dimensions"]):
        pairs = entry.get("when", ())
        if when := {keys[p]: list(map(dimensions[p].value_of, codes)) for p, codes in pairs}:
            dimensions[i] = Conditional(dimensions[i], when)
    space = Space(dict(zip(names, dimensions, strict=True)) if description["keyed"] else dimensions)
    space.dimension_names = names
    return space


def _beside_the_cells(table: Table) -> Description:
    """Return the columns outside a row's tuple, and the features whose cells are no numbers."""
    contents = table.contents
    columns = dict(zip(table.columns, contents.cells, strict=True))
    numbers = {
        name: values.tolist()
        for name, values in zip(table.features, contents.specs.T, strict=True)
        if name not in columns or column_kind(columns[name]) != "number"
    }
    others = {name: None if c is contents.labels else c for name, c in contents.others.items()}
    return {"label_name": contents.label_name, "others": pack(others), "numbers": pack(numbers)}


def _table(entry: Description) -> Table:
    cells, labels, weights = (unpack(entry[key]) for key in ("cells", "labels", "scale"))
    others, numbers = (unpack(entry.get(key)) or {} for key in ("others", "numbers"))
    others = {name: labels if column is None else column for name, column in others.items()}
    numbers = dict(zip(entry["columns"], cells, strict=True)) | numbers
    specs = np.array([numbers[name] for name in entry["features"]], float)
    specs = specs.reshape(len(entry["features"]), len(labels or cells[0])).T
    weights = None if weights is None else np.array(weights, float)
    contents = Contents(labels, entry.get("label_name"), cells, specs, weights, others)
    return Table.from_contents(entry["columns"], entry["features"], contents)


def _told_apart(packed: list[Any]) -> list[Any]:
    categories, seen = [], set()
    for position, item in enumerate(packed):
        twin = dumps(item) in seen
        categories.append(Described(f"{unpack(item)!r} #{position}") if twin else unpack(item))
        seen.add(dumps(item))
    return categories
