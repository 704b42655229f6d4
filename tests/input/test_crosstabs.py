"""The rules for tables passed to fit, and the estimator's own contract."""

import pickle
from contextlib import nullcontext
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.base import clone
from statsmodels.stats.contingency_tables import Table

from ordtest import LROrderTest, OrdtestWarning
from tests.oracles import ARTHRITIS_G2, ULCER, subjects

fit = LROrderTest().fit
LEVELS = ["None", "Some", "Marked"]


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t.to_numpy().tolist(),
        lambda t: t.map(Decimal),
        lambda t: t.stack().rename("n").to_frame().unstack()[[("n", x) for x in LEVELS]],
        Table,
        *(lambda t, d=d: t.astype(d) for d in ("uint8", "int32", "Int64", object, "float32")),
    ],
)
def test_any_container_of_whole_numbers(arthritis, convert):
    res = fit(convert(arthritis))
    assert res.statistic == approx(ARTHRITIS_G2)
    assert res.notes == []


def test_small_integer_types_do_not_overflow(arthritis):
    res = fit((8 * arthritis).astype("uint8"))
    assert (res.statistic, res.nobs) == (approx(8 * ARTHRITIS_G2), 672)


@pytest.mark.parametrize("dtype", [int, float])
def test_a_statsmodels_table_keeps_its_zeros(dtype):
    counts = [[5, 3, 0], [1, 2, 6]]
    assert fit(Table(np.array(counts, dtype))).table.to_numpy().tolist() == counts


@pytest.mark.parametrize(
    "labels",
    [
        ["Marked", "None", "Some"],
        ["1", "10", "2"],
        ["Day 1", "Day 10", "Day 2"],
        ["a", "B", "c"],
    ],
)
@pytest.mark.parametrize(("axis", "argument"), [(1, "col_order"), (0, "row_order")])
def test_text_order_is_doubted(arthritis, labels, axis, argument):
    table = arthritis.set_axis(labels, axis=1)
    table = table if axis else table.T
    with pytest.warns(OrdtestWarning, match=f"{argument} or an ordered categorical") as caught:
        res = fit(table)
    assert caught[0].filename == __file__
    assert str(caught[0].message) in res.notes
    assert fit(table, **{argument: labels}).notes == []


@pytest.mark.parametrize(
    "labels",
    [
        [1, 2, 10],
        ["1_Death", "2_Ill", "3_Well"],
        ["Grade 1", "Grade 2", "Grade 3"],
        pd.CategoricalIndex(list("abc"), ordered=True),
    ],
)
def test_a_chosen_order_is_not_doubted(arthritis, labels):
    assert fit(arthritis.set_axis(labels, axis=1)).notes == []


@pytest.mark.parametrize(
    "labels",
    [
        [1, 0, 2],
        ["2_b", "1_a", "3_c"],
        pd.CategoricalIndex(["Some", "None", "Marked"], LEVELS, ordered=True),
    ],
)
def test_labels_out_of_their_own_order_are_doubted(arthritis, labels):
    table = arthritis.set_axis(labels, axis=1)
    with pytest.warns(OrdtestWarning) if "1_a" in labels else nullcontext():
        res = fit(table)
    assert res.statistic == approx(ARTHRITIS_G2)
    assert "are out of" in res.notes[0]
    assert "are out of" not in str(fit(table.sort_index(axis=1, ascending=False)).notes)


def test_an_order_matches_numbers_however_they_are_written(arthritis):
    table = arthritis.set_axis(["2.0", "1.0", "0.0"], axis=1)
    for order in ([2, 1, 0], ["2", "1", "0"]):
        assert fit(table, col_order=order).statistic == approx(ARTHRITIS_G2)


def test_codes_of_groups_among_the_counts_are_doubted(arthritis):
    with pytest.warns(OrdtestWarning, match="'dose' was counted as an outcome level"):
        fit(arthritis.set_axis(pd.Index([0, 2], name="dose")).reset_index())


def test_rounded_percentages_get_a_note():
    assert "percentages" in fit(pd.DataFrame([[67, 16, 16], [32, 17, 51]])).notes[0]


def test_margins_that_count_subjects_with_a_missing_label(arthritis):
    table = arthritis.assign(Both=[45, 42])
    table.loc["Both"] = table.sum()
    res = fit(table)
    assert res.table.equals(arthritis)
    assert "3 subjects" in res.notes[0]


