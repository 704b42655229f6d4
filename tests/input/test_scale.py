"""What the checked counts say of the scale: its best end, and who has no place on it."""

import numpy as np
import pandas as pd
import pytest

from ordtest._validation.counts import Remarks
from ordtest._validation.crosstab import from_table
from ordtest._validation.stratum_tables import from_tables
from ordtest._validation.subjects import from_rows, from_subjects

TABLE = pd.DataFrame([[9, 5, 3, 1, 2], [4, 6, 8, 0, 7]], ["A", "B"], [0, 1, 2, 99, np.nan])


def every_way(table, **stated):
    stated = {"row_order": None, "col_order": None, **stated}
    cells = table.rename_axis("arm").melt(None, None, "y", "n", ignore_index=False)
    cells = cells.reset_index().assign(site=1)
    named = {"group": "arm", "outcome": "y", "count": "n", **stated}
    yield lambda: from_table(table, Remarks(), **stated)
    yield lambda: from_tables([table // 2, table - table // 2], Remarks(), **stated).pooled
    yield lambda: from_rows(cells, Remarks(), strata=None, **named)
    yield lambda: from_rows(cells, Remarks(), strata="site", **named).pooled
    yield lambda: from_subjects(cells, Remarks(), **named).pooled


def test_subjects_without_an_outcome_are_counted_by_group():
    for enter in every_way(TABLE, missing=[99], row_order=["B", "A"]):
        assert enter().missing.tolist() == [7, 3]
    for enter in every_way(TABLE.iloc[:, :3]):
        assert (enter().missing, enter().best) == (None, 0)


@pytest.mark.parametrize(
    ("best", "order", "end"),
    [
        (0, None, -1),
        ("0", None, -1),
        (2, None, 1),
        (0, [2, 1, 0], 1),
        ("3", [0, 1, 2, 3], 1),
        (7, None, 1),
    ],
)
def test_the_best_level_is_an_end(best, order, end):
    for enter in every_way(TABLE, missing=[99], best=best, col_order=order):
        assert enter().best == end


@pytest.mark.parametrize(("best", "order"), [(1, None), (1.5, None), (2, [0, 1, 2, 3])])
def test_a_best_level_elsewhere_is_refused(best, order):
    for enter in every_way(TABLE, missing=[99], best=best, col_order=order):
        with pytest.raises(ValueError, match=r"in order, 0.*1.*2.*col_order"):
            enter()


def test_false_is_a_label():
    table = pd.DataFrame([[3, 4], [5, 1]], columns=[False, True])
    assert [enter().best for enter in every_way(table, best=False)] == [-1] * 5
