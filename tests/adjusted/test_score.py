"""The adjusted test: reference figures, a plain implementation and classical tests."""

import math
import pickle
from decimal import Decimal
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import linalg, optimize, stats
from sklearn.base import clone
from statsmodels.stats.contingency_tables import SquareTable, StratifiedTable

from ordtest import AdjustedOrderTest, LROrderTest, OrdtestWarning, datasets
from tests.adjusted.trials import COLUMNS, trial
from tests.oracles import TRAUMA, ULCER, WIDER, fit

PLAIN = AdjustedOrderTest(method="asymptotic")
ANY = AdjustedOrderTest(method="asymptotic", alternative="two-sided")


def as_printed(figure):
    """Whatever rounds to the figure at its last digit."""
    return approx(figure, abs=0.5 * 10.0 ** Decimal(str(figure)).as_tuple().exponent)


@pytest.mark.parametrize("name", WIDER["adjusted"])
def test_reference_figures(name):
    case = WIDER["adjusted"][name]
    res = AdjustedOrderTest().fit_strata(case["strata"])
    assert (res.statistic, res.method) == (approx(case["statistic"], rel=1e-8), "asymptotic")
    assert res.pvalue == as_printed(case["pvalue"])
    assert ANY.fit_strata(case["strata"]).statistic == approx(case["mantelhaen.test"], rel=1e-8)
    if "coin_z" in case:
        assert res.wilcoxon.z == approx(-case["coin_z"], rel=1e-6)
        assert res.wilcoxon.pvalue == approx(stats.norm.sf(case["coin_z"]), rel=1e-5)
    if "hce" in case:
        found = res.superiority()
        assert found.estimate == approx(case["hce"]["superiority"], abs=1e-5)
        assert found.se == approx(case["hce"]["se"], rel=0.02)


def pairs_of(counts):
    cells = np.repeat(np.argwhere(np.ones_like(counts)), np.ravel(counts), axis=0)
    return np.eye(len(counts))[cells]


def test_pairs_give_stuart_and_maxwells_test():
    case = WIDER["pairs"]
    expected = SquareTable(np.array(case["counts"]), shift_zeros=False).homogeneity()
    res = PLAIN.fit_strata(pairs_of(case["counts"]))
    assert ANY.fit_strata(pairs_of(case["counts"])).pvalue == approx(expected.pvalue)
    assert res.statistic == approx(case["statistic"])
    assert res.pvalue == as_printed(case["pvalue"])


@pytest.mark.parametrize("table", [ULCER, np.transpose(ULCER)])
def test_two_groups_or_levels_in_one_table_give_the_papers_x2(table):
    res, paper = PLAIN.fit_strata([table]), fit(table, divergence="pearson")
    assert res.statistic == approx(paper.statistic * 63 / 64)
    assert_allclose(res.weights, paper.weights)


def test_a_larger_table_gives_the_papers_x2_in_the_limit_only():
    """The score projects by least squares, and the paper's fit by likelihood."""
    effect = np.array([[11, -7, -6], [2, 4, -6], [-13, 3, 12]])
    ratios = []
    for table in (20 + effect, 200_000 + 100 * effect):
        res, paper = PLAIN.fit_strata([table]), fit(table, divergence="pearson")
        ratios.append(res.statistic / paper.statistic * res.nobs / (res.nobs - 1))
        assert_allclose(res.weights, paper.weights, atol=0.015)
    assert abs(ratios[0] - 1) > 5e-4 > 5 * abs(ratios[1] - 1)


def test_two_levels_give_mantel_and_haenszels_test(rng):
    tables = rng.poisson(9, (6, 2, 2)) + 1
    expected = StratifiedTable(list(tables)).test_null_odds()
    res = AdjustedOrderTest(alternative="either", method="asymptotic").fit_strata(tables)
    assert (res.statistic, res.pvalue) == approx((expected.statistic, expected.pvalue))


