"""A picture of the effect at each cut."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ordtest._report.canvas import (
    COLOURS,
    OFF_SCREEN,
    get_axes,
    intervals,
    label,
    log_intervals,
    panel_count,
    root_figure,
    thinned,
)
from ordtest._report.formats import confidence, number
from ordtest._report.record import Interval
from ordtest._report.words import Scale, group_names, level_name

_MOST_CUTS_NAMED = 24


def plot_cutpoints(
    cuts: pd.DataFrame, common: Interval, groups: pd.Index, scale: Scale, alpha: float, ax: Any
) -> Any:
    """Differences beside odds ratios; the odds ratios alone for a single axes.

    `common` is the common odds ratio of the same shares. It has no limits if they are adjusted.
    """
    if cuts.empty:
        raise ValueError("Everyone is at one level, so the scale has no cut to plot.")
    ticks = thinned(len(cuts), _MOST_CUTS_NAMED)
    names = [label(level_name(scale.levels[j + 1]), 18, 2) for j in ticks]
    lines = max(name.count("\n") + 1 for name in names)
    height = 1.7 + (0.14 + 0.16 * lines) * len(ticks)
    axes = get_axes(ax, (1, panel_count(ax)), (10, height), sharey=True)
    first, second = (label(name, 28, 1) for name in group_names(groups))
    if len(axes) == 2:
        intervals(axes[0], 100 * cuts[["difference", "lower", "upper"]].to_numpy(), 0)
        axes[0].set(title="Difference in percentage points", xlabel=f"{second}\nminus {first}")
    ratios = cuts[["odds_ratio", "odds_ratio_lower", "odds_ratio_upper"]].to_numpy()
    log_intervals(axes[-1], ratios).set_label(
        f"Each cut, with {confidence(alpha)} simultaneous intervals"
    )
    _draw_common(axes[-1], common, alpha)
    axes[-1].set(title="Odds ratio (log scale)", xlabel=f"{second}\nagainst {first}")
    for each in axes:
        each.set_yticks(ticks, names, size=9)
        each.set_ylim(len(cuts) - 0.5, -0.5)
        each.title.set_size(11)
        each.spines[["top", "right"]].set_visible(False)
        if each is axes[0] or ax is OFF_SCREEN:
            each.set_ylabel(f"This level or {scale.way(1) if scale.best else 'later'}")
    if ax is None or ax is OFF_SCREEN:
        root_figure(axes[0]).get_layout_engine().set(hspace=0.08)
        # Below both panels, where a long legend cannot squeeze either.
        place = {
            "loc": "outside lower center",
            "ncols": 2 if ax is None else 1,
            "frameon": False,
        }
        root_figure(axes[0]).legend(fontsize=9, **place)
    else:
        axes[-1].legend(fontsize=8)
    return root_figure(axes[0])


def _draw_common(ax: Any, common: Interval, alpha: float) -> None:
    if math.isnan(common[0]):
        return
    estimate, lower, upper = np.clip(common, *ax.get_xlim())
    name = f"Common odds ratio of these adjusted shares, {number(common[0], 2)}"
    if not math.isnan(lower):
        name = (
            f"Common odds ratio, {number(common[0], 2)}, with its {confidence(alpha)} interval"
        )
        ax.axvspan(lower, upper, color=COLOURS[1], alpha=0.12, linewidth=0, zorder=0)
    ax.axvline(estimate, color=COLOURS[1], linewidth=1.2, zorder=1, label=name)
