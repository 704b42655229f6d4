"""The full tables of a summary, with its hypotheses and tests. `layout.py` arranges them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from ordtest._common.text import label_text
from ordtest._inference.settings import SIGNS
from ordtest._report import effect_tables
from ordtest._report.formats import (
    Number,
    confidence,
    method_name,
    number,
    probability,
    tail,
    whole,
)
from ordtest._report.record import Finding, RankFinding, Record
from ordtest._report.tables import ABSENT, SummaryTable

_WEIGHTS_PER_LINE = 4
_ROOM_FOR_COUNTS = 64
_LEAST_WEIGHT = 1e-10


def full_tables(record: Record) -> list[SummaryTable]:
    """`Summary.tables`, whose order programs rely on: new ones go just before the notes."""
    conclusion = ["Conclusion", record.conclusion]
    design = [["Design", record.details.design]] if record.details.design else []
    question = hypotheses(record)
    return [
        replace(question, rows=[conclusion, *question.rows, *design]),
        _counts(record),
        tests(record, with_main=True),
        strata(record),
        families(record),
        wilcoxon(record),
        effect_tables.superiority(record),
        weights(record),
        odds_ratios(record),
        scores(record),
        effect_tables.cutpoints(record),
        effect_tables.effects(record),
        effect_tables.estimands(record),
        effect_tables.versus_control(record),
        effect_tables.directions(record),
        rank_residuals(record),
        effect_tables.subgroups(record),
        SummaryTable("Notes", [], numbered(record.notes)),
    ]


def numbered(notes: Sequence[str], start: int = 1) -> list[list[str]]:
    """The rows of a table of notes."""
    return [[f"{i}.", note] for i, note in enumerate(notes, start)]


def _chain(labels: Iterable[Any]) -> str:
    return " -> ".join(map(label_text, labels))


def hypotheses(record: Record) -> SummaryTable:
    groups = record.table.index
    rows = [
        ["Verdict", effect_tables.verdict_in_words(record, record.verdict.name)],
        ["H0", record.statement.null],
        ["H1", record.statement.alternative],
        [
            "Groups",
            ", ".join(map(label_text, groups))
            if record.details.comparisons
            else _chain(groups),
        ],
        ["Levels", _chain(record.table.columns)],
        ["n", str(round(record.table.to_numpy().sum()))],
    ]
    axes = {"groups": groups, "outcome": record.table.columns}
    if names := [
        f"{role}: {axis.name}" for role, axis in axes.items() if axis.name is not None
    ]:
        rows.append(["Variables", "; ".join(names)])
    if covariates := record.details.covariates:
        rows.append(
            ["Covariates", "; ".join(f"{name}: a {covariates[name]}" for name in covariates)]
        )
    return SummaryTable(record.statement.title, [], rows)


def columns_that_fit(cell_width: int) -> int:
    """How many columns of counts a page has room for, beside their labels."""
    return _ROOM_FOR_COUNTS // (cell_width + 2)


def _counts(record: Record) -> SummaryTable:
    return ABSENT if record.details.strata else bare_counts(record)


def bare_counts(record: Record) -> SummaryTable:
    """Levels go down the page, where any number of long labels fits."""
    corner, table = "Level", record.table.T
    most = columns_that_fit(max(len(whole(table.to_numpy().sum())), 6))
    if len(table.columns) > most:
        corner, table = "Group", record.table
    if len(table.columns) > most:
        return SummaryTable("Counts", [], [["The table is too wide to print here."]])
    lines = zip(table.index, table.to_numpy(), strict=True)
    rows = [[label_text(label), *map(whole, line)] for label, line in lines]
    rows.append(["(total)", *map(whole, table.sum())])
    return SummaryTable("Counts", [corner, *map(label_text, table.columns)], rows)


def _test_row(name: str, test: Finding) -> list[str]:
    pvalue = tail(test.statistic, test.result)
    return [name, number(test.statistic), pvalue, method_name(test.result)]


def tests(record: Record, with_main: bool) -> SummaryTable:
    """The tests of the order and of dominance, and if asked the main one and its check."""
    rows = [_test_row(f"H0 against H1: {record.main.name}", record.main)] if with_main else []
    if record.details.order_test:
        rows.append(_test_row("Order test (null: H1)", record.details.order_test))
    if with_main and record.conditional:
        conditional = replace(record.main, result=record.conditional)
        rows.append(_test_row(f"Conditional: {record.main.name}", conditional))
    if record.two_groups and (test := record.two_groups.dominance):
        name = f"Dominance towards {record.scale.end(SIGNS[test['direction']][0])}"
        name += f", margin {test['margin']:g}: z" if test["margin"] else ": z"
        rows.append(
            [name, number(test["statistic"]), probability(test["pvalue"]), "asymptotic"]
        )
    return SummaryTable(
        "Result" if with_main else "Further tests",
        ["Test", "statistic", "p-value", "method"],
        rows,
    )


def strata(record: Record) -> SummaryTable:
    rows = [
        [
            line.name,
            whole(line.counts.sum()),
            *map(whole, line.counts.shape),
            number(line.statistic),
            tail(line.statistic, line.result),
            line.result.method,
        ]
        for line in record.details.strata
    ]
    header = ["Stratum", "n", "groups", "levels", "statistic", "p-value", "method"]
    return SummaryTable("Each stratum alone", header, rows)


def families(record: Record) -> SummaryTable:
    methods = {each.result.method for each in record.details.families}
    mixed = len(methods) > 1
    header = ["lambda"]
    rows: dict[Any, list[str]] = {}
    for family in "TS":
        header += [family, "p-value", "method"] if mixed else [family, "p-value"]
    for each in record.details.families:
        row = rows.setdefault(each.divergence, [Number(f"{each.divergence:.4g}")])
        row += [number(each.statistic), tail(each.statistic, each.result)]
        if mixed:
            row.append(each.result.method)
    title = "Power-divergence statistics"
    if len(methods) == 1:
        title += f" ({methods.pop()} p-values)"
    return SummaryTable(title, header, list(rows.values()))


def wilcoxon(record: Record) -> SummaryTable:
    test = record.details.wilcoxon
    return _ranks(test) if test and not test.is_of_residuals else ABSENT


def rank_residuals(record: Record) -> SummaryTable:
    test = record.details.wilcoxon
    return _ranks(test) if test and test.is_of_residuals else ABSENT


def _ranks(test: RankFinding) -> SummaryTable:
    rank_sum = Number(f"{test.statistic:.1f}".removesuffix(".0"))
    rows = [
        [rank_sum, number(test.z), probability(found.value), method_name(found)]
        for found in (test.result, test.conditional)
        if found
    ]
    return SummaryTable(test.name, ["W", "z", "p-value", "method"], rows)


def weights(record: Record) -> SummaryTable:
    if record.distribution is None:
        return ABSENT
    values = record.distribution.weights
    shown = np.flatnonzero(values >= _LEAST_WEIGHT)
    title = "Chi-bar-squared weights"
    if record.distribution.weights_se.any():
        title += ", simulated"
    if len(shown) < len(values):
        title += " (negligible ones left out)"
    across = min(_WEIGHTS_PER_LINE, len(shown))
    cells: list[str] = [
        cell for df in shown.tolist() for cell in (whole(df), number(values[df]))
    ]
    cells += [""] * (-len(cells) % (2 * across))
    rows = [cells[i : i + 2 * across] for i in range(0, len(cells), 2 * across)]
    return SummaryTable(title, ["df", "weight"] * across, rows)


def odds_ratios(record: Record) -> SummaryTable:
    ratios = record.details.odds_ratios
    if ratios is None or ratios.empty or not record.settings.order.has_families:
        return ABSENT
    title = f"Local odds ratios, with {confidence(record.alpha)} intervals"
    groups, levels = (
        [f"{label_text(later)} vs {label_text(earlier)}" for earlier, later in pairwise(axis)]
        for axis in record.table.axes
    )
    header, parts = ["Groups", "Levels"], [groups, levels]
    if len(groups) == 1:
        title += f": {groups[0]}"
        header, parts = ["Levels"], [levels]
    rows: list[Sequence[str]] = [
        [*names, *(number(value, 3) for value in line)]
        for names, line in zip(product(*parts), ratios.to_numpy(), strict=True)
    ]
    return SummaryTable(title, [*header, *ratios.columns], rows)


def scores(record: Record) -> SummaryTable:
    if (found := record.details.scores) is None or found.hasnans:
        return ABSENT
    rows = [[label_text(level), number(score, 3)] for level, score in found.items()]
    return SummaryTable("Rising scores that best separate the groups", ["Level", "score"], rows)
