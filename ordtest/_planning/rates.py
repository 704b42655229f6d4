"""Rejection rates: over all possible tables where affordable, otherwise simulated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, pairwise

import numpy as np
from scipy.special import gammaln

from ordtest._common.arrays import Floats, Ints, as_stack, chunk_length, slices
from ordtest._common.checks import check_count
from ordtest._common.parallel import run_chunks
from ordtest._inference.null import check_exact_applies
from ordtest._planning.decisions import Rule, decide_enumerated, decide_simulated

# Tables x cells x (20 + statistics): a few seconds' work.
_ENUMERATION_BUDGET = 3e8
# Default draws and draws per chunk, by (more than two rows and columns, resampled).
_SIMULATION = {
    (False, False): (20_000, 2_500),
    (True, False): (10_000, 1_000),
    (False, True): (5_000, 250),
    (True, True): (1_000, 25),
}


@dataclass(frozen=True)
class Rates:
    """Rejection rates by scenario and statistic.

    If simulated, `joint[scenario, statistic, r]` is the rate at which a statistic and
    the r-th of the first two statistics both reject.
    """

    rates: Floats
    joint: Floats | None = None
    n_sim: int | None = None

    @property
    def se(self) -> Floats:
        if self.n_sim is None:
            return np.zeros_like(self.rates)
        # A rate of 0 or 1 is still uncertain by about one draw.
        return np.sqrt(np.maximum(self.rates * (1 - self.rates), 1 / self.n_sim) / self.n_sim)


def rejection_rates(
    rule: Rule,
    scenarios: Sequence[Floats],
    sizes: Ints,
    n_sim: int | None,
    n_jobs: int | None,
    progress: bool | None,
) -> Rates:
    """How often each of the rule's tests rejects, under each matrix of probabilities."""
    probs = np.array(scenarios)
    probs = probs[:, :, probs.any((0, 1))]
    if probs.shape[2] < 2:
        return Rates(np.zeros((len(probs), len(rule.statistics))))
    if rule.procedure.method == "exact":
        check_exact_applies(probs.shape[1:])
    if n_sim is None and _can_enumerate(sizes, probs.shape[2], len(rule.statistics)):
        return _enumerate(rule, probs, sizes, n_jobs, progress)
    default, length = _SIMULATION[
        min(probs.shape[1:]) > 2, rule.procedure.method != "asymptotic"
    ]
    n_sim = default if n_sim is None else check_count("n_sim", n_sim)
    tasks = (
        (rule, scenario, sizes, part.stop - part.start, (s, i))
        for s, scenario in enumerate(probs)
        for i, part in enumerate(slices(n_sim, length))
    )
    chunks = -(-n_sim // length)
    totals = np.zeros((len(probs), len(rule.statistics), 1 + len(rule.statistics[:2])))
    for i, counts in enumerate(
        run_chunks(_simulate, tasks, len(probs) * chunks, n_jobs, progress)
    ):
        totals[i // chunks] += counts
    return Rates(totals[:, :, 0] / n_sim, totals[:, :, 1:] / n_sim, n_sim)


def _simulate(
    rule: Rule, probs: Floats, sizes: Ints, draws: int, key: tuple[int, int]
) -> Floats:
    # Each chunk has its own stream, so the number of workers cannot matter.
    rng = np.random.default_rng(np.random.SeedSequence(rule.procedure.seed, spawn_key=key))
    tables = as_stack(rng.multinomial(sizes, probs, (draws, len(sizes))))
    rejected = decide_simulated(rule, tables, probs * sizes[:, None], rng)
    return np.column_stack([rejected.sum(1), np.einsum("sb,rb->sr", rejected, rejected[:2])])


def _can_enumerate(sizes: Ints, levels: int, statistics: int) -> bool:
    tables = math.prod(math.comb(int(n) + levels - 1, levels - 1) for n in sizes)
    return (
        min(len(sizes), levels) <= 2
        and tables * len(sizes) * levels * (20 + statistics) <= _ENUMERATION_BUDGET
        and (int(sizes.sum()) + 1) ** (levels - 1) < 2**62
    )


def _compositions(total: int, parts: int) -> Ints:
    """Every way to spread `total` subjects over `parts` levels, by stars and bars."""
    bars = np.array(list(combinations(range(total + parts - 1), parts - 1)), dtype=np.int64)
    return np.diff(bars, prepend=-1, append=total + parts - 1) - 1


def _enumerate(
    rule: Rule, probs: Floats, sizes: Ints, n_jobs: int | None, progress: bool | None
) -> Rates:
    levels = probs.shape[2]
    rows = [_compositions(int(n), levels) for n in sizes]
    digits = (sizes.sum() + 1) ** np.arange(levels - 1)
    margins = reduce(np.add.outer, [row[:, :-1] @ digits for row in rows])
    order = np.argsort(margins, axis=None, kind="stable")
    keys = margins.ravel()[order]
    # Chunks end where the margins change, so that each holds complete sets.
    cuts = np.unique(keys.searchsorted(keys[:: chunk_length(probs[0].size)]))

    def tasks() -> Iterator[tuple[Rule, Floats, Floats, Ints]]:
        for start, stop in pairwise([*cuts, len(keys)]):
            picks = np.unravel_index(order[start:stop], margins.shape)
            tables = np.stack([row[pick] for row, pick in zip(rows, picks, strict=True)], 1)
            yield rule, probs, as_stack(tables), keys[start:stop]

    rates = reduce(np.add, run_chunks(_weigh, tasks(), len(cuts), n_jobs, progress))
    return Rates(rates.clip(0, 1))


def _weigh(rule: Rule, probs: Floats, tables: Floats, margins: Ints) -> Floats:
    ways = gammaln(tables[0].sum(1) + 1).sum() - gammaln(tables + 1).sum((1, 2))
    # The floor makes 0 * log(0) vanish, and anything more impossible.
    logs = np.log(probs, out=np.full_like(probs, -1e6), where=probs > 0)
    masses = np.exp(ways + np.einsum("sij,bij->sb", logs, tables))
    return np.einsum("sb,kb->sk", masses, decide_enumerated(rule, tables, margins))
