"""A merged cell's value belongs to every cell of its range."""

from collections.abc import Iterator

from tableopt.files.sheet import Batch, Merge, is_filled


def filled_down(batches: Iterator[Batch], merges: list[Merge], width: int) -> Iterator[Batch]:
    """Fill the ranges. A heading across the table stays one cell, and an empty line empty."""
    waiting = sorted(merges, reverse=True)
    active: list[tuple[Merge, str]] = []
    for lines, rows in batches:
        for line, cells in zip(lines, rows, strict=True):
            active = [(merge, value) for merge, value in active if merge.bottom >= line]
            while waiting and waiting[-1].top <= line:
                merge = waiting.pop()
                if merge.top == line and merge.left < min(len(cells), width) and cells[merge.left]:
                    active.append((merge, cells[merge.left]))
            heading = sum(map(bool, cells)) == 1 and all(m.top == line for m, _ in active)
            if active and is_filled(cells) and not heading:
                cells = cells + [""] * (width - len(cells))
                for merge, value in active:
                    end = min(merge.right + 1, width)
                    cells[merge.left : end] = [value] * (end - merge.left)
            yield [line], [cells]
