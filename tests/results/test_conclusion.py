"""The conclusion on chosen trials. `test_words.py` tries it on random ones."""

import re
from statistics import median

import numpy as np
import pandas as pd
import pytest

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning, datasets
from ordtest._results import gaps
from tests.oracles import fit

pytestmark = pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
ARMS, LEVELS = ["Control", "Treated"], ["Death", "Ill", "Cured"]


def labelled(counts):
    return pd.DataFrame(counts, ARMS, LEVELS)


DEATHS = labelled([[5, 65, 30], [10, 42, 48]])


def test_unproven_deaths_are_in_the_first_sentence_and_come_before_the_cures():
    res = LROrderTest().fit(DEATHS, best="Cured")
    assert res.conclusion == (
        "Treated does better than Control on part of the scale (one-sided p = 0.011), but may "
        "do worse on another. More subjects are at Death (10% of Treated against 5%), though "
        "this may be chance. The largest gap is at Cured: 48% of Treated against 30%, a "
        "difference of 18 percentage points (95% simultaneous interval 3 to 32)."
    )
    assert res.summary().tables[0].rows[0] == ["Conclusion", res.to_dict()["conclusion"]]
    assert res.to_dict()["conclusion"] == res.conclusion


@pytest.mark.parametrize("alternative", ["increasing", "decreasing", "either", "two-sided"])
def test_the_deaths_are_named_whichever_end_comes_first(alternative):
    conclusion = fit(DEATHS.iloc[:, ::-1], alternative=alternative).conclusion
    assert "More subjects are at Death (10% of Treated against 5%)" in conclusion


def test_mixed_effects_put_the_harm_first():
    table = labelled([[20, 330, 150], [50, 220, 230]])
    for each in (table, table.iloc[:, ::-1]):
        res = AdjustedOrderTest(alternative="either").fit(each, best="Cured")
        first, harm, gain = res.conclusion.split(". ")
        assert first.startswith(
            "Treated has mixed effects against Control: it does worse on one"
        )
        assert "at Death: 10% of Treated against 4%, a difference of 6 percentage" in harm
        assert "at Cured: 46% of Treated against 30%, a difference of 16 percentage" in gain


def test_a_weaker_orders_small_pvalue_does_not_open_a_harmful_trial():
    table = pd.DataFrame([[50, 100, 150, 200], [100, 50, 150, 200]], ARMS, list("ZYXW"))
    first, *_, last = fit(table, order="stochastic").conclusion.split(". ")
    assert first.startswith("Treated lies nearer Z than Control")
    assert "(one-sided p = 0.0012) shows a difference, but no move towards W" in last


def test_a_tiny_gap_gets_no_sentence():
    conclusion = fit(labelled([[230, 470, 300], [233, 367, 400]])).conclusion
    assert "on at least part of the scale" in conclusion
    assert "Death" not in conclusion


def test_a_rare_harm_gets_one_though_it_is_under_two_points():
    conclusion = fit(labelled([[10, 690, 300], [20, 580, 400]])).conclusion
    assert "at Death (2% of Treated against 1%)" in conclusion


@pytest.mark.parametrize(
    ("counts", "margin", "claim"),
    [
        ([[30, 50, 20], [10, 40, 50]], 0, "also lies nearer Cured across the whole scale"),
        (
            [[20, 50, 30], [20, 40, 40]],
            0.1,
            "is shown to be non-inferior to Control at a margin of 10",
        ),
        (
            [[20, 50, 30], [20, 40, 40]],
            0.05,
            "not shown to be non-inferior to Control at a margin of 5",
        ),
    ],
)
def test_the_whole_scale_and_margins(counts, margin, claim):
    assert claim in fit(labelled(counts)).to_dict(margin=margin)["conclusion"]


def test_dominance_is_mentioned_only_if_it_is_shown_at_alpha():
    res = fit(labelled([[30, 50, 20], [21, 39, 40]]))
    assert res.verdict == "later"
    assert 0.05 < res.dominance().pvalue < 0.1
    assert "across" not in res.conclusion
    assert "also lies nearer Cured across the whole scale" in res.to_dict(0.1)["conclusion"]


def test_the_stroke_trial_reads_as_its_paper_does():
    # MR CLEAN (Berkhemer et al., 2015) gives an unadjusted odds ratio of 1.66 (1.21 to 2.28).
    counts = [[6, 21, 49, 43, 52, 13, 49], [1, 15, 35, 44, 81, 32, 59]]
    table = pd.DataFrame(counts, ["Thrombectomy", "Control"])
    assert LROrderTest(alternative="either").fit(
        table, control="Control", worst=6
    ).conclusion == (
        "Thrombectomy does better than Control on at least part of the scale (two-sided "
        "p = 0.00081). The odds of a better outcome are 1.66 times as high for Thrombectomy "
        "(95% interval 1.21 to 2.28). The largest gap is at level 3 or better: 51% of "
        "Thrombectomy against 36%."
    )


