"""Run long work in chunks, through joblib, with a progress bar."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

from ordtest._common.progress import progress_bar, showing

Result = TypeVar("Result")

_TASKS_PER_WORKER = 8


def run_chunks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    total: int,
    n_jobs: int | None,
) -> Iterator[Result]:
    """Yield `function(*task)` for each of the `total` tasks, in order."""
    from joblib import Parallel, delayed, effective_n_jobs

    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None, a number of workers or -1 for all; got {n_jobs!r}."
        )
    workers = effective_n_jobs(n_jobs)
    wave = 1 if workers == 1 else _TASKS_PER_WORKER * max(workers, 1)
    job = function if workers == 1 else partial(_quietly, function)
    remaining = iter(tasks)
    # Waves bound the memory on every backend; not all of them can stream results.
    with progress_bar(total, "chunk", at_once=True) as advance, Parallel(n_jobs) as parallel:
        while batch := list(islice(remaining, wave)):
            yield from parallel(delayed(job)(*task) for task in batch)
            advance(len(batch))


def _quietly(function: Callable[..., Result], *task: Any) -> Result:
    """Workers share one terminal, where their own bars would overwrite each other."""
    with showing(False):
        return function(*task)
