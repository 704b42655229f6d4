"""What the counts alone say about the fit under the increasing order.

The comparisons are between products of whole numbers, which round alike when they are
equal, so none needs a tolerance.
"""

import numpy as np

from ordtest._common.arrays import Bools, Floats, running_sum


def independence(tables: Floats) -> Floats:
    """Expected counts when every group has the same distribution."""
    rows = tables.sum(2, keepdims=True)
    expected = rows * tables.sum(1, keepdims=True) / rows.sum(1, keepdims=True)
    # A product beyond 2**53 rounds, and an exactly independent table must stay exact.
    return np.where(np.abs(expected - tables) <= 4e-16 * tables, tables, expected)


def snapped(fitted: Floats, tables: Floats, is_data: Bools, is_null: Bools) -> Floats:
    """Overwrite the fits that equal the data, or independence, with exact copies."""
    np.copyto(fitted, tables, where=is_data[:, None, None])
    np.copyto(fitted, independence(tables), where=is_null[:, None, None])
    return fitted


def corner_sums(tables: Floats) -> Floats:
    """For each cell, the sum of all cells weakly above and left of it."""
    return running_sum(running_sum(tables, 1), 2)


def cross_products(tables: Floats) -> tuple[Floats, Floats]:
    """Numerators and denominators of the local odds ratios."""
    return (
        tables[..., :-1, :-1] * tables[..., 1:, 1:],
        tables[..., :-1, 1:] * tables[..., 1:, :-1],
    )


def local_contrasts(logs: Floats) -> Floats:
    """Local log odds ratios, from the logarithms of the cells."""
    return np.diff(np.diff(logs, axis=-1), axis=-2)


def support(tables: Floats) -> Bools:
    """Cells where the fit is positive: those with subjects to both sides."""
    above_right = corner_sums(tables[:, :, ::-1])[:, :, ::-1]
    below_left = corner_sums(tables[:, ::-1])[:, ::-1]
    return (above_right > 0) & (below_left > 0)


def live_constraints(positive: Bools) -> Bools:
    """Local odds ratios whose four cells all lie in the support `positive`."""
    # The support is a staircase, so the two off-diagonal cells decide.
    return positive[..., :-1, 1:] & positive[..., 1:, :-1]


def all_constraints_bind(tables: Floats) -> Bools:
    """Whether the fit is the fit under independence."""
    sums = corner_sums(tables)
    expected = sums[:, :-1, -1:] * sums[:, -1:, :-1]
    return np.all(sums[:, :-1, :-1] * sums[:, -1:, -1:] <= expected, axis=(1, 2))


def already_ordered(tables: Floats) -> Bools:
    """Whether the fit is the table itself."""
    concordant, discordant = cross_products(tables)
    ordered = np.all(concordant >= discordant, axis=(1, 2))
    if min(tables.shape[1:]) > 2:
        # Empty cells can hide a reversal between rows that are not neighbours.
        ordered &= np.all(support(tables) == (tables > 0), axis=(1, 2))
    return ordered
