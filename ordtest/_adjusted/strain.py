"""Signs that a score is too far from normal for its large-sample distribution."""

import numpy as np

from ordtest._adjusted.design import Design, sums_by
from ordtest._adjusted.score import group_contrasts
from ordtest._common.arrays import Floats

# By whether the design can be shuffled: a pilot is cheap, but a warning must not cry wolf.
_MOST_SKEWNESS = {True: 0.1, False: 0.15}
_LEAST_TERMS = {True: 20.0, False: 3.0}


def is_thin(design: Design, y: Floats) -> bool:
    """Whether any score is skewed, or is as lumpy as a sum of only a few equal terms.

    The moments are as if groups and outcomes were independent within strata, so they
    cannot favour the data.
    """
    subjects = np.bincount(design.stratum, design.count)[:, None]
    a = group_contrasts(design) * (design.mass / design.count)[:, None]
    powers = design.count[:, None] * a, design.count[:, None] * y
    moments = []
    for _ in range(3):
        for power, base in zip(powers, (a, y), strict=True):
            power *= base
        left, right = (sums_by(design.stratum, power) for power in powers)
        moments.append(((left / subjects).T @ right).ravel())
    second, third, fourth = (each[moments[0] > 1e-18] for each in moments)
    skewed = np.abs(third) / second**1.5 > _MOST_SKEWNESS[design.can_shuffle]
    return bool((skewed | (second**2 / fourth < _LEAST_TERMS[design.can_shuffle])).any())
