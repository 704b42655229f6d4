"""Forest plots of common odds ratios: one for subgroups, and one for several arms."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ordtest._report.canvas import COLOURS, get_axes, label, log_intervals, root_figure
from ordtest._report.formats import confidence, ratio_limits
from ordtest._report.record import ArmLine, Interval, SubgroupLine
from ordtest._report.words import Scale, group_names, p_equals

_WIDTH = 7
_NO_INTERVAL = (math.nan, math.nan, math.nan)


class _Row(NamedTuple):
    """A row's text on either side of the plot, and its odds ratio between them."""

    left: str
    right: str
    odds_ratio: Interval = _NO_INTERVAL
    is_bold: bool = False


def plot_subgroups(
    lines: Sequence[SubgroupLine],
    overall: Interval,
    table: pd.DataFrame,
    scale: Scale,
    alpha: float,
    ax: Any,
) -> Any:
    """Each variable with its test of interaction and its subgroups, over the overall effect."""
    rows = []
    for variable, grouped in groupby(lines, lambda line: line.variable):
        own = list(grouped)
        test = "no test" if math.isnan(own[0].pvalue) else p_equals(own[0].pvalue, alpha)
        rows.append(_Row(label(variable, 22, 1), f"interaction: {test}", is_bold=True))
        rows += [_estimate(line.value, line.nobs, line.odds_ratio) for line in own]
    rows.append(_estimate("Overall", table.to_numpy().sum(), overall, is_bold=True))
    first, second = group_names(table.index)
    axes = _forest(rows, f"{confidence(alpha)} interval", ax)
    if 0 < overall[0] < math.inf:
        axes.axvline(overall[0], color=COLOURS[1], linewidth=0.8, linestyle="--", zorder=0)
        axes.plot(overall[0], len(rows) - 1, "D", color=COLOURS[1], markersize=7)
    _label_sides(axes, first, second, scale, "Not adjusted for multiplicity")
    return root_figure(axes)


def plot_arms(
    lines: Sequence[ArmLine], table: pd.DataFrame, scale: Scale, alpha: float, ax: Any
) -> Any:
    """Each arm against the control, with intervals that hold for all arms together."""
    names, sizes = group_names(table.index), table.to_numpy().sum(1)
    rows = [_estimate(names[i], sizes[i], line.odds_ratio) for i, line in enumerate(lines, 1)]
    axes = _forest(rows, f"{confidence(alpha)} simultaneous interval", ax)
    against = f"Each arm against {label(names[0], 22, 1)} (n = {sizes[0]:,.0f})"
    _label_sides(axes, names[0], "the arm", scale, against)
    return root_figure(axes)


def _estimate(name: Any, nobs: float, odds_ratio: Interval, is_bold: bool = False) -> _Row:
    estimate, limits = ratio_limits(odds_ratio)
    figures = "no estimate" if math.isnan(odds_ratio[0]) else f"{estimate} ({limits})"
    return _Row(f"{label(name, 16, 1)} (n = {nobs:,.0f})", figures, odds_ratio, is_bold)


def _forest(rows: Sequence[_Row], interval: str, ax: Any) -> Any:
    """Draw the rows. Their texts are tick labels, so that any layout leaves them room."""
    (axes,) = get_axes(ax, (1, 1), (_WIDTH, 1.6 + 0.27 * len(rows)))
    log_intervals(axes, np.array([row.odds_ratio for row in rows]))
    y, right = range(len(rows)), axes.secondary_yaxis("right")
    axes.set_yticks(y, [row.left for row in rows], size=9)
    right.set_yticks(y, [row.right for row in rows], size=9)
    for row, text in zip(rows, axes.get_yticklabels(), strict=True):
        text.set_fontweight("bold" if row.is_bold else "normal")
    for each in (axes, right):
        each.tick_params(axis="y", length=0)
        each.spines[["top", "left", "right"]].set_visible(False)
    axes.tick_params(axis="x", labelsize=9)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    place = {"xycoords": "axes fraction", "xytext": (4, 2), "textcoords": "offset points"}
    heading = f"Odds ratio\n{label(f'({interval})', 18)}"
    axes.annotate(heading, (1, 1), size=9, weight="bold", va="bottom", **place)
    return axes


def _label_sides(axes: Any, first: str, second: str, scale: Scale, footnote: str) -> None:
    """Say what each side of an odds ratio of 1 means, and put a footnote below."""
    for sign, arrowed, align in ((-1, "\u2190 {}", "right"), (1, "{} \u2192", "left")):
        text = f"Favours {second if sign == scale.best else first}"
        if not scale.best:
            text = f"Puts {second} nearer {scale.end(sign)}"
        axes.annotate(
            arrowed.format(label(text, 22, 2)),
            (1, 0),
            (6 * sign, -20),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            ha=align,
            va="top",
            size=9,
        )
    axes.set_xlabel(footnote, labelpad=28, size=9, style="italic")
