"""Find the best known designs of the large trusses from their derivatives, and save them."""

import numpy as np
from scipy.optimize import LinearConstraint, milp, minimize

from .problems.base import Array
from .problems.structures import AREAS, DESIGNS, TRUSSES, Truss


def _relaxed(truss: Truss, start: Array) -> Array:
    """Return a local optimum of the continuous problem, by SLSQP on the logs of the areas."""
    weights = truss.weights / (truss.weights @ start) * truss.size
    limits = {
        "type": "ineq",
        "fun": lambda z: 1 - truss.ratios(np.exp(z)).ravel(),
        "jac": lambda z: -truss.slopes(np.exp(z)) * np.exp(z),
    }
    found = minimize(
        lambda z: (weights @ np.exp(z), weights * np.exp(z)),
        np.log(start),
        jac=True,
        bounds=[np.log(AREAS[[0, -1]])] * truss.size,
        constraints=limits,
        method="SLSQP",
        options={"maxiter": 100, "ftol": 1e-5},
    )
    return np.exp(found.x)


def _rounded(truss: Truss, areas: Array, rounds: int = 8) -> tuple[float, list[int]]:
    """Solve integer programs on nearby rows, with the ratios linear in the inverse areas."""
    best: tuple[float, list[int]] = (np.inf, [])
    for turn in range(rounds):
        nearest = np.abs(np.log(AREAS / areas[:, None])).argmin(1)
        rows = (nearest[:, None] + [-1, 0, 1]).clip(0, len(AREAS) - 1)
        ratios = truss.ratios(areas).ravel()
        near = ratios > 0.7
        changes = areas[:, None] * (1 - areas[:, None] / AREAS[rows])
        effects = (truss.slopes(areas)[near, :, None] * changes).reshape(near.sum(), -1)
        one_each = LinearConstraint(np.kron(np.eye(truss.size), np.ones(3)), 1, 1)
        margin = 0 if best[1] else 3e-4 * turn
        found = milp(
            (truss.weights[:, None] * AREAS[rows]).ravel(),
            integrality=1,
            constraints=[one_each, LinearConstraint(effects, ub=1 - margin - ratios[near])],
            options={"mip_rel_gap": 1e-3, "node_limit": 100},
        )
        if found.x is None:
            break
        design = rows[np.arange(truss.size), found.x.reshape(-1, 3).argmax(1)]
        if (AREAS[design] == areas).all():
            break
        areas, (mass, limits) = AREAS[design], truss.evaluate(design)
        if np.max(limits) <= 0:
            best = min(best, (mass, design.tolist()))
    return best


def main(starts: int = 8) -> None:
    """Search from several starts, and print each best mass beside that of the relaxation."""
    designs = {}
    for name, build in TRUSSES.items():
        truss, rng = build(), np.random.default_rng(0)
        optima = [_relaxed(truss, rng.choice(AREAS[32:], truss.size)) for _ in range(starts)]
        optima = [areas for areas in optima if truss.ratios(areas).max() < 1.001]
        optima.sort(key=truss.weights.dot)
        shakes = rng.lognormal(0, 0.04, (900 // truss.size, truss.size))
        mass, designs[name] = min(_rounded(truss, optima[0] * shake) for shake in [1, *shakes])
        print(name, mass, *(round(truss.weights @ areas, 1) for areas in optima), flush=True)
    lines = [f'"{name}": {design}' for name, design in designs.items()]
    DESIGNS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
