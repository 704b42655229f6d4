"""Pooling stacked imputations. R's figures are from `clm`, and mice's `pool.scalar`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from ordtest import AdjustedOrderTest, OrdtestWarning
from ordtest._adjusted.pooling import PooledJointly
from tests.adjusted.test_subgroups import STACKED

COPIES = [rows.drop(columns=".imp") for m, rows in STACKED.groupby(".imp") if m]
ROLES = {"control": "Placebo", "worst": 1}


def fit(rows=STACKED, formula="y ~ arm + base", test=None, **options):
    test = test or AdjustedOrderTest(alternative="either")
    imputation = ".imp" if ".imp" in rows else None
    return test.fit_formula(formula, rows, **{"imputation": imputation, **ROLES, **options})


@pytest.fixture(scope="module")
def res():
    return fit(subgroups="sex")


@pytest.fixture(scope="module")
def each():
    return [fit(rows, subgroups="sex") for rows in COPIES]


def rubin(estimates, variances):
    """The pooled estimate and its standard error."""
    between = (1 + 1 / len(estimates)) * np.var(estimates, axis=0, ddof=1)
    return np.mean(estimates, 0), np.sqrt(np.mean(variances, 0) + between)


def test_the_odds_ratio_is_rs(res):
    limits = 0.62520 + 0.24914 * stats.t.isf(0.025, 212) * np.array([0, -1, 1])
    assert_allclose(np.log(res.effects().loc["common_odds_ratio"]), limits, atol=1e-4)
    row = res.summary_frame().loc["common_odds_ratio"]
    assert row["pvalue"] == approx(2 * stats.t.sf(0.62520 / 0.24914, 212), rel=2e-3)


def test_the_words_give_the_number_the_shares_and_the_missing_information(res, tmp_path):
    sentence = "pool 20 imputations, with values imputed for 10% of Placebo and 14% of Drug."
    res.report(tmp_path / "page.html")
    assert sentence in res.conclusion
    assert sentence in (tmp_path / "page.html").read_text("utf-8").split("<h2>Methods")[1]
    assert "fraction of missing information is" in str(res.summary(brief=True))
    assert (res.nobs, res.to_dict()["nobs"]) == (240, 240)
    assert res.to_dict()["imputations"]["imputed"] == [12, 17]


def test_each_programs_long_form_gives_one_answer(res):
    sas = STACKED[STACKED[".imp"] > 0].rename(columns={".imp": "_Imputation_"})
    from_zero = sas.assign(_Imputation_=sas["_Imputation_"] - 1)
    stata = STACKED.rename(columns={".imp": "_mi_m"}).sort_values([".id", "_mi_m"])
    for rows, name in ((sas, "_Imputation_"), (from_zero, "_Imputation_"), (stata, "_mi_m")):
        found = fit(rows, imputation=name)
        assert (found.pvalue, found.nobs) == (approx(res.pvalue), 240)
        assert "pool 20 imputations" in found.conclusion
        assert ("imputed for" in found.conclusion) == (rows is stata)


@pytest.mark.parametrize("expect", ["anywhere", "shift"])
def test_equal_copies_give_the_answer_of_one(expect):
    test = AdjustedOrderTest(expect=expect)
    one = fit(COPIES[0], test=test, strata="sex")
    stacked = pd.concat([COPIES[0].assign(**{".imp": m}) for m in range(1, 6)])
    pooled = fit(stacked, test=test, strata="sex")
    assert (pooled.statistic, pooled.pvalue) == (approx(one.statistic), approx(one.pvalue))
    assert_allclose(pooled.cutpoints(), one.cutpoints(), rtol=0.05, atol=2e-3)
    assert_allclose(pooled.effects(), one.effects(), rtol=0.01, atol=2e-3)


def test_for_two_levels_the_test_is_rubins_on_the_difference_in_shares():
    rows = STACKED[STACKED[".imp"] > 0].assign(y=lambda d: 1 + (d.y > 2))
    differences, variances = [], []
    for _, copy in rows.groupby(".imp"):
        shares = copy.groupby("arm").y.mean()
        differences.append(shares["Drug"] - shares["Placebo"])
        variances.append(copy.y.var() * 2 / 120)
    estimate, se = rubin(differences, variances)
    increase = se**2 / np.mean(variances) - 1
    df = 4 + 15 * (1 + (1 - 2 / 19) / increase) ** 2
    res = fit(rows, "y ~ arm")
    assert res.statistic == approx((estimate / se) ** 2)
    assert res.pvalue == approx(2 * stats.t.sf(estimate / se, df))
    assert res.wilcoxon.pvalue == approx(res.pvalue)
    assert res.to_dict()["imputations"]["fraction_missing_information"] == approx(
        increase / (1 + increase)
    )


def test_few_imputations_of_one_estimate_have_rubins_degrees_of_freedom():
    pooled = PooledJointly(np.array([[0.0], [1.0], [2.0]]), np.full((3, 1, 1), 2.0))
    assert (pooled.increase, pooled.df) == (approx(2 / 3), approx(2 * (1 + 3 / 2) ** 2))


def test_superiority_cuts_and_dominance_allow_for_the_variance_between(res, each):
    found = [x.superiority() for x in each]
    estimate, se = rubin([x.estimate for x in found], [x.se**2 for x in found])
    assert res.superiority().estimate == approx(estimate, abs=1e-3)
    assert res.superiority().se == approx(se, rel=0.005)
    cuts = np.array([x.cutpoints()[["difference", "lower", "upper"]] for x in each])
    halves = (cuts[..., 2] - cuts[..., 1]) / 2
    critical = 2.35  # That of the largest of these three correlated z, roughly.
    estimates, errors = rubin(cuts[..., 0], (halves / critical) ** 2)
    pooled = res.cutpoints()
    assert_allclose(pooled["difference"], estimates)
    assert_allclose((pooled["upper"] - pooled["lower"]) / 2, critical * errors, rtol=0.015)
    assert res.dominance(0.05).statistic < np.mean([x.dominance(0.05).statistic for x in each])


def test_subgroups_and_their_interaction_are_pooled(res, each):
    logs = np.log([x.subgroups()[["odds_ratio", "lower", "upper"]] for x in each])
    variances = ((logs[..., 2] - logs[..., 1]) / 2 / stats.norm.isf(0.025)) ** 2
    assert_allclose(np.log(res.subgroups()["odds_ratio"]), logs[..., 0].mean(0))
    estimate, se = rubin(logs[:, 0, 0] - logs[:, 1, 0], variances.sum(1))
    assert res.summary_frame().loc["interaction[sex]", "statistic"] == approx(
        (estimate / se) ** 2
    )


@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
@pytest.mark.parametrize("control", ["Placebo", None])
def test_each_arm_is_pooled(control):
    rows = STACKED.assign(
        arm=STACKED.arm.mask((STACKED.arm == "Drug") & (STACKED.sex == "F"), "High")
    )
    found = fit(rows, control=control, row_order=["Placebo", "Drug", "High"]).versus_control()
    alone = fit(rows, row_order=["Placebo", "High"])
    assert found.loc["High", "pvalue"] == approx(alone.pvalue)
    assert found.loc["High", "lower"] == approx(alone.effects(0.025).loc["win_odds", "lower"])


def test_too_few_imputations_and_sparse_copies_are_warned_of():
    with pytest.warns(OrdtestWarning, match="3 imputations are too few"):
        fit(STACKED[STACKED[".imp"] <= 3])
    with pytest.warns(OrdtestWarning) as caught:
        fit(
            STACKED.assign(ward=STACKED.arm + (STACKED[".id"] // 50).astype(str)),
            cluster="ward",
        )
    assert any("would need resampling" in str(each.message) for each in caught)


def test_stacked_copies_without_the_argument_get_its_advice():
    with pytest.warns(OrdtestWarning) as caught:
        fit(imputation=None)
    assert any("imputation='.imp'" in str(each.message).replace('"', "'") for each in caught)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (STACKED[:-1], "differ in size: 20 has 239 subjects"),
        (STACKED[STACKED[".imp"] <= 1], "single imputation"),
        (STACKED[STACKED[".imp"] == 1], "single imputation"),
        (STACKED.assign(y=STACKED.y.mask(STACKED.index == 700)), "Impute every column"),
    ],
)
def test_copies_that_cannot_be_pooled_are_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        fit(rows)


def test_resampling_cannot_be_pooled():
    with pytest.raises(ValueError, match="monte-carlo"):
        fit(test=AdjustedOrderTest(method="monte-carlo"))


def test_a_numbered_copy_with_a_gap_elsewhere_is_not_taken_for_the_original(res):
    rows = STACKED[STACKED[".imp"] > 0]
    found = fit(rows.assign(early=rows.early.mask(rows.index == 700)))
    assert (found.to_dict()["imputations"]["number"], found.pvalue) == (20, approx(res.pvalue))
