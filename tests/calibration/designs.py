"""Trials to simulate under a design, and the true effects of each."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

SHIFT = 0.7
COLUMNS = {"group": "arm", "outcome": "y"}


@dataclass(frozen=True)
class Design:
    """A logistic latent outcome, with effects of the stratum, covariates and cluster."""

    arms: tuple  # units of each group in each stratum
    strata: int = 1
    members: int = 1  # rows in each unit, which is then a cluster
    uneven: bool = False  # cluster sizes vary about `members`
    covariates: int = 0
    weight_spread: float = 0
    cuts: tuple = (-1.3, 0, 1.3)
    cluster_spread: float = 0.8
    split: bool = False  # each cluster is split between two strata, as by sex
    strata_as: str = "strata"  # or "covariates", or "cluster" for a crossover
    knows_effects: bool = True  # whether `truth` gives the effects under a shift

    @property
    def has_common_odds(self):
        """Whether the odds ratio given the design's terms is exp(SHIFT)."""
        return self.members == 1 and self.strata_as != "cluster"

    def latent(self, rng, stratum, unit):
        x = rng.normal(size=(len(unit), self.covariates))
        value = rng.logistic(size=len(unit)) + x.sum(1) * 1.5 / np.sqrt(max(self.covariates, 1))
        if self.strata > 1:
            value += np.linspace(-1.5, 1.5, self.strata)[stratum]
        if self.members > 1:
            value += rng.normal(0, self.cluster_spread, unit.max() + 1)[unit]
        return value, x

    def comparable(self, rng, count):
        """The latent values, untreated, of two subjects whom superiority would compare."""
        unit = np.arange(count)
        strata = [unit % self.strata] * 2
        if self.strata_as != "strata":
            strata[1] = rng.permutation(strata[1])
        return [self.latent(rng, stratum, unit)[0] for stratum in strata]

    def rows(self, rng, shift):
        """A trial and its options. `shift` is one log odds ratio, or one for each cut."""
        groups = np.tile(np.repeat(np.arange(len(self.arms)), self.arms), self.strata)
        sizes = rng.geometric(1 / self.members, len(groups)) if self.uneven else self.members
        unit = np.repeat(np.arange(len(groups)), sizes)
        stratum = unit // sum(self.arms)
        value, x = self.latent(rng, stratum, unit)
        if self.split:
            stratum = 2 * stratum + np.arange(len(unit)) % 2
        data = pd.DataFrame(x).add_prefix("x")
        options = {**COLUMNS, "covariates": list(data)}
        data["arm"], data["y"] = groups[unit], self.levels(value, groups[unit], shift)
        if self.strata > 1:
            data["set"] = pd.Categorical(stratum)
            options[self.strata_as] = ["set"]
        if self.members > 1:
            data["unit"], options["cluster"] = unit, "unit"
        if self.weight_spread:
            data["w"] = rng.lognormal(0, self.weight_spread, len(unit))
            options["sample_weight"] = "w"
        return data, options

    def levels(self, value, arm, shift):
        shifts = np.broadcast_to(shift, (max(len(self.arms) - 1, 1), len(self.cuts)))
        thresholds = self.cuts - np.vstack([np.zeros(len(self.cuts)), shifts])
        return (value[:, None] > thresholds[arm]).sum(1)


