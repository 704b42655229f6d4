"""Exact p-values of the S family, by walking chains of blocks with rising rates.

A block is a run of columns that the fit pools. It has M subjects, a of them in the second row;
the rate a / M; a cost c, which it adds to the statistic; and a null mass B. A chain is a
sequence of blocks that covers the table, and a prefix is the start of one. A prefix has used A
second-row subjects, and R is the mass of all ways to complete it. `__init__.py` derives the
algorithm.

Arrays over A and over a start at the least value that is not negligible, and `used_at` and
`block_at` are positions in them. The tail's mass is summed directly, so a small p-value keeps
its relative accuracy.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ordtest._common.arrays import Floats, Ints
from ordtest._core.divergence import Comparison, distance
from ordtest._core.exact.blocks import Blocks, Run, mass_at
from ordtest._core.statistics import Statistic, tie_floor
from ordtest._core.tuning import PILOT_PREFIXES, PREFIXES_AT_ONCE, WORK_PER_RUN

# A cost that no prefix reaches.
_NEVER = 1.5


class Prefixes(NamedTuple):
    """The beginnings of chains that all end at one column; each has shape (prefixes,)."""

    mass: Floats  # the product of the blocks' B
    cost: Floats  # the sum of their c, as a share of the observed statistic
    used: Ints  # A
    rate: Floats  # the rate of the last block


class Survivors(NamedTuple):
    """Prefixes, each to be extended by `length` consecutive blocks from `first`."""

    mass: Floats
    cost: Floats
    used: Ints
    first: Ints
    length: Ints


@dataclass(frozen=True)
class Completions:
    """The part of R whose next block, not the last, covers one given run of columns."""

    running: Floats
    """Shape (A, a + 1): B times the R that follows, as running sums over a."""
    rising: Ints
    """Shape (A,): how many of the blocks leave the remaining columns a higher rate."""


class Chains:
    """The masses of all chains for one table's margins, whatever the divergence."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.levels = levels = blocks.levels
        # used[e]: the values of A after e columns. A chain's rates rise, so every
        # prefix has less than the overall rate.
        self.used = [np.zeros(1, np.int64)]
        for end in range(1, levels):
            run = blocks.runs[0, end]
            self.used.append(run.counts[run.rates <= blocks.rate])
        # rests[e]: the remaining columns as one block, for each A.
        self.rests = [
            Run(blocks.n - int(edge), blocks.second - used)
            for edge, used in zip(blocks.edges, self.used, strict=False)
        ]
        self.completions: dict[tuple[int, int], Completions] = {}
        for start, end in reversed(list(combinations(range(levels), 2))):
            self.completions[start, end] = self._complete(start, end)

    def used_after(self, start: int, end: int) -> Ints:
        """Shape (A, a): the position of A + a among the values of A at `end`."""
        counts = self.blocks.runs[start, end].counts
        return self.used[start][:, None] + (counts - self.used[end][0])

    def _complete(self, start: int, end: int) -> Completions:
        """Tabulate the completions for the run `start:end`, from those of later runs."""
        run, rest = self.blocks.runs[start, end], self.rests[end]
        used_at = self.used_after(start, end)
        rising = run.rates < (rest.counts[0] - used_at) / rest.size
        possible = rising & (used_at >= 0) & (used_at < len(rest.counts))
        used_at = used_at.clip(0, len(rest.counts) - 1)
        # R(end, A + a, a / M): the rest as one block, or a next block of a higher rate.
        last = end, self.levels
        onward = mass_at(rest.counts, self.blocks.runs[last], self.blocks.masses[last])[used_at]
        for later in range(end + 1, self.levels):
            sums = self.completions[end, later].running
            block_at = self.blocks.runs[end, later].rates.searchsorted(run.rates, "right")
            onward += sums[:, -1][used_at] - sums.take(used_at * sums.shape[1] + block_at)
        running = np.zeros((len(used_at), len(run.counts) + 1))
        np.cumsum(onward * possible * self.blocks.masses[start, end], 1, out=running[:, 1:])
        return Completions(running, rising.sum(1))


