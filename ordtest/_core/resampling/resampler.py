"""Draw statistics under the null given the margins, summed over any strata."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ordtest._common.arrays import Floats, Ints, chunk_length, slices, two_rows
from ordtest._common.limits import FEW_STRATA
from ordtest._common.progress import progress_bar
from ordtest._core.orders.hypothesis import Hypothesis
from ordtest._core.resampling.listing import all_tables, most_tables
from ordtest._core.resampling.shuffles import shuffled
from ordtest._core.statistics.families import Statistic, evaluate

_LEAST_CHUNK = 256
# Listing a stratum's tables pays if there are fewer than it would take shuffles.
_LISTED_PER_STRATUM = 1000
_MOST_LISTED = 30_000
# Past this, the logarithms of factorials are too coarse for the masses.
_MOST_SUBJECTS_LISTED = 10**7
_PICKS_PER_CATEGORY = 8


class Resampler:
    """Shuffles the groups within each table of some stacks without empty lines.

    Among many strata, those with equal margins share one list of their possible tables,
    and drawing from that list is the same as shuffling.
    """

    def __init__(self, stacks: Sequence[Floats], hypothesis: Hypothesis) -> None:
        self._hypothesis = hypothesis
        self._strata = sum(map(len, stacks))
        self._length = max(_LEAST_CHUNK, chunk_length(max(s[0].size for s in stacks)))
        self._shuffled: list[Floats] = []
        self._listed: list[tuple[Floats, Ints]] = []
        for stack in stacks:
            self._sort(stack)

    def _sort(self, stack: Floats) -> None:
        pairs = two_rows(stack)
        if self._strata <= FEW_STRATA or pairs is None:
            self._shuffled.append(stack)
            return
        margins = np.hstack([stack.sum(1), stack.sum(2)])
        _, first, kind, copies = np.unique(
            margins, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        sizes = most_tables(pairs[first])
        listed = sizes <= np.minimum(copies * _LISTED_PER_STRATUM, _MOST_LISTED)
        listed &= stack[first].sum((1, 2)) <= _MOST_SUBJECTS_LISTED
        if not listed.all():
            self._shuffled.append(stack[~listed[kind.ravel()]])
        chunks = sizes[listed].cumsum() // chunk_length(stack[0].size)
        for part in np.split(np.flatnonzero(listed), np.flatnonzero(np.diff(chunks)) + 1):
            if part.size:
                self._listed.append((stack[first[part]], copies[part]))

    @property
    def work(self) -> float:
        """The work of one more draw."""
        picks = sum(np.minimum(copies, 50).sum() for _, copies in self._listed)
        fits = sum(len(s) * self._hypothesis.work(s.shape[1:]) for s in self._shuffled)
        return float(picks / 3 + fits)

    def draw(self, statistics: Sequence[Statistic], draws: int, seed: int) -> Iterator[Floats]:
        """Chunks of shape (statistics, draws)."""
        rng = np.random.default_rng(seed)
        with progress_bar(draws, "draw") as advance:
            for part in slices(draws, self._length):
                total = np.zeros((len(statistics), part.stop - part.start))
                for strata, values in self._terms(statistics, total.shape[1], rng):
                    total += values
                    advance(total.shape[1] * strata / self._strata)
                yield total

    def _terms(
        self, statistics: Sequence[Statistic], size: int, rng: np.random.Generator
    ) -> Iterator[tuple[int, Floats]]:
        """A number of strata at a time, with `size` draws of their sum."""
        for stack in self._shuffled:
            for part in slices(len(stack), chunk_length(stack[0].size * size)):
                tables = shuffled(np.repeat(stack[part], size, axis=0), rng)
                values = evaluate(tables, statistics, self._hypothesis)
                yield len(tables) // size, values.reshape(len(values), -1, size).sum(1)
        for kinds, copies in self._listed:
            turned = kinds.shape[1] != 2
            owners, tables, masses = all_tables(kinds.swapaxes(1, 2) if turned else kinds)
            tables = tables.swapaxes(1, 2) if turned else tables
            values = evaluate(tables, statistics, self._hypothesis)
            edges = owners.searchsorted(np.arange(len(kinds) + 1))
            for count, (start, stop) in zip(copies.tolist(), pairwise(edges), strict=True):
                yield count, _sums(values[:, start:stop], masses[start:stop], count, size, rng)


def _sums(
    values: Floats, masses: Floats, copies: int, size: int, rng: np.random.Generator
) -> Floats:
    """`size` sums of `copies` independent picks among the columns of `values`."""
    if copies > _PICKS_PER_CATEGORY * len(masses) and np.isfinite(values).all():
        parts = slices(size, chunk_length(len(masses)))
        chunks = (rng.multinomial(copies, masses, part.stop - part.start) for part in parts)
        return np.hstack([values @ each.T for each in chunks])
    total = np.zeros((len(values), size))
    for part in slices(copies, chunk_length(size)):
        # Counts in a random order are independent picks, at a third of the cost of a search.
        counts = rng.multinomial((part.stop - part.start) * size, masses)
        picks = np.repeat(np.arange(len(masses)), counts)
        rng.shuffle(picks)
        total += values.take(picks, axis=1).reshape(len(values), -1, size).sum(1)
    return total
