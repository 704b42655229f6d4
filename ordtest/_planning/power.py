"""The power of one test, and the sample size that reaches a given power."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from ordtest._common.arrays import Floats, Ints
from ordtest._common.checks import MAX_SUBJECTS, check_probability
from ordtest._common.errors import warn
from ordtest._common.progress import progress_bar
from ordtest._inference.settings import Settings
from ordtest._planning.cautions import Population, warn_if_refused
from ordtest._planning.effects import as_allocation, as_probs, as_sizes
from ordtest._planning.rates import rejection_rates
from ordtest._planning.rule import rules_for


@dataclass(frozen=True)
class PowerResult:
    """A design and its power, from `LROrderTest.power` or `LROrderTest.sample_size`."""

    nobs: tuple[int, ...]
    """The number of subjects in each group."""
    power: float
    """The probability of a p-value of at most alpha."""
    se: float
    """Its standard error; 0 if `exact`."""
    exact: bool
    """Whether all possible tables were enumerated, not simulated."""


def power(
    settings: Settings,
    probs: Any,
    nobs: Any,
    alpha: float,
    n_sim: int | None,
    n_jobs: int | None,
) -> PowerResult:
    """See `LROrderTest.power`."""
    alpha = check_probability("alpha", alpha)
    probs, sizes = as_probs("probs", probs), as_sizes(nobs, probs)
    population = Population(probs, sizes, settings)
    if problem := population.wrong_direction():
        warn(problem)
    else:
        population.warn_if_unordered()
    found = _power(settings, alpha, probs, sizes, n_sim, n_jobs)
    warn_if_refused(settings, probs, sizes)
    return found


def _power(
    settings: Settings,
    alpha: float,
    probs: Floats,
    sizes: Ints,
    n_sim: int | None,
    n_jobs: int | None,
) -> PowerResult:
    rules = rules_for(settings, [settings.statistic.canonical], alpha)
    found = rejection_rates(rules, [probs], sizes, settings.seed, n_sim, n_jobs)
    return PowerResult(
        tuple(sizes.tolist()), found.rates.item(), found.se.item(), found.n_sim is None
    )


def sample_size(
    settings: Settings,
    probs: Any,
    target: float,
    alpha: float,
    ratio: Any,
    n_sim: int | None,
    n_jobs: int | None,
) -> PowerResult:
    """See `LROrderTest.sample_size`."""
    rule, *_ = rules_for(settings, [], check_probability("alpha", alpha))
    probs = as_probs("probs", probs)
    allocation = as_allocation(ratio, len(probs))
    if check_probability("power", target) <= alpha:
        raise ValueError(
            f"power must exceed alpha ({alpha}), which chance alone gives; got {target}."
        )
    if settings.method == "monte-carlo" and rule.most_hits(rule.n_resamples) < 0:
        raise ValueError(
            f"The power is unreachable: with n_resamples={settings.n_resamples} no p-value "
            f"is as small as alpha={alpha}. Raise n_resamples."
        )
    population = Population(probs, allocation, settings)
    if problem := population.wrong_direction():
        raise ValueError(problem)
    population.warn_if_unordered()
    tried: dict[int, PowerResult] = {}

    def at(unit: int) -> PowerResult:
        if unit not in tried:
            sizes = np.ceil(unit * allocation - 1e-9).astype(np.int64)
            tried[unit] = _power(settings, alpha, probs, sizes, n_sim, n_jobs)
            advance(1)
        return tried[unit]

    # A normal approximation gives a first size, and the power found there corrects it.
    shift = ndtri(target) - ndtri(rule.alpha)
    guess = 1.2 * shift**2 / max(population.effect, 1e-300) / allocation.sum()
    most, unit = int(MAX_SUBJECTS / (allocation.sum() + len(allocation))), None
    with progress_bar(None, "size") as advance:
        if guess <= most:
            reached = ndtri(at(math.ceil(guess)).power) - ndtri(rule.alpha)
            guess = math.ceil(guess) / np.clip(reached / shift, 0.5, 1.5) ** 2
            unit = _first(
                lambda unit: at(unit).power >= target, min(math.ceil(guess), most), most
            )
    if unit is None:
        raise ValueError(
            f"A power of {target} is unreachable with up to 1e12 subjects, because the "
            "groups in probs differ too little or not at all. State a larger effect."
        )
    warn_if_refused(settings, probs, np.array(tried[unit].nobs))
    return tried[unit]


def _first(enough: Callable[[int], bool], guess: int, most: int) -> int | None:
    """Bracket, then bisect, the size at which `enough` turns true."""
    low = high = guess
    factor = 1.02
    while not enough(high):
        if high == most:
            return None
        low, high, factor = high, min(int(high * factor) + 1, most), factor**2
    while low and enough(low):
        low, high, factor = int(low / factor), low, factor**2
    # Beyond a thousand, single subjects are far below the simulation's resolution.
    while high - low > max(1, high // 1000):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
