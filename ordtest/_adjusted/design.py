"""Subjects with their strata, covariates, clusters and weights, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ordtest._common.arrays import Bools, Floats, Ints

# A covariate is dropped if less than this share of its sum of squares is left after centring
# within strata, or after regression on the earlier covariates.
_CONSTANT = 1e-24
_COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class Design:
    """The data of an adjusted analysis. Each array has one entry for each row.

    A row stands for `count` identical subjects. Groups, levels, strata and clusters are coded
    from 0. A "unit" is what is sampled independently: a cluster if there are clusters, or else
    a subject.
    """

    shape: tuple[int, int]
    """The numbers of groups and of levels."""
    group: Ints
    level: Ints
    stratum: Ints
    """Numbered from 0 without a gap, as `cluster` is."""
    count: Floats
    covariates: Floats
    """Shape (rows, p), where p may be 0."""
    cluster: Ints | None = None
    weight: Floats | None = None

    @staticmethod
    def of_tables(tables: Floats) -> Design:
        """Return a row for each non-empty cell of `tables`: (strata, groups, levels)."""
        tables = tables[tables.any((1, 2))]
        stratum, group, level = np.nonzero(tables)
        shape, counts = (tables.shape[1], tables.shape[2]), tables[stratum, group, level]
        return Design(shape, group, level, stratum, counts, np.zeros((len(counts), 0)))

    def merged(self) -> Design:
        """Return the design with identical rows merged, if it has only strata and shrinks."""
        cells = self.strata * self.shape[0] * self.shape[1]
        worthwhile = self.has_strata_alone and cells < len(self.group)
        return Design.of_tables(self.tables()) if worthwhile else self

    @property
    def can_permute(self) -> bool:
        """Whether subjects are exchangeable within strata under the null hypothesis."""
        return self.cluster is None and self.weight is None

    @property
    def has_strata_alone(self) -> bool:
        """Whether there are no covariates, clusters or weights."""
        return self.can_permute and not self.covariates.shape[1]

    @property
    def parts(self) -> list[str]:
        """The names of the things that the design adjusts for."""
        is_used = {
            "strata": self.strata > 1,
            "covariates": self.covariates.shape[1] > 0,
            "clusters": self.cluster is not None,
            "sampling weights": self.weight is not None,
        }
        return [name for name in is_used if is_used[name]]

    @cached_property
    def has_whole_clusters(self) -> bool:
        """Whether clusters can be permuted: unweighted, and each in one group and stratum."""
        if self.cluster is None or self.weight is not None:
            return False
        cells = np.empty(self.cluster.max() + 1, self.cell.dtype)
        cells[self.cluster] = self.cell
        return bool((cells[self.cluster] == self.cell).all())

    @property
    def cluster_sizes(self) -> Floats:
        """The number of subjects in each cluster."""
        return np.asarray(np.bincount(np.asarray(self.cluster), self.count), float)

    def whole_clusters(self) -> Design:
        """Return a design with one row for each cluster. Its `level` means nothing."""
        first = np.unique(np.asarray(self.cluster), return_index=True)[1]
        rows = self.group[first], self.level[first], self.stratum[first]
        return Design(self.shape, *rows, np.ones(len(first)), np.zeros((len(first), 0)))

    @cached_property
    def strata(self) -> int:
        """The number of strata."""
        return int(self.stratum.max()) + 1

    @cached_property
    def mass(self) -> Floats:
        """Each row's count times its weight, scaled to sum to the number of subjects."""
        if self.weight is None:
            return self.count
        mass = self.count * (self.weight / self.weight.max())
        return mass * (self.count.sum() / mass.sum())

    @cached_property
    def cell(self) -> Ints:
        """The position of each row's stratum and group in `sizes`, flattened."""
        return self.stratum * self.shape[0] + self.group

    @cached_property
    def sizes(self) -> Floats:
        """Shape (strata, groups): the mass in each."""
        found = np.bincount(self.cell, self.mass, self.strata * self.shape[0])
        return np.asarray(found, float).reshape(self.strata, -1)

    @cached_property
    def compares(self) -> Bools:
        """Whether each stratum has more than one group, and so can compare them."""
        return np.count_nonzero(self.sizes, axis=1) > 1

    def units_in(self, codes: Ints, length: int) -> Floats:
        """Return the number of units with each code. `codes` has an entry for each row."""
        if self.cluster is None:
            return np.asarray(np.bincount(codes, self.count, length), float)
        return distinct_within(codes, self.cluster, length).astype(float)

    def tables(self) -> Floats:
        """Shape (strata, groups, levels): the mass in each cell."""
        cells = self.cell * self.shape[1] + self.level
        found = np.bincount(cells, self.mass, self.sizes.size * self.shape[1])
        return np.asarray(found, float).reshape(self.strata, *self.shape)

    def pair(self, later: int) -> Design:
        """Return the design of just two groups: the first, and the group coded `later`."""
        if self.shape[0] == 2:
            return self
        two = self.with_rows(np.flatnonzero((self.group == 0) | (self.group == later)))
        return replace(two, shape=(2, self.shape[1]), group=np.minimum(two.group, 1))

    def with_rows(self, rows: Bools | Ints) -> Design:
        """Return these rows alone. Strata and clusters get new codes, but nothing else does."""
        return replace(
            self,
            group=self.group[rows],
            level=self.level[rows],
            stratum=_renumbered(self.stratum[rows]),
            count=self.count[rows],
            covariates=self.covariates[rows],
            cluster=None if self.cluster is None else _renumbered(self.cluster[rows]),
            weight=None if self.weight is None else self.weight[rows],
        )

    def with_levels(self, kept: Bools) -> Design:
        """Return the same rows, without some levels that none of them has."""
        shape = self.shape[0], int(kept.sum())
        return replace(self, shape=shape, level=(kept.cumsum() - 1)[self.level])

    def centred(self, columns: np.ndarray) -> Floats:
        """Return the columns less their strata's weighted means, with no dummy variables."""
        found, totals = np.array(columns, dtype=float, order="F"), self.sizes.sum(1)
        for column in found.T:
            column -= (np.bincount(self.stratum, self.mass * column) / totals)[self.stratum]
        return found

    def group_contrasts(self) -> Floats:
        """Return the indicators of being after each group, centred: (rows, groups - 1)."""
        return self.centred(indicators(self.group, self.shape[0]))

    def residuals(self, columns: np.ndarray) -> Floats:
        """Return the columns' weighted least-squares residuals on strata and covariates."""
        found, basis = self.centred(columns), self.covariate_space.basis
        if basis.size:
            for column in found.T:
                column -= basis @ ((self.mass * column) @ basis)
        return found

    @cached_property
    def covariate_space(self) -> CovariateSpace:
        """An orthonormal basis of the centred covariates, and those that it leaves out."""
        centred = self.centred(self.covariates)
        gram = centred.T @ (self.mass[:, None] * centred)
        squares = np.einsum("i,ij,ij->j", self.mass, self.covariates, self.covariates)
        constant = np.diag(gram) <= _CONSTANT * squares
        # Gram-Schmidt orthogonalisation. Each column of `combinations` holds the coefficients
        # that turn the centred covariates into one vector of the basis.
        combinations, collinear = np.zeros((len(gram), 0)), np.zeros(len(gram), bool)
        for j in np.flatnonzero(~constant):
            new = np.eye(len(gram))[j] - combinations @ (combinations.T @ gram[j])
            if (size := new @ gram @ new) <= _COLLINEAR * gram[j, j]:
                collinear[j] = True
            else:
                combinations = np.column_stack([combinations, new / np.sqrt(size)])
        return CovariateSpace(np.asfortranarray(centred @ combinations), constant, collinear)


