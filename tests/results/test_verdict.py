"""The verdict, `best`, and the warnings about direction and missing outcomes."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning
from ordtest._adjusted import columns
from tests.oracles import ORDERS, ULCER, exact_pvalue, fit, random_table

LEVELS = ["Dead", "Hospital", "Care home", "Home"]
ALTERNATIVES = ["increasing", "decreasing", "either", "two-sided"]
quiet = pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")


def trial(counts):
    levels = LEVELS if len(counts[0]) == 4 else ["Dead", "Hospital", "Home"]
    return pd.DataFrame(counts, ["Placebo", "Drug"], levels)


DOUBLED = trial([[50, 100, 150, 200], [100, 50, 150, 200]])
WORSE = trial([[30, 50, 80, 90], [60, 65, 70, 55]])
BOTH = trial([[20, 330, 150], [50, 220, 230]])


@pytest.mark.parametrize(
    ("table", "later", "earlier", "verdict"),
    [
        (ULCER, 0.0225, 1, "later"),
        (DOUBLED, 1, 2.2e-05, "earlier"),
        (BOTH, 3.4e-07, 0.00025, "mixed"),
        ([[5, 65, 30], [10, 42, 48]], 0.0113, 0.173, "later"),
    ],
)
def test_the_two_one_sided_tests(table, later, earlier, verdict):
    content = fit(table).to_dict()
    found = [content["directions"][way]["pvalue"] for way in ("later", "earlier")]
    assert found == approx([later, earlier], rel=0.02)
    assert content["verdict"] == fit(table).verdict == verdict


@quiet
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("table", "verdict"), [(DOUBLED, "earlier"), (BOTH, "mixed")])
def test_harm_is_told_by_every_test(table, verdict, alternative):
    chosen = {"alternative": alternative, "n_resamples": 19, "rng": 0}
    tests = [LROrderTest(order=order, **chosen) for order in ORDERS]
    tests += [LROrderTest(statistic="T", divergence=1, **chosen)]
    tests += [AdjustedOrderTest(**chosen)]
    for test in tests:
        assert test.fit(table).verdict == verdict
        assert test.fit_strata([table, table]).verdict == verdict


@quiet
@pytest.mark.parametrize("method", ["exact", "monte-carlo", "auto"])
def test_harm_is_told_by_every_method_however_few_the_draws(method):
    assert LROrderTest(method=method, n_resamples=9).fit(DOUBLED).verdict == "earlier"


@quiet
@pytest.mark.parametrize("alternative", ["increasing", "either"])
def test_a_shift_does_not_hide_harm_at_one_end(alternative):
    res = AdjustedOrderTest(expect="shift", alternative=alternative).fit(BOTH * 2)
    assert res.verdict == "mixed"


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_the_rule_on_dense_tables(rng, alternative):
    seen = set()
    for _ in range(60):
        table = rng.multinomial(150, rng.dirichlet([25] * 4, 2))
        order = rng.choice(ORDERS)
        res = fit(table, alternative=alternative, order=order)
        shown = []
        for side in ("increasing", "decreasing"):
            pvalue = fit(table, alternative=side).pvalue
            planned = max(pvalue, res.pvalue) <= 0.05
            shown.append(planned if side == alternative else pvalue <= 0.025)
        otherwise = "different" if res.pvalue <= 0.05 else "not shown"
        expected = [[otherwise, "earlier"], ["later", "mixed"]][int(shown[0])][int(shown[1])]
        assert res.verdict == expected
        seen.add(expected)
    assert {"later", "earlier", "not shown"} <= seen


def test_sparse_data_show_no_direction_that_the_exact_test_denies(rng):
    denied = 0
    for _ in range(150):
        table = rng.multinomial([150, 25], [[0.1, 0.9], [0.03, 0.97]])
        res = fit(table, alternative="either")
        assert (res.verdict == "later") <= (exact_pvalue(table) <= 0.025)
        denied += res.pvalue <= 0.05 and res.verdict == "not shown"
    assert denied > 10
    table = [[0, 200], [5, 195]]
    assert fit(table, alternative="decreasing").pvalue < 0.025 < exact_pvalue(table[::-1])
    assert fit(table).verdict == "not shown"


def test_strata_that_point_opposite_ways_only_differ():
    res = LROrderTest().fit_strata([[[60, 40], [30, 70]], [[30, 70], [60, 40]]])
    assert (res.pvalue < 1e-3, res.verdict) == (True, "different")
    assert "no direction is shown" in res.conclusion


def test_strata_with_more_cuts_than_the_adjusted_test_takes(monkeypatch):
    table = 10 * np.array([[9, 8, 7, 6, 5, 4, 3], [3, 4, 5, 6, 7, 8, 9]])
    monkeypatch.setattr(columns, "MAX_ODDS_RATIOS", 2)
    found = LROrderTest().fit_strata([table] * 2).to_dict()["directions"]["later"]
    ends = np.add.reduceat(table, [0, 1, 6], axis=1)
    assert found["pvalue"] == approx(AdjustedOrderTest().fit_strata([ends] * 2).pvalue)


def test_more_groups_differ_or_not(rng):
    verdicts = {fit(random_table(rng, 3, 3, "small") + 1).verdict for _ in range(10)}
    assert verdicts | {fit([[50, 10], [30, 30], [10, 50]]).verdict} == {
        "different",
        "not shown",
    }


def test_alpha_sets_the_verdict_of_a_summary():
    res = fit(ULCER)
    assert (res.to_dict(0.01)["verdict"], res.to_dict(alpha=0.01)["alpha"]) == (
        "not shown",
        0.01,
    )
    assert res.summary(0.01).tables[0].rows[1] == ["Verdict", "not shown"]
    assert res.to_dict(0.1)["effects"]["win_odds"] == res.effects(0.1).loc["win_odds"].to_dict()


def test_the_other_direction_is_warned_of():
    for test in (LROrderTest(order="stochastic"), AdjustedOrderTest()):
        with pytest.warns(
            OrdtestWarning, match="other direction.*Drug is nearer Dead"
        ) as caught:
            test.fit(DOUBLED)
        assert caught[0].filename == __file__
    with pytest.warns(OrdtestWarning, match="other direction.*a later group"):
        LROrderTest().fit([[10, 50], [30, 30], [50, 10]])
    assert LROrderTest(alternative="either").fit(DOUBLED).verdict == "earlier"


def test_a_test_that_points_towards_harm_is_warned_of():
    with pytest.warns(OrdtestWarning, match='towards harm.*alternative="increasing"'):
        res = LROrderTest(alternative="decreasing").fit(WORSE, best="Home")
    assert res.conclusion.startswith("Drug does worse than Placebo")
    assert res.dominance(0.05).pvalue > 0.9


@quiet
@pytest.mark.parametrize("estimator", [LROrderTest, AdjustedOrderTest])
def test_best_changes_no_test_and_reaches_every_fit(estimator):
    cells = WORSE.stack().rename_axis(["arm", "y"]).reset_index(name="n")
    rows = {"count": "n", "row_order": list(WORSE.index), "col_order": LEVELS}
    test = estimator(alternative="either")
    for fit_with in (
        lambda best: test.fit(WORSE, best=best),
        lambda best: test.fit_strata([WORSE, WORSE], best=best),
        lambda best: test.fit_data(cells, group="arm", outcome="y", **rows, best=best),
        lambda best: test.fit_formula("y ~ arm", cells, **rows, best=best),
    ):
        fits = [fit_with(best) for best in (None, "Home", "Dead")]
        assert len({(res.statistic, res.pvalue, res.verdict) for res in fits}) == 1
        assert [res.conclusion.split()[2] for res in fits] == ["nearer", "worse", "better"]
        assert [res.to_dict()["best"] for res in fits] == [None, "Home", "Dead"]
        with pytest.raises(ValueError, match="end"):
            fit_with("Hospital")


@pytest.mark.parametrize("alternative", ["either", "two-sided"])
def test_a_margin_never_passes_harm(alternative):
    test = LROrderTest(alternative=alternative)
    told = test.fit(WORSE, best="Home")
    assert (told.dominance(0.05).direction, told.dominance(0.05).pvalue) == ("increasing", 1)
    assert told.to_dict(margin=0.05)["conclusion"].startswith(
        "Drug is not shown to be non-inferior"
    )
    untold = test.fit(WORSE)
    with pytest.warns(OrdtestWarning, match="towards Dead, which may be the bad end"):
        untold.dominance(0.05)
    with pytest.warns(OrdtestWarning, match="no sign of non-inferiority"):
        assert "margin is not judged" in untold.to_dict(margin=0.05)["conclusion"]


def test_no_label_calls_a_move_to_the_worst_level_a_win():
    res = LROrderTest(alternative="either").fit(WORSE.iloc[:, ::-1], best="Home")
    (effects,) = (t for t in res.summary().tables if t.title.startswith("Effects"))
    assert "as a win" not in effects.title
    assert [row[0] for row in effects.rows[:2]] == [
        "Win odds of Placebo",
        "Net benefit of Placebo",
    ]
    assert all(row[-1].startswith("Dead (worse)") for row in effects.rows)


def with_missing(lost):
    return trial([[30, 40, 30], [20, 40, 40]]).assign(Lost=lost)


@pytest.mark.parametrize("estimator", [LROrderTest, AdjustedOrderTest])
def test_missing_outcomes(estimator):
    with pytest.warns(OrdtestWarning, match="different shares.*33% of Drug and 2% of Placebo"):
        res = estimator().fit(with_missing([2, 50]), missing=["Lost"])
    assert res.conclusion.endswith("missing for 2% of Placebo and 33% of Drug.")
    assert res.to_dict()["missing"] == [2, 50]
    even = estimator().fit(with_missing([11, 14]), missing=["Lost"])
    assert "missing for 10% of Placebo and 12% of Drug" in even.conclusion
    assert "missing" not in estimator().fit(with_missing([3, 4]), missing=["Lost"]).conclusion


def test_missing_outcomes_among_rows():
    data = pd.DataFrame({"arm": np.repeat(["a", "b"], 90), "y": np.arange(180.0) % 3})
    data.loc[150:, "y"] = np.nan
    with pytest.warns(OrdtestWarning, match="different shares"):
        res = LROrderTest().fit_data(data, group="arm", outcome="y")
    assert "missing for 0% of a and 33% of b" in res.conclusion


@pytest.mark.parametrize("role", ["covariates", "strata"])
def test_rows_lost_to_another_column_are_counted_by_group(rng, role):
    rows = pd.DataFrame({"arm": ["Placebo", "Drug"] * 150, "y": rng.integers(3, size=300)})
    rows["x"] = rng.integers(4, size=300).astype(float)
    rows.loc[1:99:2, "x"], rows.loc[[0, 1], "y"] = np.nan, np.nan
    options = {role: "x", "row_order": ["Placebo", "Drug"]}
    with pytest.warns(OrdtestWarning) as caught:
        res = AdjustedOrderTest(alternative="either").fit_data(
            rows, group="arm", outcome="y", **options
        )
    assert any("lose clearly different shares" in str(each.message) for each in caught)
    assert res.conclusion.endswith("missing for 0.7% of Placebo and 33% of Drug.")
    assert res.to_dict()["missing"] == [1, 50]


DEATHS = [[24, 95, 126, 155], [63, 55, 101, 181]]
PROTOCOL = AdjustedOrderTest(alternative="either", expect="shift")


def test_63_deaths_against_24_are_a_verdict_of_harm():
    assert PROTOCOL.fit(DEATHS, best=3).verdict == "earlier"


@quiet
@pytest.mark.parametrize("alternative", ["either", "increasing", "decreasing"])
def test_expecting_a_shift_never_makes_harm_harder_to_show(rng, alternative):
    test, rescued = AdjustedOrderTest(alternative=alternative, expect="shift"), 0
    for _ in range(25):
        table = rng.multinomial(400, [[0.06, 0.24, 0.35, 0.35], [0.12, 0.18, 0.35, 0.35]])
        is_harm = AdjustedOrderTest(alternative="decreasing").fit(table).pvalue <= 0.025
        told, untold = (test.fit(table, best=best).verdict for best in (3, None))
        assert is_harm <= (told in ("earlier", "mixed"))
        rescued += told != untold
        # The same data as a gain get no second chance.
        assert test.fit(table, best=0).verdict in (untold, "later", "mixed")
    assert (rescued > 2) == (alternative != "increasing")


def test_a_harmful_arm_among_several_gets_the_second_test_too():
    table = [DEATHS[0], [26, 93, 128, 153], [60, 57, 118, 165]]
    told, untold = (PROTOCOL.fit(table, best=best).versus_control() for best in (3, None))
    assert told["verdict"].tolist() == ["not shown", "earlier"]
    assert untold["verdict"].tolist() == ["not shown"] * 2
    assert told["pvalue"].equals(untold["pvalue"])


def test_the_planned_direction_needs_the_planned_test_to_reject():
    table = [[30, 30, 30, 30, 30], [23, 23, 24, 40, 40]]
    assert fit(table).pvalue < 0.05 < fit(table, order="stochastic").pvalue
    assert (fit(table).verdict, fit(table, order="stochastic").verdict) == (
        "later",
        "not shown",
    )


@quiet
def test_each_arms_harm_is_adjusted_by_holms_rule():
    control, worse = [50, 50], [66, 34]
    own = fit([control, worse], alternative="decreasing").pvalue
    assert own < 0.025 < 3 * own
    assert fit([control, worse]).verdict == "earlier"
    assert set(fit([control, worse, control, control]).versus_control()["verdict"]) == {
        "not shown"
    }


@pytest.mark.parametrize(("alternative", "sides"), [("increasing", 1), ("either", 2)])
def test_the_dominance_bound_is_the_margin_whose_pvalue_is_alpha(alternative, sides):
    res = LROrderTest(alternative=alternative).fit(trial([[200, 500, 300]] * 2), best="Home")
    bound = res.dominance().bound
    assert res.dominance(bound).pvalue == approx(0.05, rel=1e-6)
    assert bound == approx(norm.isf(0.05 / sides) * np.sqrt(2 * 0.3 * 0.7 / 1000), rel=0.01)
