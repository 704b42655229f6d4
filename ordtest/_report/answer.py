"""The first screen of a summary: the p-value to report, and the counts, effects and cuts."""

import math

import numpy as np

from ordtest._common.text import label_text
from ordtest._inference.pvalue import PValue, is_significant
from ordtest._report.effect_tables import effect_name
from ordtest._report.formats import (
    Number,
    confidence,
    method_name,
    number,
    percent,
    percent_digits,
    points,
    probability,
    ratio_limits,
    whole,
)
from ordtest._report.record import ArmLine, Record
from ordtest._report.summary import columns_that_fit
from ordtest._report.tables import ABSENT, CompactTable, SummaryTable
from ordtest._report.words import MOST_NAMES, Sides, group_names, p_equals

_NO_DIRECTION = {"different": "differs", "not shown": "not shown"}


def conclusion(record: Record) -> SummaryTable:
    return CompactTable("Conclusion", [], [[record.conclusion]])


def to_report(record: Record) -> SummaryTable:
    """The p-values that the conclusion rests on, with that of the question asked first."""
    rows = [["Margin", text] for text in _margins(record)]
    if record.arms:
        rows.append(["Arms", _arms_test(record)])
    if not record.details.comparisons:
        is_trend = record.arms and record.direction
        rows.append(["Trend" if is_trend else "Test", _main_test(record)])
    rows += [["Also", _direction_test(record, sign)] for sign in record.shown_apart]
    rows += [["Caution", text] for text in _interactions(record)]
    if design := record.details.design:
        rows.append(["Design", design])
    if pooled := record.imputations:
        fraction = percent(pooled.missing_information)
        text = f"{pooled.number} imputations; the fraction of missing information is {fraction}"
        rows.append(["Pooled", text])
    return CompactTable("What to report", [], rows)


def _p(pvalue: float, alpha: float) -> str:
    """A p-value with four decimals, or with more where those would hide its size."""
    return f"p = {probability(pvalue)}" if pvalue >= 0.001 else p_equals(pvalue, alpha)


def _margins(record: Record) -> list[str]:
    adjusted = ", with Holm's adjustment" if record.margins[1:] else ""
    return [
        f"Non-inferiority of {each.name}, at {100 * each.margin:.6g} percentage points. "
        f"Report {_p(each.pvalue, record.alpha)} ({each.sides.value}{adjusted})."
        for each in record.margins[:MOST_NAMES]
    ]


def _arms_test(record: Record) -> str:
    control, advice = group_names(record.table.index)[0], "Report the p-values below, which"
    if record.margins:
        advice = "The p-values below"
    return (
        f"Each group alone with {control}: equality against {record.statement.against}. "
        f"{advice} have Holm's adjustment."
    )


def _main_test(record: Record) -> str:
    main, found, alpha = record.main, record.verdict.main, record.alpha
    text = (
        f"Equality against {record.statement.against}: {main.name} = {number(main.statistic)}"
    )
    if math.isnan(found.value):
        return f"{text}, which gives no p-value."
    sides = Sides.of(record.settings)
    kind = method_name(found) if sides is Sides.ANY else f"{sides.value}, {method_name(found)}"
    lead = ", " if record.margins or _is_too_small(record) else ". Report "
    text += f"{lead}{_p(found.value, alpha)} ({kind})."
    return f"{text} {_check(record, record.conditional)}" if record.conditional else text


def _is_too_small(record: Record) -> bool:
    """Whether the test rejects, but with a p-value far below the conditional one."""
    check, verdict = record.conditional, record.verdict
    return bool(verdict.rejects and check and check.is_far_above(verdict.main))


def _check(record: Record, conditional: PValue) -> str:
    """Whether the conditional p-value bears out the asymptotic one, which sparse data need."""
    asymptotic, alpha = record.main.result.value, record.alpha
    if record.verdict.main == conditional:
        return f"The data are sparse, so do not report the asymptotic {_p(asymptotic, alpha)}."
    check = f"the {conditional.in_words} test ({_p(conditional.value, alpha)})"
    if _is_too_small(record):
        return (
            f"The data are sparse, and that is too small, though the {conditional.in_words} "
            f"test also rejects. Report its {_p(conditional.value, alpha)}."
        )
    if is_significant(conditional.value, alpha) == is_significant(asymptotic, alpha):
        return f"The data are sparse, but {check} agrees."
    return f"The data are sparse, and {check} disagrees, but was not the planned one."


def _direction_test(record: Record, sign: int) -> str:
    verdict, name = record.verdict, group_names(record.table.index)[1]
    return (
        f"That {name} {record.scale.verb(sign)} somewhere rests on a test of its own. Report "
        f"{_p(verdict.towards[sign].value, record.alpha)} too (one-sided, judged at "
        f"{verdict.level(sign):g})."
    )


def _interactions(record: Record) -> list[str]:
    """A sentence for each interaction that is significant even by Bonferroni's rule."""
    pvalues = {line.variable: line.pvalue for line in record.details.subgroups}
    return [
        f"The effect seems to differ by {label_text(variable)} (interaction "
        f"{_p(pvalue, record.alpha)}), so the overall figures may not describe each subgroup."
        for variable, pvalue in pvalues.items()
        if is_significant(pvalue, record.alpha / len(pvalues))
    ]


