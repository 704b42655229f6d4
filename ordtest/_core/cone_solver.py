"""Solve an exponential-cone problem with cvxpy and Clarabel, compiling it only once."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._common.errors import SolverError

# From a pattern of cells to an objective, its constraints, the data and the unknowns.
Builder = Callable[[Bools], tuple[Any, Any, Any, Any]]
# A compiled problem holds its last data, so each thread keeps its own.
_thread = threading.local()


def solve_cone(build: Builder, pattern: Bools, data: Floats) -> Floats:
    """The unknowns at the optimum of the problem `build(pattern)`, for these `data`.

    `pattern` marks the cells of a table that take part. Compiling costs more than solving, so
    the problems of recent patterns are kept, and only their data are replaced.
    """
    import cvxpy as cp

    if not hasattr(_thread, "problems"):
        _thread.problems = lru_cache(maxsize=16)(_build_problem)
    problem, parameter, variable = _thread.problems(build, pattern.tobytes(), pattern.shape)
    parameter.value = data
    variable.value = None
    try:
        problem.solve(solver=cp.CLARABEL, warm_start=False)
    except Exception as error:
        raise SolverError(f"the cone solver raised {type(error).__name__}") from error
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"the cone solver ended with status {problem.status}")
    if variable.value is None or not np.isfinite(variable.value).all():
        raise SolverError("the cone solver returned no usable point")
    return np.array(variable.value)


def _build_problem(
    build: Builder, pattern: bytes, shape: tuple[int, ...]
) -> tuple[Any, Any, Any]:
    """The problem, its parameter and its variable. The pattern is bytes, to key a cache."""
    import cvxpy as cp

    class Problem(cp.Problem):
        """Does not warn of an inaccurate solution, since every solution is refined."""

        def unpack_results(self, solution: Any, chain: Any, inverse_data: Any) -> None:
            solution = chain.invert(solution, inverse_data)
            if solution.status == cp.SOLVER_ERROR:
                raise cp.SolverError("Clarabel failed.")
            self.unpack(solution)

    objective, constraints, parameter, variable = build(
        np.frombuffer(pattern, bool).reshape(shape)
    )
    return Problem(objective, constraints), parameter, variable
