"""The one call of the cone solver."""

import warnings

import cvxpy as cp
from cvxpy.settings import SOLUTION_PRESENT


def solve_cone(program: cp.Problem) -> bool:
    """Solve a cone program, and say whether it has a solution. The caller judges its accuracy."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            program.solve(cp.CLARABEL)
    except cp.SolverError:
        return False
    return program.status in SOLUTION_PRESENT
