"""The summary's tables of effects, worded so that their direction cannot be misread."""

from ordtest._core.hypothesis import DIRECTIONS
from ordtest._report.formats import Number, confidence, number
from ordtest._report.tables import SummaryTable
from ordtest._results.record import Record
from ordtest._results.words import far_end, group_name

ABSENT = SummaryTable("", [], [])
# Each effect's name, and its value when neither group is ahead.
_EFFECTS = {
    "superiority": ("Superiority", 0.5),
    "win_odds": ("Win odds", 1),
    "net_benefit": ("Net benefit", 0),
    "common_odds_ratio": ("Common odds ratio", 1),
}


def _leaning(record: Record, excess: float) -> str:
    """The end that the second group is nearer, by an estimate so far above even."""
    if not abs(excess) > 1e-12:
        return "neither end"
    sign = 1 if excess > 0 else -1
    end = far_end(record.table.columns, sign)
    return f"{end}, as tested" if DIRECTIONS[sign] == record.direction else end


def superiority(record: Record) -> SummaryTable:
    if (effect := record.superiority) is None:
        return ABSENT
    first, second = map(group_name, record.table.index)
    claim = (
        f"P({second} > {first}) + P(tie)/2, where > means nearer "
        f"{far_end(record.table.columns, 1)}. Even is 0.5, so by the estimate {second} "
        f"leans towards {_leaning(record, effect.estimate - 0.5)}."
    )
    return SummaryTable(
        f"Probability of superiority, with {confidence(record.alpha)} interval",
        ["", "estimate", "lower", "upper"],
        [[claim, *map(number, (effect.estimate, effect.lower, effect.upper))]],
    )


def cutpoints(record: Record) -> SummaryTable:
    if (cuts := record.cutpoints) is None:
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
    if (found := record.effects) is None:
        return ABSENT
    first, second = map(group_name, record.table.index)
    rows = []
    for key, line in zip(found.index, found.to_numpy(), strict=True):
        if key != "superiority" or record.superiority is None:
            name, even = _EFFECTS[key]
            figures = [*(number(value, 3) for value in line), Number(even)]
            rows.append([name, *figures, _leaning(record, line[0] - even)])
    title = (
        f"{'Adjusted effects' if record.is_adjusted else 'Effects'} of {second} against "
        f"{first}, with {confidence(record.alpha)} intervals, counting nearer "
        f"{far_end(record.table.columns, 1)} as a win"
    )
    header = ["Effect", "estimate", "lower", "upper", "even", "2nd leans towards"]
    return SummaryTable(title, header, rows)
