"""fit_many, and work in parallel."""

import sys
from contextlib import nullcontext

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from ordtest import LROrderTest, OrdtestWarning, power_study
from ordtest._common import progress
from tests.oracles import TRAUMA, ULCER, fit

PROBS = [[0.4, 0.3, 0.3], [0.2, 0.3, 0.5]]


def assert_same_as_fit(tables, **params):
    is_asymptotic = params.get("method", "asymptotic") == "asymptotic"
    with pytest.warns(OrdtestWarning, match="sparse") if is_asymptotic else nullcontext():
        frame = LROrderTest(**params).fit_many(tables)
    singles = [fit(table, **params) for table in tables]
    for column in frame.select_dtypes("number"):
        assert_allclose(
            frame[column], [getattr(res, column) for res in singles], rtol=1e-9, atol=1e-13
        )
    return frame


@pytest.mark.parametrize("levels", [2, 3, 4, 7])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"alternative": "decreasing", "statistic": "T", "divergence": 1},
        {"alternative": "two-sided"},
        {"alternative": "either"},
        {"order": "hazard-rate", "alternative": "either"},
        {"order": "reversed-hazard-rate"},
        {"order": "stochastic", "alternative": "decreasing"},
    ],
)
def test_an_array_with_empty_levels(rng, levels, params):
    tables = rng.multinomial([7, 9], rng.dirichlet(np.ones(levels)), (150, 2))
    frame = assert_same_as_fit(tables, **params)
    if params.get("alternative") == "either":
        assert frame.pop("direction").tolist() == [fit(t, **params).direction for t in tables]
    assert list(frame) == ["statistic", "pvalue", "nobs"]


@pytest.mark.parametrize("method", ["asymptotic", "monte-carlo", "auto"])
def test_tables_of_many_shapes(arthritis, method):
    tables = [
        ULCER,
        np.array(TRAUMA),
        arthritis,
        np.transpose(ULCER),
        [[0, 3], [0, 4]],
        [[4, 1], [0, 0], [1, 5]],
    ]
    frame = assert_same_as_fit(tables, method=method, n_resamples=99, rng=5)
    assert "pvalue_se" in frame
    if method == "auto":
        assert frame["method"].tolist()[:3] == ["exact", "asymptotic", "exact"]


def test_names_notes_and_adjustment(arthritis):
    totals = arthritis.assign(Total=arthritis.sum(axis=1))
    frame = LROrderTest().fit_many({"ulcer": ULCER, "pain": totals}, adjust="fdr_bh")
    assert frame["nobs"].to_dict() == {"ulcer": 64, "pain": 84}
    assert_allclose(
        frame["pvalue_adjusted"], multipletests(frame["pvalue"], method="fdr_bh")[1]
    )
    assert "dropped as totals" in frame.attrs["notes"]["pain"][0]
    assert LROrderTest().fit_many([]).shape == (0, 3)


def test_sparse_tables_are_counted():
    tables = [ULCER, [[5, 0], [1, 4]], [[990, 10], [67, 3]], [[4700, 300], [93, 7]]]
    with pytest.warns(OrdtestWarning, match="3 of the 4 tables are sparse"):
        assert LROrderTest().fit_many(tables).attrs["sparse"] == 3
    assert LROrderTest(method="auto").fit_many(tables).attrs["sparse"] == 3
    assert LROrderTest().fit_many([ULCER]).attrs["sparse"] == 0


def test_each_doubt_is_warned_of_once(arthritis):
    with pytest.warns(OrdtestWarning, match="Tables 0, 1, 2.*alphabetical") as caught:
        LROrderTest().fit_many([arthritis.sort_index(axis=1)] * 3)
    assert len(caught) == 1
    with pytest.warns(OrdtestWarning, match="Table 1.*infinite"):
        LROrderTest(divergence=-1).fit_many([ULCER, [[50, 0], [10, 40]]])


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({"good": ULCER, "bad": [[1, -2], [3, 4]]}, {}, "Table 'bad'.*negative"),
        (np.array([ULCER, ULCER, [[1, 2, 3, 4], [0, 0, 0, 0]]]), {}, "Table 2.*two non-empty"),
        (np.array([ULCER, np.array(ULCER) / 2]), {}, "Table 1.*whole"),
        (np.ones((2, 2, 1001)), {}, "Table 0.*1,000 levels"),
        (np.array([ULCER]) * 10**11, {}, "Table 0.*1e12"),
        (np.array(ULCER), {}, "use fit"),
        ([ULCER], {"adjust": "magic"}, "adjust"),
        ([ULCER], {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_a_bad_table_is_named(tables, options, message):
    with pytest.raises(ValueError, match=message):
        LROrderTest().fit_many(tables, **options)


def long_work(n_jobs):
    tables = np.random.default_rng(0).integers(1, 9, (12, 2, 3))
    test = LROrderTest(method="monte-carlo", n_resamples=99, rng=7)
    return (
        test.fit_many(tables, n_jobs=n_jobs).to_numpy().tolist(),
        test.power(PROBS, 30, n_sim=600, n_jobs=n_jobs),
        LROrderTest().power(PROBS, 16, n_jobs=n_jobs),
        power_study(PROBS, 80, n_sim=6000, rng=7, n_jobs=n_jobs).table["power"].tolist(),
    )


def test_one_seed_gives_one_answer_on_any_number_of_workers():
    assert long_work(2) == long_work(1)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_the_same_calls_run_on_a_dask_cluster():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            found = long_work(None)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    assert found == long_work(1)


def test_the_bar_shows_on_request_or_for_long_interactive_work(capsys, monkeypatch):
    LROrderTest().fit_many([ULCER])
    assert capsys.readouterr().err == ""
    LROrderTest().fit_many([ULCER], progress=True)
    assert "100%" in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    LROrderTest().fit_many([ULCER])
    assert "%" not in capsys.readouterr().err
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_BAR", 0)
    LROrderTest().fit_many([ULCER])
    assert "100%" in capsys.readouterr().err
