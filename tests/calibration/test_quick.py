"""A seeded part of the study: designs on which a plain method fails by far."""

import pytest

from tests.calibration import adjusted, strata, tables
from tests.calibration.sections import breaches

QUICK = [
    (tables.SIZES, "1,000 + 70, 2% risk", 250),
    (tables.ORDER_TESTS, "1,000 + 70, 2% risk", 150),
    (strata.SIZES, "30 centres of 10, 4 levels", 40),
    (strata.SIZES, "100 pairs, 3 levels", 30),
    (tables.INTERVALS, "200 + 20, 5% at the first level", 100),
    (tables.BOUNDARIES, "Dominance, 500 + 10, rare top level", 250),
    (tables.BOUNDARIES, "Step-down, 1,000 + 70 + 70, 2% risk", 300),
    (adjusted.DESIGNS, "100 weighted pairs", 80),
    (adjusted.DESIGNS, "40 clusters of 10", 80),
]


@pytest.mark.parametrize(
    ("section", "design", "trials"), QUICK, ids=[each[1] for each in QUICK]
)
def test_sizes_and_coverage(section, design, trials):
    rates = section.rates(design, trials)
    assert {*section.most, *section.least} <= set(rates)
    assert breaches(section, rates, trials) == []
    # The study must be able to see a fault: the plain chi-bar has one on these designs.
    assert rates.get("Plain", 1) > 0.1


def test_a_breach_is_reported():
    assert breaches(tables.SIZES, {"Default": 0.129, "Auto": 0.05}, 1000) == ["Default"]
    assert breaches(tables.INTERVALS, {"Superiority": 0.64}, 100) == ["Superiority"]
