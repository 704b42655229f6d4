"""Progress bars for long loops, wherever they are."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_SECONDS_BEFORE_BAR = 2
# The caller's `progress` argument, which inner loops obey without being handed it.
_wanted: ContextVar[bool | None] = ContextVar("progress", default=None)


@contextmanager
def showing(progress: bool | None) -> Iterator[None]:
    """Force or hide the bars within; None shows them in a terminal or a notebook."""
    token = _wanted.set(progress)
    try:
        yield
    finally:
        _wanted.reset(token)


@contextmanager
def progress_bar(
    total: float | None, unit: str, at_once: bool = False
) -> Iterator[Callable[[float], object]]:
    """Yield a function that counts work done. The bar waits to see if the work is long."""
    wanted = _wanted.get()
    interactive = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not (interactive if wanted is None else wanted):
        yield lambda done: None
        return
    from tqdm import tqdm

    delay = 0 if at_once and wanted else _SECONDS_BEFORE_BAR
    # With leave=None, a bar inside another is cleared when it ends.
    with tqdm(total=total, unit=unit, unit_scale=True, delay=delay, leave=None) as bar:
        yield bar.update


def tracked(items: Iterable[Item], total: int, unit: str) -> Iterator[Item]:
    """Yield the `total` items, and count each when its turn is over."""
    if total < 2:
        yield from items
        return
    with progress_bar(total, unit) as advance:
        for item in items:
            yield item
            advance(1)
