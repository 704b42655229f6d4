"""The stated limits, and the checks of arguments and sizes."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

MAX_SUBJECTS = 10**12
MAX_LEVELS = 1000
MAX_ODDS_RATIOS = 200
MAX_ADJUSTED_ENTRIES = 10**8
# SciPy's binomial tails take the number of draws as a 32-bit integer.
MAX_DRAWS = 2**31 - 1

# Work is counted in steps of roughly 50 ns, never timed, so that one table gets one
# method on every machine.
EXACT_WORK = 2e8
SUMMARY_WORK = 3e6
RESAMPLING_WORK = 4e7

# Up to here, strata are fitted and permuted one by one; more of them are a batch.
FEW_STRATA = 20


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def check_probability(name: str, value: Any) -> float:
    """Return `value` if it lies strictly between 0 and 1."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number between 0 and 1; got {value!r}.")
    if not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1; got {value}.")
    return float(value)


def check_margin(margin: Any) -> float:
    """Return `margin` if it is a share from 0 up to 1."""
    message = (
        f"margin must be a share from 0 up to 1, such as 0.05 for 5 points; got {margin!r}."
    )
    if isinstance(margin, bool) or not isinstance(margin, Real):
        raise TypeError(message)
    if not 0 <= float(margin) < 1:
        raise ValueError(message)
    return float(margin)


def check_count(name: str, value: Any) -> int:
    """Return `value` if it is a whole number of at least 1."""
    message = f"{name} must be a whole number of at least 1; got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if value < 1 or not (isinstance(value, Integral) or float(value).is_integer()):
        raise ValueError(message)
    return int(value) if isinstance(value, Integral) else int(float(value))


def check_draws(name: str, value: Any) -> int:
    """Return `value` if it is a number of random draws within the limit."""
    if (draws := check_count(name, value)) > MAX_DRAWS:
        raise ValueError(
            f"{name} is limited to {MAX_DRAWS:,}; got {draws:,}. A million draws already "
            "give a probability to within 0.001."
        )
    return draws


def draw_seed(rng: Any) -> int:
    """Turn an `rng` argument into one integer, from which work can be repeated."""
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a non-negative integer or a numpy Generator; got {rng!r}."
        ) from None


def check_subjects(total: float) -> None:
    """Refuse more subjects than double precision can count safely."""
    if total > MAX_SUBJECTS:
        raise ValueError(
            f"The table holds {total:.3g} subjects; the limit is 1e12. Check that the "
            "cells are counts, or test a random sample of the subjects."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table with too many non-empty rows and columns."""
    if min(rows, columns) <= 2:
        if max(rows, columns) <= MAX_LEVELS:
            return
        limit = f"the limit is {MAX_LEVELS:,} levels for two groups (or the transpose)"
    elif (count := (rows - 1) * (columns - 1)) <= MAX_ODDS_RATIOS:
        return
    else:
        limit = f"it has {count:,} local odds ratios and the limit is {MAX_ODDS_RATIOS}"
    raise ValueError(
        f"A table of {rows:,} x {columns:,} is too large: {limit}. Merge neighbouring "
        "levels or groups. If the rows are subjects, tabulate them with fit_data."
    )
