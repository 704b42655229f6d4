"""Made-up data of any size."""

import numpy as np
import pandas as pd

from ordtest import proportional_odds

RNG = np.random.default_rng(0)
COVARIATES = list("abcde")


def batch(levels, count):
    return RNG.multinomial(
        20 * levels, proportional_odds([1 / levels] * levels, 1.5), (count, 2)
    )


def subject_rows(count):
    columns = {"arm": ["control", "treated"], "outcome": [f"{j}_level" for j in range(7)]}
    return pd.DataFrame(
        {
            name: pd.Series(labels).take(RNG.integers(len(labels), size=count)).array
            for name, labels in columns.items()
        }
    )


def strata(count, size=60):
    return RNG.multinomial(size, proportional_odds([1 / 3] * 3, 1.05), (count, 2))


def protocol_rows(count=2000):
    """A typical trial: 7 levels, 20 sites, three covariates, and a log odds ratio of 0.2."""
    data = pd.DataFrame(RNG.normal(size=(count, 3)), columns=COVARIATES[:3])
    data["site"], data["arm"] = RNG.integers(20, size=count), RNG.integers(2, size=count)
    latent = data["a"] + 0.5 * data["b"] + 0.2 * data["arm"] + RNG.logistic(size=count)
    latent += RNG.normal(0, 0.3, 20)[data["site"]]
    return data.assign(outcome=np.searchsorted(np.linspace(-2, 2, 6), latent))


def design_rows(count):
    """Seven levels, five covariates, strata of 100 rows, and clusters of 10 within them."""
    data = pd.DataFrame(RNG.normal(size=(count, 5)), columns=COVARIATES)
    data["site"], data["ward"] = np.arange(count) // 100, np.arange(count) // 10
    data["arm"] = RNG.integers(2, size=count)
    latent = data["a"] + 0.01 * data["arm"] + RNG.logistic(size=count)
    return data.assign(outcome=np.searchsorted(np.linspace(-2, 2, 6), latent))
