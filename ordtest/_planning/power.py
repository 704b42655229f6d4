"""The power of one test, and the sample size that reaches a given power."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from ordtest._common.arrays import Floats, Ints
from ordtest._common.checks import MAX_SUBJECTS, check_draws, check_probability
from ordtest._common.errors import warn
from ordtest._common.progress import progress_bar
from ordtest._core.other_orders import ORDERS
from ordtest._inference.settings import Settings
from ordtest._planning.adjusted_power import AdjustedPower
from ordtest._planning.icc import observed_icc
from ordtest._planning.latent_model import as_latent_model
from ordtest._planning.plan_checks import Population, warn_if_refused
from ordtest._planning.probabilities import as_allocation, as_probs, as_sizes
from ordtest._planning.rejection_rates import rejection_rates
from ordtest._planning.rejection_rule import rules_for


@dataclass(frozen=True)
class PowerResult:
    """A design and its power, from an estimator's `power` or `sample_size`.

    Attributes
    ----------
    nobs : tuple of int
        The number of subjects in each group.
    power : float
        The probability of a p-value of at most alpha.
    se : float
        Its standard error from simulation; 0 if `exact`.
    exact : bool
        Whether all possible tables were enumerated, not simulated.
    icc_latent : float or None
        The intraclass correlation of the latent normal variable; None without clusters.
    icc_observed : float or None
        The intraclass correlation of the outcome's mid-ranks, which for two levels is that
        of a 0/1 outcome; None without clusters.
    """

    nobs: tuple[int, ...]
    power: float
    se: float
    exact: bool

    # The ICCs are not fields, so that programs which build, compare or unpack a result
    # (by `dataclasses.astuple`, say) see the same four values with or without clusters.
    @property
    def icc_latent(self) -> float | None:
        """The intraclass correlation of the latent normal variable."""
        return vars(self).get("_icc_latent")

    @property
    def icc_observed(self) -> float | None:
        """The intraclass correlation of the outcome's mid-ranks."""
        return vars(self).get("_icc_observed")

    def __repr__(self) -> str:
        shown = [f"{each.name}={getattr(self, each.name)!r}" for each in fields(self)]
        if self.icc_latent is not None:
            shown.append(f"icc_latent={self.icc_latent:.3g}")
            shown.append(f"icc_observed={self.icc_observed:.3g}")
        return f"{type(self).__name__}({', '.join(shown)})"


class Planner:
    """Plans a trial for `LROrderTest`.

    A unit is what is randomised: a subject here, and a cluster in `AdjustedPlanner`. `units`
    has the number of them in each group. `probs` has shape (groups, levels). `allocation` has
    the groups' relative sample sizes, of which the smallest is 1.
    """

    _unit_size = 1

    def __init__(
        self, settings: Settings, probs: Any, alpha: Any, n_sim: Any, n_jobs: int | None
    ) -> None:
        self._settings, self._alpha = settings, check_probability("alpha", alpha)
        self._given_probs, self._probs = probs, as_probs("probs", probs)
        self._n_sim, self._n_jobs = n_sim, n_jobs
        self._rules = rules_for(settings, [settings.statistic.canonical], self._alpha)

    def power(self, nobs: Any) -> PowerResult:
        """The power with `nobs` subjects a group, with warnings of any fault in the plan."""
        sizes = as_sizes(nobs, self._given_probs)
        units = self._as_units(sizes)
        population = Population(self._probs, sizes, self._settings)
        if problem := population.wrong_direction():
            warn(problem)
        else:
            population.warn_if_unordered()
        found = self._power_at(units)
        warn_if_refused(self._settings, self._probs, sizes)
        return found

    def sample_size(self, target: float, ratio: Any) -> PowerResult:
        """The least sample sizes in this `ratio` whose power reaches `target`."""
        settings, rule = self._settings, self._rules[0]
        allocation = as_allocation(ratio, len(self._probs))
        if check_probability("power", target) <= self._alpha:
            raise ValueError(
                f"power must exceed alpha ({self._alpha}), which chance alone gives; "
                f"got {target}."
            )
        if settings.method == "monte-carlo" and rule.most_exceedances(rule.n_resamples) < 0:
            raise ValueError(
                f"The power is unreachable: with n_resamples={settings.n_resamples} no p-value "
                f"is as small as alpha={self._alpha}. Raise n_resamples."
            )
        population = Population(self._probs, allocation, settings)
        if problem := population.wrong_direction():
            raise ValueError(problem)
        population.warn_if_unordered()
        if (found := self._search(target, allocation, population.effect)) is None:
            raise ValueError(
                f"A power of {target} is unreachable with up to 1e12 subjects, because the "
                "groups in probs differ too little or not at all. State a larger effect."
            )
        warn_if_refused(settings, self._probs, np.array(found.nobs))
        return found

    def _search(self, target: float, allocation: Floats, effect: float) -> PowerResult | None:
        """Search over the number of units in the smallest group; None if none is enough.

        `effect` is the likelihood ratio statistic G2 per subject in an infinite trial. Every
        sample size is simulated from the same seed, so that the power rises nearly smoothly.
        """

        @cache
        def at(least: int, is_rough: bool) -> PowerResult:
            advance(1)
            return self._power_at(np.ceil(least * allocation - 1e-9).astype(np.int64), is_rough)

        # A z test needs a noncentrality, n * effect, of shift**2. This test needs about a
        # fifth more, by our own rule. The power found at that first guess then corrects it.
        z_alpha = ndtri(self._rules[0].alpha)
        shift = ndtri(target) - z_alpha
        guess = 1.2 * shift**2 / max(effect, 1e-300) / allocation.sum()
        most = int(MAX_SUBJECTS / (allocation.sum() + len(allocation)) / self._unit_size)
        if guess > most * self._unit_size or not most:
            return None
        start = self._first_guess(guess, target, allocation, most)
        # Exact tests are slow, so only the last steps of the search use many of them.
        is_rough = self._settings.method == "exact"
        with progress_bar(None, "size") as advance:
            reached = ndtri(at(start, is_rough).power) - z_alpha
            start = min(math.ceil(start / np.clip(reached / shift, 0.5, 1.5) ** 2), most)
            least = _least_that_suffices(lambda n: at(n, is_rough).power >= target, start, most)
            if least and is_rough and not at(least, is_rough).exact:
                is_rough = False
                least = _least_that_suffices(
                    lambda n: at(n, False).power >= target, least, most, 0.5 / least
                )
        return None if least is None else at(least, is_rough)

    def _first_guess(self, guess: float, target: float, allocation: Floats, most: int) -> int:
        """The units in the smallest group to start from, given a `guess` in subjects."""
        return math.ceil(guess)

    def _as_units(self, sizes: Ints) -> Ints:
        """Convert each group's number of subjects to units."""
        return sizes

    def _power_at(self, units: Ints, is_rough: bool = False) -> PowerResult:
        """The power with these numbers of units.

        With `is_rough`, simulated trials are ranked and divided at one boundary, without
        checking those near it. That is quicker and less accurate.
        """
        rules = [replace(rule, is_rough=is_rough) for rule in self._rules]
        found = rejection_rates(
            rules, [self._probs], units, self._settings.seed, self._n_sim, self._n_jobs
        )
        return PowerResult(
            tuple(units.tolist()), found.rates.item(), found.se.item(), found.n_sim is None
        )


