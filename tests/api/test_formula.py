"""Formulas, against statsmodels and against columns that were built by hand."""

import warnings

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
import statsmodels.formula.api as smf
from pytest import approx

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning
from ordtest._estimators.formula import read_formula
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


@pytest.fixture
def gappy(data, rng):
    """With gaps in a covariate of each kind, and an index in no order."""
    data = data.set_axis(rng.permutation(240))
    return data.assign(**{x: data[x].mask(rng.random(240) < 0.1) for x in ("age", "sex", "y")})


def filled(values):
    return values.fillna(values.median())


@pytest.mark.parametrize(
    "terms",
    [
        "age + sex + C(site)",
        "np.log(age) + I(w**2) + np.sqrt(age * w)",
        "C(site, Sum) * age + sex",
        "C(site):sex + w",
        "C(site) / age",
        "(age + w + sex) ** 2",
        "bs(w, df=4) + cr(w * site, df=3, constraints='center') + age",
        "bs(w, df=3):sex + center(w) + standardize(site)",
        "I(age.fillna(age.mean())) + I(age.isna())",
        "C(sex.fillna('unknown')) + filled(age)",
        "np.where(np.isnan(age), 0, age)",
        "I(age.fillna(age.groupby(site).transform('mean')))",
        "I((w > w.median()) * age)",
        "I(age.isna() | (age > 60))",
        "sex.str.lower() + site.map({0: 1, 1: 5, 2: 6})",
        "pd.cut(age, [0, 55, 65, 120]) + w.values.reshape(-1, 1)",
        "np.column_stack([age, w])",
        "np.vander(w, 3)[:, :2] + I(age.values[:, None] ** [1, 2])",
    ],
)
def test_rows_and_statistic_are_those_of_statsmodels_design(gappy, terms):
    model = smf.ols(f"y ~ arm + {terms}", gappy)
    design = pd.DataFrame(model.exog, columns=model.exog_names).assign(y=model.endog)
    covariates = [name for name in model.exog_names if name not in ("Intercept", "arm")]
    with warnings.catch_warnings():
        # Many rows are dropped, and some columns are redundant.
        warnings.simplefilter("ignore", OrdtestWarning)
        expected = TEST.fit_data(design, **COLUMNS, covariates=covariates)
        res = TEST.fit_formula(f"y ~ arm + {terms}", gappy)
    assert (res.nobs, res.statistic) == (model.nobs, approx(expected.statistic))


def values_of(term, data):
    """The values of a term, as the outcome."""
    terms = read_formula(f"{term} ~ arm", data)
    return [None if pd.isna(x) else x for x in terms.data[terms.outcome]]


@pytest.mark.parametrize("dtype", ["float64", "Int64", "Float64", "int64[pyarrow]", "object"])
@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(x <= 2)", [True, None, False, False]),
        ("I(~(x <= 2))", [False, None, True, True]),
        ("x.isin([1, 3])", [True, None, True, False]),
        ("x.between(1, 3).astype(int)", [1, None, 1, 0]),
        ("np.where(x > 2, 'high', 'low')", ["low", None, "high", "high"]),
        ("np.digitize(x, [2, 4])", [0, None, 1, 2]),
        ("x.apply(lambda v: v > 2)", [False, None, True, True]),
        ("I([v > 2 for v in x])", [False, None, True, True]),
        ("center(x)", [-2, None, 0, 2]),
        ("I((x > 2) & (arm == 1))", [False, None, False, True]),
        ("I((x > 2) | (arm == 1))", [False, True, True, True]),
        ("np.where(arm == 1, 6, x)", [1, 6, 3, 6]),
        ("I(x.fillna(x.mean()) > 2)", [False, True, True, True]),
        ("I((x > 2).fillna(False))", [False, False, True, True]),
        ("x.groupby(arm).transform(lambda v: v.fillna(v.mean()))", [1, 5, 3, 5]),
        ("x.groupby(arm).transform(lambda v: v > v.min())", [False, None, True, False]),
    ],
)
def test_a_gap_stays_a_gap_unless_the_term_fills_it(term, expected, dtype):
    data = pd.DataFrame({"x": pd.array([1, None, 3, 5], "Int64"), "arm": [0, 1, 0, 1]})
    assert values_of(term, data.astype({"x": dtype}).set_axis([7, 7, 2, 0])) == expected


@pytest.mark.parametrize("dtype", ["object", "string", "category"])
def test_missing_or_blank_text_is_no_answer(dtype):
    data = pd.DataFrame({"x": pd.Series(["a", None, "", "b"], dtype=dtype), "arm": 0})
    assert values_of("I(x == 'a')", data) == [True, None, None, False]
    assert values_of("x.astype('string').fillna('c')", data) == ["a", "c", "c", "b"]


def test_a_users_function_is_called_once_and_keeps_gaps(gappy):
    calls = []

    def noted(age):
        calls.append(len(age))
        return age > 60

    with pytest.warns(OrdtestWarning, match="rows were dropped"):
        res = TEST.fit_formula("y ~ arm + noted(age) * sex", gappy)
    assert (calls, res.nobs) == ([gappy["age"].count()], len(gappy.dropna()))