def by_the_book(data, strata=None, covariates=(), cluster=None, sample_weight=None):
    """The method's steps, with a dummy for every stratum."""
    w = data[sample_weight].to_numpy() if sample_weight else np.ones(len(data))
    layers = pd.get_dummies(data[strata] if strata else np.zeros(len(data))).to_numpy(float)
    extra = pd.get_dummies(data[list(covariates)]).to_numpy(float) if covariates else layers

    def residuals(column, design):
        codes = data[column].to_numpy()
        above = (codes[:, None] > np.unique(codes)[:-1]).astype(float)
        root = np.sqrt(w)[:, None]
        return above - design @ np.linalg.lstsq(root * design, root * above, rcond=None)[0]

    a, y = residuals("arm", layers), residuals("y", np.hstack([layers, extra]))
    r = residuals("arm", np.hstack([layers, extra]))
    if cluster or sample_weight:
        a = r

    def covariance(y):
        if not (cluster or sample_weight):
            return sum(
                np.kron(a[s].T @ a[s], y[s].T @ y[s]) / (s.sum() - 1) for s in layers.T > 0
            )
        terms = [weight * np.kron(*pair) for weight, *pair in zip(w, a, y, strict=True)]
        units = data[cluster].to_numpy() if cluster else np.arange(len(data))
        parts = pd.DataFrame(terms).groupby(units).sum().to_numpy()
        return parts.T @ parts

    # The share of the groups' spread that the covariates explain by chance.
    root_w = np.sqrt(w)[:, None]
    centred = root_w * (
        extra - layers @ np.linalg.lstsq(root_w * layers, root_w * extra, rcond=None)[0]
    )
    basis = linalg.orth(centred, 1e-9) / root_w if covariates else np.zeros((len(w), 1))
    whole = np.sum(w @ a**2)
    factor = (1 - np.trace(covariance(basis)) / whole) * whole / np.sum(w @ r**2)
    root = np.linalg.cholesky(covariance(y))
    z = np.linalg.solve(root, ((w[:, None] * a).T @ y).ravel()) * np.sqrt(factor)
    return z @ z - optimize.nnls(root.T, z)[1] ** 2, z @ z


@pytest.mark.parametrize("groups", [2, 3])
@pytest.mark.parametrize("used", list(product([False, True], repeat=4)), ids=str)
def test_every_mix_of_designs_equals_a_plain_implementation(rng, groups, used):
    every = {
        "strata": "site",
        "covariates": ["age", "sex"],
        "cluster": "patient",
        "sample_weight": "w",
    }
    design = {
        key: name for (key, name), is_used in zip(every.items(), used, strict=True) if is_used
    }
    data = trial(rng, groups, visits=2 if "cluster" in design else 1)
    found = [test.fit_data(data, **COLUMNS, **design).statistic for test in (PLAIN, ANY)]
    assert found == approx(by_the_book(data, **design))


@pytest.mark.parametrize(
    "design", [{"covariates": "sex"}, {"sample_weight": "w"}, {"cluster": "patient"}]
)
def test_a_count_is_so_many_rows(rng, design):
    cells = trial(rng, visits=2 if "cluster" in design else 1)
    cells["n"] = rng.integers(1, 4, len(cells))
    rows = cells.loc[cells.index.repeat(cells["n"])].drop(columns="n")
    short = PLAIN.fit_data(cells, **COLUMNS, strata="site", count="n", **design)
    long = PLAIN.fit_data(rows, **COLUMNS, strata="site", **design)
    assert (short.statistic, short.nobs) == approx((long.statistic, long.nobs))
    assert_allclose(short.cutpoints(), long.cutpoints())
    assert_allclose(short.effects(), long.effects())


def test_the_scores_give_the_statistic_and_no_others_give_more(rng):
    table = np.array([[11, 8, 8, 5], [6, 4, 10, 12]])
    groups, levels = (
        np.repeat(each.ravel(), table.ravel()) for each in np.indices(table.shape)
    )

    def squared_z(scores):
        return 63 * np.corrcoef(groups, np.asarray(scores)[levels])[0, 1] ** 2

    res = PLAIN.fit_strata([table])
    assert (res.scores.iloc[0], res.scores.iloc[-1]) == (0, 1)
    assert squared_z(res.scores) == approx(res.statistic)
    assert max(squared_z(np.sort(rng.random(4))) for _ in range(300)) < res.statistic
    mirrored = AdjustedOrderTest(alternative="either").fit_strata([table[::-1]])
    assert (mirrored.direction, mirrored.pvalue) == ("decreasing", approx(2 * res.pvalue))
    assert_allclose(mirrored.scores, res.scores)
    wrong_way = PLAIN.fit_strata([table[::-1]])
    assert (wrong_way.statistic, wrong_way.pvalue, wrong_way.scores.isna().all()) == (
        0,
        1,
        True,
    )


def test_monte_carlo_equals_all_the_shuffles_within_strata():
    data = pd.DataFrame(
        {
            "site": [0] * 5 + [1] * 4,
            "arm": [0, 0, 0, 1, 1, 0, 0, 1, 1],
            "y": [0, 1, 1, 2, 1, 0, 2, 1, 2],
            "age": [3, 1, 4, 1, 5, 9, 2, 6, 5],
        }
    )
    options = {**COLUMNS, "strata": "site", "covariates": "age"}
    res = AdjustedOrderTest(method="monte-carlo", rng=0).fit_data(data, **options)
    arms = product(combinations(range(5), 2), combinations(range(5, 9), 2))
    values = [
        by_the_book(data.assign(arm=np.isin(range(9), sum(each, ())) * 1), "site", ["age"])[0]
        for each in arms
    ]
    assert len(values) == math.comb(5, 2) * math.comb(4, 2)
    assert (
        abs(res.pvalue - np.mean(np.array(values) >= res.statistic - 1e-9)) < 3 * res.pvalue_se
    )


