"""fit_data and fit_strata."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from ordtest import LROrderTest, OrdtestWarning
from tests.oracles import ARTHRITIS_G2, TABLES, TRAUMA, subjects

TEST = LROrderTest()
LEVELS = ["None", "Some", "Marked"]
COLUMNS = {"group": "arm", "outcome": "outcome"}
SEXES = {
    sex: pd.DataFrame(counts, ["Placebo", "Treated"], LEVELS)
    for sex, counts in TABLES["arthritis"]["strata"].items()
}
STRATIFIED = TABLES["arthritis"]["stratified"]


@pytest.fixture
def rows():
    parts = [subjects(table, sex=sex) for sex, table in SEXES.items()]
    return pd.concat(parts).sample(frac=1, random_state=0)


def test_rows_are_sorted_like_a_crosstab_and_doubted(rows):
    with pytest.warns(OrdtestWarning, match="alphabetical"):
        res = TEST.fit_data(rows, **COLUMNS)
    assert res.table.equals(pd.crosstab(rows["arm"], rows["outcome"]))
    assert TEST.fit_data(rows, **COLUMNS, col_order=LEVELS).statistic == approx(ARTHRITIS_G2)


def test_ordered_categoricals_and_missing_rows(rows):
    rows = pd.concat(
        [rows, pd.DataFrame({"arm": ["Placebo", None, None], "outcome": [None, "Some", None]})]
    )
    rows["outcome"] = pd.Categorical(rows["outcome"], ["Worse", *LEVELS], ordered=True)
    before = rows.copy()
    res = TEST.fit_data(rows, **COLUMNS)
    assert (res.statistic, res.nobs) == (approx(ARTHRITIS_G2), 84)
    assert "Dropped 3 rows" in res.notes[0]
    assert "'Worse'" in res.notes[1]
    assert rows.equals(before)


def test_rows_with_a_count(rows):
    cells = (8 * rows.value_counts()).astype("uint8").rename("n").reset_index()
    res = TEST.fit_data(cells, **COLUMNS, count="n", col_order=LEVELS)
    assert res.statistic == approx(8 * ARTHRITIS_G2)
    with pytest.warns(OrdtestWarning, match="column of counts"):
        TEST.fit_data(cells[cells["sex"] == "Female"], **COLUMNS, col_order=LEVELS)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"group": "Arm"}, "no column 'Arm'"),
        ({}, {"group": "outcome"}, "different columns"),
        ({"n": -1}, {"count": "n"}, "column 'n' is negative"),
        ({"n": 0.5}, {"count": "n"}, "whole numbers"),
        ({"outcome": ["a", 1] * 42}, {}, "no order"),
        ({"outcome": None}, {}, "two non-empty groups"),
        ({"twin": lambda d: d["arm"]}, {"strata": "twin", "col_order": LEVELS}, "No stratum"),
    ],
)
def test_bad_rows(rows, change, options, message):
    with pytest.raises(ValueError, match=message):
        TEST.fit_data(rows.assign(**change), **{**COLUMNS, **options})


def test_columns_of_identifiers_are_refused_before_they_are_tabulated():
    data = pd.DataFrame({"arm": range(5000), "outcome": range(5000)})
    with pytest.raises(ValueError, match="20,000,000 cells"):
        TEST.fit_data(data, **COLUMNS)


def test_every_form_of_strata_gives_one_answer(rows):
    def crosstab(**options):
        return pd.crosstab([rows["sex"], rows["arm"]], rows["outcome"], **options)

    for res in [
        TEST.fit_strata(SEXES),
        TEST.fit_strata(np.array(list(SEXES.values()))),
        TEST.fit_strata(crosstab(), col_order=LEVELS),
        TEST.fit_strata(crosstab(margins=True, margins_name="Both"), col_order=LEVELS),
        TEST.fit_strata({**SEXES, "Total": sum(SEXES.values())}),
        TEST.fit_data(rows, **COLUMNS, strata="sex", col_order=LEVELS),
        TEST.fit_data(rows.assign(site=1), **COLUMNS, strata=["site", "sex"], col_order=LEVELS),
    ]:
        chi_bar = res.distribution.pvalue(res.statistic)
        assert (res.statistic, chi_bar) == approx((STRATIFIED["G2"], STRATIFIED["pvalue"]))
        assert (res.nobs, len(res.strata), res.table.to_numpy().sum()) == (84, 2, 84)


def test_strata_add_statistics_and_convolve_weights():
    res = pickle.loads(pickle.dumps(TEST.fit_strata({"a": TRAUMA, "b": np.flipud(TRAUMA)})))
    first, second = res.strata.values()
    assert res.statistic == approx(first.statistic + second.statistic)
    assert res.test_order().statistic == approx(
        first.test_order().statistic + second.test_order().statistic
    )
    assert_allclose(res.weights, np.convolve(first.weights, second.weights))
    assert res.pvalue_se > 0


def test_strata_may_lack_levels_or_groups():
    male, female = SEXES.values()
    tables = {
        "a": male.drop(columns="Some"),
        "b": female,
        "c": male.iloc[1:],
        "d": male[["Some"]],
        "e": male * 0,
    }
    res = TEST.fit_strata(tables)
    alone = [LROrderTest(method="exact").fit(tables[name]).statistic for name in "ab"]
    assert res.statistic == approx(sum(alone))
    assert (len(res.weights), list(res.strata)) == (4, list("abcd"))
    assert list(res.table.columns) == LEVELS
    assert "add nothing: 'c', 'd'" in " ".join(res.notes)
    assert all(f"\n{name} " in str(res.summary()) for name in "abcd")
    for name in "cd":
        assert res.strata[name].pvalue == 1
        assert "statistic is 0" in str(res.strata[name].summary())


def test_strata_that_each_lack_levels_are_still_checked_for_text_order(rows):
    tables = {
        sex: pd.crosstab(part["arm"], part["outcome"]) for sex, part in rows.groupby("sex")
    }
    tables = {"Female": tables["Female"].iloc[:, 1:], "Male": tables["Male"].iloc[:, ::2]}
    with pytest.warns(OrdtestWarning, match="alphabetical"):
        TEST.fit_strata(tables)


def test_a_missing_stratum_is_dropped_with_a_note():
    res = TEST.fit_strata(pd.concat({**SEXES, np.nan: SEXES["Male"]}))
    assert res.nobs == 84
    assert "25 subjects" in res.notes[0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"a": SEXES["Male"], "b": SEXES["Female"].iloc[::-1]}, "different orders"),
        ({"a": SEXES["Male"], "b": -SEXES["Female"]}, "Stratum 'b'.*negative"),
        ([[[1, 2], [3, 4]], [[1, 2, 3], [4, 5, 6]]], "no labels"),
        (SEXES["Male"], "use fit"),
        ([[1, 2], [3, 4]], "use fit"),
        ({}, "empty"),
    ],
)
def test_bad_strata(tables, message):
    with pytest.raises((ValueError, TypeError), match=message):
        TEST.fit_strata(tables)


def test_monte_carlo_stays_within_strata():
    # Each stratum is the most extreme of its 6 and 10 arrangements.
    tables = [[[2, 0], [0, 2]], [[3, 0], [0, 2]]]
    res = LROrderTest(method="auto", rng=0).fit_strata(tables)
    assert res.method == "monte-carlo"
    assert abs(res.pvalue - 1 / 60) < 3 * res.pvalue_se
    with pytest.raises(ValueError, match="monte-carlo"):
        LROrderTest(method="exact").fit_strata(tables)


def test_reports_do_not_run_an_exact_test_that_the_fit_did_not():
    table = TABLES["arthritis"]["counts"]
    res = LROrderTest(method="auto").fit_strata([table] * 2)
    assert res.method == "asymptotic"
    assert [row[-1] for row in res.summary().tables[2].rows] == ["asymptotic"] * 2
    assert res.to_dict()["strata"][0]["pvalue"] == approx(TABLES["arthritis"]["pvalue"])
    assert res.strata[0].method == "exact"


def test_the_stratified_test_holds_its_size(rng):
    probs = np.array([[0.2, 0.3, 0.5], [0.5, 0.3, 0.2], [0.3, 0.4, 0.3]])[:, None]
    trials = rng.multinomial([[200, 100], [100, 300], [150, 150]], probs, (1500, 3, 2))
    test = LROrderTest(solver="direct")
    size = np.mean([test.fit_strata(trial).pvalue <= 0.05 for trial in trials])
    assert abs(size - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 1500)
