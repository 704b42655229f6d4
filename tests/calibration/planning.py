"""The power of trials with the sample size that the adjusted planner gives for 80%.

The trials are drawn here and go through `fit_data`, so nothing is shared with the planner.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import norm

from ordtest import AdjustedOrderTest
from tests.calibration.study import ALPHA, Section, shifted, watched

RANKIN = (0.18, 0.07, 0.17, 0.17, 0.15, 0.15, 0.11)
FOUR = (0.4, 0.3, 0.2, 0.1)


@dataclass(frozen=True)
class Plan:
    control: tuple
    odds_ratios: tuple
    expect: str = "anywhere"
    r2: float = 0
    cluster_size: int = 1
    icc: float = 0
    icc_scale: str = "latent"
    population: str = "normal"
    ratio: float = 1
    alternative: str = "increasing"
    method: str = "auto"

    @property
    def probs(self):
        return shifted(self.control, *self.odds_ratios)

    def estimator(self, rng):
        return AdjustedOrderTest(
            alternative=self.alternative, expect=self.expect, method=self.method, rng=rng
        )


@cache
def planned(plan):
    latent = {"r2": plan.r2, "cluster_size": plan.cluster_size, "icc": plan.icc}
    return plan.estimator(0).sample_size(
        plan.probs, ratio=plan.ratio, icc_scale=plan.icc_scale, **latent
    )


def latent_normal(plan, arm, site, rng):
    """A covariate, and levels cut from a normal variable, as the planner assumes."""
    x, site_effect, noise = rng.normal(size=(3, len(arm)))
    latent = np.sqrt([plan.r2, plan.icc, 1 - plan.r2 - plan.icc]) @ [
        x,
        site_effect[site],
        noise,
    ]
    return x, (norm.cdf(latent)[:, None] > plan.probs.cumsum(1)[arm, :-1]).sum(1)


def dirichlet_multinomial(plan, arm, site, rng):
    """No covariate, and levels from clusters that each have their own probabilities.

    These are Dirichlet, with parameters that sum to 1 / icc - 1, so any scores for the levels
    have the observed ICC `icc`. There is no latent normal variable. With two levels, this is
    the beta-binomial model.
    """
    gammas = rng.gamma(plan.probs[arm[:: plan.cluster_size]] * (1 / plan.icc - 1))
    below = gammas.cumsum(1)[:, :-1] / gammas.sum(1, keepdims=True)
    return 0.0, (rng.random((len(arm), 1)) > below[site]).sum(1)


def tilted(plan, arm, site, rng):
    """No covariate, and clusters that each lean towards one end of the scale.

    A cluster's probabilities are its group's times 1 + u z, for the standardised mid-ranks z
    and a uniform u of variance `icc`. Its mean of z is then u, so the observed ICC is `icc`.
    """
    pooled, probs = plan.probs.mean(0), plan.probs[arm[:: plan.cluster_size]]
    ranks = pooled.cumsum() - pooled / 2
    z = ranks - (probs @ ranks)[:, None]
    z /= np.sqrt((probs * z**2).sum(1, keepdims=True))
    u = np.sqrt(3 * plan.icc) * rng.uniform(-1, 1, (len(probs), 1))
    below = (probs * (1 + u * z)).cumsum(1)[:, :-1]
    return 0.0, (rng.random((len(arm), 1)) > below[site]).sum(1)


POPULATIONS = {"normal": latent_normal, "Dirichlet": dirichlet_multinomial, "tilted": tilted}
OBSERVED = {"icc": 0.05, "icc_scale": "observed"}


def trial(plan, rng):
    found = planned(plan)
    arm = np.repeat(np.arange(len(found.nobs)), found.nobs)
    site = np.arange(len(arm)) // plan.cluster_size
    x, y = POPULATIONS[plan.population](plan, arm, site, rng)
    data = pd.DataFrame({"arm": arm, "y": y, "x": x, "site": site})
    options = {
        "covariates": "x" if plan.r2 else None,
        "cluster": "site" if plan.cluster_size > 1 else None,
    }
    test = plan.estimator(rng)
    res, _ = watched(lambda: test.fit_data(data, group="arm", outcome="y", **options))
    return {"Planned": found.power, "Power": res.pvalue <= ALPHA}


POWER = Section(
    "Trials planned for 80% power",
    {
        "4 levels, odds ratio 1.8": Plan(FOUR, (1.8,)),
        "7 levels, a covariate, expecting a shift": Plan(RANKIN, (1.62,), "shift", r2=0.3),
        "4 levels, a covariate, a small trial": Plan(FOUR, (3.5,), r2=0.4),
        "4 levels, many clusters of 10": Plan(FOUR, (1.6,), cluster_size=10, icc=0.1),
        "4 levels, few clusters of 20, a covariate, expecting a shift": Plan(
            FOUR, (2.47,), "shift", r2=0.3, cluster_size=20, icc=0.1
        ),
        "3 doses on 3 levels, a covariate": Plan((0.5, 0.3, 0.2), (1.4, 2), r2=0.3),
        "15% against 25%, beta-binomial clusters of 40, observed ICC 0.05": Plan(
            (0.85, 0.15), (17 / 9,), cluster_size=40, population="Dirichlet", **OBSERVED
        ),
        "4 levels, tilted clusters of 20, observed ICC 0.05": Plan(
            FOUR, (1.7,), cluster_size=20, population="tilted", **OBSERVED
        ),
        "4 levels, Dirichlet clusters of 20, observed ICC 0.05": Plan(
            FOUR, (1.7,), cluster_size=20, population="Dirichlet", **OBSERVED
        ),
        "4 levels, Dirichlet clusters of 20, observed ICC 0.05, expecting a shift": Plan(
            FOUR, (1.7,), "shift", cluster_size=20, population="Dirichlet", **OBSERVED
        ),
    },
    trial,
    4000,
    most={"Power": 0.83},
    least={"Power": 0.78},
    # These clusters differ in shape, which the planner leaves out, so power is near its bound.
    costly={"4 levels, Dirichlet clusters of 20, observed ICC 0.05": 1 / 4},
)
