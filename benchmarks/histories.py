"""A digest of seeded runs with every feature, to show that a change moves no proposal.

python -m benchmarks.histories > before.txt, and after the change, compare.
With --path, list the files and the classes that one plain ask passes instead.
With --off, name a run that each switch of the surrogate method moves.
"""

import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import tableopt
from tableopt import Conditional, Integer, LinearCost, Optimizer, Real, Table, exact
from tableopt.methods.surrogate import settings

_RNG = np.random.default_rng(0)
SIZES = np.geomspace(1, 30, 40)
BARS = Table({"area": SIZES, "inertia": SIZES**2 * _RNG.uniform(0.5, 2, 40)})
LONG = Table(_RNG.random((500, 3)))
FRAME = [BARS, BARS, BARS, Real(1, 5)]
NESTED = {"kind": ["a", "b", "c"], "u": Real(0, 1), "n": Conditional(Integer(1, 9), {"kind": "b"})}


def mass(x: Any) -> Any:
    """Return a plain sum."""
    return sum(bar.area for bar in x[:-1]) + x[-1]


def stresses(x: Any, load: float = 12) -> list[float]:
    """Return a ratio for each bar, which must stay below 1."""
    return [load * (k % 3 + 1) / bar.area / x[-1] for k, bar in enumerate(x[:-1])]


def frame(x: Any, load: float = 12) -> Any:
    """Return the mass under limits."""
    return mass(x), [ratio - 1 for ratio in stresses(x, load)]


def bowl(x: Any) -> float:
    """Return a smooth value without limits."""
    return sum((np.log(bar.area) - 1.5) ** 2 for bar in x[:-1]) + np.sin(2 * x[-1])


def pair(x: Any) -> Any:
    """Return two objectives."""
    return [mass(x), sum(stresses(x))]


def _run(func: Callable[[Any], Any], space: Any = FRAME, count: int = 24, **arguments: Any) -> Any:
    asking = {name: arguments.pop(name) for name in ("fixed", "shared") if name in arguments}
    batch, opt = arguments.pop("batch", 1), Optimizer(space, random_state=1, **arguments)
    while len(opt.archive) < count:
        for x in opt.ask(batch, **asking if len(opt.archive) >= 8 else {}):
            returned = func(x)
            opt.tell(x, *returned if isinstance(returned, tuple) else [returned])
    return opt


def _noisy(func: Callable[[Any], Any], size: float) -> Callable[[Any], Any]:
    rng = np.random.default_rng(2)

    def measure(x: Any) -> Any:
        value, limits = returned if isinstance(returned := func(x), tuple) else (returned, [])
        return value + size * rng.normal(), [g + size * rng.normal() for g in limits]

    return measure


def _earlier(func: Callable[[Any], Any], **arguments: Any) -> list[Any]:
    """Return a run of random trials, which no change of the method moves."""
    return [_run(func, count=30, n_initial_points=30, **arguments).get_result()]


def _fragile(x: Any) -> Any:
    return None if x[0].area < 4 else bowl(x)


def _known_mass(x: Any, y: Any) -> Any:
    return mass(x), y - 1


def _worst(x: Any, y: Any) -> Any:
    return np.abs(y - 1).max()


