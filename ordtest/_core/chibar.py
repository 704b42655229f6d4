"""The chi-bar-squared distribution, and that of a sum of independent ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtr

from ordtest._common.arrays import Floats
from ordtest._common.checks import MAX_LEVELS, MAX_ODDS_RATIOS, check_draws, draw_seed
from ordtest._core.integrated_weights import integrated_weights
from ordtest._core.paper import (
    MAX_CLOSED_FORM,
    chibar_weights,
    closed_form_weights,
    component_tails,
    mixture_pvalues,
)
from ordtest._core.quantiles import mixture_isf
from ordtest._core.simulated_weights import (
    Sampler,
    isotonic_sampler,
    orthant_sampler,
    simulate_weights,
)
from ordtest._core.tuning import MAX_INTEGRATED, MAX_RECURSION_LEVELS

_LEAST_N_SIM = 1000
_NEGLIGIBLE = 1e-305


class ChiBarSquared:
    """A mixture of chi-squared distributions with 0, 1, 2, ... degrees of freedom.

    It has an atom at 0. `sf` is the strict tail, as in `scipy.stats`; `pvalue`
    includes the atom, so a statistic of 0 has a p-value of 1.

    Parameters
    ----------
    weights : array_like
        Mixing probabilities, from 0 degrees of freedom upwards. Rounded weights that
        sum to within 0.001 of 1 are rescaled.

    Attributes
    ----------
    weights : numpy.ndarray
        The mixing probabilities. The paper counts from the other end: with k + 1 of
        them, its ``w[j]`` is ``weights[k - j]``.
    weights_se : numpy.ndarray
        Their standard errors, which are 0 unless they were simulated.

    See Also
    --------
    ChiBarSquared.simple_order : The weights for two groups, from the column totals.
    ChiBarSquared.from_cov : The weights for any covariance matrix.

    Notes
    -----
    This is the large-sample null distribution of the statistics S and T (Theorem 2 of
    Martín et al.), and of likelihood ratio tests against linear inequalities in general.
    The methods take a number and return a float, or take an array and keep its shape.

    References
    ----------
    Martín, N., Mata, R. and Pardo, L. (2014). Comparing two treatments in terms
    of the likelihood ratio order. arXiv:1402.6574.

    Silvapulle, M. J. and Sen, P. K. (2005). Constrained Statistical Inference.
    Wiley.

    Examples
    --------
    >>> from ordtest import ChiBarSquared
    >>> round(ChiBarSquared([0.5, 0.5]).isf(0.05), 4)
    2.7055
    >>> round(ChiBarSquared.simple_order([17, 12, 18, 17]).sf(6.0323), 4)
    0.0225
    """

    def __init__(self, weights: ArrayLike) -> None:
        values = _finite_array("weights", weights, 1)
        if (values < 0).any() or abs(values.sum() - 1) > 1e-3:
            raise ValueError(
                "weights must be non-negative and sum to 1; their sum is "
                f"{values.sum():.6g} and the least is {values.min():.6g}."
            )
        self._weights = values / values.sum()
        self._errors: Floats = np.zeros((0, len(values)))

    @classmethod
    def simple_order(cls, totals: ArrayLike) -> ChiBarSquared:
        """The null distribution for equal means against rising ones.

        Parameters
        ----------
        totals : array_like
            The sample size (or precision) of each level: for a two-group table, its
            column totals. Up to 100 levels the weights are within 1e-10; from there to
            1,000 they are simulated from a fixed seed.

        Returns
        -------
        ChiBarSquared
            With one weight for each level.

        References
        ----------
        Martín, Mata and Pardo (2014), arXiv:1402.6574, equations (30) to (33).

        Examples
        --------
        >>> from ordtest import ChiBarSquared
        >>> ChiBarSquared.simple_order([10, 10, 10]).weights.round(4)
        array([0.3333, 0.5   , 0.1667])
        """
        sizes = _finite_array("totals", totals, 1)
        if (sizes <= 0).any():
            raise ValueError("totals must be positive; leave out the empty levels.")
        if len(sizes) > MAX_LEVELS or sizes.max() > 1e13 * sizes.min():
            raise ValueError(
                f"totals are limited to {MAX_LEVELS:,} levels, within a factor of 1e13 "
                "of each other. Merge neighbouring levels."
            )
        if len(sizes) <= MAX_RECURSION_LEVELS:
            return from_weights(chibar_weights(sizes[None])[0])
        return simulated(isotonic_sampler(sizes), len(sizes) - 1)

    @classmethod
    def from_cov(
        cls, cov: ArrayLike, *, n_sim: int | None = None, rng: Any = 0
    ) -> ChiBarSquared:
        """The null distribution for any test of theta = 0 against theta >= 0.

        Parameters
        ----------
        cov : array_like of shape (k, k)
            The covariance of the unrestricted estimate of theta, with k at most 200.
            Up to k = 3 the weights have closed forms, and up to k = 10 they are integrated
            to about 1e-10. Beyond that, or if `cov` is nearly singular, they are simulated.
        n_sim : int, optional
            The number of draws, at least 1,000. By default, enough for `pvalue_se` to
            be under 1% of a p-value near 0.05. Giving it asks for simulation in place of
            integration.
        rng : int, numpy.random.Generator or None, default 0
            The default is a fixed seed, so that one covariance gives one answer. Any
            other value asks for simulation in place of integration.

        Returns
        -------
        ChiBarSquared
            With k + 1 weights, and their standard errors if they were simulated.

        References
        ----------
        Silvapulle and Sen (2005), Constrained Statistical Inference, chapter 3.

        Examples
        --------
        >>> from ordtest import ChiBarSquared
        >>> ChiBarSquared.from_cov([[1, 0], [0, 4]]).weights
        array([0.25, 0.5 , 0.25])
        """
        if n_sim is not None and (n_sim := check_draws("n_sim", n_sim)) < _LEAST_N_SIM:
            raise ValueError(f"n_sim must be at least {_LEAST_N_SIM:,}; got {n_sim}.")
        correlation = _checked_correlation(cov)
        k = len(correlation)
        try:
            root = np.linalg.inv(np.linalg.cholesky(correlation))
        except np.linalg.LinAlgError:
            root = np.full((k, k), np.inf)
        if np.abs(root).max() > 1e7:
            raise ValueError(
                "cov must be positive definite. Remove any constraint that is a "
                "combination of the others."
            )
        inverse = _correlation(root.T @ root)
        if k <= MAX_CLOSED_FORM:
            i, j = np.triu_indices(k, 1)
            return from_weights(
                closed_form_weights(k, correlation[None, i, j], inverse[None, i, j])[0]
            )
        asks_for_draws = n_sim is not None or not (isinstance(rng, Integral) and rng == 0)
        if k <= MAX_INTEGRATED and not asks_for_draws:
            weights = integrated_weights(correlation, inverse)
            if weights is not None:
                return from_weights(weights)
        return simulated(orthant_sampler(root), k, rng, n_sim)

    @property
    def weights(self) -> Floats:
        """The mixing probabilities, from 0 degrees of freedom upwards."""
        return self._weights.copy()

    @property
    def weights_se(self) -> Floats:
        """Their standard errors: 0 unless they were simulated."""
        return np.linalg.norm(self._errors, axis=0)

    def pvalue(self, x: ArrayLike) -> Any:
        """P(X >= x): the p-value of the statistic `x`."""
        return _apply(lambda x: mixture_pvalues(x, self._weights), x)

    def pvalue_se(self, x: ArrayLike) -> Any:
        """The standard error that simulated weights give to `pvalue`."""

        def error(x: Floats) -> Floats:
            if not len(self._errors):
                return np.zeros(len(x))
            tails = component_tails(x, len(self._weights) - 1)
            return np.hypot.reduce(tails @ self._errors.T, axis=1) * (x > 0)

        return _apply(error, x)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), accurate far into the tail."""
        beyond_atom = self._weights[1:].sum()
        return _apply(lambda x: np.where(x == 0, beyond_atom, self.pvalue(x)), x)

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""

        def below(x: Floats) -> Floats:
            parts = chdtr(self._df[1:], np.maximum(x, 0)[:, None]) @ self._weights[1:]
            return np.minimum(self._weights[0] + parts, 1) * (x >= 0)

        return _apply(below, x)

    def isf(self, q: ArrayLike) -> Any:
        """The least x >= 0 with ``sf(x) <= q``: the critical value at level `q`."""

        def inverse(q: Floats) -> Floats:
            if ((q < 0) | (q > 1)).any():
                raise ValueError("q must lie between 0 and 1.")
            weights = np.broadcast_to(self._weights, (len(q), len(self._weights)))
            roots = mixture_isf(np.where(q > 0, q, 1), weights)
            roots[(q == 0) & (self._weights[0] < 1)] = np.inf
            return np.where(np.isnan(q), np.nan, roots)

        return _apply(inverse, q)

    def ppf(self, q: ArrayLike) -> Any:
        """The least x >= 0 with ``cdf(x) >= q``."""
        return self.isf(1 - np.asarray(q, dtype=float))

    def rvs(self, size: Any = None, rng: Any = None, *, random_state: Any = None) -> Any:
        """Random values. `random_state` is scipy's older name for `rng`."""
        generator = np.random.default_rng(random_state if rng is None else rng)
        return 2 * generator.gamma(generator.choice(self._df, size, p=self._weights) / 2)

    def mean(self) -> float:
        """The mean."""
        return float(self._weights @ self._df)

    def var(self) -> float:
        """The variance."""
        return float(self._weights @ (self._df - self.mean()) ** 2 + 2 * self.mean())

    def __repr__(self) -> str:
        return f"ChiBarSquared({np.array2string(self._weights, precision=4, separator=', ')})"

    @property
    def _df(self) -> Floats:
        return np.arange(len(self._weights), dtype=float)


