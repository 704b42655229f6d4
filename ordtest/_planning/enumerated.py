"""Rejection rates over all possible tables, with two groups or two levels."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, pairwise

import numpy as np
from scipy.special import bdtr, gammaln

from ordtest._common.arrays import Floats, Ints, as_stack, chunk_length, without_empty_lines
from ordtest._common.parallel import run_chunks
from ordtest._core.quantiles import mixture_isf
from ordtest._core.resampling import conditional_masses
from ordtest._core.statistics import evaluate, tie_floor
from ordtest._inference.pvalue import is_significant
from ordtest._planning.rejection_rule import Rule

# Tables x cells x (20 + statistics): a few seconds' work.
_ENUMERATION_BUDGET = 3e8


def can_enumerate(sizes: Ints, levels: int, statistics: int) -> bool:
    """Whether all tables of a design take a few seconds at most."""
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


def enumerated_rates(
    rules: Sequence[Rule], probs: Floats, sizes: Ints, n_jobs: int | None
) -> Floats:
    """Shape (scenarios, statistics), for a stack of matrices of probabilities."""
    levels = probs.shape[2]
    rows = [_compositions(int(n), levels) for n in sizes]
    digits = (sizes.sum() + 1) ** np.arange(levels - 1)
    margins = reduce(np.add.outer, [row[:, :-1] @ digits for row in rows])
    order = np.argsort(margins, axis=None, kind="stable")
    keys = margins.ravel()[order]
    # Chunks end where the margins change, so that each holds complete sets.
    cuts = np.unique(keys.searchsorted(keys[:: chunk_length(probs[0].size)]))

    def tasks() -> Iterator[tuple[Sequence[Rule], Floats, Floats, Ints]]:
        for start, stop in pairwise([*cuts, len(keys)]):
            picks = np.unravel_index(order[start:stop], margins.shape)
            tables = np.stack([row[pick] for row, pick in zip(rows, picks, strict=True)], 1)
            yield rules, probs, as_stack(tables), keys[start:stop]

    rates = reduce(np.add, run_chunks(_weigh, tasks(), len(cuts), n_jobs))
    return rates.clip(0, 1)


def _weigh(rules: Sequence[Rule], probs: Floats, tables: Floats, margins: Ints) -> Floats:
    ways = gammaln(tables[0].sum(1) + 1).sum() - gammaln(tables + 1).sum((1, 2))
    # The floor makes 0 * log(0) vanish, and anything more impossible.
    logs = np.log(probs, out=np.full_like(probs, -1e6), where=probs > 0)
    masses = np.exp(ways + np.einsum("sij,bij->sb", logs, tables))
    rejected = np.max([_decide(rule, tables, margins) for rule in rules], axis=0)
    return np.einsum("sb,kb->sk", masses, rejected)


def _decide(rule: Rule, tables: Floats, margins: Ints) -> Floats:
    """The chance of rejecting each table. `margins` numbers complete sets with equal ones."""
    rejected = np.zeros((len(rule.statistics), len(tables)))
    for where, stack in without_empty_lines(tables):
        if min(stack.shape[1:]) < 2:
            continue
        values = evaluate(stack, rule.statistics, rule.hypothesis)
        _, first, sets = np.unique(margins[where], return_index=True, return_inverse=True)
        if rule.method == "asymptotic":
            weights = rule.hypothesis.weights(stack[first])
            critical = mixture_isf(np.full(len(first), rule.alpha), weights)[sets]
            rejected[:, where] = values > np.where(rule.is_rank, rule.critical_z, critical)
            continue
        pvalues = _conditional_pvalues(rule, stack, values, sets)
        if rule.method != "monte-carlo":
            rejected[:, where] = is_significant(pvalues, rule.alpha) & rule.can_reject(values)
        elif (most := rule.most_hits(rule.n_resamples)) >= 0:
            rejected[:, where] = bdtr(most, rule.n_resamples, pvalues) * rule.can_reject(values)
    return rejected


def _conditional_pvalues(rule: Rule, stack: Floats, values: Floats, sets: Ints) -> Floats:
    """Exact p-values, by ranking each complete set of tables with equal margins."""
    masses = conditional_masses(stack, sets)
    sizes = np.bincount(sets)
    starts = sizes.cumsum() - sizes
    # Each set is summed on a line of its own, so that small p-values stay accurate.
    filled = np.arange(sizes.max()) < sizes[:, None]
    ranked, pvalues = np.zeros(filled.shape), np.empty_like(values)
    finite = np.fmin(values, 1e300).clip(-1e300)
    for line, own, statistic in zip(pvalues, finite, rule.statistics, strict=True):
        # Complex numbers sort by set first, then from the most extreme table down.
        keys = sets - 1j * own
        order = np.argsort(keys)
        ranked[filled] = masses[order]
        floors = sets - 1j * tie_floor(own, statistic.tie_tolerance)
        line[:] = ranked.cumsum(1)[
            sets, keys[order].searchsorted(floors, "right") - starts[sets] - 1
        ]
    return pvalues.clip(0, 1)
