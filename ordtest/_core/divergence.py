"""Phi-divergences, d(p, q) = sum of q phi(p / q), as in the paper's section 3."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ordtest._common.arrays import Floats
from ordtest._common.checks import check_choice

PAPER_POWERS = (-1.5, -1.0, -0.5, 0.0, 2 / 3, 1.0, 1.5, 2.0, 3.0)
_NAMES = {
    "pearson": 1.0,
    "log-likelihood": 0.0,
    "freeman-tukey": -0.5,
    "hellinger": -0.5,
    "mod-log-likelihood": -1.0,
    "neyman": -2.0,
    "cressie-read": 2 / 3,
}


class Comparison:
    """Two stacks of counts, with the parts that all divergences between them share.

    Cells where `p` is 0 are set to 1 on both sides, where they add nothing; `lost` is
    the sum of `q` over them. No fit is 0 under a positive `p`.
    """

    def __init__(self, p: Floats, q: Floats) -> None:
        empty = p == 0
        self.lost = (q * empty).sum((1, 2))
        self.has_empty = empty.any((1, 2))
        self.p, self.q = p + empty, np.where(empty, 1.0, q)
        excess = self.p - self.q
        self.excess = excess.sum((1, 2))
        # Accurate both for ratios near 1 and for ratios near 0.
        size = np.log1p(np.abs(excess) / np.minimum(self.p, self.q))
        self.log_ratio = np.copysign(size, excess)


@dataclass(frozen=True)
class PowerDivergence:
    """The Cressie-Read divergence with lambda = `power`, as in the paper's section 5.

    phi(x) = (x^(lambda + 1) - x - lambda (x - 1)) / (lambda (lambda + 1)). Its limits at
    lambda = 0 and -1 give the paper's (36) to (39).
    """

    power: float

    @property
    def _at_zero(self) -> float:
        """phi(0), the contribution of an empty cell per unit of q."""
        return 1 / (self.power + 1) if self.power > -1 else math.inf

    @property
    def _at_zero_in_t(self) -> float:
        """What is left of phi(0) when the paper's formula skips the empty cells."""
        return -1.0 if self.power == -1 else 1 / (self.power + 1)

    def _sum(self, cells: Comparison) -> Floats:
        """For each table, the sum of q phi(p / q) over the cells where p is positive."""
        # phi(lambda) of (p, q) is phi(-1 - lambda) of (q, p). Taking the larger
        # parameter leaves one singularity, at 0, which expm1 removes.
        mirrored = self.power < -0.5
        power = -1 - self.power if mirrored else self.power
        sign, weights = (-1, cells.q) if mirrored else (1, cells.p)
        if abs(power) < 1e-30:
            growth, scale = cells.log_ratio, float(sign)
        else:
            with np.errstate(over="ignore"):
                growth, scale = np.expm1(sign * power * cells.log_ratio), power
        total = np.einsum("bij,bij->b", weights, growth) / scale
        return (total - sign * cells.excess) / (power + 1)


