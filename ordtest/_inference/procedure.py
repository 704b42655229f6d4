"""The settings of a test, checked once."""

from dataclasses import dataclass
from typing import Any

from ordtest._common.checks import check_choice, check_draws, draw_seed
from ordtest._core.divergence import KULLBACK, as_divergence
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.other_orders import ORDERS
from ordtest._core.statistics import Statistic

SIGNS = {"increasing": (1,), "decreasing": (-1,), "either": (1, -1), "two-sided": (0,)}


@dataclass(frozen=True)
class Procedure:
    """Which statistic is tested, against what and how. `seed` stands for `rng`."""

    statistic: Statistic
    alternative: str
    hypotheses: tuple[Hypothesis, ...]
    method: str
    solver: str
    n_resamples: int
    seed: int

    @property
    def sides(self) -> int:
        """The factor on a one-sided p-value."""
        return len(self.hypotheses)


def make_procedure(
    *,
    alternative: Any,
    method: Any,
    n_resamples: Any,
    rng: Any,
    order: Any = "likelihood-ratio",
    statistic: Any = "S",
    divergence: Any = 0,
    solver: Any = "direct",
    simulates: bool = False,
) -> Procedure:
    """Check an estimator's parameters. `simulates` says that the job is a simulation."""
    check_choice("method", method, ("asymptotic", "exact", "monte-carlo", "auto"))
    chosen = ORDERS[check_choice("order", order, ORDERS)]
    family, phi = check_choice("statistic", statistic, ("S", "T")), as_divergence(divergence)
    if not chosen.has_families:
        if phi != KULLBACK:
            raise ValueError(only_g2(order, f"divergence={divergence!r}"))
        family = "T"
    return Procedure(
        Statistic(family, phi),
        check_choice("alternative", alternative, SIGNS),
        tuple(Hypothesis(chosen, sign) for sign in SIGNS[alternative]),
        method,
        check_choice("solver", solver, ("cvxpy", "direct")),
        check_draws("n_resamples", n_resamples),
        seed_for(rng, simulates or method == "monte-carlo"),
    )


def seed_for(rng: Any, asked_for_randomness: bool) -> int:
    """Resampling that nobody asked for has a fixed seed, so one table gives one answer."""
    return draw_seed(rng) if asked_for_randomness or rng is not None else 0


def only_g2(order: str, what: str) -> str:
    """Why a weaker order refuses the paper's other statistics."""
    return (
        f"order={order!r} is tested by G2 only, so {what} does not apply. Leave it out, "
        'or use order="likelihood-ratio".'
    )
