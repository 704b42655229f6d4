"""Test many tables at once."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats, Ints, as_stack, chunk_length, slices
from ordtest._common.errors import SolverError, warn
from ordtest._common.parallel import run_chunks
from ordtest._input.collections import naming, split_tables
from ordtest._input.grid import Remarks, quoted
from ordtest._input.stacks import Stacks, prepare_stacks
from ordtest._null.asymptotic import has_simulated_weights, stack_pvalues
from ordtest._null.procedure import Procedure
from ordtest._null.pvalues import Null
from ordtest._results.notes import irregularities
from ordtest._statistics.divergence import infinite_at_zero
from ordtest._statistics.families import evaluate

_METHODS = ("asymptotic", "exact", "monte-carlo")
_SLOW_TABLES_PER_CHUNK = 4


def fit_many(
    procedure: Procedure,
    tables: Any,
    adjust: str | None,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """One line of results per table."""
    names, items = split_tables(tables)
    # A mistyped name should fail before the long work, not after.
    _adjusted(np.ones(1), adjust)
    remarks: dict[int, Remarks] = {}
    chunks = list(_chunks(procedure, prepare_stacks(names, items, remarks)))
    tasks = ((procedure, stack, names[where]) for where, stack in chunks)
    lines = np.empty((5, len(names)))
    results = run_chunks(_test_chunk, tasks, len(chunks), n_jobs, progress)
    for (where, stack), result in zip(chunks, results, strict=True):
        lines[:, where] = result
        singular = infinite_at_zero(procedure.statistic.divergence) & (stack == 0).any((1, 2))
        for i in np.flatnonzero(singular | ~np.isfinite(result[0])):
            for doubt in irregularities({procedure.statistic: result[0, i]}, [stack[i]]):
                remarks.setdefault(where[i], Remarks()).doubt(doubt)
    statistics, pvalues, nobs, errors, methods = lines
    columns = {"statistic": statistics, "pvalue": pvalues, "nobs": nobs.astype(np.int64)}
    if procedure.method == "monte-carlo" or errors.any():
        columns["pvalue_se"] = errors
    if procedure.method == "auto":
        columns["method"] = np.take(_METHODS, methods.astype(int))
    if adjust is not None:
        columns["pvalue_adjusted"] = _adjusted(pvalues, adjust)
    frame = pd.DataFrame(columns, names)
    if notes := {names[i]: each.notes for i, each in remarks.items() if each.notes}:
        frame.attrs["notes"] = notes
    _warn_once_each(names, remarks)
    return frame


def _chunks(procedure: Procedure, stacks: Stacks) -> Iterator[tuple[Ints, Floats]]:
    for where, stack in stacks:
        slow = has_simulated_weights(stack.shape[1:], procedure.alternative)
        slow = slow or procedure.method != "asymptotic"
        length = _SLOW_TABLES_PER_CHUNK if slow else chunk_length(stack[0].size)
        # A worker's copy must be laid out like ours, or sums round differently.
        yield from ((where[part], as_stack(stack[part])) for part in slices(len(where), length))


def _test_chunk(procedure: Procedure, stack: Floats, names: pd.Index) -> Floats:
    """Lines of statistics, p-values, sizes, standard errors and codes of methods."""
    lines = np.zeros((5, len(stack)))
    try:
        lines[0] = evaluate(stack, [procedure.statistic], procedure.alternative)[0]
    except SolverError:
        for i, name in enumerate(names):
            with naming("Table", name):
                lines[0, i] = evaluate(
                    stack[[i]], [procedure.statistic], procedure.alternative
                )[0, 0]
    lines[2] = stack.sum((1, 2))
    if procedure.method == "asymptotic":
        lines[1], lines[3] = stack_pvalues(stack, lines[0], procedure.alternative)
        return lines
    for i, name in enumerate(names):
        with naming("Table", name):
            found = Null([stack[i]], procedure.alternative).main(procedure, float(lines[0, i]))
        lines[[1, 3, 4], i] = found.value, found.se, _METHODS.index(found.method)
    return lines


def _adjusted(pvalues: Floats, adjust: str | None) -> Floats:
    """statsmodels' adjustment; an undefined p-value counts as a test, and stays so."""
    if adjust is None or not len(pvalues):
        return pvalues
    from statsmodels.stats.multitest import multipletests

    try:
        with np.errstate(divide="ignore"):
            adjusted = multipletests(np.nan_to_num(pvalues, nan=1.0), method=adjust)[1]
    except (ValueError, AttributeError):
        raise ValueError(
            "adjust must name a method of statsmodels' multipletests, such as 'holm', "
            f"'bonferroni' or 'fdr_bh'; got {adjust!r}."
        ) from None
    return np.where(np.isnan(pvalues), np.nan, adjusted)


def _warn_once_each(names: pd.Index, remarks: dict[int, Remarks]) -> None:
    affected = defaultdict(list)
    for i, each in remarks.items():
        for doubt in each.doubts:
            affected[doubt].append(names[i])
    for doubt, tables in affected.items():
        warn(f"Table{'s' * (len(tables) > 1)} {quoted(tables)}: {doubt}")