def counts(record: Record) -> SummaryTable:
    """The number and percentage of each group at each level. Absent if it is too wide."""
    values, scale = record.table.to_numpy(), record.scale
    totals = values.sum(1)
    levels = [label_text(level) for level in scale.levels]
    if scale.best and len(levels) > 1:
        levels[0] += " (worst)" if scale.best > 0 else " (best)"
        levels[-1] += " (best)" if scale.best > 0 else " (worst)"
    names = group_names(record.table.index)
    groups = [f"{name} (n = {whole(n)})" for name, n in zip(names, totals, strict=True)]
    cells = _with_percentages(values)
    if record.missing is not None and record.missing.any():
        levels.append("(left out)")
        cells = [[*row, whole(lost)] for row, lost in zip(cells, record.missing, strict=True)]
    corner = "Level"
    if record.imputations:
        corner = "Level (mean over imputations)"
    elif record.details.strata:
        corner = "Level (all strata together)"
    title = "Counts and percentages"
    most = columns_that_fit(max(len(cell) for row in cells for cell in row))
    if len(groups) <= most:
        rows = [list(row) for row in zip(levels, *cells, strict=True)]
        return CompactTable(title, [corner, *groups], rows)
    if len(levels) <= most:
        rows = [[group, *row] for group, row in zip(groups, cells, strict=True)]
        return CompactTable(title, ["Group", *levels], rows)
    return ABSENT


def _with_percentages(values: np.ndarray) -> list[list[Number]]:
    """Cells such as "59 (22%)", padded so that counts and percentages both line up."""
    shares = values / values.sum(1, keepdims=True)
    digits = min(percent_digits([0.02, *(2 * shares.ravel())]), 1)
    texts = [[f"({percent(share, digits)})" for share in row] for row in shares]
    width = max(len(text) for row in texts for text in row)
    return [
        [Number(f"{whole(count)} {text:>{width}}") for count, text in zip(*row, strict=True)]
        for row in zip(values, texts, strict=True)
    ]


def effects(record: Record) -> SummaryTable:
    """The two overall effects that papers quote."""
    if record.two_groups is None or (found := record.two_groups.effects) is None:
        return ABSENT
    first, second = group_names(record.table.index)
    meaning = f"favours {second if record.scale.best > 0 else first}"
    if not record.scale.best:
        meaning = f"puts {second} nearer {record.scale.end(1)}"
    rows = [
        [effect_name(record, key), *ratio_limits(found.loc[key].tolist())]
        for key in ("common_odds_ratio", "win_odds")
    ]
    corner = f"{'Adjusted effect' if record.is_adjusted else 'Effect'} (above 1 {meaning})"
    header = [corner, "estimate", f"{confidence(record.alpha)} interval"]
    return CompactTable("Overall effects", header, rows)


def cuts(record: Record) -> SummaryTable:
    """Each group's percentage above each cut, and the difference with its interval."""
    if record.two_groups is None or (found := record.two_groups.cutpoints) is None:
        return ABSENT
    rows = []
    for level, line in zip(record.scale.levels[1:], found.itertuples(), strict=True):
        digits = max(
            percent_digits([line.first, line.second, 1 - line.first, 1 - line.second]), 1
        )
        gap, lower, upper = (
            points(value, digits) for value in (line.difference, line.lower, line.upper)
        )
        shares = (Number(percent(share, digits)) for share in (line.first, line.second))
        rows.append([label_text(level), *shares, Number(gap), Number(f"{lower} to {upper}")])
    header = [
        f"Level or {record.scale.way(1)}{' (adjusted)' if record.is_adjusted else ''}",
        *group_names(record.table.index),
        "difference in percentage points",
        f"{confidence(record.alpha)} simultaneous interval",
    ]
    return CompactTable("The difference at each cut of the scale", header, rows)


def arms(record: Record) -> SummaryTable:
    """Each arm's verdict, beside the p-value that it rests on, and its common odds ratio."""
    names = group_names(record.table.index)
    rows = [
        [name, *_verdict_cells(record, line), *ratio_limits(line.odds_ratio)]
        for name, line in zip(names[1:], record.arms, strict=False)
    ]
    header = [
        f"Against {names[0]}",
        "verdict",
        "adjusted p-value",
        f"odds ratio of {record.scale.later_outcome}",
        f"{confidence(record.alpha)} simultaneous interval",
    ]
    return CompactTable("Each group against the control", header, rows)


def _verdict_cells(record: Record, line: ArmLine) -> tuple[str, str]:
    words = " and ".join(record.scale.way(sign) for sign in line.verdict.shown)
    pvalues = (
        probability(pvalue) + ("" if sides is Sides.ANY else f" {sides.value}")
        for pvalue, sides in line.basis
    )
    return words or _NO_DIRECTION[line.verdict.name], " and ".join(pvalues)