class PhiDivergence:
    """A divergence from your own convex function, for ``divergence=``.

    Parameters
    ----------
    phi : callable
        A convex function on the positive numbers, with ``phi(1) = 0`` and a positive
        second derivative at 1. It is fastest if it accepts NumPy arrays. Its scale and
        any multiple of ``x - 1`` do not change the statistics.
    second_derivative : float, optional
        Its second derivative at 1. By default it is found numerically.
    at_zero : float, optional
        Its limit at 0, which may be ``inf``. By default it is found numerically.
    slope_at_infinity : float, optional
        The limit of ``phi(x) / x``. It completes the definition, but enters no
        statistic, because no fit is 0 in a cell that has subjects.

    Attributes
    ----------
    phi : callable
        The function, as given.
    second_derivative, at_zero : float
        As given, or as found numerically.
    slope_at_infinity : float or None
        As given.

    Raises
    ------
    ValueError
        If `phi` is not convex, is not 0 at 1, or has no positive second derivative there.

    Notes
    -----
    The divergence of shares p from shares q is the sum of ``q * phi(p / q)``. It enters
    the statistics T and S, equations (24) and (25) of the paper, whose large-sample null
    distribution is the same for every `phi`. For the Cressie-Read family, pass lambda
    itself as ``divergence=``.

    References
    ----------
    Martín, N., Mata, R. and Pardo, L. (2014). Comparing two treatments in terms
    of the likelihood ratio order. arXiv:1402.6574.

    Examples
    --------
    >>> from ordtest import LROrderTest, PhiDivergence
    >>> triangular = PhiDivergence(lambda x: (x - 1) ** 2 / (x + 1))
    >>> res = LROrderTest(divergence=triangular).fit([[11, 8, 8, 5], [6, 4, 10, 12]])
    >>> round(res.statistic, 3)
    6.095
    """

    def __init__(
        self,
        phi: Callable[[Any], Any],
        second_derivative: float | None = None,
        at_zero: float | None = None,
        slope_at_infinity: float | None = None,
    ) -> None:
        if not callable(phi):
            raise TypeError(f"phi must be a function of one number; got {phi!r}.")
        self.phi = phi
        self.slope_at_infinity = slope_at_infinity
        self._check_shape()
        self._series, self._smooth = self._expand()
        if second_derivative is None:
            second_derivative = 2 * self._series[2]
            if not self._smooth or second_derivative < 1e-9 * np.abs(self._series[:5]).max():
                raise ValueError(
                    "phi needs a positive second derivative at 1, and none was found. "
                    "If it has one, pass it as second_derivative."
                )
        self.second_derivative = float(second_derivative)
        if not 0 < self.second_derivative < math.inf:
            raise ValueError(
                f"second_derivative must be positive and finite; got {second_derivative}."
            )
        self.at_zero = float(self._limit_at_zero() if at_zero is None else at_zero)
        if not self.at_zero > -math.inf:
            raise ValueError(f"at_zero must be a number or inf; got {at_zero}.")

    def __repr__(self) -> str:
        return f"PhiDivergence({getattr(self.phi, '__name__', self.phi)})"

    @property
    def _at_zero(self) -> float:
        """phi(0), after removing phi's tangent at 1 and scaling phi''(1) to 1."""
        return float(self.at_zero + self._series[1]) / self.second_derivative

    @property
    def _at_zero_in_t(self) -> float:
        return self._at_zero if math.isfinite(self.at_zero) else math.nan

    def _sum(self, cells: Comparison) -> Floats:
        """For each table, the sum of q phi(p / q) / phi''(1) where p is positive."""
        # The tangent at 1 sums to 0 over the cells, but its rounding error would not.
        steps = (cells.p - cells.q) / cells.q
        terms = self._evaluate(cells.p / cells.q) - self._series[1] * steps
        if self._smooth:
            # Close to 1, phi's own rounding times a large count would break ties.
            near = np.abs(steps) < 1 / 128
            terms[near] = steps[near] ** 2 * Polynomial(self._series[2:])(steps[near])
        return (cells.q * terms).sum((1, 2)) / self.second_derivative

    def _evaluate(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                return np.asarray(self.phi(x), dtype=float).reshape(x.shape)
            except (TypeError, ValueError):
                return np.vectorize(self.phi, otypes=[float])(x)

    def _check_shape(self) -> None:
        """Raise unless phi is finite and convex on a grid from 1/64 to 64, and 0 at 1."""
        grid = 2.0 ** (np.arange(-24, 25) / 4)
        values = self._evaluate(grid)
        slopes = np.diff(values) / np.diff(grid)
        noise = 1e-9 * np.abs(slopes[1:])
        if not (np.isfinite(values).all() and (np.diff(slopes) >= -noise).all()):
            raise ValueError("phi must be finite and convex on the positive numbers.")
        if abs(values[24]) > 1e-12 * np.abs(values[20:29]).max():
            raise ValueError(f"phi(1) must be 0; subtract {values[24]:g} from phi.")

    def _expand(self) -> tuple[Floats, bool]:
        """Coefficients of phi(1 + d) in powers of d, and whether phi is that smooth."""
        steps = np.arange(-16, 17) / 512
        values = self._evaluate(1 + steps)
        series = Polynomial.fit(steps, values, 9).convert()
        smooth = np.abs(series(steps) - values).max() <= 1e-10 * np.abs(values).max()
        return np.pad(series.coef, (0, 10 - len(series.coef))), bool(smooth)

    def _limit_at_zero(self) -> float:
        """phi(0) if it is defined; else its value near 0 if that has settled; else inf."""

        def value(x: float) -> float:
            try:
                # Old NumPy warns if a function of scalars gets an array of one.
                return float(self._evaluate(np.array([x, 1.0]))[0])
            except (ArithmeticError, ValueError):
                return math.nan

        if not math.isnan(limit := value(0.0)):
            return limit
        settled = math.isclose(value(1e-150), value(1e-300), abs_tol=1e-9)
        return value(1e-300) if settled else math.inf


Divergence = PowerDivergence | PhiDivergence
KULLBACK = PowerDivergence(0.0)


def as_divergence(value: Any) -> Divergence:
    """Interpret a `divergence` argument."""
    if isinstance(value, PhiDivergence):
        return value
    if isinstance(value, str):
        return PowerDivergence(_NAMES[check_choice("A named divergence", value, _NAMES)])
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(
            f"divergence must be a real number, a name or PhiDivergence(phi); got {value!r}."
        )
    if not math.isfinite(value):
        raise ValueError(f"divergence must be finite; got {value}.")
    return PowerDivergence(float(value) + 0.0)


def as_divergences(values: Any) -> list[Divergence]:
    """Interpret a `divergences` argument: one, several, or None for the paper's nine."""
    if values is None:
        values = PAPER_POWERS
    elif isinstance(values, str) or not np.iterable(values):
        values = [values]
    if not (divergences := [as_divergence(value) for value in values]):
        raise ValueError("divergences is empty; give at least one, or None.")
    return divergences


def divergence_label(divergence: Divergence) -> float | str:
    """How a divergence appears in a table: its lambda, or its function's name."""
    return divergence.power if isinstance(divergence, PowerDivergence) else repr(divergence)


def distance(divergence: Divergence, cells: Comparison, in_t: bool = False) -> Floats:
    """2n d(p, q) / phi''(1) for each table; `in_t` applies T's rule for empty cells."""
    at_zero = divergence._at_zero_in_t if in_t else divergence._at_zero
    total = divergence._sum(cells)
    if math.isnan(at_zero):
        total[cells.has_empty] = math.nan
    elif math.isinf(at_zero):
        total[cells.lost > 0] = math.inf
    else:
        total += at_zero * cells.lost
    return 2 * total if in_t else 2 * np.maximum(total, 0)


def infinite_at_zero(divergence: Divergence) -> bool:
    """Whether an empty cell makes the divergence infinite."""
    return math.isinf(divergence._at_zero)
