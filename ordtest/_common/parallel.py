"""Run long work in chunks, through joblib, with a progress bar."""

import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

Result = TypeVar("Result")

_TASKS_PER_WORKER = 8
_SECONDS_BEFORE_BAR = 2


def run_chunks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    total: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Iterator[Result]:
    """Yield `function(*task)` for each of the `total` tasks, in order."""
    from joblib import Parallel, delayed, effective_n_jobs
    from tqdm import tqdm

    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None, a number of workers or -1 for all; got {n_jobs!r}."
        )
    interactive = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    bar = tqdm(
        total=total,
        unit="chunk",
        disable=not (interactive if progress is None else progress),
        delay=0 if progress else _SECONDS_BEFORE_BAR,
    )
    workers = effective_n_jobs(n_jobs)
    wave = 1 if workers == 1 else _TASKS_PER_WORKER * max(workers, 1)
    remaining = iter(tasks)
    # Waves bound the memory on every backend; not all of them can stream results.
    with bar, Parallel(n_jobs=n_jobs) as parallel:
        while batch := list(islice(remaining, wave)):
            yield from parallel(delayed(function)(*task) for task in batch)
            bar.update(len(batch))
