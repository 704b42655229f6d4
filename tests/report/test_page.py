"""The HTML page, and the plot of the cuts."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ordtest
from ordtest import AdjustedOrderTest, LROrderTest, datasets
from tests.oracles import ULCER, fit

LABELS = ["<script>alert(1)</script>", "$a^$ & b", "{0} 改善", '"q"']


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize(
    ("make", "figures"),
    [
        (lambda: fit(pd.DataFrame(ULCER, ["<i>old", "new</svg>"], LABELS)), 3),
        (lambda: fit(datasets.load_trauma(), order="stochastic", alternative="either"), 3),
        (lambda: LROrderTest().fit_strata(datasets.load_streptomycin_strata()), 2),
        (lambda: fit([[0, 3], [0, 4]]), 2),
    ],
)
def test_the_page_is_whole_and_needs_nothing_else(tmp_path, make, figures):
    res = make()
    res.report(tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    text = "".join(page.texts)
    assert page.tags.count("svg") == figures
    assert page.tags.index("p") < page.tags.index("table") < page.tags.index("svg")
    assert not {"script", "link", "img", "i"} & set(page.tags)
    assert all(
        value.startswith("#") for key, value in page.attributes if re.search("href|src", key)
    )
    assert "http" not in (tmp_path / "page.html").read_text(encoding="utf-8")
    for part in (
        res.conclusion,
        *res.notes,
        *map(str, res.table.columns),
        "arXiv:1402.6574",
        ordtest.__version__,
    ):
        assert part in text
    assert plt.get_fignums() == []


def test_the_plot_shows_each_cut_beside_the_common_odds_ratio():
    res = fit(ULCER)
    cuts, figure = res.cutpoints(), res.plot_cutpoints()
    differences, ratios = figure.axes
    figure.canvas.draw()
    assert_allclose(differences.lines[1].get_xdata(), 100 * cuts["difference"])
    ends = [segment[:, 0] for segment in ratios.collections[0].get_segments()]
    assert_allclose(ends, cuts[["odds_ratio_lower", "odds_ratio_upper"]])
    assert_allclose(ratios.lines[-1].get_xdata(), 2.932028, rtol=1e-6)
    assert min(ax.get_position().width for ax in figure.axes) > 0.3


def test_marginal_cuts_are_drawn_with_a_marginal_common_odds_ratio(rng):
    rows = pd.DataFrame({"arm": np.arange(4000) % 2, "x": rng.normal(size=4000)})
    rows["y"] = np.digitize(rows.arm + 3 * rows.x + rng.logistic(size=4000), [-2, 0, 2])
    res = AdjustedOrderTest().fit_formula("y ~ arm + x", rows)
    cuts, conditional = res.cutpoints(), res.effects().loc["common_odds_ratio", "estimate"]
    drawn = res.plot_cutpoints().axes[1].lines[-1].get_xdata()[0]
    assert cuts["odds_ratio"].min() < drawn < cuts["odds_ratio"].max() < conditional / 1.3


def test_bars_keep_a_numeric_scale_rising_and_show_every_share():
    table = pd.DataFrame([[1, 15, 35, 44, 81, 32, 59], [6, 21, 49, 43, 52, 13, 49]])
    ax = LROrderTest().fit(table, worst=6).plot().axes[0]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list("0123456")
    assert_allclose([bars[0].get_width() for bars in ax.containers], table.iloc[0] / 2.67)
    written = sorted(float(text.get_text()) for text in ax.texts)
    assert_allclose(
        written, sorted((100 * table.T / table.sum(axis=1)).to_numpy().ravel()), atol=0.5
    )


@pytest.mark.parametrize(
    "table", [[[9, 3, 0], [0, 2, 8]], [[6, 0], [0, 9]], np.arange(120).reshape(2, 60) % 7]
)
def test_the_plot_copes_with_zeros_and_takes_axes(table):
    figure, ax = plt.subplots()
    assert fit(table).plot_cutpoints(ax) is figure
    figure.canvas.draw()
    assert np.isfinite(ax.get_xlim()).all()
    assert ax.has_data()


def test_threads_write_the_same_page_and_leave_the_settings_alone(tmp_path):
    res = fit(ULCER)
    res.report(tmp_path / "alone.html")
    before = dict(plt.rcParams), list(warnings.filters)
    paths = [tmp_path / f"{i}.html" for i in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(res.report, paths))
    assert {path.read_bytes() for path in paths} == {(tmp_path / "alone.html").read_bytes()}
    assert (dict(plt.rcParams), warnings.filters) == before
