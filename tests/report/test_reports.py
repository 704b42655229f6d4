"""Summaries, dictionaries and plots."""

import csv
import io
import json
import sys
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ordtest import LROrderTest, datasets, power_study
from tests.oracles import TABLES, TRAUMA, ULCER, fit, random_table

AWKWARD = ["<1/3", "1,000+", "50%", "=A1", r"$\b{ad}_$", '"q" & <b>', "1-2"]
PROBS = [[0.5, 0.3, 0.2], [0.2, 0.3, 0.5]]


@pytest.fixture
def awkward():
    counts = [[9, 8, 7, 6, 5, 4, 3], [3, 4, 5, 6, 7, 8, 9]]
    return fit(pd.DataFrame(counts, ["_old", "@new"], AWKWARD))


def words(summary):
    return " ".join(str(summary).split())


def test_the_summary_states_the_test_in_words():
    text = words(LROrderTest().fit(datasets.load_ulcer()).summary(alpha=0.1))
    for part in [
        "Treatment 1 and Treatment 2 have the same distribution",
        "Treatment 2 favours later levels, towards Healed",
        "Larger -> <1/3 healed -> >=2/3 healed -> Healed n 64",
        "G2 = 6.0323. Report p = 0.0225 (one-sided, asymptotic)",
        "0.0120 0.9379",
        "875 -2.2925 0.0109",
        "superiority, with 90% interval",
    ]:
        assert part in text
    assert "earlier levels, towards Larger" in words(
        fit(datasets.load_ulcer(), alternative="decreasing").summary()
    )
    assert "differ in any way" in words(fit(ULCER, alternative="two-sided").summary())


def test_small_pvalues_never_read_as_zero():
    text = str(fit(TABLES["strep_tb"]["counts"]).summary())
    assert "6.5e-07" in text
    assert "0.000" not in text
    assert "<1e-300" in str(fit(np.array(ULCER) * 1000).summary())


def test_notes_on_a_rejected_order_and_the_wrong_direction():
    assert "rejects the order" in fit([[10, 80, 10], [30, 20, 50]]).notes[-1]
    assert 'alternative="either"' in fit(ULCER[::-1]).notes[0]
    assert (
        "tend to later levels" in fit([[20, 18], [18, 20]], alternative="decreasing").notes[0]
    )
    assert "rejects the order" in str(fit(TRAUMA).summary(alpha=0.4))
    assert "rejects the order" not in str(fit(TRAUMA).summary())


@pytest.mark.parametrize(
    "label", ["x", "a long label of many words " * 5, "y" * 120, "改善" * 30, "a\nb\tc"]
)
@pytest.mark.parametrize(
    ("shape", "kind"), [((2, 11), "sparse"), ((8, 2), "mixed"), ((3, 3), "huge")]
)
def test_the_text_fits_80_columns(rng, label, shape, kind):
    table = pd.DataFrame(random_table(rng, *shape, kind))
    table = table.rename(index=lambda i: f"{label}{i}", columns=lambda j: f"{label}{j}")
    test = LROrderTest(
        method="auto", solver="direct", n_resamples=19, rng=0, alternative="two-sided"
    )
    for res in (test.fit(table), test.fit_strata({label: table, 2: table}), fit(table)):
        lines = str(res.summary()).splitlines()
        assert max(len(line.encode("gbk")) for line in lines) <= 80


def test_labels_stay_text_in_html(awkward):
    summary = awkward.summary()
    page = ElementTree.fromstring(f"<div>{summary.as_html()}</div>")
    assert set(AWKWARD) <= {"".join(cell.itertext()) for cell in page.iter("td")}
    folded = ElementTree.fromstring(f"<div>{awkward._repr_html_()}</div>")
    assert (
        "".join(folded.itertext()).replace("Details", "").split()
        == "".join(page.itertext()).split()
    )


def test_labels_stay_text_in_csv(awkward):
    cells = {
        cell for row in csv.reader(io.StringIO(awkward.summary().as_csv())) for cell in row
    }
    assert {"<1/3", "1,000+", "50%", "'=A1", "'@new", "'1-2", '"q" & <b>', "-1.5"} <= cells
    assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_labels_stay_text_in_latex(awkward):
    latex = awkward.summary().as_latex()
    for part in (r"\textless{}1/3", r"50\%", r"\$\textbackslash{}b\{ad\}\_\$", r"\&", r"\_old"):
        assert part in latex


def test_dictionaries_are_valid_json():
    table = pd.DataFrame([[5, 3, 0], [1, 2, 6]], columns=pd.interval_range(0, 3))
    for res in (
        fit(table),
        fit(TRAUMA),
        fit(table, alternative="two-sided"),
        LROrderTest().fit_strata([table] * 2),
    ):
        content = res.to_dict()
        assert json.loads(json.dumps(content, allow_nan=False)) == content
        assert [content[key] for key in ("statistic", "pvalue", "nobs")] == [
            res.statistic,
            res.pvalue,
            res.nobs,
        ]
    last = fit(table).to_dict()["odds_ratios"][-1]
    assert (last["observed"], last["lower"]) == ("inf", None)


def test_the_plot_shows_the_shares_and_the_ratios():
    res = fit(ULCER)
    bars, ratios = res.plot().axes
    assert_allclose([bar.get_width() for bar in bars.patches], np.ravel(ULCER, "F") / 0.32)
    assert_allclose(ratios.lines[0].get_ydata(), [10 / 19, 10 / 19, 10 / 8, 12 / 5])
    assert_allclose(ratios.lines[1].get_ydata(), np.divide(*ULCER[::-1]))
    assert res.plot_null().axes[0].lines[-1].get_xdata()[0] == res.statistic


@pytest.mark.parametrize(
    "res",
    [
        lambda awkward: awkward,
        lambda _: fit(
            [[5, 0, 1, 0], [0, 0, 2, 1], [0, 3, 0, 4]], method="monte-carlo", n_resamples=99
        ),
        lambda _: fit([[5, 3, 0], [0, 2, 6]], divergence=-1, method="exact"),
        lambda _: fit([[0, 3], [0, 4]]),
        lambda _: fit(np.arange(44).reshape(2, 22) + 5, alternative="two-sided"),
        lambda awkward: LROrderTest().fit_strata(
            {"$a^": awkward.table, "b$": awkward.table[1:]}
        ),
    ],
)
def test_plots_render(awkward, res):
    res = res(awkward)
    for figure in (res.plot(), res.plot_null()):
        figure.canvas.draw()
        assert all(ax.has_data() for ax in figure.axes)


def test_plots_accept_axes():
    figure, axes = plt.subplots(6, 2)
    res = fit(ULCER)
    assert res.plot(axes[0]) is res.plot(ax=axes[1, 0]) is res.plot_null(axes[1, 1]) is figure
    assert power_study({"$x^$": PROBS}, 6).plot(axes[2:]) is figure
    figure.canvas.draw()
    assert all(ax.has_data() for ax in axes.flat)
    assert len(plt.get_fignums()) == 1
    with pytest.raises(ValueError, match="needs 2 axes"):
        res.plot(axes)


def test_without_matplotlib_plot_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for plot in (fit(ULCER).plot, fit(ULCER).plot_null, power_study(PROBS, 4).plot):
        with pytest.raises(ImportError, match="pip install matplotlib"):
            plot()
