"""The paper's plots of type I error, power and efficiency against the divergence's lambda."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ordtest._report.canvas import COLOURS, get_axes, label, root_figure

# Dale's criterion: the logit of the type I error is within this of the logit of alpha.
DALE_BOUND = 0.35

_PANELS = {
    "size": "Type I error",
    "power": "Power",
    "efficiency_g2": "Efficiency against G\u00b2",
    "efficiency_x2": "Efficiency against X\u00b2",
}


def plot_study(table: pd.DataFrame, nobs: tuple[int, ...], alpha: float, ax: Any) -> Any:
    """Draw a `PowerStudy.table` and return the figure.

    There is a row of panels for each of `_PANELS`, and a column for each family of statistics,
    T and S. Each effect has a line. Wilcoxon's test, W, has no lambda and is a dashed level.
    """
    powers = pd.to_numeric(table["divergence"], errors="coerce")
    if powers.isna().all():
        raise ValueError("The plot needs values of lambda among the divergences.")
    axes = np.reshape(get_axes(ax, (4, 2), (9, 10), sharex=True, sharey="row"), (4, 2))
    table = table.assign(divergence=powers)
    effects = list(table.groupby("effect", sort=False, dropna=False))
    one_null = all(np.allclose(part["size"], effects[0][1]["size"]) for _, part in effects)
    marker = "o" if powers.nunique() < 20 else ""
    keys = {}
    for pair, (column, title) in zip(axes, _PANELS.items(), strict=True):
        pair[0].set_ylabel(title)
        # If all effects have the same type I errors, one dark line shows them.
        shared = column == "size" and one_null
        for panel, family in zip(pair, "TS", strict=True):
            for colour, (name, part) in zip(
                cycle(["0.15"] if shared else COLOURS), effects[:1] if shared else effects
            ):
                own = part[part["statistic"] == family].sort_values("divergence")
                (line,) = panel.plot(
                    own["divergence"], own[column], color=colour, marker=marker, markersize=3
                )
                if column == "power":
                    keys[label(name, 24)] = line
                for value in part.loc[part["statistic"] == "W", column].dropna():
                    panel.axhline(value, color=colour, linestyle="--", linewidth=1)
            panel.spines[["top", "right"]].set_visible(False)
    guides = {}
    for top, bottom, family in zip(axes[0], axes[-1], "TS", strict=True):
        top.set_title(f"{family} family, n = {', '.join(map(str, nobs))}")
        band = expit(logit(alpha) + np.array([-DALE_BOUND, DALE_BOUND]))
        guides["Dale's band"] = top.axhspan(*band, color="0.88", zorder=0)
        top.axhline(alpha, color="white", linewidth=1, zorder=0.5)
        bottom.set_xlabel("\u03bb")
    for panel in axes[2:].flat:
        panel.axhline(0, color="0.75", linewidth=0.8, zorder=0)
    if (table["statistic"] == "W").any():
        (guides["Wilcoxon (dashed)"],) = axes[0, 1].plot(
            [], [], "--", color="0.15", linewidth=1
        )
    for panel, entries in ((axes[0, 1], guides), (axes[1, 1], keys)):
        panel.legend(
            entries.values(),
            entries,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=9,
        )
    return root_figure(axes[0, 0])
