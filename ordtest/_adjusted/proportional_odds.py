"""The proportional odds model on a design, and the rank residuals that it leaves.

The model is logit P(level <= j) = threshold_j - columns @ slopes - the stratum's effect
(McCullagh, 1980). statsmodels' OrderedModel takes neither counts nor weights, needs a dummy
for each stratum, and differentiates numerically, so Newton's method is written out here.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ordtest._adjusted.design import Design
from ordtest._common.arrays import Floats

# A penalty that moves no estimate visibly, but keeps every one finite under separation.
_RIDGE = 1e-11
# Strata of fewer subjects have their effects shrunk, as by a normal prior of this precision.
_LARGE_STRATUM = 20
_SHRINKAGE = 0.5
_MAX_STEPS = 200
_LONGEST_STEP = 5.0
# The squared length of a Newton step, in standard errors, after which one more is enough.
_CONVERGED = 1e-9


class Fit(NamedTuple):
    """The model at one value of its parameters."""

    parameters: Floats
    """The thresholds, then the slopes, then the strata's effects."""
    loglik: float
    earlier: Floats
    later: Floats
    """For each row, the fitted chance of an earlier level than its own, and of a later."""
    converged: bool = False


class ProportionalOdds:
    """The likelihood of a design's levels, given its strata and some standardised columns."""

    def __init__(
        self, design: Design, columns: Floats, shrinkage: Floats | None = None
    ) -> None:
        totals = np.bincount(design.level, design.mass)
        self._level = (totals > 0).cumsum()[design.level] - 1
        self._totals = totals[totals > 0]
        self._design, self._columns = design, columns
        self._cuts = len(self._totals) - 1
        self._dense = self._cuts + columns.shape[1]
        if shrinkage is None or not shrinkage.any():
            # The thresholds can make up any common shift, so one stratum is held at 0.
            sizes = design.sizes.sum(1)
            shrinkage = np.where(np.arange(design.strata) == sizes.argmax(), sizes, 0)
        self._penalty = np.concatenate(
            [np.zeros(self._cuts), np.full(columns.shape[1], _RIDGE), shrinkage + _RIDGE]
        )

    def fit(self, offset: Floats | float = 0.0) -> Fit:
        """Maximise the likelihood, with `offset` added to each row's linear predictor."""
        below, above = self._totals.cumsum()[:-1], self._totals[:0:-1].cumsum()[::-1]
        start = np.zeros(len(self._penalty))
        start[: self._cuts] = np.log(below / above)
        mass = self._design.mass
        offset = offset - (mass * offset).sum() / mass.sum()
        fit = self._at(start, offset)
        for _ in range(_MAX_STEPS):
            gradient = self._gradient(fit)
            try:
                step = self._solve(fit, gradient)
            except np.linalg.LinAlgError:
                break
            is_last = abs(gradient @ step) < _CONVERGED
            fit = self._advance(fit, step, offset)
            if is_last:
                return fit._replace(converged=True)
        return fit

    def last_slope(self, fit: Fit) -> tuple[float, float, Floats]:
        """The last column's slope, its model-based variance, and each row's influence on it."""
        last = self._dense - 1
        direction = self._solve(fit, (np.arange(len(self._penalty)) == last).astype(float))
        moves, shifts = np.pad(direction[: self._cuts], 1), self._predictor(direction)
        influences = (
            fit.later * (moves[1:][self._level] - shifts)
            - fit.earlier * (moves[:-1][self._level] - shifts)
            + (self._widening(fit) * np.diff(moves))[self._level]
        )
        return fit.parameters[last], direction[last], self._design.mass * influences

    def _predictor(self, parameters: Floats) -> Floats:
        slopes, effects = parameters[self._cuts : self._dense], parameters[self._dense :]
        return self._columns @ slopes + effects[self._design.stratum]

    def _edges(self, parameters: Floats) -> Floats:
        return np.concatenate([[-math.inf], parameters[: self._cuts], [math.inf]])

    def _at(self, parameters: Floats, offset: Floats | float) -> Fit:
        """A level's chance is (1 - earlier)(1 - later)(1 - exp(-width)): nothing cancels."""
        edges, predictor = self._edges(parameters), self._predictor(parameters) + offset
        logits = edges[:-1][self._level] - predictor, predictor - edges[1:][self._level]
        loglik = self._totals @ np.log(-np.expm1(-np.diff(edges)))
        loglik -= self._penalty @ parameters**2 / 2
        for each in logits:
            loglik -= self._design.mass @ (np.maximum(each, 0) + np.log1p(np.exp(-abs(each))))
        return Fit(parameters, float(loglik), expit(logits[0]), expit(logits[1]))

    def _advance(self, fit: Fit, step: Floats, offset: Floats | float) -> Fit:
        """As much of the step as raises the likelihood and keeps the thresholds in order."""
        closing = -np.diff(step[: self._cuts]) / np.diff(fit.parameters[: self._cuts])
        longest = _LONGEST_STEP + np.abs(fit.parameters).max()
        step = step / max(1, np.abs(step).max() / longest, closing.max(initial=0) / 0.9)
        while np.abs(step).max() > 1e-14:
            trial = self._at(fit.parameters + step, offset)
            if trial.loglik >= fit.loglik - 1e-13 * abs(fit.loglik):
                return trial
            step = step / 2
        return fit

    def _widening(self, fit: Fit) -> Floats:
        """For each level, the derivative of log(1 - exp(-width))."""
        widths = np.diff(self._edges(fit.parameters))
        return np.exp(-widths) / -np.expm1(-widths)

    def _by_cut(self, earlier: Floats, later: Floats) -> Floats:
        """For each cut, the sum of `earlier` just above it and of `later` just below it."""
        above, below = np.bincount(self._level, earlier), np.bincount(self._level, later)
        return np.asarray(above[1:] + below[:-1], float)

    def _gradient(self, fit: Fit) -> Floats:
        earlier, later = self._design.mass * fit.earlier, self._design.mass * fit.later
        residuals = earlier - later
        parts = [
            self._by_cut(-earlier, later) - np.diff(self._totals * self._widening(fit)),
            residuals @ self._columns,
            np.bincount(self._design.stratum, residuals),
        ]
        return np.concatenate(parts) - self._penalty * fit.parameters

    def _solve(self, fit: Fit, vector: Floats) -> Floats:
        """The inverse information times `vector`, by eliminating the strata first."""
        dense, cross, diagonal = self._information(fit)
        head, tail = vector[: self._dense], vector[self._dense :] / diagonal
        scaled = cross / diagonal
        found = np.linalg.solve(dense - scaled @ cross.T, head - cross @ tail)
        return np.concatenate([found, tail - found @ scaled])

    def _information(self, fit: Fit) -> tuple[Floats, Floats, Floats]:
        """Its blocks: of thresholds and slopes, of those with the strata, and of the strata."""
        design, cuts = self._design, np.arange(self._cuts)
        earlier, later = (design.mass * each * (1 - each) for each in (fit.earlier, fit.later))
        both, widening = earlier + later, self._widening(fit)
        links = self._totals * widening * (1 + widening)
        dense = np.diag(self._penalty[: self._dense])
        # The link across a very narrow level must not round the rest away and leave a 0.
        dense[cuts, cuts] = (links[:-1] + links[1:]) * (1 + 1e-15) + 1e-12
        dense[cuts, cuts] += self._by_cut(earlier, later)
        dense[cuts[1:], cuts[:-1]] = dense[cuts[:-1], cuts[1:]] = -links[1:-1]
        cross = np.empty((self._dense, design.strata))
        cells, size = self._level * design.strata + design.stratum, self._cuts * design.strata
        by_cell = np.bincount(cells, earlier, size + design.strata)[design.strata :]
        by_cell += np.bincount(cells, later, size)[:size]
        cross[cuts] = -by_cell.reshape(-1, design.strata)
        for j, column in enumerate(self._columns.T, self._cuts):
            dense[j, cuts] = dense[cuts, j] = -self._by_cut(earlier * column, later * column)
            weighted = both * column
            dense[j, self._cuts :] += weighted @ self._columns
            cross[j] = np.bincount(design.stratum, weighted)
        return dense, cross, np.bincount(design.stratum, both) + self._penalty[self._dense :]


def standardised_covariates(design: Design) -> Floats:
    """Uncorrelated columns of variance 1 that span what the covariates add to the strata."""
    return design.covariate_space.basis * math.sqrt(design.mass.sum())


def rank_residuals(design: Design) -> Floats:
    """Each row's fitted P(an earlier level) - P(a later one), after Li and Shepherd (2012).

    The fit never sees the groups, so a test of these residuals is valid even if the model is
    wrong or the fit stops short. With one stratum and no covariate they are twice the centred
    mid-ranks over n.
    """
    is_small = np.bincount(design.stratum, design.count) < _LARGE_STRATUM
    model = ProportionalOdds(design, standardised_covariates(design), _SHRINKAGE * is_small)
    fit = model.fit()
    return fit.earlier - fit.later