@dataclass(frozen=True)
class Special(Design):
    """A design with a generator of its own, from (rng) to latent values, rows and options."""

    arms: tuple = (1, 1)
    draw: object = None
    has_common_odds: bool = False

    def comparable(self, rng, count):
        """Any two subjects; or with strata, a patient's two periods or two sites in one."""
        trials = [self.draw(rng) for _ in range(2 * count // len(self.draw(rng)[0]))]
        values = np.array([value for value, *_ in trials])
        data, options = trials[0][1:]
        if "strata" not in options:
            return rng.permutation(values.ravel())[: values.size // 2 * 2].reshape(2, -1)
        # Strata weigh as the product of their groups' sizes.
        share = data.groupby(options["strata"])["arm"].transform("mean")
        weights = (share * (1 - share)).to_numpy()
        rows = rng.choice(len(data), count, p=weights / weights.sum())
        trial = rng.integers(len(values), size=count)
        if options["strata"] == "patient":
            return [values[trial, rows], values[trial, rows ^ 1]]
        return [values[trial, rows], values[trial - 1, rows]]

    def rows(self, rng, shift):
        value, data, options = self.draw(rng)
        return data.assign(y=self.levels(value, data["arm"], shift)), COLUMNS | options


def constrained_clusters(rng):
    """The best balanced of 200 randomisations of 30 clusters."""
    x = rng.normal(size=(30, 5))
    tries = rng.permuted(np.tile(np.arange(30) % 2, (200, 1)), axis=1)
    arms = tries[(((tries - 0.5) @ x) ** 2).sum(1).argmin()]
    unit = np.repeat(np.arange(30), 10)
    value = (0.3 * x.sum(1) + rng.normal(0, 0.6, 30))[unit] + rng.logistic(size=300)
    data = pd.DataFrame(x[unit]).add_prefix("x")
    options = {"covariates": list(data), "cluster": "unit"}
    return value, data.assign(arm=arms[unit], unit=unit), options


def crossover(rng):
    """The sequences have 36 and 24 patients, and the period moves outcomes by half an SD."""
    patient, period = np.divmod(np.arange(120), 2)
    value = rng.normal(0, 1.3, 60)[patient] + 0.7 * rng.logistic(size=120) + 0.9 * period
    data = pd.DataFrame({"arm": period ^ (patient >= 36), "patient": patient, "period": period})
    return value - 0.45, data, {"strata": "patient", "covariates": "period"}


def _correlated(rng, x, correlation):
    return 1.8 * (correlation * x + np.sqrt(1 - correlation**2) * rng.normal(size=len(x)))


def propensity_weights(rng, covariates=None):
    x = rng.normal(size=1000)
    chance = expit(1.5 * x)
    arm = (rng.random(1000) < chance).astype(int)
    data = pd.DataFrame({"arm": arm, "x": x, "w": 1 / np.where(arm, chance, 1 - chance)})
    return _correlated(rng, x, 0.6), data, {"sample_weight": "w", "covariates": covariates}


def unequal_slopes(rng):
    arm, x = np.repeat([0, 1], [100, 300]), rng.normal(size=400)
    value = _correlated(rng, x, np.array([0.2, 0.8])[arm])
    return value, pd.DataFrame({"arm": arm, "x": x}), {"covariates": "x"}


def unequal_clusters(rng):
    """The margins are equal, but the arms' intracluster correlations are 0.04 and 0.49."""
    unit = np.repeat(np.arange(30), 10)
    arm = (unit >= 24).astype(int)
    value = _correlated(rng, rng.normal(size=30)[unit], np.array([0.2, 0.7])[arm])
    return value, pd.DataFrame({"arm": arm, "unit": unit}), {"cluster": "unit"}


def partly_nested(rng):
    """140 controls are on their own, and the treated are in 14 classes of 10."""
    unit = np.append(np.arange(140), 140 + np.arange(140) // 10)
    value = _correlated(rng, rng.normal(size=154)[unit], 0.35)
    return value, pd.DataFrame({"arm": (unit >= 140) * 1, "unit": unit}), {"cluster": "unit"}


def stepped_wedge(rng):
    """Two of the 18 sites cross over after each period."""
    site, period = np.divmod(np.repeat(np.arange(180), 5), 10)
    value = rng.normal(0, 0.6, 18)[site] + 0.1 * (period - 4.5) + rng.logistic(size=900)
    data = pd.DataFrame({"arm": (period > site // 2) * 1, "site": site, "period": period})
    return value, data, {"strata": "period", "cluster": "site"}


def small_sites(rng):
    """300 subjects, randomised without regard to their 40 sites of 2 to 26."""
    sizes = np.rint(np.geomspace(1.6, 19, 40)).astype(int)
    sizes[-1] += 300 - sizes.sum()
    site, x = np.repeat(np.arange(40), sizes), rng.normal(size=300)
    value = 1.4 * np.sin(site) + x + rng.logistic(size=300)
    data = pd.DataFrame({"arm": rng.permutation(300) % 2, "site": site, "x": x})
    return value, data, {"strata": "site", "covariates": "x"}


def unequal_spreads(rng):
    """The larger arm has half the latent spread. By symmetry, the common odds ratio is 1."""
    arm, x = np.repeat([0, 1], [100, 200]), rng.normal(size=300)
    value = x + rng.logistic(size=300) / (1 + arm)
    return value, pd.DataFrame({"arm": arm, "x": x}), {"covariates": "x"}


def stratified_clusters(rng):
    """32 clusters of 16 to 28 in four strata, with two covariates of the cluster."""
    unit = np.repeat(np.arange(32), 16 + np.arange(32) * 5 % 13)
    stratum, x = np.arange(32) // 8, rng.normal(size=(32, 2))
    means = 0.3 * (stratum - 1.5) + 0.5 * x.sum(1) + rng.normal(0, 0.6, 32)
    arms = rng.permuted(np.tile([0, 1], (4, 4)), axis=1).ravel()
    data = pd.DataFrame(x[unit]).add_prefix("x")
    options = {"covariates": list(data), "strata": "set", "cluster": "unit"}
    data = data.assign(arm=arms[unit], set=stratum[unit], unit=unit)
    return means[unit] + rng.logistic(size=len(unit)), data, options


def varying_effects(rng, cluster=None):
    """20 centres of 20 + 20, whose log odds ratios have a mean of 0 and an SD of 0.5."""
    centre, arm = np.arange(800) // 40, np.arange(800) % 2
    means, effects = rng.normal(0, 0.5, (2, 20))[:, centre]
    value = means + effects * (arm - 0.5) + rng.logistic(size=800)
    data = pd.DataFrame({"arm": arm, "centre": centre})
    return value, data, {"strata": "centre", "cluster": cluster}


@cache
def truth(design):
    """The groups' shares above the cuts, and superiority, from a million comparable pairs."""
    values = design.comparable(np.random.default_rng(0), 10**6)
    first, second = (np.searchsorted(design.cuts, values[i] + i * SHIFT) for i in (0, 1))
    above = [[(each > j).mean() for j in range(len(design.cuts))] for each in (first, second)]
    return np.array(above), (second > first).mean() + (second == first).mean() / 2
