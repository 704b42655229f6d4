"""A trial's results section: harm under the protocol, arms, subgroups and imputations."""

import re

import numpy as np
import pandas as pd

from ordtest import AdjustedOrderTest, LROrderTest
from tests.calibration.study import ALPHA, Section, covers, even, shifted, watched

RANKIN = [0.18, 0.07, 0.17, 0.17, 0.15, 0.15, 0.11]


def protocol_trial(design, rng):
    """The manual's test, beside a one-sided test of harm that expects no shift."""
    sizes, probs = design
    table = rng.multinomial(sizes, probs)
    test = AdjustedOrderTest(alternative="either", expect="shift", n_resamples=999, rng=rng)
    verdict = watched(lambda: test.fit(table, worst=0))[0].verdict
    test.set_params(alternative="increasing", expect="anywhere")
    one_sided = watched(lambda: test.fit(table, worst=0))[0].verdict
    return {
        "Benefit": verdict in ("later", "mixed"),
        "Harm": verdict in ("earlier", "mixed"),
        "Harm, by a one-sided call": one_sided in ("earlier", "mixed"),
    }


DOUBLED = "400 + 400, deaths double"
PROTOCOL = Section(
    "The protocol's verdicts",
    {
        "400 + 400, 4 levels, no effect": ((400, 400), [0.06, 0.24, 0.35, 0.35]),
        "225 + 225, 7 levels, no effect": ((225, 225), RANKIN),
        "60 + 180, 7 levels, no effect": ((60, 180), RANKIN),
        DOUBLED: ((400, 400), [[0.06, 0.24, 0.35, 0.35], [0.12, 0.18, 0.35, 0.35]]),
    },
    protocol_trial,
    8000,
    most={"Benefit": 0.025, "Harm": 0.04},
    costly={DOUBLED: 4},
    exceptions={DOUBLED: {"most": {"Benefit": 0.025}, "least": {"Harm": 0.69}}},
)


def words_trial(design, rng):
    """Whether a conclusion that claims a direction has no interval to bear it out."""
    test, size, probs = design
    res = watched(lambda: test.fit(rng.multinomial([size, size], probs), worst=0))[0]
    excludes = []
    for sentence in res.conclusion.split(". "):
        if limits := re.search(r"interval (\S+) to ([^ )]+)", sentence):
            no_effect = 1 if "odds" in sentence else 0
            excludes.append(not float(limits[1]) <= no_effect <= float(limits[2]))
    claims = res.verdict in ("later", "earlier", "mixed")
    return {
        "Claims a direction": claims,
        "No interval excludes no effect": not any(excludes) if claims else np.nan,
        "Over 65 words": len(res.conclusion.split()) > 65,
    }


ONE_SIDED = LROrderTest(solver="direct", n_resamples=199)
TWO_SIDED = LROrderTest(alternative="either", solver="direct", n_resamples=199)
WORDS = Section(
    "Conclusions under a plain shift",
    {
        "100 + 100, 4 levels, one-sided": (ONE_SIDED, 100, shifted(even(4), 1.85)),
        "200 + 200, 7 levels, one-sided": (ONE_SIDED, 200, shifted(RANKIN, 1.5)),
        "200 + 200, 7 levels, two-sided": (TWO_SIDED, 200, shifted(RANKIN, 1.58)),
        "200 + 200, 7 levels, the protocol's test": (
            AdjustedOrderTest(alternative="either", expect="shift"),
            200,
            shifted(RANKIN, 1.58),
        ),
    },
    words_trial,
    1000,
    most={"No interval excludes no effect": 0.12, "Over 65 words": 0.5},
)


def arms_trial(design, rng):
    """All arms but the last equal the control, which is listed among them."""
    test, sizes, control, odds_ratio = design
    probs = shifted(control, *[1] * (len(sizes) - 2), odds_ratio)
    table = pd.DataFrame(rng.multinomial(sizes, probs)).sample(frac=1, random_state=rng)
    res = watched(lambda: test.fit(table, control=0, worst=0))[0]
    arms = watched(res.versus_control)[0].sort_index()
    idle = arms if odds_ratio == 1 else arms.iloc[:-1]
    return {
        "Rejects": (idle["pvalue_adjusted"] <= ALPHA).any(),
        "Says better": idle["verdict"].isin(["later", "mixed"]).any(),
        "Covers": covers(idle["lower"], idle["upper"], 1),
    }


