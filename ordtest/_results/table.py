"""The analysis of one table."""

from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._common.checks import check_probability
from ordtest._fits import loglinear
from ordtest._results.analysis import Analysis, Outcomes
from ordtest._results.records import SuperiorityResult, WilcoxonResult
from ordtest._statistics.divergence import Comparison, distance
from ordtest._statistics.families import KULLBACK, WILCOXON, Statistic
from ordtest._statistics.ranks import rank_sum, rank_z, superiority

# Beyond this the GLM takes many seconds to reproduce the counts, which are its means.
_MOST_CELLS_FOR_GLM = 400


class TableAnalysis(Analysis):
    """The fits, parameters and effect sizes of one table."""

    @property
    def table(self) -> pd.DataFrame:
        """The counts analysed."""
        return self._grid.frame()

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """Expected counts under the alternative."""
        return self._grid.frame(self._restricted)

    @property
    def fittedvalues_null(self) -> pd.DataFrame:
        """Expected counts under independence."""
        return self._grid.frame(self._fits[0].null[0])

    @property
    def params(self) -> pd.Series:
        """Theta under the alternative: level effects, then interactions.

        The last group and the last level are the reference. An empty cell can make a
        parameter infinite, or NaN where it is undefined.
        """
        return self._theta(loglinear.theta(self._restricted))

    @property
    def params_null(self) -> pd.Series:
        """Theta under independence."""
        values = loglinear.theta(self._fits[0].null[0])
        values[len(self._grid.columns) - 1 :] = 0
        return self._theta(values)

    @property
    def params_unrestricted(self) -> pd.Series:
        """Theta with no restriction, from `glm_results`."""
        return self._theta(loglinear.unrestricted_theta(self._grid.values, self.glm_results))

    @property
    def llf(self) -> float:
        """The Poisson log-likelihood under the alternative, as in `glm_results`."""
        return self._log_likelihood(self._fits[0].restricted)

    @property
    def llnull(self) -> float:
        """The Poisson log-likelihood under independence."""
        return self._log_likelihood(self._fits[0].null)

    @cached_property
    def glm_results(self) -> Any:
        """statsmodels' results for the saturated Poisson GLM, with cells row by row."""
        rows = [f"theta1[{row}]" for row in self._grid.rows[:-1]]
        return loglinear.fit_glm(self._grid.values, ["const", *rows, *self._theta_names])

    @cached_property
    def wilcoxon(self) -> WilcoxonResult:
        """Wilcoxon's mid-rank test for two groups, by the fit's alternative and method."""
        self._require_two_groups("wilcoxon")
        return self._wilcoxon(self._outcomes([WILCOXON], brief=False))

    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Local odds ratios, which compare neighbouring groups at neighbouring levels.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            ``observed``, its Wald limits ``lower`` and ``upper`` (NaN beside an empty
            cell), and ``restricted``. Above 1, the later group favours the later level.
        """
        alpha, counts = check_probability("alpha", alpha), self._grid.values
        means = self.glm_results.mu if counts.size <= _MOST_CELLS_FOR_GLM else counts
        lower, upper = loglinear.odds_ratio_limits(counts, means, alpha)
        columns = {
            "observed": loglinear.local_odds_ratios(counts),
            "lower": lower,
            "upper": upper,
            "restricted": loglinear.local_odds_ratios(self._restricted),
        }
        pairs = (
            [f"{later} vs {earlier}" for earlier, later in pairwise(labels)]
            for labels in (self._grid.rows, self._grid.columns)
        )
        index = pd.MultiIndex.from_product(list(pairs), names=["groups", "levels"])
        return pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index)

    def superiority(self, alpha: float = 0.05) -> SuperiorityResult:
        """P(a subject of the second group is at a later level) + P(tie) / 2.

        It does not depend on `alternative`. The interval is Brunner and Munzel's on the
        logit scale, or a conservative one if the groups do not overlap.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval has confidence ``1 - alpha``.
        """
        self._require_two_groups("superiority")
        return SuperiorityResult(
            *superiority(self._grid.values, check_probability("alpha", alpha))
        )

    @property
    def _restricted(self) -> Floats:
        return self._fits[0].restricted[0]

    @property
    def _has_two_groups(self) -> bool:
        return len(self._grid.rows) == 2

    @property
    def _side_statistics(self) -> list[Statistic]:
        return super()._side_statistics + [WILCOXON] * self._has_two_groups

    @property
    def _theta_names(self) -> list[str]:
        rows, columns = self._grid.rows[:-1], self._grid.columns[:-1]
        interactions = [f"theta12[{row}, {column}]" for row, column in product(rows, columns)]
        return [f"theta2[{column}]" for column in columns] + interactions

    def _theta(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._theta_names, name="theta")

    def _log_likelihood(self, fitted: Floats) -> float:
        deviance = distance(KULLBACK, Comparison(self._fits[0].observed, fitted))[0]
        return loglinear.saturated_log_likelihood(self._grid.values) - float(deviance) / 2

    def _wilcoxon(self, outcomes: Outcomes) -> WilcoxonResult:
        counts, (_, found) = self._grid.values, outcomes[WILCOXON]
        z = float(rank_z(counts[np.newaxis])[0]) + 0.0
        return WilcoxonResult(rank_sum(counts), z, found.value, found.se, found.method)

    def _require_two_groups(self, name: str) -> None:
        if not self._has_two_groups:
            raise ValueError(
                f"{name} applies to two groups only; this table has {len(self._grid.rows)}. "
                "Pick two with row_order."
            )
