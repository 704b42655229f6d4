"""Whether tests reject in each of many simulated tables, at the least cost that tells.

- Trials are ranked by their statistic less a critical value interpolated from the margins.
  Only those near the boundary get the real test, in widening bands until one agrees with its
  side. Where weights would be simulated, the interpolated value is the asymptotic test.
- A trial is resampled only until its p-value is on one side of alpha, beyond `_DOUBT`.
- Where an exact test would take over about 0.2 seconds, 1000 / alpha shuffles stand in. Below
  an alpha of 0.001 it gets its whole budget; beyond that, below 0.0001, the chi-bar stands in.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import bdtr, bdtrc

from ordtest._common.arrays import (
    Bools,
    Floats,
    Ints,
    as_stack,
    chunk_length,
    slices,
    without_empty_lines,
)
from ordtest._common.checks import EXACT_WORK, SUMMARY_WORK
from ordtest._common.progress import progress_bar, tracked
from ordtest._core.exact.choice import exact_pvalues
from ordtest._core.paper import mixture_pvalues
from ordtest._core.quantiles import critical_value
from ordtest._core.resampling import shuffled
from ordtest._core.statistics import evaluate, is_extreme
from ordtest._effects.shares import cut_correlations
from ordtest._inference.null import Null
from ordtest._inference.pvalue import is_significant
from ordtest._inference.sparseness import is_sparse
from ordtest._planning.rejection_rule import Rule

_ANCHORS = 12
_SIMULATED_ANCHORS = 6
_LEAST_WIDTH = 12
# Weights cost about levels**3, and this much is too little to be worth saving.
_FREE_WEIGHTS = 8_000
_TRIALS_PER_TICK = 16
_SPOT_CHECKS = 24
# Past a band with fewer strays than this, a trial or two are left, and those of the two
# sides tend to cancel.
_STRAYS = 0.1
# Resampling stops once a p-value is on one side of alpha with this little doubt.
_DOUBT = 1e-5
_DRAWS_BEFORE_EXACT = 1024
# A stand-in for the exact test has this many draws beyond its critical value.
_HITS_TO_STAND_IN = 1000
_LEAST_ALPHA_TO_STAND_IN = 1e-4


def decide_simulated(rule: Rule, tables: Floats, rng: np.random.Generator) -> Bools:
    """Shape (statistics, trials). The tables may have empty lines."""
    rejected = np.zeros((len(rule.statistics), len(tables)), bool)
    usable = np.flatnonzero(tables.any(1).sum(1) > 1)
    if not usable.size:
        return rejected
    # Equal tables would pass for a band of agreement, so each is decided once. A Monte
    # Carlo test has its own luck each time.
    first = same = np.arange(len(usable))
    if rule.method != "monte-carlo":
        cells = tables[usable].reshape(len(usable), -1).astype(np.int64)
        keys = cells @ np.random.default_rng(0).integers(2**63, size=cells.shape[1])
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    rejected[:, usable] = _Trials(rule, tables[usable[first]], rng).decide()[:, same]
    return rejected


class _Trials:
    """Tables with their statistics, and the real test's decisions as far as they are known."""

    def __init__(self, rule: Rule, tables: Floats, rng: np.random.Generator) -> None:
        self._rule, self._tables, self._rng = rule, tables, rng
        self._values = np.empty((len(rule.statistics), len(tables)))
        length = chunk_length(tables[0].size)
        for part in tracked(slices(len(tables), length), -(-len(tables) // length), "chunk"):
            for where, stack in without_empty_lines(as_stack(tables[part])):
                found = evaluate(stack, rule.statistics, rule.hypothesis)
                self._values[:, part.start + where] = found
        critical = np.where(rule.is_rank, rule.critical_z, _rough_critical_values(rule, tables))
        self._scores = np.nan_to_num(self._values - critical, nan=-np.inf)
        self._known = np.zeros(len(tables), bool)
        self._rejected = np.zeros(self._values.shape, bool)

    def decide(self) -> Bools:
        width = _LEAST_WIDTH
        if self._rule.method == "asymptotic":
            longest = max(self._tables.shape[1:])
            width = (
                len(self._tables) if longest <= 4 else max(width, _FREE_WEIGHTS // longest**3)
            )
        with progress_bar(None, "trial") as self._advance:
            lines = [
                decide_near_boundary(scores, partial(self._test, i), width, self._rule.is_rough)
                for i, scores in enumerate(self._scores)
            ]
        return np.array(lines)

    def _test(self, line: int, wanted: Ints) -> Bools:
        new = wanted[~self._known[wanted]]
        slow = self._rule.method != "asymptotic" or max(self._tables.shape[1:]) > 20
        for part in slices(len(new), _TRIALS_PER_TICK if slow else max(len(new), 1)):
            for where, stack in without_empty_lines(self._tables[new[part]]):
                self._rejected[:, new[part][where]] = self._real(stack, new[part][where])
            self._advance(part.stop - part.start)
        self._known[new] = True
        return self._rejected[line, wanted]

    def _real(self, stack: Floats, where: Ints) -> Bools:
        rule, values = self._rule, self._values[:, where]
        if rule.method == "monte-carlo":
            return by_monte_carlo(rule, stack, values, self._rng)
        if rule.method != "asymptotic" and min(stack.shape[1:]) == 2:
            return by_exact(rule, stack, values, self._rng)
        if rule.hypothesis.is_simulated(stack.shape[1:]):
            # A table's own simulated weights would be no nearer the truth than the rough ones.
            rejected = self._scores[:, where] > 0
        else:
            rejected = by_weights(rule, stack, values)
        if rule.method == "auto" and (sparse := is_sparse(stack)).any():
            rejected[:, sparse] = by_monte_carlo(
                rule, stack[sparse], values[:, sparse], self._rng
            )
        return rejected


def _rough_critical_values(rule: Rule, tables: Floats) -> Floats:
    """Asymptotic critical values. Where they must stand for the real ones, by shape."""
    if not rule.hypothesis.is_simulated(tables.shape[1:]):
        return _regressed(rule, tables, _ANCHORS)
    critical = np.empty(len(tables))
    for where, stack in without_empty_lines(tables):
        critical[where] = _regressed(rule, stack, _SIMULATED_ANCHORS)
    return critical


def _regressed(rule: Rule, tables: Floats, count: int) -> Floats:
    """Critical values by regression on those of `count` of the tables.

    They vary smoothly with the margins, and nearly all of that is explained by the
    number of levels and by the sum of the angles between neighbouring cuts' z statistics.
    """
    totals = tables.sum(1)
    length = np.arccos(cut_correlations(totals)).sum(1)
    length -= length.mean()
    features = np.column_stack([np.ones(len(tables)), length, length**2, (totals > 0).sum(1)])
    places = np.linspace(0.02, 0.98, count) * len(tables)
    anchors = np.argsort(length, kind="stable")[np.unique(places.astype(int))]
    critical = []
    for table in tracked(tables[anchors], len(anchors), "table"):
        null = rule.hypothesis.distribution(table[:, table.any(0)])
        critical.append(critical_value(rule.alpha, null.weights))
    return features @ np.linalg.lstsq(features[anchors], critical, rcond=1e-6)[0]


def decide_near_boundary(
    scores: Floats, test: Callable[[Ints], Bools], width: int, is_rough: bool = False
) -> Bools:
    """The decisions of `test`, which rejects where the scores are high, give or take.

    Bisection finds the boundary. On each side of it, bands of `width` trials, then twice
    as many and so on, get the real test, until one band all but agrees with its side
    and no spot check further out disagrees. A poor score thus costs time, not accuracy.
    With `is_rough`, the sides alone decide.
    """
    ranked = np.argsort(scores, kind="stable")
    if len(ranked) <= 2 * width:
        return test(np.arange(len(ranked)))
    low, high = 0, len(ranked)
    while high - low > width // 4:
        middle = (low + high) // 2
        low, high = (low, middle) if test(ranked[[middle]]).item() else (middle + 1, high)
    edge = (low + high) // 2
    rejected = np.empty(len(ranked), bool)
    for outwards, expected in ((ranked[:edge][::-1], False), (ranked[edge:], True)):
        rejected[outwards] = expected if is_rough else _side(outwards, test, expected, width)
    return rejected


def _side(outwards: Ints, test: Callable[[Ints], Bools], expected: bool, width: int) -> Bools:
    found = np.full(len(outwards), expected)
    spots = np.arange(0, len(outwards), max(1, 2 * len(outwards) // _SPOT_CHECKS))
    furthest_surprise = spots[test(outwards[spots]) != expected].max(initial=-1)
    start = 0
    while start < len(outwards):
        band = slice(start, max(2 * start, width))
        found[band] = test(outwards[band])
        start = band.stop
        if (found[band] != expected).mean() < _STRAYS and start > furthest_surprise:
            break
    return found


def by_weights(rule: Rule, stack: Floats, values: Floats) -> Bools:
    """Asymptotic decisions, for a shape whose weights need no simulation."""
    weights = rule.hypothesis.weights(stack)
    pvalues = np.array([mixture_pvalues(line, weights) for line in values])
    return np.where(rule.is_rank, values > rule.critical_z, pvalues <= rule.alpha)


def by_monte_carlo(
    rule: Rule, stack: Floats, values: Floats, rng: np.random.Generator
) -> Bools:
    """Monte Carlo decisions. Only the close calls need all their draws."""
    rejected, undecided, hits = _resample(rule, stack, values, rule.n_resamples, rng)
    return rejected | (undecided & (hits <= rule.most_hits(rule.n_resamples)))


def by_exact(rule: Rule, stack: Floats, values: Floats, rng: np.random.Generator) -> Bools:
    """Exact decisions. A few resamples settle the clear tables.

    Where the exact test is slow its distribution is smooth, and many resamples stand in.
    """
    rejected, undecided, _ = _resample(rule, stack, values, _DRAWS_BEFORE_EXACT, rng)
    budget = SUMMARY_WORK if rule.alpha >= 10 * _LEAST_ALPHA_TO_STAND_IN else EXACT_WORK
    for line, i in np.argwhere(undecided):
        statistic, value = rule.statistics[line], float(values[line, i])
        if found := exact_pvalues(stack[i], {statistic: value}, rule.hypothesis, budget):
            rejected[line, i] = is_significant(found[statistic], rule.alpha)
        elif rule.alpha >= _LEAST_ALPHA_TO_STAND_IN:
            draws = round(_HITS_TO_STAND_IN / rule.alpha) - 1
            many = replace(rule, statistics=[statistic], n_resamples=draws)
            rejected[line, i] = by_monte_carlo(
                many, stack[[i]], np.array([[value]]), rng
            ).item()
        else:
            limit = Null([stack[[i]]], rule.hypothesis).asymptotic({statistic: value})
            rejected[line, i] = limit[statistic].value <= rule.alpha
    return rejected


def _resample(
    rule: Rule, stack: Floats, values: Floats, limit: int, rng: np.random.Generator
) -> tuple[Bools, Bools, np.ndarray]:
    """Which tests surely reject, which are still open after `limit` draws, and their hits."""
    undecided = rule.can_reject(values)
    rejected, hits, drawn = np.zeros_like(undecided), np.zeros(values.shape, int), 0
    while drawn < limit and undecided.any():
        size = min(max(drawn, 64), 4096, limit - drawn)
        live = np.flatnonzero(undecided.any(0))
        for part in slices(len(live), chunk_length(stack[0].size * size)):
            copies = shuffled(np.repeat(stack[live[part]], size, axis=0), rng)
            draws = evaluate(copies, rule.statistics, rule.hypothesis)
            draws = draws.reshape(len(values), -1, size)
            extreme = is_extreme(draws, values[:, live[part]], rule.statistics)
            hits[:, live[part]] += extreme.sum(2)
        drawn += size
        rejected |= undecided & (bdtr(hits, drawn, rule.alpha) < _DOUBT)
        undecided &= ~rejected & (bdtrc(hits - 1, drawn, rule.alpha) >= _DOUBT)
    return rejected, undecided, hits
