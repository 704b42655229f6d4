"""Exact p-values by visiting every two-row table with the observed margins."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ordtest._common.arrays import Floats, Ints, chunk_length, slices
from ordtest._common.progress import tracked
from ordtest._core.exact.masses import binomial_mass
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.statistics import Statistic, evaluate, is_extreme
from ordtest._core.tuning import MAX_MIN_LEVELS, MOST_WAYS


class Enumeration:
    """The tables with one table's margins, numbered so that any range can be built."""

    def __init__(self, table: Floats) -> None:
        self._totals = table.sum(0).astype(np.int64)
        self._n, self._second = int(table.sum()), int(table[1].sum())
        # The fewest and most second-row subjects that the columns from j on can hold.
        remaining = np.append(self._totals[::-1].cumsum()[::-1], 0)
        self._low = np.maximum(self._second - (self._n - remaining), 0)
        self._high = np.minimum(remaining, self._second)

    def work(self, statistics: int) -> float:
        """The predicted cost of evaluating so many statistics on every table; inf if vast."""
        if (self._high - self._low + 1).sum() > MOST_WAYS:
            return np.inf
        levels = len(self._totals)
        work = (
            self._ways[0][-1] * levels * (2 + min(levels, MAX_MIN_LEVELS) / 20 + statistics / 2)
        )
        return float(work) if work < 2**53 else np.inf

    def pvalues(
        self, statistics: Sequence[Statistic], observed: Floats, hypothesis: Hypothesis
    ) -> Floats:
        """The probability that each statistic is at least its observed value."""
        tails = np.zeros(len(statistics))
        for tables, masses in self._chunks():
            values = evaluate(tables, statistics, hypothesis)
            tails += (is_extreme(values, observed, statistics) * masses).sum(1)
        return tails / binomial_mass(self._second, self._n, self._second / self._n)

    @cached_property
    def _ways(self) -> list[Floats]:
        """Cumulative numbers of ways to fill the second row, from each column on.

        `ways[j][i]` counts the ways to put fewer than `low[j] + i` subjects in column j and
        those after it. So `ways[0][-1]` is the number of tables.
        """
        ways = [np.array([0.0, 1.0])]
        for j in reversed(range(len(self._totals))):
            left = np.arange(self._low[j], self._high[j] + 1) - self._low[j + 1]
            counts = ways[0].take(left + 1, mode="clip")
            counts -= ways[0].take(left - self._totals[j], mode="clip")
            ways.insert(0, np.append(0, counts.cumsum()))
            if ways[0][-1] > 2**53:
                return [np.array([np.inf])]
        return ways

    def _chunks(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield stacks of tables, each with the products of their columns' binomial masses.

        A table is built from its number, one column at a time, by looking that up in `_ways`.
        """
        totals, rate = self._totals, self._second / self._n
        least = np.maximum(self._second - (self._n - totals), 0)
        masses = [
            binomial_mass(np.arange(low, min(total, self._second) + 1), total, rate)
            for low, total in zip(least, totals, strict=True)
        ]
        count, length = int(self._ways[0][-1]), chunk_length(2 * len(totals))
        for part in tracked(slices(count, length), -(-count // length), "chunk"):
            rank = np.arange(part.start, part.stop, dtype=float)
            left: Ints = np.full(len(rank), self._second)
            tables = np.empty((len(rank), 2, len(totals)), order="F")
            mass = np.ones(len(rank))
            for j, total in enumerate(totals):
                ways, low = self._ways[j + 1], self._low[j + 1]
                rank += ways.take(left - total - low, mode="clip")
                place = ways.searchsorted(rank, "right") - 1
                rank -= ways[place]
                cell, left = left - (place + low), place + low
                tables[:, 0, j], tables[:, 1, j] = total - cell, cell
                mass *= masses[j][cell - least[j]]
            yield tables, mass
