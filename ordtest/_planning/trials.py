"""The decision of the real test on simulated trials, at the least cost that gives it."""

from dataclasses import replace

import numpy as np
from scipy.special import bdtr, bdtrc

from ordtest._common.arrays import Bools, Floats, chunk_length, slices
from ordtest._common.checks import EXACT_WORK, SUMMARY_WORK
from ordtest._core.exact.choice import exact_pvalues
from ordtest._core.paper import mixture_pvalues
from ordtest._core.resampling import shuffled
from ordtest._core.statistics import evaluate, is_extreme
from ordtest._inference.null import Null
from ordtest._inference.pvalue import is_significant
from ordtest._planning.rule import Rule

# Resampling stops once a p-value is on one side of alpha with this little doubt.
_DOUBT = 1e-5
_DRAWS_BEFORE_EXACT = 1024
# A stand-in for the exact test has this many draws beyond its critical value.
_HITS_TO_STAND_IN = 1000
_LEAST_ALPHA_TO_STAND_IN = 1e-4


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
