"""From a patsy formula to the columns that `fit_data` takes."""

import ast
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ordtest._validation.counts import Remarks
from ordtest._validation.frames import as_pandas


@dataclass(frozen=True)
class Terms:
    """The user's rows with any computed columns added, and each column's role."""

    data: pd.DataFrame
    group: Hashable
    outcome: Hashable
    covariates: list[Hashable]
    remarks: Remarks = field(default_factory=Remarks)


def read_formula(formula: str, data: Any, group: Hashable = None, missing: Any = None) -> Terms:
    """Read "outcome ~ group + covariates", with the names that `fit_formula`'s caller sees."""
    if not isinstance(formula, str):
        raise TypeError(f'formula must be text, such as "outcome ~ group"; got {formula!r}.')
    if not isinstance(data := as_pandas(data), pd.DataFrame):
        raise TypeError(
            f"data must be a pandas, polars or Arrow table; got {type(data).__name__}."
        )
    try:
        return _read(
            patsy.ModelDesc.from_formula(formula), data, patsy.EvalEnvironment.capture(2)
        )
    except (patsy.PatsyError, SyntaxError) as error:
        raise ValueError(f"The formula could not be used: {error}") from None


def _read(model: Any, data: pd.DataFrame, names: Any) -> Terms:
    for term in model.rhs_termlist:
        if any(_is_grouping(factor.code) for factor in term.factors):
            raise ValueError(
                f"The term {term.name()!r} looks like a random effect, and these formulas have "
                "none. Give that column as cluster=, or to compare within it, as strata=."
            )
    left, right = model.lhs_termlist, [term for term in model.rhs_termlist if term.factors]
    if len(left) != 1 or not right or len(left[0].factors) + len(right[0].factors) != 2:
        raise ValueError(
            'The formula must read "outcome ~ group + covariates", with one outcome, and the '
            f"group alone as the first term; got {model.describe()!r}."
        )
    taken = set(_columns_in([left[0], right[0]], data))
    for term in right[1:]:
        if shared := taken & set(_columns_in([term], data)):
            raise ValueError(
                f"The term {term.name()!r} uses {shared.pop()!r}, which is the group or the "
                "outcome. Covariates are measured before treatment: leave that term out."
            )
    if any(_is_call(node, "Treatment") for node in ast.walk(ast.parse(left[0].name()))):
        raise ValueError(
            "A reference level would reorder the outcome's scale. Give its order with "
            "C(outcome, levels=[...]) or col_order."
        )
    data = data.copy(deep=False)
    outcome, group = (_add_column(term, data, names) for term in (left[0], right[0]))
    plain = [term for term in right[1:] if _is_plain(term)]
    covariates = [_add_column(term, data, names) for term in plain]
    if len(plain) < len(right) - 1:
        covariates += _add_computed(right[1:], plain, data, names)
    return Terms(data, group, outcome, covariates)


def _columns_in(terms: list[Any], data: pd.DataFrame) -> list[Hashable]:
    """The columns that some terms name, bare or in Q()."""
    codes = (factor.code for term in terms for factor in term.factors)
    nodes: list[Any] = [node for code in codes for node in ast.walk(ast.parse(code))]
    found = [node.id for node in nodes if isinstance(node, ast.Name)]
    found += [
        ast.literal_eval(node.args[0]) for node in nodes if _is_call(node, "Q") and node.args
    ]
    called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
    return [name for name in dict.fromkeys(found) if name in data and name not in called]


def _is_grouping(code: str) -> bool:
    """lme4's (1 | site), which Python would take for a bitwise or."""
    node = ast.parse(code.replace("| |", "|"), mode="eval").body
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr)


def _is_call(node: Any, function: str) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) == function


def _is_plain(term: Any) -> bool:
    """Whether a term is one column, as it is or as a factor. Those get `fit_data`'s checks."""
    node = ast.parse(term.factors[0].code, mode="eval").body
    is_column = isinstance(node, ast.Name) or _is_call(node, "Q") or _is_call(node, "C")
    return len(term.factors) == 1 and is_column


def _add_column(term: Any, data: pd.DataFrame, names: Any) -> Hashable:
    """The name of a term's column, which is added unless it is one of the user's own."""
    code = term.factors[0].code
    if code in data:
        return code
    scope = {**vars(patsy.builtins), **{name: data[name] for name in _columns_in([term], data)}}
    try:
        values = names.eval(
            code, inner_namespace={**scope, "C": _factor, "Q": data.__getitem__}
        )
    except (NameError, KeyError) as error:
        raise ValueError(
            f"The formula's term {code!r} is no column of the data ({error}). Write a name "
            'that has spaces or signs as Q("the name").'
        ) from None
    if _is_call(ast.parse(code, mode="eval").body, "Q"):
        return values.name
    if np.shape(values) != (len(data),):
        raise ValueError(f"The formula's term {code!r} must give one value for each row.")
    data[code] = getattr(values, "array", values)
    return code


def _factor(values: Any, contrast: Any = None, levels: Any = None) -> pd.Categorical:
    """patsy's C(). The order of `levels`, or a reference level, is the user's word on order."""
    factor = pd.Categorical(values)
    if levels is not None:
        if left_out := [each for each in factor.dropna().unique() if each not in list(levels)]:
            raise ValueError(f"The levels in C() leave out {left_out[0]!r}. List every one.")
        factor = factor.set_categories(levels, ordered=True)
    if (reference := getattr(contrast, "reference", None)) is None:
        return factor
    labels = list(factor.categories)
    if reference not in labels:
        raise ValueError(f"The reference level {reference!r} is none of {labels}.")
    labels.insert(0, labels.pop(labels.index(reference)))
    return factor.reorder_categories(labels)


def _add_computed(
    terms: list[Any], plain: list[Any], data: pd.DataFrame, names: Any
) -> list[Hashable]:
    """Add the columns of splines, products and the like, empty where a value is missing."""
    rows = data[_columns_in(terms, data)].reset_index(drop=True).dropna()
    model = patsy.ModelDesc([], [patsy.INTERCEPT, *terms])
    matrix = patsy.dmatrix(model, rows, eval_env=names, return_type="dataframe")
    slices, added = matrix.design_info.term_slices, []
    for term in terms:
        for name in () if term in plain else matrix.columns[slices[term]]:
            data[name] = matrix[name].reindex(range(len(data))).to_numpy()
            added.append(name)
    return added
