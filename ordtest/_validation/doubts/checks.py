"""The list of doubts. To add one, write a function that yields sentences, and list it."""

import numpy as np
import pandas as pd

from ordtest._validation import label_doubts as ordering
from ordtest._validation.counts import Grid, Remarks
from ordtest._validation.doubts import answers, sizes, units
from ordtest._validation.doubts.evidence import Aside, Evidence
from ordtest._validation.long_format import Rows

CHECKS = (
    answers.no_answer,
    answers.lost_none,
    ordering.unstated_order,
    sizes.cells_in_rows,
    sizes.groups_among_counts,
    sizes.sizes_among_counts,
    sizes.subtotals,
    sizes.percentages,
    sizes.stated_sizes,
    units.repeated_subjects,
    units.forgotten_count,
    units.forgotten_weights,
)


def raise_doubts(evidence: Evidence, remarks: Remarks) -> None:
    """Run every check."""
    for check in CHECKS:
        for finding in check(evidence):
            add = remarks.note if isinstance(finding, Aside) else remarks.doubt
            add(str(finding))


def doubt_rows(rows: Rows, remarks: Remarks) -> None:
    """Run the checks on rows alone, before they are tabulated or lose their other columns."""
    nothing = Grid(np.zeros((0, 0)), pd.RangeIndex(0), pd.RangeIndex(0))
    raise_doubts(Evidence(nothing, rows.stated, rows=rows), remarks)
