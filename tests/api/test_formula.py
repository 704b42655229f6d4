"""Formulas, against `fit_data` on columns that were built by hand."""

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
from pytest import approx

from ordtest import AdjustedOrderTest, LROrderTest
from tests.adjusted.trials import COLUMNS, trial

TEST = AdjustedOrderTest(alternative="either")


@pytest.fixture
def data(rng):
    return trial(rng, visits=1).set_axis(rng.permutation(240) // 2)


@pytest.mark.parametrize(
    ("terms", "matrix"),
    [
        ("age + C(site) + sex", "age + C(site) + sex"),
        ("bs(age, df=4) + np.log(w)", "bs(age, df=4) + np.log(w)"),
        ("age * sex", "age * sex"),
        ("age:sex - 1", "age:sex"),
        ("Q('age') + I(age**2)", "age + I(age**2)"),
    ],
)
def test_covariates_are_patsys(data, terms, matrix):
    before, columns = data.copy(), np.asarray(patsy.dmatrix(matrix, data))[:, 1:]
    plain = pd.DataFrame(columns, data.index).add_prefix("x")
    expected = TEST.fit_data(
        plain.assign(arm=data["arm"].array, y=data["y"].array),
        **COLUMNS,
        covariates=list(plain),
    )
    assert TEST.fit_formula(f"y ~ arm + {terms}", data).statistic == approx(expected.statistic)
    assert data.equals(before) and list(data) == list(before)


def test_the_callers_names_and_other_arguments_are_used(data):
    def decades(age):
        return age // 10

    res = TEST.fit_formula("y ~ arm + decades(age)", data, strata="site", best=3)
    by_hand = data.assign(x=data["age"] // 10)
    assert res.pvalue == approx(
        TEST.fit_data(by_hand, **COLUMNS, covariates="x", strata="site").pvalue
    )
    assert res.to_dict()["best"] == "3"


def test_rows_with_a_missing_value_are_dropped_and_counted(data):
    data.iloc[:5, data.columns.get_loc("age")] = np.nan
    res = TEST.fit_formula("y ~ arm + bs(age, df=3) + sex", data)
    assert res.statistic == approx(
        TEST.fit_formula("y ~ arm + bs(age, df=3) + sex", data.iloc[5:]).statistic
    )
    assert (res.nobs, "Dropped 5 rows" in res.notes[0]) == (235, True)


@pytest.mark.parametrize(
    "group", ["C(name, Treatment('Placebo'))", "C(name, levels=['Placebo', 'Active'])"]
)
def test_a_reference_level_comes_first(data, group):
    data = data.assign(name=np.where(data["arm"], "Active", "Placebo"))
    res = LROrderTest().fit_formula(f"y ~ {group}", data)
    assert list(res.table.index) == ["Placebo", "Active"]
    assert res.pvalue == LROrderTest().fit_data(data, **COLUMNS).pvalue


def test_quoted_names_expressions_and_other_frames(data):
    renamed = pl.DataFrame({"my arm": data["arm"].to_numpy(), "y": data["y"].to_numpy()})
    res = LROrderTest().fit_formula('I(y > 1) ~ Q("my arm")', renamed)
    assert (
        res.table.to_numpy().tolist()
        == pd.crosstab(data["arm"].array, data["y"].array > 1).to_numpy().tolist()
    )


@pytest.mark.parametrize(
    ("estimator", "formula", "message"),
    [
        (LROrderTest, "y ~ arm + age", "takes no covariates.*AdjustedOrderTest"),
        (AdjustedOrderTest, "y ~ 1", "must read"),
        (AdjustedOrderTest, "arm + age", "must read"),
        (AdjustedOrderTest, "y + w ~ arm", "must read"),
        (AdjustedOrderTest, "y ~ arm:sex", "must read"),
        (AdjustedOrderTest, "y ~ arm * age", "uses 'arm', which is the group"),
        (AdjustedOrderTest, "y ~ arm + height", "'height' is no column"),
        (AdjustedOrderTest, "y ~ arm + np.log(height)", "height"),
        (AdjustedOrderTest, "y ~ arm + (1|site)", "random effect.*cluster="),
        (AdjustedOrderTest, "y ~ arm + (1 + np.log(w) || site)", "random effect"),
        (AdjustedOrderTest, "C(y, Treatment(2)) ~ arm", "reorder the outcome"),
        (AdjustedOrderTest, "y ~ arm + .", "could not be used"),
        (AdjustedOrderTest, "y ~ arm +", "could not be used"),
        (AdjustedOrderTest, "y ~ C(arm, levels=[0])", "leave out"),
        (AdjustedOrderTest, "y ~ C(arm, Treatment('x'))", "reference level 'x'"),
    ],
)
def test_errors_name_their_cause(data, estimator, formula, message):
    with pytest.raises(ValueError, match=message):
        estimator().fit_formula(formula, data)
