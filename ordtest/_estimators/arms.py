"""Fit each of several unordered arms against the control, and gather the results."""

from collections.abc import Callable
from dataclasses import replace

from ordtest._common.arrays import Bools
from ordtest._common.progress import tracked
from ordtest._results.base import Results
from ordtest._results.versus_control import VersusControlResults
from ordtest._validation.counts import Grid, Remarks, quoted
from ordtest._validation.crosstab import drop_empty
from ordtest._validation.many_tables import naming

# It takes an arm's position among the groups, the table of the control and that arm, which of
# all the levels that table has kept, and the remarks to add to.
FitArm = Callable[[int, Grid, Bools, Remarks], Results]


def fit_arms(
    grid: Grid, remarks: Remarks, fit_arm: FitArm, design: str | None = None
) -> VersusControlResults:
    """Each arm gets the results that a fit of it and the control alone would give.

    `design` describes the whole trial's design in words, for an adjusted test.
    """
    arms, each, doubts = range(1, len(grid.rows)), [], []
    for arm in tracked(arms, len(arms), "group"):
        own, pair = Remarks(), replace(grid.take([0, arm], 0), has_unordered_arms=False)
        own.extend(remarks)
        with naming("Arm", grid.rows[arm]):
            each.append(fit_arm(arm, drop_empty(pair, own), pair.totals(1) > 0, own))
        doubts.append([doubt for doubt in own.doubts if doubt not in remarks.doubts])
    for arm, own_doubts in zip(arms, doubts, strict=True):
        for doubt in own_doubts:
            is_shared = all(doubt in others for others in doubts)
            name = f"For {quoted([grid.rows[arm]])} alone, with no adjustment for other arms: "
            remarks.doubt(doubt if is_shared else name + doubt)
    return VersusControlResults(each, grid, remarks, design)