def test_an_effect_at_one_end_is_given_by_its_cut():
    table = pd.DataFrame([[60, 90, 150, 150, 150], [20, 130, 150, 150, 150]], ARMS)
    conclusion = fit(table).conclusion
    assert "odds" not in conclusion
    assert "97% of Treated against 90%, a difference of 7 percentage points" in conclusion


def test_a_benefit_does_not_lead_if_the_test_of_any_difference_fails():
    table = pd.DataFrame([[30, 25, 20, 15, 10, 8], [18, 20, 19, 20, 16, 15]], ARMS)
    res = LROrderTest(alternative="two-sided").fit(table, worst=0)
    assert (res.pvalue > 0.05, res.verdict) == (True, "later")
    assert res.conclusion.startswith("The planned test does not show a difference (p = ")
    assert 'alternative="either"' in str(res.summary(brief=True))
    harm = LROrderTest(alternative="two-sided").fit(table, worst=5)
    assert harm.conclusion.startswith("Treated does worse than Control")


def test_a_numeric_group_is_named_with_its_column():
    table = pd.DataFrame([[30, 10], [10, 30]], pd.Index([0.0, 50.0], name="dose"), [1.0, 2.0])
    assert fit(table).conclusion.startswith("dose 50 lies nearer level 2 than dose 0 (")


def test_nothing_is_shown_while_equality_stands():
    res = fit([[20, 0], [17, 3]], method="exact")
    assert res.dominance().pvalue < 0.05 < res.pvalue
    assert res.conclusion.startswith("Group 1 is not shown")


def test_an_exact_pvalue_of_one_in_twenty_is_significant():
    res = fit([[3, 0], [0, 3]], method="exact")
    assert res.verdict == "later"
    assert res.step_down()["reject"].all()


def test_a_large_pvalue_is_not_read_as_no_difference():
    conclusion = fit(labelled([[30, 40, 30], [30, 40, 30]])).conclusion
    assert "does not rule out a difference" in conclusion
    assert "1.00 times as high for Treated (95% interval 0.60 to 1.67)" in conclusion


@pytest.mark.parametrize("order", ["likelihood-ratio", "stochastic"])
def test_a_harmful_dose_is_in_the_first_sentence(order):
    counts = [[30, 40, 30], [10, 30, 60], [55, 25, 20]]
    table = pd.DataFrame(counts, ["Placebo", "Low", "High"], LEVELS)
    conclusion = LROrderTest(order=order).fit(table, best="Cured").conclusion
    assert conclusion.startswith("Against Placebo: High does worse on at least part of the")
    assert ", and Low does better on at least part of it" in conclusion.split(". ")[0]
    assert conclusion.index("55% of High") < conclusion.index("as high for Low")
    assert conclusion.index("as high for Low") < conclusion.index("trend")


def test_doses_claim_only_what_is_shown_against_control():
    res = fit(np.array([[40, 40, 20]] * 3 + [[20, 40, 40]]))
    assert res.conclusion.startswith("Against group 0: group 3 lies nearer level 2")
    assert "group 1 and group 2 are not shown to lie nearer level 2." in res.conclusion
    claim = res.to_dict()["hypotheses"]["alternative"]
    assert "no group favours earlier levels at any step, and at least one favours" in claim
    assert "one-sided" in claim
    assert "assumed, not shown" in claim


def test_the_shipped_data_sets_get_about_sixty_words():
    lengths = []
    for name in datasets.__all__:
        table, test = getattr(datasets, name)(), LROrderTest()
        res = test.fit_strata(table) if table.index.nlevels > 1 else test.fit(table)
        lengths.append(len(res.conclusion.split()))
    assert median(lengths) <= 65


def test_a_label_keeps_its_letter_case():
    table = pd.DataFrame([[30, 10], [10, 30]], ["saline", "mRNA"], ["no", "yes"])
    assert fit(table).conclusion.startswith("mRNA lies nearer yes than saline (")


def test_a_level_that_nobody_reached_is_not_claimed():
    table = pd.DataFrame(
        [[0, 40, 40, 20], [0, 10, 40, 50]], ARMS, ["Death", "Bad", "Ill", "Well"]
    )
    res = fit(table)
    assert "across the scale, but for Death, where nobody is" in res.conclusion
    with pytest.warns(OrdtestWarning, match="Nobody is at 'Death'"):
        res.dominance()


