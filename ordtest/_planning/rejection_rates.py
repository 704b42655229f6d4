"""Rejection rates: over all possible tables where affordable, otherwise simulated.

A scenario is a matrix of probabilities, of shape (groups, levels). `sizes` has each group's
sample size. `rules` has the test for each direction, and a trial rejects if any of them does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ordtest._common.arrays import Floats, Ints, as_stack, slices
from ordtest._common.checks import check_draws
from ordtest._common.parallel import run_chunks
from ordtest._inference.null import check_exact_applies
from ordtest._planning.enumerated import can_enumerate, enumerated_rates
from ordtest._planning.rejection_rule import Rule
from ordtest._planning.simulated import decide_simulated


class _Batching(NamedTuple):
    default: int  # trials, unless n_sim is given
    chunk: int  # trials decided together
    stream: int  # trials from one random stream


# The key is (whether groups and levels both exceed two, whether the method is not asymptotic).
# Each of these makes a trial slower to test.
_BATCHING = {
    (False, False): _Batching(20_000, 10_000, 2_500),
    (True, False): _Batching(10_000, 10_000, 1_000),
    (False, True): _Batching(5_000, 5_000, 250),
    (True, True): _Batching(1_000, 500, 25),
}


@dataclass(frozen=True)
class Rates:
    """Rejection rates, of shape (scenarios, statistics). `n_sim` is None if they are exact.

    If they were simulated, `joint[scenario, statistic, r]` is the rate at which that statistic
    and statistic r both reject, for r = 0 and 1. A study compares every statistic with those
    two, and needs this for the comparison's standard error.
    """

    rates: Floats
    joint: Floats | None = None
    n_sim: int | None = None

    @property
    def se(self) -> Floats:
        """The binomial standard errors of `rates`; 0 if they are exact."""
        if self.n_sim is None:
            return np.zeros_like(self.rates)
        # A rate of 0 or 1 is still uncertain by about one draw.
        return np.sqrt(np.maximum(self.rates * (1 - self.rates), 1 / self.n_sim) / self.n_sim)


def rejection_rates(
    rules: Sequence[Rule],
    scenarios: Sequence[Floats],
    sizes: Ints,
    seed: int,
    n_sim: int | None,
    n_jobs: int | None,
) -> Rates:
    """How often each statistic rejects in each scenario. Giving `n_sim` forces simulation."""
    method, statistics = rules[0].method, len(rules[0].statistics)
    n_sim = None if n_sim is None else check_draws("n_sim", n_sim)
    probs = np.array(scenarios)
    probs = probs[:, :, probs.any((0, 1))]
    if probs.shape[2] < 2:
        return Rates(np.zeros((len(probs), statistics)))
    if method == "exact":
        check_exact_applies(probs.shape[1:])
    if n_sim is None and can_enumerate(sizes, probs.shape[2], statistics):
        return Rates(enumerated_rates(rules, probs, sizes, n_jobs))
    batching = _BATCHING[min(probs.shape[1:]) > 2, method != "asymptotic"]
    n_sim = n_sim or batching.default
    tasks = (
        (rules, scenario, sizes, part, batching.stream, seed, s)
        for s, scenario in enumerate(probs)
        for part in slices(n_sim, batching.chunk)
    )
    chunks = -(-n_sim // batching.chunk)
    totals = np.zeros((len(probs), statistics, 1 + min(statistics, 2)))
    for i, counts in enumerate(
        run_chunks(_count_rejections, tasks, len(probs) * chunks, n_jobs)
    ):
        totals[i // chunks] += counts
    return Rates(totals[:, :, 0] / n_sim, totals[:, :, 1:] / n_sim, n_sim)


def _count_rejections(
    rules: Sequence[Rule],
    probs: Floats,
    sizes: Ints,
    trials: slice,
    stream: int,
    seed: int,
    scenario: int,
) -> Floats:
    """Simulate the trials in the range `trials` of one scenario, and count the rejections.

    Returns a row for each statistic: its number of rejections, then the numbers that it shares
    with the first statistic and with any second. Each run of `stream` trials has its own random
    stream.
    """
    # A trial's stream depends on its number alone, so the number of workers cannot matter.
    parts = []
    for start in range(trials.start, trials.stop, stream):
        key = (scenario, start // stream)
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
        parts.append(
            rng.multinomial(sizes, probs, (min(stream, trials.stop - start), len(sizes)))
        )
    tables = as_stack(np.concatenate(parts))
    rejected = np.any([decide_simulated(rule, tables, rng) for rule in rules], 0).astype(float)
    return np.column_stack([rejected.sum(1), np.einsum("sb,rb->sr", rejected, rejected[:2])])
