"""Rerun the study of Martín, Mata & Pardo by enumeration, with no simulation error.

Usage: python docs/examples/paper_study.py [FOLDER]

It writes CSV tables and PNG figures to FOLDER (paper-study by default), and needs the
plot extra.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from ordtest import LROrderTest, OrdtestWarning, power_study

SCENARIOS = {
    "A": (20, 4),
    "B": (20, 10),
    "C": (20, 16),
    "D": (20, 20),
    "E": (16, 20),
    "F": (10, 20),
    "G": (4, 20),
}
DELTAS = (0, 0.1, 0.5, 1, 1.5)
TWO_BY_TWO = (40, 20)


def probabilities(delta: float) -> np.ndarray:
    """The paper's two distributions on three levels; they are equal at delta = 0."""
    groups, levels = np.array([[1], [2]]), np.arange(3)
    return (1 + groups * levels * delta) / (3 * (1 + groups * delta))


def three_levels(folder: Path, count: int) -> None:
    """Size, power and efficiency in every scenario, on a grid and at the paper's lambdas."""
    effects = {f"δ = {delta}": probabilities(delta) for delta in DELTAS}
    options = {"null_probs": probabilities(0)}
    grid = np.linspace(-1.5, 3, count).round(9)
    full, nine, exact = {}, {}, {}
    for name, nobs in SCENARIOS.items():
        study = power_study(effects, nobs, divergences=grid, **options)
        save(study.plot(), folder / f"scenario_{name}.png")
        full[name] = study.table
        nine[name] = power_study(effects, nobs, **options).table
        exact[name] = power_study(
            effects, nobs, divergences=[-0.5, 0, 1], method="exact", **options
        ).table
    for stem, tables in {"grid": full, "nine_lambdas": nine, "exact_tests": exact}.items():
        table = pd.concat(tables, names=["scenario"]).droplevel(1)
        table.to_csv(folder / f"{stem}.csv")


def two_levels(folder: Path) -> None:
    """The 2 x 2 study of one-sided against two-sided tests."""
    effect = {"0.45 against 0.35": [[0.45, 0.55], [0.35, 0.65]]}
    options = {"null_probs": [0.35, 0.65], "divergences": [-0.5, 0]}
    tables = {
        side: power_study(effect, TWO_BY_TWO, alternative=side, **options).table
        for side in ("increasing", "two-sided")
    }
    pd.concat(tables, names=["alternative"]).droplevel(1).to_csv(folder / "two_by_two.csv")


def histograms(folder: Path) -> None:
    """The null distributions of the 2 x 2 study: every table, weighted by its probability."""
    firsts = np.array(list(product(*(range(n + 1) for n in TWO_BY_TWO))))
    tables = np.stack([firsts, TWO_BY_TWO - firsts], axis=2)
    masses = stats.binom.pmf(firsts, TWO_BY_TWO, 0.35).prod(axis=1)
    # Only the statistics are wanted. Among all tables, many are sparse or point the other way.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OrdtestWarning)
        one_sided = [LROrderTest(solver="direct").fit(table) for table in tables]
        rank_sums = [res.wilcoxon.statistic for res in one_sided]
    two_sided = LROrderTest(alternative="two-sided", method="exact").fit_many(tables)
    panels = {
        "One-sided G²": ([res.statistic for res in one_sided], np.arange(0, 8.1, 0.4)),
        "Two-sided G²": (two_sided["statistic"], np.arange(0, 8.1, 0.4)),
        "Wilcoxon's W": (rank_sums, np.arange(1005, 1440, 30)),
    }
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
    for ax, (name, (values, bins)) in zip(axes, panels.items(), strict=True):
        ax.hist(values, bins, weights=masses, color="#0072B2", edgecolor="white")
        ax.set_xlabel(name)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("Probability under H0")
    save(figure, folder / "histograms.png")


def save(figure: plt.Figure, path: Path) -> None:
    figure.savefig(path, dpi=90)
    plt.close(figure)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rerun the paper's study exactly.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("paper-study"))
    parser.add_argument("--lambdas", type=int, default=301, help="points on the grid")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    three_levels(args.folder, args.lambdas)
    two_levels(args.folder)
    histograms(args.folder)
    print(f"Wrote the tables and figures to {args.folder}")
