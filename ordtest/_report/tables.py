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

from ordtest._report.formats import Number

WIDTH = 80
_GAP = 2
_LATEX = str.maketrans(
    {
        **{mark: "\\" + mark for mark in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "[": "{[}",
        "*": "{*}",
        "\u2264": r"$\leq$",
        "\u2265": r"$\geq$",
        "\u03bc": r"$\mu$",
    }
)
# What a spreadsheet would run as a formula, turn into a date or strip of zeros.
_NOT_INERT = re.compile(r"\s*[=+\-@]|\d+([-/:]\d+)+$|0\d+$")


@dataclass(frozen=True)
class SummaryTable:
    """One titled table of a `Summary`."""

    title: str
    """The heading."""
    header: Sequence[str]
    """The column names; empty for a list of statements."""
    rows: Sequence[Sequence[str]]
    """The cells, as they are printed."""

    @property
    def data(self) -> list[list[str]]:
        """The header, if any, and the rows."""
        return [list(row) for row in (self.header, *self.rows) if row]

    def as_text(self) -> str:
        """Plain text of at most 80 columns."""
        widths, numeric = self._widths(), self._numeric()
        lines = [*_wrap(self.title, WIDTH), "-" * WIDTH]
        for row in self.data:
            wrapped = [_wrap(cell, width) for cell, width in zip(row, widths, strict=True)]
            for parts in zip_longest(*wrapped, fillvalue=""):
                cells = map(_pad, parts, widths, numeric)
                lines.append((" " * _GAP).join(cells).rstrip())
        return "\n".join(lines)

    def as_html(self) -> str:
        """An HTML table."""
        sides = ["right" if numeric else "left" for numeric in self._numeric()]
        lines = [f'<table class="ordtest">\n<caption>{_html(self.title)}</caption>']
        for i, row in enumerate(self.data):
            tag = "th" if self.header and i == 0 else "td"
            cells = (
                f'<{tag} style="text-align: {side}">{_html(cell)}</{tag}>'
                for cell, side in zip(row, sides, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex(self) -> str:
        """A LaTeX tabular that needs no package."""
        natural = self._natural_widths()
        columns = "".join(
            f"p{{{0.9 * width / WIDTH:.2f}\\linewidth}}" if width < full else "lr"[numeric]
            for width, full, numeric in zip(
                self._widths(), natural, self._numeric(), strict=True
            )
        )
        rows = [" & ".join(map(_latex, row)) + r" \\" for row in self.data]
        if self.header:
            rows.insert(1, r"\hline")
        title = rf"\noindent\textbf{{{_latex(self.title)}}}\par\nopagebreak\smallskip"
        opening = rf"\noindent{{\small\tabcolsep=4pt\begin{{tabular}}{{{columns}}}"
        return "\n".join(
            [title, opening, r"\hline", *rows, r"\hline", r"\end{tabular}}\par\bigskip"]
        )

    def as_csv(self) -> str:
        """CSV, with an apostrophe before any label that a spreadsheet would interpret."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [
                "'" + cell if not isinstance(cell, Number) and _NOT_INERT.match(cell) else cell
                for cell in row
            ]
            for row in ([self.title], *self.data)
        )
        return text.getvalue()

    def __str__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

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
        return "\n".join(table.as_html() for table in self.tables)

    def as_latex(self) -> str:
        """LaTeX tabulars that need no package."""
        return "\n\n".join(table.as_latex() for table in self.tables)

    def as_csv(self) -> str:
        """CSV, with an empty line between tables."""
        return "\n".join(table.as_csv() for table in self.tables)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def _html(cell: str) -> str:
    # Notebooks would typeset whatever stands between two dollar signs in one text node.
    return html.escape(cell).replace("$", "<span>$</span>")


def _latex(cell: str) -> str:
    return re.sub("-(?=-)", "-{}", " ".join(cell.split()).translate(_LATEX))


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(char) in "WF" for char in text)


def _wrap(text: str, width: int) -> list[str]:
    """Wrap by screen columns, of which East Asian characters take two."""
    text = "".join(char if char.isprintable() else " " for char in text)
    for characters in range(width, 0, -1):
        lines = textwrap.wrap(text, characters, break_on_hyphens=False)
        if all(_width(line) <= width for line in lines):
            break
    return lines


def _pad(text: str, width: int, right: bool) -> str:
    space = " " * (width - _width(text))
    return space + text if right else text + space