@pytest.mark.parametrize(
    "term",
    [
        "z",
        "I(2 * z)",
        "np.log(np.exp(z))",
        "other.age",
        "other['age']",
        "in_order",
        "z_anew.to_numpy()",
        "I(age + 0 * z)",
        "I(z - z.mean())",
    ],
)
def test_outside_series_are_matched_by_label_and_arrays_by_position(data, term):
    other = data.reset_index(drop=True)
    rows = other.sort_values("w").iloc[20:]
    z, in_order = other["age"], rows["age"].to_numpy()  # noqa: F841
    z_anew = pd.Series(in_order)  # noqa: F841
    expected = TEST.fit_data(rows, **COLUMNS, covariates="age").statistic
    assert TEST.fit_formula(f"y ~ arm + {term}", rows).statistic == approx(expected)


def test_a_series_that_cannot_be_matched_is_refused(data):
    z = data["age"].reset_index(drop=True)  # noqa: F841
    with pytest.raises(ValueError, match=r"term 'z'.*index differs.*to_numpy"):
        TEST.fit_formula("y ~ arm + z", data)


def test_a_lookup_table_is_not_taken_for_a_column(gappy):
    rows = gappy.dropna(subset="y")
    table = pd.Series(np.arange(240.0) ** 2).reindex(rows.index.union([0, 1, 2]))  # noqa: F841
    expected = TEST.fit_formula("y ~ arm + I(site**2)", rows).statistic
    for term in ("site.map(table)", "table[site].to_numpy()"):
        assert TEST.fit_formula(f"y ~ arm + {term}", rows).statistic == approx(expected)


def test_a_computed_level_that_missing_would_drop_is_doubted():
    data = pd.DataFrame({"post": [1, 2, -1, 3], "pre": [2, 2, 1, 1], "arm": [0, 1, 0, 1]})
    (doubt,) = read_formula("I(post - pre) ~ arm", data, missing=[-1]).remarks.doubts
    assert "comes to -1 for some subjects who did answer" in doubt


@pytest.mark.parametrize("group", ["arm", "C(arm, levels=[1, 0])", "C(arm,levels=[1,0])"])
def test_group_names_a_term_or_its_column(data, group):
    res = TEST.fit_formula("y ~ age * sex + C(arm, levels=[1, 0])", data, group=group)
    expected = TEST.fit_formula("y ~ arm + age * sex", data, control=1)
    assert (list(res.table.index), res.statistic) == ([1, 0], approx(expected.statistic))


def test_group_must_be_a_term(data):
    with pytest.raises(ValueError, match=r"group='site' is no term.*'age', 'arm'"):
        TEST.fit_formula("y ~ age + arm", data, group="site")


@pytest.mark.parametrize(
    ("terms", "advised"),
    [
        ("sex + arm", "arm"),
        ("age + C(arm)", "C(arm)"),
        ("C(site) + given", "given"),
        ("age + x", "x"),
        ("arm + given_before", None),
        ("given + cohort", None),
        ("x + sex + age", None),
        ("mg + sex", None),
    ],
)
def test_a_later_term_that_looks_like_the_treatment_is_doubted(data, terms, advised):
    data = data.assign(
        x=data["arm"],
        given=np.where(data["arm"], "Drug", "Placebo"),
        given_before=np.where(data["age"] > 60, "Drug", "Placebo"),
        cohort=data["site"],
        mg=np.arange(240) % 6 * 10,
    )
    doubts = read_formula(f"y ~ {terms}", data).remarks.doubts
    assert [f"give group={advised!r}" in doubt for doubt in doubts] == [True] * bool(advised)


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
        (AdjustedOrderTest, "y ~ arm + I(age^2)", r"'I.age . 2.'.*I\(column\*\*2\)"),
        (AdjustedOrderTest, "y ~ arm + log(age)", r"'log.age.'.*np\.log"),
        (AdjustedOrderTest, "y ~ arm + Age", "'Age'.*Did you mean age"),
        (AdjustedOrderTest, "y ~ arm + strata(site)", "'strata.site.'.*strata="),
        (AdjustedOrderTest, "y ~ arm + np.log(sex)", "'np.log.sex.'.*Correct the term"),
        (AdjustedOrderTest, "y ~ arm + age.mean()", "'age.mean..' must give one value"),
        (AdjustedOrderTest, "y ~ arm + age.sort_values()", "'age.sort_values..'.*order"),
        (AdjustedOrderTest, "y ~ bs(age, df=3) + arm", "gives 3 columns.*group="),
        (AdjustedOrderTest, "y ~ arm + I(y > 1)", "uses 'y', which is the outcome"),
        (AdjustedOrderTest, "y ~ arm * sex", "'arm:sex' uses 'arm'.*subgroups="),
        (AdjustedOrderTest, "y ~ arm +", "could not be used"),
        (AdjustedOrderTest, "y ~ C(arm, levels=[0])", "leave out"),
        (AdjustedOrderTest, "y ~ C(arm, Treatment('x'))", "reference level 'x'"),
    ],
)
def test_errors_name_their_cause(data, estimator, formula, message):
    with pytest.raises(ValueError, match=message):
        estimator().fit_formula(formula, data)
