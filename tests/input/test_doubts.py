"""Each doubt is raised where it should be, has a cure, and leaves clean data alone."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ordtest import LROrderTest, OrdtestWarning
from ordtest._results.notes import ANY_DIFFERENCE
from tests.oracles import ARTHRITIS_G2, subjects

# Two-sided tests spare the simulation of weights for larger tables.
TEST = LROrderTest(alternative="two-sided")
COLUMNS = {"group": "arm", "outcome": "outcome"}
ARMS = ["Control", "Treated"]
LEVELS = ["Poor", "Fair", "Good", "Excellent"]


def with_levels(levels):
    counts = 11 + np.arange(2 * len(levels)).reshape(2, -1) % 7
    return pd.DataFrame(counts, ARMS, list(levels))


@pytest.fixture
def table():
    return pd.DataFrame([[14, 12, 8, 6], [6, 8, 12, 14]], ARMS, LEVELS)


@pytest.fixture
def rows(table):
    return subjects(table.set_axis([1, 2, 3, 4], axis=1))


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        *(
            ([1, 2, 3, 4, 5], codes)
            for codes in ([9], [8], [8, 9], [7, 8, 9], [98, 99], [8, 99])
        ),
        *(([1, 2, 3, 4, 5], codes) for codes in ([-1], [-9, -8], [-99], [-9, 999], [9999.0])),
        *((range(4), codes) for codes in ([-2], [-3], [-3, -2])),
        (range(7), [9]),
        (range(1, 8), [9]),
        (range(11), [77, 88, 99]),
        (range(-3, 4), [-9]),
        (range(-1, 29), [99]),
        ([0, 1], [9]),
        ([0, 25, 50, 75, 100], [999]),
        (["1", "2", "3"], ["99"]),
        (LEVELS, ["99"]),
        *(
            (LEVELS, [word])
            for word in (
                *("Don’t know", "MISSING", "N/A", "Not evaluable", "Prefer not to say", "?"),
                *("9 = Unknown", "Lost to follow-up", "(Missing)", "Refused", "Not sure"),
                *("not_assessed", "N missing", "Unknown, n (%)"),
            )
        ),
    ],
)
def test_no_answer_is_doubted_until_it_is_dropped_or_listed(scale, codes):
    levels = [*scale, *codes]
    table = with_levels(levels if isinstance(codes[0], str) else sorted(levels))
    with pytest.warns(OrdtestWarning, match="no answer.*missing=") as caught:
        TEST.fit(table)
    assert all(str(code).removesuffix(".0") in str(caught[0].message) for code in codes)
    assert TEST.fit(table, missing=codes).table.equals(table[list(scale)])
    assert TEST.fit(table, col_order=levels).table.shape == table.shape


@pytest.mark.parametrize(
    "levels",
    [
        *(
            range(11),
            range(-3, 4),
            range(-1, 29),
            range(1, 10),
            range(100),
            [-1, 0, 1],
            [-1, 1],
        ),
        [-1, 0, 3, 9, 14, 22, 28],
        [-1, 12, 20, 21, 22, 28],
        [0, 1, 2, 3, 4, 5, 6, 7, 9],
        [0, 2, 5, 8, 9],
        [1, 3, 5, 7, 9],
        [-3, -2, -1, 1, 2, 3],
        [0, 10, 50, 90, 99],
        [-9, -6, -3, 0, 3],
        ["-", "+", "++"],
        ["No response", "Partial response", "Complete response"],
        ["Disagree", "Not sure", "Agree"],
        ["Mild", "Moderate", "Severe"],
        ["Bad", "Poor", "Average", "Good"],
        ["Good", "Average", "Bad", "Poor"],
        ["Never", "Seldom", "Rarely", "Often"],
        ["<50%", "50-75%", ">75%", "100 %"],
        ["N", "Y"],
        ["Declined", "Stable", "Improved"],
        ["Lost", "Drawn", "Won"],
        ["Patients unchanged", "Patients improved"],
        ["L", "N", "H"],
        ["None", "1-2", "3-5", "6+"],
        ["PD", "SD", "PR", "CR"],
        ["Poor, n (%)", "Good, n (%)"],
        ["2 days", "1 week", "3 weeks", "2 months"],
    ],
)
def test_clean_scales_are_quiet_and_whole(levels):
    table = with_levels(levels)
    assert TEST.fit(table).table.equals(table)


def test_a_few_negative_changes_of_score_are_no_code():
    table = pd.DataFrame([[2, 30, 12, 9, 8], [0, 25, 14, 11, 9]], ARMS, [-2, 0, 1, 2, 3])
    assert "no answer" not in " ".join(TEST.fit(table).notes)


def test_a_code_after_doses_and_synonyms_out_of_place_are_doubted():
    with pytest.warns(OrdtestWarning, match='group 99 looks like "no answer"'):
        TEST.fit(pd.DataFrame([[20, 10, 5]] * 4, [0, 10, 30, 99]))
    with pytest.warns(OrdtestWarning, match="out of their usual order"):
        TEST.fit(with_levels(["Bad", "Average", "Poor", "Good"]))


def test_missing_works_alike_for_tables_rows_and_strata(table):
    full = table.assign(Unknown=[1, 12])
    data = subjects(full)
    results = [
        TEST.fit(full.assign(Total=[41, 52]), missing=["Unknown"]),
        TEST.fit(full.assign(N=[40, 40]), missing="Unknown"),
        TEST.fit_data(data, **COLUMNS, missing=["Unknown", "Refused"], col_order=LEVELS),
        TEST.fit_strata({"a": full}, missing=["Unknown"]),
    ]
    for res in results:
        assert res.table.to_numpy().tolist() == table.to_numpy().tolist()
        assert "1 in 'Control', 12 in 'Treated'" in " ".join(res.notes)
    with pytest.raises(ValueError, match="Both missing and col_order"):
        TEST.fit(full, missing=["Unknown"], col_order=full.columns)
    with pytest.raises(ValueError, match=r"leaves out 'Unknown'.*missing"):
        TEST.fit(full, col_order=LEVELS)


def test_a_word_among_numbers_can_be_missing(rows):
    data = pd.concat([rows, pd.DataFrame({"arm": ARMS, "outcome": "n.d."})])
    assert list(TEST.fit_data(data, **COLUMNS, missing=["n.d."]).table.columns) == [1, 2, 3, 4]


def test_col_order_may_list_unused_levels_but_not_lose_none(arthritis):
    order = ["Worse", "None", "Some", "Marked"]
    assert LROrderTest().fit(arthritis, col_order=order).statistic == approx(ARTHRITIS_G2)
    lost = subjects(arthritis)
    lost["outcome"] = lost["outcome"].mask(lost["outcome"] == "None")
    with pytest.raises(ValueError, match="pandas reads None"):
        TEST.fit_data(lost, **COLUMNS, col_order=order)
    with pytest.warns(OrdtestWarning, match="pandas reads None"):
        TEST.fit(pd.crosstab(lost["arm"], lost["outcome"]), col_order=order)


@pytest.mark.parametrize(
    "name",
    [
        "No. of patients",
        "Number of subjects",
        "Patients (n)",
        "n",
        "Sample size",
        "Randomised",
        "Gesamt",
    ],
)
def test_sizes_that_add_up_are_dropped_on_either_axis(table, name):
    table.insert(0, name, 40)
    for each in (table, table.T, table.assign(Total=40)):
        res = TEST.fit(each)
        assert (res.nobs, name in " ".join(res.notes)) == (80, True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"n": [40, 40], "r": [14, 26]}, "sizes of the groups"),
        ({"Events": [14, 26], "Total": [40, 40]}, "group sizes"),
        ({"Patients": [43, 42], "Poor": [26, 14], "Good": [14, 26]}, "sizes of the groups"),
        ({"Deelnemers": [40, 41], "x": [14, 6], "z": [12, 8], "y": [14, 27]}, "holds the sums"),
        ({"Arm N": [40, 40], "Poor": [26, 14], "Good": [14, 26]}, "holds the sums"),
        ({"Poor %": [65, 35], "Good %": [35, 65]}, "not named like counts"),
    ],
)
def test_other_sizes_and_percentages_are_doubted(columns, message):
    table = pd.DataFrame(columns, ARMS)
    with pytest.warns(OrdtestWarning, match=message):
        TEST.fit(table)
    assert TEST.fit(table, col_order=list(columns)).table.equals(table)


@pytest.mark.parametrize("pattern", ["{} %", "{} (%)", "% {}", "{}_pct", "Percent {}"])
def test_percentages_beside_counts_are_dropped(table, pattern):
    shares = (table / 0.41).rename(columns=pattern.format)
    assert TEST.fit(table.join(shares)).table.equals(table)


def test_cells_that_do_not_add_up_to_a_stated_size(table):
    table.index = ["Control (n=40)", "Treated (n=40)"]
    assert TEST.fit(table).nobs == 80
    with pytest.warns(OrdtestWarning, match="add up to 100.*percentages"):
        TEST.fit(table * 2.5)


@pytest.mark.parametrize(
    ("groups", "is_doubted"),
    [
        (["Placebo", "10 mg", "5 mg"], True),
        (["Vehicle", "Dose 1", "Dose 3", "Dose 2"], True),
        (["5 mg", "10 mg", "Placebo"], True),
        (["Control (n=35)", "1 g (n=35)", "500 mg (n=35)"], True),
        (["Placebo", "High dose", "Low dose"], True),
        (["Standard care", "20 mg", "5 mg", "40 mg"], True),
        (["Placebo", "500 mcg", "1 mg", "2.5 mg"], False),
        (["20 mg", "10 mg", "Placebo"], False),
        (["Placebo", "Low", "Medium", "High"], False),
        (["Placebo", "0,5 mg", "1 mg", "1,000 mg"], False),
        ([0, 1, 3, 9], False),
        ([0, 11, 33, 99], False),
        ([0, 111, 333, 999], False),
    ],
)
def test_the_order_of_doses(groups, is_doubted):
    table = pd.DataFrame([[20, 10, 5]] * len(groups), groups)
    if is_doubted:
        with pytest.warns(OrdtestWarning, match="are out of.*row_order"):
            TEST.fit(table)
    assert set(TEST.fit(table, row_order=groups if is_doubted else None).notes) <= {
        ANY_DIFFERENCE
    }


@pytest.mark.parametrize(
    "dtype", [object, "string", "string[pyarrow]", "category", "S9", "appearance"]
)
def test_text_needs_a_stated_order_whatever_its_dtype(table, dtype):
    data = subjects(table)
    data["outcome"] = data["outcome"].astype(
        pd.CategoricalDtype(LEVELS) if dtype == "appearance" else dtype
    )
    with pytest.warns(OrdtestWarning, match="col_order or an ordered categorical"):
        TEST.fit_data(data, **COLUMNS)
    assert list(TEST.fit_data(data, **COLUMNS, col_order=LEVELS).table.columns) == LEVELS


@pytest.mark.parametrize(
    "name",
    ["USUBJID", "id", "Patient ID", "subject", "participant_no", "record_id", "study_id"],
)
def test_a_repeated_identifier(rows, name):
    rows[name] = np.arange(80)
    assert set(TEST.fit_data(rows, **COLUMNS).notes) <= {ANY_DIFFERENCE}
    for data in (pd.concat([rows, rows]), pd.concat([rows, rows[:1]]).set_index(name)):
        with pytest.warns(
            OrdtestWarning, match=f"80 (different )?values of '{name}'.*cluster='{name}'"
        ):
            TEST.fit_data(data, **COLUMNS)


def test_pooled_studies_are_not_repeated_subjects(rows):
    pooled = pd.concat([rows.assign(study_id=i) for i in range(15)])
    assert set(TEST.fit_data(pooled, **COLUMNS).notes) <= {ANY_DIFFERENCE}


@pytest.mark.parametrize(
    "columns",
    [
        {"STUDYID": "A1", "SITEID": np.arange(80) % 8, "patient_age": np.arange(80) % 30},
        {"center": np.arange(80) % 4, "id": np.arange(80) // 4},
        {"USUBJID": np.arange(80), "SUBJID": np.arange(80) % 20},
        {"subject": ["maths", "art", "music", "French"] * 20},
        {"id": [None] * 70 + list(range(10))},
        {"n": np.arange(1, 81)},
        {"N": 40},
        {"study_id": np.arange(80) % 4},
        {"count": 1},
        {"weight": np.linspace(50, 90, 80)},
    ],
)
def test_other_columns_that_are_no_cause_for_doubt(rows, columns):
    assert set(TEST.fit_data(rows.assign(**columns), **COLUMNS).notes) <= {ANY_DIFFERENCE}


@pytest.mark.parametrize("name", ["n", "Freq", "count", "N patients", "Anzahl"])
def test_a_forgotten_count(rows, name):
    cells = rows.value_counts().rename(name).reset_index()[1:]
    with pytest.warns(OrdtestWarning, match=f"count='{name}'"):
        TEST.fit_data(cells, **COLUMNS)


def test_a_forgotten_count_in_cells_that_are_split_further(rows):
    cells = rows.assign(sex=np.arange(80) % 3).value_counts().reset_index()
    with pytest.warns(OrdtestWarning, match="count='count'"):
        TEST.fit_data(cells, **COLUMNS)


@pytest.mark.parametrize("name", ["WTMEC2YR", "sample_weight", "pspwght"])
def test_forgotten_survey_weights(rows, name):
    rows[name] = np.linspace(0.5, 1.5, 80)
    with pytest.warns(OrdtestWarning, match="AdjustedOrderTest with sample_weight="):
        TEST.fit_data(rows, **COLUMNS)
    plain = rows.rename(columns={name: "weight"})
    assert "survey weights" in TEST.fit_data(plain, **COLUMNS).notes[0]
