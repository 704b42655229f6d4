"""The full tables of direction and effects, worded so that they cannot be misread."""

import math
from collections.abc import Collection
from itertools import groupby

from ordtest._common.text import label_text
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._report.formats import (
    Number,
    confidence,
    method_name,
    number,
    probability,
    ratio_limits,
    whole,
)
from ordtest._report.record import Record
from ordtest._report.tables import ABSENT, SummaryTable
from ordtest._report.words import group_name, group_names, level_name, p_equals

# Each effect's name, and its value for groups that are alike.
_EFFECTS = {
    "superiority": ("Superiority", 0.5),
    "win_odds": ("Win odds", 1),
    "net_benefit": ("Net benefit", 0),
    "common_odds_ratio": ("Common odds ratio", 1),
}


def verdict_in_words(record: Record, verdict: str) -> str:
    """A verdict with the end of the scale that it means."""
    sign = {"later": 1, "earlier": -1}.get(verdict)
    return f"{verdict}: nearer {record.scale.marked_end(sign)}" if sign else verdict


def _leaning(record: Record, excess: float) -> str:
    """The end that the second group is nearer, by an estimate's excess over no effect."""
    if not abs(excess) > 1e-12:
        return "n/a" if math.isnan(excess) else "neither end"
    sign = 1 if excess > 0 else -1
    end = record.scale.marked_end(sign)
    return f"{end}, as tested" if DIRECTIONS[sign] == record.direction else end


def _counting(record: Record) -> str:
    """Effects grow towards the last level, which is no win if it is the worst."""
    if record.scale.best < 0:
        return f"where more than even means nearer {record.scale.marked_end(1)}"
    return f"counting nearer {level_name(record.table.columns[-1])} as a win"


def effect_name(record: Record, key: str) -> str:
    """If the last level is the worst, the wins and the benefit are the first group's."""
    name = _EFFECTS[key][0]
    if record.scale.best < 0 and key != "common_odds_ratio":
        return f"{name} of {group_names(record.table.index)[0]}"
    return name


def superiority(record: Record) -> SummaryTable:
    if record.two_groups is None or record.is_adjusted:
        return ABSENT
    effect = record.two_groups.superiority
    first, second = group_names(record.table.index)
    claim = (
        f"P({second} > {first}) + P(tie)/2, where > means nearer "
        f"{record.scale.marked_end(1)}. No effect is 0.5, so by the estimate {second} "
        f"is nearer {_leaning(record, effect['estimate'] - 0.5)}."
    )
    header = ["estimate", "lower", "upper"]
    return SummaryTable(
        f"Probability of superiority, with {confidence(record.alpha)} interval",
        ["", *header],
        [[claim, *(number(effect[key]) for key in header)]],
    )


def cutpoints(record: Record) -> SummaryTable:
    if record.two_groups is None or (cuts := record.two_groups.cutpoints) is None:
        return ABSENT
    first, second = map(group_name, record.table.index)
    rows = [
        [label_text(level), *(number(value, 3) for value in line[:5])]
        + [number(value, 2) for value in line[5:]]
        for level, line in zip(record.table.columns[1:], cuts.to_numpy(), strict=True)
    ]
    title = (
        f"Cut points: {'adjusted shares' if record.is_adjusted else 'shares'} at a level or "
        f"later, for {second} (2nd) against {first} (1st), with {confidence(record.alpha)} "
        "simultaneous intervals"
    )
    shares = group_names(record.table.index)
    header = ["From", *shares, "diff", "lower", "upper", "OR", "lower", "upper"]
    return SummaryTable(title, header, rows)


def cut_odds_ratios(record: Record) -> SummaryTable:
    """The columns of `cutpoints` that the answer leaves out."""
    if not (full := cutpoints(record)).rows:
        return ABSENT
    first, second = group_names(record.table.index)
    title = (
        f"Odds ratio at each cut, for {second} against {first}, with "
        f"{confidence(record.alpha)} simultaneous intervals"
    )
    header = [f"Level or {record.scale.way(1)}", "odds ratio", "lower", "upper"]
    return SummaryTable(title, header, [[row[0], *row[-3:]] for row in full.rows])


