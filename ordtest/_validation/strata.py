"""Prepare the tables of a stratified analysis."""

from dataclasses import dataclass

import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._validation.crosstab import drop_empty
from ordtest._validation.grid import Grid, Remarks, quoted
from ordtest._validation.layers import Layers


@dataclass(frozen=True)
class Strata:
    """The pooled table, and each stratum's name and counts under the pooled labels."""

    pooled: Grid
    names: pd.Index
    values: Floats

    def alone(self, position: int, remarks: Remarks) -> Grid:
        """One stratum, without the groups and levels that it lacks."""
        grid = Grid(self.values[position], self.pooled.rows, self.pooled.columns)
        return drop_empty(grid, remarks)


def prepare_strata(layers: Layers, pooled: Grid, remarks: Remarks) -> Strata:
    """Give every stratum the pooled labels, and drop the strata without subjects."""
    rows, columns = (
        layers.rows.get_indexer(pooled.rows),
        layers.columns.get_indexer(pooled.columns),
    )
    values = layers.values[:, rows][:, :, columns]
    used = values.any((1, 2))
    if not used.all():
        remarks.note(f"Dropped strata without subjects: {quoted(layers.strata[~used])}.")
    if (values.any(2).sum(1) < 2).all():
        raise ValueError(
            "No stratum has two non-empty groups, so there is nothing to compare. "
            "Use coarser strata."
        )
    return Strata(pooled, layers.strata[used], values[used])
