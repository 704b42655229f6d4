"""A picture of the effect at each cut."""

from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._report.canvas import (
    COLOURS,
    OFF_SCREEN,
    get_axes,
    label,
    panel_count,
    plain_log_ticks,
    root_figure,
    thinned,
)
from ordtest._report.formats import confidence, number
from ordtest._report.words import Scale, group_name, level_name

_MOST_TICKS = 24


def plot_cutpoints(
    cuts: pd.DataFrame,
    effects: pd.DataFrame,
    groups: pd.Index,
    scale: Scale,
    alpha: float,
    ax: Any,
) -> Any:
    """Differences beside odds ratios; the odds ratios alone for a single axes."""
    if cuts.empty:
        raise ValueError("Everyone is at one level, so the scale has no cut to plot.")
    ticks = thinned(len(cuts), _MOST_TICKS)
    names = [label(level_name(scale.levels[j + 1]), 28, 2) for j in ticks]
    lines = max(name.count("\n") + 1 for name in names)
    height = 1.8 + (0.2 + 0.16 * lines) * len(ticks)
    axes = get_axes(ax, (1, panel_count(ax)), (10, height), sharey=True)
    first, second = (label(group_name(each), 36, 1) for each in groups)
    if len(axes) == 2:
        _intervals(axes[0], 100 * cuts[["difference", "lower", "upper"]].to_numpy(), 0)
        axes[0].set(title="Difference in the share", xlabel=f"Points: {second}\nminus {first}")
    _odds_ratios(axes[-1], cuts, effects)
    axes[-1].set(title="Odds ratio", xlabel=f"{second}\nagainst {first} (log scale)")
    for each in axes:
        each.set_yticks(ticks, names, size=9)
        each.set_ylim(len(cuts) - 0.5, -0.5)
        each.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel(f"This level or {scale.way(1) if scale.best else 'later'}")
    handles, texts = axes[-1].get_legend_handles_labels()
    entries = handles, [text.format(confidence(alpha)) for text in texts]
    if ax is None or ax is OFF_SCREEN:
        # Below both panels, where a long legend cannot squeeze either.
        place = {"loc": "outside lower center", "ncols": 2, "frameon": False}
        root_figure(axes[0]).legend(*entries, fontsize=9, **place)
    else:
        axes[-1].legend(*entries, fontsize=8)
    return root_figure(axes[0])


def _intervals(ax: Any, values: Floats, neutral: float) -> None:
    y = np.arange(len(values))
    ax.hlines(y, values[:, 1], values[:, 2], color=COLOURS[0])
    name = "Each cut, with {} simultaneous intervals"
    ax.plot(values[:, 0], y, "o", color=COLOURS[0], markersize=5, label=name)
    ax.axvline(neutral, color="0.5", linewidth=0.8, linestyle=":", zorder=0)


def _odds_ratios(ax: Any, cuts: pd.DataFrame, effects: pd.DataFrame) -> None:
    values = cuts[["odds_ratio", "odds_ratio_lower", "odds_ratio_upper"]].to_numpy()
    finite = np.append(values[(values > 0) & np.isfinite(values)], [0.8, 1.25])
    margin = (finite.max() / finite.min()) ** 0.08
    low, high = finite.min() / margin, finite.max() * margin
    shown = values.clip(low, high)
    shown[shown[:, 0] != values[:, 0], 0] = np.nan
    _intervals(ax, shown, 1)
    # An open arrowhead marks an odds ratio of 0 or infinity.
    for limit, edge, arrow in ((0, low, "<"), (np.inf, high, ">")):
        if not (y := np.flatnonzero(values[:, 0] == limit)).size:
            continue
        ax.plot(
            np.full(len(y), edge), y, arrow, color=COLOURS[0], fillstyle="none", clip_on=False
        )
    common = effects.loc["common_odds_ratio"].to_numpy()
    if not np.isnan(common[0]):
        estimate, lower, upper = common.clip(low, high)
        name = f"Common odds ratio, {number(common[0], 2)}, with its {{}} interval"
        ax.axvline(estimate, color=COLOURS[1], linewidth=1.2, zorder=1, label=name)
        ax.axvspan(lower, upper, color=COLOURS[1], alpha=0.12, linewidth=0, zorder=0)
    ax.set(xscale="log", xlim=(low, high))
    plain_log_ticks(ax.xaxis, (high / low) ** 1.3)