def from_weights(weights: Floats, errors: Floats | None = None) -> ChiBarSquared:
    """Wrap weights that are known to be valid, with their errors if simulated."""
    distribution = ChiBarSquared.__new__(ChiBarSquared)
    distribution._weights = weights
    distribution._errors = np.zeros((0, len(weights))) if errors is None else errors
    return distribution


def simulated(sample: Sampler, k: int, rng: Any = 0, n_sim: int | None = None) -> ChiBarSquared:
    """The distribution whose degrees of freedom `sample` draws."""
    return from_weights(*simulate_weights(sample, k, draw_seed(rng), n_sim))


def polar(distribution: ChiBarSquared) -> ChiBarSquared:
    """The order test's distribution: weight d goes with k - d degrees of freedom."""
    return from_weights(distribution._weights[::-1], distribution._errors[:, ::-1])


def _apply(function: Callable[[Floats], Floats], x: ArrayLike) -> Any:
    """Apply a function of vectors to any shape; a scalar gives a float."""
    values = np.asarray(x, dtype=float)
    result = function(values.ravel()).reshape(values.shape)
    return result if values.ndim else float(result)


def _finite_array(name: str, values: ArrayLike, ndim: int) -> Floats:
    array = np.array(values, dtype=float)
    if array.ndim != ndim or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a non-empty {ndim}-D array of finite numbers.")
    return array


