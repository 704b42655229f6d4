"""The order in which a summary is shown: the answer, and then the details."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ordtest._report import answer, effect_tables, summary
from ordtest._report.record import Record
from ordtest._report.tables import (
    ABSENT,
    WIDTH,
    CompactTable,
    Summary,
    SummaryTable,
    with_charset,
)
from ordtest._report.words import group_names

# Longer tables of counts or cuts would push the rest of the answer off the screen.
_MOST_ROWS_IN_ANSWER = 15


class Layout(NamedTuple):
    """A record's tables in the order for reading. No table has a figure of an earlier one."""

    answer: list[SummaryTable]
    """What follows the conclusion, up to the notes that bear on it."""
    details: list[SummaryTable]
    """The rest, up to the other notes."""


def arrange(record: Record) -> Layout:
    """Divide the tables between the answer and the details."""
    counts, cuts = answer.counts(record), answer.cuts(record)
    long = [table for table in (counts, cuts) if len(table.rows) > _MOST_ROWS_IN_ANSWER]
    first = [
        answer.to_report(record),
        answer.arms(record),
        counts,
        answer.effects(record),
        cuts,
        effect_tables.subgroups(record),
    ]
    rest = [
        summary.hypotheses(record),
        ABSENT if counts.rows else summary.bare_counts(record),
        *(_titled(table, table.title) for table in long),
        effect_tables.cut_odds_ratios(record),
        effect_tables.superiority(record),
        effect_tables.effects(record, ("superiority", "net_benefit")),
        effect_tables.estimands(record),
        effect_tables.versus_control(record),
        *(table for each in record.details.comparisons for table in _one_arm(each)),
        effect_tables.directions(record),
        summary.tests(record, with_main=False),
        summary.strata(record),
        summary.families(record),
        summary.weights(record),
        summary.wilcoxon(record),
        summary.rank_residuals(record),
        summary.odds_ratios(record),
        summary.scores(record),
    ]
    return Layout(
        [table for table in first if table.rows and table not in long],
        [table for table in rest if table.rows],
    )


def _one_arm(record: Record) -> list[SummaryTable]:
    first, second = group_names(record.table.index)
    title = f"{second} against {first}, not adjusted for the number of arms"
    parts = answer.effects(record), answer.cuts(record)
    return [_titled(table, f"{title}: {table.title.lower()}") for table in parts]


def _titled(table: SummaryTable, title: str) -> SummaryTable:
    return SummaryTable(title, table.header, table.rows)


def summarise(record: Record, brief: bool) -> Summary:
    """The summary of a record: its answer alone, or the details too."""
    layout, key = arrange(record), record.key_notes
    notes = CompactTable(
        "Notes", [], [[f"Note {i}", note] for i, note in summary.numbered(key)]
    )
    opening = [answer.conclusion(record), *layout.answer, notes]
    if brief:
        return Summary(opening)
    others = summary.numbered([note for note in record.notes if note not in key], len(key) + 1)
    details = [*layout.details, replace(ABSENT, title="Notes", rows=others)]
    # Unordered arms have no earlier order of tables to keep.
    tables = [*opening, *details] if record.details.comparisons else summary.full_tables(record)
    return _AnswerFirst(tables, Summary(opening), Summary(details))


class _AnswerFirst(Summary):
    """A summary that is shown in the order for reading.

    `tables` and the CSV keep the order that programs rely on. A program that changes `tables`
    is shown just those.
    """

    def __init__(
        self, tables: Sequence[SummaryTable], opening: Summary, details: Summary
    ) -> None:
        super().__init__(tables)
        self._original, self._opening, self._details = list(self.tables), opening, details

    @property
    def _is_changed(self) -> bool:
        return self.tables != self._original

    @property
    def _whole(self) -> Summary:
        shown = [*self._opening.tables, *self._details.tables]
        return Summary(self.tables if self._is_changed else shown)

    def as_text(self) -> str:
        if self._is_changed:
            return super().as_text()
        rule = "Details ".ljust(WIDTH, "=")
        return f"{self._opening.as_text()}\n\n{rule}\n\n{self._details.as_text()}"

    def as_html(self) -> str:
        return self._whole.as_html()

    def as_latex(self) -> str:
        return self._whole.as_latex()

    def _repr_html_(self) -> str:
        if self._is_changed:
            return self.as_html()
        folded = f"<details>\n<summary>Details</summary>\n{self._details.as_html()}\n</details>"
        return with_charset(f"{self._opening.as_html()}\n{folded}")
