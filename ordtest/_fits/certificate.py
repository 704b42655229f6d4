"""The optimality conditions, which every restricted fit must pass."""

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.errors import SolverError
from ordtest._fits.structure import corner_sums, cross_products

_SHARE_TOLERANCE = 1e-12
_RATIO_TOLERANCE = 1e-9


def certify(tables: Floats, fitted: Floats) -> None:
    """Raise `SolverError` unless each fit is the maximum under the increasing order."""
    # These sums are the Lagrange multipliers of the local odds ratios.
    multipliers = corner_sums(fitted - tables) / tables.sum((1, 2), keepdims=True)
    vanish = np.abs(multipliers) <= _SHARE_TOLERANCE
    concordant, discordant = cross_products(fitted)
    binds = concordant <= discordant * (1 + _RATIO_TOLERANCE)
    conditions = {
        "keep the margins": vanish[:, -1].all() and vanish[:, :, -1].all(),
        "obey the order": (concordant >= discordant * (1 - _RATIO_TOLERANCE)).all(),
        "maximise the likelihood": (multipliers >= -_SHARE_TOLERANCE).all()
        and (binds | vanish[:, :-1, :-1]).all(),
    }
    for condition, holds in conditions.items():
        if not holds:
            raise SolverError(
                f"The restricted fit does not {condition}, so no result is given. "
                "Try the other solver, or merge levels that are nearly empty."
            )
