"""A picture of the null distribution, with the observed statistic."""

from typing import Any

import numpy as np

from ordtest._null.monte_carlo import null_draws
from ordtest._report.canvas import COLOURS, get_axes, root_figure
from ordtest._report.formats import number, statistic_name
from ordtest._report.plots import headline
from ordtest._results.analysis import Analysis

_MOST_DRAWS = 9999


def plot_null(res: Analysis, ax: Any) -> Any:
    """The chi-bar-squared density, over resamples if the method is not asymptotic."""
    (axes,) = get_axes(ax, (1, 1), (7, 4.2))
    null, procedure = res.distribution, res._procedure
    reach = max(null.isf(0.001), 4)
    # A far-off statistic would squeeze the density against the axis.
    place = min(max(res.statistic, 0), 4 * reach)
    edges = np.linspace(0, max(reach, 1.08 * np.nan_to_num(place)), 401)
    x, density = (edges[1:] + edges[:-1]) / 2, -np.diff(null.sf(edges)) / edges[1]
    atom = null.weights[0]
    name = "Large-sample density" + f" (and {number(atom, 3)} at 0)" * bool(atom)
    axes.plot(x, density, color=COLOURS[0], label=name)
    axes.fill_between(x, density, where=x >= place, color=COLOURS[1], alpha=0.4, linewidth=0)
    top = density[x > reach / 50].max()
    if res.method != "asymptotic" and res._null.strata:
        draws = min(procedure.n_resamples, _MOST_DRAWS)
        chunks = null_draws(
            res._null.strata, [procedure.statistic], res.alternative, draws, res._seed
        )
        values, bins = np.hstack(list(chunks))[0], edges[::8]
        heights = np.histogram(values[values > 0], bins)[0] / draws / bins[1]
        name = f"{draws:,} tables with the same margins"
        axes.stairs(heights, bins, fill=True, color="0.8", zorder=0, label=name)
        top = max(top, heights.max())
    name = "Observed" + " (off the scale)" * (res.statistic > place)
    axes.axvline(place, ymax=0.72, color=COLOURS[1], label=name, clip_on=False, zorder=3)
    axes.set(xlim=(0, edges[-1]), ylim=(0, 1.15 * top or 1), ylabel="Density under H0")
    axes.set(xlabel=statistic_name(procedure.statistic), title=headline(res))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", edgecolor="none", framealpha=0.9)
    return root_figure(axes)
