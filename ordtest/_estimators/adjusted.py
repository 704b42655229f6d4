"""The estimator for designs with strata, covariates, clusters and sampling weights."""

from collections.abc import Hashable, Sequence
from typing import Any

from ordtest._adjusted.design import Design
from ordtest._adjusted.inference import ScoreTest, Settings
from ordtest._common.checks import check_choice, check_draws
from ordtest._estimators.adjusted_results import AdjustedResults
from ordtest._estimators.base import Estimator, Labels, delivered
from ordtest._inference.procedure import SIGNS, seed_for
from ordtest._results import design_checks
from ordtest._results.adjusted import AdjustedAnalysis, Names
from ordtest._validation.counts import Grid, Remarks
from ordtest._validation.stratum_tables import from_tables
from ordtest._validation.subjects import from_subjects


class AdjustedOrderTest(Estimator):
    """Test equality against the likelihood ratio order, allowing for a trial's design.

    One score test covers strata (down to matched pairs), covariates, clusters and sampling
    weights, with no scores for the levels. It looks for an effect common to all strata.
    Randomisation makes it valid whatever the covariates' true effect, but it is no cure
    for confounding. For two groups in one table it is the paper's X2 times
    (n - 1) / n.

    Parameters
    ----------
    alternative : {"increasing", "decreasing", "either", "two-sided"}, default "increasing"
        As in `LROrderTest`. ``"two-sided"`` is Cochran, Mantel and Haenszel's test of
        general association.
    method : {"auto", "asymptotic", "monte-carlo"}, default "auto"
        Monte Carlo shuffles the groups within strata, which clusters and weights do not
        allow. ``"auto"`` shuffles wherever the asymptotic method would not hold its
        level, and warns where it cannot.
    n_resamples : int, default 9999
        The number of shuffles.
    rng : int or numpy.random.Generator, optional
        Seeds the shuffles. Without it, those of ``"auto"`` have a fixed seed.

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
        alternative: str = "increasing",
        method: str = "auto",
        n_resamples: int = 9999,
        rng: Any = None,
    ) -> None:
        self.alternative = alternative
        self.method = method
        self.n_resamples = n_resamples
        self.rng = rng

    def fit_data(
        self,
        data: Any,
        *,
        group: Hashable,
        outcome: Hashable,
        strata: Any = None,
        covariates: Any = None,
        cluster: Hashable | None = None,
        sample_weight: Hashable | None = None,
        count: Hashable | None = None,
        row_order: Labels = None,
        col_order: Labels = None,
        missing: Labels = None,
    ) -> AdjustedResults:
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
        cluster : column name, optional
            Rows that are not independent share a value: a patient's visits, a school's
            pupils. Values must differ between strata unless they are the same cluster.
        sample_weight : column name, optional
            Sampling weights, on any scale.
        count : column name, optional
            The number of subjects that each row stands for.
        row_order, col_order, missing : list of labels, optional
            As in `LROrderTest.fit`.
        """
        settings, remarks = self._settings(), Remarks()
        if settings.method == "monte-carlo" and not (cluster is None and sample_weight is None):
            raise ValueError(
                'method="monte-carlo" shuffles subjects, which is not valid with clusters or '
                'sampling weights. Use method="auto" or "asymptotic".'
            )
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
            row_order=row_order,
            col_order=col_order,
            missing=missing,
        )
        design = Design(
            (len(rows.pooled.rows), len(rows.pooled.columns)),
            rows.group,
            rows.level,
            rows.stratum,
            rows.count,
            rows.covariates,
            rows.cluster,
            rows.weight,
        )
        return _fit(
            settings, design.merged(), rows.pooled, remarks, rows.names, rows.covariate_of
        )

    def fit_strata(
        self,
        tables: Any,
        *,
        row_order: Labels = None,
        col_order: Labels = None,
        missing: Labels = None,
    ) -> AdjustedResults:
        """Test one crosstab per stratum, in any form that `LROrderTest.fit_strata` takes."""
        settings, remarks = self._settings(), Remarks()
        strata = from_tables(
            tables, remarks, row_order=row_order, col_order=col_order, missing=missing
        )
        return _fit(settings, Design.of_tables(strata.values), strata.pooled, remarks, {}, [])

    def _settings(self) -> Settings:
        method = check_choice("method", self.method, ("auto", "asymptotic", "monte-carlo"))
        return Settings(
            check_choice("alternative", self.alternative, SIGNS),
            SIGNS[self.alternative],
            method,
            check_draws("n_resamples", self.n_resamples),
            seed_for(self.rng, method == "monte-carlo"),
        )


def _fit(
    settings: Settings,
    design: Design,
    grid: Grid,
    remarks: Remarks,
    names: Names,
    covariate_of: Sequence[Any],
) -> AdjustedResults:
    design_checks.check_size(design)
    design_checks.check_strata(design, grid.rows, remarks)
    design_checks.check_covariates(design, covariate_of, remarks)
    test = ScoreTest.of_cuts(design, settings)
    design_checks.doubt_sandwich(test, grid.rows, remarks)
    design_checks.doubt_balance(test, remarks)
    return delivered(
        AdjustedResults(AdjustedAnalysis(test, grid, names, remarks.notes)), remarks
    )
