"""The estimator of the paper's test."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, overload

import pandas as pd
from numpy.typing import ArrayLike

from ordtest._common.progress import showing
from ordtest._core.divergence import PhiDivergence
from ordtest._estimators import batch
from ordtest._estimators.estimator import (
    Columns,
    Estimator,
    Frame,
    Labels,
    Table,
    Tables,
    UnorderedArms,
    with_warnings,
)
from ordtest._estimators.table_fit import fit_strata, fit_table
from ordtest._inference.settings import (
    Alternative,
    Family,
    Method,
    OrderName,
    Rng,
    Settings,
    Solver,
    check_settings,
)
from ordtest._results.stratified import StratifiedResults
from ordtest._results.table import LROrderResults
from ordtest._validation.counts import Grid, Remarks
from ordtest._validation.crosstab import from_table
from ordtest._validation.stratum_tables import from_tables
from ordtest._validation.subjects import from_rows

if TYPE_CHECKING:
    from ordtest._planning.power import PowerResult


class LROrderTest(Estimator):
    """Test equality of groups against the likelihood ratio order.

    Rows are groups and columns are outcome levels, both in order; subjects are assumed
    independent. As in statsmodels, and unlike scikit-learn, `fit` returns a results
    object and leaves the estimator as it was.

    Parameters
    ----------
    statistic : {"S", "T"}, default "S"
        S is the divergence between the fits under the order and under equality. T is
        how much nearer the data are to the first than to the second.
    divergence : float, str or PhiDivergence, default 0
        The power divergence's lambda: 0 gives G2 and, with S, 1 gives Pearson's X2. The
        names of `scipy.stats.power_divergence` and ``"hellinger"`` work too.
    alternative : {"increasing", "decreasing", "either", "two-sided"}, default "increasing"
        Later rows favour later columns, or earlier ones: both are one-sided. ``"either"``
        is the two-sided test of the order, with twice the smaller of those p-values.
        ``"two-sided"`` tests for any difference, and ignores the order of the levels.
    order : str, default "likelihood-ratio"
        Or the weaker ``"hazard-rate"``, ``"reversed-hazard-rate"`` and ``"stochastic"``,
        which are tested by G2 only. Choose it before seeing the data.
    method : {"asymptotic", "exact", "monte-carlo", "auto"}, default "asymptotic"
        How the p-value is found. ``"auto"`` is exact within its work budget, and otherwise
        Monte Carlo wherever the asymptotic method would not hold its level. Strata and
        the order test turn to Monte Carlo there under ``"asymptotic"`` too.
    solver : {"cvxpy", "direct"}, default "cvxpy"
        An exponential-cone problem, refined; or a closed form or Newton's method, which
        give the same statistic faster. Batches, resampling, power and more than 20 strata
        always use those.
    n_resamples : int, default 9999
        The number of random tables for the Monte Carlo method.
    rng : int or numpy.random.Generator, optional
        Seeds resampling and simulated power. Without it, resampling that was not asked
        for by ``method="monte-carlo"`` has a fixed seed.

    See Also
    --------
    AdjustedOrderTest : The test for strata, covariates, clusters and weights.

    References
    ----------
    Martín, N., Mata, R. and Pardo, L. (2014). Comparing two treatments in terms of the
    likelihood ratio order. arXiv:1402.6574.

    Examples
    --------
    >>> from ordtest import LROrderTest, datasets
    >>> LROrderTest().fit(datasets.load_ulcer())
    LROrderResults(statistic=6.0323, pvalue=0.0225, method='asymptotic', nobs=64)
    """

    def __init__(
        self,
        *,
        statistic: Family = "S",
        divergence: float | str | PhiDivergence = 0,
        alternative: Alternative = "increasing",
        order: OrderName = "likelihood-ratio",
        method: Method = "asymptotic",
        solver: Solver = "cvxpy",
        n_resamples: int = 9999,
        rng: Rng = None,
    ) -> None:
        self.statistic = statistic
        self.divergence = divergence
        self.alternative = alternative
        self.order = order
        self.method = method
        self.solver = solver
        self.n_resamples = n_resamples
        self.rng = rng

    def fit(
        self,
        table: Table,
        *,
        row_order: Labels = None,
        col_order: Labels = None,
        missing: Labels = None,
        best: Hashable = None,
        control: Hashable = None,
        worst: Hashable = None,
    ) -> LROrderResults | UnorderedArms:
        """Test one table of counts.

        Parameters
        ----------
        table : DataFrame, array_like or statsmodels.stats.Table
            Whole counts, groups by outcome levels, as from `pandas.crosstab`.
        control : label, optional
            The control group, which is put first. With more than two groups, each is then
            compared with it, in no order. For a trend over doses, leave it out.
        worst : label, optional
            The worst level, which must be an end of the scale. The scale is reversed if need
            be, so that this level comes first and the other end is the best. "Increasing"
            then means better, and an odds ratio above 1 favours the treatment.
        row_order, col_order : list of labels, optional
            The order of the groups and of the levels. `row_order` may pick some groups
            only; `col_order` must list every level that has subjects, and may list others.
        missing : list of labels, optional
            Outcome labels or codes that mean "no answer". Their subjects are dropped,
            and a note counts them by group.
        best : label, optional
            The best level, which must be an end of the scale. Unlike `worst`, it reverses
            nothing. It lets the results say "better" and "worse", and tells a margin which
            way is good.

        Returns
        -------
        LROrderResults
            Or `VersusControlResults`, with `control` and more than two groups.

        Raises
        ------
        ValueError, TypeError
            For bad input, or a table beyond a limit.
        SolverError
            If no fit meets the optimality conditions.

        Warns
        -----
        OrdtestWarning
            If the input is doubtful, the data show the direction that was not tested, or
            the asymptotic p-value is significant and cannot be trusted.

        References
        ----------
        Martín, N., Mata, R. and Pardo, L. (2014). Comparing two treatments in terms of the
        likelihood ratio order. arXiv:1402.6574.

        Examples
        --------
        >>> from ordtest import LROrderTest, datasets
        >>> table = datasets.load_ulcer()
        >>> res = LROrderTest().fit(table, control="Treatment 1", worst="Larger")
        >>> res.verdict, round(res.pvalue, 4)
        ('later', 0.0225)
        """
        settings, remarks = self._settings(), Remarks()
        grid = from_table(
            table,
            remarks,
            row_order=row_order,
            col_order=col_order,
            missing=missing,
            best=best,
            control=control,
            worst=worst,
        )
        return with_warnings(fit_table(settings, grid, remarks), remarks)

    @overload
    def fit_data(
        self,
        data: Frame,
        *,
        group: Hashable,
        outcome: Hashable,
        strata: None = None,
        count: Hashable | None = None,
        row_order: Labels = None,
        col_order: Labels = None,
        missing: Labels = None,
        best: Hashable = None,
        control: Hashable = None,
        worst: Hashable = None,
    ) -> LROrderResults | UnorderedArms: ...

    @overload
    def fit_data(
        self,
        data: Frame,
        *,
        group: Hashable,
        outcome: Hashable,
        strata: str | int | Iterable[Hashable],
        count: Hashable | None = None,
        row_order: Labels = None,
        col_order: Labels = None,
        missing: Labels = None,
        best: Hashable = None,
        control: Hashable = None,
        worst: Hashable = None,
    ) -> StratifiedResults | UnorderedArms: ...

    def fit_data(
        self,
        data: Frame,
        *,
        group: Hashable,
        outcome: Hashable,
        strata: Columns = None,
        count: Hashable | None = None,
        row_order: Labels = None,
        col_order: Labels = None,
        missing: Labels = None,
        best: Hashable = None,
        control: Hashable = None,
        worst: Hashable = None,
    ) -> LROrderResults | StratifiedResults | UnorderedArms:
        """Test a DataFrame with one row per subject, or per cell with `count`.

        Categorical columns keep their order; others are sorted. Rows with a missing
        group, outcome or stratum are dropped, and the notes say how many.

        Parameters
        ----------
        data : DataFrame
            The rows, from pandas, polars or Arrow.
        group, outcome : column name
            The treatment group and the ordered outcome.
        strata : column name or list of them, optional
            Combine tests within strata, as `fit_strata` does.
        count : column name, optional
            The number of subjects that each row stands for.
        control, worst, row_order, col_order, missing, best
            As in `fit`.

        Returns
        -------
        LROrderResults
            Or `StratifiedResults` with `strata`; or `VersusControlResults`, as in `fit`.

        Examples
        --------
        >>> from ordtest import LROrderTest, datasets
        >>> cells = datasets.load_ulcer().stack().reset_index(name="n")
        >>> LROrderTest().fit_data(cells, group="treatment", outcome="ulcer", count="n").nobs
        64
        """
        settings, remarks = self._settings(), Remarks()
        prepared = from_rows(
            data,
            remarks,
            group=group,
            outcome=outcome,
            strata=strata,
            count=count,
            row_order=row_order,
            col_order=col_order,
            missing=missing,
            best=best,
            control=control,
            worst=worst,
        )
        if isinstance(prepared, Grid):
            return with_warnings(fit_table(settings, prepared, remarks), remarks)
        return with_warnings(fit_strata(settings, prepared, remarks), remarks)

    def fit_formula(
        self, formula: str, data: Frame, *, group: Hashable = None, **options: Any
    ) -> LROrderResults | StratifiedResults | UnorderedArms:
        """Test the rows of a DataFrame, by a formula as in statsmodels.

        Parameters
        ----------
        formula : str
            ``"outcome ~ group"``, in patsy's language. For covariates, use
            `AdjustedOrderTest`. A formula runs code, so take none from a stranger.
        data : DataFrame
            The rows, from pandas, polars or Arrow.
        group : str, optional
            The term that is the group, wherever it stands. By default, the first.
        **options
            The other arguments of `fit_data`, such as `control`, `worst` and `strata`.

        Returns
        -------
        LROrderResults
            Or `StratifiedResults` with `strata`; or `VersusControlResults`, as in `fit`.

        Examples
        --------
        >>> from ordtest import LROrderTest, datasets
        >>> cells = datasets.load_ulcer().stack().reset_index(name="n")
        >>> LROrderTest().fit_formula("ulcer ~ treatment", cells, count="n").verdict
        'later'
        """
        from ordtest._estimators.formula import read_formula

        terms = read_formula(formula, data, group, options.get("missing"))
        if terms.covariates:
            raise ValueError(
                f"LROrderTest takes no covariates, and {formula!r} has some after the group. "
                "Use AdjustedOrderTest, or pass a factor in strata."
            )
        with terms.fitting() as rows:
            return self.fit_data(rows, group=terms.group, outcome=terms.outcome, **options)

    def fit_strata(
        self,
        tables: Tables,
        *,
        row_order: Labels = None,
        col_order: Labels = None,
        missing: Labels = None,
        best: Hashable = None,
        control: Hashable = None,
        worst: Hashable = None,
    ) -> StratifiedResults | UnorderedArms:
        """Test equality within every stratum against the same order within every one.

        The statistics are added and the weights convolved; where that distribution
        cannot be trusted, the p-value comes from permuting within strata. Strata may lack
        levels or groups. There is no exact method. Against an effect that all strata
        share, `AdjustedOrderTest` has more power.

        Parameters
        ----------
        tables : mapping, list, 3-D array or DataFrame
            One table per stratum, or ``pd.crosstab([stratum, group], outcome)``. An
            array has the shape (strata, groups, levels).
        control, worst, row_order, col_order, missing, best
            As in `fit`, for all strata.

        Returns
        -------
        StratifiedResults
            Or `VersusControlResults`, as in `fit`.

        Examples
        --------
        >>> from ordtest import LROrderTest, datasets
        >>> LROrderTest().fit_strata(datasets.load_streptomycin_strata()).verdict
        'later'
        """
        settings, remarks = self._settings(), Remarks()
        strata = from_tables(
            tables,
            remarks,
            row_order=row_order,
            col_order=col_order,
            missing=missing,
            best=best,
            control=control,
            worst=worst,
        )
        return with_warnings(fit_strata(settings, strata, remarks), remarks)

    def fit_many(
        self,
        tables: Tables,
        *,
        control: Hashable = None,
        worst: Hashable = None,
        row_order: Labels = None,
        col_order: Labels = None,
        missing: Labels = None,
        adjust: str | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Test many tables, each as `fit` would, in one vectorised call.

        It gives no verdict: `fit` the tables that matter before you claim a direction.

        Parameters
        ----------
        tables : mapping, list or 3-D array
            The tables, which may differ in shape. A 3-D array is fastest, if it needs none
            of the next five arguments.
        control, worst, row_order, col_order, missing
            As in `fit`, for every table. `control` applies to two groups only.
        adjust : str, optional
            A method of statsmodels' ``multipletests``, such as ``"holm"`` or ``"fdr_bh"``.
        n_jobs : int, optional
            joblib workers; -1 for all cores. The answer does not depend on it.
        progress : bool, optional
            Show a progress bar; by default, only for long, interactive work.

        Returns
        -------
        pandas.DataFrame
            One row per table: ``statistic``, ``pvalue`` and ``nobs``; ``pvalue_se`` if
            anything was simulated; ``method`` for ``method="auto"``; ``direction``
            for ``alternative="either"``; ``pvalue_adjusted`` with `adjust`.
            ``attrs["notes"]`` says what was dropped from labelled tables, and
            ``attrs["sparse"]`` how many tables are sparse, which is also a warning if
            the method is asymptotic.

        Examples
        --------
        >>> from ordtest import LROrderTest
        >>> tables = {"pain": [[29, 7, 7], [13, 7, 21]], "sleep": [[20, 23], [14, 27]]}
        >>> LROrderTest().fit_many(tables, adjust="holm").round(4)
               statistic  pvalue  nobs  pvalue_adjusted
        pain     13.5298  0.0003    84           0.0005
        sleep     1.3371  0.1238    84           0.1238
        """
        labels = {"control": control, "worst": worst, "missing": missing}
        labels |= {"row_order": row_order, "col_order": col_order}
        with showing(progress):
            return batch.fit_many(self._settings(), tables, adjust, n_jobs, labels)

    def power(
        self,
        probs: ArrayLike,
        nobs: int | Sequence[int],
        *,
        alpha: float = 0.05,
        n_sim: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> PowerResult:
        """The probability that this test gives a p-value of at most `alpha`.

        With equal rows in `probs`, this is the test's true size. It warns if `probs`
        breaks the order, or if `fit` would refuse such a trial.

        Parameters
        ----------
        probs : array_like
            One row of outcome probabilities per group; see `proportional_odds`.
        nobs : int or sequence of int
            The size of each group.
        alpha : float, default 0.05
            The level of the test.
        n_sim : int, optional
            Simulate this many trials. By default all possible tables are enumerated
            where that is affordable, and 1,000 to 20,000 trials are simulated elsewhere.
        n_jobs, progress
            As in `fit_many`.

        Returns
        -------
        PowerResult

        Examples
        --------
        >>> from ordtest import LROrderTest
        >>> round(LROrderTest().power([[0.45, 0.55], [0.35, 0.65]], (40, 20)).power, 4)
        0.2016
        """
        from ordtest._planning.power import Planner

        planner = Planner(self._settings(simulates=True), probs, alpha, n_sim, n_jobs)
        with showing(progress):
            return planner.power(nobs)

    def sample_size(
        self,
        probs: ArrayLike,
        *,
        power: float = 0.8,
        alpha: float = 0.05,
        ratio: float | Sequence[float] = 1,
        n_sim: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> PowerResult:
        """The group sizes at which this test reaches `power`.

        One step smaller falls short. Counts are discrete, so the power is not quite
        monotone: a slightly larger trial can have slightly less.

        Parameters
        ----------
        probs : array_like
            One row of outcome probabilities per group; see `proportional_odds`.
        power : float, default 0.8
            The power to reach.
        alpha : float, default 0.05
            The level of the test.
        ratio : float or sequence of float, default 1
            The size of each later group over the first's, or one relative size per group.
        n_sim, n_jobs, progress
            As in `power`, for each size tried.

        Returns
        -------
        PowerResult

        Raises
        ------
        ValueError
            If the effect is in the wrong direction, or the power is unreachable.

        Examples
        --------
        >>> from ordtest import LROrderTest
        >>> LROrderTest().sample_size([[0.7, 0.3], [0.3, 0.7]]).nobs
        (17, 17)
        """
        from ordtest._planning.power import Planner

        planner = Planner(self._settings(simulates=True), probs, alpha, n_sim, n_jobs)
        with showing(progress):
            return planner.sample_size(power, ratio)

    def _settings(self, simulates: bool = False) -> Settings:
        return check_settings(
            statistic=self.statistic,
            divergence=self.divergence,
            alternative=self.alternative,
            order=self.order,
            method=self.method,
            solver=self.solver,
            n_resamples=self.n_resamples,
            rng=self.rng,
            simulates=simulates,
        )