def test_orders_rearrange_and_pick_rows(arthritis):
    table = pd.concat([arthritis, pd.DataFrame([[1, 2, 3]], ["Other"], LEVELS)])
    res = fit(table.iloc[::-1, ::-1], row_order=["Placebo", "Treated"], col_order=LEVELS)
    assert res.table.equals(arthritis)
    assert "'Other'" in res.notes[0]


@pytest.mark.parametrize("name", ["All", "Everyone"])
def test_margins_are_dropped(arthritis, name):
    rows = subjects(arthritis)
    table = pd.crosstab(rows["arm"], rows["outcome"], margins=True, margins_name=name)
    res = fit(table, col_order=LEVELS)
    assert (res.statistic, res.nobs) == (approx(ARTHRITIS_G2), 84)
    assert name in res.notes[0]
    with pytest.warns(OrdtestWarning, match="dropped as totals"):
        assert fit(table.to_numpy()).nobs == 84


@pytest.mark.parametrize("name", ["Total", "ALL", "sum", "Row Total", "Total (n)"])
def test_a_lone_total_is_dropped(arthritis, name):
    column = arthritis.assign(**{name: arthritis.sum(axis=1)})
    row = pd.concat([arthritis, arthritis.sum().to_frame(name).T])
    for table in (column, row):
        assert fit(table).table.equals(arthritis)
        assert name in fit(table).notes[0]


def test_sums_alone_and_names_alone_are_data(arthritis):
    assert fit(arthritis.assign(Marked=[36, 20])).nobs == 112
    with pytest.warns(OrdtestWarning, match="name it Total"):
        assert fit(arthritis.assign(total_treated=[43, 41])).nobs == 168
    assert fit(arthritis.rename(columns={"Marked": "All"})).nobs == 84
    assert fit(pd.DataFrame([[5, 5], [5, 5]], ["no", "yes"], ["no", "yes"])).nobs == 20


def test_totals_that_do_not_add_up_are_doubted_or_refused(arthritis):
    table = arthritis.assign(Total=[43, 40])
    with pytest.warns(OrdtestWarning, match="totals with an error"):
        fit(table)
    table.loc["Total"] = [42, 14, 28, 84]
    with pytest.raises(ValueError, match="do not hold the sums"):
        fit(table)


@pytest.mark.parametrize(
    ("scale", "cause"),
    [(1 / 84, "normalize"), (100 / 84, "percentages"), (1.37, "Survey weights")],
)
def test_fractions_name_their_likely_cause(arthritis, scale, cause):
    with pytest.raises(ValueError, match=f"whole numbers.*{cause}"):
        fit(arthritis * scale)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (-1, "negative"),
        (np.inf, "infinite"),
        (np.nan, "fillna"),
        (None, "fillna"),
        (pd.NA, "fillna"),
        ("x", "'x'"),
        (True, "True"),
    ],
)
def test_a_bad_cell_is_named(arthritis, value, cause):
    table = arthritis.astype(object)
    table.loc["Treated", "Some"] = value
    with pytest.raises(ValueError, match=f"row 'Treated', column 'Some'.*{cause}"):
        fit(table)
    if value is not True:
        with pytest.raises(ValueError, match=f"row 1, column 1.*{cause}"):
            fit(table.to_numpy().tolist())


def test_a_missing_label_is_never_a_level(arthritis):
    table = arthritis.copy()
    table[np.nan] = [2, 1]
    table.loc[np.nan] = [4, 0, 0, 1]
    res = fit(table)
    assert res.statistic == approx(ARTHRITIS_G2)
    assert "8 subjects" in res.notes[0]


def test_empty_lines_are_dropped_with_a_note(arthritis):
    res = fit(
        arthritis.reindex(
            ["Placebo", "Low", "Treated"], columns=["Worse", *LEVELS], fill_value=0
        )
    )
    assert res.table.equals(arthritis)
    assert ["'Low'" in res.notes[0], "'Worse'" in res.notes[1]] == [True, True]


