"""Wilcoxon's exact null distribution, as a convolution over the columns by Fourier transform.

Under the null, the second row's counts are independent binomials, conditioned on their total.
So we need the joint distribution of that total and of the sum of scores, where a column's
score is its doubled mid-rank. The transform has two arguments: a frequency for the sum, and an
angle for the total.

The binomials are first tilted exponentially, so that the observed sum is their mean. The
transform's rounding error is then relative to the tail, however small that is.
"""

from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ordtest._common.arrays import Floats, Ints, chunk_length, slices
from ordtest._core.exact.masses import bernstein_radius, binomial_mass
from ordtest._core.tuning import LONGEST_TRANSFORM, NEGLIGIBLE_SUM
from ordtest._core.wilcoxon import rank_scores


class RankSumTail:
    """P(sum of the second row's scores >= bound), for rising whole-number scores.

    `totals` and `scores` have a value for each column, and `second` is the second row's total.
    """

    def __init__(self, totals: Floats, second: int, scores: Floats, bound: float) -> None:
        self._totals, self._second = totals, second
        self._rate = second / totals.sum()
        # The sums lie on a lattice: count from the lowest score, in its steps.
        steps = (scores - scores[0]).astype(np.int64)
        unit = int(np.gcd.reduce(steps))
        self._scores = steps // unit
        self._bound = -((second * int(scores[0]) - int(bound)) // unit)
        self._least, self._most = (
            self._greedy_sum(self._scores[::way], totals[::way]) for way in (1, -1)
        )

    def _greedy_sum(self, scores: Ints, totals: Floats) -> int:
        """The sum of scores if the second row fills the columns in the order given."""
        taken = np.diff(np.minimum(totals.cumsum(), self._second), prepend=0)
        return sum(int(count) * int(score) for count, score in zip(taken, scores, strict=True))

    def work(self, budget: float) -> float:
        """The work of `probability`; infinite as soon as it must exceed `budget`."""
        if not self._least < self._bound <= self._most:
            return 0.0
        if self._most > 2**50 or self._span[0] > min(LONGEST_TRANSFORM, budget / 3):
            return np.inf
        length, angles = self._span
        return 3.0 * length + 1.5 * len(self._frequencies) * angles * len(self._totals)

    def probability(self) -> float:
        """The tail probability under the null."""
        from scipy.fft import irfft

        if not self._least < self._bound <= self._most:
            return float(self._bound <= self._least)
        length, angles = self._span
        shifts, slope = self._tilt
        rates = expit(logit(self._rate) + shifts)
        turns = np.exp(2j * np.pi * np.arange(angles) / angles)
        back = np.exp(-2j * np.pi * (np.arange(angles) * self._second % angles) / angles)
        transform = np.zeros(length // 2 + 1, complex)
        for part in slices(len(self._frequencies), chunk_length(angles)):
            frequencies = self._frequencies[part]
            product = np.ones((len(frequencies), angles), complex)
            for total, score, rate in zip(self._totals, self._scores, rates, strict=True):
                phases = np.exp(
                    -2j * np.pi * (frequencies * (score % length) % length) / length
                )
                product *= _power(1 - rate + np.outer(rate * phases, turns), int(total))
            # Averaging over the angles picks out the observed total of the second row.
            transform[frequencies] = np.einsum("fa,a->f", product, back) / angles
        steps = np.arange(min(self._most - self._bound, self._reach) + 1)
        tilted = irfft(transform, length)[(self._bound % length + steps) % length]
        tail = np.einsum("i,i", tilted, np.exp(-slope * steps))
        # Undo the tilt, and then condition on the second row's total.
        log_scale = self._totals @ np.logaddexp(
            np.log1p(-self._rate), np.log(self._rate) + shifts
        )
        log_scale -= self._second * shifts[0] + slope * self._bound
        chance = binomial_mass(self._second, self._totals.sum(), self._rate)
        return float(tail * np.exp(log_scale) / chance)

    @cached_property
    def _tilt(self) -> tuple[Floats, float]:
        """The tilt: each column's shift in log odds, and the shift per unit of score.

        Under it, the second row's expected total is the observed one, and its expected sum of
        scores is near the bound. A bound below the null mean needs no tilt.
        """
        from scipy.optimize import brentq

        base, spread = logit(self._rate), self._scores - self._scores[-1] / 2

        def shifts(slope: float) -> Floats:
            def surplus(level: float) -> float:
                rates = expit(base + level + slope * spread)
                return float(self._totals @ rates - self._second)

            limit = slope * self._scores[-1] + 1
            return brentq(surplus, -limit, limit, xtol=1e-8) + slope * spread

        def gap(slope: float) -> float:
            # Half a step short of the bound, so that the largest sum has a finite tilt.
            counts = self._totals * expit(base + shifts(slope))
            mean = counts @ self._scores / counts.sum() * self._second
            return float(mean - self._bound + 0.5)

        slope = 0.0
        if gap(0.0) < 0:
            high = 1 / self._scores[-1]
            while gap(high) < 0 and high < 100:
                high *= 4
            slope = brentq(gap, 0, high, rtol=1e-6, xtol=1e-300) if gap(high) > 0 else high
        return shifts(slope), slope

    @cached_property
    def _variances(self) -> Floats:
        """The variance of each column's tilted binomial."""
        odds = logit(self._rate) + self._tilt[0]
        return self._totals * expit(odds) * expit(-odds)

    @cached_property
    def _reach(self) -> int:
        """The distance from the bound beyond which the tilted sum has negligible mass."""
        mean = self._totals * expit(logit(self._rate) + self._tilt[0]) @ self._scores
        centred = self._scores - self._variances @ self._scores / self._variances.sum()
        radius = bernstein_radius(
            self._variances @ centred**2, np.abs(centred).max(), NEGLIGIBLE_SUM
        )
        return int(radius + abs(mean - self._bound)) + 2

    @cached_property
    def _span(self) -> tuple[int, int]:
        """The numbers of frequencies and of angles that make aliasing negligible."""
        from scipy.fft import next_fast_len

        sums = min(self._most - self._least, 2 * self._reach) + 1
        sizes = min(
            float(bernstein_radius(self._variances.sum(), 1, NEGLIGIBLE_SUM)),
            max(self._second, self._totals.sum() - self._second),
        )
        return next_fast_len(sums, real=True), int(sizes) + 2

    @cached_property
    def _frequencies(self) -> Ints:
        """The frequencies at which the transform is not negligible for some angle."""
        from scipy.fft import rfft

        length = self._span[0]
        spikes = np.bincount(self._scores % length, self._variances, length)
        return np.flatnonzero(self._variances.sum() - np.abs(rfft(spikes)) < NEGLIGIBLE_SUM)


def rank_sum_tails(table: Floats, sign: int) -> list[RankSumTail]:
    """The tails whose probabilities add up to Wilcoxon's p-value; both for a sign of 0."""
    totals, second = table.sum(0), int(table[1].sum())
    scores = rank_scores(totals[None])[0]
    observed = sum(int(n) * int(score) for n, score in zip(table[1], scores, strict=True))
    upper, lower = (observed, -observed) if sign else (abs(observed), abs(observed))
    tails = []
    if sign <= 0:
        tails.append(RankSumTail(totals[::-1], second, -scores[::-1], lower))
    if sign >= 0:
        tails.append(RankSumTail(totals, second, scores, upper))
    return tails


def _power(base: np.ndarray, exponent: int) -> np.ndarray:
    """Repeated squaring, which is much faster than NumPy's complex power."""
    result = base.copy()
    for bit in bin(exponent)[3:]:
        result *= result
        if bit == "1":
            result *= base
    return result