ARMS = Section(
    "Arms in no order",
    {
        "3 × 80, none works": (ONE_SIDED, (80,) * 3, even(4), 1),
        "5 × 60, none works, two-sided": (TWO_SIDED, (60,) * 5, even(4), 1),
        "4 × 60, one works": (ONE_SIDED, (60,) * 4, even(4), 4),
        "300 + 3 × 25, rare first level": (ONE_SIDED, (300, 25, 25, 25), [0.05, 0.45, 0.5], 1),
        "3 × 80, none works, adjusted test": (AdjustedOrderTest(), (80,) * 3, even(4), 1),
    },
    arms_trial,
    2000,
    most={"Rejects": 0.06, "Says better": 0.06},
    least={"Covers": 0.93},
)

CUTS = np.array([-1.1, 0, 1.1])


def subjects(rng, n, clusters=0, sites=1):
    """Two equal arms with a baseline covariate. Any clusters are randomised whole."""
    rows = pd.DataFrame(
        {"unit": np.arange(n) * (clusters or n) // n, "base": rng.normal(size=n)}
    )
    rows["arm"], rows["site"] = rows["unit"] % 2, rows["unit"] // 2 % sites
    return rows


def subgroup_trial(design, rng):
    """The arms differ by one odds ratio, given the covariate, in every subgroup."""
    n, shares, clusters, log_odds_ratio = design
    rows = subjects(rng, n, clusters)
    rows["kind"] = rng.choice(len(shares), n, p=shares)
    # Members of a cluster share their noise, which stays logistic, so the odds ratio is known.
    noise = rng.logistic(size=n)
    if clusters:
        noise = np.where(rng.random(n) < 0.4, rng.logistic(size=clusters)[rows["unit"]], noise)
    latent = log_odds_ratio * rows["arm"] + 0.8 * rows["base"] + 0.4 * rows["kind"] + noise
    rows["y"] = np.digitize(latent, CUTS + 0.5)
    options = {"covariates": "base", "cluster": "unit" if clusters else None}
    test = AdjustedOrderTest(alternative="either", method="asymptotic")
    res = watched(
        lambda: test.fit_data(rows, group="arm", outcome="y", subgroups="kind", **options)
    )[0]
    found = res.subgroups()
    smallest = found.iloc[-1]
    has_estimate = not np.isnan(smallest["odds_ratio"])
    truth = np.exp(log_odds_ratio)
    return {
        "Interaction": found["pvalue_interaction"].iloc[0] <= ALPHA,
        "Smallest covers": covers(*smallest[["lower", "upper"]], truth)
        if has_estimate
        else np.nan,
        "No estimate": not has_estimate,
    }


SUBGROUPS = Section(
    "Subgroups",
    {
        "400, halves": (400, [0.5, 0.5], 0, 0.6),
        "400, thirds, harmful": (400, even(3), 0, -0.6),
        "200, a subgroup of 20": (200, [0.9, 0.1], 0, 0.6),
        "120, five subgroups, odds ratio 3": (120, even(5), 0, 1.1),
        "40 clusters of 15 that span halves": (600, [0.5, 0.5], 40, 0.6),
        "16 clusters of 30 that span thirds": (480, even(3), 16, 0.6),
        "30 clusters of 10, a subgroup of 30": (300, [0.6, 0.3, 0.1], 30, 0.6),
    },
    subgroup_trial,
    2000,
    most={"Interaction": 0.06},
    least={"Smallest covers": 0.93},
)


def impute(rng, rows, cells, copies):
    """Draw each missing outcome from its cell's posterior, under Jeffreys's prior.

    The true model is within this one, so the imputations are proper.
    """
    cell = rows.groupby(cells).ngroup().to_numpy()
    is_missing = rows["y"].isna().to_numpy()
    counts = np.zeros((cell.max() + 1, len(CUTS) + 1))
    np.add.at(counts, (cell[~is_missing], rows["y"].to_numpy()[~is_missing].astype(int)), 1)
    stacked = []
    for m in range(1, copies + 1):
        sums = rng.gamma(counts + 0.5).cumsum(1)[cell[is_missing]]
        y = rows["y"].to_numpy().copy()
        y[is_missing] = (sums < sums[:, -1:] * rng.random((len(sums), 1))).sum(1)
        stacked.append(rows.assign(y=y, m=m))
    return pd.concat(stacked, ignore_index=True)


def imputation_trial(design, rng):
    """No effect. Who is missing depends on an early visit, which the imputations use."""
    copies, lost, options = design
    options = dict(options)
    expect, clusters = options.pop("expect", "anywhere"), 40 * ("cluster" in options)
    rows = subjects(rng, 400, clusters, 4 if "strata" in options else 1)
    rows["arm"] = (rows["unit"] % options.pop("one_in", 2) == 1).astype(int)
    rows["kind"], cells = (
        rows["base"] > 0,
        ["arm", "early"] + ["kind"] * ("subgroups" in options),
    )
    state = rng.normal(size=400) + 0.4 * rng.normal(size=400)[rows["unit"]] * bool(clusters)
    rows["early"] = np.digitize(state + 0.7 * rng.normal(size=400), CUTS * 0.75)
    rows["y"] = np.digitize(state + 0.7 * rng.normal(size=400), CUTS * 0.75).astype(float)
    chances = np.broadcast_to(lost, (2, 4))[rows["arm"], rows["early"]]
    rows.loc[rng.random(400) < chances, "y"] = np.nan
    test, columns = (
        AdjustedOrderTest(expect=expect),
        {"group": "arm", "outcome": "y", **options},
    )
    complete = watched(lambda: test.fit_data(rows, **columns))[0]
    stacked = impute(rng, rows, cells, copies)
    res, warned = watched(lambda: test.fit_data(stacked, imputation="m", **columns))
    effects, cuts = watched(res.effects)[0], watched(res.cutpoints)[0]
    interaction = res.subgroups().iloc[0, -1] <= ALPHA if "subgroups" in options else np.nan
    return {
        "Complete cases": complete.pvalue <= ALPHA,
        "Pooled": res.pvalue <= ALPHA,
        "Odds ratio": covers(*effects.loc["common_odds_ratio", ["lower", "upper"]], 1),
        "Win odds": covers(*effects.loc["win_odds", ["lower", "upper"]], 1),
        "Cuts": covers(cuts["lower"], cuts["upper"], 0),
        "Interaction": interaction,
        "Warns": warned,
    }


DROPOUT = [[0.15] * 4, [0.3, 0.17, 0.08, 0.05]]
IMPUTATIONS = Section(
    "Pooled imputations",
    {
        "15% missing, 5 imputations": (5, 0.15, {}),
        "35% missing, 5 imputations": (5, 0.35, {}),
        "15% missing, 20 imputations": (20, 0.15, {}),
        "35% missing, 20 imputations": (20, 0.35, {}),
        "35% missing, 5 imputations, a shift": (5, 0.35, {"expect": "shift"}),
        "35% missing, 20 imputations, a shift, 4 strata": (
            20,
            0.35,
            {"expect": "shift", "strata": "site"},
        ),
        "15% missing, 5 imputations, 4 strata": (5, 0.15, {"strata": "site"}),
        "15% missing, 5 imputations, 40 clusters": (5, 0.15, {"cluster": "unit"}),
        "35% missing, 20 imputations, 40 clusters": (20, 0.35, {"cluster": "unit"}),
        "35% missing, 5 imputations, 320 + 80": (5, 0.35, {"one_in": 5}),
        "35% missing, 5 imputations, subgroups": (5, 0.35, {"subgroups": "kind"}),
        "Dropout by an early visit, 20 imputations": (20, DROPOUT, {}),
    },
    imputation_trial,
    1500,
    most={"Pooled": 0.06, "Interaction": 0.06},
    least=dict.fromkeys(["Odds ratio", "Win odds", "Cuts"], 0.93),
)
