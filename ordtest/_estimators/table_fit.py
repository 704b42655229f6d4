"""The steps of the paper's test, from checked counts to results: test, judge and wrap."""

from ordtest._common.arrays import Bools
from ordtest._estimators.arms import fit_arms
from ordtest._inference.equality import equality_test
from ordtest._inference.settings import Settings
from ordtest._inference.verdict import USUAL_ALPHA, judge
from ordtest._results.stratified import StratifiedResults
from ordtest._results.table import LROrderResults
from ordtest._results.versus_control import VersusControlResults
from ordtest._validation.counts import Grid, Remarks
from ordtest._validation.stratum_tables import Aligned, Strata, prepare_strata


def fit_table(
    settings: Settings, grid: Grid, remarks: Remarks
) -> LROrderResults | VersusControlResults:
    """Fit one table."""
    if grid.has_unordered_arms:
        return fit_arms(
            grid, remarks, lambda arm, pair, levels, own: _table(settings, pair, own)
        )
    return _table(settings, grid, remarks)


def fit_strata(
    settings: Settings, strata: Strata, remarks: Remarks
) -> StratifiedResults | VersusControlResults:
    """Fit one table per stratum, and add their statistics."""
    grid = strata.pooled
    if not grid.has_unordered_arms:
        return _strata(settings, strata, remarks)
    aligned = Aligned(strata.values, strata.names, grid.rows, grid.columns)

    def fit_arm(arm: int, pair: Grid, levels: Bools, own: Remarks) -> StratifiedResults:
        return _strata(settings, prepare_strata(aligned, pair, own), own)

    return fit_arms(grid, remarks, fit_arm)


def _table(settings: Settings, grid: Grid, remarks: Remarks) -> LROrderResults:
    test = equality_test(settings, grid.values[None], stratified=False)
    verdict = judge(test, USUAL_ALPHA, grid.best)
    return LROrderResults(test, verdict, grid, remarks)


def _strata(settings: Settings, strata: Strata, remarks: Remarks) -> StratifiedResults:
    test = equality_test(settings, strata.values, stratified=True)
    verdict = judge(test, USUAL_ALPHA, strata.pooled.best)
    return StratifiedResults(test, verdict, strata, remarks)
