"""A name may raise a doubt, but only the numbers or the user may change the data."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ordtest import OrdtestWarning
from ordtest._validation.counts import Remarks
from ordtest._validation.crosstab import from_table
from ordtest._validation.subjects import from_rows, from_subjects
from tests.oracles import subjects

COUNTS = pd.DataFrame([[20, 15, 5], [10, 15, 25]], ["A", "B"], ["Poor", "Fair", "Good"])
COLUMNS = {"group": "arm", "outcome": "y"}


def checked(table, **stated):
    remarks = Remarks()
    return from_table(table, remarks, **stated).frame(), remarks.doubts


def entered(data, **options):
    remarks = Remarks()
    return from_subjects(data, remarks, **COLUMNS, **options), remarks


def with_levels(levels, size=11):
    return pd.DataFrame(size + np.arange(2 * len(levels)).reshape(2, -1), ["A", "B"], levels)


def as_rows(levels):
    return subjects(with_levels(levels)).rename(columns={"outcome": "y"})


@pytest.mark.parametrize(
    ("name", "is_doubted"),
    [
        ("Top ten percent", False),
        ("Proportional assist", False),
        ("Mean", True),
        ("Percent improved", True),
        ("Response rate", True),
    ],
)
def test_a_name_alone_drops_nothing(name, is_doubted):
    table = COUNTS.set_axis(["Worst", "Middle", name], axis=1)
    for each in (table, table.T):
        found, doubts = checked(each)
        assert (found.equals(each), bool(doubts)) == (True, is_doubted)
    with pytest.raises(ValueError, match="is missing"):
        checked(table.replace(5, np.nan))


@pytest.mark.parametrize(
    "figures",
    [
        {"Response rate": [50, 80]},
        {"Good %": [12, 50]},
        {"Column %": [17, 83]},
        {"Proportion": [0.125, 0.5]},
        {"Anteil": [12.5, 50]},
        {"Mean": [1.6, 2.3]},
        {"P value": ["NS", None]},
        {"N": [40, 50], "%": [100, 100]},
    ],
)
def test_figures_show_what_is_no_count(figures):
    table = COUNTS.assign(**figures)
    for each, expected in ((table, COUNTS), (table.T, COUNTS.T)):
        found, doubts = checked(each)
        assert (found.equals(expected), doubts) == (True, [])


def test_a_level_named_mean_is_no_share_by_chance():
    table = pd.DataFrame([[20, 27, 34], [41, 25, 32]], ["A", "B"], ["Under", "Mean", "Over"])
    assert checked(table)[0].equals(table)


@pytest.mark.parametrize(
    "levels",
    [
        "Good Moderate Poor",
        "Cured Improved Unchanged",
        "Never Occasionally Regularly",
        "Benign Borderline Malignant",
        "not notvery somewhat very",
        "mild mod sev",
        "L M U",
        "T1ab T1c T2",
        "Da Ne",
    ],
)
def test_a_right_order_may_be_alphabetical(levels):
    assert checked(with_levels(levels.split()))[1] == []


@pytest.mark.parametrize(
    ("levels", "doubt"),
    [
        ("H L M", "alphabetical"),
        ("Daily Monthly Weekly", "alphabetical"),
        ("mild mod none", "alphabetical"),
        ("$1k $2k $500", "sorted as text"),
        ("-7 0 1 2 3", "no answer"),
    ],
)
def test_wrong_scales_are_doubted(levels, doubt):
    assert doubt in checked(with_levels(levels.split()))[1][0]


@pytest.mark.parametrize("form", ["%d%b%Y", "%d-%b-%y", "%m/%d/%y", "%Y/%m/%d"])
def test_dates_in_text_are_no_factor(form):
    data = as_rows([1, 2, 3])
    data["day"] = pd.date_range("2020-01-01", periods=len(data)).strftime(form)
    with pytest.raises(ValueError, match="holds dates"):
        entered(data, covariates="day")


@pytest.mark.parametrize("name", ["VARSTR", "VESTR"])
def test_units_that_restart_in_a_surveys_strata(name):
    data = as_rows([1, 2, 3])
    data = data.assign(**{name: np.arange(len(data)) // 8, "psu": np.arange(len(data)) % 2})
    with pytest.raises(ValueError, match=f"--cluster {name} --cluster psu"):
        entered(data, cluster="psu")


def test_codes_written_with_a_point_are_not_taken_for_counts(read):
    text = "smokes,Poor,Good\n0.0,12,7\n1.0,5,16"
    with pytest.raises(ValueError, match="row_labels"):
        read(text)
    assert read(text, row_labels=True).to_numpy().tolist() == [[12, 7], [5, 16]]


def test_whole_percentages_under_any_name_are_dropped_with_a_warning():
    table = COUNTS.assign(x=[50, 20], y=[38, 30], z=[12, 50])
    found, doubts = checked(table)
    assert (found.equals(COUNTS), "'x', 'y', 'z'" in doubts[0]) == (True, True)
    assert checked(table, col_order=table.columns)[0].equals(table)


@pytest.mark.parametrize("name", ["Total", "All", "N"])
def test_what_is_listed_is_kept(name):
    table = pd.DataFrame([[6, 4, 10], [1, 9, 10]], ["A", "B"], ["None", "Partial", name])
    margined = pd.concat([table, table.sum().to_frame("Sum").T])
    assert checked(table, col_order=table.columns)[1] == []
    assert checked(margined, col_order=table.columns)[0].equals(table)
    assert checked(table.T, row_order=table.columns)[0].equals(table.T)
    assert bool(checked(table)[1]) == (name != "N")


@pytest.mark.parametrize(
    "levels",
    [
        "Better|Same|Worse",
        "Improved|No change|Worsened",
        "Not likely|Somewhat likely|Very likely",
        "Class A|Class B|Class C",
        "0|1|2a|2b|3",
        "Stage I|Stage IIA|Stage IIB|Stage III",
        "<1 month|1-3 months|4-11 months|1-2 years",
        "<1Mo|1-3Mo|3-12Mo|1-2Yr|>5Yr",
        "Under 30 min|30-60 min|1-2 h|Over 2 h",
        "1 Tag|2 Tage|3 Tage",
        "-2|-1|1|2|3",
        "-3|-2|-1|1|2",
        "Ne|Spíše ne|Spíše ano|Ano",
    ],
)
def test_a_right_order_is_quiet(levels):
    assert checked(with_levels(levels.split("|")))[1] == []


@pytest.mark.parametrize(
    "levels",
    [
        "Better|Worse|Same",
        "high|low|medium",
        "0|1|2b|2a|3",
        "1 h|2 h|30 min|45 min",
        "1 Std|2 Std|30 Minuten|45 Minuten",
        "1 year|2 weeks|3 months",
    ],
)
def test_a_wrong_order_is_doubted(levels):
    assert "their order" in checked(with_levels(levels.split("|")))[1][0]
    if levels.split("|") == sorted(levels.split("|")):
        assert "col_order" in entered(as_rows(levels.split("|")))[1].doubts[0]


def test_two_quantities_that_sorting_has_reversed():
    assert "sorted as text" in entered(as_rows(["5 mg", "10 mg"]))[1].doubts[0]
    assert entered(as_rows(["10 mg", "20 mg"]))[1].doubts == []


@pytest.mark.parametrize(
    "levels",
    [
        [1, 2, 3, 4, 7],
        [0, 1, 2, 3, 7],
        *([code, 1, 2, 3] for code in (-2147483648, -32768, -128, -1e30)),
        *([1, 2, 3, code] for code in (255, 32767, 2147483647, 9.96921e36)),
        ["PD", "SD", "PR", "CR", "NE"],
        ["{Not available}", "Poor", "Good"],
    ],
)
def test_codes_for_no_answer(levels):
    assert "no answer" in checked(with_levels(levels))[1][0]


@pytest.mark.parametrize("kind", [float, np.float32, repr])
def test_rounding_error_makes_no_levels(rng, kind):
    before, change = rng.integers(10, 90, 200), rng.integers(-1, 3, 200)
    precision = float if kind is repr else kind
    noisy = ((before + change) / 10).astype(precision) - (before / 10).astype(precision)
    arm = np.resize(["A", "B"], 200)
    data = pd.DataFrame(
        {"arm": arm, "y": list(map(repr, noisy.tolist())) if kind is repr else noisy}
    )
    found, remarks = entered(data, col_order=[-0.1, 0, 0.1, 0.2])
    expected = pd.crosstab(arm, change).to_numpy().tolist()
    assert (found.pooled.values.tolist(), "rounding" in remarks.notes[0]) == (expected, True)
    assert checked(pd.crosstab(arm, noisy))[0].to_numpy().tolist() == expected


@pytest.mark.parametrize("form", ["{!s}", "{:.15g}"])
def test_single_precision_that_was_exported_makes_no_levels(rng, read, form):
    before, change = rng.integers(10, 900, 80), np.arange(80) % 4
    noisy = np.float32((before + change) / 10) - np.float32(before / 10)
    lines = [f"{'AB'[i // 40]},{form.format(y)}" for i, y in enumerate(noisy)]
    data = read("\n".join(["arm,y", *lines]), **COLUMNS)
    found, _ = entered(data, col_order=[0, 0.1, 0.2, 0.3])
    assert found.pooled.values.tolist() == [[10] * 4] * 2


@pytest.mark.parametrize(
    "levels",
    [
        [1, 1.000001, 1.000002],
        [10, 10.000001, 10.000002],
        [0, 0.0000001, 0.00001, 1.23456789],
        [1e-15 / 3, 2e-15 / 3, 1e-15],
        [0, 1e-12, 1 / 3],
    ],
)
def test_close_values_stay_apart(levels):
    assert list(entered(as_rows(levels))[0].pooled.columns) == levels


@pytest.mark.parametrize(
    ("labels", "is_doubted"),
    [("EU APAC", True), ("US DE FR", True), ("North South", False), ("YES NO", False)],
)
def test_na_among_codes(read, labels, is_doubted):
    lines = [f"{arm},1,{x}\n{arm},2,{x}\n" for arm in "AB" for x in [*labels.split(), "NA"]]
    content = "arm,y,region\n" + "".join(lines * 2) + "A,NA,\n"
    for role in ("strata", "cluster", "covariates"):
        options = {**COLUMNS, role: "region"}
        if is_doubted:
            with pytest.warns(OrdtestWarning, match="'NA' was read as missing.*--keep-na"):
                read(content, **options)
        else:
            assert read(content, **options)["region"].isna().sum() == 9
        for keep_na in (True, "region"):
            lost = read(content, **options, keep_na=keep_na).isna().sum()
            assert lost.to_dict() == {"arm": 0, "y": 1, "region": 1}


def test_a_listed_level_that_was_read_as_missing_is_doubted(read):
    data = read("arm,y\n" + "A,NA\nA,Low\nB,High\nB,Low\n" * 5, **COLUMNS)
    assert "keep_na" in entered(data, col_order=["NA", "Low", "High"])[1].doubts[0]


@pytest.fixture
def visits(rng):
    index = pd.MultiIndex.from_product(
        [range(6), range(10), range(3)], names=["site", "no", "t"]
    )
    data = index.to_frame(index=False)
    data["uid"] = 100 * data["site"] + data["no"]
    return data.assign(
        arm=data["uid"].map(lambda x: x % 7 % 2), y=rng.integers(1, 4, len(data))
    )


@pytest.mark.parametrize(("name", "strata"), [("site", None), ("SDMVSTRA", None), ("x", "x")])
def test_clusters_that_start_again(visits, name, strata):
    data = visits.rename(columns={"site": name})
    (doubt,) = entered(data, cluster="no", strata=strata)[1].doubts
    assert f"--cluster {name} --cluster no" in doubt
    both, remarks = entered(data, cluster=[name, "no"], strata=strata)
    assert (both.cluster.tolist(), remarks.doubts) == (list(np.arange(180) // 3), [])


def test_clusters_may_cross_the_strata(visits):
    assert entered(visits, cluster="uid", strata="t")[1].doubts == []
    assert entered(visits, cluster="site", strata="t")[1].doubts == []


def test_advice_on_clusters_names_every_column(visits):
    data = visits.drop(columns="uid").rename(columns={"no": "subjid"})
    assert "--cluster site --cluster subjid" in entered(data)[1].doubts[0]
    survey = visits.assign(psu=visits["no"] % 2).rename(columns={"site": "stratum"})
    with pytest.raises(ValueError, match="--cluster stratum --cluster psu"):
        entered(survey.drop(columns="uid"), cluster="psu")


@pytest.mark.parametrize("name", ["Imputation_", ".imp", "_mi_m", "_Imputation_"])
def test_stacked_imputations(name):
    rows = as_rows([1, 2, 3])
    stacked = pd.concat([rows.assign(**{name: i}) for i in range(4)])
    assert f"imputation={name!r} (--imputation {name})" in entered(stacked)[1].doubts[0]
    assert entered(rows.assign(**{name: rows.index < 9}))[1].doubts == []


def test_a_stage_n_is_no_count(rng):
    rows = as_rows([1, 2, 3])
    stages = {name: rng.integers(0, 4, len(rows)) for name in "TNM"}
    assert entered(rows.assign(**stages))[1].doubts == []


def test_long_identifiers_survive_a_null(read):
    ids = [None, *range(202400000000000000, 202400000000000011)]
    columns = {"arm": ["A", "B"] * 6, "y": [1, 2, 3] * 4, "key": ids}
    arrow = pa.table(columns)
    text = read(pl.DataFrame(columns).write_csv())
    for data in (
        arrow,
        pl.DataFrame(columns),
        arrow.to_pandas(types_mapper=pd.ArrowDtype),
        text,
    ):
        assert len(set(entered(data, cluster="key")[0].cluster)) == 11
    assert "Int64" in entered(arrow.to_pandas(), cluster="key")[1].doubts[0]


@pytest.mark.parametrize(
    "convert", [lambda x: x.dt.date, lambda x: x.dt.to_period("D"), lambda x: x.astype(str)]
)
def test_a_date_is_no_factor(convert):
    rows = as_rows([1, 2, 3])
    rows["day"] = convert(pd.Series(pd.date_range("2020", periods=len(rows))))
    with pytest.raises(ValueError, match="Convert it to numbers"):
        entered(rows, covariates="day")


def test_missing_subjects_follow_a_file_into_the_counts(read):
    data = read("arm,y,n\nA,1,5\nA,2,6\nA,,3\nB,1,4\nB,2,9\n,1,2", **COLUMNS, count="n")
    stated = {"strata": None, "row_order": ["B", "A"], "col_order": None}
    assert from_rows(data, Remarks(), **COLUMNS, count="n", **stated).missing.tolist() == [0, 3]
