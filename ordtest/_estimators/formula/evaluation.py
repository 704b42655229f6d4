"""Evaluate one term of a formula, so that a missing value stays missing unless it is filled.

NumPy and pandas lose gaps: NaN <= 2 is False, and so is isin([0, 1]) of NaN. Other
functions, patsy's splines among them, fail on a gap. Our own rule avoids both. A term is
computed from the inside out, one operation at a time:

* An operation is given the rows where all its operands have a value, and its result is
  missing in the other rows.
* An operation that deals with gaps, such as `fillna`, is given every row.

So in ``I(bmi.fillna(25) > age.median())``, `fillna` sees every row, `median` sees the rows
that have an age, and the comparison gives a value in every row.
"""

import ast
import builtins
from collections import ChainMap
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from ordtest._common.arrays import Bools
from ordtest._estimators.formula import columns
from ordtest._estimators.formula.columns import Column, Unusable
from ordtest._estimators.formula.syntax import cure, last_name, parameters, parse, variables
from ordtest._validation.counts import READER_CODES, quoted
from ordtest._validation.factors import check_columns, encode
from ordtest._validation.frames import plain_column
from ordtest._validation.ordering import among, by_label

# Functions that fill gaps or look for them. A user's function that calls one does so too.
_FOR_GAPS = {
    *("fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num", "fmax", "fmin"),
    *("isna", "isnull", "notna", "notnull", "isnan", "isfinite"),
    *("nanmean", "nanmedian", "nansum", "nanmax", "nanmin"),
}
_LIBRARIES = {"numpy", "pandas", "scipy", "patsy", "statsmodels"}
# These keep gaps by themselves, and would give other values without those rows.
_KEEP_GAPS = {"replace", "shift", "diff"}
# These need only their condition, so np.where(died, 6, score) gives the dead a score.
_CHOICES = {"where", "mask"}
# These only wrap a column, as in x.str.lower(), and belong to the operation around them.
_WRAPPERS = {"str", "cat", "dt", "groupby", "loc", "iloc"}
# Of an object from outside the data, these use every value, in the order in which they stand.
_TAKE_ALL = {
    *("values", "array", "to_numpy", "tolist", "to_list"),
    *("mean", "median", "std", "var", "min", "max", "sum", "quantile", "percentile"),
}
# The argument of these is a table to look values up in, whatever its length.
_LOOKUPS = {"map", "isin"}
_OPERATIONS = ast.Call | ast.Attribute | ast.Subscript | ast.BinOp | ast.UnaryOp | ast.Compare


@dataclass(frozen=True)
class Scope:
    """What the names in a formula can stand for: columns first, then the caller's variables."""

    data: pd.DataFrame
    variables: Any
    is_labelled: bool
    """Whether the data came with an index, as those of polars and Arrow do not."""


@dataclass
class Evaluated:
    """A term's values, and what was learnt while computing them."""

    values: Any = None
    sources: list[Hashable] = field(default_factory=list)
    """The columns of the data that it reads."""
    is_source: bool = False
    """Whether it is one of those as it stands, bare or in Q()."""
    coded_gaps: dict[Hashable, Bools] = field(default_factory=dict)
    """For each code of "no answer" that it read, the rows that have it."""
    has_reference: bool = False
    """Whether C() was given a reference level."""
    reordered: list[Any] = field(default_factory=list)
    """The levels in their new order, if that reference level changed it."""


def evaluate(code: str, scope: Scope, missing: list[Any]) -> Evaluated:
    """A term's values for each row. In what it reads, the labels in `missing` are gaps."""
    data, term = scope.data, _Term(scope, missing)
    tree = parse(code, data.columns)
    is_one_name = term.is_column(tree)
    try:
        values = term.value(tree)
        if isinstance(values, pd.DataFrame):
            values = columns.by_label(values, data.index, scope.is_labelled)
    except Exception as error:
        # A term may run any code, and so may raise anything.
        raise ValueError(_explain(code, error, data.columns)) from error
    if not term.has_rows(values):
        raise ValueError(
            f"The formula's term {code!r} must give one value for each of the {len(data):,} "
            "rows. Compute it from the data's columns, or make it one."
        )
    found = term.found
    found.values = values.iloc[:, 0] if values.shape[1:] == (1,) else values
    found.is_source = is_one_name and bool(found.sources)
    return found


