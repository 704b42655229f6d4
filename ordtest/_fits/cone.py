"""The fit under the increasing order as an exponential-cone problem."""

import threading
from functools import lru_cache
from typing import Any

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.errors import SolverError, silenced
from ordtest._fits.structure import live_constraints, support

# A compiled problem holds its last data, so each thread keeps its own.
_thread = threading.local()


def cone_solution(table: Floats) -> Floats:
    """Log fitted counts from Clarabel: good to a few digits, arbitrary where 0."""
    import cvxpy as cp

    if not hasattr(_thread, "problem"):
        _thread.problem = lru_cache(maxsize=16)(_problem)
    positive = support(table[None])[0]
    total = table.sum()
    with silenced(UserWarning, "Solution may be inaccurate"):
        problem, shares, logs = _thread.problem(positive.tobytes(), table.shape)
        shares.value = table[positive] / total
        logs.value = None
        try:
            problem.solve(solver=cp.CLARABEL, warm_start=False)
        except Exception as error:
            raise SolverError(f"the cone solver raised {type(error).__name__}") from error
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"the cone solver ended with status {problem.status}")
    if logs.value is None or not np.isfinite(logs.value).all():
        raise SolverError("the cone solver returned no usable point")
    solution = np.zeros(table.shape)
    solution[positive] = logs.value + np.log(total)
    return solution


def _problem(pattern: bytes, shape: tuple[int, int]) -> tuple[Any, Any, Any]:
    """Maximise the Poisson likelihood over the log-probabilities of the support."""
    import cvxpy as cp
    from scipy import sparse

    positive = np.frombuffer(pattern, bool).reshape(shape)
    differences = [sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n) for n in shape]
    contrasts = sparse.kron(*differences, format="csr")
    contrasts = contrasts[live_constraints(positive).ravel()][:, positive.ravel()]
    logs, shares = cp.Variable(positive.sum()), cp.Parameter(positive.sum())
    order = [contrasts @ logs >= 0] if contrasts.shape[0] else []
    objective = cp.Maximize(shares @ logs - cp.sum(cp.exp(logs)))
    return cp.Problem(objective, order), shares, logs
