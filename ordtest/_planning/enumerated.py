"""Exact rejection rates, by summing over all possible tables with two groups or two levels.

`sizes` has each group's sample size, and a stack of tables has shape (tables, groups, levels).
A reference set is all the tables with the same column totals: an exact test conditions on
those, and so compares a table with the others of its set.
"""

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

# The limit on tables x cells x (20 + statistics), which is a few seconds' work.
_ENUMERATION_BUDGET = 3e8


def can_enumerate(sizes: Ints, levels: int, statistics: int) -> bool:
    """Whether all tables take seconds at most, and their margins can be coded in 64 bits."""
    tables = math.prod(math.comb(int(n) + levels - 1, levels - 1) for n in sizes)
    return (
        min(len(sizes), levels) <= 2
        and tables * len(sizes) * levels * (20 + statistics) <= _ENUMERATION_BUDGET
        and (int(sizes.sum()) + 1) ** (levels - 1) < 2**62
    )


def _compositions(total: int, parts: int) -> Ints:
    """Shape (ways, parts): every way to spread `total` subjects over `parts` levels.

    Each is a choice of places for parts - 1 dividers in a row of subjects ("stars and bars").
    """
    bars = np.array(list(combinations(range(total + parts - 1), parts - 1)), dtype=np.int64)
    return np.diff(bars, prepend=-1, append=total + parts - 1) - 1


def enumerated_rates(
    rules: Sequence[Rule], probs: Floats, sizes: Ints, n_jobs: int | None
) -> Floats:
    """Shape (scenarios, statistics): the probability that any of the `rules` rejects.

    `probs` has shape (scenarios, groups, levels).
    """
    levels = probs.shape[2]
    rows = [_compositions(int(n), levels) for n in sizes]
    # Code each table's column totals as the digits of one integer, in base n + 1.
    # `margins` has an axis for each group, along which that group's possible rows run.
    digits = (sizes.sum() + 1) ** np.arange(levels - 1)
    margins = reduce(np.add.outer, [row[:, :-1] @ digits for row in rows])
    order = np.argsort(margins, axis=None, kind="stable")
    keys = margins.ravel()[order]
    # Chunks end where the margins change, so that no reference set is split.
    cuts = np.unique(keys.searchsorted(keys[:: chunk_length(probs[0].size)]))

    def tasks() -> Iterator[tuple[Sequence[Rule], Floats, Floats, Ints]]:
        for start, stop in pairwise([*cuts, len(keys)]):
            picks = np.unravel_index(order[start:stop], margins.shape)
            tables = np.stack([row[pick] for row, pick in zip(rows, picks, strict=True)], 1)
            yield rules, probs, as_stack(tables), keys[start:stop]

    rates = reduce(np.add, run_chunks(_rejected_mass, tasks(), len(cuts), n_jobs))
    return rates.clip(0, 1)


def _rejected_mass(
    rules: Sequence[Rule], probs: Floats, tables: Floats, margins: Ints
) -> Floats:
    """Shape (scenarios, statistics): the part of the rejection rates that `tables` contribute.

    It is the sum of each table's product-multinomial probability times its probability of
    rejection. `margins` has the code of each table's reference set.
    """
    log_coefficients = gammaln(tables[0].sum(1) + 1).sum() - gammaln(tables + 1).sum((1, 2))
    # With log(0) as -1e6, an empty cell of probability 0 adds nothing, and a subject in such
    # a cell makes the table's probability underflow to 0.
    logs = np.log(probs, out=np.full_like(probs, -1e6), where=probs > 0)
    # Axes: s for scenarios, b for tables, i for groups, j for levels, k for statistics.
    masses = np.exp(log_coefficients + np.einsum("sij,bij->sb", logs, tables))
    rejected = np.max(
        [_rejection_probabilities(rule, tables, margins) for rule in rules], axis=0
    )
    return np.einsum("sb,kb->sk", masses, rejected)


def _rejection_probabilities(rule: Rule, tables: Floats, margins: Ints) -> Floats:
    """Shape (statistics, tables): the probability that the test rejects each table.

    It is 0 or 1, except for a Monte Carlo test. `margins` has the code of each table's
    reference set, and every such set must be whole.
    """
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
        elif (most := rule.most_exceedances(rule.n_resamples)) >= 0:
            # The number of draws that reach the statistic is binomial, with the exact p-value.
            rejected[:, where] = bdtr(most, rule.n_resamples, pvalues) * rule.can_reject(values)
    return rejected


def _conditional_pvalues(rule: Rule, stack: Floats, values: Floats, sets: Ints) -> Floats:
    """Shape (statistics, tables), as `values`: exact p-values given both margins.

    `sets` numbers each table's reference set from 0. Sorting a set by the statistic gives the
    p-values of all its tables at once.
    """
    masses = conditional_masses(stack, sets)
    sizes = np.bincount(sets)
    starts = sizes.cumsum() - sizes
    # Each set is summed on a row of its own, so that small p-values stay accurate.
    filled = np.arange(sizes.max()) < sizes[:, None]
    ranked, pvalues = np.zeros(filled.shape), np.empty_like(values)
    finite = np.fmin(values, 1e300).clip(-1e300)
    for row, own, statistic in zip(pvalues, finite, rule.statistics, strict=True):
        # Complex numbers sort by their real part, then by their imaginary part: here by set,
        # then from the most extreme table down.
        keys = sets - 1j * own
        order = np.argsort(keys)
        ranked[filled] = masses[order]
        floors = sets - 1j * tie_floor(own, statistic.tie_tolerance)
        # A p-value is the cumulative mass through the last table that ties with this one.
        row[:] = ranked.cumsum(1)[
            sets, keys[order].searchsorted(floors, "right") - starts[sets] - 1
        ]
    return pvalues.clip(0, 1)
