"""SPSS, Stata, SAS and Parquet files."""

import sys
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from ordtest import LROrderTest, OrdtestWarning, read_table
from ordtest._io import selection

TEST = LROrderTest(alternative="two-sided")
COLUMNS = {"group": "arm", "outcome": "y"}
LABELS = {
    "arm": {1: "Placebo", 2: "Active"},
    "y": {1: "Worse", 2: "None", 10: "Better", 99: "Ei tietoa"},
    "age": {90: "90 or older"},
}
WRITERS = {
    "sav": pyreadstat.write_sav,
    "zsav": partial(pyreadstat.write_sav, compress=True),
    "por": pyreadstat.write_por,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "parquet": pd.DataFrame.to_parquet,
}


@pytest.fixture
def trial():
    columns = {"arm": [2, 1] * 40, "y": [99, 10, 2, 1, 1] * 16, "age": np.arange(11, 91)}
    return pd.DataFrame({**columns, "sex": ["F", "M", "", "M"] * 20})


@pytest.fixture
def save(tmp_path, trial):
    def write(form, data=trial, **options):
        path = tmp_path / f"trial.{form}"
        WRITERS[form](data, str(path), **options)
        return path

    return write


@pytest.mark.parametrize("form", ["sav", "zsav", "dta"])
@pytest.mark.parametrize("options", [COLUMNS, {}])
def test_value_labels_come_in_the_order_of_their_codes(save, form, options):
    data = read_table(save(form, variable_value_labels=LABELS), **options)
    with pytest.warns(OrdtestWarning, match="'Ei tietoa' looks like"):
        TEST.fit_data(data, **COLUMNS)
    for missing in (99, "Ei tietoa"):
        table = TEST.fit_data(data, **COLUMNS, missing=[missing]).table
        assert list(table.index) == ["Placebo", "Active"]
        assert list(table.columns) == ["Worse", "None", "Better"]


def test_a_portable_file(save, trial):
    data = read_table(save("por"), **COLUMNS)
    table = TEST.fit_data(data, **COLUMNS, col_order=[1, 2, 10, 99]).table
    assert table.to_numpy().tolist() == pd.crosstab(trial.arm, trial.y).to_numpy().tolist()


def test_codes_serve_wherever_labels_do(save):
    path = save("sav", variable_value_labels=LABELS)
    data = read_table(path, **COLUMNS, covariates="age", where={"y": [1, "Better"]})
    table = TEST.fit_data(data, **COLUMNS, row_order=[2, 1], col_order=[10, 1]).table
    assert (list(table.index), list(table.columns)) == (
        ["Active", "Placebo"],
        ["Better", "Worse"],
    )
    assert data["age"].max() == 90


def test_declared_missing_values_are_honoured(save, trial):
    spss = save(
        "sav", variable_value_labels=LABELS, missing_ranges={"y": [{"lo": 90, "hi": 99}]}
    )
    tagged = trial.assign(y=[("a" if y == 99 else float(y)) for y in trial["y"]])
    stata = save("dta", tagged, missing_user_values={"y": ["a"]})
    for path in (spss, stata):
        res = TEST.fit_data(read_table(path, **COLUMNS), **COLUMNS)
        assert (res.nobs, "Dropped 16 rows" in res.notes[0]) == (64, True)


@pytest.mark.parametrize("form", WRITERS)
class TestEveryFormat:
    def test_plain_columns(self, save, form):
        data = read_table(save(form), group="sex", outcome="y", covariates="age")
        assert list(data["y"].cat.categories) == ["1", "2", "10", "99"]
        assert (data["sex"].isna().sum(), data["age"].sum()) == (20, 4040)

    def test_a_repeated_identifier_is_doubted(self, save, trial, form):
        with pytest.warns(OrdtestWarning, match="'USUBJID'"):
            read_table(
                save(form, trial.assign(USUBJID=[f"S{i % 20}" for i in range(80)])), **COLUMNS
            )

    def test_damage_is_refused_clearly(self, save, form):
        path = save(form)
        path.write_bytes(path.read_bytes()[:150])
        with pytest.raises(ValueError, match="not a readable"):
            read_table(path, **COLUMNS)

    def test_the_limit_on_rows(self, save, form, monkeypatch):
        monkeypatch.setattr(selection, "MAX_ROWS", 79)
        with pytest.raises(ValueError, match="more rows than the limit of 79"):
            read_table(save(form), **COLUMNS)

    def test_an_absent_library_is_named(self, save, form, monkeypatch):
        path, library = save(form), "pyarrow" if form == "parquet" else "pyreadstat"
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(ImportError, match=f"pip install {library}"):
            read_table(path)


def test_a_polars_enum_keeps_its_order_in_parquet(tmp_path):
    levels = pl.Enum(["worse", "same", "better"])
    data = pl.DataFrame(
        {"arm": ["B", "A", "A"], "y": pl.Series(["better", "worse", "same"], dtype=levels)}
    )
    data.write_parquet(tmp_path / "a.parquet")
    column = read_table(tmp_path / "a.parquet", **COLUMNS)["y"]
    assert (list(column.cat.categories), column.cat.ordered) == (list(levels.categories), True)


def test_a_crosstab_in_parquet(save, arthritis):
    table = TEST.fit(read_table(save("parquet", arthritis))).table
    assert table.to_dict() == arthritis.to_dict()
