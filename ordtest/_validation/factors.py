"""The role of each named column in an analysis, and a column as integer codes and labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Bools, Ints
from ordtest._validation.counts import Remarks, quoted
from ordtest._validation.frames import plain_column
from ordtest._validation.ordering import as_list, plain_labels, without_rounding_error


@dataclass(frozen=True)
class Roles:
    """The names of the columns that an analysis uses."""

    group: Any
    outcome: Any
    strata: list[Any] = field(default_factory=list)
    count: Any = None
    covariates: list[Any] = field(default_factory=list)
    cluster: list[Any] = field(default_factory=list)
    weight: Any = None
    subgroups: list[Any] = field(default_factory=list)
    imputation: Any = None

    @property
    def names(self) -> list[Any]:
        """Every name, once."""
        return list(dict.fromkeys(self._with_repeats))

    @property
    def _with_repeats(self) -> list[Any]:
        """Every name, as often as it was given."""
        return [
            *self.strata,
            self.group,
            self.outcome,
            *_optional(self.count),
            *self.covariates,
            *self.cluster,
            *_optional(self.weight),
            *self.subgroups,
            *_optional(self.imputation),
        ]

    def __post_init__(self) -> None:
        for name in self._with_repeats:
            if not pd.api.types.is_hashable(name):
                raise TypeError(f"Expected the name of a column; got {type(name).__name__}.")
        for noun, names in (("covariate", self.covariates), ("subgroup", self.subgroups)):
            for role, name in (("group", self.group), ("outcome", self.outcome)):
                if name in names:
                    raise ValueError(
                        f"The {noun} {quoted([name])} is the {role} itself. "
                        f"{noun.capitalize()}s are measured before treatment: leave it out."
                    )
        # One column may be a stratum, a covariate, a subgroup and a cluster at once.
        core = [self.group, self.outcome, *_optional(self.count), *_optional(self.imputation)]
        # Clusters that are numbered anew in each group are named together with the group.
        cluster = list(self.cluster)
        if self.group in cluster and len(set(cluster)) > 1:
            cluster.remove(self.group)
        for others in (
            self.strata,
            self.covariates,
            self.subgroups,
            [*cluster, *_optional(self.weight)],
        ):
            names = [*core, *others]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(
                    "The arguments must name different columns, but "
                    f"{quoted(twice[:1])} is given twice."
                )


def _optional(name: Any) -> list[Any]:
    return [] if name is None else [name]


def listed(names: Any, data: Any = None) -> list[Any]:
    """None, a name or any sequence of names, as a list. A tuple may name a column of `data`."""
    if not pd.api.types.is_list_like(names) or isinstance(names, Mapping | pd.DataFrame):
        return _optional(names)
    if not isinstance(data, pd.DataFrame):
        return as_list(names)
    if isinstance(names, tuple) and names in list(data.columns):
        return [names]
    if len(found := as_list(names)) == len(data) > data.shape[1]:
        raise TypeError("Expected the name of a column, or several; got a column's values.")
    return found


def check_columns(names: list[Any], available: list[Any]) -> None:
    """Require that each name be present once."""
    for name in names:
        if name not in available:
            raise ValueError(
                f"There is no column {quoted([name])}. The columns are {quoted(available, 20)}."
            )
        if available.count(name) > 1:
            raise ValueError(f"Several columns are named {quoted([name])}; rename them.")


@dataclass(frozen=True)
class Coded:
    """Each row's position among the labels, or -1 where it has no value."""

    codes: Ints
    labels: pd.Index

    def keep(self, rows: Any) -> "Coded":
        """Only these rows, with all the labels."""
        return Coded(self.codes[rows], self.labels)

    def take_labels(self, positions: Any) -> "Coded":
        """Only these labels, in this order; rows with another get -1."""
        places = np.full(len(self.labels) + 1, -1, self.codes.dtype)
        places[positions] = np.arange(len(positions))
        return Coded(places[self.codes], self.labels[positions])

    def renamed(self, names: list[Any]) -> "Coded":
        """Under new labels, one for each of the old. Equal ones merge, and None is missing."""
        places, found = pd.factorize(pd.Index([*names, None], object, tupleize_cols=False))
        labels = pd.Index(found.tolist(), name=self.labels.name, tupleize_cols=False)
        if isinstance(self.labels, pd.CategoricalIndex):
            labels = pd.CategoricalIndex(labels, labels, self.labels.ordered, name=labels.name)
        return Coded(places.astype(self.codes.dtype)[self.codes], labels)

    def rounded(self, remarks: Remarks) -> "Coded":
        """With one label for numbers that differ only by rounding error."""
        merged = without_rounding_error(self.labels.tolist(), remarks)
        return self if merged is None else self.renamed(merged)

    def used(self) -> Bools:
        """Which labels some row has."""
        seen = np.zeros(len(self.labels) + 1, bool)
        seen[self.codes] = True
        return seen[:-1]

    def compact(self) -> "Coded":
        """Without the labels that no row has."""
        used = self.used()
        return self if used.all() else self.take_labels(np.flatnonzero(used))

    def sorted(self) -> "Coded":
        """With the labels as pd.crosstab orders them. Mixed types raise TypeError."""
        if isinstance(self.labels, pd.CategoricalIndex):
            return self
        seen = np.flatnonzero(self.used())
        coded = self.take_labels(seen[self.labels[seen].argsort()])
        labels = pd.Index(coded.labels.tolist(), name=self.labels.name, tupleize_cols=False)
        return Coded(coded.codes, labels)


def encode(column: pd.Series, blank_is_label: bool = False) -> Coded:
    """A column as codes: a categorical's own, or else in the order of first appearance."""
    column = plain_column(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, names = column.cat.codes.to_numpy(), plain_labels(column.cat.categories)
        labels = pd.CategoricalIndex(names, names, column.cat.ordered)
    else:
        try:
            codes, labels = pd.factorize(column)
        except TypeError:
            raise TypeError(
                f"Column {quoted([column.name])} holds lists or the like, not labels."
            ) from None
        codes = codes.astype(np.min_scalar_type(-1 - len(labels)))
    coded = Coded(codes, plain_labels(labels).rename(column.name))
    # SAS, SPSS and Stata write missing text as a blank.
    if labels.dtype.kind == "O" and not blank_is_label and (blank := coded.labels == "").any():
        return coded.take_labels(np.flatnonzero(~np.asarray(blank, bool)))
    return coded


def combine(columns: list[Coded], rows: int) -> Coded:
    """Code each row's combination of values in columns without gaps, in the labels' order."""
    if not columns:
        return Coded(np.zeros(rows, np.int8), pd.RangeIndex(1))
    if len(columns) == 1:
        return columns[0].compact()
    codes = np.zeros(rows, np.int64)
    for column in columns:
        codes, found = pd.factorize(codes * len(column.labels) + column.codes, sort=True)
    examples = np.zeros(len(found), int)
    examples[codes] = np.arange(rows)
    parts = [column.labels[column.codes[examples]] for column in columns]
    return Coded(codes, pd.MultiIndex.from_arrays(parts))


def determines(first: Ints, second: Ints) -> bool:
    """Whether rows with one code in `first` always have one code in `second`."""
    example = np.zeros(int(first.max(initial=0)) + 1, second.dtype)
    example[first] = second
    return bool((example[first] == second).all())
