"""The stated limits, and the checks that enforce the ones on a table's size."""

MAX_SUBJECTS = 10**12
MAX_LEVELS = 1000
MAX_ODDS_RATIOS = 200
MAX_ADJUSTED_ENTRIES = 10**8
# SciPy's binomial tails take the number of draws as a 32-bit integer.
MAX_DRAWS = 2**31 - 1
MAX_FILE_BYTES = 50_000_000

# Work is counted in steps of roughly 50 ns, never timed, so that one table gets one
# method on every machine.
EXACT_WORK = 2e8
SUMMARY_WORK = 3e6
RESAMPLING_WORK = 4e7

# Up to here, strata are fitted and shuffled one by one; more of them are a batch.
FEW_STRATA = 20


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
