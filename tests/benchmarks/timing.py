"""The unit of time, and ways to measure a job against it."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from tests.oracles import ULCER


def plain_solve(table):
    """Build the cone problem and solve it with Clarabel: the unit of all figures."""
    shares = np.ravel(table) / np.sum(table)
    contrasts = np.kron(*(np.diff(np.eye(n), axis=0) for n in np.shape(table)))
    logs = cp.Variable(shares.size)
    objective = cp.Maximize(shares @ logs - cp.sum(cp.exp(logs)))
    cp.Problem(objective, [contrasts @ logs >= 0]).solve(solver=cp.CLARABEL)


def seconds(job, inputs):
    """The median time of `job` over fresh inputs; the first is a warm-up."""
    times = []
    for each in inputs:
        start = time.perf_counter()
        job(each)
        times.append(time.perf_counter() - start)
    return median(times[1:])


def unit():
    return seconds(plain_solve, [ULCER] * 41)


def peak_megabytes(job, argument):
    tracemalloc.start()
    job(argument)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def import_seconds(statement):
    code = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    return median(
        float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)
    )


def in_units(ratio):
    return f"1/{1 / ratio:,.0f}" if ratio < 0.02 else f"{ratio:,.{2 if ratio < 10 else 0}f}"


def duration(time):
    scale, name = (1, "s") if time >= 1 else (1e3, "ms") if time >= 1e-3 else (1e6, "µs")
    return f"{time * scale:.3g} {name}"


class Job(NamedTuple):
    """A row of the table. `inputs` and `accuracy` are called only if it is picked."""

    name: str
    target: float | None
    run: Callable
    inputs: Callable
    accuracy: Callable
    items: int = 1
