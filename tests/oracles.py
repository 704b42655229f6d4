"""Slow, plain implementations and stored answers that share no code with the package."""

import json
import math
import warnings
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from ordtest import LROrderTest, OrdtestWarning

REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())
WIDER = json.loads((Path(__file__).parent / "reference_wider.json").read_text())
ORDERS = ["likelihood-ratio", "hazard-rate", "reversed-hazard-rate", "stochastic"]
TABLES = REFERENCE["tables"]
ULCER = TABLES["ulcer"]["counts"]
TRAUMA = TABLES["trauma_gos"]["counts"]
ARTHRITIS_G2 = TABLES["arthritis"]["G2"]


def fit(table, **params):
    """A quick fit, without the warnings that random tables may earn."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OrdtestWarning)
        return LROrderTest(**{"solver": "direct", **params}).fit(table)


def random_table(rng, rows, columns, kind):
    """A table without empty lines: "small", "sparse", "huge" or "mixed" in size."""
    while True:
        shape = (rows, columns)
        table = {
            "small": rng.poisson(rng.choice([1.5, 4]), shape),
            "sparse": rng.poisson(0.6, shape),
            "huge": rng.integers(0, 10**8, shape),
            "mixed": (10 ** rng.uniform(-2, 8, shape)).astype(np.int64),
        }[kind]
        table = table[table.any(1)][:, table.any(0)]
        if min(table.shape) > 1:
            return table


def subjects(table, **constants):
    """One row per subject of a crosstab."""
    cells = pd.DataFrame(table).stack().rename_axis(["arm", "outcome"])
    rows = cells.index.repeat(cells.to_numpy()).to_frame(index=False)
    return rows.assign(**constants)


def pooled_fit(table):
    """Pool adjacent violators, in exact arithmetic."""
    blocks = []
    for first, second in zip(*table, strict=True):
        blocks.append([int(second), int(first + second), 1])
        while len(blocks) > 1 and Fraction(*blocks[-2][:2]) >= Fraction(*blocks[-1][:2]):
            blocks[-2:] = [[a + b for a, b in zip(*blocks[-2:], strict=True)]]
    rates = [Fraction(a, m) for a, m, width in blocks for _ in range(width)]
    totals = [int(a + b) for a, b in zip(*table, strict=True)]
    second = [m * r for m, r in zip(totals, rates, strict=True)]
    return [m - s for m, s in zip(totals, second, strict=True)] + second


def _paper_sum(p, q, power, skip_empty):
    """2n d(p, q), by the paper's formulas for the power divergence."""
    pairs = [(a, b) for a, b in zip(p, q, strict=True) if a]
    if power <= -1 and not skip_empty and any(b and not a for a, b in zip(p, q, strict=True)):
        return math.inf
    if power == 0:
        return 2 * sum(a * math.log(a / b) for a, b in pairs)
    if power == -1:
        return 2 * sum(b * math.log(b / a) for a, b in pairs)
    return 2 * sum(a * (float(a / b) ** power - 1) for a, b in pairs) / (power * (power + 1))


def statistic(table, family="S", power=0, alternative="increasing"):
    """T or S of a two-row table without empty columns; for "W", the centred rank sum."""
    table = [[int(x) for x in row] for row in table]
    table = table[::-1] if alternative == "decreasing" else table
    observed, totals = table[0] + table[1], [a + b for a, b in zip(*table, strict=True)]
    n = sum(totals)
    if family == "W":
        ranks = [sum(totals[:j]) + (m + 1) / 2 - (n + 1) / 2 for j, m in enumerate(totals)]
        value = sum(r * x for r, x in zip(ranks, table[1], strict=True))
        return abs(value) if alternative == "two-sided" else value
    null = [Fraction(sum(row) * m, n) for row in table for m in totals]
    fitted = list(map(Fraction, observed)) if alternative == "two-sided" else pooled_fit(table)
    if fitted == null:
        return 0.0
    if family == "S":
        return _paper_sum(fitted, null, power, False)
    return _paper_sum(observed, null, power, True) - _paper_sum(observed, fitted, power, True)


def exact_pvalue(table, family="S", power=0, alternative="increasing"):
    """Visit every table with the same margins, and count with whole numbers."""
    totals, second = [int(m) for m in np.sum(table, 0)], int(np.sum(table[1]))
    observed = statistic(table, family, power, alternative)
    if family != "W" and observed <= 0:
        return 1.0
    floor = observed if math.isinf(observed) else observed - 1e-9 * abs(observed)
    ways = 0
    for cells in product(*(range(min(m, second) + 1) for m in totals[:-1])):
        row = [*cells, second - sum(cells)]
        if 0 <= row[-1] <= totals[-1]:
            other = [m - x for m, x in zip(totals, row, strict=True)]
            if statistic([other, row], family, power, alternative) >= floor:
                ways += math.prod(map(math.comb, totals, row))
    return ways / math.comb(sum(totals), second)


def optimality_gap(table, fitted):
    """The worst breach of the conditions for a maximum under the increasing order."""
    table, fitted = np.asarray(table, float), np.asarray(fitted)
    sums = (fitted - table).cumsum(0).cumsum(1) / table.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.nan_to_num(np.diff(np.diff(np.log(fitted), axis=0), axis=1), posinf=1)
    slack = np.abs(sums[:-1, :-1])[slopes > 1e-8]
    margins = np.abs([*sums[-1], *sums[:, -1]])
    return max(margins.max(), -sums.min(), -slopes.min(), slack.max(initial=0))


def stirling(count):
    """Unsigned Stirling numbers of the first kind, over count!."""
    row = [1]
    for n in range(1, count):
        row = [n * a + b for a, b in zip([*row, 0], [0, *row], strict=True)]
    return np.array([number / math.factorial(count) for number in row])
