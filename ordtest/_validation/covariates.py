"""Check the covariates and sampling weights, and build the design matrix."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools, Floats
from ordtest._validation import vocabulary as words
from ordtest._validation.counts import Remarks, quoted
from ordtest._validation.factors import Coded, determines, encode
from ordtest._validation.frames import plain_column
from ordtest._validation.long_format import Rows, strata_of
from ordtest._validation.vocabulary import label_number

MAX_DUMMIES = 200
MAX_COVARIATE_CELLS = 100_000_000
_DATE = re.compile(
    r"\d{4}([/-])\d\d\1\d\d|\d\d?([./-])\d\d?\2\d{4}|\d\d?[/:]\d\d?[/:]\d\d|"
    r"\d\d?[ -]?(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[ -]?\d\d"
)
_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "empty")

Covariate = Floats | Coded


def read_covariate(column: pd.Series, remarks: Remarks) -> Covariate:
    """Numbers with NaN where they are missing, or the codes of a factor."""
    column, name = plain_column(column), quoted([column.name])
    if (numbers := as_numbers(column)) is not None:
        if (infinite := np.isinf(numbers)).any():
            raise ValueError(
                f"The covariate {name} is infinite in row {_first(column, infinite)}. "
                "Correct it, or make it missing."
            )
        return numbers
    coded = encode(column)
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "b":
        return coded
    # Dates come as timestamps, as Python's own objects, or as text.
    is_timed = pd.api.types.infer_dtype(coded.labels).startswith(("date", "time", "period"))
    are_dates = len(coded.labels) > 2 and all(_DATE.match(str(x)) for x in coded.labels[:100])
    if column.dtype.kind in "mMc" or is_timed or are_dates:
        raise ValueError(
            f"The covariate {name} holds dates, times or the like, such as "
            f"{quoted(coded.labels[:1])}. Convert it to numbers, such as days from the start."
        )
    _check_text(coded, name, remarks)
    return coded


def gaps_in(covariate: Covariate) -> Bools:
    """Which rows have no value."""
    return covariate.codes < 0 if isinstance(covariate, Coded) else np.isnan(covariate)


def read_weights(column: pd.Series, kept: Bools) -> Floats:
    """Sampling weights, which must be finite and 0 or more in every kept row."""
    column = plain_column(column)
    if (weights := as_numbers(column.where(kept))) is None or column.dtype.kind == "b":
        values = column[kept].dropna().tolist()
        example = next((x for x in values if label_number(x) is None), values[:1] and values[0])
        raise ValueError(
            f"The sample_weight column {quoted([column.name])} holds {example!r}, which is "
            "not a number. Correct it, or convert with pandas.to_numeric."
        )
    faults = {
        "missing": np.isnan(weights),
        "infinite": np.isinf(weights),
        "negative": weights < 0,
    }
    for fault, rows in faults.items():
        if (rows & kept).any():
            raise ValueError(
                f"The sample_weight in row {_first(column, rows & kept)} of column "
                f"{quoted([column.name])} is {fault}. Weights must be finite and 0 or more; "
                "a weight of 0 leaves a row out."
            )
    return weights


def design_matrix(covariates: dict[Any, Covariate], rows: Rows) -> tuple[Floats, list[Any]]:
    """The design matrix, of shape (kept rows, columns), and the covariate behind each column.

    It has no intercept. A number takes one column, and a factor takes a dummy column for each
    level but its first.
    """
    parts = {
        name: strata_of([each], rows.kept) if isinstance(each, Coded) else each[rows.kept]
        for name, each in covariates.items()
    }
    for name, part in parts.items():
        _refuse_recoding(name, part.codes if isinstance(part, Coded) else part, rows)
    dummies = {name: len(x.labels) - 1 for name, x in parts.items() if isinstance(x, Coded)}
    # A factor with one level keeps a column of zeros, to be reported as constant.
    widths = {name: max(1, dummies.get(name, 1)) for name in parts}
    size = int(np.count_nonzero(rows.kept))
    check_width(dummies, sum(widths.values()), size)
    owners = [name for name, width in widths.items() for _ in range(width)]
    matrix = np.zeros((size, len(owners)), order="F")
    for name, part in parts.items():
        start = owners.index(name)
        if isinstance(part, Coded):
            later = np.flatnonzero(part.codes > 0)
            matrix[later, part.codes[later].astype(int) + start - 1] = 1
        else:
            matrix[:, start] = part
    return matrix, owners


def check_width(dummies: dict[Any, int], columns: int, rows: int) -> None:
    """Refuse a design matrix that would be too large, before it is built.

    `dummies` has the number of dummy columns of each factor, and `columns` counts all columns.
    """
    if sum(dummies.values()) > MAX_DUMMIES:
        widest = max(dummies, key=dummies.__getitem__)
        raise ValueError(
            f"The covariates need {sum(dummies.values()):,} dummy columns, and the limit is "
            f"{MAX_DUMMIES}; {quoted([widest])} has {dummies[widest] + 1:,} levels. Pass it "
            "in strata instead, or as numbers if it is a measurement."
        )
    if rows * columns > MAX_COVARIATE_CELLS:
        raise ValueError(
            f"{rows:,} rows of {columns:,} covariate columns pass the limit of "
            f"{MAX_COVARIATE_CELLS:,} numbers. Pass factors in strata instead."
        )


def as_numbers(column: pd.Series) -> Floats | None:
    """A column of numbers as floats, with NaN for gaps; None if it holds anything else."""
    boxed = column.dtype == object and pd.api.types.infer_dtype(column) in _NUMERIC
    if column.dtype.kind in "iuf" or boxed:
        return column.to_numpy(float, na_value=np.nan)
    return None


def _first(column: pd.Series, rows: Bools) -> str:
    """The label of the first of these rows, for a message."""
    return quoted([column.index[rows.argmax()]])


def _check_text(coded: Coded, name: str, remarks: Remarks) -> None:
    """Keep a measurement with a stray word in it from becoming a factor unnoticed."""
    is_number = np.array([label_number(x) is not None for x in coded.labels], bool)
    sizes = np.bincount(coded.codes[coded.codes >= 0], minlength=len(is_number))
    share, many = sizes[is_number].sum() / max(1, sizes.sum()), is_number.sum() > 10
    stray = coded.labels[~is_number]
    if len(stray) and (share >= 0.8 or (share > 0.5 and many)):
        raise ValueError(
            f"The covariate {name} is mostly numbers, but also holds {quoted(stray)}. Correct "
            "or empty those cells; if its values are categories, make it a categorical or "
            "pass it in strata."
        )
    if (len(stray) and share > 0.5) or many:
        remarks.doubt(
            f"The covariate {name} holds numbers as text, and was taken as {len(sizes):,} "
            "categories. Convert it with pandas.to_numeric, or make it a categorical."
        )
    elif unknown := [label for label in stray if words.NO_ANSWER.name(label)]:
        remarks.note(f"In the covariate {name}, {quoted(unknown)} is a category of its own.")


def _refuse_recoding(name: Any, values: np.ndarray, rows: Rows) -> None:
    """Refuse a covariate that is the group or the outcome under other labels."""
    for role, column in (("group", rows.group), ("outcome", rows.outcome)):
        if len(pd.unique(values[:5000])) > len(column.labels):
            continue
        own, other = pd.factorize(values)[0], column.codes[rows.kept]
        # Two columns without ties are always one to one.
        has_ties = 0 < own.max() < len(own) / 2
        if has_ties and determines(own, other) and determines(other, own):
            raise ValueError(
                f"The covariate {quoted([name])} is the {role} {quoted([column.labels.name])} "
                "under other labels, so adjusting for it leaves nothing to test. Leave it out."
            )