TWO = {"direction": ["min", "min"]}
RUNS: dict[str, Callable[[], Any]] = {
    "plain": lambda: _run(bowl, count=40),
    "long run": lambda: _run(bowl, count=110, batch=5),
    "limits": lambda: _run(frame, count=40),
    "far from feasible": lambda: _run(lambda x: frame(x, 40)),
    "many axes": lambda: _run(frame, [*[BARS] * 42, Real(1, 5)], 14),
    "long table": lambda: _run(lambda x: np.sin(99 * x[0][0]) + x[0][1], [LONG]),
    "batch": lambda: _run(frame, batch=4),
    "failures": lambda: _run(_fragile, count=40),
    "penalties": lambda: _run(lambda x: 1e9 if x[0].area < 4 else bowl(x)),
    "noise": lambda: _run(_noisy(frame, 0.2), count=30),
    "known noise": lambda: _run(_noisy(bowl, 0.3), noise=0.09, repeats=2),
    "exact": lambda: _run(bowl, noise=0),
    "repeats": lambda: _run(_noisy(bowl, 0.3), repeats=3),
    "conditions": lambda: _run(lambda x: (x["u"] - 0.3) ** 2 + abs((x["n"] or 6) - 4), NESTED),
    "rule": lambda: _run(bowl, space_constraint=lambda x: [mass(x) - 12]),
    "equality": lambda: _run(
        lambda x: np.prod(x) * -1.0,
        [Real(0, 1)] * 3,
        14,
        space_constraint=lambda x: [exact.equal(sum(x) - 1)],
    ),
    "fixed": lambda: _run(frame, fixed={3: 2.0}),
    "shared": lambda: _run(bowl, count=16, batch=4, shared=[3]),
    "known value": lambda: _run(stresses, aggregate=_known_mass),
    "formula": lambda: _run(stresses, aggregate=_worst),
    "formula, batch": lambda: _run(stresses, aggregate=_worst, batch=3),
    "formula, limits": lambda: _run(
        stresses, aggregate=lambda x, y: (y.sum(), [y.max() * x[3] - 3])
    ),
    "untraced": lambda: _run(stresses, count=12, aggregate=lambda x, y: y[y > 0].max() + mass(x)),
    "linear cost": lambda: _run(stresses, aggregate=LinearCost([1], [[1]] * 3)),
    "front": lambda: _run(pair, **TWO),
    "front, limits": lambda: _run(lambda x: (pair(x), frame(x)[1]), batch=2, **TWO),
    "front, formula": lambda: _run(
        stresses, aggregate=lambda x, y: ([mass(x), y.sum()], []), **TWO
    ),
    "front, fixed": lambda: _run(pair, count=14, fixed={3: 2.0}, **TWO),
    "related": lambda: _run(lambda x: 2 * bowl(x), count=16, related=_earlier(bowl) * 2),
    "related, limits": lambda: _run(
        frame, count=16, batch=2, related=_earlier(lambda x: frame(x, 9))
    ),
    "related, failures": lambda: _run(_fragile, count=16, related=_earlier(_fragile)),
    "related, formula": lambda: _run(
        stresses, count=14, aggregate=_worst, related=_earlier(stresses, aggregate=_worst)
    ),
    "related, front": lambda: _run(pair, count=12, related=_earlier(pair, **TWO), **TWO),
    "no relaxation": lambda: _run(frame, method="surrogate", options={"relax": False}),
    "classic": lambda: _run(frame, count=60, method="classic"),
}


def path_of_an_ask(func: Callable[[Any], Any]) -> tuple[set[str], set[str]]:
    """Return the files and the classes whose code runs in one ask, after 20 trials."""
    opt, root = _run(func, count=20), Path(tableopt.__file__).parent
    files, classes = set[str](), set[str]()

    def note(frame: Any, event: str, arg: Any) -> None:
        path, (owner, *rest) = Path(frame.f_code.co_filename), frame.f_code.co_qualname.split(".")
        if event == "call" and path.is_relative_to(root):
            files.add(path.relative_to(root).as_posix())
            classes.update([owner] if rest and rest[0] != "<locals>" else [])

    sys.setprofile(note)
    opt.ask()
    sys.setprofile(None)
    return files, classes


def _digest(name: str) -> int:
    return zlib.crc32(repr(RUNS[name]().Xi).encode())


def main() -> None:
    """Print a line for each run."""
    if "--path" in sys.argv:
        for title, func in (("without limits", bowl), ("with limits", frame)):
            for names in path_of_an_ask(func):
                print(f"{title}, {len(names)}: {' '.join(sorted(names))}")
        return
    digests = {name: _digest(name) for name in RUNS}
    if "--off" not in sys.argv:
        print("\n".join(f"{name}: {digest:08x}" for name, digest in digests.items()))
        return
    for switch, off in settings.OFF.items():
        with mock.patch.object(settings, switch, off):
            moved = (name for name in RUNS if _digest(name) != digests[name])
            print(f"{switch}: {next(moved, 'none')}", flush=True)


if __name__ == "__main__":
    main()
