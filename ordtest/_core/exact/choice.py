"""Choose an exact algorithm for each statistic, within a budget of work."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from ordtest._common.arrays import Floats, two_rows
from ordtest._common.progress import progress_bar
from ordtest._core.exact.blocks import Blocks
from ordtest._core.exact.chains import Chains, Walk
from ordtest._core.exact.enumeration import Enumeration
from ordtest._core.exact.masses import SMALLEST_PVALUE, smaller_row_second
from ordtest._core.exact.wilcoxon_null import rank_sum_tails
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.statistics import WILCOXON, Statistic
from ordtest._core.tuning import MOST_SETUP

Job = tuple[list[Statistic], Callable[[], Iterable[float]]]


def exact_pvalues(
    table: Floats, observed: dict[Statistic, float], hypothesis: Hypothesis, budget: float
) -> dict[Statistic, float]:
    """Exact p-values for those statistics that an algorithm can afford within `budget`.

    `observed` has each statistic's value. Work is a predicted cost, in steps of roughly 50 ns.
    """
    found: dict[Statistic, float] = {}
    for statistics, run in _jobs(table, observed, hypothesis, budget):
        found.update(zip(statistics, run(), strict=True))
    return {each: min(max(float(p), SMALLEST_PVALUE), 1.0) for each, p in found.items()}


def is_affordable(
    table: Floats, statistic: Statistic, value: float, hypothesis: Hypothesis, budget: float
) -> bool:
    """Whether `exact_pvalues` would answer, found without doing most of its work."""
    return any(_jobs(table, {statistic: value}, hypothesis, budget))


def _jobs(
    table: Floats, observed: dict[Statistic, float], hypothesis: Hypothesis, budget: float
) -> Iterator[Job]:
    """The statistics that each algorithm can afford, with the call that does the work."""
    pair = two_rows(table)
    if pair is None:
        return
    pair, rest = hypothesis.oriented(pair), dict(observed)
    rising = Hypothesis(hypothesis.order_at(table.shape), abs(hypothesis.sign))
    if rising.order.has_families:
        pair = smaller_row_second(pair)
        if rising.is_ordered:
            family = {each: value for each, value in rest.items() if each.family == "S"}
            for job in _by_chains(pair, family, budget):
                del rest[job[0][0]]
                yield job
    tables = Enumeration(pair)
    if WILCOXON in rest:
        tails = rank_sum_tails(smaller_row_second(pair), rising.sign)
        limit = min(budget, tables.work(1))
        if sum(tail.work(limit) for tail in tails) <= limit:
            del rest[WILCOXON]
            yield [WILCOXON], lambda: [sum(tail.probability() for tail in tails)]
    if rest and tables.work(len(rest)) <= budget:
        values = np.array(list(rest.values()))
        yield list(rest), lambda: tables.pvalues(list(rest), values, rising)


def _by_chains(table: Floats, observed: dict[Statistic, float], budget: float) -> Iterator[Job]:
    """A job for each statistic of the S family, until their shared budget runs out."""
    if not observed:
        return
    blocks = Blocks(table)
    if (setup := blocks.work()) > min(budget, MOST_SETUP):
        return
    chains = Chains(blocks)
    budget -= setup
    for statistic, value in observed.items():
        walk = Walk(chains, statistic, value)
        if (budget := budget - (work := walk.work())) < 0:
            return
        yield [statistic], partial(_walk, walk, work)


def _walk(walk: Walk, work: float) -> list[float]:
    with progress_bar(work, "step") as advance:
        return [walk.pvalue(advance)]
