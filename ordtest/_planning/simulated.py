"""Whether tests reject, for each of many simulated trials."""

from functools import partial

import numpy as np

from ordtest._common.arrays import (
    Bools,
    Floats,
    Ints,
    as_stack,
    chunk_length,
    slices,
    without_empty_lines,
)
from ordtest._common.progress import progress_bar, tracked
from ordtest._core.quantiles import critical_value
from ordtest._core.statistics import evaluate
from ordtest._effects.shares import cut_correlations
from ordtest._inference.sparseness import is_sparse
from ordtest._planning.boundary import settle
from ordtest._planning.rule import Rule
from ordtest._planning.trials import by_exact, by_monte_carlo, by_weights

_ANCHORS = 12
_SIMULATED_ANCHORS = 6
_LEAST_WIDTH = 12
# Weights cost about levels**3, and this much is too little to be worth saving.
_FREE_WEIGHTS = 8_000
_TRIALS_PER_TICK = 16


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
            lines = enumerate(self._scores)
            return np.array([settle(s, partial(self._test, line), width) for line, s in lines])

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
