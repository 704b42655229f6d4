"""Draw statistics under the null given the margins, summed over any strata."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.special import gammaln

from ordtest._common.arrays import Floats, Ints, batch_length, chunk_length, slices, two_rows
from ordtest._common.checks import FEW_STRATA
from ordtest._common.progress import progress_bar
from ordtest._core import tuning
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.statistics import Statistic, evaluate

# NumPy's hypergeometric draws take fewer subjects than this.
_NUMPY_LIMIT = 10**9


class Resampler:
    """Permutes the groups within each table of some stacks with no empty row or column.

    Among many strata, those with equal margins share one list of their possible tables,
    and drawing from that list is the same as permuting.
    """

    def __init__(self, stacks: Sequence[Floats], hypothesis: Hypothesis) -> None:
        self._hypothesis = hypothesis
        self._strata = sum(map(len, stacks))
        self._length = batch_length(max(stack[0].size for stack in stacks))
        self._permuted: list[Floats] = []
        self._listed: list[tuple[Floats, Ints]] = []
        for stack in stacks:
            self._assign(stack)

    def _assign(self, stack: Floats) -> None:
        """Decide which strata of a stack are permuted, and which are drawn from a list."""
        pairs = two_rows(stack)
        if self._strata <= FEW_STRATA or pairs is None:
            self._permuted.append(stack)
            return
        margins = np.hstack([stack.sum(1), stack.sum(2)])
        _, first, kind, copies = np.unique(
            margins, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        sizes = most_tables(pairs[first])
        listed = sizes <= np.minimum(copies * tuning.LISTED_PER_STRATUM, tuning.MOST_LISTED)
        listed &= stack[first].sum((1, 2)) <= tuning.MOST_SUBJECTS_LISTED
        if not listed.all():
            self._permuted.append(stack[~listed[kind.ravel()]])
        chunks = sizes[listed].cumsum() // chunk_length(stack[0].size)
        for part in np.split(np.flatnonzero(listed), np.flatnonzero(np.diff(chunks)) + 1):
            if part.size:
                self._listed.append((stack[first[part]], copies[part]))

    @property
    def work(self) -> float:
        """The work of one more draw."""
        picks = sum(np.minimum(copies, 50).sum() for _, copies in self._listed)
        fits = sum(len(s) * self._hypothesis.work(s.shape[1:]) for s in self._permuted)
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
        """Yield a number of strata, with `size` draws of the sum of their statistics.

        The draws have shape (statistics, size).
        """
        for stack in self._permuted:
            for part in slices(len(stack), chunk_length(stack[0].size * size)):
                tables = permuted_tables(np.repeat(stack[part], size, axis=0), rng)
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
    if copies > tuning.PICKS_PER_CATEGORY * len(masses) and np.isfinite(values).all():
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


def permuted_tables(tables: Floats, rng: np.random.Generator) -> Floats:
    """For each table of a stack, a random one with the same margins."""
    sizes, pool = tables.sum(2).astype(np.int64), tables.sum(1).astype(np.int64)
    sample = _hypergeometric if sizes.sum(1).max() < _NUMPY_LIMIT else _hypergeometric_of_huge
    result = np.empty(tables.shape, order="F")
    for i in range(tables.shape[1] - 1):
        result[:, i] = drawn = sample(pool, sizes[:, i], rng)
        pool = pool - drawn
    result[:, -1] = pool
    return result


def _hypergeometric(pool: Ints, wanted: Ints, rng: np.random.Generator) -> Ints:
    """Shape (tables, levels), as `pool`: draw `wanted` subjects from it without replacement.

    NumPy's own multivariate hypergeometric takes only one pool at a time.
    """
    drawn, later = np.empty_like(pool), pool.sum(1)
    for j in range(pool.shape[1] - 1):
        later = later - pool[:, j]
        drawn[:, j] = rng.hypergeometric(pool[:, j], later, wanted)
        wanted = wanted - drawn[:, j]
    drawn[:, -1] = wanted
    return drawn


def _hypergeometric_of_huge(pool: Ints, wanted: Ints, rng: np.random.Generator) -> Ints:
    """The same for any number of subjects, by binomial draws.

    Each subject is picked independently. Too few picks are kept, and the rest are drawn next;
    too many become the pool for the next round.
    """
    drawn = np.zeros_like(pool)
    while wanted.any():
        picked = rng.binomial(pool, (wanted / np.maximum(pool.sum(1), 1))[:, None])
        keep = (picked.sum(1) <= wanted)[:, None]
        drawn = drawn + picked * keep
        wanted = wanted - (picked * keep).sum(1)
        pool = np.where(keep, pool - picked, picked)
    return drawn


def most_tables(tables: Floats) -> Floats:
    """For each table, a bound on the number that share its margins."""
    choices = np.minimum(tables.sum(1), tables.sum(2).min(1, keepdims=True)) + 1
    return np.exp(np.minimum(np.log(choices).sum(1) - np.log(choices.max(1)), 100))


def all_tables(tables: Floats) -> tuple[Ints, Floats, Floats]:
    """List every two-row table that has the margins of one of `tables`.

    Returns, for each table listed, the position in `tables` of the one whose margins it has;
    the stack of those listed; and their null probabilities given the margins.
    """
    totals, owners = tables.sum(1), np.arange(len(tables))
    later = totals.sum(1, keepdims=True) - totals.cumsum(1)
    left, second = tables[:, 1].sum(1), np.empty((len(tables), 0))
    for j in range(tables.shape[2]):
        low = np.maximum(left - later[owners, j], 0)
        choices = (np.minimum(left, totals[owners, j]) - low + 1).astype(np.int64)
        parents = np.repeat(np.arange(len(owners)), choices)
        cell = np.arange(len(parents)) + (low - choices.cumsum() + choices)[parents]
        owners, left = owners[parents], left[parents] - cell
        second = np.column_stack([second[parents], cell])
    listed = np.empty((len(owners), *tables.shape[1:]), order="F")
    listed[:, 0], listed[:, 1] = totals[owners] - second, second
    return owners, listed, conditional_masses(listed, owners)


def conditional_masses(tables: Floats, sets: Ints) -> Floats:
    """Null probabilities within each numbered, complete set of tables with equal margins."""
    logs = -gammaln(tables + 1).sum((1, 2))
    peaks = np.full(sets.max() + 1, -np.inf)
    np.maximum.at(peaks, sets, logs)
    masses = np.exp(logs - peaks[sets])
    return masses / np.bincount(sets, masses)[sets]