def test_the_summary_names_the_users_variables():
    rows = fit(datasets.load_ulcer()).summary().tables[0].rows
    assert rows[-1] == ["Variables", "groups: treatment; outcome: ulcer"]


def test_strata_are_not_pooled_into_simpsons_paradox():
    tables = [labelled([[2, 8, 90], [0, 0, 10]]), labelled([[9, 1, 0], [60, 30, 10]])]
    assert fit(sum(tables)).cutpoints()["difference"].max() < 0
    for test in (LROrderTest(), AdjustedOrderTest()):
        res = test.fit_strata(tables)
        assert res.cutpoints()["difference"].min() > 0
        assert "nearer Death" not in res.conclusion


def test_effects_cannot_be_misread_in_the_decreasing_direction():
    res = fit(labelled([[20, 50, 30], [35, 45, 20]]), alternative="decreasing")
    tables = {table.title.split(",")[0]: table for table in res.summary().tables}
    assert (
        "Treated is nearer Death, as tested" in tables["Probability of superiority"].rows[0][0]
    )
    rows = tables["Effects of Treated against Control"].rows
    assert [row[-1] for row in rows] == ["Death, as tested"] * 3


@pytest.mark.parametrize(("before", "after"), [(10, 14), (35, 40)])
def test_a_modest_gap_gets_a_sentence_though_it_is_within_chance(before, after):
    conclusion = fit(labelled([[before, 70 - before, 30], [after, 45 - after, 55]])).conclusion
    assert f"Death ({after}% of Treated against {before}%), though this may be" in conclusion


def test_noise_at_the_other_end_does_not_soften_a_harm():
    conclusion = fit(labelled([[7, 56, 37], [24, 36, 40]]), alternative="either").conclusion
    assert not {"Cured", "not", "may"} & set(conclusion.split())


@pytest.mark.parametrize("best", ["Cured", None])
def test_deaths_are_named_beside_a_larger_harm_elsewhere(best):
    levels = ["Death", "Ill", "Better", "Cured"]
    table = pd.DataFrame([[20, 480, 100, 400], [50, 250, 420, 280]], ARMS, levels)
    conclusion = LROrderTest().fit(table, best=best).conclusion
    assert re.search(r"at Death(:| \() ?5% of Treated against 2%", conclusion)
    assert re.search(
        r"Better( or worse)?: 72% of Treated against 60%|to Death: 72%", conclusion
    )


@pytest.mark.parametrize("best", ["Cured", None])
def test_each_arms_harm_is_named(best):
    def conclusion(counts):
        table = pd.DataFrame(counts, ["Control", "Low", "High"], LEVELS)
        return LROrderTest().fit(table, best=best).conclusion

    mixed = conclusion([[20, 330, 150], [20, 430, 50], [60, 210, 230]])
    assert "at Death: 12% of High against 4%" in mixed
    assert "90% of Low against 70%" in mixed
    first = conclusion([[5, 65, 30], [5, 60, 35], [12, 33, 55]]).split(". ")[0]
    harm = "do worse" if best else "lie nearer Death"
    assert f"but High may {harm} on another part" in first


def test_expecting_a_shift_both_ways_does_not_hide_deaths():
    counts = [[25, 50, 85, 85, 85, 85, 85], [52, 23, 85, 85, 85, 85, 85]]
    table, test = pd.DataFrame(counts, ARMS), AdjustedOrderTest(alternative="either")
    own = test.fit(table).pvalue / 2
    with pytest.warns(OrdtestWarning, match="expects a shift, and so misses"):
        res = test.set_params(expect="shift").fit(table)
    assert res.verdict == "not shown"
    harm = test.fit(table, best=6)
    assert (harm.verdict, harm.pvalue) == ("earlier", res.pvalue)
    for each in (res, harm):
        assert f"part of the scale (one-sided p = {own:.2g})" in each.conclusion.split(". ")[0]
    # The same gap as a gain is no excuse for a failed plan.
    gain = test.fit(table, best=0)
    assert "are not shown to differ" in gain.conclusion
    assert not any("misses" in note for note in gain.notes)


def test_mixed_effects_read_well_if_the_estimates_show_one_gap(monkeypatch):
    # Under a design, the estimates need not point both ways where the tests do.
    monkeypatch.setattr(
        "ordtest._results.effect_sentences.gaps_of", lambda pair: gaps.gaps_of(pair)[1:]
    )
    res = LROrderTest().fit(labelled([[20, 330, 150], [50, 220, 230]]))
    assert res.conclusion.startswith("Treated has mixed effects against Control")
    assert "at Cured: 46% of Treated against 30%" in res.conclusion
