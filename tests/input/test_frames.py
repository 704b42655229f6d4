"""polars, Arrow and Arrow-backed pandas are taken as any DataFrame is."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx

from ordtest import LROrderTest, OrdtestWarning
from ordtest._results.notes import ANY_DIFFERENCE
from tests.oracles import ARTHRITIS_G2, subjects

TEST = LROrderTest(solver="direct")
LEVELS = ["None", "Some", "Marked"]
COLUMNS = {"group": "arm", "outcome": "outcome"}


@pytest.fixture
def rows(arthritis):
    return pl.DataFrame(subjects(arthritis).to_dict("list"))


def test_totals_are_found_under_arrow_dtypes():
    text = "arm,a0,Some,Marked\nPlacebo,29,7,7\nTreated,13,7,21\nTotal,42,14,28"
    table = pd.read_csv(io.StringIO(text), index_col=0, dtype_backend="pyarrow")
    assert TEST.fit(table).statistic == approx(ARTHRITIS_G2)
    assert TEST.fit(table.T).statistic == approx(ARTHRITIS_G2)


def test_an_enum_or_an_ordered_dictionary_keeps_its_order(rows):
    enum = rows.reverse().with_columns(pl.col("outcome").cast(pl.Enum(LEVELS)), other=[1, 2])
    ordered = pd.Categorical(enum["outcome"].to_list(), LEVELS, ordered=True)
    arrow = pa.table({"arm": enum["arm"].to_list(), "outcome": pa.array(ordered)})
    for data in (enum, enum.lazy(), arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype)):
        res = TEST.fit_data(data, **COLUMNS)
        assert (res.statistic, res.notes) == (approx(ARTHRITIS_G2), [])


def test_categoricals_in_order_of_appearance_are_doubted(rows):
    arrow = pa.table(
        {name: pa.array(rows[name].to_list()).dictionary_encode() for name in rows.columns}
    )
    for data in (rows.cast(pl.Categorical), arrow, arrow.to_pandas()):
        with pytest.warns(OrdtestWarning, match="col_order"):
            TEST.fit_data(data, **COLUMNS)


def test_nulls_are_missing(rows):
    data = pl.concat(
        [rows, pl.DataFrame({"arm": ["Placebo", None], "outcome": [None, "Some"]})]
    )
    assert "Dropped 2 rows" in TEST.fit_data(data, **COLUMNS, col_order=LEVELS).notes[0]


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_crosstabs_keep_their_names(arthritis, make):
    columns = arthritis.to_dict("list")
    assert list(TEST.fit(make(columns)).table.columns) == LEVELS
    assert list(TEST.fit_strata([make(columns)] * 2).table.columns) == LEVELS
    assert TEST.fit_many([make(columns)])["statistic"][0] == approx(ARTHRITIS_G2)
    with pytest.warns(OrdtestWarning, match="'dose' was counted"):
        TEST.fit(make({"dose": [0, 2], **columns}))


def test_counted_values_are_doubted_where_their_order_shows(arthritis):
    counts = subjects(arthritis).value_counts().unstack()
    with pytest.warns(OrdtestWarning, match="usual order"):
        TEST.fit(counts[["None", "Marked", "Some"]])
    assert set(TEST.fit(counts[LEVELS]).notes) <= {ANY_DIFFERENCE}


@pytest.mark.parametrize("first", [0, 1])
def test_strata_with_numbered_levels_are_matched_by_label(first):
    one = pd.DataFrame({first: [29, 13], first + 1: [7, 7], first + 2: [7, 21]})
    two = pd.DataFrame({first + 1: [9, 6], first + 2: [5, 8]})
    stacked = TEST.fit_strata([one, two]).table
    assert stacked.to_numpy().tolist() == [[29, 7, 7], [13, 7, 21], [0, 9, 5], [0, 6, 8]]


def test_strata_with_labels_of_their_own_are_refused():
    tables = [
        pd.DataFrame(np.eye(2), [f"a{k}", f"b{k}"], [f"x{k}", f"y{k}"]) for k in range(500)
    ]
    with pytest.raises(ValueError, match="20,000,000 cells"):
        TEST.fit_strata(tables)


def test_a_small_stratum_that_ends_in_sums_by_chance_is_kept():
    chance, plain = [[1, 0, 1], [0, 1, 1], [1, 1, 2]], [[9, 5, 3], [5, 6, 5], [3, 5, 9]]
    test = LROrderTest(alternative="two-sided", n_resamples=19)
    assert test.fit_strata([chance, plain]).nobs == 58
