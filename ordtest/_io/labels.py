"""A column of a file as labels, or as numbers."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ordtest._io.text import tidy
from ordtest._validation.counts import Remarks, counted, quoted
from ordtest._validation.factors import encode
from ordtest._validation.numbers import ERRORS, MISSING, plain_number

MAX_LABELS = 1_000_000
# What stands, followed by its address, in a cell whose formula has no saved value.
UNCALCULATED = "#UNCALCULATED!"


def as_text(value: Any) -> str:
    """A value of a workbook or a typed column, as a text file would have it."""
    if isinstance(value, float | np.floating):
        digits = 7 if isinstance(value, np.float32) else 15
        return f"{value:.0f}" if value % 1 == 0 and value < 1e18 else f"{value:.{digits}g}"
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else tidy(str(value))


def refuse_formulas(cells: Iterable[str]) -> None:
    """Refuse cells whose formulas were never calculated."""
    places = [x.removeprefix(UNCALCULATED) for x in cells if x.startswith(UNCALCULATED)]
    if places:
        raise ValueError(
            f"The formulas in {quoted(places, 4)} were never calculated, so their values are "
            "not in the file. Open the workbook in a spreadsheet program, and save it."
        )


def distinct_texts(column: pd.Series, remarks: Remarks) -> tuple[np.ndarray, list[Any]]:
    """Each row's position among the tidy texts, of which the missing ones are None."""
    coded = encode(column, blank_is_label=True)
    codes, texts = coded.codes, list(map(as_text, np.asarray(coded.labels)))
    refuse_formulas(texts)
    if errors := [i for i, text in enumerate(texts) if text in ERRORS]:
        cells = counted(np.isin(codes, errors).sum(), "cell")
        remarks.note(
            f"Column {quoted([column.name])} has {cells} with a spreadsheet error "
            f"({quoted(texts[i] for i in errors)}), read as missing."
        )
    absent = MISSING | ERRORS
    return codes, [None if text in absent else text for text in texts] + [None]


def as_labels(column: pd.Series, remarks: Remarks) -> pd.Categorical:
    """Text labels: numbers by value and then words, or else all as text."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        # Too many labels show early, and then the rest need not be coded.
        start = column.head(2 * MAX_LABELS)
        column = (start if start.nunique() > MAX_LABELS else column).astype("category")
    if len(column.cat.categories) > MAX_LABELS:
        raise ValueError(
            f"Column {quoted([column.name])} has more labels than the limit of {MAX_LABELS:,}. "
            "Check that it is the column you mean."
        )
    codes, texts = distinct_texts(column, remarks)
    numbers = {text: plain_number(text) for text in texts if text is not None}
    words = sorted(text for text, value in numbers.items() if value is None)
    if any(char.isdigit() for word in words for char in word):
        order = sorted(numbers)
    else:
        by_value = sorted((value, text) for text, value in numbers.items() if value is not None)
        order = [text for _, text in by_value] + words
    places = pd.Index(order, dtype=object).get_indexer(texts).astype(codes.dtype)
    return pd.Categorical.from_codes(places[codes], order, validate=False)


def check_distinct(labels: Iterable[str], case_sensitive: bool) -> None:
    """Refuse labels that are probably one label, written in two ways."""
    if case_sensitive:
        return
    seen: dict[Any, str] = {}
    for label in labels:
        number = plain_number(label)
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
