"""False claims of direction, under harmful, crossing and umbrella truths."""

import numpy as np

from ordtest import AdjustedOrderTest, LROrderTest
from tests.calibration.designs import Design
from tests.calibration.study import ALPHA, Section, covers, even, shifted, watched
from tests.calibration.tables import ORDERS, labelled

LATER = ("later", "mixed")


def is_false(res, kind):
    if kind == "umbrella":
        return res.versus_control()["verdict"].iloc[-1] in LATER
    if kind == "crossing":
        # "Later" is true here. The error is an opening sentence with no word of the harm.
        return res.verdict == "later" and "but may" not in res.conclusion.split(". ")[0]
    return res.verdict in LATER


def verdict_trial(design, rng):
    kind, sizes, probs = design
    halves = rng.multinomial(np.array(sizes) // 2, probs, (2, len(sizes)))
    table, draws = labelled(halves.sum(0)), {"n_resamples": 199, "rng": rng}
    direct = {"solver": "direct", **draws}
    fits = {name: (LROrderTest(order=ORDERS[name], **direct).fit, table) for name in ORDERS}
    fits |= {
        "Either": (LROrderTest(alternative="either", **direct).fit, table),
        "Summed": (LROrderTest(**direct).fit_strata, halves),
        "Adjusted": (AdjustedOrderTest(**draws).fit, table),
        "Shift": (AdjustedOrderTest(expect="shift", **draws).fit, table),
    }
    return {
        name: is_false(watched(lambda fit=fit, data=data: fit(data))[0], kind)
        for name, (fit, data) in fits.items()
    }


DOUBLED = [[0.1, 0.2, 0.3, 0.4], [0.2, 0.1, 0.3, 0.4]]
VERDICTS = Section(
    "Harmful, crossing and umbrella truths",
    {
        "500 + 500, deaths double": ("harmful", (500, 500), DOUBLED),
        "20 + 200, deaths double": ("harmful", (20, 200), DOUBLED),
        "200 + 20, deaths double": ("harmful", (200, 20), DOUBLED),
        "12 + 12, deaths double": ("harmful", (12, 12), DOUBLED),
        "100 + 100, one middle cut worse": (
            "harmful",
            (100, 100),
            [[0.2, 0.1, 0.4, 0.3], [0.2, 0.4, 0.1, 0.3]],
        ),
        "500 + 20, more die, rare top level": (
            "harmful",
            (500, 20),
            [[0.2, 0.78, 0.02], [0.6, 0.38, 0.02]],
        ),
        "1,000 + 70, rare deaths, fewer cures": (
            "harmful",
            (1000, 70),
            [[0.03, 0.47, 0.5], [0.03, 0.77, 0.2]],
        ),
        "100 + 100, equal": ("harmful", (100, 100), even(4)),
        "500 + 500, crossing": ("crossing", (500, 500), [[0.04, 0.66, 0.3], [0.1, 0.44, 0.46]]),
        "200 + 50, crossing": ("crossing", (200, 50), [[0.1, 0.7, 0.2], [0.25, 0.3, 0.45]]),
        "3 × 100, umbrella": ("umbrella", (100,) * 3, shifted(even(3), 3, 1)),
        "60 + 12 + 12, umbrella": ("umbrella", (60, 12, 12), shifted([0.6, 0.4], 8, 1)),
    },
    verdict_trial,
    2000,
    most=dict.fromkeys([*ORDERS, "Either", "Summed", "Adjusted", "Shift"], 0.06),
    costly={"500 + 500, crossing": 4, "200 + 50, crossing": 4, "3 × 100, umbrella": 2},
)


def arms_trial(design, rng):
    """The first later arm works, and the others are the control over again."""
    generator, log_odds_ratio, estimator = design
    shifts = np.zeros((len(generator.arms) - 1, 1))
    shifts[0] = log_odds_ratio
    data, options = generator.rows(rng, shifts)
    if estimator is LROrderTest:
        del options["covariates"]
    test = estimator(n_resamples=999, rng=rng)
    res, _ = watched(lambda: test.fit_data(data, **options))
    idle = watched(res.versus_control)[0].iloc[1:]
    return {
        "Rejects": (idle["pvalue_adjusted"] <= ALPHA).any(),
        "Says later": idle["verdict"].isin(LATER).any(),
        "Covers": covers(idle["lower"], idle["upper"], 1),
    }


ARMS = Section(
    "Each arm versus control",
    {
        "4 × 60": (Design((60,) * 4), 1.5, LROrderTest),
        "300 + 3 × 25, rare first level": (
            Design((300, 25, 25, 25), cuts=(-3, 0)),
            2,
            LROrderTest,
        ),
        "3 arms in 10 centres, a covariate": (
            Design((4,) * 3, strata=10, covariates=1),
            2,
            AdjustedOrderTest,
        ),
        "3 × 6 clusters": (Design((6,) * 3, members=15), 2.5, AdjustedOrderTest),
    },
    arms_trial,
    2000,
    most={"Rejects": 0.06, "Says later": 0.06},
    least={"Covers": 0.93},
)
