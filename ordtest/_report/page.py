"""One self-contained HTML page: the conclusion, figures, tables, notes and methods."""

import html
import io
import re
import threading
import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any

from ordtest._common.errors import import_extra
from ordtest._common.output import write_whole
from ordtest._report.methods import methods_paragraph
from ordtest._report.record import Record
from ordtest._report.summary import CONCLUSION, VERDICT, summarise
from ordtest._report.tables import CHARSET, SummaryTable

# matplotlib's settings and Python's warning filters belong to the whole process, and drawing
# changes both for a moment. So threads take turns to make their pages.
ONE_AT_A_TIME = threading.RLock()

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff;
  max-width: 60em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word; }
h1 { font-size: 1.4em; line-height: 1.3; }
h2 { font-size: 1.15em; margin-top: 1.8em; border-bottom: 1px solid #ccc; break-after: avoid; }
header { background: #f5f5f5; border-left: 4px solid #555; padding: 0.2em 1em; }
header p { font-size: 1.08em; }
.short, .long { overflow-x: auto; }
td[style*=right] { white-space: nowrap; }
@media screen and (max-width: 30em) {
  h1 { font-size: 1.15em; }
  table { min-width: 0 !important; font-size: 0.87em; }
}
figure { margin: 1.5em 0; break-inside: avoid; }
figcaption { font-weight: bold; margin-bottom: 0.4em; }
svg { width: 100%; height: auto; }
table { font-variant-numeric: tabular-nums; }
tr { break-inside: avoid; }
caption { break-after: avoid; }
@page { margin: 16mm; }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0; }
  svg { max-height: 220mm; }
  .short { break-inside: avoid; }
  .short, .long { overflow-x: visible; }
}
"""
_SHORT_TABLE = 25
_TECHNICAL = (
    "Power-divergence",
    "Wilcoxon",
    "Van Elteren",
    "Adjusted rank",
    "Rising scores",
    "Chi-bar",
    "Local odds",
    "Each stratum",
)


def write_page(
    path: str | PathLike[str], record: Record, figures: Mapping[str, Any], version: str
) -> None:
    """Build the whole page first, so that a failure leaves no half-written file."""
    if not isinstance(path, str | PathLike):
        raise TypeError(f"path must be a file name; got {type(path).__name__}.")
    first, *tables = (each for each in summarise(record).tables if each.title != "Notes")
    # What a colleague asks next comes before the checks that a statistician wants.
    tables.sort(key=lambda table: table.title.startswith(_TECHNICAL))
    question = SummaryTable(
        first.title, [], [row for row in first.rows if row[0] not in (CONCLUSION, VERDICT)]
    )
    title = html.escape(first.title)
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="description" content="{html.escape(record.conclusion)}">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        *_opening(record),
        "<h2>Figures</h2>",
        *(
            f"<figure>\n<figcaption>{caption}</figcaption>\n{_svg(figure, caption)}</figure>"
            for caption, figure in figures.items()
        ),
        "<h2>Tables</h2>",
        *map(_block, [question, *tables]),
    ]
    if notes := [note for note in record.notes if note not in record.warnings]:
        items = (f"<li>{html.escape(note)}</li>" for note in notes)
        lines += ["<h2>Notes</h2>\n<ol>", *items, "</ol>"]
    methods = html.escape(methods_paragraph(record, version))
    lines.append(f"<h2>Methods</h2>\n<p>{methods}</p>\n</body>\n</html>\n")
    write_whole(path, "\n".join(lines).encode("utf-8", "replace"))


def _opening(record: Record) -> list[str]:
    """The verdict, the rest of the conclusion and any warnings, in neutral colours."""
    rest = html.escape(record.conclusion.removeprefix(record.headline))
    lines = [f"<header>\n<h1>{html.escape(record.headline)}</h1><p>{rest}</p>\n</header>"]
    if record.warnings:
        items = (f"<li>{html.escape(warning)}</li>" for warning in record.warnings)
        lines += ["<h2>Warnings</h2>\n<ul>", *items, "</ul>"]
    return lines


def _block(table: SummaryTable) -> str:
    kind = "short" if len(table.rows) <= _SHORT_TABLE else "long"
    return f'<div class="{kind}">\n{table.as_html().replace(CHARSET, "")}\n</div>'


def _svg(figure: Any, caption: str) -> str:
    """Inline SVG whose labels stay text, which the browser draws in any script."""
    matplotlib, text = import_extra("matplotlib", "plot"), io.StringIO()
    # The salt keeps two figures' identifiers apart, and the same on every run.
    settings = {"svg.fonttype": "none", "svg.hashsalt": caption}
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with warnings.catch_warnings(), matplotlib.rc_context(settings):
        warnings.filterwarnings("ignore", "Glyph", UserWarning)
        figure.savefig(text, format="svg", metadata=blank)
    markup = text.getvalue()
    body = markup[markup.index(">", markup.index("<svg")) :]
    box = re.findall(r'viewBox="[^"]*"', markup)[0]
    return f'<svg {box} role="img" aria-label="{caption}"{body}'
