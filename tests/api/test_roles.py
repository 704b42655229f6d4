"""`control` and `worst` give exactly what the table arranged by hand gives."""

import warnings
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning

GROUPS, LEVELS = ["Gq", "Gw"], ["Lq", "Lw", "Le", "Lr"]
ESTIMATORS = [LROrderTest(solver="direct", n_resamples=99), AdjustedOrderTest(n_resamples=99)]
RANKIN = pd.DataFrame(
    [[6, 21, 49, 43, 52, 13, 49], [1, 15, 35, 44, 81, 32, 59]], ["Active", "Placebo"]
)


def cells(tables):
    """A row for each cell, with the tables' order in ordered categoricals."""
    rows = pd.concat(tables, names=["site", "arm"]).rename_axis(columns="y")
    rows = rows.stack().reset_index(name="n").sort_values(["site", "arm", "y"])
    for name, labels in zip(("arm", "y"), tables["north"].axes, strict=True):
        rows[name] = pd.Categorical(rows[name], labels, ordered=True)
    return rows


WAYS_IN = {
    "fit": lambda test, tables, **roles: test.fit(tables["north"], **roles),
    "fit_strata": lambda test, tables, **roles: test.fit_strata(tables, **roles),
    "fit_data": lambda test, tables, **roles: test.fit_data(
        cells(tables), group="arm", outcome="y", strata="site", count="n", **roles
    ),
    "fit_formula": lambda test, tables, **roles: test.fit_formula(
        "y ~ arm", cells(tables), count="n", **roles
    ),
}


def random_tables(rng, groups):
    shape = len(groups), len(LEVELS)
    return {
        k: pd.DataFrame(rng.integers(8, 40, shape), groups, LEVELS) for k in ("north", "south")
    }


@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
@pytest.mark.parametrize("way_in", WAYS_IN.values(), ids=WAYS_IN)
@pytest.mark.parametrize("test", ESTIMATORS, ids=["paper", "adjusted"])
def test_roles_equal_the_table_arranged_by_hand(rng, test, way_in):
    tables = random_tables(rng, GROUPS)
    expected = way_in(test, tables, best=LEVELS[-1]).to_dict()
    for groups in permutations(GROUPS):
        for levels in (LEVELS, LEVELS[::-1]):
            given = {k: table.loc[list(groups), levels] for k, table in tables.items()}
            assert way_in(test, given, control="Gq", worst="Lq").to_dict() == expected


@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
@pytest.mark.parametrize("way_in", WAYS_IN.values(), ids=WAYS_IN)
@pytest.mark.parametrize("test", ESTIMATORS, ids=["paper", "adjusted"])
def test_no_number_depends_on_the_order_of_unordered_arms(rng, test, way_in):
    tables = random_tables(rng, [*GROUPS, "Ge"])
    alone = {
        arm: way_in(test, {k: t.loc[["Gq", arm]] for k, t in tables.items()}).pvalue
        for arm in ("Gw", "Ge")
    }
    frames = []
    for groups in permutations([*GROUPS, "Ge"]):
        res = way_in(test, {k: t.loc[list(groups)] for k, t in tables.items()}, control="Gq")
        assert {arm: each.pvalue for arm, each in res.comparisons.items()} == alone
        assert res.pvalue == min(2 * min(alone.values()), 1)
        frames.append(res.versus_control().loc[["Gw", "Ge"]].reset_index(drop=True))
        assert_frame_equal(frames[-1], frames[0])


def test_fit_many_takes_the_roles_and_orders(rng):
    tables, test = random_tables(rng, GROUPS), ESTIMATORS[0]
    expected = test.fit_many(tables)
    turned = {k: table.iloc[::-1, ::-1] for k, table in tables.items()}
    assert_frame_equal(test.fit_many(turned, control="Gq", worst="Lq"), expected)
    coded = {
        k: table.assign(Unknown=3)[["Le", "Unknown", "Lq", "Lr", "Lw"]]
        for k, table in turned.items()
    }
    found = test.fit_many(coded, row_order=GROUPS, col_order=LEVELS, missing=["Unknown"])
    assert_frame_equal(found, expected)
    with pytest.raises(ValueError, match="control"):
        test.fit_many(random_tables(rng, [*GROUPS, "Ge"]), control="Gq")


