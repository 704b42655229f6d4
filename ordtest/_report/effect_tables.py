"""The summary's tables of direction and effects, worded so that they cannot be misread."""

import math

from ordtest._core.hypothesis import DIRECTIONS
from ordtest._report.formats import Number, confidence, method_name, number, probability
from ordtest._report.record import Record
from ordtest._report.tables import SummaryTable
from ordtest._report.words import group_name, level_name

ABSENT = SummaryTable("", [], [])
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
    """The end that the second group is nearer, by an estimate so far above even."""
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


def _effect_name(record: Record, key: str) -> str:
    """If the last level is the worst, the wins and the benefit are the first group's."""
    name = _EFFECTS[key][0]
    if record.scale.best < 0 and key != "common_odds_ratio":
        return f"{name} of {group_name(record.table.index[0])}"
    return name


def superiority(record: Record) -> SummaryTable:
    if record.two_groups is None or record.is_adjusted:
        return ABSENT
    effect = record.two_groups.superiority
    first, second = map(group_name, record.table.index)
    claim = (
        f"P({second} > {first}) + P(tie)/2, where > means nearer "
        f"{record.scale.marked_end(1)}. Even is 0.5, so by the estimate {second} "
        f"leans towards {_leaning(record, effect['estimate'] - 0.5)}."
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
        [str(level), *(number(value, 3) for value in line[:5])]
        + [number(value, 2) for value in line[5:]]
        for level, line in zip(record.table.columns[1:], cuts.to_numpy(), strict=True)
    ]
    title = (
        f"Cut points: {'adjusted shares' if record.is_adjusted else 'shares'} at a level or "
        f"later, for {second} (2nd) against {first} (1st), with {confidence(record.alpha)} "
        "simultaneous intervals"
    )
    header = ["From", "1st", "2nd", "diff", "lower", "upper", "OR", "lower", "upper"]
    return SummaryTable(title, header, rows)


def effects(record: Record) -> SummaryTable:
    if record.two_groups is None or (found := record.two_groups.effects) is None:
        return ABSENT
    first, second = map(group_name, record.table.index)
    rows = []
    for key, line in zip(found.index, found.to_numpy(), strict=True):
        if key != "superiority" or record.is_adjusted:
            even = _EFFECTS[key][1]
            figures = [*(number(value, 3) for value in line), Number(even)]
            rows.append([_effect_name(record, key), *figures, _leaning(record, line[0] - even)])
    title = (
        f"{'Adjusted effects' if record.is_adjusted else 'Effects'} of {second} against "
        f"{first}, with {confidence(record.alpha)} intervals, {_counting(record)}"
    )
    header = ["Effect", "estimate", "lower", "upper", "even", "2nd leans towards"]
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
    header = ["Nearer", "p-value", "level", "shown", "method"]
    return SummaryTable(f"{title} nearer an end", header, rows)


def versus_control(record: Record) -> SummaryTable:
    if (found := record.versus_control) is None:
        return ABSENT
    rows = [
        [
            str(line.Index),
            probability(line.pvalue),
            probability(line.pvalue_adjusted),
            verdict_in_words(record, line.verdict),
            *(number(value, 2) for value in (line.win_odds, line.lower, line.upper)),
        ]
        for line in found.itertuples()
    ]
    title = (
        f"Each group versus control ({record.table.index[0]}), with Holm's adjustment and "
        f"{confidence(record.alpha)} simultaneous intervals, {_counting(record)}"
    )
    odds = "odds" if record.scale.best < 0 else "win odds"
    header = ["Group", "p-value", "adjusted", "verdict", odds, "lower", "upper"]
    return SummaryTable(title, header, rows)
