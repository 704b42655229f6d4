"""The blocks that isotonic regression can pool, given a two-row table's margins.

A block is a run of columns `start:end` with M subjects, a of them in the second row. Its rate
is a / M. Its mass B is the probability, under independent binomial columns, of the ways to
fill it that the regression would pool. Those are the ways whose running second-row count never
falls below the chord: the rate times the running number of subjects. `__init__.py` derives the
algorithm.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ordtest._common.arrays import Floats, Ints, slices
from ordtest._core.exact.masses import bernstein_radius, binomial_mass
from ordtest._core.tuning import (
    MOST_BLOCK_ENTRIES,
    NEGLIGIBLE_BLOCK,
    PRODUCT_ENTRIES,
    WORK_PER_CALL,
)


@dataclass(frozen=True)
class Run:
    """The blocks on one run of columns: their size M and their possible counts a."""

    size: int
    counts: Ints

    @cached_property
    def rates(self) -> Floats:
        # Equal fractions round to the same float, so ties between rates are exact.
        return self.counts / self.size


class Blocks:
    """Every block that matters for a table whose second row is the smaller."""

    def __init__(self, table: Floats) -> None:
        self.totals = table.sum(0)
        self.levels = len(self.totals)
        self.n, self.second = int(table.sum()), int(table[1].sum())
        self.rate = self.second / self.n
        self.edges = np.concatenate([[0], self.totals.cumsum()]).astype(np.int64)
        self.scale = float(binomial_mass(self.second, self.n, self.rate))
        with np.errstate(divide="ignore"):
            own = np.log(binomial_mass(table[1], self.totals, self.rate)).sum()
        self._low, self._high = self._windows(
            min(NEGLIGIBLE_BLOCK - own + np.log(self.scale), 720)
        )

    def _windows(self, log_odds: float) -> tuple[Ints, Ints]:
        """The least and the greatest second-row count that matter, by (start, end) of a run.

        Counts beyond either bound have a probability under exp(-log_odds).
        """
        size = np.maximum(self.edges - self.edges[:, None], 0)
        share = size / self.n
        # Bounds for sampling with replacement also hold without it (Hoeffding, 1963).
        variance = np.minimum(
            np.minimum(size, self.n - size) * self.rate * (1 - self.rate),
            self.second * share * (1 - share),
        )
        radius = bernstein_radius(variance, 1, log_odds)
        low = np.maximum(size - (self.n - self.second), size * self.rate - radius)
        high = np.minimum(np.minimum(size, self.second), size * self.rate + radius)
        return np.maximum(np.ceil(low), 0).astype(np.int64), high.astype(np.int64)

    def work(self) -> float:
        """The work of tabulating the blocks; infinite if it cannot be done safely."""
        width = np.triu(self._high - self._low + 1.0, 1)
        entries = (np.maximum(width[0], 1)[:, None] / 2 * width[:, :-1]).sum()
        entries += 4 * width.sum()
        # Past 2**52, different rates can round to one float and pass for a tie.
        if entries > MOST_BLOCK_ENTRIES or self.second * self.n > 2**52:
            return np.inf
        later = width[:, ::-1].cumsum(1)[:, ::-1] - width
        steps = later[:, 1:] * width[:, 1:] * (1 + np.triu(width[:, :-1]) / 300)
        calls = self.levels**3 / 6 + 10 * self.levels**2
        return float(steps.sum() / 5 + entries * self.levels / 6 + WORK_PER_CALL * calls)

    @cached_property
    def runs(self) -> dict[tuple[int, int], Run]:
        """The possible blocks, by (start, end)."""
        return {
            (start, end): Run(
                int(self.edges[end] - self.edges[start]),
                np.arange(self._low[start, end], self._high[start, end] + 1),
            )
            for start, end in combinations(range(self.levels + 1), 2)
        }

    @cached_property
    def masses(self) -> dict[tuple[int, int], Floats]:
        """B, by (start, end) and over a: the mass of all fillings that pool into one block."""
        columns = [self.runs[j, j + 1] for j in range(self.levels)]
        masses = {
            (j, j + 1): binomial_mass(run.counts, run.size, self.rate)
            for j, run in enumerate(columns)
        }
        for start in range(self.levels - 1):
            masses.update(self._longer_masses(start, masses))
        return masses

    def _longer_masses(
        self, start: int, masses: dict[tuple[int, int], Floats]
    ) -> dict[tuple[int, int], Floats]:
        """Fill all blocks from `start` at once, a column at a time.

        `paths[block, y]` is the mass of reaching the running total y without falling
        below the block's chord.
        """
        from scipy.linalg import toeplitz

        ends = range(start + 2, self.levels + 1)
        runs = [self.runs[start, end] for end in ends]
        end_of = np.repeat(ends, [len(run.counts) for run in runs])
        counts = np.concatenate([run.counts for run in runs])
        rates = np.concatenate([run.rates for run in runs])
        result = np.empty(len(counts))
        widest = max(len(self.runs[start, end].counts) for end in range(start + 1, self.levels))
        for part in slices(len(counts), max(1, PRODUCT_ENTRIES // widest)):
            live = np.arange(part.start, part.stop)
            paths = masses[start, start + 1][None]
            for end in range(start + 2, int(end_of[live[-1]]) + 1):
                so_far = self.runs[start, end - 1]
                paths = paths * (so_far.rates >= rates[live, None])
                column = self.runs[end - 1, end], masses[end - 1, end]
                done = np.searchsorted(end_of[live], end, "right")
                needed = counts[live[:done], None] - so_far.counts
                result[live[:done]] = (paths[:done] * mass_at(needed, *column)).sum(1)
                live = live[done:]
                if live.size:
                    totals = self.runs[start, end].counts
                    first_row = mass_at(totals - so_far.counts[0], *column)
                    first_column = mass_at(totals[0] - so_far.counts, *column)
                    paths = paths[done:] @ toeplitz(first_column, first_row)
        return {(start, end): result[end_of == end] for end in ends}


def mass_at(counts: Ints, run: Run, masses: Floats) -> Floats:
    """The masses of a run's blocks with these counts; 0 outside its window."""
    padded = np.concatenate([[0], masses, [0]])
    return padded.take(counts - (run.counts[0] - 1), mode="clip")
