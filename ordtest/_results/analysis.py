"""What the results for one table and for several strata have in common."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import FrozenInstanceError, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.errors import warn
from ordtest._common.limits import EXACT_WORK, SUMMARY_WORK
from ordtest._fits.restricted import Fits
from ordtest._input.grid import Grid
from ordtest._null.chibar import ChiBarSquared, polar
from ordtest._null.procedure import Procedure
from ordtest._null.pvalues import Null, PValue
from ordtest._results import notes
from ordtest._results.records import OrderTestResult
from ordtest._statistics.divergence import as_divergences, divergence_label
from ordtest._statistics.families import Evaluator, Statistic, both_families
from ordtest._statistics.ranks import rank_trend

# Cells that a summary may resample, unless the fit itself resampled far more.
_SUMMARY_CELLS = 250_000

Outcomes = dict[Statistic, tuple[float, PValue]]


class Analysis:
    """A test whose statistics are sums over one or more fitted tables.

    Members with an underscore are for this package's later stages, not for users.
    """

    _procedure: Procedure
    _grid: Grid
    _fits: Sequence[Fits]
    _given_notes: Sequence[str]

    def __init__(
        self, procedure: Procedure, grid: Grid, fits: Sequence[Fits], notes: Sequence[str]
    ) -> None:
        vars(self).update(_procedure=procedure, _grid=grid, _fits=fits, _given_notes=notes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"Results are read-only; cannot set {name!r}.")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"Results are read-only; cannot delete {name!r}.")

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(statistic={self.statistic:.5g}, "
            f"pvalue={self.pvalue:.3g}, method={self.method!r}, nobs={self.nobs})"
        )

    @cached_property
    def statistic(self) -> float:
        """The statistic that the estimator asked for."""
        (value,) = self._values([self._procedure.statistic]).values()
        return value

    @property
    def pvalue(self) -> float:
        """Its p-value, under the hypothesis that all groups have one distribution."""
        return self._main.value

    @property
    def pvalue_se(self) -> float:
        """The p-value's standard error: 0 unless something was simulated."""
        return self._main.se

    @property
    def method(self) -> str:
        """The method really used: "asymptotic", "exact" or "monte-carlo"."""
        return self._main.method

    @property
    def alternative(self) -> str:
        """The direction tested."""
        return self._procedure.alternative

    @property
    def nobs(self) -> int:
        """The number of subjects analysed."""
        return int(self._grid.values.sum())

    @property
    def distribution(self) -> ChiBarSquared:
        """The large-sample null distribution, whatever the method."""
        return self._null.distribution

    @property
    def weights(self) -> pd.Series:
        """The weights of `distribution`, by degrees of freedom from 0."""
        weights = self.distribution.weights
        return pd.Series(weights, pd.RangeIndex(len(weights), name="df"), name="weight")

    @property
    def notes(self) -> list[str]:
        """Sentences on whatever was dropped, is doubtful or was approximated."""
        return self._notes(0.05)

    def test_order(self) -> OrderTestResult:
        """Test the order itself against no restriction.

        Rejecting equality does not show that the order holds; a small p-value here
        says that it does not. On a 2 x 2 table with ``alternative="decreasing"``, this
        is the paper's test of an odds ratio of at most 1 against more than 1.
        """
        if self.alternative == "two-sided":
            raise ValueError(
                'A two-sided fit has no order to test. Fit with alternative="increasing" '
                'or "decreasing".'
            )
        if math.isinf(self._order.statistic):
            warn(notes.INFINITE_ORDER)
        return self._order

    def statistics(self, divergences: Iterable[Any] | None = None) -> pd.DataFrame:
        """Both families of statistics, with p-values by the fit's method.

        Parameters
        ----------
        divergences : iterable, optional
            Values of lambda, names or `PhiDivergence` objects; by default the paper's nine.

        Returns
        -------
        pandas.DataFrame
            Indexed by lambda, with ``T``, ``T_pvalue``, ``S`` and ``S_pvalue``. If some
            p-value was beyond the exact method's budget, it is by Monte Carlo, and the
            further columns ``T_method`` and ``S_method`` say which.
        """
        chosen = as_divergences(divergences)
        outcomes = self._outcomes(both_families(chosen), brief=False)
        for doubt in self._doubts({each: value for each, (value, _) in outcomes.items()}):
            warn(doubt)
        columns: dict[str, list[Any]] = {}
        methods = {}
        for family in "TS":
            values, pvalues = zip(
                *(outcomes[Statistic(family, d)] for d in chosen), strict=True
            )
            columns[family] = list(values)
            columns[f"{family}_pvalue"] = [each.value for each in pvalues]
            methods[f"{family}_method"] = [each.method for each in pvalues]
        if any(each.method != self.method for _, each in outcomes.values()):
            columns.update(methods)
        return pd.DataFrame(columns, pd.Index(map(divergence_label, chosen), name="lambda"))

    def _values(self, statistics: Sequence[Statistic]) -> dict[Statistic, float]:
        parts = (Evaluator(fits, self.alternative).values(statistics) for fits in self._fits)
        return dict(zip(statistics, np.hstack(list(parts)).sum(1).tolist(), strict=True))

    def _doubts(self, values: dict[Statistic, float]) -> list[str]:
        return notes.irregularities(values, self._null.strata)

    @property
    def _own_doubts(self) -> list[str]:
        return self._doubts({self._procedure.statistic: self.statistic})

    @cached_property
    def _null(self) -> Null:
        return Null([fits.observed[0] for fits in self._fits], self.alternative)

    @cached_property
    def _main(self) -> PValue:
        return self._null.main(self._procedure, self.statistic)

    def _by(self, method: str) -> PValue:
        """The p-value by a given method, as a stratum shows it in the combined report."""
        if method == self._procedure.method:
            return self._main
        return self._null.main(replace(self._procedure, method=method), self.statistic)

    @cached_property
    def _order(self) -> OrderTestResult:
        divergence = self._procedure.statistic.divergence
        value = sum(
            float(Evaluator(f, self.alternative).order(divergence)[0]) for f in self._fits
        )
        null = polar(self.distribution)
        return OrderTestResult(
            value, null.pvalue(value), null.pvalue_se(value), "asymptotic", null
        )

    def _outcomes(self, statistics: Sequence[Statistic], brief: bool) -> Outcomes:
        """Values and p-values by the fit's method; `brief` keeps to a summary's budget."""
        values = self._values(list(dict.fromkeys(each.canonical for each in statistics)))
        found = {self._procedure.statistic.canonical: self._main}

        def missing() -> dict[Statistic, float]:
            return {each: value for each, value in values.items() if each not in found}

        if self.method == "asymptotic":
            found.update(self._null.asymptotic(missing()))
        elif self.method == "exact":
            found.update(self._null.exact(missing(), SUMMARY_WORK if brief else EXACT_WORK))
        draws = self._procedure.n_resamples
        if brief:
            cells = sum(fits.observed.size for fits in self._fits)
            draws = min(draws, max(_SUMMARY_CELLS // cells, draws // 10))
        found.update(self._null.monte_carlo(missing(), draws, self._seed))
        return {each: (values[each.canonical], found[each.canonical]) for each in statistics}

    @property
    def _seed(self) -> int:
        # A fixed seed lets an exact fit give the same report every time.
        return 0 if self.method == "exact" else self._procedure.seed

    @property
    def _side_statistics(self) -> list[Statistic]:
        return both_families(as_divergences(None))

    @cached_property
    def _side(self) -> Outcomes:
        """The further tests that reports show."""
        return self._outcomes(self._side_statistics, brief=True)

    @property
    def _side_notes(self) -> list[str]:
        found = self._doubts({each: value for each, (value, _) in self._side.items()})
        own = self._procedure.statistic.canonical
        draws = {p.draws for each, (_, p) in self._side.items() if each.canonical != own}
        if reduced := max(draws - {self._main.draws}, default=0):
            found.insert(0, notes.side_draws(reduced))
        return [note for note in found if note not in self._own_doubts]

    def _notes(self, alpha: float) -> list[str]:
        found = [*self._given_notes, *self._own_doubts]
        strata = self._null.strata
        if not strata:
            return [*found, notes.ONE_LEVEL if len(self._grid.rows) > 1 else notes.ONE_GROUP]
        if self.method == "asymptotic" and self._null.is_sparse:
            found.append(notes.small_expected(self._null.has_exact))
        found += notes.approximations(self._main, self._procedure.method)
        if self.alternative != "two-sided":
            if math.isinf(self._order.statistic):
                found.append(notes.INFINITE_ORDER)
            elif self._order.pvalue <= alpha:
                found.append(notes.order_rejected(self._order.pvalue))
            if rank_trend(strata) == (1 if self.alternative == "decreasing" else -1):
                found.append(notes.other_way(self.alternative))
        return found
