"""Small-sample corrections for a sandwich variance, whose units may be few or uneven.

The units are the clusters if there are any, and otherwise the subjects.
"""

import numpy as np

from ordtest._adjusted.design import Design, sums_by
from ordtest._common.arrays import Floats, Ints

# With fewer degrees of freedom than this, a t interval is too wide to be of any use.
FEWEST_DF = 2.0
# A sandwich variance whose independent units are the strata needs this many of them.
SEVERAL_STRATA = 5
# Below this skewness of the estimate, the symmetric interval needs no allowance for it.
_NEGLIGIBLE_SKEWNESS = 0.125


def small_sample_terms(design: Design) -> tuple[Floats, float]:
    """Return a factor on each unit's squared influence, and the degrees of freedom for t.

    Both approximate those of Bell and McCaffrey (2002), for the group's coefficient in a linear
    model with the strata and covariates. The factor is 1 / (1 - leverage), where a unit's
    leverage is the share of its variance that the fit absorbs. Without clusters there is a
    factor for each row.

    For skewed clusters we add a rule of our own, which raises the factor and lowers the degrees
    of freedom.
    """
    group_residuals = design.residuals(design.group[:, None])[:, 0]
    group_residuals /= np.sqrt(design.mass @ group_residuals**2 + 1e-300)
    columns = np.column_stack([design.covariate_space.basis, group_residuals])
    totals, coefficients = design.sizes.sum(1)[design.stratum], design.mass * group_residuals
    if design.cluster is None:
        leverages = design.mass / design.count * (1 / totals + (columns**2).sum(1))
        return _satterthwaite(leverages, (coefficients / design.count) ** 2, design.count)
    from scipy.sparse import csr_array

    by_stratum = csr_array((coefficients / np.sqrt(totals), (design.cluster, design.stratum)))
    fitted = sums_by(design.cluster, coefficients[:, None] * columns)
    # Each cluster's share of the variance, and its total weight in the group's coefficient.
    parts, net_coefficients = sums_by(
        design.cluster, np.column_stack([coefficients * group_residuals, coefficients])
    ).T
    leverages = ((fitted**2).sum(1) + (by_stratum**2).sum(1)) / np.maximum(parts, 1e-300)
    factors, df = _satterthwaite(leverages, parts, np.ones(len(parts)))
    cluster_skewness = _skewness_of_clusters(design, design.cluster, columns)
    skewness = (
        cluster_skewness
        * (net_coefficients**3).sum()
        / (net_coefficients @ net_coefficients + 1e-12) ** 1.5
    )
    if abs(skewness) > _NEGLIGIBLE_SKEWNESS:
        # By Edgeworth's expansion, this widens a 95% interval as much as the skewness needs.
        df = 1 / (1 / df + skewness**2)
    return factors * (1 + cluster_skewness**2 / len(parts)), max(df, FEWEST_DF)


def _satterthwaite(leverages: Floats, parts: Floats, copies: Floats) -> tuple[Floats, float]:
    """Return each 1 / (1 - leverage), and Satterthwaite's (1946) degrees of freedom.

    `parts` are the units' contributions to the variance, and each stands for `copies` equal
    units.
    """
    retained = np.maximum(1 - leverages, 0.01)
    df = (copies @ parts) * (copies @ (parts * retained)) / (copies @ parts**2 + 1e-300)
    return 1 / retained, max(float(df), FEWEST_DF)


def _skewness_of_clusters(design: Design, cluster: Ints, columns: Floats) -> float:
    """Return the skewness of clusters' mean ranks, given strata and orthonormal `columns`."""
    totals = np.bincount(design.level, design.mass)
    midranks = (totals.cumsum() - totals / 2) / totals.sum()
    ranks = design.centred(midranks[design.level, None])[:, 0]
    ranks -= columns @ ((design.mass * ranks) @ columns)
    means = np.bincount(cluster, design.mass * ranks) / np.bincount(cluster, design.mass)
    return float(np.mean(means**3) / (np.mean(means**2) + 1e-20) ** 1.5)


def independent_blocks(design: Design) -> Ints:
    """Return each stratum's block. Strata that share a cluster are in the same block.

    The blocks are the connected components of the graph of strata and clusters, so they are
    independent.
    """
    if design.cluster is None:
        return np.arange(design.strata)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    nodes = design.strata + design.cluster.max() + 1
    ties = (design.count, (design.stratum, design.strata + design.cluster))
    return connected_components(csr_array(ties, (nodes, nodes)))[1][: design.strata]
