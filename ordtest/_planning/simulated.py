"""Decide whether a test rejects in each of many simulated tables, without testing them all.

A trial is one table, and a stack of them has shape (trials, groups, levels). `values` has their
statistics, and shape (statistics, trials), as decisions do. An exceedance is a permuted table
whose statistic reaches the observed one. The weights are those of the chi-bar-squared
distribution, the statistics' large-sample null distribution.

The short cuts are our own:

- Trials are ranked by their excess: the statistic less an approximate critical value. Only
  those near the boundary between acceptance and rejection get the real test. Where the real
  test would simulate its weights, the approximate critical value serves in its place.
- A trial is permuted only until it is clear on which side of alpha its p-value lies.
- Where an exact test would take over about 0.2 seconds, 1000 / alpha permutations stand in
  for it. If alpha is below 0.001, the exact test first gets its whole work budget. If alpha
  is below 0.0001 and even that is too little, the asymptotic test stands in.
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
from ordtest._core.resampling import permuted_tables
from ordtest._core.statistics import evaluate, is_extreme
from ordtest._effects.shares import cut_correlations
from ordtest._inference.null import Null
from ordtest._inference.pvalue import is_significant
from ordtest._inference.sparseness import is_sparse
from ordtest._planning.rejection_rule import Rule

# Critical values are computed for so many tables, and predicted for the rest by regression.
# Fewer serve where each needs its weights simulated.
_ANCHORS = 12
_SIMULATED_ANCHORS = 6
# The fewest trials in the first band on each side of the boundary.
_LEAST_WIDTH = 12
# A table's weights cost about levels**3. The first band is widened until it costs this much.
_CHEAP_WEIGHTS_WORK = 8_000
_TRIALS_PER_UPDATE = 16
_SPOT_CHECKS = 24
# Testing stops at a band in which under this share of the trials disagree with their side.
# A trial or two further out may then be misjudged, but the two sides' errors tend to cancel.
_DISAGREEMENT = 0.1
# Permutations stop once a binomial test at this level puts the p-value on one side of alpha.
_STOPPING_ERROR = 1e-5
_DRAWS_BEFORE_EXACT = 1024
# A Monte Carlo test that stands in for the exact one expects this many draws beyond its
# critical value.
_EXCEEDANCES_TO_STAND_IN = 1000
_LEAST_ALPHA_TO_STAND_IN = 1e-4


def decide_simulated(rule: Rule, tables: Floats, rng: np.random.Generator) -> Bools:
    """Shape (statistics, trials): whether each test rejects. Tables may have empty levels."""
    rejected = np.zeros((len(rule.statistics), len(tables)), bool)
    usable = np.flatnonzero(tables.any(1).sum(1) > 1)
    if not usable.size:
        return rejected
    # Copies of one table could fill a band and so end the testing early. They are found by
    # a random hash and decided once, unless the test is Monte Carlo, whose decision is random.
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
        self._excesses = np.nan_to_num(self._values - critical, nan=-np.inf)
        self._is_tested = np.zeros(len(tables), bool)
        self._rejected = np.zeros(self._values.shape, bool)

    def decide(self) -> Bools:
        """Shape (statistics, trials): whether each test rejects.

        With up to four groups and levels, the asymptotic test is cheap, and every trial gets
        it.
        """
        width = _LEAST_WIDTH
        if self._rule.method == "asymptotic":
            longest = max(self._tables.shape[1:])
            width = (
                len(self._tables)
                if longest <= 4
                else max(width, _CHEAP_WEIGHTS_WORK // longest**3)
            )
        with progress_bar(None, "trial") as self._advance:
            rows = [
                decide_near_boundary(
                    excesses, partial(self._test, i), width, self._rule.is_rough
                )
                for i, excesses in enumerate(self._excesses)
            ]
        return np.array(rows)

    def _test(self, row: int, wanted: Ints) -> Bools:
        """The real test's decisions for the statistic numbered `row`, in the trials `wanted`.

        A trial is tested once, for all statistics together, and the decisions are kept.
        """
        new = wanted[~self._is_tested[wanted]]
        slow = self._rule.method != "asymptotic" or max(self._tables.shape[1:]) > 20
        for part in slices(len(new), _TRIALS_PER_UPDATE if slow else max(len(new), 1)):
            for where, stack in without_empty_lines(self._tables[new[part]]):
                self._rejected[:, new[part][where]] = self._real_test(stack, new[part][where])
            self._advance(part.stop - part.start)
        self._is_tested[new] = True
        return self._rejected[row, wanted]

    def _real_test(self, stack: Floats, where: Ints) -> Bools:
        """Test a stack by the rule's method. `where` numbers its tables among the trials."""
        rule, values = self._rule, self._values[:, where]
        if rule.method == "monte-carlo":
            return by_monte_carlo(rule, stack, values, self._rng)
        if rule.method != "asymptotic" and min(stack.shape[1:]) == 2:
            return by_exact(rule, stack, values, self._rng)
        if rule.hypothesis.is_simulated(stack.shape[1:]):
            # A table's own simulated weights would be no nearer the truth than the rough ones.
            rejected = self._excesses[:, where] > 0
        else:
            rejected = by_weights(rule, stack, values)
        if rule.method == "auto" and (sparse := is_sparse(stack)).any():
            rejected[:, sparse] = by_monte_carlo(
                rule, stack[sparse], values[:, sparse], self._rng
            )
        return rejected


