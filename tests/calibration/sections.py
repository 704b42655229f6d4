"""The sections of the study, and the verdict on a design's rates."""

from scipy.stats import binom

from tests.calibration import adjusted, planning, strata, tables

SECTIONS = [
    tables.SIZES,
    tables.ORDER_TESTS,
    strata.SIZES,
    tables.INTERVALS,
    tables.BOUNDARIES,
    adjusted.DESIGNS,
    adjusted.FURTHER,
    strata.POWER,
    planning.POWER,
]
CHANCE = 0.005


def breaches(section, rates, trials):
    """The events whose rate is further beyond its bound than chance would put it."""
    high = {e: binom.isf(CHANCE, trials, bound) / trials for e, bound in section.most.items()}
    low = {e: binom.ppf(CHANCE, trials, bound) / trials for e, bound in section.least.items()}
    return [e for e, rate in rates.items() if rate > high.get(e, 1) or rate < low.get(e, 0)]
