"""A column of a file as tidy text, and as labels."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ordtest._io.text import tidy
from ordtest._validation.counts import Remarks, counted, quoted
from ordtest._validation.factors import Coded, encode
from ordtest._validation.ordering import KEEP_NA, number_text
from ordtest._validation.vocabulary import MISSING, is_code_among_codes, is_number, label_number

MAX_LABELS = 1_000_000
# A formula with no saved value is read as this text, followed by the cell's address.
UNCALCULATED = "#UNCALCULATED!"
_ERRORS = frozenset(
    {"#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!"}
)


def as_text(value: Any) -> str:
    """A value of a workbook or a typed column, as a text file would have it."""
    if isinstance(value, float | np.floating):
        return number_text(float(value))
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    text = "" if value is None else tidy(str(value))
    return text if isinstance(value, str) else text.removesuffix(" 00:00:00")


def refuse_formulas(cells: Iterable[str]) -> None:
    """Refuse cells whose formulas were never calculated."""
    places = [x.removeprefix(UNCALCULATED) for x in cells if x.startswith(UNCALCULATED)]
    if places:
        raise ValueError(
            f"The formulas in {quoted(places, 4)} were never calculated, so their values are "
            "not in the file. Open the workbook in a spreadsheet program, and save it."
        )


def missing_spellings(
    texts: list[str], keep_na: bool | None, remarks: Remarks, place: str
) -> Any:
    """The texts that mean a missing value, in a text file or a workbook.

    If `keep_na` is None, NA and the like are labels only if `texts` has other words too.
    `place` says where the texts stand, for a warning.
    """
    if keep_na is None:
        keep_na = any(text not in MISSING and not is_number(text) for text in texts)
    if keep_na:
        return {"", "."}
    if "NA" in texts and is_code_among_codes("NA", texts):
        others = quoted((text for text in texts if text not in MISSING), 3)
        remarks.doubt(
            f"In {place}, 'NA' was read as missing, but stands among codes such as {others}. "
            f"If it is a label, as for North America, {KEEP_NA}."
        )
    return MISSING


def untyped_texts(
    column: pd.Series, keep_na: bool | None, error_cells: frozenset[str], remarks: Remarks
) -> Coded:
    """A column of a text file or a workbook as tidy text, without what means missing.

    `error_cells` are the texts that the workbook itself declares to be errors.
    """
    error_texts = _ERRORS | error_cells
    coded = encode(column, blank_is_label=True)
    texts, place = list(map(tidy, coded.labels.tolist())), f"column {quoted([column.name])}"
    refuse_formulas(texts)
    if errors := [i for i, text in enumerate(texts) if text in error_texts]:
        cells = counted(np.isin(coded.codes, errors).sum(), "cell")
        remarks.note(
            f"Column {quoted([column.name])} has {cells} "
            f"with a spreadsheet error ({quoted(texts[i] for i in errors)}), read as missing."
        )
    absent = error_texts | missing_spellings(texts, keep_na, remarks, place)
    return coded.renamed([None if text in absent else text for text in texts])


def typed_texts(coded: Coded, remarks: Remarks) -> Coded:
    """A typed column as tidy text. The file says what is missing, so NA is a label."""
    coded = coded.rounded(remarks)
    return coded.renamed([as_text(label) or None for label in coded.labels.tolist()])


def as_categorical(coded: Coded, ordered: bool = False) -> pd.Categorical:
    """The column with its labels in the order that they have."""
    return pd.Categorical.from_codes(
        coded.codes, coded.labels.tolist(), ordered, validate=False
    )


def sorted_labels(coded: Coded) -> pd.Categorical:
    """The column with sorted labels: numbers by value, and then words alphabetically.

    If any word holds a digit, all the labels are sorted as text.
    """
    texts = coded.labels.tolist()
    numbers = list(map(label_number, texts))
    words = "".join(text for text, x in zip(texts, numbers, strict=True) if x is None)
    keys: list[Any] = texts
    if not any(map(str.isdigit, words)):
        keys = [(x is None, x or 0, text) for x, text in zip(numbers, texts, strict=True)]
    return as_categorical(coded.take_labels(sorted(range(len(keys)), key=keys.__getitem__)))


def check_labels(column: pd.Series) -> pd.Series:
    """Refuse a column with too many labels. To save time, only its first rows are counted."""
    most = len(getattr(column.dtype, "categories", column))
    if most > MAX_LABELS and column.head(2 * MAX_LABELS).nunique() > MAX_LABELS:
        raise ValueError(
            f"Column {quoted([column.name])} has more labels than the limit of {MAX_LABELS:,}. "
            "Check that it is the column you mean."
        )
    return column


def check_distinct(labels: Iterable[str]) -> None:
    """Refuse labels that are probably one label, written in two ways."""
    seen: dict[Any, str] = {}
    for label in labels:
        # Beyond 15 digits, different numbers can have one float.
        number = label_number(label) if len(label) < 16 else None
        if number is None:
            key: Any = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
            how = "in letter case or typography"
        else:
            key, how = number, "in how the number is written"
        if seen.setdefault(key, label) != label:
            raise ValueError(
                f"The labels {quoted([seen[key], label])} differ only {how}. Write them "
                "alike, or set case_sensitive (--case-sensitive) if they do differ."
            )
