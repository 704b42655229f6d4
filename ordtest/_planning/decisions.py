"""Whether tests reject, for each table of a stack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import bdtr, bdtrc, gammaln, ndtri

from ordtest._chibar.mixture import mixture_isf
from ordtest._common.arrays import (
    Bools,
    Floats,
    Ints,
    chunk_length,
    slices,
    without_empty_lines,
)
from ordtest._inference.null import Null, has_small_expected
from ordtest._inference.procedure import Procedure
from ordtest._resampling.shuffles import shuffled
from ordtest._statistics.families import WILCOXON, Statistic, evaluate
from ordtest._statistics.ties import is_extreme, tie_floor

# Resampling stops once a p-value is on one side of alpha with this little doubt.
_DOUBT = 1e-5
_DRAWS_BEFORE_EXACT = 4096
_HITS_TO_STAND_IN = 1000


@dataclass(frozen=True)
class Rule:
    """Tests that reject when their p-value, by the procedure's method, is <= alpha."""

    procedure: Procedure
    statistics: Sequence[Statistic]
    alpha: float

    @property
    def level(self) -> float:
        """Alpha, with room for a p-value such as 1/20 that rounding put just above it."""
        return self.alpha * (1 + 1e-9)

    @property
    def is_rank(self) -> Bools:
        """Which statistics are Wilcoxon's, as a column."""
        return np.array([[each == WILCOXON] for each in self.statistics])

    @property
    def most_hits(self) -> int:
        """The most extreme resamples with which a Monte Carlo test still rejects."""
        return int(self.level * (self.procedure.n_resamples + 1)) - 1

    def can_reject(self, values: Floats) -> Bools:
        """A divergence statistic that is not positive has a p-value of 1."""
        return (values > 0) | self.is_rank


def decide_enumerated(rule: Rule, tables: Floats, margins: Ints) -> Floats:
    """The chance of rejecting each two-row or two-column table.

    `margins` numbers the sets of tables that share their margins; each set is complete.
    """
    rejected = np.zeros((len(rule.statistics), len(tables)))
    for where, stack in without_empty_lines(tables):
        if min(stack.shape[1:]) < 2:
            continue
        values = evaluate(stack, rule.statistics, rule.procedure.hypothesis)
        _, first, sets = np.unique(margins[where], return_index=True, return_inverse=True)
        if rule.procedure.method == "asymptotic":
            critical = _critical_values(rule, stack[first])[sets]
            rejected[:, where] = _exceeds(rule, values, critical)
            continue
        pvalues = _conditional_pvalues(rule, stack, values, sets)
        if rule.procedure.method != "monte-carlo":
            rejected[:, where] = (pvalues <= rule.level) & rule.can_reject(values)
        elif rule.most_hits >= 0:
            chance = bdtr(rule.most_hits, rule.procedure.n_resamples, pvalues)
            rejected[:, where] = chance * rule.can_reject(values)
    return rejected


def decide_simulated(
    rule: Rule, tables: Floats, expected: Floats, rng: np.random.Generator
) -> Floats:
    """Whether each table, drawn with the means `expected`, is rejected."""
    rejected = np.zeros((len(rule.statistics), len(tables)))
    method = rule.procedure.method
    for where, stack in without_empty_lines(tables):
        if min(stack.shape[1:]) < 2:
            continue
        values = evaluate(stack, rule.statistics, rule.procedure.hypothesis)
        resampled = np.full(len(stack), method != "asymptotic")
        if method == "auto" and min(stack.shape[1:]) > 2:
            resampled = has_small_expected(stack)
        for own, some in _stand_ins(rule, stack, resampled):
            if some.any():
                rejected[:, where[some]] = _by_resampling(
                    own, stack[some], values[:, some], rng
                )
        if (some := ~resampled).any():
            present = tables[where[some]].sum(1) > 0
            rejected[:, where[some]] = _by_weights(
                rule, stack[some], values[:, some], present, expected
            )
    return rejected


def _stand_ins(rule: Rule, stack: Floats, chosen: Bools) -> list[tuple[Rule, Bools]]:
    """Let many resamples stand in for the exact test where that is slow and smooth."""
    shape, procedure = stack.shape[1:], rule.procedure
    if (
        procedure.method == "monte-carlo"
        or min(shape) > 2
        or max(shape) < 4
        or rule.alpha < 1e-3
    ):
        return [(rule, chosen)]
    large = (stack.sum((1, 2)) > 500) & ~has_small_expected(stack)
    draws = round(_HITS_TO_STAND_IN / rule.alpha) - 1
    many = replace(rule, procedure=replace(procedure, method="monte-carlo", n_resamples=draws))
    return [(rule, chosen & ~large), (many, chosen & large)]


