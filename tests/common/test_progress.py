"""Every kind of long work shows a bar in a terminal, and none elsewhere."""

import sys

import numpy as np
import pytest

from ordtest import AdjustedOrderTest, ChiBarSquared, LROrderTest, datasets, read_table
from ordtest._common import progress
from tests.oracles import ULCER

PROBS = [[0.4, 0.3, 0.3], [0.2, 0.3, 0.5]]
DRAWN = {"method": "monte-carlo", "n_resamples": 99}


@pytest.fixture
def terminal(monkeypatch, capsys):
    def attach():
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
        monkeypatch.setattr(progress, "_SECONDS_BEFORE_BAR", 0)

    return attach


@pytest.mark.parametrize(
    ("work", "unit"),
    [
        (lambda: LROrderTest(**DRAWN).fit(ULCER), "draw"),
        (lambda: LROrderTest(method="exact").fit(ULCER), "step"),
        (
            lambda: LROrderTest(method="exact", order="stochastic").fit(np.array(ULCER) * 2),
            "chunk",
        ),
        (lambda: LROrderTest().fit_strata([[[1, 0], [0, 1]]] * 30), "draw"),
        (lambda: LROrderTest().fit_strata([ULCER] * 2).strata, "stratum"),
        (lambda: AdjustedOrderTest(**DRAWN).fit_strata([ULCER]), "draw"),
        (lambda: ChiBarSquared.from_cov(np.eye(4), n_sim=1000), "draw"),
        (lambda: LROrderTest().sample_size(PROBS, n_sim=100), "trial"),
    ],
)
def test_bars(capsys, terminal, work, unit):
    work()
    assert capsys.readouterr().err == ""
    terminal()
    work()
    assert f"{unit}/s" in capsys.readouterr().err


def test_progress_false_hides_the_inner_bars_too(capsys, terminal):
    terminal()
    LROrderTest(**DRAWN).fit_many([ULCER], progress=False)
    LROrderTest().sample_size(PROBS, n_sim=100, progress=False)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("form", ["xlsx", "ods"])
def test_a_workbook_counts_its_bytes(capsys, terminal, tmp_path, form):
    datasets.load_ulcer().to_excel(path := tmp_path / f"ulcer.{form}")
    terminal()
    read_table(path)
    assert "B/s" in capsys.readouterr().err