@pytest.mark.parametrize("method", ["asymptotic", "exact", "monte-carlo", "auto"])
@pytest.mark.parametrize("alternative", ["increasing", "two-sided"])
def test_everyone_at_one_level(method, alternative):
    res = LROrderTest(method=method, alternative=alternative).fit([[0, 7], [0, 9]])
    assert (res.statistic, res.pvalue, res.wilcoxon.pvalue) == (0, 1, 1)
    assert "one outcome level" in str(res.summary())
    assert res.to_dict()["weights"] == [1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: fit(t.iloc[:1]), "two non-empty groups"),
        (lambda t: fit(t * 0), "two non-empty groups"),
        (lambda t: fit(pd.DataFrame()), "two non-empty groups"),
        (lambda t: fit(t.set_axis(["a", "a"])), "duplicate row labels: 'a'"),
        (lambda t: fit(t, col_order=["None", "Some", "Mark"]), "unknown labels: 'Mark'"),
        (lambda t: fit(t, col_order=["None", "Some"]), "leaves out 'Marked'"),
        (lambda t: fit(t, row_order=["Placebo", "Placebo"]), "duplicate"),
        (lambda t: fit(t, col_order="None"), "list of labels"),
        (lambda t: fit(subjects(t)), "fit_data"),
        (lambda t: fit(subjects(t).astype("category")), "fit_data"),
        (lambda t: fit(subjects(t.to_numpy())), "fit_data"),
        (lambda t: fit(subjects(t.to_numpy()).rename_axis("patient_id")), "fit_data"),
        (lambda t: fit(pd.concat({"a": t, "b": t})), "fit_strata"),
        (lambda t: fit(np.ones((2, 2, 3))), "fit_strata"),
        (lambda t: fit(t.reset_index()), "set_index"),
        (lambda t: fit([[1, 2], [3]]), "differ in length"),
        (lambda t: fit([1, 2, 3]), "two dimensions"),
        (lambda t: fit("trial.csv"), "read_table"),
        (lambda t: fit(t * 10**11), "limit is 1e12"),
        (lambda t: fit([[10**400, 1], [1, 1]]), "1e12"),
        (lambda t: fit(np.ones((2, 1001))), "1,000 levels"),
        (lambda t: fit(np.ones((1001, 2))), "1,000 levels"),
        (lambda t: fit(np.ones((4, 68))), "limit is 200"),
    ],
)
def test_errors_name_their_cause(arthritis, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(arthritis)


@pytest.mark.parametrize(
    "table", [np.ones((2, 1000)), np.ones((11, 21)), np.full((2, 2), 25e10)]
)
def test_a_table_at_a_limit_is_accepted(table):
    assert LROrderTest(solver="direct").fit(table).pvalue == 1


def test_small_expected_counts_suggest_the_exact_method():
    table = [[5, 3, 1], [1, 2, 6]]
    assert 'method="exact"' in fit(table).notes[0]
    assert LROrderTest(method="exact").fit(table).notes == []


@pytest.mark.parametrize(
    "params",
    [
        {"statistic": "W"},
        {"divergence": "kullback"},
        {"divergence": np.nan},
        {"divergence": np.log},
        {"alternative": "greater"},
        {"method": "bootstrap"},
        {"solver": "scs"},
        {"n_resamples": 0},
        {"n_resamples": 9.5},
        {"rng": "seed", "method": "auto"},
    ],
)
def test_bad_parameters_are_named_by_fit(params):
    test = LROrderTest(**params)
    with pytest.raises((ValueError, TypeError), match=next(iter(params))):
        test.fit(ULCER)


def test_the_estimator_only_stores(arthritis):
    test = LROrderTest(divergence="hellinger", method="monte-carlo", rng=3)
    params, before = test.get_params(), arthritis.copy()
    pvalue = test.fit(arthritis).pvalue
    assert vars(test) == params
    assert arthritis.equals(before)
    assert clone(test).fit(arthritis).pvalue == pvalue
    assert pickle.loads(pickle.dumps(test)).get_params() == params
    assert repr(test.set_params(divergence=0)) == "LROrderTest(method='monte-carlo', rng=3)"
    with pytest.raises(ValueError, match="Unknown parameter 'lam'"):
        test.set_params(lam=1)


def test_results_are_read_only_and_can_be_pickled(arthritis):
    table = arthritis.astype(float)
    res = fit(table)
    table.iloc[0, 0] = 0
    text = str(res.summary())
    for frame in (res.table, res.fittedvalues):
        frame.iloc[0, 0] = 0
    res.distribution.weights[:] = 0
    with pytest.raises(AttributeError, match="read-only"):
        res.pvalue = 0
    assert res.table.equals(arthritis)
    assert str(res.summary()) == text == str(pickle.loads(pickle.dumps(res)).summary())
    kinds = [type(x) for x in (res.statistic, res.pvalue, res.pvalue_se, res.method, res.nobs)]
    assert kinds == [float, float, float, str, int]
