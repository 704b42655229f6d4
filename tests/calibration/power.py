"""The adjusted test's power beside that of the proportional odds model."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from ordtest import AdjustedOrderTest
from tests.calibration.study import Section, watched

ONE_SIDED = 0.025
NODES, MASSES = np.polynomial.hermite_e.hermegauss(40)


def scale(shares, slope):
    """Thresholds that give these shares over a standard normal covariate, with its slope."""

    def excess(threshold, below):
        return np.average(expit(threshold - slope * NODES), weights=MASSES) - below

    below = np.cumsum(shares)[:-1] / np.sum(shares)
    return np.array([brentq(excess, -20, 20, args=(each,)) for each in below]), slope


def trial(design, rng):
    (thresholds, slope), sizes, effects = design
    arm, x = np.repeat([0, 1], sizes), rng.normal(size=sum(sizes))
    latent = slope * x + rng.logistic(size=len(x))
    y = (latent[:, None] > thresholds - np.outer(arm, effects)).sum(1)
    data = pd.DataFrame({"arm": arm, "x": x, "y": y})
    options = {"group": "arm", "outcome": "y", "covariates": "x"}
    anywhere, shift = (
        watched(lambda test=test: test.fit_data(data, **options))[0]
        for test in (
            AdjustedOrderTest(n_resamples=1999, expect=e) for e in ("anywhere", "shift")
        )
    )
    return {
        "Proportional odds": shift.effects(2 * ONE_SIDED).loc["common_odds_ratio", "lower"] > 1,
        "Rank": shift.wilcoxon.pvalue <= ONE_SIDED,
        "Shift": shift.pvalue <= ONE_SIDED,
        "Anywhere": anywhere.pvalue <= ONE_SIDED,
    }


SEVEN, EIGHT = scale([18, 7, 17, 17, 15, 15, 11], 1.5), scale([12, 3, 4, 4, 5, 3, 19, 50], 1.2)
COMPARISON = Section(
    "Power beside proportional odds",
    {
        "7 levels, no effect": (SEVEN, (250, 250), [0] * 6),
        "7 levels, odds ratio 1.62": (SEVEN, (250, 250), [np.log(1.62)] * 6),
        "7 levels, an effect that fades": (SEVEN, (250, 250), np.linspace(0.8, 0, 6)),
        "7 levels, first cut only": (SEVEN, (250, 250), [0.9] + [0] * 5),
        "8 levels, odds ratio 1.62": (EIGHT, (300, 300), [np.log(1.62)] * 7),
        "8 levels, first cut only": (EIGHT, (300, 300), [0.9] + [0] * 6),
    },
    trial,
    2000,
)
