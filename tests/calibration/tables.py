"""One table: the type I error of every test, and the coverage of every interval."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ordtest import LROrderTest
from tests.calibration.study import (
    ALPHA,
    Section,
    above,
    covers,
    cuts_covered,
    effect_covers,
    even,
    rejects,
    shifted,
    silent_rejection,
    superiority,
    watched,
)

ORDERS = {
    "Likelihood ratio": "likelihood-ratio",
    "Hazard": "hazard-rate",
    "Reversed": "reversed-hazard-rate",
    "Stochastic": "stochastic",
}


def labelled(table):
    # Numbered labels keep sums from being taken for totals, and show which levels are left.
    rows, columns = (pd.CategoricalIndex(range(n), ordered=True) for n in table.shape)
    return pd.DataFrame(table, rows, columns)


def fit_table(table, **params):
    return LROrderTest(solver="direct", **params).fit(labelled(table))


def quiet_fit(table, **params):
    return watched(lambda: fit_table(table, **params))[0]


def draw(design, rng):
    sizes, probs = design
    return rng.multinomial(sizes, probs)


def null_trial(design, rng):
    table = draw(design, rng)
    # Fewer draws change only the precision of a conditional p-value.
    fit = partial(fit_table, n_resamples=999, rng=rng)
    res, warned = watched(lambda: fit(table))
    events = {"Plain": res.pvalue <= ALPHA, "Default": res.pvalue <= ALPHA and not warned}
    for name, params in {
        "Auto": {"method": "auto"},
        "Either": {"alternative": "either"},
        "Two-sided": {"alternative": "two-sided"},
        **{name: {"order": ORDERS[name]} for name in list(ORDERS)[1:]},
    }.items():
        events[name] = silent_rejection(partial(fit, table, **params))
    events["Wilcoxon"] = silent_rejection(lambda: res.wilcoxon) if len(table) == 2 else np.nan
    return events


SIZES = Section(
    "Tests of equality on one table",
    {
        "100 + 100, 4 levels": ((100, 100), even(4)),
        "20 + 4, 3 levels": ((20, 4), even(3)),
        "18 + 18, 2 levels": ((18, 18), even(2)),
        "200 + 200, 1% risk": ((200, 200), [0.01, 0.99]),
        "1,000 + 70, 2% risk": ((1000, 70), [0.02, 0.98]),
        "3,500 + 70, 8% risk": ((3500, 70), [0.08, 0.92]),
        "500 + 10, rare top level": ((500, 10), [0.49, 0.49, 0.02]),
        "200 + 40, rare ends": ((200, 40), [0.03, 0.3, 0.34, 0.3, 0.03]),
        "30 + 30, 11 levels": ((30, 30), even(11)),
        "300 + 300, 30 levels": ((300, 300), even(30)),
        "5 doses of 30, 5% risk": ((30,) * 5, [0.05, 0.95]),
        "3 doses of 12, 3 levels": ((12,) * 3, even(3)),
    },
    null_trial,
    4000,
    most=dict.fromkeys(["Default", "Either", "Two-sided", "Wilcoxon", *list(ORDERS)[1:]], 0.07)
    | {"Auto": 0.06},
    costly={"200 + 40, rare ends": 2, "30 + 30, 11 levels": 4, "3 doses of 12, 3 levels": 4},
)


def order_trial(design, rng):
    table = draw(design, rng)
    # Larger tables resample anyway, and a Monte Carlo test holds its level with any draws.
    params = {} if table.size <= 14 and len(table) == 2 else {"n_resamples": 199, "rng": rng}
    fits = (quiet_fit(table[:, table.any(0)], order=each, **params) for each in ORDERS.values())
    return {
        name: res.test_order().pvalue <= ALPHA for name, res in zip(ORDERS, fits, strict=True)
    }


ORDER_TESTS = Section(
    "The order test, with the order true",
    {
        "100 + 100, 4 levels": ((100, 100), even(4)),
        "32 + 32, 4 levels": ((32, 32), even(4)),
        "20 + 20, 7 levels": ((20, 20), even(7)),
        "30 + 30, 11 levels": ((30, 30), even(11)),
        "50 + 50, continuous": ((50, 50), even(5000)),
        "1,000 + 70, 2% risk": ((1000, 70), [0.98, 0.02]),
        "30 + 30, 11 levels, odds ratio 2": ((30, 30), shifted(even(11), 2)),
        "40 + 40, one step of 9": (
            (40, 40),
            [[0.3] * 3 + [0.1 / 3] * 3, [0.1 / 3] * 3 + [0.3] * 3],
        ),
        "3 doses of 12, 3 levels": ((12,) * 3, even(3)),
    },
    order_trial,
    2000,
    most=dict.fromkeys(ORDERS, 0.06),
    costly={
        # This design is at the edge of where the chi-bar is trusted, so it gets more trials.
        "32 + 32, 4 levels": 0.1,
        "50 + 50, continuous": 8,
        "20 + 20, 7 levels": 2,
        "40 + 40, one step of 9": 2,
    },
)


def interval_trial(design, rng):
    probs = np.broadcast_to(design[1], (2, np.shape(design[1])[-1]))
    res = quiet_fit(
        draw(design, rng), alternative="two-sided", method="monte-carlo", n_resamples=1
    )
    effects, cuts, levels = res.effects(), res.cutpoints(), res.table.columns
    first, second = above(probs)
    ratios = np.exp(logit(second) - logit(first))
    local = res.odds_ratios().iloc[:1]
    kept = probs[:, np.asarray(levels[:2], dtype=int)]
    # Where the cuts' odds ratios differ, symmetric distributions still have a common one of 1.
    is_symmetric = np.allclose(probs, probs[:, ::-1])
    common = 1 if is_symmetric else ratios[0]
    return {
        "Superiority": effect_covers(effects, "superiority", superiority(probs)),
        "Common odds ratio": effect_covers(effects, "common_odds_ratio", common)
        if is_symmetric or np.allclose(ratios, common)
        else np.nan,
        "Differences, jointly": cuts_covered(cuts, levels, second - first),
        "Odds ratios, jointly": cuts_covered(
            cuts, levels, ratios, ("odds_ratio_lower", "odds_ratio_upper")
        ),
        "First local odds ratio": local[["lower", "upper"]].isna().all(axis=None)
        or covers(
            local["lower"], local["upper"], kept[0, 0] * kept[1, 1] / kept[0, 1] / kept[1, 0]
        ),
    }


def logistic(scale):
    """The chances of four levels, cut symmetrically from a logistic latent outcome."""
    return np.diff(expit(np.array([-1.3, 0, 1.3]) / scale), prepend=0, append=1)


INTERVALS = Section(
    "Coverage of 95% intervals on one table",
    {
        "100 + 100, 4 levels, odds ratio 2": ((100, 100), shifted(even(4), 2)),
        "10 + 10, 3 levels": ((10, 10), even(3)),
        "200 + 20, 5% at the first level": ((200, 20), [0.05, 0.95]),
        "200 + 20, 15% at the first level": ((200, 20), [0.15, 0.85]),
        "2,000 + 20, rare top level": ((2000, 20), [0.5, 0.492, 0.008]),
        "200 + 200, 1% risk": ((200, 200), [0.01, 0.99]),
        "500 + 15, risks of 1% and 12%": ((500, 15), [[0.01, 0.99], [0.12, 0.88]]),
        "60 + 30, rare ends, odds ratio 3": ((60, 30), shifted([0.03, 0.47, 0.47, 0.03], 3)),
        "30 + 30, 11 levels, odds ratio 2": ((30, 30), shifted(even(11), 2)),
        "20 + 20, near separation": ((20, 20), shifted([0.6, 0.3, 0.08, 0.02], 100)),
        "100 + 15, near separation": ((100, 15), shifted([0.6, 0.3, 0.08, 0.02], 30)),
        "100 + 100, crossing": ((100, 100), [[0.05, 0.65, 0.3], [0.1, 0.42, 0.48]]),
        "100 + 20, one arm at both ends": ((100, 20), [[0.48, 0.04, 0.48], [0.05, 0.9, 0.05]]),
        "100 + 200, the larger arm half as spread": ((100, 200), [logistic(1), logistic(0.5)]),
        "10 + 10, nearly all controls at one level": (
            (10, 10),
            [[0.95, 0.03, 0.01, 0.01], [0.1, 0.3, 0.4, 0.2]],
        ),
    },
    interval_trial,
    2000,
    least=dict.fromkeys(
        [
            "Superiority",
            "Common odds ratio",
            "Differences, jointly",
            "Odds ratios, jointly",
            "First local odds ratio",
        ],
        0.93,
    ),
)


def boundary_trial(design, rng):
    *rest, boundary = design
    table = draw(rest, rng)
    if isinstance(boundary, float):
        res = quiet_fit(table, method="monte-carlo", n_resamples=1)
        has_cut = res.table.shape[1] > 1
        return {"Error": has_cut and rejects(lambda: res.dominance(boundary))}
    steps, _ = watched(quiet_fit(table, n_resamples=199, rng=rng).step_down)
    return {"Error": steps["reject"].loc[boundary].any()}


BOUNDARIES = Section(
    "Dominance and step-down at their boundaries",
    {
        "Dominance, 100 + 100, level at one cut": (
            (100, 100),
            [[0.2, 0.6, 0.2], [0.2, 0.2, 0.6]],
            0.0,
        ),
        "Dominance, 20 + 20, 2 levels": ((20, 20), even(2), 0.0),
        "Dominance, 500 + 10, rare top level": (
            (500, 10),
            [[0.9, 0.08, 0.02], [0.1, 0.88, 0.02]],
            0.0,
        ),
        "Dominance, 25 + 25, margin 0.1, no risk": (
            (25, 25),
            [[0.001, 0.8, 0.199], [0.101, 0.1, 0.799]],
            0.1,
        ),
        "Dominance, 200 + 50, margin 0.05": (
            (200, 50),
            [[0.05, 0.75, 0.2], [0.1, 0.3, 0.6]],
            0.05,
        ),
        "Step-down, 4 doses of 60, the last differs": (
            (60,) * 4,
            shifted(even(3), 1, 1, 6),
            [1, 2],
        ),
        "Step-down, 4 doses of 15, two differ": ((15,) * 4, shifted(even(3), 1, 8, 12), [1]),
        "Step-down, 1,000 + 70 + 70, 2% risk": (
            (1000, 70, 70),
            [[0.98, 0.02]] * 2 + [[0.7, 0.3]],
            [1],
        ),
        "Step-down, 200 + 200 + 200, 1% risk": (
            (200,) * 3,
            [[0.99, 0.01]] * 2 + [[0.9, 0.1]],
            [1],
        ),
        "Step-down, 3 doses of 100, odds ratios 1, 2, 1": (
            (100,) * 3,
            shifted(even(4), 2, 1),
            [2],
        ),
    },
    boundary_trial,
    4000,
    most={"Error": 0.06},
    costly={
        "Step-down, 4 doses of 60, the last differs": 2,
        "Step-down, 4 doses of 15, two differ": 4,
        "Step-down, 3 doses of 100, odds ratios 1, 2, 1": 2,
    },
    # An end level that nobody reached hides a cut, and a warning says so.
    exceptions={"Dominance, 25 + 25, margin 0.1, no risk": {"most": {"Error": 0.08}}},
)