class Walk:
    """The chains whose statistic stays below one observed value."""

    def __init__(self, chains: Chains, statistic: Statistic, observed: float) -> None:
        self._chains, self._divergence = chains, statistic.divergence
        self._threshold = float(tie_floor(np.array(observed), statistic.tie_tolerance))
        spans = list(chains.completions)
        runs = [chains.blocks.runs[span] for span in spans]
        sizes = [len(run.counts) for run in runs]
        # One numbering for all blocks lets survivors from different columns be pooled.
        self._offsets = dict(zip(spans, np.cumsum([0, *sizes]), strict=False))
        self._counts = np.concatenate([run.counts for run in runs])
        self._rates = np.concatenate([run.rates for run in runs])
        self._masses = np.concatenate([chains.blocks.masses[span] for span in spans])
        self._costs = self._cost(self._counts, np.repeat([run.size for run in runs], sizes))
        self._root = Prefixes(np.ones(1), np.zeros(1), np.zeros(1, np.int64), -np.ones(1))

    def _cost(self, counts: Ints, size: Ints | int) -> Floats:
        """c(a, M) for each a in `counts`, as a share of the observed statistic, at most 1."""
        blocks = self._chains.blocks
        fitted = np.array([size - counts, counts], float).T[:, :, None]
        shares = np.array([blocks.n - blocks.second, blocks.second])[:, None] / blocks.n
        null = fitted.sum(1, keepdims=True) * shares
        with np.errstate(invalid="ignore"):
            share = distance(self._divergence, Comparison(fitted, null)) / self._threshold
        return np.fmin(share, 1)

    @cached_property
    def _cost_to_tail(self) -> dict[tuple[int, int], Floats]:
        """Shape (A, a), flattened: the prefix cost from which a next block is in the tail.

        It is 1 minus the least cost of finishing, so it rises with a. Twice the position
        of A is added, so that one search serves the prefixes of every A.
        """
        chains, tables = self._chains, {}
        rest_costs = [self._cost(rest.counts, rest.size) for rest in chains.rests]
        for (start, end), completions in chains.completions.items():
            used_at = chains.used_after(start, end)
            block_at = np.arange(used_at.shape[1])
            # Beyond the values of A, pad with costs that keep each row in order.
            rest = np.concatenate([[1], rest_costs[end], [0]]).take(used_at + 1, mode="clip")
            least_cost = self._costs[self._offsets[start, end] + block_at] + rest
            is_rising = block_at < completions.rising[:, None]
            needed = np.where(is_rising, np.maximum(1 - least_cost, 0), _NEVER)
            tables[start, end] = (needed + 2.0 * np.arange(len(needed))[:, None]).ravel()
        return tables

    def _extend(self, start: int, prefixes: Prefixes) -> Iterator[tuple[int, float, Survivors]]:
        """For each end of the next block: the mass in the tail, and what survives.

        Blocks before `first` do not rise, and those from there to `cut` are in the tail.
        """
        chains = self._chains
        used_at = prefixes.used - chains.used[start][0]
        keys = 2 * used_at + prefixes.cost
        for end in range(start + 1, chains.levels):
            completions = chains.completions[start, end]
            rates = chains.blocks.runs[start, end].rates
            first = rates.searchsorted(prefixes.rate, "right")
            cut = self._cost_to_tail[start, end].searchsorted(keys, "right")
            cut = np.maximum(cut - used_at * len(rates), first)
            base = used_at * (len(rates) + 1)
            tail = completions.running.take(base + cut) - completions.running.take(base + first)
            # With one column left, a surviving prefix is an accepted chain.
            length = completions.rising[used_at] - cut if end < chains.levels - 1 else cut[:0]
            alive = np.flatnonzero(length > 0)
            survivors = Survivors(
                prefixes.mass[alive],
                prefixes.cost[alive],
                prefixes.used[alive],
                cut[alive] + self._offsets[start, end],
                length[alive],
            )
            yield end, float(np.einsum("i,i", prefixes.mass, tail)), survivors

    def _grow(self, end: int, survivors: Survivors, parents: Ints, blocks: Ints) -> Prefixes:
        """The prefixes that end at `end`: each of the `parents` with its one of `blocks`."""
        used = survivors.used[parents] + self._counts[blocks]
        # A count beyond the window is negligible, and has no place in the tables.
        limits = self._chains.used[end][[0, -1]]
        inside = used.clip(*limits)
        return Prefixes(
            survivors.mass[parents] * self._masses[blocks] * (inside == used),
            survivors.cost[parents] + self._costs[blocks],
            inside,
            self._rates[blocks],
        )

    def work(self) -> float:
        """Predict the work, from a walk that keeps a few evenly spaced prefixes per column."""
        levels = self._chains.levels
        waiting: list[list[Survivors]] = [[] for _ in range(levels)]
        work = sum(
            each.running.size / 2 + WORK_PER_RUN for each in self._chains.completions.values()
        )
        for start in range(levels - 1):
            prefixes = self._root
            if start:
                survivors = _pooled(waiting[start])
                if not survivors.length.size:
                    continue
                # Here a prefix's mass is the number of prefixes that it stands for.
                through = np.cumsum(survivors.mass * survivors.length)
                kept = int(min(PILOT_PREFIXES, survivors.length.sum()))
                points = (np.arange(kept) + 0.5) * (through[-1] / kept)
                parents = through.searchsorted(points)
                back = ((through[parents] - points) / survivors.mass[parents]).astype(np.int64)
                last = survivors.length[parents] - 1
                blocks = survivors.first[parents] + last - np.minimum(back, last)
                prefixes = self._grow(start, survivors, parents, blocks)
                prefixes.mass[:] = through[-1] / kept
            work += prefixes.mass.sum() * (levels - start - 0.5)
            for end, _, onward in self._extend(start, prefixes):
                waiting[end].append(onward)
        return float(work)

    def pvalue(self, advance: Callable[[float], object] = lambda work: None) -> float:
        """The probability of a statistic at least as large; `advance` counts the work."""
        levels = self._chains.levels
        waiting: list[list[Survivors]] = [[] for _ in range(levels)]
        sizes = [0] * levels

        def visit(start: int, prefixes: Prefixes) -> float:
            rejected = 0.0
            advance(len(prefixes.mass) * (levels - start - 0.5))
            for end, mass, survivors in self._extend(start, prefixes):
                rejected += mass
                waiting[end].append(survivors)
                sizes[end] += int(survivors.length.sum())
            waiting[-1].clear()
            # Going deeper as soon as a chunk is ready bounds the memory.
            ready = (end for end in range(start + 1, levels) if sizes[end] >= PREFIXES_AT_ONCE)
            return rejected + sum(map(drain, ready))

        def drain(end: int) -> float:
            survivors = _pooled(waiting[end])
            waiting[end], sizes[end] = [], 0
            chunks = (self._grow(end, survivors, *each) for each in _children(survivors))
            return sum(visit(end, prefixes) for prefixes in chunks)

        rejected = visit(0, self._root)
        rejected += sum(drain(end) for end in range(1, levels) if sizes[end])
        return rejected / self._chains.blocks.scale


def _pooled(waiting: list[Survivors]) -> Survivors:
    """Join several sets of survivors into one."""
    return Survivors(*map(np.concatenate, zip(*waiting, strict=True)))


def _children(survivors: Survivors) -> Iterator[tuple[Ints, Ints]]:
    """The parent and block of every extension, about a chunk at a time."""
    through = survivors.length.cumsum()
    before = through - survivors.length
    cuts = np.unique(through.searchsorted(np.arange(0, through[-1], PREFIXES_AT_ONCE), "right"))
    for low, high in zip(cuts, [*cuts[1:], len(through)], strict=True):
        parents = np.repeat(np.arange(low, high), survivors.length[low:high])
        places = np.arange(before[low], through[high - 1])
        yield (parents, places + (survivors.first[low:high] - before[low:high])[parents - low])
