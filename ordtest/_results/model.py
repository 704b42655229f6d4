"""The log-linear model of one table: its parameters, likelihoods and odds ratios."""

from functools import cached_property
from itertools import pairwise, product
from typing import Any

import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._core import paper
from ordtest._core.divergence import KULLBACK, Comparison, distance
from ordtest._core.paper import Fits
from ordtest._validation.counts import Grid

# Beyond this the GLM takes many seconds to reproduce the counts, which are its means.
_MOST_CELLS_FOR_GLM = 400


class Model:
    """One table's three fits, under the user's labels."""

    def __init__(self, grid: Grid, fits: Fits) -> None:
        self._grid = grid
        self.restricted, self.null = fits.restricted[0], fits.null[0]

    @cached_property
    def glm(self) -> Any:
        """statsmodels' results for the saturated Poisson GLM."""
        rows = [f"theta1[{row}]" for row in self._grid.rows[:-1]]
        return paper.fit_glm(self._grid.values, ["const", *rows, *self._theta_names()])

    def params(self) -> pd.Series:
        return self._theta(paper.theta(self.restricted))

    def params_null(self) -> pd.Series:
        values = paper.theta(self.null)
        values[len(self._grid.columns) - 1 :] = 0
        return self._theta(values)

    def params_unrestricted(self) -> pd.Series:
        return self._theta(paper.unrestricted_theta(self._grid.values, self.glm))

    def log_likelihood(self, fitted: Floats) -> float:
        counts = self._grid.values
        deviance = distance(KULLBACK, Comparison(counts[None], fitted[None]))[0]
        return paper.saturated_log_likelihood(counts) - float(deviance) / 2

    def odds_ratios(self, alpha: float) -> pd.DataFrame:
        """See `LROrderResults.odds_ratios`."""
        counts = self._grid.values
        means = self.glm.mu if counts.size <= _MOST_CELLS_FOR_GLM else counts
        lower, upper = paper.odds_ratio_limits(counts, means, alpha)
        columns = {
            "observed": paper.local_odds_ratios(counts),
            "lower": lower,
            "upper": upper,
            "restricted": paper.local_odds_ratios(self.restricted),
        }
        pairs = (
            [f"{later} vs {earlier}" for earlier, later in pairwise(labels)]
            for labels in (self._grid.rows, self._grid.columns)
        )
        index = pd.MultiIndex.from_product(list(pairs), names=["groups", "levels"])
        return pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index)

    def _theta_names(self) -> list[str]:
        rows, columns = self._grid.rows[:-1], self._grid.columns[:-1]
        interactions = [f"theta12[{row}, {column}]" for row, column in product(rows, columns)]
        return [f"theta2[{column}]" for column in columns] + interactions

    def _theta(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._theta_names(), name="theta")
