"""A file's crosstab as a DataFrame."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ordtest._io.cell_text import check_distinct, missing_spellings, refuse_formulas
from ordtest._io.layout import Layout, find_crosstab, is_text
from ordtest._io.numerals import parse_numbers
from ordtest._io.printed import plain_rows
from ordtest._io.printed_shares import check_shares, written
from ordtest._io.selection import Options
from ordtest._io.text import Row, Sheet
from ordtest._validation import vocabulary as words
from ordtest._validation.counts import Remarks, counted, quoted
from ordtest._validation.margins import is_total_name

# A file of more rows is taken to hold subjects, since no table may have so many groups.
_MOST_ROWS = 5000


def crosstab_in(sheet: Sheet, options: Options, remarks: Remarks) -> pd.DataFrame | None:
    """The sheet's crosstab as it stands, or None if it holds rows of subjects."""
    head, is_complete = sheet.head(_MOST_ROWS, remarks)
    if not is_complete:
        return None
    own = Remarks()
    rows, is_labelled = plain_rows(list(head.values()), sheet, own)
    refuse_formulas(cell for row in rows for cell in row)
    header, row_labels = options.header, options.row_labels
    if is_labelled:
        header, row_labels = header is not False, row_labels is not False
    layout = find_crosstab(rows, sheet.style, header, row_labels, options.transpose, own)
    if layout is None:
        return None
    if layout.columns and any(map(is_text, layout.columns)) and layout.columns in layout.cells:
        raise ValueError(
            f"A line among the counts holds {quoted(layout.columns)} again, so the file has "
            "several tables. Save each in a file of its own, or for strata, write one row "
            "per cell."
        )
    remarks.extend(own)
    layout = _without_percentages(layout, remarks)
    check_shares(layout.cells, remarks)
    _report(layout, sheet, options, remarks)
    return _checked_totals(_frame(layout, sheet.style, options, remarks), layout, remarks)


def _report(layout: Layout, sheet: Sheet, options: Options, remarks: Remarks) -> None:
    """Remark on hidden columns, absent row labels, and groups that seem to be in columns."""
    if sheet.hidden_columns:
        remarks.doubt(
            f"The sheet has hidden columns ({quoted(sheet.hidden_columns)}), read like the "
            "others. To leave them out, delete them."
        )
    if layout.rows is None and options.row_labels is None:
        remarks.note(
            "The file's first column was read as counts. If it holds labels, set row_labels "
            "(--row-labels)."
        )
    if not options.transpose and _has_groups_in_columns(layout):
        is_sure = any(map(words.SURE_CONTROLS.name, layout.columns or ()))
        add = remarks.doubt if is_sure else remarks.note
        add(
            "The columns are named like groups, but were read as outcome levels. If the "
            "groups are in columns, set transpose (--transpose)."
        )


def _without_percentages(layout: Layout, remarks: Remarks) -> Layout:
    """Drop the columns, whatever their headings, in which every cell ends in a % sign."""
    columns = zip(*layout.cells, strict=True)
    kept = [
        j
        for j, column in enumerate(columns)
        if not all(getattr(cell, "is_alone", False) for cell in column)
    ]
    if not (dropped := len(layout.cells[0]) - len(kept)) or len(kept) < 2:
        return layout
    remarks.note(f"Passed over {counted(dropped, 'column')} of percentages.")

    def pick(row: Row) -> Row:
        return tuple(row[j] for j in kept)

    labels = layout.columns and pick(layout.columns)
    return replace(layout, cells=list(map(pick, layout.cells)), columns=labels)


def _has_groups_in_columns(layout: Layout) -> bool:
    """Whether a column, and no row, is named like a control group."""

    def has_arms(labels: Row | None) -> bool:
        controls = [x for x in labels or () if words.CONTROLS.occur_in(x)]
        return any(not words.folded(label).startswith("none") for label in controls)

    return has_arms(layout.columns) and not has_arms(layout.rows)


def _frame(layout: Layout, style: str, options: Options, remarks: Remarks) -> pd.DataFrame:
    cells = {str(cell) for row in layout.cells for cell in row}
    values = parse_numbers(cells, style, options.thousands, are_counts=True)
    axes = []
    for given, name in ((layout.rows, layout.corner or None), (layout.columns, None)):
        texts = list(map(written, given or ()))
        absent = missing_spellings(texts, bool(options.keep_na), remarks, "the table's labels")
        labels = [None if text in absent else text for text in texts]
        if not options.case_sensitive:
            check_distinct(sorted(set(filter(None, labels))))
        axes.append(pd.Index(labels, name=name) if labels else None)
    return pd.DataFrame([[values[cell] for cell in row] for row in layout.cells], *axes)


def _checked_totals(table: pd.DataFrame, layout: Layout, remarks: Remarks) -> pd.DataFrame:
    """Fill in a blank grand total, doubt sums without a label, and make counts integers."""
    if not all(dtype.kind == "f" for dtype in table.dtypes):
        return table
    counts = table.to_numpy(copy=True)
    if np.isnan(counts[-1, -1]) and all(is_total_name(labels[-1]) for labels in table.axes):
        table.iloc[-1, -1] = counts[-1, -1] = counts[-1, :-1].sum()
    for lines, labels, noun in (
        (counts, layout.rows, "row"),
        (counts.T, layout.columns, "column"),
    ):
        if labels is None and len(lines) > 2 and (lines.sum(0) == 2 * lines[-1]).all():
            remarks.doubt(
                f"The last {noun} has no label and holds the sums. If it is totals, "
                "label it Total."
            )
    whole = (counts == np.floor(counts)) & (np.abs(counts) < 2**53)
    return table.astype(np.int64) if whole.all() else table
