"""Test many tables at once."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats, Ints, as_stack, chunk_length, slices
from ordtest._common.errors import SolverError, warn
from ordtest._common.parallel import run_chunks
from ordtest._core.divergence import infinite_at_zero
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.statistics import evaluate
from ordtest._inference.null import Null, stack_pvalues
from ordtest._inference.one_sided import is_stronger
from ordtest._inference.settings import Settings
from ordtest._inference.sparseness import is_sparse
from ordtest._results.notes import irregularities
from ordtest._validation.counts import Remarks, quoted
from ordtest._validation.many_tables import Stacks, naming, prepare_stacks, split_tables

_METHODS = ("asymptotic", "exact", "monte-carlo")
_SLOW_TABLES_PER_CHUNK = 4


# What is found for each table; `method` is a position in `_METHODS`.
_LINE = np.dtype(
    [
        ("statistic", "f8"),
        ("pvalue", "f8"),
        ("nobs", "i8"),
        ("pvalue_se", "f8"),
        ("method", "i1"),
        ("sign", "i1"),
        ("sparse", "?"),
    ]
)


def fit_many(
    settings: Settings,
    tables: Any,
    adjust: str | None,
    n_jobs: int | None,
    labels: dict[str, Any],
) -> pd.DataFrame:
    """One row of results per table. `labels` are the arguments of `as_stated`."""
    labels = {name: value for name, value in labels.items() if value is not None}
    # An iterator of labels must serve every table.
    labels |= {name: list(each) for name, each in labels.items() if isinstance(each, Iterator)}
    names, items = split_tables(tables)
    # A mistyped name should fail before the long work, not after.
    _adjusted(np.ones(1), adjust)
    remarks: dict[int, Remarks] = {}
    chunks = list(_chunks(settings, prepare_stacks(names, items, remarks, labels)))
    tasks = ((settings, stack, names[where]) for where, stack in chunks)
    lines = np.empty(len(names), _LINE)
    results = run_chunks(_test_chunk, tasks, len(chunks), n_jobs)
    for (where, stack), result in zip(chunks, results, strict=True):
        lines[where] = result
        singular = infinite_at_zero(settings.statistic.divergence) & (stack == 0).any((1, 2))
        for i in np.flatnonzero(singular | ~np.isfinite(result["statistic"])):
            for doubt in irregularities(
                {settings.statistic: result["statistic"][i]}, [stack[i]]
            ):
                remarks.setdefault(where[i], Remarks()).doubt(doubt)
    columns = {name: lines[name] for name in ("statistic", "pvalue", "nobs")}
    if settings.method == "monte-carlo" or lines["pvalue_se"].any():
        columns["pvalue_se"] = lines["pvalue_se"]
    if settings.method == "auto":
        columns["method"] = np.take(_METHODS, lines["method"])
    if settings.sides > 1:
        columns["direction"] = np.where(lines["sign"] > 0, "increasing", "decreasing")
    if adjust is not None:
        columns["pvalue_adjusted"] = _adjusted(lines["pvalue"], adjust)
    frame = pd.DataFrame(columns, names)
    if notes := {names[i]: each.notes for i, each in remarks.items() if each.notes}:
        frame.attrs["notes"] = notes
    _warn_once_each(names, remarks)
    frame.attrs["sparse"] = sparse = int(lines["sparse"].sum())
    if sparse and settings.method == "asymptotic":
        warn(
            f"{sparse:,} of the {len(names):,} tables {'is' if sparse == 1 else 'are'} sparse, "
            'where an asymptotic p-value can be too small. Use method="auto", which holds '
            "its level."
        )
    return frame


def _chunks(settings: Settings, stacks: Stacks) -> Iterator[tuple[Ints, Floats]]:
    for where, stack in stacks:
        slow = settings.hypotheses[0].is_simulated(stack.shape[1:])
        slow = slow or settings.method != "asymptotic"
        length = _SLOW_TABLES_PER_CHUNK if slow else chunk_length(stack[0].size)
        # A worker's copy must be laid out like ours, or sums round differently.
        yield from ((where[part], as_stack(stack[part])) for part in slices(len(where), length))


def _test_chunk(settings: Settings, stack: Floats, names: pd.Index) -> np.ndarray:
    """One `_LINE` per table, for the direction with the least p-value."""
    lines, *others = (_one_side(settings, each, stack, names) for each in settings.hypotheses)
    for other in others:
        wins = is_stronger(
            other["pvalue"], other["statistic"], lines["pvalue"], lines["statistic"]
        )
        lines = np.where(wins, other, lines)
        lines["pvalue"] = np.minimum(settings.sides * lines["pvalue"], 1)
        lines["pvalue_se"] *= settings.sides
    lines["nobs"], lines["sparse"] = stack.sum((1, 2)), is_sparse(stack)
    return lines


def _one_side(
    settings: Settings, hypothesis: Hypothesis, stack: Floats, names: pd.Index
) -> np.ndarray:
    lines = np.zeros(len(stack), _LINE)
    try:
        values = evaluate(stack, [settings.statistic], hypothesis)[0]
    except SolverError:
        # Fit one at a time, so that the error can name its table.
        values = np.empty(len(stack))
        for i, name in enumerate(names):
            with naming("Table", name):
                values[i] = evaluate(stack[[i]], [settings.statistic], hypothesis)[0, 0]
    lines["statistic"], lines["sign"] = values, hypothesis.sign
    if settings.method == "asymptotic":
        lines["pvalue"], lines["pvalue_se"] = stack_pvalues(stack, values, hypothesis)
        return lines
    for i, name in enumerate(names):
        with naming("Table", name):
            found = Null([stack[[i]]], hypothesis).pvalue(settings, float(values[i]))
        lines["pvalue"][i], lines["pvalue_se"][i] = found.value, found.se
        lines["method"][i] = _METHODS.index(found.method)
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
