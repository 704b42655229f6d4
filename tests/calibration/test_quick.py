"""A seeded part of the study: designs on which a plain method fails by far."""

import numpy as np
import pytest

from tests.calibration import adjusted, direction, power, strata, tables
from tests.calibration.sections import SECTIONS, breaches

# The study must be able to see a fault: the plain chi-bar has one on these designs.
PLAINLY_OFF = [
    (tables.SIZES, "1,000 + 70, 2% risk", 250),
    (strata.SIZES, "30 centres of 10, 4 levels", 30),
    (strata.SIZES, "100 pairs, 3 levels", 20),
]
QUICK = [
    (tables.ORDER_TESTS, "1,000 + 70, 2% risk", 150),
    (tables.INTERVALS, "200 + 20, 5% at the first level", 100),
    (tables.BOUNDARIES, "Dominance, 500 + 10, rare top level", 250),
    (tables.BOUNDARIES, "Step-down, 1,000 + 70 + 70, 2% risk", 200),
    (tables.BOUNDARIES, "Step-down, 3 doses of 100, odds ratios 1, 2, 1", 60),
    (direction.VERDICTS, "500 + 500, deaths double", 30),
    (direction.ARMS, "4 × 60", 30),
    (adjusted.DESIGNS, "100 weighted pairs", 50),
    (adjusted.DESIGNS, "5 + 5 clusters of 20", 50),
]


def names(rows):
    return [design for _, design, _ in rows]


@pytest.mark.parametrize(("section", "design", "trials"), PLAINLY_OFF, ids=names(PLAINLY_OFF))
def test_sizes_hold_where_the_plain_chi_bar_fails(section, design, trials):
    rates = section.rates(design, trials)
    assert rates["Plain"] > 0.1
    assert breaches(section, rates, trials) == []


@pytest.mark.parametrize(("section", "design", "trials"), QUICK, ids=names(QUICK))
def test_sizes_and_coverage(section, design, trials):
    rates = section.rates(design, trials)
    assert any(np.isfinite(rates[event]) for event in {*section.most, *section.least})
    assert breaches(section, rates, trials) == []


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
