"""What the orders' optimality conditions share: their tolerances and their verdict."""

from typing import Any

from ordtest._common.errors import SolverError

SHARE_TOLERANCE = 1e-12
RATIO_TOLERANCE = 1e-9


def require(*, margins: Any, order: Any, maximum: Any) -> None:
    """Raise `SolverError` unless all three conditions hold."""
    conditions = {
        "keep the margins": margins,
        "obey the order": order,
        "maximise the likelihood": maximum,
    }
    for condition, holds in conditions.items():
        if not holds:
            raise SolverError(
                f"The restricted fit does not {condition}, so no result is given. "
                "Try the other solver, or merge levels that are nearly empty."
            )