class AdjustedPlanner(Planner):
    """Plans a trial for `AdjustedOrderTest`, in whole clusters.

    `latent` holds the user's `r2`, `cluster_size`, `icc` and `icc_scale`.
    """

    def __init__(
        self,
        settings: Settings,
        probs: Any,
        alpha: Any,
        n_sim: Any,
        n_jobs: int | None,
        **latent: Any,
    ) -> None:
        # The order serves only to check `probs`. This test assumes none of the stronger
        # orders, so it needs a warning only if the groups' cumulative distributions cross.
        super().__init__(
            replace(settings, order=ORDERS["stochastic"]), probs, alpha, n_sim, n_jobs
        )
        model = as_latent_model(self._probs, **latent)
        n_sim = None if n_sim is None else check_draws("n_sim", n_sim)
        self._unit_size = model.cluster_size
        self._iccs = model.icc, observed_icc(model.probs, model.icc)
        self._calculator = AdjustedPower(settings, model, self._alpha, n_sim, n_jobs)

    def _first_guess(self, guess: float, target: float, allocation: Floats, most: int) -> int:
        """Start near the number of clusters that the normal approximation asks for."""
        start = min(math.ceil(guess / self._unit_size), most)
        least = _least_that_suffices(
            lambda n: self._calculator.normal_approximation(n * allocation) >= target,
            start,
            most,
        )
        # As for a t test, estimating the variance costs a unit or two in each group.
        return min(least + 2, most) if least else most

    def _as_units(self, sizes: Ints) -> Ints:
        """Convert subjects to clusters. Raise if they are not whole, or too few to test."""
        if (sizes % self._unit_size).any():
            raise ValueError(
                f"nobs counts subjects, so each size must be a multiple of cluster_size="
                f"{self._unit_size}; got {', '.join(map(str, sizes))}."
            )
        if problem := self._calculator.why_too_few(sizes // self._unit_size):
            raise ValueError(f"{problem} Plan a larger trial.")
        return sizes // self._unit_size

    def _power_at(self, units: Ints, is_rough: bool = False) -> PowerResult:
        """The power with these numbers of clusters, which is 0 if they are too few to test."""
        power, se = (
            (0.0, 0.0) if self._calculator.why_too_few(units) else self._calculator.at(units)
        )
        result = PowerResult(tuple((units * self._unit_size).tolist()), power, se, False)
        if self._unit_size > 1:
            latent, observed = self._iccs
            vars(result).update(_icc_latent=latent, _icc_observed=observed)
        return result


def _least_that_suffices(
    suffices: Callable[[int], bool], guess: int, most: int, step: float = 0.02
) -> int | None:
    """The least n up to `most` for which `suffices(n)` is true, or None if there is none.

    It is taken to stay true as n grows. The search brackets n from `guess`, by a factor that
    starts at 1 + `step` and is squared each time, and then bisects.
    """
    low = high = guess
    factor = 1 + step
    while not suffices(high):
        if high == most:
            return None
        low, high, factor = high, min(int(high * factor) + 1, most), factor**2
    while low and suffices(low):
        low, high, factor = int(low / factor), low, factor**2
    # Beyond a thousand, single subjects are far below the simulation's resolution.
    while high - low > max(1, high // 1000):
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
