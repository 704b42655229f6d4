"""Pictures of a table and its fit."""

from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._common.errors import import_extra
from ordtest._common.text import label_text
from ordtest._report.canvas import (
    COLOURS,
    OFF_SCREEN,
    fits,
    get_axes,
    label,
    panel_count,
    plain_log_ticks,
    root_figure,
    thinned,
)
from ordtest._report.formats import headline, percent, percent_digits
from ordtest._report.record import Finding, stratum_name
from ordtest._report.words import group_names

_MOST_TICKS = 16
_MOST_BARS = 40
_HALF_BAR = 0.27
# In percent of a bar: the least segment that has room for its figure, and a figure with a gap.
_NARROW_SEGMENT, _FIGURE_WIDTH = 6, 8


def plot_table(table: pd.DataFrame, fitted: Floats, test: Finding, ax: Any) -> Any:
    """Stacked bars beside the likelihood ratios; the bars alone for a single axes."""
    axes = _group_bars(table, ax, panel_count(ax))
    axes[0].set_title("Outcome by group")
    if len(axes) == 2:
        _ratios(axes[1], table, fitted)
        axes[1].set_title(f"Against equality: {headline(test)}", size=11)
    return root_figure(axes[0])


def plot_pooled(table: pd.DataFrame, test: Finding, ax: Any) -> Any:
    """Stacked bars of the counts behind an adjusted test."""
    (axes,) = _group_bars(table, ax, 1)
    axes.set_title(f"Outcome by group, unadjusted\nAdjusted test: {headline(test)}")
    return root_figure(axes)


def plot_groups(table: pd.DataFrame, ax: Any) -> Any:
    """Stacked bars with no title, for a report."""
    return root_figure(_group_bars(table, ax, 1)[0])


def plot_ratios(table: pd.DataFrame, fitted: Floats, ax: Any) -> Any:
    """The observed and fitted likelihood ratios with no title, for a report."""
    (axes,) = get_axes(ax, (1, 1), (6, 3.6))
    _ratios(axes, table, fitted)
    return root_figure(axes)


def _group_bars(table: pd.DataFrame, ax: Any, panels: int) -> Sequence[Any]:
    legend = _Legend(table.columns, ax)
    height = (2.6 if ax is OFF_SCREEN else 3.9) + 0.5 * min(len(table) - 2, 16) + legend.height
    axes = get_axes(ax, (1, panels), (6 + 3 * panels, height))
    _bars(axes[0], table, [label(name, 14) for name in group_names(table.index)], legend)
    return axes


def plot_strata(table: pd.DataFrame, test: Finding | None, ax: Any) -> Any:
    """Stacked bars for a table indexed by stratum and group, under the title of any `test`."""
    width = 16 if ax is OFF_SCREEN else 32
    names = [
        label(f"{stratum_name(key[:-1])}: {label_text(key[-1])}", width) for key in table.index
    ]
    gaps = pd.factorize(table.index.droplevel(-1).to_flat_index())[0]
    places = (np.arange(len(table)) + gaps / 2).tolist()
    legend = _Legend(table.columns, ax)
    (axes,) = get_axes(ax, (1, 1), (9, 1.5 + 0.55 * min(len(table), 36) + legend.height))
    _bars(axes, table, names, legend, places)
    if test:
        axes.set_title(f"Outcome by stratum and group: {headline(test)}")
    return root_figure(axes)