class _Unknown(Exception):
    """A name that is neither a column nor a variable."""


def _explain(code: str, error: Exception, names: pd.Index) -> str:
    """The message for a term that failed: the term, the cause and the cure."""
    if isinstance(error, _Unknown):
        (name,) = error.args
        advice = cure(code, names, str(name)) or (
            f"The columns are {quoted(names, 20)}; write a name that has spaces or signs as "
            'Q("the name").'
        )
        where = "" if name == code else f" uses {quoted([name])}, which"
        return f"The formula's term {code!r}{where} is no column, and no variable. {advice}"
    advice = cure(code, names)
    if not advice and not isinstance(error, Unusable):
        advice = "Correct the term, or compute it beforehand as a column of the data."
    cause = str(error).rstrip(".") or type(error).__name__
    return f"The formula's term {code!r} could not be used: {cause}. {advice}".strip()


class _Term:
    """The evaluation of one term, which records in `found` what the term reads."""

    def __init__(self, scope: Scope, missing: list[Any]) -> None:
        self.scope, self.missing, self.found = scope, missing, Evaluated()
        self.index = scope.data.index
        self.names = ChainMap(scope.variables, vars(patsy.builtins), vars(builtins))
        # The columns that were NumPy arrays, and go on to the next operation as such.
        self.arrays: list[Column] = []

    def value(self, node: ast.expr) -> Any:
        """A column with a value or a gap for each row, or else a constant such as a mean."""
        if self.is_column(node):
            name = node.id if isinstance(node, ast.Name) else self._quoted_name(node)
            if name in self.scope.data:
                return self._column(name)
            return self._matched(self._variable(name))
        if isinstance(node, ast.Name) or self.takes_all(node):
            return self._matched(self.as_written(node))
        return self._operation(node)

    def _operation(self, node: ast.expr) -> Any:
        """Compute a node's operands, and then the node on the rows that it is to be given."""
        operands = _Operands(self, node)
        given = {name: x for name, x in operands.values.items() if self.has_rows(x)}
        if not given:
            return self._matched(_run(node, operands.values))
        required = list(given)
        if last_name(node) in _CHOICES and isinstance(node, ast.Call):
            condition = [*node.args, *(each.value for each in node.keywords)][:1]
            names = {name for each in condition for name in variables(each)}
            required = [name for name in given if name in names] or required
        elif _deals_with_gaps(node, operands.values):
            required = []
        rows = np.ones(len(self.index), bool)
        for name in required:
            rows &= ~columns.gaps(given[name])
        parts = {name: self._on_rows(column, rows) for name, column in given.items()}
        result = _run(node, {**operands.values, **parts})
        if not columns.has_length(result, int(rows.sum())):
            return result
        if isinstance(node, ast.Subscript) and isinstance(result, pd.Series):
            # The labels of table[site] are the table's, and say nothing of the rows.
            result = result.set_axis(self.index[rows])
        return self._noting_kind(result, columns.spread(result, rows, self.index))

    def _noting_kind(self, original: Any, column: Column) -> Column:
        if isinstance(original, np.ndarray):
            self.arrays.append(column)
        return column

    def _on_rows(self, column: Column, rows: Bools) -> Any:
        part = columns.on_rows(column, rows)
        was_array = any(column is each for each in self.arrays)
        # NumPy has no gap among truth values.
        has_unknown_truths = columns.holds_truths(part) and part.hasnans
        return part.to_numpy() if was_array and not has_unknown_truths else part

    def has_rows(self, value: Any) -> bool:
        """Whether a value has an entry for each of the data's rows."""
        return isinstance(value, Column) and value.index.equals(self.index)

    def is_column(self, node: ast.AST) -> bool:
        """Whether a node is a column's bare name, or any name in Q()."""
        if isinstance(node, ast.Name):
            return node.id in self.scope.data
        return isinstance(node, ast.Call) and last_name(node) == "Q"

    def is_outside(self, node: ast.expr) -> bool:
        """Whether a node reads no column of the data."""
        return not any(map(self.is_column, ast.walk(node)))

    def takes_all(self, node: ast.expr) -> bool:
        """Whether a node uses an outside object whole, as do z.mean() and other["z"]."""
        is_selection = isinstance(node, ast.Subscript | ast.Attribute)
        return (is_selection or last_name(node) in _TAKE_ALL) and self.is_outside(node)

    def as_written(self, node: ast.expr) -> Any:
        """The value of a node among the caller's variables, with no rows matched."""
        return _run(node, {name: self._variable(name) for name in variables(node)})

    def function(self, name: str) -> Any:
        """What a name means before brackets, where a column called Treatment is not meant."""
        if name == "C":
            return self._factor
        value = self._variable(name)
        return value if callable(value) else getattr(patsy.builtins, name, value)

    def _variable(self, name: Any) -> Any:
        try:
            return self.names[name]
        except KeyError:
            raise _Unknown(name) from None

    def _quoted_name(self, node: Any) -> Hashable:
        """The name in Q("a name"), or in Q(variable)."""
        if len(node.args) != 1:
            raise Unusable('Q takes one name, as in Q("the name").')
        return self.as_written(node.args[0])

    def _column(self, name: Hashable) -> pd.Series:
        data = self.scope.data
        check_columns([name], list(data.columns))
        if name not in self.found.sources:
            self.found.sources.append(name)
        codes = data.attrs.get(READER_CODES, {}).get(name, {})
        return self._without_codes(plain_column(data[name]), by_label(self.missing, codes))

    def _matched(self, value: Any) -> Any:
        """A value from outside the data: as a column, if it has an entry for each row."""
        column = None
        if isinstance(value, pd.Series):
            column = columns.by_label(value, self.index, self.scope.is_labelled)
        elif columns.has_length(value, len(self.index)) and not hasattr(value, "columns"):
            column = columns.by_position(value, self.index)
        if column is None:
            return value
        return self._noting_kind(value, self._without_codes(column, self.missing))

    def _without_codes(self, column: Column, missing: list[Any]) -> Column:
        """A column with gaps in place of the codes for "no answer"."""
        if not missing or isinstance(column, pd.DataFrame):
            return column
        coded = encode(column)
        listed = np.flatnonzero(among(coded.labels, missing))
        for position in listed:
            rows, label = coded.codes == position, coded.labels[position]
            self.found.coded_gaps[label] = self.found.coded_gaps.get(label, False) | rows
        present = ~np.isin(coded.codes, listed)
        return columns.spread(column[present], present, column.index)

    def _factor(self, data: Any, contrast: Any = None, levels: Any = None) -> pd.Categorical:
        """patsy's C(). The order of `levels`, or a reference level, states an order."""
        factor = pd.Categorical(data)
        observed = factor.remove_unused_categories().categories.tolist()
        if levels is not None:
            levels = list(levels)
            if left_out := [label for label in observed if label not in levels]:
                raise Unusable(
                    f"the levels in C() leave out {quoted(left_out)}. List every one; outcomes "
                    'that mean "no answer" go in missing=.'
                )
            factor = factor.set_categories(levels, ordered=True)
        if (reference := getattr(contrast, "reference", None)) is None:
            return factor
        before = factor.categories.tolist()
        first = _reference_level(reference, before)
        after = [first, *(label for label in before if label != first)]
        self.found.has_reference = True
        seen = set(observed)
        if (order := [x for x in after if x in seen]) != [x for x in before if x in seen]:
            self.found.reordered = order
        return factor.reorder_categories(after)


