"""Stacked imputations: tell the original rows from the completed copies, and check those."""

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools, Ints
from ordtest._validation.counts import Remarks, counted, quoted
from ordtest._validation.factors import encode
from ordtest._validation.long_format import Rows, strata_of
from ordtest._validation.vocabulary import label_number


def original_rows(rows: Rows, is_complete: Bools, remarks: Remarks) -> Bools:
    """Which rows are the incomplete data that were imputed; none if those are not there.

    mice, SPSS and Stata number them 0, but so may a user the first imputation. So the copy
    numbered 0, or named in words, is the original only if it has more gaps than every other.
    `is_complete` marks the rows that have a value in each column of the analysis.
    """
    name = rows.roles.imputation
    copies = encode(rows.data[name]).compact()
    if (copies.codes < 0).any():
        raise ValueError(
            f"Column {quoted([name])} numbers the imputations, but is empty in "
            f"{counted((copies.codes < 0).sum(), 'row')}. Number the original rows 0."
        )
    sizes = np.bincount(copies.codes, rows.counts)
    if len(set(sizes)) > 1:
        raise ValueError(
            f"{_unequal(name, copies.labels, sizes)} Each must be a whole copy of the data, as "
            'from complete(imp, "long") in mice, or mi convert flong in Stata.'
        )
    empty_cells = rows.data.isna().to_numpy().sum(1)
    gaps = np.bincount(copies.codes, empty_cells + ~is_complete)
    label = copies.labels[gaps.argmax()]
    if len(gaps) < 2 or np.count_nonzero(gaps == gaps.max()) > 1 or label_number(label):
        return np.zeros(len(copies.codes), bool)
    remarks.note(
        f"The rows with {quoted([label])} in {quoted([name])} are the original data, and "
        "were not pooled."
    )
    return copies.codes == gaps.argmax()


def imputation_of(rows: Rows) -> Ints:
    """Each kept row's imputation, from 0. There must be several, of equal sample sizes."""
    name = rows.roles.imputation
    column = encode(rows.data[name]).compact()
    if len(column.labels) < 2:
        raise ValueError(
            f"Column {quoted([name])} shows a single imputation, which cannot tell how "
            "uncertain the imputed values are. Stack several, such as 20."
        )
    counts = None if rows.counts is None else rows.counts[rows.kept]
    sizes = np.bincount(column.codes[rows.kept], counts, len(column.labels))
    if len(set(sizes)) > 1:
        raise ValueError(
            f"Once the rows that cannot be used are left out: "
            f"{_unequal(name, column.labels, sizes)} Impute every column of the analysis, in "
            "every copy."
        )
    return strata_of([column], rows.kept).codes.astype(np.intp)


def _unequal(name: object, labels: pd.Index, sizes: np.ndarray) -> str:
    few, many = sizes.argmin(), sizes.argmax()
    return (
        f"The imputations in {quoted([name])} differ in size: {quoted([labels[few]])} has "
        f"{counted(sizes[few], 'subject')}, and {quoted([labels[many]])} has "
        f"{int(sizes[many]):,}."
    )
