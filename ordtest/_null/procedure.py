"""The settings of a test, checked once."""

from dataclasses import dataclass
from typing import Any

from ordtest._common.checks import check_choice, check_count, draw_seed
from ordtest._statistics.divergence import as_divergence
from ordtest._statistics.families import Statistic


@dataclass(frozen=True)
class Procedure:
    """Which statistic is tested, in which direction and how. `seed` stands for `rng`."""

    statistic: Statistic
    alternative: str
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
        check_choice("alternative", alternative, ("increasing", "decreasing", "two-sided")),
        method,
        check_choice("solver", solver, ("cvxpy", "direct")),
        check_count("n_resamples", n_resamples),
        draw_seed(rng) if simulates or method in ("monte-carlo", "auto") else 0,
    )
