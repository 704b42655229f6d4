"""Signs that a score is too far from normal for its large-sample distribution.

The thresholds are our own, tuned until the designs of docs/calibration.md held their level
or warned.
"""

import numpy as np
from scipy.special import fdtrc

from ordtest._adjusted.design import Design, clusters_by_group, sums_by
from ordtest._common.arrays import Floats, Ints

# By whether the design can be shuffled: a pilot is cheap, but a warning must not cry wolf.
_MOST_SKEWNESS = {True: 0.1, False: 0.125}
_LEAST_TERMS = {True: 20.0, False: 3.0}
FEW_UNITS = 12
# Weights count as related to the outcome beyond this z. Their correlation with it times
# their variance gave sizes of 5.4% at 0.04, 6.9% at 0.08 and 11% at 0.37, in 1,000 subjects.
_RELATED, _MOST_DRAG = 3, 0.06
# Clusters' sizes differ by design if the groups' are this far apart, and not by chance.
_SIZE_RATIO, _SIZE_CHANCE = 1.5, 1e-3


def effective_units(design: Design) -> Floats:
    """Each group's effective number of clusters or subjects, less what covariates take."""
    return clusters_by_group(design) - design.covariate_space.basis.shape[1] / design.shape[0]


def has_few_units(design: Design) -> bool:
    return bool(effective_units(design).min() < FEW_UNITS)


def sizes_follow_groups(design: Design) -> bool:
    """Whether whole clusters are larger in one group, as when only one is treated in classes.

    They were not randomised as they stand, and shuffling them loses most of the power.
    """
    sizes, group = np.log(design.cluster_sizes), design.whole_clusters().group
    groups, levels = design.shape
    if len(sizes) <= (groups - 1) * (levels - 1) + groups:
        # Too few for the sandwich variance, so shuffling is all there is.
        return False
    means = (np.bincount(group, sizes) / np.bincount(group).clip(1))[group]
    df = groups - 1, len(sizes) - groups
    ratio = means.var() * df[1] / df[0] / ((sizes - means).var() + 1e-12)
    return bool(np.ptp(means) >= np.log(_SIZE_RATIO) and fdtrc(*df, ratio) < _SIZE_CHANCE)


def has_skewing_weights(design: Design, y: Floats) -> bool:
    """Whether heavy weights go with opposite ends of the scale in the groups.

    Inverse propensities do this. The heaviest are too rare to be in most samples, and
    without them the score is biased and its variance too small. So a sample's own skewness
    is least in just the trials that reject, and is no guide.
    """
    if design.weight is None or not y.any():
        return False
    group, count = design.group, design.count
    means = np.bincount(group, design.mass) / np.bincount(group, count).clip(1)
    weights = design.mass / count / means[group]
    terms = design.group_contrasts().sum(1) * y.sum(1)
    spread = np.cov(terms, np.log(weights), aweights=count, bias=True)
    correlation = abs(spread[0, 1]) / np.sqrt(spread[0, 0] * spread[1, 1] + 1e-300)
    is_related = correlation * np.sqrt(count.sum()) > _RELATED
    return bool(is_related and correlation * np.cov(weights, aweights=count) > _MOST_DRAG)


def is_far_from_normal(design: Design, y: Floats, any_difference: bool) -> bool:
    """Whether any score is skewed, or is as lumpy as a sum of only a few equal terms.

    The moments are as if groups and outcomes were independent within strata, so they cannot
    favour the data.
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
        spread, lean, _ = _moments(
            groups / sizes, totals, np.zeros(len(sizes), int), np.ones(len(sizes))
        )
        skewness = np.maximum(
            skewness, np.abs(lean[varies]) / np.maximum(spread, second)[varies] ** 1.5
        )
    lumpy = second[varies] ** 2 / fourth[varies] < _LEAST_TERMS[design.can_shuffle]
    return bool((lumpy | (skewness > _MOST_SKEWNESS[design.can_shuffle])).any())


def _moments(a: Floats, y: Floats, strata: Ints, counts: Floats) -> list[Floats]:
    """The sums of the second, third and fourth moments of each score's terms."""
    sizes = np.bincount(strata, counts)[:, None]
    powers = counts[:, None] * a, counts[:, None] * y
    moments: list[Floats] = []
    for _ in range(3):
        for power, base in zip(powers, (a, y), strict=True):
            power *= base
        left, right = (sums_by(strata, power) for power in powers)
        moments.append(((left / sizes).T @ right).ravel())
    return moments
