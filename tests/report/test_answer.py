"""The first screen of a summary."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ordtest import AdjustedOrderTest, LROrderTest, datasets
from tests.oracles import ULCER, exact_pvalue, fit

pytestmark = pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
STROKE = pd.DataFrame(
    [[1, 15, 35, 44, 81, 32, 59], [6, 21, 49, 43, 52, 13, 49]], ["Control", "Thrombectomy"]
)


def answer(res, **options):
    return " ".join(str(res.summary(brief=True, **options)).split())


def stroke_rows(rng, n=600):
    rows = pd.DataFrame(
        {"arm": np.tile(["Control", "Drug"], n // 2), "age": rng.normal(size=n)}
    )
    latent = rows.age - 0.5 * (rows.arm == "Drug") + rng.logistic(size=n)
    rows["mrs"] = np.digitize(latent, [-3, -2, -1, 0, 1, 2]).astype(float)
    rows.loc[:9, "mrs"] = np.nan
    return rows.assign(site=rng.integers(8, size=n))


def test_seven_levels_fit_one_screen_and_open_the_full_summary(rng):
    roles = {"control": "Control", "worst": 6}
    test = AdjustedOrderTest(alternative="either", expect="shift")
    for res in (
        LROrderTest(alternative="either").fit(STROKE, **roles),
        test.fit_formula("mrs ~ arm + age", stroke_rows(rng), strata="site", **roles),
    ):
        brief, full = str(res.summary(brief=True)), str(res.summary())
        assert len(brief.splitlines()) <= 40
        assert max(map(len, brief.splitlines())) <= 80
        assert answer(res).startswith(res.conclusion)
        assert full.startswith(f"{brief}\n\nDetails")
        assert not re.search(r"1st|2nd|\beven\b|leans|(level|vs|->) \d\.0|^\d\.0 ", full, re.M)
        assert "6 (worst)" in brief and "6.0 (worst)" not in brief


def test_the_answer_has_the_counts_effects_and_cuts():
    text = answer(LROrderTest(alternative="either").fit(STROKE, worst=6))
    for part in (
        "Report p = 0.00081 (two-sided, asymptotic)",
        "Control (n = 267) Thrombectomy (n = 233) 6 (worst) 59 (22.1%) 49 (21.0%)",
        "Effect (above 1 favours Thrombectomy) estimate 95% interval",
        "Common odds ratio 1.66 1.21 to 2.28",
        "3 35.6% 51.1% 15.5 4.1 to 26.4",
    ):
        assert part in text
    assert "above 1 favours Control" in answer(LROrderTest().fit(STROKE, best=0))


def test_the_details_keep_every_figure_that_the_answer_lacks():
    summary = fit(datasets.load_ulcer()).summary()
    printed = [float(x) for x in re.findall(r"-?\d+\.\d+", str(summary))]
    for table in summary.tables:
        for cell in (
            cell for row in table.rows for cell in row if re.fullmatch(r"-?\d+\.\d+", cell)
        ):
            value = float(cell)
            assert any(abs(x - value) < 0.0051 or abs(x - 100 * value) < 0.051 for x in printed)
    assert str(summary).count("1.18 to 7.31") == 2  # The conclusion, and the table of effects.


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        (
            [[8, 3, 1], [2, 4, 6]],
            r"Report p = [\d.]+ \(one-sided, asymptotic\).* exact test \(p = (\S+)\) agrees",
        ),
        (
            [[20, 0], [17, 3]],
            r"Report p = (\S+) \(one-sided, exact\).* not report the asymptotic",
        ),
    ],
)
def test_sparse_data_say_which_pvalue_to_report(table, advice):
    found = re.search(advice, answer(fit(table)))
    assert float(found[1]) == approx(exact_pvalue(np.array(table)), abs=5e-5)


def test_with_a_margin_its_pvalue_is_the_one_to_report():
    res = LROrderTest().fit([[20, 50, 30], [20, 40, 40]], worst=0)
    text = answer(res, margin=0.1)
    assert re.findall(r"Report p = (\S+)", text) == [f"{res.dominance(0.1).pvalue:.4f}"]
    assert f"it is at most {100 * res.dominance(0.1).bound:.1f} percentage" in text


def test_harm_under_a_one_sided_plan_has_its_own_pvalue():
    table = pd.DataFrame([[20, 50, 30], [40, 40, 20]], ["Usual", "Drug"])
    own = fit(table, alternative="decreasing").pvalue
    text = answer(LROrderTest().fit(table, worst=0))
    assert f"Drug does worse somewhere rests on a test of its own. Report p = {own:.4f}" in text


def test_an_arms_verdict_stands_beside_the_pvalue_that_it_rests_on():
    table = pd.DataFrame([[30, 40, 30], [28, 40, 32], [52, 28, 20]], ["Usual", "Low", "High"])
    harm = 2 * fit(table.iloc[[0, 2]], alternative="decreasing").pvalue
    res = LROrderTest().fit(table, worst=0)
    assert f"High worse {harm:.4f} one-sided" in answer(res)
    assert f"by one-sided p = {harm:.2g}" in res.summary().as_csv()


def test_a_notebook_folds_the_details():
    res = fit(ULCER)
    shown, folded = res._repr_html_().split("<details>")
    assert shown.strip() == res.summary(brief=True).as_html()
    assert "Chi-bar-squared weights" in folded


def test_a_program_that_edits_the_tables_prints_just_those():
    summary = fit(ULCER).summary()
    summary.tables = summary.tables[1:2]
    assert str(summary) == summary.tables[0].as_text()
    assert summary.as_html() == summary._repr_html_() == summary.tables[0].as_html()


@pytest.mark.parametrize("estimator", [LROrderTest, AdjustedOrderTest])
def test_the_odds_ratios_test_agrees_with_its_interval(rng, estimator):
    for sizes in ([40, 40], [30, 200]):
        res = estimator(n_resamples=99).fit(
            rng.multinomial(sizes, [[0.4, 0.3, 0.3], [0.2, 0.4, 0.4]])
        )
        row = res.summary_frame().loc["common_odds_ratio"]
        assert np.sign(row["statistic"]) == np.sign(np.log(row["estimate"]))
        limits = res.effects(row["pvalue"]).loc["common_odds_ratio", ["lower", "upper"]]
        assert np.abs(np.log(limits.to_numpy())).min() == approx(0, abs=1e-8)


def test_a_terminals_escape_character_is_shown_as_text_everywhere(tmp_path):
    table = pd.DataFrame(
        [[30, 10], [10, 30]], ["a\x1b[2J", "b\x9b"], ["no\x1b]0;", "yes\u202e"]
    )
    res = fit(table.rename_axis("arm\x1b"))
    res.report(tmp_path / "page.html")
    summary, page = res.summary(), (tmp_path / "page.html").read_text("utf-8")
    for text in (res.conclusion, str(summary), summary.as_csv(), summary.as_html(), page):
        assert "a\\x1b[2J" in text
        assert not set("\x1b\x9b\u202e") & set(text)


def test_an_asymptotic_pvalue_far_below_the_exact_one_is_not_the_one_to_report():
    res = LROrderTest(alternative="either").fit([[3, 2, 0, 0], [0, 0, 3, 2]])
    assert res.pvalue < 0.001
    # Of the 252 ways to choose five subjects from ten, this and its mirror are most extreme.
    assert re.findall(r"Report (?:its )?p = ([\d.]+\d)", answer(res)) == [f"{2 / 252:.4f}"]
    assert res.conclusion.endswith("the exact test gives p = 0.0079.")


def test_whole_numbers_stay_whole_in_the_notes_too(rng):
    rows = stroke_rows(rng).assign(dose=np.tile([0, 10], 300))
    rows.loc[20, "dose"] = np.nan
    assert "(5 in 0, 5 in 10)" in answer(LROrderTest().fit_formula("mrs ~ dose", rows))