@pytest.mark.parametrize("table", [[[18, 22], [5, 15]], [[3, 1], [1, 3]]])
def test_monte_carlo_on_two_by_two_is_fishers_test(table):
    res = AdjustedOrderTest(method="monte-carlo", rng=1).fit_strata([table])
    expected = stats.fisher_exact(table, alternative="greater").pvalue
    assert abs(res.pvalue - expected) < 3 * res.pvalue_se
    assert (res.wilcoxon.pvalue, res.wilcoxon.method) == (res.pvalue, "monte-carlo")


def test_auto_resamples_where_the_chi_bar_is_too_liberal():
    tables = [[[250, 245, 10], [3, 3, 1]]]
    res = AdjustedOrderTest().fit_strata(tables)
    assert (res.method, res.pvalue) == (
        "monte-carlo",
        AdjustedOrderTest().fit_strata(tables).pvalue,
    )
    assert "by Monte Carlo" in " ".join(res.notes)
    with pytest.warns(OrdtestWarning, match="significant at 5%"):
        assert PLAIN.fit_strata(tables).pvalue < 0.05 < res.pvalue


def test_scores_that_carry_no_information_are_left_out():
    informative = [[[9, 0, 4, 0], [3, 0, 8, 0]], [[7, 0, 5, 0], [4, 0, 9, 0]]]
    res = PLAIN.fit_strata(
        [*informative, [[0, 4, 0, 0], [0, 0, 0, 0]], [[0, 0, 0, 2], [0, 0, 0, 3]]]
    )
    expected = PLAIN.fit_strata(informative)
    assert (res.statistic, res.pvalue) == approx((expected.statistic, expected.pvalue))
    assert "2 added no information" in " ".join(res.notes)
    assert PLAIN.fit_strata([[[3, 0], [4, 0]], [[0, 2], [0, 5]]]).pvalue == 1


def test_a_singular_covariance_with_more_edges_than_dimensions():
    moves = np.zeros((6, 6), int)
    moves[[0, 1, 2], [3, 4, 5]], moves[[3, 4, 5], [0, 1, 2]] = 60, 45
    drawn = AdjustedOrderTest(method="monte-carlo", rng=0).fit_strata(pairs_of(moves))
    res = PLAIN.fit_strata(pairs_of(moves))
    assert len(res.weights) == 4
    assert res.pvalue == approx(drawn.pvalue, rel=0.2)


def test_the_shipped_strata_add_up_to_the_shipped_table():
    table = datasets.load_streptomycin_strata()
    res = AdjustedOrderTest().fit_strata(table)
    assert res.table.to_numpy().tolist() == datasets.load_streptomycin().to_numpy().tolist()
    assert LROrderTest().fit_strata(table).statistic == approx(51.722134)


def test_the_estimator_only_stores_and_its_results_are_read_only():
    test = AdjustedOrderTest(method="monte-carlo", n_resamples=99, rng=3)
    res = test.fit_strata([TRAUMA])
    assert vars(test) == test.get_params()
    assert clone(test).fit_strata([TRAUMA]).pvalue == res.pvalue
    assert (
        repr(test.set_params(n_resamples=9999))
        == "AdjustedOrderTest(method='monte-carlo', rng=3)"
    )
    assert str(pickle.loads(pickle.dumps(res)).summary()) == str(res.summary())
    with pytest.raises(AttributeError, match="read-only"):
        res.pvalue = 0


def test_clusters_in_a_few_strata_get_back_the_variance_that_centring_takes(rng):
    unit = np.arange(640) // 20
    data = pd.DataFrame({"unit": unit, "arm": unit % 2, "site": unit // 8})
    data["y"] = rng.binomial(1, 0.4 + 0.1 * data["arm"])
    res = AdjustedOrderTest(alternative="two-sided").fit_data(
        data, **COLUMNS, strata="site", cluster="unit"
    )
    # The stratified score test on the clusters' totals, with 7 degrees of freedom a stratum.
    totals = data.groupby("unit")["y"].sum().to_numpy().reshape(4, 8)
    score = (totals[:, 1::2] - totals[:, ::2]).sum()
    assert res.statistic == approx(score**2 / (8 * totals.var(1, ddof=1).sum()))
