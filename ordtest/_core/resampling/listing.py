"""List every table with the margins of many small two-row tables."""

import numpy as np
from scipy.special import gammaln

from ordtest._common.arrays import Floats, Ints


def most_tables(tables: Floats) -> Floats:
    """For each table, a bound on the number that share its margins."""
    choices = np.minimum(tables.sum(1), tables.sum(2).min(1, keepdims=True)) + 1
    return np.exp(np.minimum(np.log(choices).sum(1) - np.log(choices.max(1)), 100))


def all_tables(tables: Floats) -> tuple[Ints, Floats, Floats]:
    """The tables, after the position of the one whose margins each has, and their masses."""
    totals, owners = tables.sum(1), np.arange(len(tables))
    later = totals.sum(1, keepdims=True) - totals.cumsum(1)
    left, second = tables[:, 1].sum(1), np.empty((len(tables), 0))
    for j in range(tables.shape[2]):
        low = np.maximum(left - later[owners, j], 0)
        choices = (np.minimum(left, totals[owners, j]) - low + 1).astype(np.int64)
        parents = np.repeat(np.arange(len(owners)), choices)
        cell = np.arange(len(parents)) + (low - choices.cumsum() + choices)[parents]
        owners, left = owners[parents], left[parents] - cell
        second = np.column_stack([second[parents], cell])
    listed = np.empty((len(owners), *tables.shape[1:]), order="F")
    listed[:, 0], listed[:, 1] = totals[owners] - second, second
    return owners, listed, conditional_masses(listed, owners)


def conditional_masses(tables: Floats, sets: Ints) -> Floats:
    """Null probabilities within each numbered, complete set of tables with equal margins."""
    logs = -gammaln(tables + 1).sum((1, 2))
    peaks = np.full(sets.max() + 1, -np.inf)
    np.maximum.at(peaks, sets, logs)
    masses = np.exp(logs - peaks[sets])
    return masses / np.bincount(sets, masses)[sets]
