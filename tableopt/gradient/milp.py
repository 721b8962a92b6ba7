"""Small integer programs, in HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from tableopt.numerics import highs
from tableopt.numerics.arrays import Floats, Ints


def solve(
    costs: Floats, system: Floats, low: Floats, high: Floats, most: Ints, nodes: int
) -> tuple[Ints | None, bool]:
    """Minimize over whole numbers from 0 to ``most``, with ``low <= system @ x <= high``.

    Return the solution, or None and whether there surely is none.
    """
    solver = highs.new_solver(mip_max_nodes=nodes, mip_rel_gap=0.05)  # scipy's milp prints
    # These heuristics cost more than the whole search. An older HiGHS lacks them, and refuses.
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
        solver.setOptionValue(f"mip_heuristic_run_{name}", False)
    rows, columns = sparse.csr_array(system), np.arange(len(costs))
    statuses = [
        solver.addVars(len(costs), np.zeros(len(costs)), most),
        solver.changeColsCost(len(costs), columns, costs),
        solver.changeColsIntegrality(len(costs), columns, np.ones(len(costs), np.uint8)),
        solver.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data),
    ]
    if not (all(map(highs.is_done, statuses)) and highs.is_done(solver.run())):
        return None, False
    if solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
        return np.rint(solver.getSolution().col_value).astype(int), False
    return None, solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible
