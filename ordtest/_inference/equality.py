"""The test of equality on one table, or summed over strata."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ordtest._chibar.distribution import polar
from ordtest._common.arrays import Floats
from ordtest._common.limits import EXACT_WORK, SUMMARY_WORK
from ordtest._inference.null import Null
from ordtest._inference.procedure import Procedure
from ordtest._inference.pvalue import PValue
from ordtest._orders.hypothesis import Fits
from ordtest._statistics.families import Evaluator, Statistic

# Cells that a summary may resample, unless the fit itself resampled far more.
_SUMMARY_CELLS = 250_000

Outcomes = dict[Statistic, tuple[float, PValue]]


class EqualityTest:
    """The fits, statistics and p-values of tables without empty lines."""

    def __init__(self, procedure: Procedure, tables: Sequence[Floats]) -> None:
        self.procedure, self.hypothesis = procedure, procedure.hypothesis
        self.null = Null(tables, self.hypothesis)
        self.fits: list[Fits] = []
        self.solver_failures: list[str | None] = []
        for table in tables:
            if procedure.solver == "cvxpy":
                fits, cause = self.hypothesis.fit_by_cone(table)
            else:
                fits, cause = self.hypothesis.fit(table[None]), None
            self.fits.append(fits)
            self.solver_failures.append(cause)
        (self.statistic,) = self.values([procedure.statistic]).values()

    def values(self, statistics: Sequence[Statistic]) -> dict[Statistic, float]:
        """Each statistic, summed over the tables."""
        parts = [Evaluator(fits, self.hypothesis).values(statistics) for fits in self.fits]
        return dict(zip(statistics, np.hstack(parts).sum(1).tolist(), strict=True))

    @cached_property
    def main(self) -> PValue:
        """The p-value that was asked for."""
        return self.null.main(self.procedure, self.statistic)

    def by(self, method: str) -> PValue:
        """The p-value by a given method, as a stratum shows it in the combined report."""
        if method == self.procedure.method:
            return self.main
        return self.null.main(replace(self.procedure, method=method), self.statistic)

    @cached_property
    def order(self) -> tuple[float, PValue]:
        """The statistic and p-value of the order, as the null hypothesis."""
        divergence = self.procedure.statistic.divergence
        value = sum(
            float(Evaluator(fits, self.hypothesis).order(divergence)[0]) for fits in self.fits
        )
        null = polar(self.null.distribution)
        return value, PValue(null.pvalue(value), "asymptotic", null.pvalue_se(value))

    def outcomes(self, statistics: Sequence[Statistic], brief: bool) -> Outcomes:
        """Values and p-values by the fit's method; `brief` keeps to a summary's budget."""
        values = self.values(list(dict.fromkeys(each.canonical for each in statistics)))
        found = {self.procedure.statistic.canonical: self.main}

        def missing() -> dict[Statistic, float]:
            return {each: value for each, value in values.items() if each not in found}

        if self.main.method == "asymptotic":
            found.update(self.null.asymptotic(missing()))
        elif self.main.method == "exact":
            found.update(self.null.exact(missing(), SUMMARY_WORK if brief else EXACT_WORK))
        draws = self.procedure.n_resamples
        if brief:
            cells = sum(fits.observed.size for fits in self.fits)
            draws = min(draws, max(_SUMMARY_CELLS // cells, draws // 10))
        found.update(self.null.monte_carlo(missing(), draws, self.seed))
        return {each: (values[each.canonical], found[each.canonical]) for each in statistics}

    @property
    def seed(self) -> int:
        # A fixed seed lets an exact fit give the same report every time.
        return 0 if self.main.method == "exact" else self.procedure.seed
