"""A seeded part of the study: designs on which a plain method fails by far.

Each case has enough trials to fail at an error rate of 12%. To afford them, some cases measure
the default test alone.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from tests.calibration import adjusted, power, strata, tables
from tests.calibration.sections import SECTIONS, breaches
from tests.calibration.study import ALPHA, rejects, watched

TRIALS = 250


def default_alone(section, trial):
    return replace(section, trial=trial, most={"Default": section.most["Default"]}, least={})


def table_trial(design, rng):
    res, warned = watched(lambda: tables.fit_table(tables.draw(design, rng)))
    return {"Plain": res.pvalue <= ALPHA, "Default": res.pvalue <= ALPHA and not warned}


def strata_trial(design, rng):
    res = strata.fit(strata.draw(design, rng), n_resamples=199)
    plain = res.distribution.pvalue(res.statistic)
    return {"Plain": plain <= ALPHA, "Default": res.pvalue <= ALPHA}


def adjusted_trial(design, rng):
    return {"Default": rejects(lambda: adjusted.fit(*design.rows(rng, 0)))}


# The study must be able to see a fault: the plain chi-bar has one on these designs.
PLAINLY_OFF = [
    (default_alone(tables.SIZES, table_trial), "1,000 + 70, 2% risk"),
    (default_alone(strata.SIZES, strata_trial), "30 centres of 10, 4 levels"),
    (default_alone(strata.SIZES, strata_trial), "100 pairs, 3 levels"),
]
QUICK = [
    (tables.INTERVALS, "200 + 20, 5% at the first level"),
    (tables.BOUNDARIES, "Dominance, 500 + 10, rare top level"),
    (tables.BOUNDARIES, "Step-down, 1,000 + 70 + 70, 2% risk"),
    (default_alone(adjusted.DESIGNS, adjusted_trial), "100 weighted pairs"),
    (default_alone(adjusted.DESIGNS, adjusted_trial), "5 + 5 clusters of 20"),
]


def each_case(rows):
    names = [design for _, design in rows]
    return pytest.mark.parametrize(("section", "design"), rows, ids=names)


@each_case(PLAINLY_OFF)
def test_type_i_errors_hold_where_the_plain_chi_bar_fails(section, design):
    rates = section.rates(design, TRIALS)
    assert rates["Plain"] > 0.1
    assert breaches(section, rates, TRIALS) == []


@each_case(QUICK)
def test_type_i_errors_and_coverage(section, design):
    rates = section.rates(design, TRIALS)
    assert any(np.isfinite(rates[event]) for event in {*section.most, *section.least})
    assert breaches(section, rates, TRIALS) == []


@each_case(PLAINLY_OFF + QUICK)
def test_a_true_error_rate_of_12_percent_would_fail_most_runs(section, design):
    error = binom.median(TRIALS, 0.12) / TRIALS
    rates = dict.fromkeys(section.most, error) | dict.fromkeys(section.least, 1 - error)
    assert breaches(section, rates, TRIALS) == [*section.most, *section.least]


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.title)
def test_every_bound_can_be_breached(section):
    bounds = [(section.most, 1.0), (section.least, 0.0)]
    within = {**section.least, **section.most}
    assert breaches(section, within, 1000) == []
    for events, worst in bounds:
        for event in events:
            assert breaches(section, within | {event: worst}, 1000) == [event]
    assert within or section is power.COMPARISON


def test_a_bound_on_an_event_that_was_not_measured_is_an_error():
    with pytest.raises(KeyError):
        breaches(tables.SIZES, {"Default": 0.05}, 1000)
