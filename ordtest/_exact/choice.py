"""Choose an exact algorithm for each statistic, within a budget of work."""

from dataclasses import replace

import numpy as np

from ordtest._common.arrays import Floats, two_rows
from ordtest._exact.blocks import Blocks
from ordtest._exact.chains import Chains, Walk
from ordtest._exact.enumeration import Enumeration
from ordtest._exact.masses import SMALLEST_PVALUE, smaller_row_second
from ordtest._exact.rank_sum import rank_sum_tails
from ordtest._orders.hypothesis import Hypothesis
from ordtest._statistics.families import WILCOXON, Statistic

# Tabulating the blocks comes before the walk can be costed, so a refusal may waste it.
_MOST_SETUP = 4e7


def exact_pvalues(
    table: Floats, observed: dict[Statistic, float], hypothesis: Hypothesis, budget: float
) -> dict[Statistic, float]:
    """P-values for those statistics that an algorithm can afford within `budget`."""
    pair = two_rows(table)
    if pair is None:
        return {}
    pair = smaller_row_second(hypothesis.oriented(pair))
    hypothesis = replace(hypothesis, sign=abs(hypothesis.sign))
    found = {}
    if hypothesis.is_ordered:
        family = {each: value for each, value in observed.items() if each.family == "S"}
        found.update(_by_chains(pair, family, budget))
    tables = Enumeration(pair)
    if WILCOXON in observed:
        tails, limit = rank_sum_tails(pair, hypothesis.sign), min(budget, tables.work(1))
        if sum(tail.work(limit) for tail in tails) <= limit:
            found[WILCOXON] = sum(tail.probability() for tail in tails)
    rest = [each for each in observed if each not in found]
    if rest and tables.work(len(rest)) <= budget:
        values = np.array([observed[each] for each in rest])
        found.update(zip(rest, tables.pvalues(rest, values, hypothesis), strict=True))
    return {each: min(max(float(p), SMALLEST_PVALUE), 1.0) for each, p in found.items()}


def _by_chains(
    table: Floats, observed: dict[Statistic, float], budget: float
) -> dict[Statistic, float]:
    if not observed:
        return {}
    blocks = Blocks(table)
    if (setup := blocks.work()) > min(budget, _MOST_SETUP):
        return {}
    chains, found = Chains(blocks), {}
    budget -= setup
    for statistic, value in observed.items():
        walk = Walk(chains, statistic, value)
        if (budget := budget - walk.work()) < 0:
            break
        found[statistic] = walk.pvalue()
    return found
