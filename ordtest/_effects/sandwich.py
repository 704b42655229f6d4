"""What a sandwich variance needs when its independent units are few or uneven."""

import numpy as np
from scipy import sparse

from ordtest._adjusted.design import Design, sums_by
from ordtest._common.arrays import Floats, Ints


def small_sample_terms(design: Design) -> tuple[Floats, float]:
    """Each unit's factor 1 / (1 - leverage), and the degrees of freedom of the group's effect.

    After Bell and McCaffrey (2002), in the linear model of strata, covariates and group: a
    unit's leverage is the share of its part of the variance that the fit takes up.
    """
    rest = design.residuals(design.group[:, None])[:, 0]
    rest /= np.sqrt(design.mass @ rest**2 + 1e-300)
    columns = np.column_stack([design.covariate_space.basis, rest])
    totals = design.sizes.sum(1)[design.stratum]
    parts: Floats
    if design.cluster is None:
        weights = design.mass / design.count
        leverages, parts = weights * (1 / totals + (columns**2).sum(1)), (weights * rest) ** 2
        copies = design.count
    else:
        pulls = design.mass * rest
        by_stratum = sparse.csr_array(
            (pulls / np.sqrt(totals), (design.cluster, design.stratum))
        )
        fitted = (sums_by(design.cluster, pulls[:, None] * columns) ** 2).sum(1)
        fitted += (by_stratum**2).sum(1)
        leverages = fitted / np.maximum(np.bincount(design.cluster, pulls * rest), 1e-300)
        # As if a cluster's subjects moved as one, which gives the fewest degrees of freedom.
        parts = sums_by(design.cluster, np.abs(pulls)[:, None])[:, 0] ** 2
        copies = np.ones(len(parts))
    left = np.maximum(1 - leverages, 0.01)
    df = (copies @ parts) * (copies @ (parts * left)) / max(copies @ parts**2, 1e-300)
    return 1 / left, max(float(df), 1.0)


def independent_blocks(design: Design) -> Ints:
    """A code for each stratum, which is the same for strata that clusters tie together."""
    if design.cluster is None:
        return np.arange(design.strata)
    from scipy.sparse.csgraph import connected_components

    nodes = design.strata + design.cluster.max() + 1
    ties = (design.count, (design.stratum, design.strata + design.cluster))
    return connected_components(sparse.csr_array(ties, (nodes, nodes)))[1][: design.strata]
