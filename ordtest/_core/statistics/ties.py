"""When one value of a statistic is at least as extreme as another."""

from collections.abc import Sequence

import numpy as np

from ordtest._common.arrays import Bools, Floats
from ordtest._core.statistics.families import Statistic


def tie_floor(observed: Floats, tolerance: Floats | float) -> Floats:
    """The least value that counts as a tie with `observed`; it keeps the sign."""
    size = np.minimum(np.abs(observed), 1e300)
    return observed - np.minimum(tolerance * (size + 1e-3), size / 2)


def is_extreme(values: Floats, observed: Floats, statistics: Sequence[Statistic]) -> Bools:
    """Which values, a line per statistic, are at least `observed`. NaN counts, to be safe."""
    tolerances = np.array([each.tie_tolerance for each in statistics])
    return ~(values < tie_floor(observed.T, tolerances).T[..., None])
