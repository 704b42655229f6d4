"""Exact p-values of the S family, by walking chains of blocks with rising rates.

The rejected mass is summed directly, so a far-tail p-value keeps its relative accuracy.
docs/exact.md explains the algorithm.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ordtest._common.arrays import Floats, Ints
from ordtest._exact.blocks import Blocks, Run, mass_at
from ordtest._statistics.divergence import Comparison, distance
from ordtest._statistics.families import Statistic
from ordtest._statistics.ties import tie_floor

_CHUNK = 2**15
_PILOT = 2000
_WORK_PER_LINK = 4000


class Prefixes(NamedTuple):
    """The beginnings of chains that all end at one column."""

    mass: Floats
    cost: Floats  # as a share of the observed statistic
    used: Ints  # second-row subjects so far
    rate: Floats  # of the last block


class Branches(NamedTuple):
    """Prefixes, each to be extended by `length` consecutive blocks from `first`."""

    mass: Floats
    cost: Floats
    used: Ints
    first: Ints
    length: Ints


@dataclass(frozen=True)
class Link:
    """One more block, not the last, after each possible count of subjects used."""

    # completions[line, i]: the mass of all ways to finish with one of the first i blocks.
    completions: Floats
    # Only the first stops[line] blocks leave the remaining columns a higher rate.
    stops: Ints


class Chains:
    """The masses of all chains for one table's margins, whatever the divergence."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.levels = levels = blocks.levels
        # A chain's rates rise, so every prefix has less than the overall rate.
        self.used = [np.zeros(1, np.int64)] + [
            (run := blocks.runs[0, end]).counts[run.rates <= blocks.rate]
            for end in range(1, levels)
        ]
        self.rests = [
            Run(blocks.n - int(edge), blocks.second - used)
            for edge, used in zip(blocks.edges, self.used, strict=False)
        ]
        self.links: dict[tuple[int, int], Link] = {}
        for start, end in reversed(list(combinations(range(levels), 2))):
            self.links[start, end] = self._link(start, end)

    def next_lines(self, start: int, end: int) -> Ints:
        """The line at `end` that each line at `start` reaches with each block."""
        counts = self.blocks.runs[start, end].counts
        return self.used[start][:, None] + (counts - self.used[end][0])

    def _link(self, start: int, end: int) -> Link:
        run, lines = self.blocks.runs[start, end], self.next_lines(start, end)
        rest = self.rests[end]
        rising = run.rates < (rest.counts[0] - lines) / rest.size
        possible = rising & (lines >= 0) & (lines < len(rest.counts))
        lines = lines.clip(0, len(rest.counts) - 1)
        last = end, self.levels
        onward = mass_at(rest.counts, self.blocks.runs[last], self.blocks.masses[last])[lines]
        for later in range(end + 1, self.levels):
            table = self.links[end, later].completions
            first = self.blocks.runs[end, later].rates.searchsorted(run.rates, "right")
            onward += table[:, -1][lines] - table.take(lines * table.shape[1] + first)
        completions = np.zeros((len(lines), len(run.counts) + 1))
        np.cumsum(onward * possible * self.blocks.masses[start, end], 1, out=completions[:, 1:])
        return Link(completions, rising.sum(1))


