"""What a check may look at, and what it may say."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from ordtest._validation.counts import Grid
from ordtest._validation.long_format import Rows
from ordtest._validation.ordering import Stated

Findings = Iterator[str]
KINDS = ("groups", "levels")


class Aside(str):
    """A finding for the notes alone. Any other is also a warning."""

    __slots__ = ()


@dataclass(frozen=True)
class Evidence:
    """The pooled table, what was stated of it, and the crosstab or rows that it came from."""

    grid: Grid
    stated: Stated
    frame: pd.DataFrame | None = None
    rows: Rows | None = None

    def about(self, grid: Grid) -> "Evidence":
        return replace(self, grid=grid)

    def open_axes(self) -> Iterator[tuple[int, pd.Index]]:
        """The axes with labels of their own, whose order and meaning nobody stated."""
        for axis, order in enumerate(self.stated.orders):
            labels = self.grid.labels(axis)
            if order is None and not isinstance(labels, pd.RangeIndex):
                yield axis, labels
