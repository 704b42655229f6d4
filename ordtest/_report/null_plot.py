"""A picture of the null distribution, with the observed statistic."""

from typing import Any

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._core.chibar import ChiBarSquared
from ordtest._report.canvas import COLOURS, get_axes, root_figure
from ordtest._report.formats import headline, number
from ordtest._report.record import Finding


def plot_null(test: Finding, null: ChiBarSquared, resamples: Floats | None, ax: Any) -> Any:
    """The chi-bar-squared density, over a histogram of any resamples."""
    (axes,) = get_axes(ax, (1, 1), (7, 4.2))
    reach = max(null.isf(0.001), 4)
    # A far-off statistic would squeeze the density against the axis.
    place = min(max(test.statistic, 0), 4 * reach)
    edges = np.linspace(0, max(reach, 1.08 * np.nan_to_num(place)), 401)
    x, density = (edges[1:] + edges[:-1]) / 2, -np.diff(null.sf(edges)) / edges[1]
    name = "Large-sample density"
    if atom := null.weights[0]:
        name += f" (and {number(atom, 3)} at 0)"
    axes.plot(x, density, color=COLOURS[0], label=name)
    axes.fill_between(x, density, where=x >= place, color=COLOURS[1], alpha=0.4, linewidth=0)
    top = density[x > reach / 50].max()
    if resamples is not None:
        bins = edges[::8]
        heights = np.histogram(resamples[resamples > 0], bins)[0] / len(resamples) / bins[1]
        name = f"{len(resamples):,} tables with the same margins"
        axes.stairs(heights, bins, fill=True, color="0.8", zorder=0, label=name)
        top = max(top, heights.max())
    name = "Observed (off the scale)" if test.statistic > place else "Observed"
    axes.axvline(place, ymax=0.72, color=COLOURS[1], label=name, clip_on=False, zorder=3)
    axes.set(xlim=(0, edges[-1]), ylim=(0, 1.15 * top or 1), ylabel="Density under H0")
    axes.set(xlabel=test.name, title=headline(test))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", edgecolor="none", framealpha=0.9)
    return root_figure(axes)