def _reference_level(reference: Any, labels: list[Any]) -> Any:
    """As patsy reads it: a label, or failing that, a position among the labels."""
    if reference in labels:
        return labels[labels.index(reference)]
    if isinstance(reference, int) and -len(labels) <= reference < len(labels):
        return labels[reference]
    raise Unusable(
        f"the reference level {reference!r} is none of the levels. Name one of "
        f"{quoted(labels, 20)}."
    )


class _Operands(ast.NodeTransformer):
    """Computes the operands of one operation, and replaces each in its node by a new name.

    `values` then holds the value of each such name.
    """

    def __init__(self, term: _Term, operation: ast.expr) -> None:
        self.term = term
        self.values: dict[str, Any] = {}
        self.parameters = parameters(operation)
        self._visit_parts(operation)

    def visit(self, node: Any) -> Any:
        is_operand = isinstance(node, ast.Name | _OPERATIONS) and not self._is_in_a_loop(node)
        if is_operand and (last_name(node) not in _WRAPPERS or self.term.takes_all(node)):
            return self._name(self.term.value(node))
        self._visit_parts(node)
        return node

    def _visit_parts(self, node: ast.AST) -> None:
        """Visit a node's children. A function or a lookup table is never taken for a column."""
        if isinstance(node, ast.Subscript):
            node.value, node.slice = self._table(node.value), self.visit(node.slice)
        elif isinstance(node, ast.Call):
            is_lookup = isinstance(node.func, ast.Attribute) and node.func.attr in _LOOKUPS
            if isinstance(node.func, ast.Attribute):
                node.func.value = self.visit(node.func.value)
            elif isinstance(node.func, ast.Name) and not self._is_in_a_loop(node.func):
                node.func = self._name(self.term.function(node.func.id), node.func.id)
            else:
                node.func = self.visit(node.func)
            read_last = self._table if is_lookup else self.visit
            node.args = [*map(self.visit, node.args[:-1]), *map(read_last, node.args[-1:])]
            node.keywords = list(map(self.visit, node.keywords))
        else:
            self.generic_visit(node)

    def _table(self, node: ast.expr) -> Any:
        if not self.term.is_outside(node) or self._is_in_a_loop(node):
            return self.visit(node)
        # Inside a tuple, a table that happens to have the data's index keeps all its rows.
        holder = self._name((self.term.as_written(node),))
        return ast.Subscript(holder, ast.Constant(0), ast.Load())

    def _is_in_a_loop(self, node: ast.expr) -> bool:
        """Whether a node uses a parameter of a lambda or comprehension that lies around it."""
        return not self.parameters.isdisjoint(variables(node))

    def _name(self, value: Any, name: str = "") -> ast.Name:
        # No user could have written a name with a space in it.
        name = name or f"operand {len(self.values)}"
        self.values[name] = value
        return ast.Name(name, ast.Load())


