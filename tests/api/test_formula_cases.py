"""Formulas on made-up files that are easy to get wrong. Odds ratios are R's, by clm or glm."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning, read_table

CASES = Path(__file__).parent / "cases"
TEST = AdjustedOrderTest()


def case(name):
    return pd.read_csv(CASES / f"{name}.csv")


def odds_ratio(res):
    return round(res.effects().loc["common_odds_ratio", "estimate"], 4)


def test_a_baseline_before_the_treatment():
    data = case("base_first")
    with pytest.warns(OrdtestWarning, match="give group='TRTPN'"):
        TEST.fit_formula("AVAL ~ BASE + TRTPN", data)
    res = TEST.fit_formula("AVAL ~ BASE + TRTPN", data, group="TRTPN")
    expected = TEST.fit_data(data, group="TRTPN", outcome="AVAL", covariates="BASE")
    assert (res.pvalue, odds_ratio(res)) == (expected.pvalue, 0.9196)


@pytest.mark.parametrize("code", [np.nan, -9])
def test_a_lost_outcome_is_no_failure(code):
    data, missing = case("lost_outcomes").fillna(code), [-9] if code == -9 else None
    with pytest.warns(match="lose clearly different shares"):
        res = TEST.fit_formula("I(mrs <= 2) ~ arm", data, missing=missing)
    assert (res.nobs, res.pvalue, list(res.table)) == (112, approx(1), [False, True])
    assert res.notes[0].startswith("Dropped 34 ")


def test_a_series_made_before_sorting():
    data = case("sorted")
    z = data["severity"] / data["severity"].std()  # noqa: F841
    res = TEST.fit_formula("grade ~ arm + z", data.sort_values("visit_day"))
    assert odds_ratio(res) == 3.5528


def test_filled_rows_are_kept():
    formula = "score ~ arm + I(bmi.fillna(bmi.mean())) + I(bmi.isna())"
    res = TEST.fit_formula(formula, case("fill_bmi"))
    assert (res.nobs, odds_ratio(res)) == (160, 1.5334)


def test_a_column_called_treatment():
    formula = 'score ~ C(Treatment, Treatment("Placebo")) + age'
    assert odds_ratio(TEST.fit_formula(formula, case("treatment_column"))) == 3.3206


def test_nullable_integers():
    data = read_table(CASES / "site_gaps.parquet")
    res = TEST.fit_formula("score ~ arm + C(site) + np.log(age)", data)
    assert (res.nobs, odds_ratio(res)) == (117, 3.9718)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("arm + age.years", r"term 'age\.years'.*Q\(\"age\.years\"\)"),
        ("arm + .", r"term '\.'.*Q\("),
        ("factor(arm)", r"term 'factor\(arm\)'.*C\(column\)"),
    ],
)
def test_habits_from_r_get_their_cure(terms, message):
    with pytest.raises(ValueError, match=message):
        TEST.fit_formula(f"score ~ {terms}", case("dotted"))


def test_a_reference_by_position_and_a_name_in_a_variable():
    data, name = case("dotted"), "age.years"
    res = TEST.fit_formula("score ~ C(arm, Treatment(0)) + Q(name)", data)
    expected = TEST.fit_data(data, group="arm", outcome="score", covariates=name)
    assert (list(res.table.index), res.pvalue) == (["control", "treated"], expected.pvalue)


def test_levels_need_not_list_the_missing_codes():
    res = TEST.fit_formula("C(score, levels=[1,2,3,4]) ~ arm", case("code99"), missing=[99])
    assert (res.nobs, list(res.table)) == (112, [1, 2, 3, 4])


@pytest.mark.parametrize("estimator", [AdjustedOrderTest, LROrderTest])
def test_a_middle_dose_as_the_reference(estimator):
    data, test = case("tanks"), estimator(method="asymptotic")
    with pytest.warns(OrdtestWarning) as said:
        test.fit_formula("severity ~ C(conc, Treatment(1))", data)
    assert "give control=1" in str(said[0].message)
    assert not data.attrs


def test_the_lowest_dose_as_the_reference():
    data = case("tanks")
    res = TEST.fit_formula("severity ~ C(conc, Treatment(0))", data)
    assert res.pvalue == TEST.fit_formula("severity ~ conc", data).pvalue


@pytest.mark.parametrize("terms", ["C(site) + np.log(age)", "C(site) * np.log(age)"])
def test_a_wide_factor_is_refused_before_its_dummies_are_built(rng, terms):
    rows = 100_000
    data = pd.DataFrame(rng.integers(1, [5, 3, 301, 90], size=(rows, 4)))
    data.columns = ["y", "arm", "site", "age"]
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"'C\(site\)' has 300 levels.*strata"):
            TEST.fit_formula(f"y ~ arm + {terms}", data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # The dummies would take 2,400 bytes a row.
    assert peak < 400 * rows
