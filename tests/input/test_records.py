"""Rows of subjects in text files. A long one is only sampled, so tests try both lengths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ordtest import LROrderTest, OrdtestWarning
from ordtest._io import cell_text, selection

TEST = LROrderTest(alternative="two-sided")
COLUMNS = {"group": "arm", "outcome": "y"}


@pytest.fixture(params=[60, 1500], ids=["short", "long"])
def lines(request):
    return [
        "id,arm,y,comment",
        *(f"{i},{'AB'[i % 2]},{i % 3},ok" for i in range(request.param)),
    ]


def join(lines):
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("second", ["ok", '"tired', '5 ft 11"'])
def test_an_open_quote_names_its_line(read, lines, second):
    lines[-9] = lines[-9].replace("ok", '"felt dizzy')
    lines[-3] = lines[-3].replace("ok", second)
    with pytest.raises(ValueError, match=f"opens on line {len(lines) - 8:,} "):
        read(join(lines), **COLUMNS)


def test_quotes_that_join_two_rows_are_doubted(read, lines):
    lines[-3:-1] = [line.replace("ok", '"') for line in lines[-3:-1]]
    with pytest.warns(OrdtestWarning, match="joins lines"):
        read(join(lines), **COLUMNS)


@pytest.mark.parametrize(
    "comment", ['"one,\n\ntwo ""2""\n"', '5 ft 11"', '"a, b"', "ok,,", "a;b|c"]
)
def test_sound_quotes_lose_no_row(read, lines, comment):
    content = join(lines[:-5] + [line.replace("ok", comment) for line in lines[-5:]])
    assert len(read(content, **COLUMNS)) == len(read(content)) == len(lines) - 1


@pytest.mark.parametrize("options", [COLUMNS, {}])
def test_a_surplus_cell_names_its_line(read, lines, options):
    lines[-2:] = ["7,A,B,1,ok", "8,A,1"]
    with pytest.raises(ValueError, match=f"line {len(lines) - 1:,}, .*in quotes"):
        read(join(lines), **options)


@pytest.mark.parametrize("options", [COLUMNS, {}])
def test_blank_lines_are_not_subjects_but_rows_without_values_are(read, lines, options):
    more = ["", ",,,", ' "","" ', "-1,,,ok", "-2,A", "-3, A ,#REF!,ok", lines[0], "-4, A ,1,ok"]
    res = TEST.fit_data(read(join(lines + more), **options), **COLUMNS)
    assert (res.nobs, res.table.shape) == (len(lines), (2, 3))
    assert "Dropped 3 rows" in " ".join(res.notes)


def test_doubts_from_the_columns_that_are_left_out(read, lines):
    with pytest.warns(OrdtestWarning, match="values of 'id'") as caught:
        data = read(join([*lines, lines[1]]), **COLUMNS)
    assert list(data.columns) == ["arm", "y"]
    assert str(caught[0].message) in TEST.fit_data(data, **COLUMNS).notes
    assert len(read(join([*lines, lines[1]]), **COLUMNS, cluster="id")) == len(lines)


@pytest.mark.parametrize("options", [COLUMNS, {}])
def test_where(read, lines, options):
    data = read(join(lines), **options, where={"arm": "A", "y": [0, "2.0"]})
    assert len(data) == (len(lines) - 1) / 3
    assert f"Kept {len(data)} of" in data.attrs["ordtest_notes"][0]
    with pytest.raises(ValueError, match=r"No row has 'C'.*'A', 'B'"):
        read(join(lines), **options, where={"arm": "C"})


@pytest.mark.parametrize(("sep", "mark"), [(",", "."), (";", ","), (";", "."), ("\t", ",")])
def test_covariates_and_weights_arrive_as_numbers(read, lines, sep, mark):
    size = len(lines)
    frame = pd.DataFrame(
        {"arm": "A", "y": 1, "age": np.arange(size) / 8, "w": 1.25, "sex": "F", "ward": "01"}
    )
    frame.loc[size - 1, "age"] = np.nan
    content = frame.to_csv(sep=sep, decimal=mark, index=False)
    data = read(
        content, **COLUMNS, covariates=["age", "sex"], sample_weight="w", cluster="ward"
    )
    assert_array_equal(data[["age", "w"]], frame[["age", "w"]])
    assert (set(data["sex"]), set(data["ward"])) == ({"F"}, {"01"})


def test_subgroups_are_labels_unless_they_are_covariates(read, lines):
    content = join([f"dose,stage,{lines[0]}", *(f"2.5,01,{line}" for line in lines[1:])])
    design = {"covariates": "dose", "strata": "comment", "cluster": ["arm", "id"]}
    data = read(content, **COLUMNS, **design, subgroups=["dose", "stage", "comment"])
    assert data.loc[1, ["dose", "stage", "comment", "arm"]].tolist() == [2.5, "01", "ok", "A"]
    with pytest.raises(ValueError, match="letter case"):
        read(join([*lines, "-1,A,1,OK"]), **COLUMNS, subgroups="comment")


def test_subjects_may_recur_in_each_imputation_but_not_within_one(read, lines):
    stacked = [f".imp,{lines[0]}", *(f"{m},{line}" for m in (1, 2, 10) for line in lines[1:])]
    data = read(join(stacked), **COLUMNS, imputation=".imp")
    assert list(data[".imp"].cat.categories) == ["1", "2", "10"]
    assert (len(data), data.attrs["ordtest_notes"]) == (len(stacked) - 1, [])
    with pytest.warns(OrdtestWarning, match="values of 'id'"):
        read(join(stacked + stacked[1:]), **COLUMNS, imputation=".imp")


def test_points_that_may_part_thousands_beside_decimal_commas(read, lines):
    content = "arm\ty\tage\tpay\n" + "A\t1\t40,5\t1.200\nB\t2\t38\t950\n" * len(lines)
    options = {**COLUMNS, "covariates": "pay"}
    with pytest.warns(OrdtestWarning, match="point in '1.200' was read as a decimal"):
        read(content, **options)
    assert set(read(content, **options, thousands=".")["pay"]) == {1200, 950}
    assert set(read(content.replace("\t", ";"), **options)["pay"]) == {1200, 950}
    assert set(read(content.replace(",", "."), **options)["pay"]) == {1.2, 950}


def test_a_last_row_of_totals_is_doubted(read, lines):
    total = len(lines) - 1
    with pytest.warns(OrdtestWarning, match=f"outcome, {total}, is the sum"):
        read(join([*lines, f"Total,30,{total},"]), **COLUMNS)
    for last in (f"Total,,{total},", f"-1,A,{total + 1},"):
        assert len(read(join([*lines, last]), **COLUMNS)) == len(lines)
    assert len(read("arm,y\nA,1\nA,2\nB,3", **COLUMNS)) == 3


def test_a_code_fence_is_no_subject(read, lines):
    assert read(join(["```csv", *lines, "```"])).equals(read(join(lines)))


def test_a_stray_word_in_a_covariate_is_kept_for_the_fit_to_refuse(read, lines):
    data = read(join([*lines, "unknown,A,1,ok"]), **COLUMNS, covariates="id")
    assert list(data["id"][-2:]) == [str(len(lines) - 2), "unknown"]


@pytest.mark.parametrize(
    "extra",
    [
        ["Response ID,Which arm?,How was it?,Anything else?"],
        [",Response,Response,Open-Ended Response"],
        ["Record,Arm,Score,Note", "text,text code,whole number,free text"],
    ],
)
def test_the_extra_headers_of_survey_exports(read, lines, extra):
    res = TEST.fit_data(read(join([lines[0], *extra, *lines[1:]]), **COLUMNS), **COLUMNS)
    assert (res.nobs, "part of the header" in res.notes[0]) == (len(lines) - 1, True)


def test_a_first_subject_is_not_taken_for_a_header(read, lines):
    data = read(join([lines[0], "x1,A,unknown,new", *lines[1:]]), **COLUMNS)
    assert len(data) == len(lines)


def test_numbers_sort_by_value_beside_a_missing_word(read):
    data = read("arm,y\n" + "A,10\nA,9\nB,−1\nB,skip\nB,9\n" * 9, **COLUMNS)
    table = TEST.fit_data(data, **COLUMNS, missing=["skip"]).table
    assert list(table.columns) == ["−1", "9", "10"]


def test_the_limits(read, lines, monkeypatch):
    with pytest.raises(ValueError, match="limit of 20,000"):
        read("a," * 20_001)
    monkeypatch.setattr(cell_text, "MAX_LABELS", 50)
    with pytest.raises(ValueError, match="'id' has more labels"):
        read(join(lines), **COLUMNS, strata="id")
    monkeypatch.setattr(selection, "MAX_ROWS", 50)
    with pytest.raises(ValueError, match="more rows than the limit of 50"):
        read(join(lines), **COLUMNS)