def _deals_with_gaps(node: ast.expr, operands: dict[str, Any]) -> bool:
    """Whether an operation is to be given the rows with gaps too."""
    if isinstance(node, ast.BinOp):
        # pandas knows that True | NA is True, and that False & NA is False.
        is_logical = isinstance(node.op, ast.BitAnd | ast.BitOr)
        return is_logical and all(map(columns.holds_truths, operands.values()))
    if (name := last_name(node)) in _KEEP_GAPS:
        return True
    # In x.groupby(site).transform("mean"), a row without x still has its site's mean.
    arguments = getattr(node, "args", [])
    if name == "transform" and arguments and isinstance(arguments[0], ast.Constant):
        return True
    # Any other call that is left in the node belongs to a lambda, a loop or a wrapper.
    names = set(map(last_name, ast.walk(node)))
    methods = [getattr(each, name, None) for each in operands.values()]
    for function in [*operands.values(), *methods]:
        module = str(getattr(function, "__module__", None)).partition(".")[0]
        if module not in _LIBRARIES and (code := getattr(function, "__code__", None)):
            names.update(_names_in(code))
    return not _FOR_GAPS.isdisjoint(names)


def _names_in(code: Any) -> set[str]:
    """The functions and attributes that compiled code names, in its inner functions too."""
    inner = (_names_in(each) for each in code.co_consts if hasattr(each, "co_names"))
    return set(code.co_names).union(*inner)


def _run(node: ast.expr, names: dict[str, Any]) -> Any:
    code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
    return eval(code, dict(names))
