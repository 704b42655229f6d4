"""The adjusted test's power: by normal theory for its score, corrected by whole trials."""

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
# With more subjects and more units than these, normal theory needs no correction.
_MANY_SUBJECTS, _MANY_UNITS = 5_000, 200
# Groups of more units than this are simulated at the nearest size of a geometric series.
_FEW_UNITS, _SERIES = 16, 1.3
# Trials get the real test until the rest add less than this, over the trials, to the variance.
_UNTESTED_VARIANCE = 0.04
# A simulated trial is shuffled enough to have this many draws beyond its critical value.
_HITS = 100
_TRIALS_PER_TASK = 25


class AdjustedPower:
    """The power at any numbers of units, from one seed."""

    def __init__(
        self,
        settings: Settings,
        model: LatentModel,
        alpha: float,
        n_sim: int | None,
        n_jobs: int | None,
    ) -> None:
        draws = min(settings.n_resamples, round(_HITS * settings.sides / alpha) - 1)
        self._settings, self._model = replace(settings, n_resamples=draws), model
        self._alpha, self._n_sim, self._n_jobs = alpha, n_sim, n_jobs
        self._simulated, self._limit = cache(self._simulate), cache(self._large_sample)

    def obstacle(self, units: Ints) -> str:
        """Why so few units could never reject; empty if they could."""
        if self._model.cluster_size == 1:
            is_saturated = self._model.r2 and units.sum() <= 3
            return "A covariate leaves so few subjects nothing to test." if is_saturated else ""
        clusters = f"With {' + '.join(map(str, units))} clusters"
        if self._settings.method == "asymptotic":
            scores = (len(units) - 1) * (self._model.probs.shape[1] - 1)
            is_singular = units.sum() <= scores + 1
            return f"{clusters}, the covariance cannot be estimated." if is_singular else ""
        ways = gammaln(units.sum() + 1) - gammaln(units + 1).sum()
        # Without a direction, equal groups that swap places give the same statistic.
        has_twin = self._settings.signs == (0,) and len(set(units)) < len(units)
        least = min(self._settings.sides * (1 + has_twin) * math.exp(-ways), 1)
        if is_significant(least, self._alpha):
            return ""
        return f"{clusters}, no p-value is below {least:.2g}, and alpha is {self._alpha}."

    def at(self, units: Ints) -> tuple[float, float]:
        """The power and its standard error."""
        is_large = units.sum() * self._model.cluster_size > _MANY_SUBJECTS
        if is_large and units.sum() > _MANY_UNITS:
            power = self.normal_theory(units)
            return power, math.sqrt(max(power * (1 - power), 1 / _NORMAL_DRAWS) / _NORMAL_DRAWS)
        steps = np.rint(np.log(units / _FEW_UNITS) / np.log(_SERIES))
        near = np.where(units > _FEW_UNITS, np.rint(_FEW_UNITS * _SERIES**steps), units)
        power, se = self._simulated(tuple(near.astype(int).tolist()))
        if (near == units).all() or power in (0, 1):
            return power, se
        # On the probit scale, the error of normal theory falls as one over the size.
        powers = [power, self.normal_theory(near), self.normal_theory(units)]
        found, expected, wanted = ndtri(np.clip(powers, 1 / _TRIALS, 1 - 1 / _TRIALS))
        return float(
            ndtr(wanted + (found - expected) * (1 / units).sum() / (1 / near).sum())
        ), se

    def normal_theory(self, units: Floats | Ints) -> float:
        """The power if U were normal, and V known."""
        cone, mean, noise, critical = self._limit(tuple((units / units.min()).round(2)))
        scores = math.sqrt(units.sum()) * mean + noise
        statistics = np.max([cone.statistics(scores, sign) for sign in self._settings.signs], 0)
        return float((statistics > critical).mean())

    def _large_sample(
        self, ratios: tuple[float, ...]
    ) -> tuple[ScoreCone, Floats, Floats, float]:
        """For one unit in all: the cone of V, U's mean and draws of its error, and the bar."""
        settings, shares = self._settings, np.array(ratios) / sum(ratios)
        means, products = self._model.moments(
            self._model.residuals(shares, settings.expects_shift)
        )
        a = _contrasts(shares)
        spreads = shares[:, None, None] * a[:, :, None] * a[:, None]
        variance = sum(map(np.kron, spreads, products - means[:, :, None] * means[:, None]))
        if self._model.cluster_size == 1 or settings.method == "monte-carlo":
            # Shuffling pools the groups, which the sandwich keeps apart.
            products[:] = np.tensordot(shares, products, 1)
        null = np.sum([*map(np.kron, spreads, products)], axis=0)
        cone, rng = ScoreCone(null, np.diag(null) > 1e-14), np.random.default_rng(settings.seed)
        noise = rng.multivariate_normal(
            np.zeros(len(null)), variance, _NORMAL_DRAWS, check_valid="ignore", method="eigh"
        )
        weights = cone.distribution(settings.signs[0]).weights
        critical = critical_value(self._alpha / settings.sides, weights)
        return cone, ((shares * a.T) @ means).ravel(), noise, critical

    def _simulate(self, counts: tuple[int, ...]) -> tuple[float, float]:
        """Rank whole trials by a rough statistic, and give ever more of them the real test.

        Each round halves the gap between tested trials, where decisions have been mixed.
        An untested trial takes the decisions of its neighbours.
        """
        settings, units, total = self._settings, np.array(counts), self._n_sim or _TRIALS
        job = (settings, self._model, units, total)
        residuals = self._model.residuals(units, settings.expects_shift)
        length = chunk_length(sum(counts) * self._model.cluster_size)
        rough = self._run(partial(_rough_statistics, *job, residuals), np.arange(total), length)
        ranked, rejected = rough.argsort(kind="stable"), np.full(total, np.nan)
        gap, low, high, untested = 2 ** max(total.bit_length() - 6, 0), 0, total, math.inf
        while untested > _UNTESTED_VARIANCE / total:
            ranks = np.arange(0, total, gap)
            new = ranks[(low <= ranks) & (ranks < high) & np.isnan(rejected[ranks])]
            pvalues = self._run(partial(_pvalues, *job), ranked[new], _TRIALS_PER_TASK)
            rejected[new] = is_significant(pvalues, self._alpha)
            known = np.flatnonzero(~np.isnan(rejected))
            changes = np.append(np.diff(known)[np.diff(rejected[known]) != 0], gap)
            untested = ((changes - 1) ** 2).sum() / 2 / total**2
            low = np.flatnonzero(rejected == 1).min(initial=total) - 2 * gap
            high = np.flatnonzero(rejected == 0).max(initial=0) + 2 * gap
            gap = max(gap // 2, 1)
        decisions = np.interp(ranked.argsort(), known, rejected[known])
        # Neighbouring trials are from neighbouring slices, so their differences give the error.
        sampling = max(float(np.diff(decisions) @ np.diff(decisions)), 2) / 2 / total**2
        return float(decisions.mean()), math.sqrt(sampling + untested)

    def _run(self, job: Callable[[Ints], Floats], trials: Ints, length: int) -> Floats:
        tasks = [(trials[part],) for part in slices(len(trials), length)]
        return np.concatenate([[], *run_chunks(job, tasks, len(tasks), self._n_jobs)])


def _contrasts(sizes: Floats | Ints) -> Floats:
    """Each group's `a`."""
    above = indicators(np.arange(len(sizes)), len(sizes))
    return above - np.average(above, axis=0, weights=sizes)


def _rough_statistics(
    settings: Settings,
    model: LatentModel,
    units: Ints,
    total: int,
    residuals: Floats,
    trials: Ints,
) -> Floats:
    """The statistic without a trial's own fit of its covariate, for many trials at once."""
    from scipy.optimize import nnls

    y = model.unit_means(residuals, *model.draw(units, settings.seed, trials, total))
    y -= y.mean(1, keepdims=True)
    a = np.repeat(_contrasts(units), units, axis=0)
    covariances = np.kron(a.T @ a, y.swapaxes(1, 2) @ y)
    covariances += np.eye(covariances.shape[1]) * (1e-8 * covariances.max() + 1e-30)
    roots = np.linalg.cholesky(covariances)
    z = np.linalg.solve(roots, (a.T @ y).reshape(len(y), -1, 1))[..., 0]
    left = [
        min(nnls(root.T, sign * each)[1] if sign else 0 for sign in settings.signs)
        for root, each in zip(roots, z, strict=True)
    ]
    return (z**2).sum(1) - np.square(left)


def _pvalues(
    settings: Settings, model: LatentModel, units: Ints, total: int, trials: Ints
) -> Floats:
    """The real test of each of these trials."""
    drawn = zip(trials.tolist(), *model.draw(units, settings.seed, trials, total), strict=True)
    tests = (
        score_test(replace(settings, seed=settings.seed + trial), model.design(units, x, level))
        for trial, x, level in drawn
    )
    return np.array([test.pvalue.value for test in tests])
