"""What users of Python, statsmodels and scikit-learn take for granted."""

import inspect
import pickle
import typing

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.base import clone

import ordtest
from ordtest import AdjustedOrderTest, LROrderTest, datasets
from tests.adjusted.trials import COLUMNS, trial
from tests.oracles import TRAUMA, ULCER

CLASSES = [each for name in ordtest.__all__ if inspect.isclass(each := getattr(ordtest, name))]


def every_kind():
    for table in (ULCER, TRAUMA):
        yield LROrderTest().fit(table)
        yield LROrderTest().fit_strata([table, table])
        yield AdjustedOrderTest().fit(table)


def test_results_can_be_inspected_and_still_say_what_does_not_apply():
    for res in every_kind():
        assert {"verdict", "pvalue"} <= set(dict(inspect.getmembers(res)))
    for res in (LROrderTest().fit(TRAUMA), AdjustedOrderTest().fit(TRAUMA)):
        assert not hasattr(res, "wilcoxon")
        with pytest.raises(ValueError, match="two groups only"):
            _ = res.wilcoxon


def test_every_kind_of_results_gives_one_tidy_frame():
    frames = [(res, res.summary_frame(0.1)) for res in every_kind()]
    assert len({tuple(frame) for _, frame in frames}) == 1
    for res, frame in frames:
        assert frame.index.is_unique
        assert frame.select_dtypes(float).shape[1] == 6
        assert frame.loc["equality", ["statistic", "pvalue"]].tolist() == [
            res.statistic,
            res.pvalue,
        ]
        limits = frame[["estimate", "lower", "upper"]]
        if res.nobs < 200:
            assert limits.loc["win_odds"].tolist() == res.effects(0.1).loc["win_odds"].tolist()
            assert (
                limits.loc["difference[0 | 1]", "upper"] == res.cutpoints(0.1)["upper"].iloc[0]
            )
        else:
            arm = res.versus_control(0.1).loc[3]
            assert limits.loc["win_odds[3]"].tolist() == arm.iloc[3:].tolist()
            assert frame.loc["versus_control[3]", "pvalue_adjusted"] == arm["pvalue_adjusted"]


def test_one_table_is_one_stratum():
    test = AdjustedOrderTest()
    assert test.fit(ULCER).to_dict() == test.fit_strata([ULCER]).to_dict()


@pytest.mark.parametrize("kind", [pd.Index, np.array, tuple, pd.Series])
def test_any_sequence_stands_for_a_list(rng, kind):
    data, test = trial(rng), AdjustedOrderTest()
    lists = {"covariates": ["age", "sex"], "strata": ["site"], "cluster": ["patient"]}
    lists |= {"row_order": [0, 1], "col_order": [0, 1, 2, 3], "missing": [9]}
    found = test.fit_data(data, **COLUMNS, **{key: kind(lists[key]) for key in lists})
    assert found.pvalue == test.fit_data(data, **COLUMNS, **lists).pvalue
    res = LROrderTest().fit(ULCER)
    assert res.statistics(kind([0, 1])).equals(res.statistics([0, 1]))


class Own(LROrderTest):
    def __init__(self, label="mine", *, alternative="either"):
        super().__init__(alternative=alternative, method="exact")
        self.label = label


class Passing(AdjustedOrderTest):
    def __init__(self, label="mine", **params):
        super().__init__(**params)
        self.label = label


def test_a_subclass_is_cloned_by_its_own_signature():
    own = clone(Own("theirs"))
    assert own.get_params() == {"label": "theirs", "alternative": "either"}
    assert (repr(own), own.fit(ULCER).method) == ("Own(label='theirs')", "exact")
    assert own.set_params(method="asymptotic").fit(ULCER).method == "asymptotic"
    assert repr(clone(Passing("x", expect="shift"))) == "Passing(label='x', expect='shift')"


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_types_pickle(kind):
    assert pickle.loads(pickle.dumps(kind)) is kind


@pytest.mark.parametrize("estimator", [LROrderTest, AdjustedOrderTest])
def test_help_is_full_where_users_start(estimator):
    assert "either" in typing.get_args(typing.get_type_hints(estimator.__init__)["alternative"])
    for name in ("fit", "fit_data", "fit_formula", "fit_strata", "power", "sample_size"):
        for section in ("Parameters", "Returns", "Examples"):
            assert f"{section}\n" in getattr(estimator, name).__doc__, (name, section)
    assert "References\n" in estimator.__doc__


def test_the_shipped_crosstab_fits_as_statsmodels_users_expect():
    cells = datasets.load_ulcer().stack().reset_index(name="n")
    res = LROrderTest().fit_formula("ulcer ~ treatment", cells, count="n")
    assert res.pvalue == approx(0.0225, abs=5e-5)
