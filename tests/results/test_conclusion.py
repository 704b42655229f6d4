"""The conclusion, and the words of the hypotheses."""

import re

import numpy as np
import pandas as pd
import pytest

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning, datasets
from tests.oracles import fit, random_table

pytestmark = pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
ARMS, LEVELS = ["Control", "Treated"], ["Death", "Ill", "Cured"]


def labelled(counts):
    return pd.DataFrame(counts, ARMS, LEVELS)


DEATHS = labelled([[5, 65, 30], [10, 42, 48]])


def test_a_reader_of_the_conclusion_alone_learns_of_the_deaths():
    res = fit(DEATHS)
    assert "Control and Treated differ (one-sided p = 0.011" in res.conclusion
    assert (
        "at Cured, with 48% of Treated against 30% of Control (+18.0 points" in res.conclusion
    )
    assert (
        "other way, away from Cured, at Death (10% of Treated against 5% of Control)"
        in res.conclusion
    )
    assert "neither shown to be ahead" in res.conclusion
    assert res.summary().tables[0].rows[0] == ["Conclusion", res.to_dict()["conclusion"]]
    assert res.to_dict()["conclusion"] == res.conclusion


@pytest.mark.parametrize("alternative", ["decreasing", "either", "two-sided"])
def test_the_deaths_are_named_whichever_end_comes_first(alternative):
    conclusion = fit(DEATHS.iloc[:, ::-1], alternative=alternative).conclusion
    assert "away from Cured, at Death (10% of Treated against 5% of Control)" in conclusion


@pytest.mark.parametrize(
    ("counts", "margin", "verdict"),
    [
        ([[30, 50, 20], [10, 40, 50]], 0, "is shown to be ahead of Control at every cut"),
        ([[10, 80, 10], [30, 20, 50]], 0, "is shown to be behind Control at Death."),
        ([[20, 50, 30], [20, 40, 40]], 0.1, "is shown to be nowhere behind by more than 10"),
        ([[100, 500, 400], [140, 400, 460]], 0.1, "at Death; it is shown to be nowhere behind"),
    ],
)
def test_verdicts(counts, margin, verdict):
    assert verdict in fit(labelled(counts)).to_dict(margin=margin)["conclusion"]


def test_being_ahead_quotes_the_pvalue_without_the_margin():
    conclusion = fit([[20, 40, 40], [10, 35, 55]]).to_dict(margin=0.1)["conclusion"]
    assert conclusion.endswith("at every cut of the scale (p = 0.024).")


@pytest.mark.parametrize("alternative", ["either", "two-sided"])
def test_a_harmful_treatment_does_not_pass_a_margin_in_its_own_direction(alternative):
    res = fit(labelled([[50, 300, 650], [60, 320, 620]]), alternative=alternative)
    with pytest.warns(OrdtestWarning, match="towards Death, which may be the bad end"):
        conclusion = res.to_dict(margin=0.03)["conclusion"]
    assert "nowhere behind" not in conclusion
    assert "margin is not judged" in conclusion


def test_nobody_is_shown_to_be_ahead_while_equality_stands():
    res = fit([[20, 0], [17, 3]], method="exact")
    assert res.dominance().pvalue < 0.05 < res.pvalue
    assert "is shown" not in res.conclusion


def test_an_exact_pvalue_of_one_in_twenty_is_significant():
    res = fit([[3, 0], [0, 3]], method="exact")
    assert res.conclusion.startswith("The test shows")
    assert res.step_down()["reject"].all()


def test_a_middle_dose_that_alone_differs_is_named():
    counts = [[50, 30, 20], [10, 30, 60], [50, 30, 20]]
    conclusion = fit(pd.DataFrame(counts, ["Placebo", "Low", "High"], LEVELS)).conclusion
    assert "widest gap" not in conclusion
    assert "10% of Low against 50% of Placebo" in conclusion


def test_the_summary_names_the_users_variables():
    rows = fit(datasets.load_ulcer()).summary().tables[0].rows
    assert rows[-1] == ["Variables", "groups: treatment; outcome: ulcer"]


def test_a_large_pvalue_is_not_read_as_no_difference():
    conclusion = fit(labelled([[30, 40, 30], [30, 40, 30]])).conclusion
    assert "does not show" in conclusion
    assert "does not rule out a difference" in conclusion


def test_doses_claim_only_what_step_down_shows():
    res = fit(np.array([[40, 40, 20]] * 3 + [[20, 40, 40]]))
    assert "shows group 3 to differ from group 0" in res.conclusion
    claim = res.to_dict()["hypotheses"]["alternative"]
    assert "no group favours earlier levels at any step, and at least one favours" in claim
    assert "one-sided" in claim
    assert "assumed, not shown" in claim
    assert "15.0% of Medium against 15.2% of Placebo" in fit(datasets.load_trauma()).conclusion


def test_strata_are_not_pooled_into_simpsons_paradox():
    tables = [labelled([[2, 8, 90], [0, 0, 10]]), labelled([[9, 1, 0], [60, 30, 10]])]
    assert fit(sum(tables)).cutpoints()["difference"].max() < 0
    for test in (LROrderTest(), AdjustedOrderTest()):
        res = test.fit_strata(tables)
        assert res.cutpoints()["difference"].min() > 0
        assert "other way" not in res.conclusion


@pytest.mark.parametrize("alternative", ["increasing", "decreasing", "either", "two-sided"])
def test_at_most_four_sentences_that_take_no_side(rng, alternative):
    params = {"alternative": alternative, "n_resamples": 19, "method": "monte-carlo", "rng": 0}
    for kind in ("small", "sparse", "huge", "mixed"):
        table = random_table(rng, rng.integers(2, 4), rng.integers(2, 8), kind)
        strata = [table, table[::-1] + 1]
        for res in (
            fit(table, **params),
            LROrderTest(**params).fit_strata(strata),
            AdjustedOrderTest(**params).fit_strata(strata),
        ):
            assert 3 <= len(re.findall(r"\.( |$)", res.conclusion)) <= 4
            assert not re.search("better|worse|no difference|nan|inf", res.conclusion)


def test_every_cut_that_points_the_other_way_is_named():
    table = pd.DataFrame(
        [[5, 9, 1, 9, 1, 9, 1, 9], [6, 4, 7, 1, 9, 1, 9, 7]], ARMS, list("ZYXWVUTS")
    )
    res = fit(table)
    assert (res.cutpoints()["difference"] < 0).tolist() == [1, 0, 1, 0, 1, 0, 1]
    assert "at Z, at X or earlier, at U or later and at S (" in res.conclusion


def test_effects_cannot_be_misread_in_the_decreasing_direction():
    res = fit(labelled([[20, 50, 30], [35, 45, 20]]), alternative="decreasing")
    tables = {table.title.split(",")[0]: table for table in res.summary().tables}
    assert (
        "Treated leans towards Death, as tested"
        in tables["Probability of superiority"].rows[0][0]
    )
    rows = tables["Effects of Treated against Control"].rows
    assert [row[-1] for row in rows] == ["Death, as tested"] * 3


def test_a_level_that_nobody_reached_is_not_claimed():
    res = fit(labelled([[0, 60, 40], [0, 30, 70]]))
    assert "every cut tested, which leaves out Death, where nobody is" in res.conclusion
    with pytest.warns(OrdtestWarning, match="Nobody is at 'Death'"):
        res.dominance()
