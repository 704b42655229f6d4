"""SPSS, Stata, SAS and Parquet files."""

import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from ordtest import LROrderTest, OrdtestWarning, read_table
from ordtest._io import selection
from ordtest._validation.counts import Remarks
from ordtest._validation.subjects import from_subjects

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


def doubts_of(path, **stated):
    remarks = Remarks()
    grid = from_subjects(read_table(path, **COLUMNS), remarks, **COLUMNS, **stated).pooled
    return list(grid.columns), " ".join(remarks.doubts), grid.best


def labelled(save, labels, codes=None):
    data = pd.DataFrame(
        {"arm": [1, 2] * 30, "y": np.resize(np.repeat(codes or list(labels), 2), 60)}
    )
    return save("sav", data, variable_value_labels={"y": labels})


@pytest.mark.parametrize("form", WRITERS)
def test_text_is_never_missing_in_a_typed_file(save, trial, form):
    path = save(form, trial.assign(region=["NA", "EU", "null", "EU "] * 20))
    data = read_table(path, **COLUMNS, strata="region")
    assert data["region"].value_counts().to_dict() == {"EU": 40, "NA": 20, "null": 20}
    assert len(read_table(path, **COLUMNS, where={"region": "NA"})) == 20


@pytest.mark.parametrize(
    ("labels", "doubt"),
    [
        ({"1": "None", "2": "Some", "10": "Marked"}, ""),
        ({"a": "None", "b": "Some", "c": "Marked"}, "not known to be in"),
        ({1: "7", 2: "5", 3: "6", 4: "8"}, "out of numerical order"),
        ({1: "Fair", 2: "Good", 3: "Poor"}, "alphabetical"),
        ({-3: "Ei tietoa", 1: "Poor", 2: "Fair", 3: "Good", 5: "Excellent"}, "no answer"),
        ({-1: "Worse", 0: "Same", 1: "Better"}, ""),
    ],
)
def test_what_value_labels_say_of_the_order(save, labels, doubt):
    levels, doubts, _ = doubts_of(labelled(save, labels))
    assert levels == list(labels.values())
    assert doubt in doubts if doubt else not doubts


def test_the_best_level_by_its_code_or_unreached(save):
    path = labelled(save, {1: "Poor", 2: "Fair", 3: "Good", 4: "Excellent"}, [1, 2, 3])
    assert [doubts_of(path, best=x)[2] for x in ("1", 3, "Excellent", 4)] == [-1, 1, 1, 1]


@pytest.mark.parametrize(
    ("levels", "options"),
    [([3, 2, 1], {}), (["None", "Some", "Marked"], {"use_dictionary": False})],
)
def test_an_order_that_parquet_has_lost(save, levels, options):
    y = pd.Categorical(levels[::-1] * 10, levels, ordered=True)
    path = save("parquet", pd.DataFrame({"arm": [1, 2] * 15, "y": y}), **options)
    assert "not known to be in" in doubts_of(path)[1]
    assert doubts_of(path, col_order=levels)[:2] == (list(map(str, levels)), "")


def test_an_enum_keeps_its_order_across_groups_of_rows(tmp_path):
    levels = ["worse", "same", "better"]
    y = pl.Series(["better"] * 4 + ["worse"] * 4 + ["same"] * 4, dtype=pl.Enum(levels))
    pl.DataFrame({"arm": [1, 2] * 6, "y": y}).write_parquet(tmp_path / "a", row_group_size=4)
    assert doubts_of(tmp_path / "a")[:2] == (levels, "")


def test_declared_factors_stay_factors(save, trial):
    trial["site"] = np.repeat([1, 2, 3, 7], 20)
    paths = [
        lambda: save("sav", variable_value_labels={"site": {1: "a", 2: "b", 3: "c"}}),
        lambda: save("sav", variable_measure={"site": "nominal", "age": "nominal"}),
        lambda: save("parquet", trial.astype({"site": "category"})),
    ]
    for path in paths:
        names = {**COLUMNS, "covariates": ["site", "age"]}
        found = from_subjects(read_table(path(), **names), Remarks(), **names)
        assert found.covariate_kinds == {"site": "factor", "age": "number"}


def test_a_code_for_no_answer_in_a_measurement(save):
    with pytest.warns(OrdtestWarning, match="90 = Refused"):
        read_table(
            save("sav", variable_value_labels={"age": {90: "Refused"}}),
            **COLUMNS,
            covariates="age",
        )


def test_single_precision_and_long_identifiers(save, trial, tmp_path):
    trial["arm"] = np.float32([0.1, 0.3] * 40)
    trial.to_stata(tmp_path / "a.dta")
    assert list(read_table(tmp_path / "a.dta", **COLUMNS)["arm"].cat.categories) == [
        "0.1",
        "0.3",
    ]
    trial["key"] = pd.array([None, *range(10**17, 10**17 + 79)], "Int64")
    assert read_table(save("parquet"), **COLUMNS, cluster="key")["key"].nunique() == 79


@pytest.mark.parametrize("lost", [3, 160])
def test_a_truncated_transport_file(save, lost):
    path = save("xpt")
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(ValueError, match="truncated"):
        read_table(path, **COLUMNS)


def test_encodings_go_by_their_python_names(save, trial):
    path = save("xpt", trial.assign(arm=["cafX", "thX"] * 40))
    path.write_bytes(path.read_bytes().replace(b"fX", b"f\xe9").replace(b"hX", b"h\xe9"))
    with pytest.warns(OrdtestWarning, match="cp1252"):
        guessed = read_table(path, **COLUMNS)
    for data in (
        guessed,
        *(read_table(path, **COLUMNS, encoding=x) for x in ("latin-1", "L1")),
    ):
        assert list(data["arm"].cat.categories) == ["café", "thé"]
    with pytest.raises(ValueError, match="cannot be read as ascii"):
        read_table(path, **COLUMNS, encoding="us_ascii")


def test_a_sas_format_with_a_width_finds_its_labels(tmp_path, monkeypatch):
    # No library at hand writes these two formats, so their readers are stood in for.
    data = pd.DataFrame({"arm": [1.0, 2.0], "y": [2.0, 1.0]})
    meta = SimpleNamespace(
        column_names=list(data),
        number_rows=2,
        variable_measure={},
        variable_value_labels={},
        variable_to_label={"y": "GRADE8.2"},
        value_labels={"GRADE": {1.0: "Low", 2.0: "High"}},
    )
    for name in ("read_sas7bdat", "read_sas7bcat"):
        monkeypatch.setattr(pyreadstat, name, lambda *args, **options: (data, meta))
    (tmp_path / "formats.sas7bcat").touch()
    (tmp_path / "a.sas7bdat").write_bytes(bytes(12) + b"\xc2\xea\x81\x60")
    assert read_table(tmp_path / "a.sas7bdat", **COLUMNS)["y"].tolist() == ["High", "Low"]
