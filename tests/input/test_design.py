"""Rows of subjects with strata, covariates, clusters and weights, as they enter an analysis."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ordtest._validation.counts import Remarks
from ordtest._validation.subjects import from_subjects


@pytest.fixture
def trial(rng):
    size = 120
    return pd.DataFrame(
        {
            "patient": np.arange(size),
            "arm": np.resize(["Control", "Treated"], size),
            "y": rng.integers(1, 5, size),
            "site": rng.choice(["north", "south", "east"], size),
            "age": rng.normal(60, 8, size),
            "smoker": rng.random(size) < 0.4,
            "w": rng.uniform(1, 9, size),
        }
    )


def enter(data, **options):
    remarks = Remarks()
    return from_subjects(data, remarks, **{"group": "arm", "outcome": "y", **options}), remarks


def test_every_row_keeps_its_own_values(trial):
    found, remarks = enter(
        trial,
        strata=["site", "smoker"],
        covariates=["age", "site", "smoker"],
        cluster="patient",
        sample_weight="w",
        row_order=["Treated", "Control"],
        col_order=[5, 4, 3, 2, 1],
    )
    assert list(found.pooled.rows[found.group]) == list(trial["arm"])
    assert list(found.pooled.columns[found.level]) == list(trial["y"])
    assert_array_equal(
        found.pooled.values, pd.crosstab(trial["arm"], trial["y"]).iloc[::-1, ::-1]
    )
    assert list(found.strata[found.stratum]) == list(
        zip(trial["site"], trial["smoker"], strict=True)
    )
    dummies = pd.get_dummies(trial["site"], drop_first=True)
    assert_array_equal(found.covariates, np.c_[trial["age"], dummies, trial["smoker"]])
    assert found.covariate_of == ["age", "site", "site", "smoker"]
    assert_array_equal(found.weight, trial["w"])
    assert sorted(found.cluster) == list(range(120))
    assert found.names["cluster"] == ["patient"]
    assert remarks.doubts == []


def test_without_a_design(trial):
    found, remarks = enter(trial)
    assert (found.covariates.shape, found.cluster, found.weight) == ((120, 0), None, None)
    assert (set(found.stratum), set(found.count), len(found.strata)) == ({0}, {1}, 1)
    assert (list(found.names.values()), remarks.notes) == ([[]] * 4, [])


def test_rows_that_are_left_out_leave_no_gaps_in_the_codes(trial):
    trial["n"] = 2
    trial.loc[trial["site"] == "east", "arm"] = "Other"
    trial.loc[trial["y"] == 2, "n"] = 0
    trial.loc[trial["y"] == 3, "y"] = 99
    options = {"strata": "site", "cluster": "patient", "covariates": "site", "count": "n"}
    found, _ = enter(trial, **options, row_order=["Control", "Treated"], missing=[99])
    kept = trial.query("site != 'east' and y in (1, 4)")
    assert list(found.strata) == ["north", "south"]
    assert list(found.pooled.columns[found.level]) == list(kept["y"])
    assert set(found.cluster) == set(range(len(kept)))
    assert found.covariates.shape == (len(kept), 1)
    assert found.count.sum() == found.pooled.values.sum() == 2 * len(kept)


def test_incomplete_rows_are_counted_by_column_and_group(trial):
    trial.loc[[0, 1, 2], "age"] = np.nan
    trial.loc[[2, 5], "site"] = None
    trial.loc[7, "w"] = 0
    found, remarks = enter(trial, strata="site", covariates="age", sample_weight="w")
    assert (len(found.group), remarks.doubts) == (115, [])
    assert remarks.notes == [
        "Dropped 4 rows with a missing value in 'site' (1 in 'Control', 1 in 'Treated'), "
        "'age' (2 in 'Control', 1 in 'Treated').",
        "In a randomised trial, keep the rows that lack a baseline covariate by filling it in "
        "the formula, as in I(age.fillna(age.mean())) + I(age.isna()), or impute it.",
        "Dropped 1 row with a weight of 0 (1 in 'Treated').",
    ]
    trial.loc[:14, "age"] = np.nan
    assert "12% of the rows" in enter(trial, covariates="age")[1].doubts[0]


@pytest.mark.parametrize(
    ("values", "role", "message"),
    [
        (lambda d: d["age"].mask(d.index == 3, np.inf), "covariates", "infinite in row 3"),
        (
            lambda d: d["age"].astype(object).mask(d.index == 3, "?"),
            "covariates",
            r"holds '\?'",
        ),
        (lambda d: d["arm"].map({"Control": 0, "Treated": 54}), "covariates", "is the group"),
        (lambda d: d["y"].map("grade {}".format), "covariates", "is the outcome"),
        (lambda d: pd.to_datetime(d["patient"], unit="D"), "covariates", "Convert it"),
        (lambda d: d["w"].mask(d.index == 3, -1), "sample_weight", "row 3.*negative"),
        (lambda d: d["w"].mask(d.index == 3), "sample_weight", "row 3.*missing"),
        (lambda d: d["w"].mask(d.index == 3, np.inf), "sample_weight", "row 3.*infinite"),
        (lambda d: d["site"], "sample_weight", "not a number"),
        (lambda d: d["smoker"], "sample_weight", "not a number"),
        (lambda d: d["w"], "count", "AdjustedOrderTest with sample_weight="),
    ],
)
def test_bad_columns(trial, values, role, message):
    with pytest.raises(ValueError, match=message):
        enter(trial.assign(x=values), **{role: "x"})


@pytest.mark.parametrize(("name", "role"), [("arm", "group"), ("y", "outcome")])
def test_a_covariate_is_neither_the_group_nor_the_outcome(trial, name, role):
    with pytest.raises(ValueError, match=f"is the {role} itself"):
        enter(trial, covariates=["age", name])


def test_too_many_dummies_point_to_strata(trial):
    data = pd.concat([trial] * 4).assign(ward=[f"w{i % 202}" for i in range(480)])
    with pytest.raises(ValueError, match=r"201 dummy columns.*strata"):
        enter(data, covariates="ward")


@pytest.mark.parametrize(
    ("options", "is_doubted"),
    [
        ({}, True),
        ({"strata": "site"}, True),
        ({"strata": "visit"}, True),
        ({"cluster": "visit"}, True),
        ({"cluster": "patient"}, False),
        ({"cluster": "site"}, False),
        ({"strata": "patient"}, False),
        ({"strata": "twin"}, False),
    ],
)
def test_a_design_can_account_for_repeated_subjects(trial, options, is_doubted):
    visits = pd.concat([trial.assign(visit=1), trial.assign(visit=2)])
    _, remarks = enter(visits.assign(twin=-visits["patient"]), **options)
    assert len(remarks.doubts) == int(is_doubted)
    assert all("cluster='patient'" in doubt for doubt in remarks.doubts)


@pytest.mark.parametrize("make", [tuple, np.array, pd.Index, pd.Series])
def test_any_sequence_serves_as_a_list(trial, make):
    lists = {
        "strata": ["site", "smoker"],
        "covariates": ["age", "smoker"],
        "cluster": ["site", "patient"],
        "row_order": ["Treated", "Control"],
        "col_order": [3, 2, 1],
        "missing": [4],
    }
    expected, _ = enter(trial, **lists)
    found, _ = enter(trial, **{name: make(each) for name, each in lists.items()})
    assert found.pooled.frame().equals(expected.pooled.frame())
    assert repr(found.names) == repr(expected.names)
    assert found.covariate_kinds == {"age": "number", "smoker": "factor"}


def test_a_tuple_may_name_one_column_but_values_name_none(trial):
    data = trial.rename(columns={"site": ("a", "b")})
    assert enter(data, strata=("a", "b"))[0].names["strata"] == [("a", "b")]
    with pytest.raises(TypeError, match="a column's values"):
        enter(trial, cluster=trial["site"])


def site_periods(rng, treated):
    site, period = np.divmod(np.repeat(np.arange(6 * 14), 4), 14)
    data = pd.DataFrame({"site": site, "p": period, "arm": treated(site, period) * 1})
    return data.assign(y=rng.integers(1, 4, len(data))).sample(frac=1, random_state=0)


def test_sites_that_change_arms_over_time_are_not_split(rng):
    wedge = site_periods(rng, lambda site, period: period > 2 * site)
    assert enter(wedge, strata="p", cluster="site")[1].doubts == []
    crossover = site_periods(rng, lambda site, period: (site + period) % 2)
    (doubt,) = enter(crossover, strata="p", cluster="site")[1].doubts
    assert "--cluster p --cluster site" in doubt
    named = crossover.rename(columns={"p": "study period"})
    assert enter(named, strata="study period", cluster="site")[1].doubts == []


def test_clusters_may_be_made_of_whole_sites(trial):
    trial["school"], trial["pair"] = trial["patient"] // 4, trial["patient"] // 8
    assert enter(trial.drop(columns="site"), cluster="pair")[1].doubts == []
