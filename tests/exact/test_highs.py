"""HiGHS has other users in the process, and refuses some numbers."""

import subprocess
import sys

import numpy as np

from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.lp import LP, LinearRows
from tableopt.gradient import milp

AFTER_ANOTHER_USER = """
import highspy
from benchmarks.exact import families
from tableopt import exact

def other_user():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 3)
    solver.addVar(0, 1)
    assert solver.run() == highspy.HighsStatus.kOk

other_user()
problem = families.knapsack(8, 0)
print(exact.solve(problem.func, problem.space, max_nodes=2000).status)
other_user()
"""


def test_a_solve_shares_the_threads_that_another_user_has_started(request):
    command = [sys.executable, "-c", AFTER_ANOTHER_USER]
    done = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    assert (done.stdout.strip(), done.returncode) == ("optimal", 0), done.stderr


def program(entry=1.0):
    lp = LP()
    lp.load(
        np.ones(2), Interval(np.zeros(2), np.full(2, 5.0)), LinearRows.of([[entry, 2]], 4.0, np.inf)
    )
    return lp


def test_a_program_that_is_refused_has_no_status():
    assert program().solve() == "optimal"
    lp = program(1e30)
    lp.bound(np.arange(2), np.zeros(2), np.ones(2))
    assert lp.solve() == "unknown"


def test_one_bound_that_is_out_of_range_does_not_undo_the_others():
    lp = program()
    lp.bound(np.arange(2), np.array([1e25, 3]), np.array([1e26, 5]))
    assert lp.solve() == "optimal" and lp.solution()[0][1] >= 3


def test_an_integer_program_whose_rows_are_refused_has_no_solution():
    sides = np.array([1.0]), np.array([np.inf])
    assert milp.solve(np.ones(1), np.array([[1e30]]), *sides, np.array([3]), 10) == (None, False)