@dataclass(frozen=True)
class CovariateSpace:
    """What the covariates add to the strata, and which of them add nothing."""

    basis: Floats
    """Shape (rows, rank): centred within strata, and orthonormal under `Design.mass`."""
    constant: Bools
    """Whether each covariate is constant within every stratum."""
    collinear: Bools
    """Whether each covariate is a linear function of the strata and the earlier covariates."""


def indicators(codes: Ints, count: int) -> Bools:
    """Return whether each code exceeds 0, 1, ..., count - 2, in the shape (rows, count - 1)."""
    return (codes > np.arange(count - 1)[:, None]).T


def sums_by(codes: Ints, columns: Floats, length: int = 0) -> Floats:
    """Return each column's sum over the rows with each code: (at least `length`, columns)."""
    found = np.zeros((max(int(codes.max()) + 1, length), columns.shape[1]), order="F")
    for total, column in zip(found.T, columns.T, strict=True):
        total[:] = np.bincount(codes, column, length)
    return found


def distinct_within(outer: Ints, inner: Ints, length: int) -> Ints:
    """Return, for each of `length` outer codes, how many inner codes occur with it."""
    width = int(inner.max()) + 1
    return np.bincount(np.unique(outer * width + inner) // width, minlength=length)


def effective_number(sizes: Floats) -> float:
    """Return Kish's (1965) effective number of parts, sum(sizes)**2 / sum(sizes**2).

    A mean weighted by `sizes` has the variance of an unweighted mean of that many.
    """
    return float(sizes.sum() ** 2 / (sizes**2).sum()) if sizes.any() else 0.0


def clusters_by_group(design: Design) -> Floats:
    """Return each group's effective number of units, in the strata that compare groups."""
    masses = design.mass * design.compares[design.stratum]
    by_group = masses[:, None] * (design.group[:, None] == np.arange(design.shape[0]))
    if design.cluster is not None:
        return np.array(
            [effective_number(each) for each in sums_by(design.cluster, by_group).T]
        )
    squares = (by_group**2 / design.count[:, None]).sum(0)
    return by_group.sum(0) ** 2 / np.maximum(squares, 1e-300)


def _renumbered(codes: Ints) -> Ints:
    """Return the codes from 0 without a gap, in the same order."""
    return (np.bincount(codes) > 0).cumsum()[codes] - 1
