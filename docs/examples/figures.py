"""Draw the manual's pictures. Usage: python docs/examples/figures.py FOLDER"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from ordtest import LROrderTest, datasets

COLOURS = ("#0072B2", "#D55E00")


def orders() -> plt.Figure:
    """What each order compares, in a made-up pair of groups that obeys all four."""
    shares = np.array([[0.3, 0.27, 0.2, 0.14, 0.09], [0.13, 0.17, 0.2, 0.23, 0.27]])
    at_most, at_least = shares.cumsum(1), shares[:, ::-1].cumsum(1)[:, ::-1]
    levels = np.arange(1, 6)
    panels = {
        "Likelihood ratio:\nthe ratio never falls": (
            "Second's share / first's",
            levels,
            [shares[1] / shares[0]],
        ),
        "Hazard-rate:\nthe second is never lower": (
            "P(goes further | got this far)",
            levels[:-1],
            at_least[:, 1:] / at_least[:, :-1],
        ),
        "Reversed hazard-rate:\nthe second is never lower": (
            "P(at this level | no further)",
            levels[1:],
            (shares / at_most)[:, 1:],
        ),
        "Stochastic:\nthe second is never lower": (
            "P(at this level or later)",
            levels[1:],
            at_least[:, 1:],
        ),
    }
    figure, axes = plt.subplots(1, 4, figsize=(11, 3), layout="constrained")
    for ax, (title, (name, x, lines)) in zip(axes, panels.items(), strict=True):
        styles = (
            [("0.2", None)]
            if len(lines) == 1
            else zip(COLOURS, ("First", "Second"), strict=True)
        )
        for line, (colour, group) in zip(lines, styles, strict=True):
            ax.plot(x, line, "o-", color=colour, label=group)
        ax.set(xlabel="Level", ylabel=name, xticks=levels, ylim=(0, None))
        ax.set_title(title, size=10)
        ax.spines[["top", "right"]].set_visible(False)
    axes[-1].legend(frameon=False)
    return figure


if __name__ == "__main__":
    res = LROrderTest().fit(datasets.load_streptomycin())
    figures = {"orders": orders(), "streptomycin": res.plot()}
    for name, figure in figures.items():
        figure.savefig(Path(sys.argv[1]) / f"{name}.png", dpi=100)
