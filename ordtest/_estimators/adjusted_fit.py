"""The steps of an adjusted fit, from checked data to results: check, test, judge and wrap."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ordtest._adjusted.design import Design
from ordtest._common.arrays import Bools
from ordtest._estimators import design_checks
from ordtest._estimators.arms import fit_arms
from ordtest._inference.pooled_tests import PooledTest, pooled_test
from ordtest._inference.score_tests import ScoreTest, score_test
from ordtest._inference.settings import Settings
from ordtest._inference.verdict import USUAL_ALPHA, judge
from ordtest._results.adjusted_results import AdjustedResults, Adjustment
from ordtest._results.subgroups import SubgroupAnalysis
from ordtest._results.versus_control import VersusControlResults
from ordtest._validation.counts import Grid, Remarks, quoted
from ordtest._validation.subjects import Subjects

# Fewer cannot tell how much information is missing.
_FEWEST_IMPUTATIONS = 5


def fit_subjects(
    settings: Settings, rows: Subjects, remarks: Remarks
) -> AdjustedResults | VersusControlResults:
    """Fit rows of subjects, which may be stacked imputations."""
    shape = len(rows.pooled.rows), len(rows.pooled.columns)
    columns = rows.stratum, rows.count, rows.covariates, rows.cluster, rows.weight
    designs: list[Design] = [Design(shape, rows.group, rows.level, *columns)]
    copies: list[Any] = [slice(None)]
    if rows.imputation is not None:
        order = np.argsort(rows.imputation, kind="stable")
        copies = np.split(order, np.bincount(rows.imputation).cumsum()[:-1])
        designs = [designs[0].with_rows(copy) for copy in copies]
    variables = {
        name: (coded.labels, [coded.codes[copy] for copy in copies])
        for name, coded in rows.subgroups.items()
    }
    subgroups = SubgroupAnalysis(designs, variables) if variables else None
    merged = [design.merged() for design in designs]
    return fit_designs(settings, merged, rows.pooled, remarks, rows, subgroups)


def fit_designs(
    settings: Settings,
    designs: Sequence[Design],
    grid: Grid,
    remarks: Remarks,
    rows: Subjects | None = None,
    subgroups: SubgroupAnalysis | None = None,
) -> AdjustedResults | VersusControlResults:
    """Fit one design, or pool one for each imputation. `rows` has the user's column names."""
    words = _design_in_words(designs[0], rows.names if rows else {})
    adjustment = Adjustment(words, rows.covariate_kinds if rows else {}, subgroups)
    owners = rows.covariate_of if rows else []
    if not grid.has_unordered_arms:
        return _fit(settings, designs, grid, remarks, owners, adjustment)

    def fit_arm(arm: int, pair: Grid, levels: Bools, own: Remarks) -> AdjustedResults:
        pairs = [design.pair(arm).with_levels(levels) for design in designs]
        words = _design_in_words(pairs[0], rows.names if rows else {})
        return _fit(settings, pairs, pair, own, owners, replace(adjustment, in_words=words))

    return fit_arms(grid, remarks, fit_arm, words)


def _fit(
    settings: Settings,
    designs: Sequence[Design],
    grid: Grid,
    remarks: Remarks,
    owners: Sequence[Any],
    adjustment: Adjustment,
) -> AdjustedResults:
    """`owners` names the user's column behind each column of the covariates."""
    design_checks.check_design(designs[0], grid.rows, owners, remarks)
    test: ScoreTest
    if len(designs) == 1:
        test = score_test(settings, designs[0])
        design_checks.check_test(test, grid.rows, remarks)
    else:
        test = _pool(settings, designs, grid, remarks)
    verdict = judge(test, USUAL_ALPHA, grid.best)
    return AdjustedResults(test, verdict, grid, remarks, adjustment)


def _pool(
    settings: Settings, designs: Sequence[Design], grid: Grid, remarks: Remarks
) -> PooledTest:
    """The pooled test, with a doubt wherever its large-sample p-value is in question."""
    if settings.method == "monte-carlo":
        raise ValueError(
            'Imputations are pooled by large-sample rules, so method="monte-carlo" does not '
            "apply. Leave method out."
        )
    # One completed data set is tested in both directions, to see whether it needs resampling.
    alternative = "two-sided" if settings.signs == (0,) else "either"
    alone = score_test(replace(settings, method="auto", alternative=alternative), designs[0])
    design_checks.check_test(alone, grid.rows, remarks)
    if alone.pvalue.method != "asymptotic":
        remarks.doubt(
            "One completed data set alone would need resampling, since it is sparse or has few "
            "clusters. Imputations cannot be pooled that way, so the p-value may be too small "
            "and the intervals too narrow. Merge any rare levels."
        )
    test = pooled_test(replace(settings, method="auto"), designs)
    # White, Royston and Wood (2011) advise an imputation for each percent that is missing.
    missing = math.floor(100 * test.score.missing_information)
    if len(designs) < (advised := max(missing, _FEWEST_IMPUTATIONS)):
        remarks.doubt(
            f"{len(designs)} imputations are too few, with a fraction of missing information "
            f"of about {missing}%: another set could give a clearly different p-value. Make at "
            f"least {advised}."
        )
    return test


def _design_in_words(design: Design, names: dict[str, list[Any]]) -> str:
    """Such as "5 strata by 'centre'; covariates 'age'". `names` has each role's columns."""
    parts = []
    if names.get("strata") or design.strata > 1:
        by = f" by {quoted(names['strata'])}" if names.get("strata") else ""
        parts.append(f"{design.strata:,} {'stratum' if design.strata == 1 else 'strata'}{by}")
    if names.get("covariates"):
        parts.append(f"covariates {quoted(names['covariates'], 50)}")
    if design.cluster is not None:
        parts.append(f"{design.cluster.max() + 1:,} clusters by {quoted(names['cluster'])}")
    if design.weight is not None:
        parts.append(f"sampling weights {quoted(names['sample_weight'])}")
    return "; ".join(parts) or "independent subjects, with no adjustment"
