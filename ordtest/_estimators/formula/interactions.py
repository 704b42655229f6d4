"""The columns of covariate terms that need several: interactions and splines."""

import math
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ordtest._estimators.formula.columns import Column, gaps
from ordtest._validation.covariates import check_width


def expand(terms: list[list[str]], values: dict[str, Column]) -> dict[str, np.ndarray]:
    """The design matrix's columns for the terms that are not one column already.

    Each term is the list of its factors' codes, and `values` holds each factor's values:
    a categorical, or numbers. patsy chooses the contrasts, given the other terms, and the
    columns' names. A column is NaN where one of its own factors is missing.
    """
    wide = [term for term in terms if len(term) > 1 or values[term[0]].ndim > 1]
    if not wide:
        return {}
    complete = {code: _without_gaps(code, values[code]) for term in wide for code in term}
    rows = len(values[wide[0][0]])
    # First with the fewest columns that each term can have, so that patsy is spared a huge one.
    widths = {":".join(term): _least_width(term, values) for term in terms}
    has_dummies = [":".join(t) for t in terms if any(_is_factor(values[code]) for code in t)]
    check_width({name: widths[name] for name in has_dummies}, sum(widths.values()), rows)

    related = [_as_patsy(term) for term in terms if set(term) <= complete.keys()]
    (design,) = patsy.design_matrix_builders(
        [[patsy.INTERCEPT, *related]], lambda: iter([complete]), patsy.EvalEnvironment([])
    )
    for term in wide:
        where = design.term_slices[_as_patsy(term)]
        widths[":".join(term)] = where.stop - where.start
    check_width({name: widths[name] for name in has_dummies}, sum(widths.values()), rows)

    added: dict[str, np.ndarray] = {}
    for term in wide:
        part = design.subset([":".join(term)])
        (matrix,) = patsy.build_design_matrices([part], complete, NA_action="raise")
        matrix = np.asarray(matrix)
        matrix[np.any([gaps(values[code]) for code in term], axis=0)] = np.nan
        added.update(zip(part.column_names, matrix.T, strict=True))
    return added


def _as_patsy(term: list[str]) -> Any:
    return patsy.Term([patsy.LookupFactor(code) for code in term])


def _is_factor(column: Column) -> bool:
    return isinstance(column, pd.Series) and isinstance(column.dtype, pd.CategoricalDtype)


def _least_width(term: list[str], values: dict[str, Column]) -> int:
    """The number of a term's columns, if each of its factors leaves out its first level."""
    return math.prod(
        column.nunique() - 1 if _is_factor(column) else math.prod(column.shape[1:])
        for column in map(values.__getitem__, term)
    )


def _without_gaps(code: str, column: Column) -> Any:
    """A factor's values with a stand-in for each gap, so that patsy keeps every row."""
    if _is_factor(column):
        factor = column.array.remove_unused_categories()
        if not len(factor.categories):
            raise ValueError(f"The formula's term {code!r} has no values. Leave it out.")
        return factor.fillna(factor.categories[0])
    kinds = {dtype.kind for dtype in np.atleast_1d(column.dtypes)}
    if not kinds <= set("biuf"):
        raise ValueError(
            f"The formula's term {code!r} must hold numbers, to be part of an interaction or "
            "to give several columns. Convert it to numbers, or write a factor as C(column)."
        )
    numbers = column.to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(numbers), 0, numbers)
