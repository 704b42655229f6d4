"""From a patsy formula to the columns that `fit_data` takes.

patsy splits the formula into terms, and codes the interactions. Each term is evaluated in
`evaluation.py`, and becomes a column of the data. `fit_data` then checks those columns, and
drops and counts the incomplete rows, as it does for any others.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ordtest._estimators.formula.columns import Column, gaps
from ordtest._estimators.formula.evaluation import Evaluated, Scope, evaluate
from ordtest._estimators.formula.interactions import expand
from ordtest._estimators.formula.syntax import cure
from ordtest._estimators.formula.treatment import doubt_first_term
from ordtest._validation.counts import FORMULA_REMARKS, Remarks, counted, quoted
from ordtest._validation.covariates import as_numbers
from ordtest._validation.factors import encode
from ordtest._validation.frames import as_pandas
from ordtest._validation.ordering import among, as_list


@dataclass(frozen=True)
class Terms:
    """The user's rows with any computed columns added, and each column's role."""

    data: pd.DataFrame
    group: Hashable
    outcome: Hashable
    covariates: list[Hashable]
    remarks: Remarks = field(default_factory=Remarks)
    """Notes and doubts about the formula, for the results."""

    @contextmanager
    def fitting(self) -> Iterator[pd.DataFrame]:
        """Give the rows to fit. The doubts go into the results, or else into any error.

        A fit that fails because the wrong term was taken for the group then says so.
        """
        self.data.attrs[FORMULA_REMARKS] = self.remarks
        try:
            yield self.data
        except ValueError as error:
            if not self.remarks.doubts:
                raise
            raise ValueError(" ".join([*self.remarks.doubts, str(error)])) from error


def read_formula(formula: str, data: Any, group: Hashable = None, missing: Any = None) -> Terms:
    """Read "outcome ~ group + covariates", with the variables that `fit_formula`'s caller sees.

    `group` names the term that is the group, by default the first. `missing` lists the codes
    for "no answer" in the columns that the outcome is computed from.
    """
    if not isinstance(formula, str):
        raise TypeError(f'formula must be text, such as "outcome ~ group"; got {formula!r}.')
    if not isinstance(frame := as_pandas(data), pd.DataFrame):
        raise TypeError(
            f"data must be a pandas, polars or Arrow table; got {type(data).__name__}."
        )
    if not pd.api.types.is_hashable(group):
        raise TypeError(f"group must name one term of the formula; got {type(group).__name__}.")
    scope = Scope(frame, patsy.EvalEnvironment.capture(2).namespace, frame is data)
    missing = [] if missing is None else as_list(missing)
    remarks = Remarks()

    # A term is the list of its factors: one, or several for an interaction.
    left, terms = _split(formula, frame, group)
    outcome = _outcome(left, scope, missing, remarks)
    factors: dict[str, Evaluated] = {}
    for code in dict.fromkeys(code for term in terms for code in term):
        is_group = code == (terms[0][0] if group is None else group)
        factors[code] = evaluate(_quote_column(code, frame) if is_group else code, scope, [])
    tested = terms[0][0] if group is None else _named_term(group, terms, factors)
    _require_one_column(tested, factors[tested])
    covariates = [term for term in terms if term != [tested]]
    _refuse_overlap(covariates, factors, (left, outcome), tested)
    _doubt_reference(tested, factors[tested], remarks)
    if group is None:
        doubt_first_term({t[0]: factors[t[0]] for t in terms if len(t) == 1}, remarks)

    added: dict[str, Any] = {}
    roles = (
        _column_name(tested, factors[tested], added),
        _column_name(left, outcome, added),
        _covariate_names(covariates, factors, added),
    )
    return Terms(_with_columns(frame, added), *roles, remarks)


def _split(formula: str, data: pd.DataFrame, group: Hashable) -> tuple[str, list[list[str]]]:
    """The code of the outcome, and of each factor in each term on the right."""
    try:
        model = patsy.ModelDesc.from_formula(formula)
    except (patsy.PatsyError, SyntaxError) as error:
        advice = cure(formula, data.columns) or 'It must read "outcome ~ group + covariates".'
        raise ValueError(f"The formula could not be used: {error}\n{advice}") from None
    left, right = (
        [[factor.code for factor in term.factors] for term in terms if term.factors]
        for terms in (model.lhs_termlist, model.rhs_termlist)
    )
    has_one_outcome = len(left) == 1 and len(left[0]) == 1
    if not has_one_outcome or not right or (group is None and len(right[0]) > 1):
        raise ValueError(
            'The formula must read "outcome ~ group + covariates", with one outcome, and the '
            f"group alone as the first term or named by group=; got {model.describe()!r}."
        )
    return left[0][0], right


def _quote_column(code: str, data: pd.DataFrame) -> str:
    """The outcome and the group may be a column such as pain.score, without Q()."""
    return f"Q({code!r})" if code in data else code


def _require_one_column(code: str, term: Evaluated) -> None:
    if term.values.ndim > 1:
        raise ValueError(
            f"The formula's term {code!r} gives {term.values.shape[1]} columns, but the "
            "outcome and the group must give one value for each row. Put the group first, or "
            "name it with group=."
        )


def _outcome(code: str, scope: Scope, missing: list[Any], remarks: Remarks) -> Evaluated:
    """The outcome. Where it rests on a code for "no answer", that code is its value.

    `fit_data` is given `missing` too, so it drops and counts those rows.
    """
    term = evaluate(_quote_column(code, scope.data), scope, missing)
    _require_one_column(code, term)
    if term.has_reference:
        raise ValueError(
            f"The reference level in {code!r} would reorder the outcome's scale. Name the "
            "worst level with worst=, or give the order with C(outcome, levels=[...]) or "
            "col_order."
        )
    if term.is_source or not term.coded_gaps:
        return term
    values, lacking = term.values, gaps(term.values)
    labels = encode(values).compact().labels
    if (listed := among(labels, missing)).any():
        remarks.doubt(
            f"The outcome {code!r} comes to {quoted(labels[listed])} for some subjects who did "
            "answer, and missing= drops them too. If that is a true level, replace the codes "
            "by NaN in the data, and leave out missing=."
        )
    if filled := np.count_nonzero(np.any(list(term.coded_gaps.values()), axis=0) & ~lacking):
        remarks.note(
            f"The outcome {code!r} gives a value to {counted(filled, 'row')} with a code that "
            "missing lists."
        )
    is_categorical = isinstance(values.dtype, pd.CategoricalDtype)
    for label, rows in term.coded_gaps.items():
        # Among truth values, the codes 0 and 1 would pass for False and True.
        label = str(label) if term.values.dtype.kind == "b" and label in (0, 1) else label
        if is_categorical and label not in values.cat.categories:
            values = values.cat.add_categories([label])
        values = (values if is_categorical else values.astype(object)).mask(
            rows & lacking, label
        )
    term.values = values
    return term


def _named_term(group: Hashable, terms: list[list[str]], factors: dict[str, Evaluated]) -> str:
    """The term that `group` names: as it is written, or by the one column that it reads."""
    alone = [term[0] for term in terms if len(term) == 1]
    written = "".join(str(group).split()).replace('"', "'")
    found = [code for code in alone if "".join(code.split()).replace('"', "'") == written]
    found = found or [code for code in alone if factors[code].sources == [group]]
    if not found:
        raise ValueError(
            f"group={quoted([group])} is no term of the formula. Add it to the formula, or "
            f"name one of the terms that stand alone: {quoted(alone, 20)}."
        )
    return found[0]


def _refuse_overlap(
    covariates: list[list[str]],
    factors: dict[str, Evaluated],
    outcome: tuple[str, Evaluated],
    group: str,
) -> None:
    """Refuse a covariate that is computed from the group or from the outcome."""
    for term in covariates:
        reads = [*term, *(name for code in term for name in factors[code].sources)]
        if shared := [x for x in [*factors[group].sources, group] if x in reads]:
            raise ValueError(
                f"The term {':'.join(term)!r} uses {quoted(shared[:1])}, which is the group. "
                "Leave that term out. To see whether the effect differs between subgroups, "
                "give their column to AdjustedOrderTest as subgroups=. If another term is the "
                "group, name it with group=."
            )
        if shared := [x for x in [*outcome[1].sources, outcome[0]] if x in reads]:
            raise ValueError(
                f"The term {':'.join(term)!r} uses {quoted(shared[:1])}, which is the outcome "
                "or a part of it. Covariates are measured before treatment: leave that term "
                "out. To adjust for a baseline, take the later score itself as the outcome."
            )


def _doubt_reference(code: str, group: Evaluated, remarks: Remarks) -> None:
    """In a regression the reference level changes no test. Here it changes the hypothesis."""
    if len(order := group.reordered) > 2:
        remarks.doubt(
            f"The reference level in {code!r} puts the groups in the order {quoted(order)}, "
            "and the test is for a trend in that order. To compare each group with that one, "
            f"in no order, leave out Treatment() and give control={quoted(order[:1])}. For a "
            "trend, state the order with C(group, levels=[...]) or row_order."
        )


def _column_name(code: str, term: Evaluated, added: dict[str, Any]) -> Hashable:
    """The name of a term's column, which goes into `added` unless it is the user's own."""
    if term.is_source:
        return term.sources[0]
    added[code] = term.values.array
    return code


def _covariate_names(
    terms: list[list[str]], factors: dict[str, Evaluated], added: dict[str, Any]
) -> list[Hashable]:
    """The names of the covariates' columns. Those that were computed go into `added`."""
    values = {code: _typed(factors[code].values) for term in terms for code in term}
    expanded = expand(terms, values)
    added.update(expanded)
    names = [
        _column_name(code, replace(factors[code], values=values[code]), added)
        for code, *others in terms
        if not others and values[code].ndim == 1
    ]
    return list(dict.fromkeys([*names, *expanded]))


def _with_columns(data: pd.DataFrame, added: dict[str, Any]) -> pd.DataFrame:
    """A new frame with these columns too. The user's own is left as it is."""
    if not added:
        return data.copy(deep=False)
    kept = data.drop(columns=[name for name in added if name in data])
    joined = pd.concat([kept, pd.DataFrame(added, index=data.index)], axis=1)
    joined.attrs = dict(data.attrs)
    return joined


def _typed(values: Column) -> Column:
    """A covariate as patsy takes it: text and truth values are factors."""
    if isinstance(values, pd.DataFrame) or values.dtype.kind not in "Ob":
        return values
    if (numbers := as_numbers(values)) is not None:
        return pd.Series(numbers, values.index)
    return values.mask(gaps(values)).astype("category")
