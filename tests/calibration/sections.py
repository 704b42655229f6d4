"""The sections of the study, and the verdict on a design's rates."""

from scipy.stats import binom

from tests.calibration import adjusted, direction, planning, power, strata, tables, trial

SECTIONS = [
    tables.SIZES,
    tables.ORDER_TESTS,
    strata.SIZES,
    tables.INTERVALS,
    tables.BOUNDARIES,
    direction.VERDICTS,
    trial.PROTOCOL,
    trial.WORDS,
    direction.ARMS,
    trial.ARMS,
    adjusted.DESIGNS,
    adjusted.FURTHER,
    adjusted.ODDS_RATIOS,
    trial.SUBGROUPS,
    trial.IMPUTATIONS,
    power.COMPARISON,
    planning.POWER,
]
CHANCE = 0.005


def breaches(section, rates, trials):
    """The events whose rate is further beyond its bound than chance would put it."""
    high = [
        e
        for e, most in section.most.items()
        if rates[e] > binom.isf(CHANCE, trials, most) / trials
    ]
    low = [
        e
        for e, least in section.least.items()
        if rates[e] < binom.ppf(CHANCE, trials, least) / trials
    ]
    return high + low
