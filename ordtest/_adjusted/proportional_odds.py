"""The proportional odds model on a design, and the rank residuals that it leaves.

The model is logit P(level <= j) = threshold_j - columns @ slopes - the stratum's effect
(McCullagh, 1980). statsmodels' OrderedModel takes neither counts nor weights, needs a dummy
for each stratum, and differentiates numerically, so Newton's method is written out here.

A row of the design is one or more like subjects, and its mass is its count times any sampling
weight. A cut lies between two neighbouring levels, and has a threshold. A level's width is the
distance between its two thresholds, which is infinite at either end of the scale.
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
# No step changes a parameter by more than this plus the largest parameter's magnitude.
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
    """The likelihood of a design's levels, given its strata and some standardised columns.

    `columns` has shape (rows, slopes). `shrinkage` has, for each stratum, the precision of a
    normal prior on its effect. Empty levels are left out.
    """

    def __init__(
        self, design: Design, columns: Floats, shrinkage: Floats | None = None
    ) -> None:
        totals = np.bincount(design.level, design.mass)
        self._level = (totals > 0).cumsum()[design.level] - 1
        self._totals = totals[totals > 0]
        self._design, self._columns = design, columns
        self._cuts = len(self._totals) - 1
        # The number of thresholds and slopes, whose block of the information is dense.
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
        """The last column's slope, its model-based variance, and each row's influence on it.

        Summed within independent units, the influences give the sandwich variance.
        """
        last = self._dense - 1
        direction = self._solve(fit, (np.arange(len(self._penalty)) == last).astype(float))
        # A row's influence is its score times `direction`, the inverse information's column.
        moves, shifts = np.pad(direction[: self._cuts], 1), self._predictor(direction)
        influences = (
            fit.later * (moves[1:][self._level] - shifts)
            - fit.earlier * (moves[:-1][self._level] - shifts)
            + (self._widening(fit) * np.diff(moves))[self._level]
        )
        return fit.parameters[last], direction[last], self._design.mass * influences

    def _predictor(self, parameters: Floats) -> Floats:
        """Each row's linear predictor: columns @ slopes, plus its stratum's effect."""
        slopes, effects = parameters[self._cuts : self._dense], parameters[self._dense :]
        return self._columns @ slopes + effects[self._design.stratum]

    def _edges(self, parameters: Floats) -> Floats:
        """The thresholds with -inf and inf, so that level j lies between edges j and j + 1."""
        return np.concatenate([[-math.inf], parameters[: self._cuts], [math.inf]])

    def _at(self, parameters: Floats, offset: Floats | float) -> Fit:
        """The penalised log-likelihood and the fitted probabilities at these parameters.

        A level's probability is written as (1 - earlier)(1 - later)(1 - exp(-width)), which is
        accurate where a difference of two cumulative probabilities would cancel.
        """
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
        """For each level, the derivative of log(1 - exp(-width)) with respect to its width."""
        widths = np.diff(self._edges(fit.parameters))
        return np.exp(-widths) / -np.expm1(-widths)

    def _by_cut(self, earlier: Floats, later: Floats) -> Floats:
        """For each cut, sum `earlier` over the level just above it and `later` just below it.

        Both have a value for each row. Only those two levels' rows depend on the cut's
        threshold.
        """
        above, below = np.bincount(self._level, earlier), np.bincount(self._level, later)
        return np.asarray(above[1:] + below[:-1], float)

    def _gradient(self, fit: Fit) -> Floats:
        """The gradient of the penalised log-likelihood, in the order of `Fit.parameters`."""
        earlier, later = self._design.mass * fit.earlier, self._design.mass * fit.later
        residuals = earlier - later
        parts = [
            self._by_cut(-earlier, later) - np.diff(self._totals * self._widening(fit)),
            residuals @ self._columns,
            np.bincount(self._design.stratum, residuals),
        ]
        return np.concatenate(parts) - self._penalty * fit.parameters

    def _solve(self, fit: Fit, vector: Floats) -> Floats:
        """The inverse of the information matrix times `vector`.

        The strata's block is diagonal, so they are eliminated first (a Schur complement), and
        the cost is linear in their number.
        """
        dense, cross, diagonal = self._information(fit)
        head, tail = vector[: self._dense], vector[self._dense :] / diagonal
        scaled = cross / diagonal
        found = np.linalg.solve(dense - scaled @ cross.T, head - cross @ tail)
        return np.concatenate([found, tail - found @ scaled])

    def _information(self, fit: Fit) -> tuple[Floats, Floats, Floats]:
        """The observed information, with the penalty, in three blocks.

        For m thresholds and slopes, they are: those with each other, of shape (m, m); those
        with the strata, of shape (m, strata); and the diagonal for the strata.
        """
        design, cuts = self._design, np.arange(self._cuts)
        earlier, later = (design.mass * each * (1 - each) for each in (fit.earlier, fit.later))
        both, widening = earlier + later, self._widening(fit)
        # Each level's width ties its two thresholds together with this curvature.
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
