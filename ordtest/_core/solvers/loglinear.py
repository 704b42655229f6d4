"""The saturated log-linear model, with the last row and column as the reference."""

from typing import Any

import numpy as np
from scipy.special import gammaln, ndtri, xlogy

from ordtest._common.arrays import Floats
from ordtest._common.errors import SolverError, silenced
from ordtest._core.solvers.structure import cross_products, local_contrasts


def theta(fitted: Floats) -> Floats:
    """The column effects, then the interactions by row; infinite or NaN at zeros."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(fitted)
        against_last = logs[:, :-1] - logs[:, -1:]
        interactions = against_last[:-1] - against_last[-1]
    return np.concatenate([against_last[-1], interactions.ravel()])


def saturated_design(rows: int, columns: int) -> Floats:
    """One line per cell: the constant, the row effects, then the terms of `theta`."""
    ones_i, ones_j = np.ones((rows, 1)), np.ones((columns, 1))
    row, column = np.eye(rows, rows - 1), np.eye(columns, columns - 1)
    terms = [(ones_i, ones_j), (row, ones_j), (ones_i, column), (row, column)]
    return np.hstack([np.kron(*term) for term in terms])


def fit_glm(table: Floats, names: list[str]) -> Any:
    """Fit the saturated Poisson GLM, with `names` for its coefficients."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

    counts, design = table.ravel(), saturated_design(*table.shape)
    # From statsmodels' own start, small cells beside huge ones take dozens of steps.
    start = np.linalg.solve(design, np.log(np.where(counts > 0, counts + 0.1, 1e-8)))
    # A saturated model predicts perfectly and has no residual degrees of freedom.
    with silenced(PerfectSeparationWarning), np.errstate(divide="ignore", invalid="ignore"):
        model = GLM(counts, design, family=Poisson(), hasconst=True)
        model.exog_names[:] = names
        # Huge counts make the deviance too noisy to show that the small ones have settled.
        for _ in range(5):
            results = model.fit(start_params=start, atol=1e-7 + 1e-14 * counts.sum())
            if np.allclose(results.fittedvalues, counts, rtol=1e-8, atol=1e-7):
                return results
            start = results.params
    raise SolverError("The saturated Poisson GLM did not reproduce the counts.")


def unrestricted_theta(table: Floats, glm: Any) -> Floats:
    """The GLM's estimates, less the large finite numbers it reports for infinite ones."""
    limits = theta(table)
    return np.where(np.isfinite(limits), np.asarray(glm.params)[len(table) :], limits)


def local_odds_ratios(fitted: Floats) -> Floats:
    """Odds ratios of neighbouring rows and columns: 0, inf or NaN at zeros."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(*cross_products(fitted))


def odds_ratio_limits(table: Floats, means: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Wald limits for the local odds ratios of the GLM's `means`; NaN by an empty cell."""
    means = np.where(table > 0, np.reshape(means, table.shape), np.nan)
    # The cells' log means are independent, with variance 1/mean. The same variance
    # taken from cov_params() cancels badly when a reference cell is empty.
    pairs = 1 / means[:-1] + 1 / means[1:]
    margin = -ndtri(alpha / 2) * np.sqrt(pairs[:, :-1] + pairs[:, 1:])
    estimate = local_contrasts(np.log(means))
    return np.exp(estimate - margin), np.exp(estimate + margin)


def saturated_log_likelihood(table: Floats) -> float:
    """The Poisson log-likelihood of a table as its own fit."""
    return float((xlogy(table, table) - table - gammaln(table + 1)).sum())
