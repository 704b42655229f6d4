"""The contents of a summary. A table without rows is left out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ordtest._inference.settings import SIGNS
from ordtest._report import effect_tables
from ordtest._report.effect_tables import ABSENT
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
from ordtest._report.tables import Summary, SummaryTable

_WEIGHTS_PER_LINE = 4
_ROOM_FOR_COUNTS = 64
_LEAST_WEIGHT = 1e-10
CONCLUSION, VERDICT = "Conclusion", "Verdict"


def summarise(record: Record) -> Summary:
    """The tables, in an order that programs rely on: new ones go just before the notes."""
    parts = (
        _hypotheses,
        _counts,
        _tests,
        _strata,
        _families,
        _wilcoxon,
        effect_tables.superiority,
        _weights,
        _odds_ratios,
        _scores,
        effect_tables.cutpoints,
        effect_tables.effects,
        effect_tables.estimands,
        effect_tables.versus_control,
        effect_tables.directions,
        _rank_residuals,
        _notes,
    )
    return Summary([part(record) for part in parts])


def _chain(labels: Iterable[Any]) -> str:
    return " -> ".join(map(str, labels))


def _hypotheses(record: Record) -> SummaryTable:
    rows = [
        [CONCLUSION, record.conclusion],
        [VERDICT, effect_tables.verdict_in_words(record, record.verdict.name)],
        ["H0", record.statement.null],
        ["H1", record.statement.alternative],
        ["Groups", _chain(record.table.index)],
        ["Levels", _chain(record.table.columns)],
        ["n", str(record.table.to_numpy().sum())],
    ]
    axes = {"groups": record.table.index, "outcome": record.table.columns}
    if names := [
        f"{role}: {axis.name}" for role, axis in axes.items() if axis.name is not None
    ]:
        rows.append(["Variables", "; ".join(names)])
    if covariates := record.details.covariates:
        rows.append(
            ["Covariates", "; ".join(f"{name}: a {covariates[name]}" for name in covariates)]
        )
    if record.details.design:
        rows.append(["Design", record.details.design])
    return SummaryTable(record.statement.title, [], rows)


def _counts(record: Record) -> SummaryTable:
    """Levels go down the page, where any number of long labels fits."""
    if record.details.strata:
        return ABSENT
    corner, table = "Level", record.table.T
    most = _ROOM_FOR_COUNTS // (max(len(whole(table.to_numpy().sum())), 6) + 2)
    if len(table.columns) > most:
        corner, table = "Group", record.table
    if len(table.columns) > most:
        return SummaryTable("Counts", [], [["The table is too wide to print here."]])
    lines = zip(table.index, table.to_numpy(), strict=True)
    rows = [[str(label), *map(whole, line)] for label, line in lines]
    rows.append(["(total)", *map(whole, table.sum())])
    return SummaryTable("Counts", [corner, *map(str, table.columns)], rows)


def _test_row(name: str, test: Finding) -> list[str]:
    pvalue = tail(test.statistic, test.result)
    return [name, number(test.statistic), pvalue, method_name(test.result)]


def _tests(record: Record) -> SummaryTable:
    rows = [_test_row(f"H0 against H1: {record.main.name}", record.main)]
    if record.details.order_test:
        rows.append(_test_row("Order test (null: H1)", record.details.order_test))
    if record.conditional:
        conditional = replace(record.main, result=record.conditional)
        rows.append(_test_row(f"Conditional: {record.main.name}", conditional))
    if record.two_groups and (test := record.two_groups.dominance):
        name = f"Dominance towards {record.scale.end(SIGNS[test['direction']][0])}"
        name += f", margin {test['margin']:g}: z" if test["margin"] else ": z"
        rows.append(
            [name, number(test["statistic"]), probability(test["pvalue"]), "asymptotic"]
        )
    return SummaryTable("Result", ["Test", "statistic", "p-value", "method"], rows)


def _strata(record: Record) -> SummaryTable:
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


def _families(record: Record) -> SummaryTable:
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


def _wilcoxon(record: Record) -> SummaryTable:
    test = record.details.wilcoxon
    return _ranks(test) if test and not test.is_of_residuals else ABSENT


def _rank_residuals(record: Record) -> SummaryTable:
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


def _weights(record: Record) -> SummaryTable:
    weights = record.distribution.weights
    shown = np.flatnonzero(weights >= _LEAST_WEIGHT)
    title = "Chi-bar-squared weights"
    if record.distribution.weights_se.any():
        title += ", simulated"
    if len(shown) < len(weights):
        title += " (negligible ones left out)"
    across = min(_WEIGHTS_PER_LINE, len(shown))
    cells: list[str] = [
        cell for df in shown.tolist() for cell in (whole(df), number(weights[df]))
    ]
    cells += [""] * (-len(cells) % (2 * across))
    rows = [cells[i : i + 2 * across] for i in range(0, len(cells), 2 * across)]
    return SummaryTable(title, ["df", "weight"] * across, rows)


def _odds_ratios(record: Record) -> SummaryTable:
    ratios = record.details.odds_ratios
    if ratios is None or ratios.empty or not record.settings.order.has_families:
        return ABSENT
    title = f"Local odds ratios, with {confidence(record.alpha)} intervals"
    header, labels = ["Groups", "Levels"], list(ratios.index)
    if len(record.table) == 2:
        title += f": {labels[0][0]}"
        header, labels = ["Levels"], [(levels,) for _, levels in labels]
    rows: list[Sequence[str]] = [
        [*names, *(number(value, 3) for value in line)]
        for names, line in zip(labels, ratios.to_numpy(), strict=True)
    ]
    return SummaryTable(title, [*header, *ratios.columns], rows)


def _scores(record: Record) -> SummaryTable:
    if (scores := record.details.scores) is None or scores.hasnans:
        return ABSENT
    rows = [[str(level), number(score, 3)] for level, score in scores.items()]
    return SummaryTable("Rising scores that best separate the groups", ["Level", "score"], rows)


def _notes(record: Record) -> SummaryTable:
    rows = [[f"{i}.", note] for i, note in enumerate(record.notes, 1)]
    return SummaryTable("Notes", [], rows)
