"""The doubt that whole units, wider than the clusters given, were assigned to the groups."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning, read_table
from ordtest._validation.counts import Remarks
from ordtest._validation.factors import Roles
from ordtest._validation.independence import doubt_rows
from ordtest._validation.long_format import read_rows
from ordtest._validation.ordering import Stated

CASES = Path(__file__).parents[1] / "api" / "cases"
TEST = AdjustedOrderTest()


def doubts(data, **roles):
    remarks = Remarks()
    doubt_rows(read_rows(data, Roles("arm", "y", **roles), Stated(), remarks), remarks)
    return remarks.doubts


@pytest.fixture
def pupils(rng):
    """Twelve schools, each in one arm, with three rooms of eight pupils; in no order."""
    school, room = np.arange(288) // 24, np.arange(288) // 8
    data = pd.DataFrame({"school": school, "room": room, "arm": school % 2})
    return data.assign(y=rng.integers(4, size=288)).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("cluster", "pvalue"),
    [(["school", "classroom"], 0.0032), ("classroom", 0.0032), (None, 2.4e-5)],
)
def test_schools_that_were_randomised(cluster, pvalue):
    data = pd.read_csv(CASES / "school_classroom.csv")
    with pytest.warns(OrdtestWarning, match="'school' has only one.*cluster='school'") as said:
        res = TEST.fit_formula("rating ~ arm", data, cluster=cluster)
    assert (len(said), res.pvalue) == (1, approx(pvalue, rel=0.05))


def test_the_advice_ends_the_doubt():
    data = pd.read_csv(CASES / "school_classroom.csv")
    res = TEST.fit_formula("rating ~ arm", data, cluster="school")
    assert res.pvalue == approx(0.081, rel=0.05)


def test_the_plain_test_and_the_reader_doubt_it_too():
    path, columns = CASES / "school_classroom.csv", {"group": "arm", "outcome": "rating"}
    with pytest.warns(OrdtestWarning, match="AdjustedOrderTest with cluster='school'"):
        LROrderTest().fit_data(pd.read_csv(path), **columns)
    with pytest.warns(OrdtestWarning, match="--cluster school"):
        read_table(path, **columns)


def test_tanks_that_are_numbered_anew_at_each_dose():
    data = pd.read_csv(CASES / "tanks.csv")
    res = TEST.fit_formula("severity ~ conc", data, cluster=["conc", "replicate"])
    tank = data.groupby(["conc", "replicate"]).ngroup()
    expected = TEST.fit_formula("severity ~ conc", data.assign(tank=tank), cluster="tank")
    assert (tank.nunique(), res.pvalue) == (16, expected.pvalue)
    assert res.pvalue == approx(0.045, rel=0.2)


@pytest.mark.parametrize("name", ["school", "SITEID", "clinic_name", "herd"])
@pytest.mark.parametrize("cluster", [[], ["room"]])
def test_the_widest_unit_is_named_whatever_it_is_called(pupils, name, cluster):
    data = pupils.rename(columns={"school": name})
    (doubt,) = doubts(data, cluster=cluster)
    assert f"cluster={name!r}" in doubt
    assert doubts(data, cluster=[name]) == []


def test_no_finer_unit_is_advised(pupils):
    anew = pupils.assign(room=pupils["room"] % 3)
    twice = pd.concat([pupils.assign(pupil=range(288))] * 2)
    wards = pupils.rename(columns={"school": "institution", "room": "ward"})
    assert "cluster='school'" in doubts(anew, cluster=["room"])[0]
    assert "cluster='school'" in doubts(twice)[0]
    assert "cluster='institution'" in doubts(wards)[0]
    assert doubts(pupils.assign(region=pupils["school"] // 4), cluster=["region"]) == []


def test_a_unit_may_take_two_columns(pupils):
    data = pupils.assign(region=pupils["school"] // 3, school=pupils["school"] % 3)
    (doubt,) = doubts(data, cluster=["region", "school", "room"])
    assert "cluster=['region', 'school']" in doubt


def test_units_that_are_numbered_arm_by_arm(pupils):
    data = pupils.assign(arm=pupils["school"] // 6).rename(columns={"school": "tank"})
    assert "cluster='tank'" in doubts(data.sort_index())[0]


def test_a_unit_is_found_among_many_rows_and_gaps(rng):
    home = np.arange(60_000) // 3
    data = pd.DataFrame({"home": home, "arm": home % 2, "y": rng.integers(4, size=len(home))})
    data["home"] = data["home"].mask(rng.random(len(home)) < 0.05)
    assert "cluster='home'" in doubts(data)[0]


def test_columns_that_follow_the_group_are_no_units(rng):
    age = rng.integers(40, 80, 300)
    arm = age >= 60
    data = pd.DataFrame({"arm": arm, "y": rng.integers(4, size=300), "age": age}).assign(
        site=np.where(arm, "North", "South"),
        dose=arm * rng.integers(1, 6, 300),
        study_arm=arm * rng.integers(1, 3, 300),
        cell=2 * arm + rng.integers(2, size=300),
        therapist=np.where(arm, rng.integers(9, size=300), np.nan),
        entry=pd.Timestamp("2020") + pd.to_timedelta(age, "D"),
        height=age / 7,
        stratum=age // 5,
        tags=[[x] for x in age],
    )
    assert doubts(data) == doubts(data.sort_values("arm")) == []


def test_rooms_that_were_randomised_within_schools(pupils):
    assert doubts(pupils.assign(arm=pupils["room"] % 2), cluster=["school", "room"]) == []


def test_a_few_households_may_share_an_arm_by_chance(rng):
    data = pd.DataFrame({"household": [0, 1, *range(38)], "arm": np.arange(40) % 2})
    assert doubts(data.assign(y=rng.integers(3, size=40))) == []


def test_imputations_are_doubted_one_copy_at_a_time(pupils):
    once = pupils.drop(columns=["school", "room"]).assign(id=range(288))
    stacked = pd.concat([once.assign(imp=m) for m in range(5)])
    assert doubts(stacked, imputation="imp") == []
    test = AdjustedOrderTest(alternative="either")
    assert test.fit_formula("y ~ arm", stacked, imputation="imp").nobs == 288
    (doubt,) = doubts(pd.concat([stacked] * 2), imputation="imp")
    assert "The 576 rows have only 288 different values of 'id'" in doubt
