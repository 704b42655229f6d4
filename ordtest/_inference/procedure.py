"""The settings of a test, checked once."""

from dataclasses import dataclass
from typing import Any

from ordtest._common.checks import check_choice, check_count, draw_seed
from ordtest._orders.hypothesis import ORDERS, Hypothesis
from ordtest._statistics.divergence import as_divergence
from ordtest._statistics.families import Statistic

_SIGNS = {"increasing": 1, "decreasing": -1, "two-sided": 0}


@dataclass(frozen=True)
class Procedure:
    """Which statistic is tested, against what and how. `seed` stands for `rng`."""

    statistic: Statistic
    alternative: str
    hypothesis: Hypothesis
    method: str
    solver: str
    n_resamples: int
    seed: int


def make_procedure(
    *,
    alternative: Any,
    method: Any,
    n_resamples: Any,
    rng: Any,
    statistic: Any = "S",
    divergence: Any = 0,
    solver: Any = "direct",
    simulates: bool = False,
) -> Procedure:
    """Check an estimator's parameters. `rng` is drawn from only if it can matter."""
    check_choice("method", method, ("asymptotic", "exact", "monte-carlo", "auto"))
    return Procedure(
        Statistic(check_choice("statistic", statistic, ("S", "T")), as_divergence(divergence)),
        check_choice("alternative", alternative, _SIGNS),
        Hypothesis(ORDERS["likelihood-ratio"], _SIGNS[alternative]),
        method,
        check_choice("solver", solver, ("cvxpy", "direct")),
        check_count("n_resamples", n_resamples),
        draw_seed(rng) if simulates or method in ("monte-carlo", "auto") else 0,
    )
