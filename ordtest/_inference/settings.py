"""An estimator's parameters, checked once."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from ordtest._common.checks import check_choice, check_draws, draw_seed
from ordtest._core.divergence import KULLBACK, as_divergence
from ordtest._core.hypothesis import Hypothesis, Order
from ordtest._core.other_orders import ORDERS
from ordtest._core.statistics import Statistic

Alternative = Literal["increasing", "decreasing", "either", "two-sided"]
OrderName = Literal["likelihood-ratio", "hazard-rate", "reversed-hazard-rate", "stochastic"]
Method = Literal["asymptotic", "exact", "monte-carlo", "auto"]
Family = Literal["S", "T"]
Solver = Literal["cvxpy", "direct"]
Expect = Literal["anywhere", "shift"]
Rng = int | np.random.Generator | None

# 1 is towards later levels, -1 towards earlier ones, and 0 any difference.
SIGNS = {"increasing": (1,), "decreasing": (-1,), "either": (1, -1), "two-sided": (0,)}


@dataclass(frozen=True)
class Settings:
    """What is tested, against what and how. `seed` is drawn from the user's `rng`."""

    statistic: Statistic
    order: Order
    alternative: str
    expect: str
    method: str
    solver: str
    n_resamples: int
    seed: int

    @property
    def signs(self) -> tuple[int, ...]:
        """The directions to test, as in `SIGNS`."""
        return SIGNS[self.alternative]

    @property
    def sides(self) -> int:
        """The factor on a one-sided p-value."""
        return len(self.signs)

    @property
    def planned(self) -> int:
        """The direction of a one-sided test, and otherwise 0."""
        return self.signs[0] if self.sides == 1 else 0

    @property
    def expects_shift(self) -> bool:
        """Whether the test favours a shift, which one against any difference cannot do."""
        return self.expect == "shift" and self.signs != (0,)

    @property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        return tuple(Hypothesis(self.order, sign) for sign in self.signs)

    def for_further_test(self, **changes: Any) -> "Settings":
        """Settings for a test beside the main one, with `changes`.

        It uses the faster solver. "exact" becomes "auto", so that it cannot fail for its cost.
        """
        method = "auto" if self.method == "exact" else self.method
        return replace(self, **{"method": method, "solver": "direct", **changes})


def check_settings(
    *,
    alternative: Any,
    method: Any,
    n_resamples: Any,
    rng: Any,
    order: Any = "likelihood-ratio",
    statistic: Any = "S",
    divergence: Any = 0,
    expect: Any = "anywhere",
    solver: Any = "direct",
    simulates: bool = False,
) -> Settings:
    """Check an estimator's parameters. `simulates` says that the job is a simulation."""
    check_choice("method", method, get_args(Method))
    chosen = ORDERS[check_choice("order", order, ORDERS)]
    family, phi = check_choice("statistic", statistic, ("S", "T")), as_divergence(divergence)
    if not chosen.has_families:
        if phi != KULLBACK:
            raise ValueError(only_g2(order, f"divergence={divergence!r}"))
        family = "T"
    # Resampling that nobody asked for has a fixed seed, so one table gives one answer.
    is_random = simulates or method == "monte-carlo" or rng is not None
    return Settings(
        Statistic(family, phi),
        chosen,
        check_choice("alternative", alternative, SIGNS),
        check_choice("expect", expect, ("anywhere", "shift")),
        method,
        check_choice("solver", solver, ("cvxpy", "direct")),
        check_draws("n_resamples", n_resamples),
        draw_seed(rng) if is_random else 0,
    )


def only_g2(order: str, what: str) -> str:
    """The error message when a weaker order is asked for a statistic other than G2."""
    return (
        f"order={order!r} is tested by G2 only, so {what} does not apply. Leave it out, "
        'or use order="likelihood-ratio".'
    )