def _checked_correlation(cov: ArrayLike) -> Floats:
    matrix = _finite_array("cov", np.atleast_2d(cov), 2)
    if len(matrix) > MAX_ODDS_RATIOS:
        raise ValueError(
            f"cov has {len(matrix)} rows and the limit is {MAX_ODDS_RATIOS}. "
            "Test fewer constraints."
        )
    if len(matrix) != matrix.shape[1] or (np.diag(matrix) <= 0).any():
        raise ValueError("cov must be square and positive definite.")
    correlation = _correlation(matrix)
    if not np.allclose(correlation, correlation.T, atol=1e-8):
        raise ValueError("cov must be symmetric.")
    return correlation


def _correlation(matrix: Floats) -> Floats:
    scale = np.sqrt(np.diag(matrix))
    return matrix / scale / scale[:, None]


class _Part(NamedTuple):
    """The weights from `least` degrees of freedom on, and their errors by batch."""

    least: int
    weights: Floats
    errors: Floats


def sum_of(distributions: Sequence[ChiBarSquared]) -> ChiBarSquared:
    """The distribution of a sum of independent variables, whose weights are a convolution.

    Merging them in pairs, and dropping negligible weights, keeps the work nearly linear.
    """
    parts = [_Part(0, each._weights, each._errors) for each in distributions]
    if not parts:
        return from_weights(np.ones(1))
    k = sum(len(part.weights) - 1 for part in parts)
    while len(parts) > 1:
        merged = list(map(_convolve, parts[::2], parts[1::2]))
        parts = merged + parts[2 * len(merged) :]
    least, weights, errors = parts[0]
    padding = (least, k + 1 - least - len(weights))
    return from_weights(np.pad(weights, padding), np.pad(errors, [(0, 0), padding]))


def _convolve(first: _Part, second: _Part) -> _Part:
    weights = np.convolve(first.weights, second.weights)
    # All simulations share a seed, so their errors add batch by batch.
    errors = np.zeros((max(len(first.errors), len(second.errors)), len(weights)))
    for own, other in ((first, second), (second, first)):
        for batch, error in enumerate(own.errors):
            errors[batch] += np.convolve(error, other.weights)
    used = np.flatnonzero((weights > _NEGLIGIBLE) | (np.abs(errors) > _NEGLIGIBLE).any(0))
    kept = slice(used[0], used[-1] + 1)
    return _Part(first.least + second.least + int(used[0]), weights[kept], errors[:, kept])
