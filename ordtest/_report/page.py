"""One self-contained HTML page: the answer, its figures, the details and the methods."""

import html
import io
import re
import threading
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

from ordtest._common.errors import import_extra
from ordtest._common.output import write_whole
from ordtest._common.text import printable
from ordtest._report.layout import arrange
from ordtest._report.methods import methods_paragraph
from ordtest._report.record import Record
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
  body { margin-top: 0.5em; }
  table { min-width: 0 !important; font-size: 0.87em; }
  th, td { padding: 0.2em 0.3em !important; white-space: normal !important; }
  th { font-size: 0.82em; }
}
figure { margin: 1.5em 0; break-inside: avoid; }
figcaption { font-weight: bold; margin-bottom: 0.4em; }
svg { width: 100%; max-width: 36em; height: auto; }
table { font-variant-numeric: tabular-nums; }
tr { break-inside: avoid; }
caption { break-after: avoid; max-width: calc(100vw - 5em); position: sticky; left: 0; }
@page { margin: 16mm; }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0; }
  svg { max-height: 220mm; }
  .short { break-inside: avoid; }
  .short, .long { overflow-x: visible; }
}
"""
_SHORT_TABLE = 25


class Figures(NamedTuple):
    """A report's figures by caption: those of the answer, and those of the method."""

    answer: Mapping[str, Any]
    details: Mapping[str, Any]


def write_page(
    path: str | PathLike[str], record: Record, figures: Figures, version: str
) -> None:
    """Build the whole page first, so that a failure leaves no half-written file."""
    if not isinstance(path, str | PathLike):
        raise TypeError(f"path must be a file name; got {type(path).__name__}.")
    layout = arrange(record)
    headline, *rest = map(_text, record.sentences)
    key_notes = [note for note in record.key_notes if note not in record.warnings]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="description" content="{_text(record.conclusion)}">',
        f"<title>{_text(record.statement.title)}</title>",
        f"<style>{_STYLE}</style>\n</head>\n<body>",
        f"<header>\n<h1>{headline}</h1><p> {' '.join(rest)}</p>\n</header>",
        *_listed("Warnings", record.warnings),
        "<h2>Results</h2>",
        *map(_block, layout.answer),
        *_listed("Notes", key_notes),
        "<h2>Figures</h2>",
        *_drawn(figures.answer),
        "<h2>Details</h2>",
        *map(_block, layout.details),
        *_drawn(figures.details),
        *_listed(
            "Notes on the details", [x for x in record.notes if x not in record.key_notes]
        ),
        f"<h2>Methods</h2>\n<p>{_text(methods_paragraph(record, version))}</p>",
        "</body>\n</html>\n",
    ]
    write_whole(path, "\n".join(lines).encode("utf-8", "replace"))


def _text(text: str) -> str:
    return html.escape(printable(text))


def _listed(heading: str, notes: Sequence[str]) -> list[str]:
    items = (f"<li>{_text(note)}</li>" for note in notes)
    return [f"<h2>{heading}</h2>\n<ul>", *items, "</ul>"] if notes else []


def _drawn(figures: Mapping[str, Any]) -> list[str]:
    return [
        f"<figure>\n<figcaption>{caption}</figcaption>\n{_svg(figure, caption)}</figure>"
        for caption, figure in figures.items()
    ]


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
