"""The effects of the second row of one table against the first."""

from dataclasses import dataclass

from ordtest._common.arrays import Floats
from ordtest._effects.common_odds import CommonOddsRatio, table_odds_ratio
from ordtest._effects.shares import Shares, table_shares
from ordtest._effects.superiority import Superiority, table_superiority


@dataclass(frozen=True)
class TableEffects:
    """What `AdjustedEffects` gives for a design, for a table with two rows."""

    table: Floats

    @property
    def shares(self) -> Shares:
        return table_shares(self.table)

    @property
    def superiority(self) -> Superiority:
        return table_superiority(self.table)

    def common_odds_ratio(self, alpha: float) -> CommonOddsRatio:
        return table_odds_ratio(self.table, alpha)
