"""The contents of a summary."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ordtest._input.grid import Grid
from ordtest._null.pvalues import PValue
from ordtest._report.formats import (
    Number,
    method_name,
    number,
    power_name,
    probability,
    statistic_name,
    tail,
    whole,
)
from ordtest._report.tables import Summary, SummaryTable
from ordtest._results.analysis import Analysis
from ordtest._results.table import TableAnalysis
from ordtest._statistics.families import WILCOXON, Statistic

WITHIN_STRATA = " within each stratum"
_TITLE = "Test of equality against the likelihood ratio order"
_WEIGHTS_PER_LINE = 4
_ROOM_FOR_COUNTS = 64
_LEAST_WEIGHT = 1e-10


def table_summary(res: TableAnalysis, alpha: float) -> Summary:
    """The summary of one table."""
    level = f"{100 * (1 - alpha):.6g}%"
    return Summary(
        [
            _hypotheses(res, ""),
            _counts(res._grid),
            _tests(res),
            _families(res),
            *(_ranks(res, alpha, level) if res._has_two_groups else []),
            _weights(res),
            _odds_ratios(res, alpha, level),
            _notes(res, alpha),
        ]
    )


def strata_summary(res: Analysis, strata: dict[Any, TableAnalysis], alpha: float) -> Summary:
    """The summary of a stratified test."""
    rows = [
        [
            stratum_name(name),
            whole(each.nobs),
            *map(whole, each._grid.values.shape),
            number(each.statistic),
            tail(each.statistic, each._by(res.method)),
            res.method,
        ]
        for name, each in strata.items()
    ]
    header = ["Stratum", "n", "groups", "levels", "statistic", "p-value", "method"]
    return Summary(
        [
            _hypotheses(res, WITHIN_STRATA),
            _tests(res),
            SummaryTable("Each stratum alone", header, rows),
            _families(res),
            _weights(res),
            _notes(res, alpha),
        ]
    )


def stratum_name(name: Any) -> str:
    """A stratum's label, which has several parts if several columns define it."""
    return ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def hypotheses(res: Analysis, scope: str) -> tuple[str, str]:
    """The null and the alternative in words."""
    groups, levels = res._grid.rows, res._grid.columns
    if len(groups) == 2:
        first, second = _group_names(res)
        everyone, claim = f"{first} and {second}", f"Compared with {first}, {second}"
    else:
        everyone, claim = "All groups", "Compared with the group before it, each group"
    null = f"{everyone} have the same distribution of outcomes{scope}."
    if res.alternative == "two-sided":
        return (
            null,
            f"The distributions differ in any way{scope and ' in some stratum'} (two-sided).",
        )
    side, end = ("later", -1) if res.alternative == "increasing" else ("earlier", 0)
    return null, (
        f"{claim} favours {side} levels, towards {levels[end]}, in the likelihood ratio "
        f"order{scope} ({res.alternative})."
    )


def _group_names(res: Analysis) -> list[str]:
    return [label if isinstance(label, str) else f"group {label}" for label in res._grid.rows]


def _chain(labels: Iterable[Any]) -> str:
    return " -> ".join(map(str, labels))


def _hypotheses(res: Analysis, scope: str) -> SummaryTable:
    null, alternative = hypotheses(res, scope)
    rows = [
        ["H0", null],
        ["H1", alternative],
        ["Groups", _chain(res._grid.rows)],
        ["Levels", _chain(res._grid.columns)],
        ["n", str(res.nobs)],
    ]
    title = (
        "Test of equality against any difference" if res.alternative == "two-sided" else _TITLE
    )
    return SummaryTable(title, [], rows)


def _counts(grid: Grid) -> SummaryTable:
    """Levels go down the page, where any number of long labels fits."""
    corner, down, across, values = "Level", grid.columns, grid.rows, grid.values.T
    most = _ROOM_FOR_COUNTS // (max(len(whole(values.sum())), 6) + 2)
    if len(across) > most:
        corner, down, across, values = "Group", grid.rows, grid.columns, grid.values
    if len(across) > most:
        return SummaryTable("Counts", [], [["The table is too wide to print here."]])
    rows = [[str(label), *map(whole, line)] for label, line in zip(down, values, strict=True)]
    rows.append(["(total)", *map(whole, values.sum(0))])
    return SummaryTable("Counts", [corner, *map(str, across)], rows)


