"""What a sandwich variance needs when its independent units are few or uneven."""

import numpy as np

from ordtest._adjusted.design import Design, sums_by
from ordtest._common.arrays import Floats, Ints

FEWEST_DF = 2.0
# A sandwich variance whose independent units are the strata needs this many of them.
SEVERAL_STRATA = 5
# Below this skewness of the estimate, the symmetric interval needs no allowance for it.
_SKEWED = 0.125


def small_sample_terms(design: Design) -> tuple[Floats, float]:
    """A factor on each unit's squared influence, and the degrees of freedom of the group.

    After Bell and McCaffrey (2002), in the linear model of strata, covariates and group. The
    factor is 1 / (1 - leverage), where a unit's leverage is the share of its part of the
    variance that the fit takes up. Skewed clusters raise the factor and lower the freedom.
    """
    rest = design.residuals(design.group[:, None])[:, 0]
    rest /= np.sqrt(design.mass @ rest**2 + 1e-300)
    columns = np.column_stack([design.covariate_space.basis, rest])
    totals, pulls = design.sizes.sum(1)[design.stratum], design.mass * rest
    if design.cluster is None:
        leverages = design.mass / design.count * (1 / totals + (columns**2).sum(1))
        return _satterthwaite(leverages, (pulls / design.count) ** 2, design.count)
    from scipy.sparse import csr_array

    by_stratum = csr_array((pulls / np.sqrt(totals), (design.cluster, design.stratum)))
    fitted = sums_by(design.cluster, pulls[:, None] * columns)
    parts, net = sums_by(design.cluster, np.column_stack([pulls * rest, pulls])).T
    leverages = ((fitted**2).sum(1) + (by_stratum**2).sum(1)) / np.maximum(parts, 1e-300)
    factors, df = _satterthwaite(leverages, parts, np.ones(len(parts)))
    lean = _skewness_of_clusters(design, design.cluster, columns)
    skewness = lean * (net**3).sum() / (net @ net + 1e-12) ** 1.5
    if abs(skewness) > _SKEWED:
        # By Edgeworth's expansion, this widens a 95% interval as much as the skewness needs.
        df = 1 / (1 / df + skewness**2)
    return factors * (1 + lean**2 / len(parts)), max(df, FEWEST_DF)


def _satterthwaite(leverages: Floats, parts: Floats, copies: Floats) -> tuple[Floats, float]:
    left = np.maximum(1 - leverages, 0.01)
    df = (copies @ parts) * (copies @ (parts * left)) / (copies @ parts**2 + 1e-300)
    return 1 / left, max(float(df), FEWEST_DF)


def _skewness_of_clusters(design: Design, cluster: Ints, columns: Floats) -> float:
    """That of the clusters' mean ranks, once the orthonormal `columns` are taken out."""
    totals = np.bincount(design.level, design.mass)
    ranks = design.centred((totals.cumsum() - totals / 2)[design.level, None] / totals.sum())[
        :, 0
    ]
    ranks -= columns @ ((design.mass * ranks) @ columns)
    means = np.bincount(cluster, design.mass * ranks) / np.bincount(cluster, design.mass)
    return float(np.mean(means**3) / (np.mean(means**2) + 1e-20) ** 1.5)


def independent_blocks(design: Design) -> Ints:
    """A code for each stratum, which is the same for strata that clusters tie together."""
    if design.cluster is None:
        return np.arange(design.strata)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    nodes = design.strata + design.cluster.max() + 1
    ties = (design.count, (design.stratum, design.strata + design.cluster))
    return connected_components(csr_array(ties, (nodes, nodes)))[1][: design.strata]