@pytest.mark.parametrize("test", ESTIMATORS, ids=["paper", "adjusted"])
def test_the_stroke_trial_as_published_is_positive_and_draws_no_doubt(test):
    res = test.fit(RANKIN, control="Placebo", worst=6)
    assert (res.verdict, res.pvalue <= 0.01) == ("later", True)
    assert res.effects().loc["common_odds_ratio"].round(2).tolist() == [1.66, 1.21, 2.28]
    assert (list(res.table.index), list(res.table.columns)) == (
        ["Placebo", "Active"],
        [6, 5, 4, 3, 2, 1, 0],
    )


def test_best_alone_turns_nothing_and_its_warning_advises_worst():
    with pytest.warns(OrdtestWarning) as caught:
        res = LROrderTest().fit(RANKIN[::-1], best=0)
    assert res.pvalue > 0.9
    advice = str(caught[0].message)
    assert advice.index("worst=6") < advice.index("decreasing")


def test_a_control_that_sorts_last_is_noted_but_not_moved():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OrdtestWarning)
        res = LROrderTest().fit(RANKIN)
    assert res.table.index[0] == "Active"
    assert "give control='Placebo'" in " ".join(str(res.summary(brief=True)).split())


def test_an_end_that_nobody_reached_is_fine():
    expected = LROrderTest().fit(RANKIN.iloc[::-1, 5::-1], best=0).pvalue
    res = LROrderTest().fit(RANKIN.iloc[:, :6], control="Placebo", worst=6)
    assert res.pvalue == expected
    assert res.notes[0] == "Nobody is at worst=6, so the nearest level, 5, is the worst here."


def test_an_error_says_when_the_group_is_elsewhere(rng):
    with pytest.raises(ValueError, match="transpose the table"):
        LROrderTest().fit(RANKIN.T, control="Placebo")
    rows = pd.DataFrame({"arm": ["Drug", "Placebo"] * 60, "y": rng.integers(5, size=120)})
    rows["age"], rows["sex"] = rng.integers(20, 90, 120), rng.choice(["F", "M"], 120)
    for formula in ("y ~ age + arm", "y ~ sex + arm"):
        with pytest.raises(ValueError, match=r"group=.arm."):
            AdjustedOrderTest().fit_formula(formula, rows, control="Placebo")


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"control": "placebo"}, "control='placebo' is none.*'Active', 'Placebo'"),
        ({"worst": 3}, "worst=3 must be an end.*0, 1, 2, 3, 4, 5, 6"),
        ({"worst": "Dead"}, "worst='Dead' is no level.*0, 1, 2, 3, 4, 5, 6"),
        ({"worst": 6, "best": 6}, "same end"),
        ({"worst": 9, "missing": [9]}, "worst=9 is no level"),
    ],
)
def test_a_wrong_role_lists_the_labels(roles, message):
    with pytest.raises(ValueError, match=message):
        LROrderTest().fit(RANKIN, **roles)


def test_the_roles_settle_the_doubt_about_sorted_labels():
    rows = pd.DataFrame(
        {
            "arm": np.repeat(["drug", "sham"], 40),
            "y": np.repeat(["alive", "dead"] * 2, [30, 10, 18, 22]),
        }
    )
    res = LROrderTest().fit_formula("y ~ arm", rows, control="sham", worst="dead")
    assert res.conclusion.startswith("drug does better than sham")


def test_row_order_may_pick_the_groups():
    table = pd.DataFrame([[9, 20], [5, 5], [20, 9]], ["Gw", "Ge", "Gq"])
    res = LROrderTest().fit(table, row_order=["Gw", "Gq"], control="Gq")
    assert list(res.table.index) == ["Gq", "Gw"]


def test_dropped_covariates_come_with_a_formula_that_fills_them(rng):
    rows = pd.DataFrame({"arm": np.arange(200) % 2, "y": rng.integers(3, size=200)})
    rows["bmi"] = rng.normal(size=200)
    rows.loc[:39, "bmi"] = np.nan
    test = AdjustedOrderTest(alternative="either")
    with pytest.warns(OrdtestWarning, match="fillna") as caught:
        assert test.fit_formula("y ~ arm + bmi", rows).nobs == 160
    term = "I(bmi.fillna(bmi.mean()))"
    assert term in str(caught[0].message)
    assert test.fit_formula(f"y ~ arm + {term}", rows).nobs == 200


@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
def test_levels_that_nobody_reached_turn_with_the_scale():
    table = pd.DataFrame([[0, 40, 40, 20, 0], [0, 10, 40, 50, 0]], GROUPS, [*LEVELS, "Lt"])
    expected = LROrderTest().fit(table, best="Lt").conclusion
    assert "but for Lq and Lt" in expected
    assert LROrderTest().fit(table.iloc[:, ::-1], worst="Lq").conclusion == expected