def effects(record: Record, keys: Collection[str] = tuple(_EFFECTS)) -> SummaryTable:
    """The overall effects that `keys` name. A plain table's superiority has its own table."""
    if record.two_groups is None or (found := record.two_groups.effects) is None:
        return ABSENT
    first, second = map(group_name, record.table.index)
    rows = []
    for key, line in zip(found.index, found.to_numpy(), strict=True):
        if key in keys and (key != "superiority" or record.is_adjusted):
            even = _EFFECTS[key][1]
            figures = [*(number(value, 3) for value in line), Number(even)]
            rows.append([effect_name(record, key), *figures, _leaning(record, line[0] - even)])
    title = (
        f"{'Adjusted effects' if record.is_adjusted else 'Effects'} of {second} against "
        f"{first}, with {confidence(record.alpha)} intervals, {_counting(record)}"
    )
    nearer = f"{group_names(record.table.index)[1]} is nearer"
    header = ["Effect", "estimate", "lower", "upper", "no effect", nearer]
    return SummaryTable(title, header, rows)


def estimands(record: Record) -> SummaryTable:
    found = record.two_groups.estimands if record.two_groups else {}
    return SummaryTable("What the effects estimate", [], list(map(list, found.items())))


def directions(record: Record) -> SummaryTable:
    """The two one-sided tests behind the verdict."""
    verdict = record.verdict
    if verdict.groups != 2 or len(record.table.columns) < 2:
        return ABSENT
    rows = [
        [
            record.scale.marked_end(sign),
            probability(found.value),
            Number(f"{verdict.level(sign):g}"),
            "yes" if verdict.shows(sign) else "no",
            method_name(found),
        ]
        for sign, found in verdict.towards.items()
    ]
    title = f"Direction: one-sided tests that {group_name(record.table.index[1])} is somewhere"
    header = ["Nearer", "p-value", "judged at", "shown", "method"]
    return SummaryTable(f"{title} nearer an end", header, rows)


def versus_control(record: Record) -> SummaryTable:
    """Each arm's planned test and win odds. A verdict that rests on another test quotes it."""
    if (found := record.versus_control) is None:
        return ABSENT
    rows = []
    for line, arm in zip(found.itertuples(), record.arms, strict=True):
        verdict = verdict_in_words(record, line.verdict)
        if arm.verdict.shown and [pvalue for pvalue, _ in arm.basis] != [line.pvalue_adjusted]:
            quoted = (sides.qualify(p_equals(p, record.alpha)) for p, sides in arm.basis)
            verdict += f", by {' and '.join(quoted)}"
        pvalues = probability(line.pvalue), probability(line.pvalue_adjusted)
        odds = (number(value, 2) for value in (line.win_odds, line.lower, line.upper))
        rows.append([label_text(line.Index), *pvalues, verdict, *odds])
    title = (
        f"Each group versus control ({label_text(record.table.index[0])}), with Holm's "
        f"adjustment and {confidence(record.alpha)} simultaneous intervals, {_counting(record)}"
    )
    name = "odds" if record.scale.best < 0 else "win odds"
    header = ["Group", "p-value", "adjusted", "verdict", name, "lower", "upper"]
    return SummaryTable(title, header, rows)


def subgroups(record: Record) -> SummaryTable:
    """A row for each subgroup. A variable's first row has its name and test of interaction."""
    if not (lines := record.details.subgroups):
        return ABSENT
    rows = []
    for variable, own in groupby(lines, lambda line: line.variable):
        for i, line in enumerate(own):
            name, pvalue = ("", "") if i else (label_text(variable), probability(line.pvalue))
            odds = ratio_limits(line.odds_ratio)
            rows.append([name, label_text(line.value), whole(line.nobs), *odds, pvalue])
    second = group_names(record.table.index)[1]
    title = (
        "Subgroups, not adjusted for multiplicity: read the test of interaction, and not each "
        f"interval. An odds ratio above 1 means that {second} {record.scale.verb(1)}."
    )
    interval = f"{confidence(record.alpha)} interval"
    header = ["Variable", "value", "n", "odds ratio", interval, "p for interaction"]
    return SummaryTable(title, header, rows)