def _rough_critical_values(rule: Rule, tables: Floats) -> Floats:
    """Each table's approximate critical value for the asymptotic test.

    Where weights are simulated, these values decide the test and so must be closer. Tables are
    then grouped by their number of non-empty levels, with a regression for each group.
    """
    if not rule.hypothesis.is_simulated(tables.shape[1:]):
        return _regressed_critical_values(rule, tables, _ANCHORS)
    critical = np.empty(len(tables))
    for where, stack in without_empty_lines(tables):
        critical[where] = _regressed_critical_values(rule, stack, _SIMULATED_ANCHORS)
    return critical


def _regressed_critical_values(rule: Rule, tables: Floats, count: int) -> Floats:
    """Predict each table's critical value, by regression on those of `count` anchor tables.

    Critical values vary smoothly with the column totals. Nearly all of that is explained by the
    number of non-empty levels and by `length`: the sum, over neighbouring cuts of the scale, of
    the arccosine of the correlation between their z statistics. The anchors are spread evenly
    over the quantiles of `length`.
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
    excesses: Floats, test: Callable[[Ints], Bools], width: int, is_rough: bool = False
) -> Bools:
    """Predict the decisions of `test` for all trials, by calling it on few of them.

    `test` maps trials' numbers to whether they reject, and mostly rejects where `excesses` is
    high. Bisection finds the boundary in that ranking, and the trials on each side are then
    checked outwards from it, `width` at a time. Distant trials get only spot checks, so a poor
    ranking mostly costs time. With `is_rough` nothing is checked, and a trial's side decides.
    """
    ranked = np.argsort(excesses, kind="stable")
    if len(ranked) <= 2 * width:
        return test(np.arange(len(ranked)))
    low, high = 0, len(ranked)
    while high - low > width // 4:
        middle = (low + high) // 2
        low, high = (low, middle) if test(ranked[[middle]]).item() else (middle + 1, high)
    edge = (low + high) // 2
    rejected = np.empty(len(ranked), bool)
    for outwards, expected in ((ranked[:edge][::-1], False), (ranked[edge:], True)):
        rejected[outwards] = (
            expected if is_rough else _decide_one_side(outwards, test, expected, width)
        )
    return rejected


def _decide_one_side(
    outwards: Ints, test: Callable[[Ints], Bools], expected: bool, width: int
) -> Bools:
    """The decisions for the trials `outwards`, which are listed from the boundary out.

    The first `width` are tested, and then bands that double the number tested. That ends at a
    band which nearly all has the `expected` decision, provided that none of some evenly spaced
    spot checks disagrees further out. The remaining trials get the `expected` decision.
    """
    found = np.full(len(outwards), expected)
    spots = np.arange(0, len(outwards), max(1, 2 * len(outwards) // _SPOT_CHECKS))
    furthest_disagreement = spots[test(outwards[spots]) != expected].max(initial=-1)
    start = 0
    while start < len(outwards):
        band = slice(start, max(2 * start, width))
        found[band] = test(outwards[band])
        start = band.stop
        if (found[band] != expected).mean() < _DISAGREEMENT and start > furthest_disagreement:
            break
    return found


def by_weights(rule: Rule, stack: Floats, values: Floats) -> Bools:
    """Asymptotic decisions, for a shape whose weights need no simulation."""
    weights = rule.hypothesis.weights(stack)
    pvalues = np.array([mixture_pvalues(row, weights) for row in values])
    return np.where(rule.is_rank, values > rule.critical_z, pvalues <= rule.alpha)


def by_monte_carlo(
    rule: Rule, stack: Floats, values: Floats, rng: np.random.Generator
) -> Bools:
    """Monte Carlo decisions. Only p-values near alpha need all their permutations."""
    rejected, undecided, exceedances = _resample(rule, stack, values, rule.n_resamples, rng)
    return rejected | (undecided & (exceedances <= rule.most_exceedances(rule.n_resamples)))


def by_exact(rule: Rule, stack: Floats, values: Floats, rng: np.random.Generator) -> Bools:
    """The exact test's decisions. A few permutations first settle the tables far from alpha.

    Where the exact test is slow, its null distribution is nearly continuous, and a Monte Carlo
    test with many permutations stands in for it.
    """
    rejected, undecided, _ = _resample(rule, stack, values, _DRAWS_BEFORE_EXACT, rng)
    budget = SUMMARY_WORK if rule.alpha >= 10 * _LEAST_ALPHA_TO_STAND_IN else EXACT_WORK
    for row, i in np.argwhere(undecided):
        statistic, value = rule.statistics[row], float(values[row, i])
        if found := exact_pvalues(stack[i], {statistic: value}, rule.hypothesis, budget):
            rejected[row, i] = is_significant(found[statistic], rule.alpha)
        elif rule.alpha >= _LEAST_ALPHA_TO_STAND_IN:
            draws = round(_EXCEEDANCES_TO_STAND_IN / rule.alpha) - 1
            many = replace(rule, statistics=[statistic], n_resamples=draws)
            rejected[row, i] = by_monte_carlo(many, stack[[i]], np.array([[value]]), rng).item()
        else:
            limit = Null([stack[[i]]], rule.hypothesis).asymptotic({statistic: value})
            rejected[row, i] = limit[statistic].value <= rule.alpha
    return rejected


def _resample(
    rule: Rule, stack: Floats, values: Floats, limit: int, rng: np.random.Generator
) -> tuple[Bools, Bools, np.ndarray]:
    """Permute each table up to `limit` times, stopping early once its decision is clear.

    Returns which tests clearly reject, which are still undecided, and the numbers of
    exceedances. Each has shape (statistics, trials).
    """
    undecided = rule.can_reject(values)
    rejected, exceedances, drawn = np.zeros_like(undecided), np.zeros(values.shape, int), 0
    while drawn < limit and undecided.any():
        size = min(max(drawn, 64), 4096, limit - drawn)
        live = np.flatnonzero(undecided.any(0))
        for part in slices(len(live), chunk_length(stack[0].size * size)):
            copies = permuted_tables(np.repeat(stack[live[part]], size, axis=0), rng)
            draws = evaluate(copies, rule.statistics, rule.hypothesis)
            draws = draws.reshape(len(values), -1, size)
            extreme = is_extreme(draws, values[:, live[part]], rule.statistics)
            exceedances[:, live[part]] += extreme.sum(2)
        drawn += size
        rejected |= undecided & (bdtr(exceedances, drawn, rule.alpha) < _STOPPING_ERROR)
        undecided &= ~rejected & (bdtrc(exceedances - 1, drawn, rule.alpha) >= _STOPPING_ERROR)
    return rejected, undecided, exceedances