def _test_row(name: str, value: float, result: PValue) -> list[str]:
    return [name, number(value), tail(value, result), method_name(result)]


def _tests(res: Analysis) -> SummaryTable:
    name = statistic_name(res._procedure.statistic)
    rows = [_test_row(f"H0 against H1: {name}", res.statistic, res._main)]
    if res.alternative != "two-sided":
        order = res._order
        result = PValue(order.pvalue, order.method, order.pvalue_se)
        rows.append(_test_row("Order test (null: H1)", order.statistic, result))
    return SummaryTable("Result", ["Test", "statistic", "p-value", "method"], rows)


def _families(res: Analysis) -> SummaryTable:
    outcomes = {each: found for each, found in res._side.items() if each != WILCOXON}
    methods = {result.method for _, result in outcomes.values()}
    header, rows = ["lambda"], []
    for family in "TS":
        header += [family, "p-value"] + ["method"] * (len(methods) > 1)
    for statistic in (each for each in outcomes if each.family == "T"):
        row = [power_name(statistic)]
        for family in "TS":
            value, result = outcomes[Statistic(family, statistic.divergence)]
            row += [number(value), tail(value, result)]
            row += [result.method] * (len(methods) > 1)
        rows.append(row)
    title = "Power-divergence statistics"
    if len(methods) == 1:
        title += f" ({methods.pop()} p-values)"
    return SummaryTable(title, header, rows)


def _ranks(res: TableAnalysis, alpha: float, level: str) -> list[SummaryTable]:
    test, effect = res._wilcoxon(res._side), res.superiority(alpha)
    first, second = _group_names(res)
    line: list[str] = [Number(f"{test.statistic:.1f}".removesuffix(".0")), number(test.z)]
    line += [probability(test.pvalue), method_name(res._side[WILCOXON][1])]
    claim = f"P({second} > {first}) + P(tie)/2"
    limits = [claim, *map(number, (effect.estimate, effect.lower, effect.upper))]
    return [
        SummaryTable("Wilcoxon mid-rank test", ["W", "z", "p-value", "method"], [line]),
        SummaryTable(
            f"Probability of superiority, with {level} interval",
            ["", "estimate", "lower", "upper"],
            [limits],
        ),
    ]


def _weights(res: Analysis) -> SummaryTable:
    weights = res.distribution.weights
    shown = np.flatnonzero(weights >= _LEAST_WEIGHT)
    title = "Chi-bar-squared weights"
    title += ", simulated" * bool(res.distribution.weights_se.any())
    title += " (negligible ones left out)" * (len(shown) < len(weights))
    across = min(_WEIGHTS_PER_LINE, len(shown))
    cells: list[str] = [
        cell for df in shown.tolist() for cell in (whole(df), number(weights[df]))
    ]
    cells += [""] * (-len(cells) % (2 * across))
    rows = [cells[i : i + 2 * across] for i in range(0, len(cells), 2 * across)]
    return SummaryTable(title, ["df", "weight"] * across, rows)


def _odds_ratios(res: TableAnalysis, alpha: float, level: str) -> SummaryTable:
    ratios = res.odds_ratios(alpha)
    title = f"Local odds ratios, with {level} intervals"
    skip = int(res._has_two_groups)
    rows: list[Sequence[str]] = [
        [*labels[skip:], *(number(value, 3) for value in line)]
        for labels, line in zip(ratios.index, ratios.to_numpy(), strict=True)
    ]
    if skip and rows:
        title += f": {ratios.index[0][0]}"
    return SummaryTable(title, [*["Groups", "Levels"][skip:], *ratios.columns], rows)


def _notes(res: Analysis, alpha: float) -> SummaryTable:
    notes = res._notes(alpha) + res._side_notes
    return SummaryTable("Notes", [], [[f"{i}.", note] for i, note in enumerate(notes, 1)])
