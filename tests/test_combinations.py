"""Features drawn at random work together, or are refused with the reason."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tableopt import Conditional, Optimizer, Real, Table, load_result, minimize

FEATURES = (
    *("outputs", "objectives", "maximizing", "rule", "conditions", "related"),
    *("batches", "storage", "workers", "limits", "failures", "fixed", "classic"),
)
MOTORS = Table(
    {
        "model": [f"M{i}" for i in range(8)],
        "maker": list("ABABCCAB"),
        "torque": [1.2, 2.0, 2.5, 3.4, 4.0, 5.5, 6.8, 8.0],
        "price": [20, 25, 40, 38, 60, 55, 90, 85],
    }
)


def drawn(count):
    """Return sets of features in which each pair comes together at least once."""
    rng = np.random.default_rng(18)
    while True:
        sets = [
            [f for f in FEATURES if rng.random() < 0.55 - 0.3 * (f == "classic")]
            for _ in range(count)
        ]
        pairs = {pair for own in sets for pair in itertools.combinations(own, 2)}
        if len(pairs) == len(FEATURES) * (len(FEATURES) - 1) // 2:
            return sets


class Drive:
    """A motor with a wall and a cooling, and the arguments that some features make of it."""

    def __init__(self, features, load=1.0):
        self.has, self.load = features.__contains__, load
        fans = Real(1, 3)
        self.space = {
            "motor": MOTORS,
            "wall": Real(0.5, 2.0, step=0.1),
            "cooling": ["none", "air"],
            "fan": Conditional(fans, when={"cooling": "air"}) if self.has("conditions") else fans,
        }
        direction = "max" if self.has("maximizing") else "min"
        self.arguments = {
            "direction": {"cost": direction, "heat": "min"}
            if self.has("objectives")
            else direction,
            "aggregate": self.judge if self.has("outputs") else None,
            "space_constraint": self.rule if self.has("rule") else None,
            "method": "classic" if self.has("classic") else "auto",
            "random_state": 0,
        }

    def measure(self, x):
        if self.has("failures") and x["motor"].label == "M2":
            return None
        heat = 60 * self.load / x["motor"].torque / (1 + (x["fan"] or 0))
        return {"heat": heat, "stress": [k * self.load / x["wall"] ** 2 for k in (200, 300)]}

    def judge(self, x, y):
        cost = (x["motor"].price + 10 * x["wall"] + y["heat"]) * (
            -1 if self.has("maximizing") else 1
        )
        value = {"cost": cost, "heat": y["heat"]} if self.has("objectives") else cost
        return (value, {"stress": np.max(y["stress"]) - 250}) if self.has("limits") else value

    def rule(self, x):
        return [x["motor"].price + 20 * x["wall"] - 100]

    def __call__(self, x):
        y = self.measure(x)
        return y if y is None or self.has("outputs") else self.judge(x, y)

    def scores(self, x):
        """Return what is to be least, or None for a design that cannot be the result."""
        y = self.measure(x)
        if y is None or (self.has("limits") and max(y["stress"]) > 250):
            return None
        return (x["motor"].price + 10 * x["wall"] + y["heat"], y["heat"])[
            : 1 + self.has("objectives")
        ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("features", drawn(14), ids="+".join)
def test_a_combination_works_or_is_refused(features, tmp_path):
    drive, has = Drive(features), features.__contains__
    arguments = drive.arguments | {"storage": tmp_path / "run.db" if has("storage") else None}
    if has("related"):
        earlier = Drive([f for f in features if f != "classic"], load=0.8)
        arguments["related"] = minimize(earlier, earlier.space, n_calls=7, **earlier.arguments)
    if has("classic") and (has("related") or has("objectives")):
        with pytest.raises(
            ValueError, match=r"classic.*(related|objective)|(related|objective).*classic"
        ):
            Optimizer(drive.space, **arguments)
        return
    with ThreadPoolExecutor(2) as threads:
        workers = {"executor": threads, "n_jobs": 2} if has("workers") else {}
        first = minimize(drive, drive.space, n_calls=7, **arguments, **workers)
    opt = Optimizer(drive.space, **arguments)
    if not has("storage"):
        for x in first.x_iters:
            tell(opt, drive, x)
    for _ in range(2):
        fixed = {"wall": 1.5} if has("fixed") else None
        for x in opt.ask(2 if has("batches") else 1, fixed=fixed):
            assert x["wall"] == 1.5 or not fixed
            result = tell(opt, drive, x)

    points = result.x_iters
    assert points[:7] == first.x_iters and len(points) == 9 + 2 * has("batches")
    assert all(a != b for a, b in itertools.combinations(points, 2))
    for x in points:
        assert x["wall"] == round(x["wall"], 1)
        assert (x["fan"] is None) == (has("conditions") and x["cooling"] == "none")
        assert not has("rule") or drive.rule(x)[0] <= 0
    scores = [s for s in map(drive.scores, points) if s is not None]
    unbeaten = {s for s in scores if not any(t != s and np.less_equal(t, s).all() for t in scores)}
    assert unbeaten and {drive.scores(trial.x) for trial in result.front} == unbeaten
    assert drive.scores(result.x) in unbeaten
    assert 0 <= opt.predict(result.x).feasible <= 1
    kept = (
        load_result(arguments["storage"]) if has("storage") else pickle.loads(pickle.dumps(result))
    )
    assert kept.x == result.x and kept.fun == result.fun and len(kept.front) == len(result.front)


@pytest.mark.filterwarnings("error")
def test_a_related_output_is_told_from_the_objective_of_its_name():
    def judge(x, y):
        return {"heat": y["heat"] + 1000, "size": x[0]}, {"heat": y["heat"] - 50}

    arguments = {"aggregate": judge, "direction": {"heat": "min", "size": "min"}, "random_state": 0}
    old = minimize(lambda x: {"heat": 9 - 8 * x[0]}, [(0.0, 1.0)], n_calls=6, **arguments)
    opt = Optimizer([(0.0, 1.0)], related=old, **arguments)
    opt.tell([[0.1], [0.2], [0.3]], [{"heat": 8.2}, {"heat": 7.4}, {"heat": 6.6}])
    assert opt.predict([0.9]).outputs.mean["heat"] == pytest.approx(1.8, abs=0.5)


def tell(opt, drive, x):
    returned = drive(x)
    return opt.tell(x, *(returned if isinstance(returned, tuple) else [returned]))