class _Legend:
    """The levels from left to right, and those of them that a legend has room for.

    Journals print a numeric scale in its rising order, even where the fit has turned it.
    """

    def __init__(self, levels: pd.Index, ax: Any) -> None:
        numbers = pd.to_numeric(pd.Series(levels.tolist(), dtype=object), errors="coerce")
        is_falling = numbers.notna().all() and numbers.is_monotonic_decreasing
        self.order = np.arange(len(levels))[:: -1 if is_falling else 1]
        self.shown = thinned(len(levels), _MOST_TICKS)
        self.texts = [label(levels[j], 30, 3) for j in self.order[self.shown]]
        longest = max(len(line) for text in self.texts for line in text.split("\n"))
        room = 48 if ax is OFF_SCREEN else 80
        self.columns = min(len(self.shown), room // (longest + 5))
        self.height = 0.2 * sum(text.count("\n") + 1 for text in self.texts) / self.columns


def _bars(
    ax: Any,
    table: pd.DataFrame,
    names: list[str],
    legend: _Legend,
    places: Sequence[float] = (),
) -> None:
    counts = table.to_numpy()[:, legend.order]
    y = np.array(places or range(len(counts)), dtype=float)
    shares = 100 * counts / counts.sum(1, keepdims=True)
    edges = shares.cumsum(1)
    palette = import_extra("matplotlib", "plot").colormaps["viridis"]
    colours = palette(np.linspace(0.05, 0.95, len(legend.order)))[legend.order]
    handles = [
        ax.barh(
            y,
            share,
            2 * _HALF_BAR,
            edge - share,
            color=colour,
            edgecolor="white",
            linewidth=0.6,
        )
        for share, edge, colour in zip(shares.T, edges.T, colours, strict=True)
    ]
    if len(y) <= _MOST_BARS:
        for place, own in zip(y, shares, strict=True):
            _write_shares(ax, place, own, colours)
    for i in np.flatnonzero(np.diff(y) == 1):
        heights = np.broadcast_to(
            [[y[i] + _HALF_BAR], [y[i + 1] - _HALF_BAR]], (2, len(colours) - 1)
        )
        ax.plot(edges[i : i + 2, :-1], heights, color="0.7", linewidth=0.7, zorder=0)
    ticks = thinned(len(y), _MOST_BARS)
    ax.set_yticks(y[ticks], [f"{names[i]}\n(n = {counts[i].sum():,.0f})" for i in ticks])
    ax.set(xlim=(0, 100), ylim=(y[-1] + 0.4, -0.65), xlabel="Subjects (%)")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    # matplotlib fills a legend column by column, but it is read row by row.
    entries = np.argsort(np.arange(len(legend.shown)) % legend.columns, kind="stable")
    ax.legend(
        [handles[j] for j in legend.shown[entries]],
        [legend.texts[j] for j in entries],
        ncols=legend.columns,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        frameon=False,
        fontsize=9,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )


def _write_shares(ax: Any, y: float, shares: Floats, colours: Floats) -> None:
    """Write each percentage in its segment, or above the bar if the segment is too narrow."""
    middles = shares.cumsum() - shares / 2
    texts = [
        percent(share / 100, min(percent_digits([share / 100, 1 - share / 100]), 1))[:-1]
        for share in shares
    ]
    style = {"ha": "center", "va": "center", "size": 9}
    for j in np.flatnonzero(shares >= _NARROW_SEGMENT):
        ax.text(
            middles[j], y, texts[j], color="black" if colours[j][1] > 0.6 else "white", **style
        )
    narrow = np.flatnonzero((shares > 0) & (shares < _NARROW_SEGMENT))
    if len(narrow) * _FIGURE_WIDTH > 100:
        return
    # Neighbours are pushed apart to the right, and then back from the bar's end.
    steps = _FIGURE_WIDTH * np.arange(len(narrow))
    spread = (
        np.minimum(np.maximum.accumulate(middles[narrow] - steps), 100 - steps[-1:]) + steps
    )
    pointer = {"arrowstyle": "-", "color": "0.3", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
    for j, x in zip(narrow, spread, strict=True):
        top = y - _HALF_BAR
        ax.annotate(texts[j], (middles[j], top), (x, top - 0.22), arrowprops=pointer, **style)


def _likelihood_ratios(counts: Floats) -> Floats:
    shares = counts / counts.sum(1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return shares[1:] / shares[:-1]


def _ratios(ax: Any, table: pd.DataFrame, restricted: Floats) -> None:
    observed, fitted = _likelihood_ratios(table.to_numpy()), _likelihood_ratios(restricted)
    both = np.concatenate([observed.ravel(), fitted.ravel(), [0.8, 1.25]])
    finite = both[(both > 0) & np.isfinite(both)]
    margin = (finite.max() / finite.min()) ** 0.15
    low, high = finite.min() / margin, finite.max() * margin
    x = np.arange(len(table.columns))
    handles, texts = [], []
    styles = zip(
        cycle(COLOURS), cycle("osDhX"), observed, fitted, pairwise(table.index), strict=False
    )
    for i, (colour, marker, seen, fit, (earlier, later)) in enumerate(styles):
        at = x + 0.3 * (i - (len(observed) - 1) / 2) / len(observed)
        (line,) = ax.plot(at, fit.clip(low, high), color=colour)
        inside = (seen > 0) & np.isfinite(seen)
        (points,) = ax.plot(
            at[inside],
            seen[inside],
            marker,
            color=colour,
            markeredgecolor="white",
            markersize=8,
        )
        for limit, edge, arrow in ((0, low, "v"), (np.inf, high, "^")):
            off = at[seen == limit]
            ax.plot(
                off,
                np.full(len(off), edge),
                arrow,
                color=colour,
                fillstyle="none",
                markersize=9,
            )
        handles.append((line, points))
        names = [label(later, 32, 1), label(earlier, 32, 1)]
        texts.append((" / " if len("".join(names)) < 32 else " /\n").join(names))
    key = "Points: observed.  Line: fitted under H1."
    if ((both == 0) | np.isinf(both)).any():
        key += "\nOpen triangles: 0 or infinite."
    ax.legend(
        handles[:8],
        texts[:8],
        title=key,
        title_fontsize=9,
        fontsize=9,
        framealpha=0.7,
        edgecolor="none",
    )
    ax.axhline(1, color="0.6", linewidth=0.8, linestyle=":", zorder=0)
    ax.set(yscale="log", ylabel="Likelihood ratio (log scale)", xlim=(-0.5, len(x) - 0.5))
    plain_log_ticks(ax.yaxis, high / low)
    ticks = thinned(len(x), _MOST_TICKS)
    crowded = not all(fits(table.columns[j], 66 // len(ticks)) for j in ticks)
    names = [
        label(table.columns[j], 50, 1) if crowded else label(table.columns[j], 66 // len(ticks))
        for j in ticks
    ]
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(ticks, names, size=9, **slant)
    ax.spines[["top", "right"]].set_visible(False)
