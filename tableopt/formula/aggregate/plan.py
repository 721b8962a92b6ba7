"""A formula as few calls of numpy, on arrays of (designs, samples, entries).

Operations of one kind, whose operands lie in the same blocks, make one step and so one new block.
What depends on the design alone has one sample, and is broadcast where it meets the outputs.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tableopt.formula.operations import UFUNCS, Column, Formula, Operation
from tableopt.numerics.arrays import Floats

CONSTANTS, CODES, OUTPUTS = range(3)  # the first blocks
CHAINS = ("add", "multiply", "maximum", "minimum", "fmax", "fmin")
SHORTEST_REDUCTION = 4  # numpy is slow along a shorter axis
# The numbers in all blocks of one chunk: few enough for the cache, yet enough for each step.
LEAST_CHUNK, CHUNK_PER_STEP, MOST_CHUNK = 2**18, 2**13, 2**23
Place = tuple[int, int]  # a block, and an entry of it


class _Step(NamedTuple):
    function: Callable[..., Any]
    blocks: tuple[int, ...]
    entries: list[Any]  # for each block, those that are taken; lists, until the plan is complete


def _taken(entries: list[int]) -> Any:
    """Return an index, which is a slice where it can be: that copies nothing."""
    first, strides = entries[0], np.diff(entries)
    if len(entries) == 1 or (strides[0] > 0 and (strides == strides[0]).all()):
        return slice(first, entries[-1] + 1, int(strides[0]) if len(strides) else 1)
    return np.array(entries)


def _take(block: Floats, index: Any) -> Floats:
    """Select entries, and keep them next to each other in memory, as indexing would not."""
    return block[..., index] if isinstance(index, slice) else block.take(index, 2)


def _along(function: Callable[..., Any], length: int, values: Floats) -> Any:
    results = function(values.reshape(*values.shape[:2], -1, length), axis=-1)
    return results.reshape(*values.shape[:2], -1)


def _joined(order: Any, *parts: Floats) -> Floats:
    shape = np.broadcast_shapes(*(part.shape[:2] for part in parts))
    whole = np.concatenate([np.broadcast_to(p, (*shape, p.shape[2])) for p in parts], 2)
    return _take(whole, order)


def _cells(column: Column, codes: Floats) -> Floats:
    return column.floats(codes.astype(int))


def _product(weights: list[Any], values: Floats) -> Floats:
    flat = values.reshape(-1, values.shape[2]) @ weights[0]
    return np.asarray(flat.reshape(*values.shape[:2], -1))


class Plan:
    """Evaluates some parts of a formula, whose variables are the design's and then the outputs."""

    def __init__(self, formula: Formula, parts: Sequence[int], n_dims: int) -> None:
        self._n_dims, self._constants = n_dims, dict[float, int]()
        self._steps: list[_Step] = []
        self._blocks: dict[Hashable, int] = {}
        self._sizes = [0, n_dims, 0]
        self._weights: dict[int, list[Any]] = {}
        self._result = self._gathered(self._compile(formula.operations, parts))
        self._values = np.array(list(self._constants), float)[None, None]
        for weights in self._weights.values():
            weights[:] = [np.array(weights).T]
        for function, _, entries in self._steps:
            is_elementwise = not isinstance(function, partial)
            entries[:] = [
                _taken(own[:1] if is_elementwise and len(set(own)) == 1 else own) for own in entries
            ]
        self._index = _taken(self._result[1])
        self._last_use = {b: k for k, step in enumerate(self._steps) for b in step.blocks}

    def __call__(self, codes: Floats, outputs: Floats) -> Floats:
        """Return (designs, samples, parts)."""
        (block, entries), (n, samples, width) = self._result, outputs.shape
        results = np.empty((n, samples, len(entries)))
        room = min(max(LEAST_CHUNK, CHUNK_PER_STEP * len(self._steps)), MOST_CHUNK)
        rows = max(room // (sum(self._sizes) + width), 1)
        across, down = max(min(samples, rows), 1), max(rows // max(samples, 1), 1)
        with np.errstate(all="ignore"):
            for i in range(0, n, down):
                for j in range(0, samples, across):
                    chunk = np.s_[i : i + down, j : j + across]
                    blocks = self._run(codes[i : i + down, None], outputs[chunk])
                    results[chunk] = _take(blocks[block], self._index)
        return results

    def _run(self, codes: Floats, outputs: Floats) -> list[Any]:
        blocks: list[Any] = [self._values, codes, outputs]
        for k, (function, sources, entries) in enumerate(self._steps):
            values = function(*[_take(blocks[b], e) for b, e in zip(sources, entries, strict=True)])
            values, size = np.asarray(values, float), self._sizes[len(blocks)]
            if values.shape[2] != size:  # the same operation was recorded several times
                values = np.broadcast_to(values, (*values.shape[:2], size))
            blocks.append(values)
            for b in sources:
                if self._last_use[b] == k and b != self._result[0]:
                    blocks[b] = None
        return blocks

    def _compile(self, operations: list[Operation], parts: Sequence[int]) -> list[Place]:
        uses, reader = Counter(parts), {}
        for i in range(max(parts), -1, -1):
            if i in uses and operations[i].column is None:
                uses.update(operations[i].args)
                reader.update(dict.fromkeys(operations[i].args, operations[i].name))
        places: dict[int, Place] = {}
        chains: dict[int, list[Place]] = {}  # the terms so far of sums that are only added to
        for i in sorted(uses):
            name, args, _, column, _ = operation = operations[i]
            if column is not None or name not in CHAINS:
                places[i] = self._place(operation, [] if column else [places[j] for j in args])
                continue
            short, terms = sorted((chains.pop(j, []) or [places[j]] for j in args), key=len)
            terms += short
            if uses[i] == 1 and reader.get(i) == name:
                chains[i] = terms
            else:
                places[i] = self._reduced(UFUNCS[name], terms)
        return [places[i] for i in parts]

    def _place(self, operation: Operation, args: list[Place]) -> Place:
        name, _, data, column, _ = operation
        if column is not None:
            return self._add(column, partial(_cells, column), [(CODES, [column.dimension])])
        if name == "constant":
            return CONSTANTS, self._constants.setdefault(data, len(self._constants))
        if name == "variable":
            return (CODES, data) if data < self._n_dims else (OUTPUTS, data - self._n_dims)
        if name in ("positive", "item"):
            return args[0][0], args[0][1] + (data or 0)
        if name == "whole":
            function = partial(_along, data[0], len(args))
            return self._add((data, len(args)), function, [self._gathered(args)], data[1])
        if name == "linear":
            return self._linear(data[0], args)
        if name in ("power", "float_power") and args[1] == (CONSTANTS, self._constants.get(2.0)):
            return self._elementwise(np.square, args[:1])
        return self._elementwise(data if name == "apply" else UFUNCS[name], args)

    def _add(
        self, kind: Hashable, function: Any, taken: list[tuple[int, list[int]]], size: int = 1
    ) -> Place:
        """Let an operation join the step of its kind, and return where its results begin."""
        sources = tuple([block for block, _ in taken])
        if (block := self._blocks.get((kind, sources))) is None:
            block = self._blocks[kind, sources] = len(self._sizes)
            self._steps.append(_Step(function, sources, [[] for _ in sources]))
            self._sizes.append(0)
        for known, (_, entries) in zip(self._steps[block - 3].entries, taken, strict=True):
            known += entries
        self._sizes[block] += size
        return block, self._sizes[block] - size

    def _elementwise(self, function: Any, args: list[Place]) -> Place:
        return self._add(function, function, [(block, [entry]) for block, entry in args])

    def _reduced(self, ufunc: np.ufunc, terms: list[Place]) -> Place:
        places = []
        for block, entries in _by_block(terms).items():
            if len(entries) < SHORTEST_REDUCTION:
                places += [(block, entry) for entry in entries]
            else:
                function = partial(_along, ufunc.reduce, len(entries))
                places.append(
                    self._add((ufunc, len(entries)), function, [(block, sorted(entries))])
                )
        total = places[0]
        for place in places[1:]:
            total = self._elementwise(ufunc, [total, place])
        return total

    def _linear(self, weights: tuple[float, ...], args: list[Place]) -> Place:
        """Let all combinations of the same entries be one product of matrices."""
        (source, entries), rows = self._gathered(args), list[Any]()
        kind = "linear", tuple(entries)
        is_new = (kind, (source,)) not in self._blocks
        place = self._add(kind, partial(_product, rows), [(source, entries * is_new)])
        self._weights.setdefault(place[0], rows).append(weights)
        return place

    def _gathered(self, places: list[Place]) -> tuple[int, list[int]]:
        """Return one block that has all these entries, and where they are in it."""
        groups = _by_block(places)
        if len(groups) == 1:
            return next(iter(groups.items()))
        kind = "joined", tuple(places)
        if (kind, tuple(groups)) not in self._blocks:
            ranks = {block: k for k, block in enumerate(groups)}
            order = np.argsort([ranks[block] for block, _ in places], kind="stable").argsort()
            function = partial(_joined, _taken(order.tolist()))
            self._add(kind, function, list(groups.items()), len(places))
        return self._blocks[kind, tuple(groups)], list(range(len(places)))


def _by_block(places: list[Place]) -> dict[int, list[int]]:
    groups: dict[int, list[int]] = {}
    for block, entry in places:
        groups.setdefault(block, []).append(entry)
    return groups
