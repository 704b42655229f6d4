"""The adjusted test's power: a normal approximation, corrected by simulating whole trials.

A unit is a cluster, or a subject if there are no clusters, and `units` has the number of them
in each group. The test's score U is the sum over units of the Kronecker product of a and y.
Here a holds the group's contrasts, and y the unit's mean residual at each cut between levels. V
is the covariance of U under the null hypothesis. The statistic is the squared length of the
projection of U, standardised by V, on the cone of the alternative.

A large trial's power is found by taking U as normal and V as known. For a smaller one, trials
of nearly its sample size are simulated, and show how far that approximation errs. This scheme
and its constants are our own.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from ordtest._adjusted.design import indicators
from ordtest._adjusted.score_cone import ScoreCone
from ordtest._common.arrays import Floats, Ints, chunk_length, slices
from ordtest._common.parallel import run_chunks
from ordtest._core.quantiles import critical_value
from ordtest._inference.pvalue import is_significant
from ordtest._inference.score_tests import score_test
from ordtest._inference.settings import Settings
from ordtest._planning.latent_model import LatentModel

_NORMAL_DRAWS, _TRIALS = 40_000, 5_000
# With more subjects and more units than these, the normal approximation needs no correction.
_MANY_SUBJECTS, _MANY_UNITS = 5_000, 200
# A group of more units than this is simulated at the nearest term of a geometric series, so
# that a search over sample sizes can reuse a few simulations.
_SERIES_START, _SERIES_RATIO = 16, 1.3
# Testing stops once the untested trials add under this / trials to the power's variance.
# Plain simulation of a power of 0.8 has a variance of 0.16 / trials.
_UNTESTED_VARIANCE = 0.04
# A simulated trial gets enough permutations to expect this many beyond its critical value.
_EXCEEDANCES = 100
_TRIALS_PER_TASK = 25


class AdjustedPower:
    """The power of one test under one model, at any numbers of units, from one seed."""

    def __init__(
        self,
        settings: Settings,
        model: LatentModel,
        alpha: float,
        n_sim: int | None,
        n_jobs: int | None,
    ) -> None:
        draws = min(settings.n_resamples, round(_EXCEEDANCES * settings.sides / alpha) - 1)
        self._settings, self._model = replace(settings, n_resamples=draws), model
        self._alpha, self._n_sim, self._n_jobs = alpha, n_sim, n_jobs
        self._cached_simulation = cache(self._simulate)
        self._cached_limit = cache(self._large_sample_limit)

    def why_too_few(self, units: Ints) -> str:
        """A sentence on why a trial of so few units could never reject; empty if it could.

        A permutation p-value is at least 1 over the number of ways to assign the clusters.
        """
        if self._model.cluster_size == 1:
            is_saturated = self._model.r2 and units.sum() <= 3
            return "A covariate leaves so few subjects nothing to test." if is_saturated else ""
        clusters = f"With {' + '.join(map(str, units))} clusters"
        if self._settings.method == "asymptotic":
            scores = (len(units) - 1) * (self._model.probs.shape[1] - 1)
            is_singular = units.sum() <= scores + 1
            return f"{clusters}, the covariance cannot be estimated." if is_singular else ""
        log_assignments = gammaln(units.sum() + 1) - gammaln(units + 1).sum()
        # Without a direction, equal groups that swap places give the same statistic.
        has_mirror_image = self._settings.signs == (0,) and len(set(units)) < len(units)
        least = min(
            self._settings.sides * (1 + has_mirror_image) * math.exp(-log_assignments), 1
        )
        if is_significant(least, self._alpha):
            return ""
        return f"{clusters}, no p-value is below {least:.2g}, and alpha is {self._alpha}."

    def at(self, units: Ints) -> tuple[float, float]:
        """The power with these numbers of units, and its standard error from simulation."""
        is_large = units.sum() * self._model.cluster_size > _MANY_SUBJECTS
        if is_large and units.sum() > _MANY_UNITS:
            power = self.normal_approximation(units)
            return power, math.sqrt(max(power * (1 - power), 1 / _NORMAL_DRAWS) / _NORMAL_DRAWS)
        steps = np.rint(np.log(units / _SERIES_START) / np.log(_SERIES_RATIO))
        near = np.where(
            units > _SERIES_START, np.rint(_SERIES_START * _SERIES_RATIO**steps), units
        )
        power, se = self._cached_simulation(tuple(near.astype(int).tolist()))
        if (near == units).all() or power in (0, 1):
            return power, se
        # Carry the normal approximation's error over from `near` to `units`. On the probit
        # scale it is about proportional to the sum of 1 / units.
        powers = [power, self.normal_approximation(near), self.normal_approximation(units)]
        simulated, normal_near, normal_here = ndtri(
            np.clip(powers, 1 / _TRIALS, 1 - 1 / _TRIALS)
        )
        correction = (simulated - normal_near) * (1 / units).sum() / (1 / near).sum()
        return float(ndtr(normal_here + correction)), se

    def normal_approximation(self, units: Floats | Ints) -> float:
        """The power if U were normal and V known, found from random draws of U."""
        cone, mean, noise, critical = self._cached_limit(tuple((units / units.min()).round(2)))
        scores = math.sqrt(units.sum()) * mean + noise
        statistics = np.max([cone.statistics(scores, sign) for sign in self._settings.signs], 0)
        return float((statistics > critical).mean())

    def _large_sample_limit(
        self, ratios: tuple[float, ...]
    ) -> tuple[ScoreCone, Floats, Floats, float]:
        """The large-sample distribution of U, for groups with these relative sample sizes.

        Returns the cone for V, the mean of U, draws of U less its mean, and the critical value.
        All are scaled to one unit in total: with n units, the mean is sqrt(n) times as large
        beside the rest.
        """
        settings, shares = self._settings, np.array(ratios) / sum(ratios)
        means, products = self._model.moments(
            self._model.residuals(shares, settings.expects_shift)
        )
        a = _contrasts(shares)
        # Shape (groups, groups - 1, groups - 1): each group's share times a a'.
        contrast_products = shares[:, None, None] * a[:, :, None] * a[:, None]
        covariance = sum(
            map(np.kron, contrast_products, products - means[:, :, None] * means[:, None])
        )
        if self._model.cluster_size == 1 or settings.method == "monte-carlo":
            # The permutation covariance pools the groups; the sandwich keeps them apart.
            products[:] = np.tensordot(shares, products, 1)
        null_covariance = np.sum([*map(np.kron, contrast_products, products)], axis=0)
        cone = ScoreCone(null_covariance, np.diag(null_covariance) > 1e-14)
        noise = np.random.default_rng(settings.seed).multivariate_normal(
            np.zeros(len(null_covariance)),
            covariance,
            _NORMAL_DRAWS,
            check_valid="ignore",
            method="eigh",
        )
        weights = cone.distribution(settings.signs[0]).weights
        critical = critical_value(self._alpha / settings.sides, weights)
        return cone, ((shares * a.T) @ means).ravel(), noise, critical

    def _simulate(self, counts: tuple[int, ...]) -> tuple[float, float]:
        """The power and its standard error, from simulated trials with `counts` units a group.

        The real test is slow, so trials are ranked by an approximate statistic and only some
        are tested. Each round halves the spacing between tested trials, over the ranks where
        some rejected and some did not. An untested trial's decision is interpolated from those
        of its tested neighbours.
        """
        settings, units, total = self._settings, np.array(counts), self._n_sim or _TRIALS
        job = (settings, self._model, units, total)
        residuals = self._model.residuals(units, settings.expects_shift)
        length = chunk_length(sum(counts) * self._model.cluster_size)
        approximate = self._run(
            partial(_approximate_statistics, *job, residuals), np.arange(total), length
        )
        ranked, rejected = approximate.argsort(kind="stable"), np.full(total, np.nan)
        # `rejected` is in order of rank, and NaN where untested. Each round tests every
        # `gap`-th rank from `low` to `high`; the first tests 32 to 64 trials.
        gap, low, high = 2 ** max(total.bit_length() - 6, 0), 0, total
        untested_variance = math.inf
        while untested_variance > _UNTESTED_VARIANCE / total:
            ranks = np.arange(0, total, gap)
            new = ranks[(low <= ranks) & (ranks < high) & np.isnan(rejected[ranks])]
            pvalues = self._run(partial(_pvalues, *job), ranked[new], _TRIALS_PER_TASK)
            rejected[new] = is_significant(pvalues, self._alpha)
            known = np.flatnonzero(~np.isnan(rejected))
            # Where two tested neighbours disagree, the trials between them are in doubt.
            changes = np.append(np.diff(known)[np.diff(rejected[known]) != 0], gap)
            untested_variance = ((changes - 1) ** 2).sum() / 2 / total**2
            low = np.flatnonzero(rejected == 1).min(initial=total) - 2 * gap
            high = np.flatnonzero(rejected == 0).max(initial=0) + 2 * gap
            gap = max(gap // 2, 1)
        decisions = np.interp(ranked.argsort(), known, rejected[known])
        # The sampling is stratified by the trial's number, so successive differences estimate
        # its variance.
        sampling = max(float(np.diff(decisions) @ np.diff(decisions)), 2) / 2 / total**2
        return float(decisions.mean()), math.sqrt(sampling + untested_variance)

    def _run(self, job: Callable[[Ints], Floats], trials: Ints, length: int) -> Floats:
        """One value of `job` for each trial, computed in parallel tasks of `length` trials."""
        tasks = [(trials[part],) for part in slices(len(trials), length)]
        return np.concatenate([[], *run_chunks(job, tasks, len(tasks), self._n_jobs)])


def _contrasts(sizes: Floats | Ints) -> Floats:
    """Shape (groups, groups - 1): the contrasts a, given the groups' sample sizes.

    Column j is the indicator of being in a group after the j-th, less its mean over all units.
    """
    above = indicators(np.arange(len(sizes)), len(sizes))
    return above - np.average(above, axis=0, weights=sizes)


def _approximate_statistics(
    settings: Settings,
    model: LatentModel,
    units: Ints,
    total: int,
    residuals: Floats,
    trials: Ints,
) -> Floats:
    """Nearly the test's statistic, for each of the trials numbered `trials` out of `total`.

    It looks up each subject's residuals in `residuals`, those of an infinite trial, where the
    real test would fit the covariate in each trial.
    """
    from scipy.optimize import nnls

    y = model.unit_means(residuals, *model.draw(units, settings.seed, trials, total))
    y -= y.mean(1, keepdims=True)
    a = np.repeat(_contrasts(units), units, axis=0)
    covariances = np.kron(a.T @ a, y.swapaxes(1, 2) @ y)
    # A tiny ridge lets a trial with an empty level have a Cholesky factor.
    covariances += np.eye(covariances.shape[1]) * (1e-8 * covariances.max() + 1e-30)
    roots = np.linalg.cholesky(covariances)
    z = np.linalg.solve(roots, (a.T @ y).reshape(len(y), -1, 1))[..., 0]
    # By Pythagoras, the statistic is |z|^2 less the squared distance from z to the cone.
    distances = [
        min(nnls(root.T, sign * each)[1] if sign else 0 for sign in settings.signs)
        for root, each in zip(roots, z, strict=True)
    ]
    return (z**2).sum(1) - np.square(distances)


def _pvalues(
    settings: Settings, model: LatentModel, units: Ints, total: int, trials: Ints
) -> Floats:
    """The real test's p-value, for each of the trials numbered `trials` out of `total`."""
    drawn = zip(trials.tolist(), *model.draw(units, settings.seed, trials, total), strict=True)
    tests = (
        score_test(replace(settings, seed=settings.seed + trial), model.design(units, x, level))
        for trial, x, level in drawn
    )
    return np.array([test.pvalue.value for test in tests])
