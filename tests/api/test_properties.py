"""Invariances that hold for any table."""

import numpy as np
import pytest
from pytest import approx

from tests.oracles import fit, random_table

pytestmark = pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")


@pytest.fixture(params=["small", "sparse", "huge", "mixed", "larger"])
def cases(request, rng):
    """Tables, each with the parameters of a test."""
    larger, found = request.param == "larger", []
    for _ in range(3 if larger else 25):
        shape = (3, 4) if larger else (2, rng.integers(2, 8))
        table = random_table(rng, *shape, "small" if larger else request.param)
        exact = min(table.shape) == 2 and table.sum() < 30 and rng.random() < 0.5
        params = {
            "statistic": str(rng.choice(["S", "T"])),
            "divergence": rng.choice([-0.5, 0, 2 / 3, 1]),
            "solver": str(rng.choice(["cvxpy", "direct"])),
            "method": "exact" if exact else "asymptotic",
        }
        found.append((table, params))
    return found


def assert_same(first, second):
    assert first.statistic == approx(second.statistic, rel=1e-6, abs=1e-9)
    assert first.pvalue == approx(second.pvalue, rel=1e-6, abs=1e-300)


def test_swapping_the_rows_mirrors_the_alternative(cases):
    for table, params in cases:
        assert_same(fit(table, **params), fit(table[::-1], alternative="decreasing", **params))


def test_transposing_or_reversing_both_axes_changes_nothing(cases):
    for table, params in cases:
        for other in (table.T, table[::-1, ::-1]):
            assert_same(fit(table, **params), fit(other, **params))


def test_an_empty_level_or_group_changes_nothing(cases, rng):
    for table, params in cases:
        padded = np.insert(table, rng.integers(table.shape[1] + 1), 0, axis=1)
        assert_same(fit(table, **params), fit(np.insert(padded, 1, 0, axis=0), **params))


def test_scaling_the_counts_scales_the_statistic(cases):
    for table, params in cases:
        params["method"] = "asymptotic"
        expected = 37 * fit(table, **params).statistic
        assert fit(37 * table, **params).statistic == approx(expected, rel=1e-6, abs=1e-9)


def test_t_and_s_meet_at_g2(cases):
    for table, _ in cases:
        line = fit(table).statistics([0, 1e-13]).to_numpy()
        assert line[0, 0] == line[0, 2]
        assert line[1, 0] == approx(line[0, 2], rel=1e-9, abs=1e-14 * table.sum())


def test_g2_and_the_order_test_add_up_to_the_two_sided_g2(cases):
    for table, params in cases:
        res = fit(table, solver=params["solver"])
        whole = fit(table, alternative="two-sided").statistic
        assert res.statistic + res.test_order().statistic == approx(whole, rel=1e-11)


def test_every_pvalue_is_a_probability(cases):
    for table, params in cases:
        res = fit(table, **params)
        pvalues = [
            res.pvalue,
            res.test_order().pvalue,
            *res.statistics().filter(like="pvalue").stack(),
        ]
        pvalues += [res.wilcoxon.pvalue] if len(table) == 2 else []
        assert all(0 <= p <= 1 for p in pvalues)