def _critical_values(rule: Rule, stack: Floats) -> Floats:
    weights = rule.procedure.hypothesis.weights(stack)
    return mixture_isf(np.full(len(stack), rule.alpha), weights)


def _exceeds(rule: Rule, values: Floats, critical: Floats) -> Bools:
    sides = 1 if rule.procedure.hypothesis.is_ordered else 2
    return np.where(rule.is_rank, values > -ndtri(rule.alpha / sides), values > critical)


@lru_cache
def _critical_bounds(k: int, alpha: float, two_sided: bool) -> Floats:
    """Even and odd weights each sum to 1/2, which bounds the critical value."""
    weights = np.zeros((2, k + 1))
    if two_sided:
        weights[:, k] = 1
    else:
        weights[0, :2] = weights[1, -2:] = 0.5
    return mixture_isf(np.full(2, alpha), weights)


def _by_weights(
    rule: Rule, stack: Floats, values: Floats, present: Bools, expected: Floats
) -> Bools:
    """Asymptotic decisions, with weights only where the bounds leave a doubt."""
    hypothesis, shape = rule.procedure.hypothesis, stack.shape[1:]
    k = (shape[0] - 1) * (shape[1] - 1)
    low, high = _critical_bounds(k, rule.alpha, not hypothesis.is_ordered)
    critical = np.full(len(stack), high)
    close = np.flatnonzero(((values > low) & (values <= high) & ~rule.is_rank).any(0))
    if not hypothesis.is_simulated(shape):
        critical[close] = _critical_values(rule, stack[close])
        return _exceeds(rule, values, critical)
    # Simulating each table's weights would take hours, and they hardly vary. Tables
    # with the same levels present share those of their expected margins.
    for levels in np.unique(present[close], axis=0):
        means = expected.sum(0)[levels]
        typical = np.outer(expected.sum(1), means / -np.expm1(-means))
        critical[(present == levels).all(1)] = hypothesis.distribution(typical).isf(rule.alpha)
    return _exceeds(rule, values, critical)


def _conditional_pvalues(rule: Rule, stack: Floats, values: Floats, sets: Ints) -> Floats:
    """Exact p-values, by ranking each complete set of tables with equal margins."""
    logs = -gammaln(stack + 1).sum((1, 2))
    peaks = np.full(sets.max() + 1, -np.inf)
    np.maximum.at(peaks, sets, logs)
    masses = np.exp(logs - peaks[sets])
    masses /= np.bincount(sets, masses)[sets]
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


def _by_resampling(
    rule: Rule, stack: Floats, values: Floats, rng: np.random.Generator
) -> Bools:
    """Settle the clear tables with a few resamples, and test the others in full."""
    procedure = rule.procedure
    is_exact = procedure.method != "monte-carlo" and min(stack.shape[1:]) == 2
    limit = _DRAWS_BEFORE_EXACT if is_exact else procedure.n_resamples
    undecided = rule.can_reject(values)
    rejected, hits, drawn = np.zeros_like(undecided), np.zeros(values.shape, int), 0
    while drawn < limit and undecided.any():
        size = min(max(drawn, 16), 1024, limit - drawn)
        live = np.flatnonzero(undecided.any(0))
        for part in slices(len(live), chunk_length(stack[0].size * size)):
            copies = shuffled(np.repeat(stack[live[part]], size, axis=0), rng)
            draws = evaluate(copies, rule.statistics, procedure.hypothesis)
            draws = draws.reshape(len(values), -1, size)
            hits[:, live[part]] += is_extreme(
                draws, values[:, live[part]], rule.statistics
            ).sum(2)
        drawn += size
        rejected |= undecided & (bdtr(hits, drawn, rule.alpha) < _DOUBT)
        undecided &= ~rejected & (bdtrc(hits - 1, drawn, rule.alpha) >= _DOUBT)
    if not is_exact:
        return rejected | (undecided & (hits <= rule.most_hits))
    for line, i in np.argwhere(undecided):
        own = replace(procedure, statistic=rule.statistics[line], seed=int(rng.integers(2**63)))
        found = Null([stack[i]], procedure.hypothesis).main(own, float(values[line, i]))
        rejected[line, i] = found.value <= rule.level
    return rejected
