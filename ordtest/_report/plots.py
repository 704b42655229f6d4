"""Pictures of a table and its fit."""

from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._common.errors import import_extra
from ordtest._report.canvas import (
    COLOURS,
    fits,
    get_axes,
    label,
    panel_count,
    plain_log_ticks,
    root_figure,
    thinned,
)
from ordtest._report.formats import headline
from ordtest._report.record import Finding, stratum_name

_MOST_TICKS = 16
_MOST_BARS = 40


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


def _group_bars(table: pd.DataFrame, ax: Any, panels: int) -> Sequence[Any]:
    height = 3.9 + 0.3 * min(len(table) - 2, 24) + _legend_height(table.columns)
    axes = get_axes(ax, (1, panels), (6 + 3 * panels, height))
    _bars(axes[0], table.to_numpy(), [label(row, 20) for row in table.index], table.columns)
    return axes


def plot_strata(table: pd.DataFrame, test: Finding, ax: Any) -> Any:
    """Stacked bars for each row of a table indexed by stratum and group."""
    names = [label(f"{stratum_name(key[:-1])}: {key[-1]}", 32) for key in table.index]
    gaps = pd.factorize(table.index.droplevel(-1).to_flat_index())[0]
    places = (np.arange(len(table)) + gaps / 2).tolist()
    height = 1.5 + 0.5 * min(len(table), 36) + _legend_height(table.columns)
    (axes,) = get_axes(ax, (1, 1), (9, height))
    _bars(axes, table.to_numpy(), names, table.columns, places)
    axes.set_title(f"Outcome by stratum and group: {headline(test)}")
    return root_figure(axes)


def _bars(
    ax: Any, counts: Floats, names: list[str], levels: pd.Index, places: Sequence[float] = ()
) -> None:
    y = np.array(places or range(len(counts)), dtype=float)
    shares = 100 * counts / counts.sum(1, keepdims=True)
    edges = shares.cumsum(1)
    colours = import_extra("matplotlib", "plot").colormaps["viridis"](
        np.linspace(0.05, 0.95, len(levels))
    )
    handles = []
    for share, edge, colour in zip(shares.T, edges.T, colours, strict=True):
        style = {"color": colour, "edgecolor": "white", "linewidth": 0.6}
        handles.append(ax.barh(y, share, 0.62, edge - share, **style))
        ink = "black" if colour[1] > 0.6 else "white"
        for i in np.flatnonzero((share >= 4.5) & (len(y) <= _MOST_BARS)):
            middle = edge[i] - share[i] / 2
            text = f"{share[i]:.{1 if 99 < share[i] < 100 else 0}f}"
            ax.text(middle, y[i], text, color=ink, ha="center", va="center", size=9)
    for i in np.flatnonzero(np.diff(y) == 1):
        heights = np.broadcast_to([[y[i] + 0.31], [y[i + 1] - 0.31]], (2, len(levels) - 1))
        ax.plot(edges[i : i + 2, :-1], heights, color="0.5", linewidth=0.7)
    ticks = thinned(len(y), _MOST_BARS)
    ax.set_yticks(y[ticks], [f"{names[i]}\n(n = {counts[i].sum():,.0f})" for i in ticks])
    ax.set(xlim=(0, 100), ylim=(y[-1] + 0.5, -0.5), xlabel="Subjects (%)")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    shown, texts, columns = _legend(levels)
    ax.legend(
        [handles[j] for j in shown],
        texts,
        ncols=columns,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        frameon=False,
        fontsize=9,
        handlelength=1.2,
        columnspacing=1.2,
    )


def _legend(levels: pd.Index) -> tuple[np.ndarray, list[str], int]:
    """The levels that a legend has room for, their texts and its number of columns."""
    shown = thinned(len(levels), _MOST_TICKS)
    texts = [label(levels[j], 30, 3) for j in shown]
    longest = max(len(line) for text in texts for line in text.split("\n"))
    return shown, texts, min(len(shown), 80 // (longest + 7))


def _legend_height(levels: pd.Index) -> float:
    _, texts, columns = _legend(levels)
    return 0.2 * sum(text.count("\n") + 1 for text in texts) / columns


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
