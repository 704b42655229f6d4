"""Solve an exponential-cone problem with cvxpy and Clarabel."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._common.errors import SolverError, silenced

# From a pattern of cells to a problem, its parameter for the data and its variable.
Builder = Callable[[Bools], tuple[Any, Any, Any]]

# A compiled problem holds its last data, so each thread keeps its own.
_thread = threading.local()


def solve_cone(build: Builder, pattern: Bools, data: Floats) -> Floats:
    """The variable at the optimum, good to a few digits. Each pattern compiles once."""
    import cvxpy as cp

    if not hasattr(_thread, "compiled"):
        _thread.compiled = lru_cache(maxsize=16)(_built)
    with silenced(UserWarning, "Solution may be inaccurate"):
        problem, parameter, variable = _thread.compiled(build, pattern.tobytes(), pattern.shape)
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


def _built(build: Builder, pattern: bytes, shape: tuple[int, ...]) -> tuple[Any, Any, Any]:
    return build(np.frombuffer(pattern, bool).reshape(shape))
