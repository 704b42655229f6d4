"""Small files after kinds of trouble that users have reported, with their right answers."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from ordtest import LROrderTest, OrdtestWarning, read_table
from ordtest._cli import main
from tests.input.conftest import FINDINGS

CASES = Path(__file__).parent / "cases"
ROWS = "--group arm --outcome y"
SCORES = "--group arm --outcome score"
VISITS = "repeated_visits.csv --group TRTP --outcome AVAL"
B = {"statistic": 8.1935, "pvalue": 0.0078, "nobs": 80}
Z = {"statistic": 0, "pvalue": 1, "nobs": 80}
LEVELS = ["Poor", "Fair", "Good", "Excellent"]


@pytest.fixture
def run(capsys):
    def command(line):
        name, *options = shlex.split(line)
        main([str(CASES / name), *options, "--format", "json", "--solver", "direct"])
        out, err = capsys.readouterr()
        return json.loads(out or "{}"), re.sub(f".*({FINDINGS}).*\n", "", err)

    return command


@pytest.mark.parametrize(
    ("line", "expected", "note"),
    [
        (f"code99.csv {SCORES} --count n --missing 99", Z, "1 in 'Control', 12 in 'Treated'"),
        ("unknown_column.csv --missing Unknown", Z, "1 in 'Control', 12 in 'Treated'"),
        (f"error_cells.xlsx {ROWS}", {"nobs": 40}, "#DIV/0!"),
        ("no_of_patients.csv", B, "No. of patients"),
        ("n_and_percent_columns.csv", B, "Poor %"),
        (f"r_long_numeric.csv {SCORES} --count Freq", B, ""),
        (f"{VISITS} --where 'AVISIT=Week 24'", {"statistic": 4.2576, "nobs": 20}, "20 of 60"),
        (f"forgot_count.csv {ROWS} --count n", {"statistic": 23.823, "nobs": 74}, ""),
        ("qualtrics.csv --group Q1 --outcome Q2", {"statistic": 4.2576, "nobs": 20}, "header"),
        (
            "doses_shuffled.csv --row-order Placebo '5 mg' '10 mg' '100 mg'",
            {"statistic": 17.9},
            "",
        ),
        (f"text.xpt {ROWS} --col-order {' '.join(LEVELS)}", B, ""),
        (f"endpoints.sav {ROWS}", {"statistic": 12.473}, ""),
        (f"stata.dta {ROWS}", {"statistic": 12.473}, ""),
        (f"ordered.parquet {ROWS}", B, ""),
        (
            "unused_level.csv --group arm --outcome mrs --count n --col-order 0 1 2 3 4 5 6",
            B,
            "'6'",
        ),
        ("markdown.txt", B, ""),
        ("spss_crosstab.csv", B, "Total"),
        ("r_ftable.txt", B, ""),
        ("concentration.csv", B, ""),
        ("n_percent_zero.csv", {"statistic": 40.123}, "14 (35)"),
        (f"semicolon_in_text.csv {ROWS}", {"statistic": 13.881}, ""),
        ("far_format.xlsx", {"statistic": 13.5298}, ""),
        ("merged_columns.xlsx", {"statistic": 13.5298}, ""),
    ],
)
def test_read_right_without_a_warning(run, line, expected, note):
    found, err = run(line)
    assert err == ""
    assert {key: found[key] for key in expected} == approx(expected, rel=4e-5, abs=5e-5)
    assert note in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("line", "kind", "parts"),
    [
        (f"code99.csv {SCORES} --count n", "warning", ["'99'", "--missing"]),
        ("unknown_column.csv", "warning", ["'Unknown'", "--missing"]),
        ("responders_of_n.csv", "warning", ["'N'", "non-responders"]),
        ("r_long_numeric.csv", "warning", ["--group", "--outcome", "--count"]),
        (VISITS, "warning", ["'USUBJID'", "--where", "AdjustedOrderTest", "--cluster"]),
        (f"forgot_count.csv {ROWS}", "warning", ["'n'", "--count"]),
        ("doses_shuffled.csv", "warning", ["'5 mg'", "--row-order"]),
        (f"text.xpt {ROWS}", "warning", ["'Excellent', 'Fair'", "--col-order"]),
        ("stray_cell.xlsx", "warning", ["stray cell", "'2'"]),
        (f"open_quote.csv {ROWS}", "error", ["quote", "line 61"]),
        ("formula_zero.xlsx", "error", ["D3", "Open the workbook", "save it"]),
        (f"formula_rows.xlsx {ROWS}", "error", ["A42", "Open the workbook", "save it"]),
    ],
)
def test_one_message_names_the_cause_and_the_cure(run, line, kind, parts):
    found, err = run(line)
    assert err.startswith(f"ordtest: {kind}: ")
    assert err.count("\n") == 1
    assert [part for part in parts if part not in err] == []
    assert kind == "error" or parts[0] in " ".join(found["notes"])


def test_a_stray_cell_leaves_the_table_whole(run):
    assert run("stray_cell.xlsx")[0]["statistic"] == approx(B["statistic"], abs=5e-5)


def test_responders_beside_non_responders():
    table = read_table(CASES / "responders_of_n.csv")
    table.insert(0, "Non-responders", table.pop("N") - table["Responders"])
    assert LROrderTest().fit(table).pvalue == approx(0.0034, abs=5e-5)


def test_matched_pairs(run):
    assert run(f"matched_pairs.csv {SCORES} --strata pair")[0]["pvalue"] == approx(
        0.56, abs=0.02
    )


@pytest.mark.filterwarnings("ignore:The default value of 'encoding'")
def test_frames_that_pandas_has_read():
    def fit(data, **options):
        return LROrderTest(solver="direct").fit_data(data, group="arm", outcome="y", **options)

    sas = pd.read_sas(CASES / "text.xpt")
    with pytest.warns(OrdtestWarning, match="'Excellent', 'Fair'.*alphabetical"):
        assert list(fit(sas).table.index) == ["Control", "Treated"]
    assert fit(sas, col_order=LEVELS).statistic == approx(B["statistic"], abs=5e-5)
    with pytest.warns(OrdtestWarning, match="col_order"):
        fit(pd.read_spss(CASES / "endpoints.sav"))
    arrow = pd.read_parquet(CASES / "ordered.parquet", dtype_backend="pyarrow")
    assert list(fit(arrow).table.columns) == LEVELS
