"""The estimator for designs with strata, covariates, clusters and sampling weights."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from ordtest._adjusted.design import Design
from ordtest._common.checks import check_choice
from ordtest._common.progress import showing
from ordtest._estimators.adjusted_fit import fit_designs, fit_subjects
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
from ordtest._inference.settings import Alternative, Expect, Rng, Settings, check_settings
from ordtest._results.adjusted_results import AdjustedResults
from ordtest._validation.counts import Remarks
from ordtest._validation.crosstab import from_table
from ordtest._validation.stratum_tables import from_tables
from ordtest._validation.subjects import from_subjects

if TYPE_CHECKING:
    from ordtest._planning.power import PowerResult


class AdjustedOrderTest(Estimator):
    """Test equality against the likelihood ratio order, allowing for a trial's design.

    One score test covers strata (down to matched pairs), covariates, clusters and sampling
    weights, with no scores for the levels. It looks for an effect common to all strata.
    Randomisation makes it valid whatever the covariates' true effect, but it is no cure
    for confounding. For two groups in one table it is the paper's X2 times (n - 1) / n.

    Parameters
    ----------
    alternative : {"increasing", "decreasing", "either", "two-sided"}, default "increasing"
        As in `LROrderTest`. ``"two-sided"`` is Cochran, Mantel and Haenszel's test of
        general association.
    expect : {"anywhere", "shift"}, default "anywhere"
        Where the power goes. ``"shift"`` has nearly that of the proportional odds test
        against a shift along the whole scale, and keeps much against an effect at one end.
        Choose it in the protocol, before the data are seen.
    method : {"auto", "asymptotic", "monte-carlo"}, default "auto"
        Monte Carlo permutes the groups within strata: subjects, or whole clusters, whose
        assignments are all listed if they are few. Sampling weights, and clusters that span
        groups or strata, allow neither. ``"auto"`` permutes wherever the asymptotic method
        would not hold its level, and warns where it cannot.
    n_resamples : int, default 9999
        The number of permutations.
    rng : int or numpy.random.Generator, optional
        Seeds the permutations and simulated power. Without it, the permutations of
        ``"auto"`` have a fixed seed.

    See Also
    --------
    LROrderTest : The paper's test, for one table.

    References
    ----------
    Martín, N., Mata, R. and Pardo, L. (2014). Comparing two treatments in terms of the
    likelihood ratio order. arXiv:1402.6574.

    Li, C. and Shepherd, B. E. (2012). A new residual for ordinal outcomes. *Biometrika* 99.

    Examples
    --------
    >>> from ordtest import AdjustedOrderTest
    >>> by_sex = [[[10, 0, 1], [7, 2, 5]], [[19, 7, 6], [6, 5, 16]]]
    >>> AdjustedOrderTest().fit_strata(by_sex)
    AdjustedResults(statistic=14.632, pvalue=0.000149, method='asymptotic', nobs=84)
    """

    def __init__(
        self,
        *,
        alternative: Alternative = "increasing",
        expect: Expect = "anywhere",
        method: Literal["auto", "asymptotic", "monte-carlo"] = "auto",
        n_resamples: int = 9999,
        rng: Rng = None,
    ) -> None:
        self.alternative = alternative
        self.expect = expect
        self.method = method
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
    ) -> AdjustedResults | UnorderedArms:
        """Test one table of counts, as one stratum.

        Parameters
        ----------
        table, control, worst, row_order, col_order, missing, best
            As in `LROrderTest.fit`.

        Returns
        -------
        AdjustedResults
            Or `VersusControlResults`, with `control` and more than two groups.

        Examples
        --------
        >>> from ordtest import AdjustedOrderTest, datasets
        >>> round(AdjustedOrderTest(expect="shift").fit(datasets.load_ulcer()).statistic, 4)
        5.6145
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
        designs = [Design.of_tables(grid.values[None])]
        return with_warnings(fit_designs(settings, designs, grid, remarks), remarks)

    def fit_data(
        self,
        data: Frame,
        *,
        group: Hashable,
        outcome: Hashable,
        strata: Columns = None,
        covariates: Columns = None,
        cluster: Columns = None,
        sample_weight: Hashable | None = None,
        count: Hashable | None = None,
        subgroups: Columns = None,
        imputation: Hashable | None = None,
        row_order: Labels = None,
        col_order: Labels = None,
        missing: Labels = None,
        best: Hashable = None,
        control: Hashable = None,
        worst: Hashable = None,
    ) -> AdjustedResults | UnorderedArms:
        """Test a DataFrame with one row per subject or visit, or per cell with `count`.

        Rows with a missing value in a named column are dropped, and the notes count them.

        Parameters
        ----------
        data : DataFrame
            The rows, from pandas, polars or Arrow.
        group, outcome : column name
            The treatment group and the ordered outcome.
        strata : column name or list of them, optional
            Groups are compared within these: centres, randomisation strata, matched pairs.
        covariates : column name or list of them, optional
            Measured before treatment. Numbers enter linearly; text and categoricals as
            factors.
        cluster : column name or list of them, optional
            Rows that are not independent share a value: a patient's visits, a school's
            pupils. If the values restart in each site, list the site's column too.
        sample_weight : column name, optional
            Sampling weights, on any scale.
        count : column name, optional
            The number of subjects that each row stands for.
        subgroups : column name or list of them, optional
            Baseline columns that divide the subjects of a two-group trial; see
            `AdjustedResults.subgroups`. They never change the main analysis.
        imputation : column name, optional
            The column that numbers stacked multiple imputations, whose results are pooled.
            The incomplete original rows may be among them, numbered 0.
        control, worst, row_order, col_order, missing, best
            As in `LROrderTest.fit`.

        Returns
        -------
        AdjustedResults
            Or `VersusControlResults`, with `control` and more than two groups.

        Examples
        --------
        >>> from ordtest import AdjustedOrderTest, datasets
        >>> cells = datasets.load_streptomycin_strata().stack().reset_index(name="n")
        >>> columns = {"group": "arm", "outcome": "radiograph", "count": "n"}
        >>> AdjustedOrderTest().fit_data(cells, **columns, strata="condition").verdict
        'later'
        """
        settings, remarks = self._settings(), Remarks()
        rows = from_subjects(
            data,
            remarks,
            group=group,
            outcome=outcome,
            strata=strata,
            covariates=covariates,
            cluster=cluster,
            sample_weight=sample_weight,
            count=count,
            subgroups=subgroups,
            imputation=imputation,
            row_order=row_order,
            col_order=col_order,
            missing=missing,
            best=best,
            control=control,
            worst=worst,
        )
        return with_warnings(fit_subjects(settings, rows, remarks), remarks)

    def fit_formula(
        self, formula: str, data: Frame, *, group: Hashable = None, **options: Any
    ) -> AdjustedResults | UnorderedArms:
        """Test the rows of a DataFrame, by a formula as in statsmodels.

        Parameters
        ----------
        formula : str
            Such as ``"outcome ~ group + age + C(site) + bs(score, df=3)"``, in patsy's
            language. One term is the group, and the rest are covariates. A formula
            runs code, so take none from a stranger.
        data : DataFrame
            The rows, from pandas, polars or Arrow.
        group : str, optional
            The term that is the group, wherever it stands. By default, the first.
        **options
            The other arguments of `fit_data`, such as `control`, `worst` and `strata`.

        Returns
        -------
        AdjustedResults
            Or `VersusControlResults`, with `control` and more than two groups.

        Examples
        --------
        >>> from ordtest import AdjustedOrderTest, datasets
        >>> cells = datasets.load_streptomycin_strata().stack().reset_index(name="n")
        >>> formula = "radiograph ~ arm + C(condition)"
        >>> AdjustedOrderTest().fit_formula(formula, cells, count="n").verdict
        'later'
        """
        from ordtest._estimators.formula import read_formula

        terms = read_formula(formula, data, group, options.get("missing"))
        with terms.fitting() as rows:
            return self.fit_data(
                rows,
                group=terms.group,
                outcome=terms.outcome,
                covariates=terms.covariates,
                **options,
            )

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
    ) -> AdjustedResults | UnorderedArms:
        """Test one crosstab per stratum.

        Parameters
        ----------
        tables, control, worst, row_order, col_order, missing, best
            As in `LROrderTest.fit_strata`.

        Returns
        -------
        AdjustedResults
            Or `VersusControlResults`, with `control` and more than two groups.

        Examples
        --------
        >>> from ordtest import AdjustedOrderTest, datasets
        >>> AdjustedOrderTest().fit_strata(datasets.load_streptomycin_strata()).nobs
        107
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
        designs = [Design.of_tables(strata.values)]
        return with_warnings(fit_designs(settings, designs, strata.pooled, remarks), remarks)

    def power(
        self,
        probs: ArrayLike,
        nobs: int | Sequence[int],
        *,
        alpha: float = 0.05,
        r2: float = 0,
        cluster_size: int = 1,
        icc: float = 0,
        icc_scale: Literal["latent", "observed"] = "latent",
        n_sim: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> PowerResult:
        """The probability that this test gives a p-value of at most `alpha`.

        The outcome is modelled as a latent normal variable cut into levels. The trial is
        analysed with one covariate and with its clusters, each of which is in one group.

        Parameters
        ----------
        probs : array_like
            One row of outcome probabilities per group, over all of its subjects whatever
            their covariates and clusters; see `proportional_odds`.
        nobs : int or sequence of int
            The number of subjects in each group: a multiple of `cluster_size`.
        alpha : float, default 0.05
            The level of the test.
        r2 : float, default 0
            The share of the latent variance that subjects' covariates explain.
        cluster_size : int, default 1
            The number of subjects in each cluster.
        icc : float, default 0
            The intraclass correlation: the share of the variance within a group that lies
            between clusters. Without `cluster_size` it has no effect, and gives a warning.
        icc_scale : {"latent", "observed"}, default "latent"
            Whether `icc` is that of the latent variable or of the outcome as recorded: of
            0 and 1 for two levels, and of the mid-ranks for more. Published values are
            usually ``"observed"``. They are the smaller, so taking one as ``"latent"``
            overstates the power. The result gives the ICC on both scales.
        n_sim : int, optional
            Simulate this many trials; 5,000 by default. Large trials need none.
        n_jobs, progress
            As in `LROrderTest.fit_many`.

        Returns
        -------
        PowerResult

        Raises
        ------
        ValueError
            If the clusters are too few for any p-value to be as small as `alpha`.

        Examples
        --------
        >>> from ordtest import AdjustedOrderTest
        >>> probs = [[0.5, 0.3, 0.2], [0.3, 0.3, 0.4]]
        >>> round(AdjustedOrderTest(rng=0).power(probs, 45, r2=0.3).power, 1)
        0.8
        """
        from ordtest._planning.power import AdjustedPlanner

        latent = {"r2": r2, "cluster_size": cluster_size, "icc": icc, "icc_scale": icc_scale}
        settings = self._settings(simulates=True)
        planner = AdjustedPlanner(settings, probs, alpha, n_sim, n_jobs, **latent)
        with showing(progress):
            return planner.power(nobs)

    def sample_size(
        self,
        probs: ArrayLike,
        *,
        power: float = 0.8,
        alpha: float = 0.05,
        ratio: float | Sequence[float] = 1,
        r2: float = 0,
        cluster_size: int = 1,
        icc: float = 0,
        icc_scale: Literal["latent", "observed"] = "latent",
        n_sim: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> PowerResult:
        """The numbers of subjects, in whole clusters, at which this test reaches `power`.

        With few clusters, each one adds much power, so the plan can be well above `power`.

        Parameters
        ----------
        probs, alpha, r2, cluster_size, icc, icc_scale
            As in `power`.
        power : float, default 0.8
            The power to reach.
        ratio : float or sequence of float, default 1
            The sample size of each later group divided by that of the first, or one
            relative sample size per group.
        n_sim, n_jobs, progress
            As in `power`, for each sample size that is simulated.

        Returns
        -------
        PowerResult

        Raises
        ------
        ValueError
            If the effect is in the wrong direction, or the power is unreachable.

        Examples
        --------
        >>> from ordtest import AdjustedOrderTest
        >>> probs = [[0.5, 0.3, 0.2], [0.4, 0.3, 0.3]]
        >>> AdjustedOrderTest(rng=0).sample_size(probs, cluster_size=40, icc=0.3).nobs
        (1960, 1960)
        """
        from ordtest._planning.power import AdjustedPlanner

        latent = {"r2": r2, "cluster_size": cluster_size, "icc": icc, "icc_scale": icc_scale}
        settings = self._settings(simulates=True)
        planner = AdjustedPlanner(settings, probs, alpha, n_sim, n_jobs, **latent)
        with showing(progress):
            return planner.sample_size(power, ratio)

    def _settings(self, simulates: bool = False) -> Settings:
        return check_settings(
            alternative=self.alternative,
            expect=self.expect,
            method=check_choice("method", self.method, ("auto", "asymptotic", "monte-carlo")),
            n_resamples=self.n_resamples,
            rng=self.rng,
            simulates=simulates,
        )