class Walk:
    """The chains whose statistic stays below one observed value."""

    def __init__(self, chains: Chains, statistic: Statistic, observed: float) -> None:
        self._chains, self._divergence = chains, statistic.divergence
        self._threshold = float(tie_floor(np.array(observed), statistic.tie_tolerance))
        runs = [chains.blocks.runs[key] for key in chains.links]
        sizes = [len(run.counts) for run in runs]
        # One numbering for all blocks lets branches through different links be pooled.
        self._offsets = dict(zip(chains.links, np.cumsum([0, *sizes]), strict=False))
        self._counts = np.concatenate([run.counts for run in runs])
        self._rates = np.concatenate([run.rates for run in runs])
        self._masses = np.concatenate([chains.blocks.masses[key] for key in chains.links])
        self._costs = self._cost(self._counts, np.repeat([run.size for run in runs], sizes))
        self._root = Prefixes(np.ones(1), np.zeros(1), np.zeros(1, np.int64), -np.ones(1))

    def _cost(self, counts: Ints, size: Ints | int) -> Floats:
        """What blocks add to the statistic, as a share of the observed one, at most 1."""
        blocks = self._chains.blocks
        fitted = np.array([size - counts, counts], float).T[:, :, None]
        shares = np.array([blocks.n - blocks.second, blocks.second])[:, None] / blocks.n
        null = fitted.sum(1, keepdims=True) * shares
        with np.errstate(invalid="ignore"):
            share = distance(self._divergence, Comparison(fitted, null)) / self._threshold
        return np.fmin(share, 1)

    @cached_property
    def _room(self) -> dict[tuple[int, int], Floats]:
        """The prefix cost that each block, with the rest pooled, would push over.

        It rises along each line. Twice the line's number is added, so that one search
        of the flattened table serves prefixes on all lines.
        """
        chains, tables = self._chains, {}
        rests = [self._cost(rest.counts, rest.size) for rest in chains.rests]
        for (start, end), link in chains.links.items():
            lines = chains.next_lines(start, end)
            blocks = np.arange(lines.shape[1])
            least = self._costs[self._offsets[start, end] + blocks] + np.concatenate(
                [[1], rests[end], [0]]
            ).take(lines + 1, mode="clip")
            room = np.where(blocks < link.stops[:, None], np.maximum(1 - least, 0), 1.5)
            tables[start, end] = (
                room + 2.0 * np.arange(len(room), dtype=float)[:, None]
            ).ravel()
        return tables

    def _extend(self, start: int, prefixes: Prefixes) -> Iterator[tuple[int, float, Branches]]:
        """For each end of the next block: the mass rejected there, and what survives."""
        chains = self._chains
        lines = prefixes.used - chains.used[start][0]
        keys = 2 * lines + prefixes.cost
        for end in range(start + 1, chains.levels):
            link, rates = chains.links[start, end], chains.blocks.runs[start, end].rates
            first = rates.searchsorted(prefixes.rate, "right")
            cut = self._room[start, end].searchsorted(keys, "right") - lines * len(rates)
            cut = np.maximum(cut, first)
            base = lines * (len(rates) + 1)
            lost = link.completions.take(base + cut) - link.completions.take(base + first)
            # With one column left, a surviving prefix is an accepted chain.
            length = link.stops[lines] - cut if end < chains.levels - 1 else cut[:0]
            alive = np.flatnonzero(length > 0)
            survivors = Branches(
                prefixes.mass[alive],
                prefixes.cost[alive],
                prefixes.used[alive],
                cut[alive] + self._offsets[start, end],
                length[alive],
            )
            yield end, float(np.einsum("i,i", prefixes.mass, lost)), survivors

    def _grow(self, end: int, branches: Branches, parents: Ints, blocks: Ints) -> Prefixes:
        used = branches.used[parents] + self._counts[blocks]
        # A count beyond the window is negligible, and has no line.
        limits = self._chains.used[end][[0, -1]]
        inside = used.clip(*limits)
        return Prefixes(
            branches.mass[parents] * self._masses[blocks] * (inside == used),
            branches.cost[parents] + self._costs[blocks],
            inside,
            self._rates[blocks],
        )

    def work(self) -> float:
        """Predict the work from a walk that keeps an evenly spaced few of each level."""
        levels = self._chains.levels
        waiting: list[list[Branches]] = [[] for _ in range(levels)]
        work = sum(
            link.completions.size / 2 + _WORK_PER_LINK for link in self._chains.links.values()
        )
        for start in range(levels - 1):
            prefixes = self._root
            if start:
                branches = _pooled(waiting[start])
                if not branches.length.size:
                    continue
                # Here a prefix's mass is the number of prefixes that it stands for.
                through = np.cumsum(branches.mass * branches.length)
                kept = int(min(_PILOT, branches.length.sum()))
                points = (np.arange(kept) + 0.5) * (through[-1] / kept)
                parents = through.searchsorted(points)
                back = ((through[parents] - points) / branches.mass[parents]).astype(np.int64)
                last = branches.length[parents] - 1
                blocks = branches.first[parents] + last - np.minimum(back, last)
                prefixes = self._grow(start, branches, parents, blocks)
                prefixes.mass[:] = through[-1] / kept
            work += prefixes.mass.sum() * (levels - start - 0.5)
            for end, _, survivors in self._extend(start, prefixes):
                waiting[end].append(survivors)
        return float(work)

    def pvalue(self) -> float:
        """The probability of a statistic at least as large as the observed one."""
        levels = self._chains.levels
        waiting: list[list[Branches]] = [[] for _ in range(levels)]
        sizes = [0] * levels

        def visit(start: int, prefixes: Prefixes) -> float:
            rejected = 0.0
            for end, mass, survivors in self._extend(start, prefixes):
                rejected += mass
                waiting[end].append(survivors)
                sizes[end] += int(survivors.length.sum())
            waiting[-1].clear()
            # Going deeper as soon as a chunk is ready bounds the memory.
            ready = (end for end in range(start + 1, levels) if sizes[end] >= _CHUNK)
            return rejected + sum(map(drain, ready))

        def drain(end: int) -> float:
            branches = _pooled(waiting[end])
            waiting[end], sizes[end] = [], 0
            chunks = (self._grow(end, branches, *each) for each in _children(branches))
            return sum(visit(end, prefixes) for prefixes in chunks)

        rejected = visit(0, self._root)
        rejected += sum(drain(end) for end in range(1, levels) if sizes[end])
        return rejected / self._chains.blocks.scale


def _pooled(waiting: list[Branches]) -> Branches:
    return Branches(*map(np.concatenate, zip(*waiting, strict=True)))


def _children(branches: Branches) -> Iterator[tuple[Ints, Ints]]:
    """The parent and block of every extension, about a chunk at a time."""
    through = branches.length.cumsum()
    before = through - branches.length
    cuts = np.unique(through.searchsorted(np.arange(0, through[-1], _CHUNK), "right"))
    for low, high in zip(cuts, [*cuts[1:], len(through)], strict=True):
        parents = np.repeat(np.arange(low, high), branches.length[low:high])
        places = np.arange(before[low], through[high - 1])
        yield (parents, places + (branches.first[low:high] - before[low:high])[parents - low])
