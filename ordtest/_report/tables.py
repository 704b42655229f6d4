"""Tables of text and numbers, rendered as text, HTML, LaTeX and CSV.

statsmodels' SimpleTable neither escapes HTML nor quotes CSV, so labels are not safe in it.
"""

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from ordtest._common.text import printable
from ordtest._report import latex
from ordtest._report.formats import Number

WIDTH = 80
_GAP = 2
# No line may end inside "p = 0.02" or "n = 50".
_UNBROKEN_EQUALS = "\xa0=\xa0"
# Inline, since a fragment has no head; no colours, so that a notebook's theme shows.
_TABLE_STYLE = "border-collapse: collapse; margin: 0 0 1.5em; min-width: 24em; max-width: 60em"
_CAPTION_STYLE = "caption-side: top; text-align: left; font-weight: bold; padding: 0.3em 0.6em"
_CELL_STYLE = "padding: 0.2em 0.6em; vertical-align: top"
CHARSET = '<meta charset="utf-8"/>'
_RULE = "border-bottom: 1px solid"
# What a spreadsheet would run as a formula, turn into a date or strip of zeros.
_NOT_INERT = re.compile(r'[\s"]*[=+\-@]|\d+([-/:]\d+)+$|0\d+$')
# A spreadsheet set to another separator starts a new cell here, whatever the quotes.
_INNER_FORMULA = re.compile(r"""(?<=[;\t\n])(?=[ "]*[=+\-@])""")


@dataclass(frozen=True)
class SummaryTable:
    """One titled table of a `Summary`.

    Attributes
    ----------
    title : str
        The heading.
    header : sequence of str
        The column names; empty for a list of statements.
    rows : sequence of sequence of str
        The cells, as they are printed.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def data(self) -> list[list[str]]:
        """The header, if any, and the rows."""
        return [list(row) for row in (self.header, *self.rows) if row]

    def as_text(self) -> str:
        """Plain text of at most 80 columns."""
        widths, numeric, lines = self._widths(), self._numeric(), self._heading()
        for row in self.data:
            wrapped = [_wrap(cell, width) for cell, width in zip(row, widths, strict=True)]
            for parts in zip_longest(*wrapped, fillvalue=""):
                cells = map(_pad, parts, widths, numeric)
                lines.append((" " * _GAP).join(cells).rstrip())
        return "\n".join(lines)

    def as_html(self) -> str:
        """An HTML table."""
        return with_charset(self._html())

    def as_latex(self) -> str:
        """A LaTeX table, after a comment that states the preamble it needs."""
        return f"{latex.PREAMBLE}\n{self._latex()}"

    def as_csv(self) -> str:
        """CSV, with an apostrophe before any label that a spreadsheet would interpret."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            map(_inert, row) for row in ([self.title], *self.data)
        )
        return text.getvalue()

    def __str__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _heading(self) -> list[str]:
        return [*_wrap(self.title, WIDTH), "-" * WIDTH]

    def _html(self) -> str:
        sides = ["right" if numeric else "left" for numeric in self._numeric()]
        lines = [
            f'<table class="ordtest" style="{_TABLE_STYLE}">',
            f'<caption style="{_CAPTION_STYLE}">{_html(self.title)}</caption>',
        ]
        for i, row in enumerate(self.data):
            is_header = bool(self.header) and i == 0
            tag, style = ("th", f"{_CELL_STYLE}; {_RULE}") if is_header else ("td", _CELL_STYLE)
            cells = (
                f'<{tag} style="text-align: {side}; {style}">{_html(cell)}</{tag}>'
                for cell, side in zip(row, sides, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def _latex(self) -> str:
        columns = ""
        for width, natural, numeric in zip(
            self._widths(), self._natural_widths(), self._numeric(), strict=True
        ):
            if width < natural:
                columns += f"p{{{0.9 * width / WIDTH:.2f}\\linewidth}}"
            else:
                columns += "r" if numeric else "l"
        lines = self.as_text().count("\n")
        return latex.table(self.title, self.header, self.rows, columns, lines)

    def _numeric(self) -> list[bool]:
        columns = zip(*self.rows, strict=True)
        return [any(isinstance(cell, Number) for cell in column) for column in columns]

    def _natural_widths(self) -> list[int]:
        return [max(1, *map(_width, column)) for column in zip(*self.data, strict=True)]

    def _widths(self) -> list[int]:
        """Narrow the widest columns until the table fits, never splitting a number."""
        widths = self._natural_widths()
        least = [
            max([4] + [len(cell) for cell in column if isinstance(cell, Number)])
            for column in zip(*self.rows, strict=True)
        ]
        for _ in range(sum(widths) + _GAP * (len(widths) - 1) - WIDTH):
            widest = max(range(len(widths)), key=lambda j: (widths[j] > least[j], widths[j]))
            widths[widest] -= 1
        return widths


class CompactTable(SummaryTable):
    """A table whose header says what it is, so that plain text can leave out its title."""

    def _heading(self) -> list[str]:
        return []


# A table without rows, which a summary leaves out.
ABSENT = SummaryTable("", [], [])


class Summary:
    """A report that prints as text and shows as HTML in a notebook.

    Attributes
    ----------
    tables : list of SummaryTable
        Its parts, each with the same four export methods.
    """

    def __init__(self, tables: Sequence[SummaryTable]) -> None:
        self.tables = [table for table in tables if table.rows]

    def as_text(self) -> str:
        """Plain text of at most 80 columns."""
        return "\n\n".join(table.as_text() for table in self.tables)

    def as_html(self) -> str:
        """HTML tables."""
        return with_charset("\n".join(table.as_html() for table in self.tables))

    def as_latex(self) -> str:
        """LaTeX tables, after a comment that states the preamble they need."""
        parts = (table.as_latex().removeprefix(latex.PREAMBLE) for table in self.tables)
        return latex.PREAMBLE + "\n".join(parts)

    def as_csv(self) -> str:
        """CSV, with an empty line between tables."""
        return "\n".join(table.as_csv() for table in self.tables)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def _html(cell: str) -> str:
    # Notebooks would typeset whatever stands between two dollar signs in one text node.
    return html.escape(printable(cell)).replace("$", "<span>$</span>")


def with_charset(fragment: str) -> str:
    """Browsers look for the encoding in a file's first kilobyte, inside a table or not."""
    if fragment.isascii():
        return fragment
    return re.sub("<caption[^>]*>", rf"\g<0>{CHARSET}", fragment.replace(CHARSET, ""), count=1)


def _inert(cell: str) -> str:
    if isinstance(cell, Number):
        return cell
    # The csv module would leave a bare carriage return unquoted.
    cell = _INNER_FORMULA.sub("'", re.sub(r"\r\n?", "\n", printable(cell)))
    return "'" + cell if _NOT_INERT.match(cell) else cell


def _width(text: str) -> int:
    return len(printable(text)) + sum(
        unicodedata.east_asian_width(char) in "WF" for char in text
    )


def _wrap(text: str, width: int) -> list[str]:
    """Wrap by screen columns, of which East Asian characters take two."""
    text = "".join(char if char.isprintable() else " " for char in printable(text))
    text = text.replace(" = ", _UNBROKEN_EQUALS)
    for characters in range(width, 0, -1):
        lines = textwrap.wrap(text, characters, break_on_hyphens=False)
        if all(_width(line) <= width for line in lines):
            break
    return [line.replace(_UNBROKEN_EQUALS, " = ") for line in lines]


def _pad(text: str, width: int, right: bool) -> str:
    space = " " * (width - _width(text))
    return space + text if right else text + space
