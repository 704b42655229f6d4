"""Signs that the score is too far from normal for its large-sample distribution.

The score sums, over subjects, the products of `a`, the centred indicators of the groups, and
`y`, the outcome's residuals, whose shape is (rows, columns). The rules and their thresholds are
our own, tuned until the designs of docs/calibration.md kept their type I error or warned.
"""

import numpy as np
from scipy.special import fdtrc

from ordtest._adjusted.design import Design, clusters_by_group, sums_by
from ordtest._common.arrays import Floats, Ints

# The most skewness that a score may have, and the fewest effective terms in its sum. The key is
# whether subjects can be permuted. If so, a failure only starts a cheap pilot simulation. If
# not, it gives a warning, so the limits are laxer.
_MOST_SCORE_SKEWNESS = {True: 0.1, False: 0.125}
_LEAST_TERMS = {True: 20.0, False: 3.0}
# The sandwich variance needs this many effective units in every group.
FEW_UNITS = 12
# The weights are related to the score's terms if their correlation has a z above this.
_RELATED_Z = 3
# The limit on that correlation times the weights' variance. In 1,000 subjects, the type I error
# was 5.4% at 0.04, 6.9% at 0.08 and 11% at 0.37.
_MOST_WEIGHT_BIAS = 0.06
# Cluster sizes differ by design if the groups' geometric means have this ratio or more, and an
# F test of the logs has a p-value below this.
_SIZE_RATIO, _SIZE_PVALUE = 1.5, 1e-3


def effective_units(design: Design) -> Floats:
    """Return each group's effective number of clusters, or of subjects if there are none.

    The covariates' degrees of freedom are subtracted, shared equally among the groups.
    """
    return clusters_by_group(design) - design.covariate_space.basis.shape[1] / design.shape[0]


def has_few_units(design: Design) -> bool:
    """Whether some group has too few independent units for the sandwich variance."""
    return bool(effective_units(design).min() < FEW_UNITS)


def sizes_follow_groups(design: Design) -> bool:
    """Whether clusters are larger in one group, as when only the treated are in classes.

    Such clusters are not exchangeable between the groups, and permuting them loses most of the
    power.
    """
    sizes, group = np.log(design.cluster_sizes), design.whole_clusters().group
    groups, levels = design.shape
    if len(sizes) <= (groups - 1) * (levels - 1) + groups:
        # Too few for the sandwich variance, so the clusters must be permuted.
        return False
    means = (np.bincount(group, sizes) / np.bincount(group).clip(1))[group]
    df = groups - 1, len(sizes) - groups
    ratio = means.var() * df[1] / df[0] / ((sizes - means).var() + 1e-12)
    return bool(np.ptp(means) >= np.log(_SIZE_RATIO) and fdtrc(*df, ratio) < _SIZE_PVALUE)


def has_skewing_weights(design: Design, y: Floats) -> bool:
    """Whether the heavy weights go with opposite ends of the scale in different groups.

    Inverse propensity weights do this. The heaviest are too rare to appear in most samples, and
    without them the score is biased and its variance too small. Those samples also look the
    least skewed, so their skewness cannot reveal the trouble. We measure instead the
    correlation of the log weights with the score's terms.
    """
    if design.weight is None or not y.any():
        return False
    group, count = design.group, design.count
    means = np.bincount(group, design.mass) / np.bincount(group, count).clip(1)
    weights = design.mass / count / means[group]
    terms = design.group_contrasts().sum(1) * y.sum(1)
    spread = np.cov(terms, np.log(weights), aweights=count, bias=True)
    correlation = abs(spread[0, 1]) / np.sqrt(spread[0, 0] * spread[1, 1] + 1e-300)
    is_related = correlation * np.sqrt(count.sum()) > _RELATED_Z
    return bool(
        is_related and correlation * np.cov(weights, aweights=count) > _MOST_WEIGHT_BIAS
    )


def is_far_from_normal(design: Design, y: Floats, any_difference: bool) -> bool:
    """Whether any score is too skewed, or too discrete, for the normal approximation.

    A score is too discrete if it is in effect a sum of only a few terms, counted as its squared
    second moment over its fourth. The moments assume that groups and outcomes are independent
    within strata, so the answer does not depend on the observed effect. `any_difference` is for
    the unordered test.
    """
    a = design.group_contrasts()
    if any_difference:
        # This test also looks at each level and each group alone.
        a, y = (np.diff(each, prepend=0, append=0) for each in (a, y))
    weights = (design.mass / design.count)[:, None]
    second, third, fourth = _moments(a * weights, y, design.stratum, design.count)
    varies = second > 1e-18
    skewness = np.abs(third[varies]) / second[varies] ** 1.5
    if design.cluster is not None:
        # Whole clusters can be skewed though their subjects are many.
        sizes = np.bincount(design.cluster, design.mass)[:, None]
        groups, totals = (
            sums_by(design.cluster, design.mass[:, None] * each) for each in (a, y)
        )
        cluster_second, cluster_third, _ = _moments(
            groups / sizes, totals, np.zeros(len(sizes), int), np.ones(len(sizes))
        )
        skewness = np.maximum(
            skewness,
            np.abs(cluster_third[varies]) / np.maximum(cluster_second, second)[varies] ** 1.5,
        )
    too_discrete = second[varies] ** 2 / fourth[varies] < _LEAST_TERMS[design.can_permute]
    return bool((too_discrete | (skewness > _MOST_SCORE_SKEWNESS[design.can_permute])).any())


def _moments(a: Floats, y: Floats, strata: Ints, counts: Floats) -> list[Floats]:
    """Return the second, third and fourth moments of the terms a y, summed over subjects.

    Each is flat, with an entry for every pair of a column of `a` and a column of `y`. Within a
    stratum of n subjects, independence makes the kth sum equal to sum(a**k) sum(y**k) / n.
    """
    sizes = np.bincount(strata, counts)[:, None]
    powers = counts[:, None] * a, counts[:, None] * y
    moments: list[Floats] = []
    for _ in range(3):
        for power, base in zip(powers, (a, y), strict=True):
            power *= base
        left, right = (sums_by(strata, power) for power in powers)
        moments.append(((left / sizes).T @ right).ravel())
    return moments
