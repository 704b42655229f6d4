"""Labels survive HTML, LaTeX and CSV."""

import csv
import io
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from ordtest import Summary, SummaryTable
from ordtest._report.formats import Number

LABELS = [
    "ą",
    "«a»",
    "−1",
    "⅓",
    "≠",
    "α ≤ Δ",
    "CO₂ m⁻¹",
    "ệ",
    "e\u0301",
    "Ⅳ",
    "a\u200bb",
    "[x]",
]


def labelled(labels):
    return SummaryTable("Counts", ["level", "n"], [[label, Number("-1")] for label in labels])


def test_html_is_one_table_each_and_declares_its_encoding_early():
    page = Summary([labelled(["plain"] * 50), labelled(LABELS)]).as_html()
    assert b'<meta charset="utf-8"/>' in page.encode()[:1024]
    tables = ElementTree.fromstring(f"<div>{page}</div>")
    assert [table.tag for table in tables] == ["table", "table"]
    assert [row[0].text for row in tables[1].iter("tr")][1:] == LABELS


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("lead", ["", " ", "a\r", "a\r\n", "a\n", "a;", "a; ", 'a;"', "a\t"])
def test_no_csv_label_starts_a_formula(lead, separator):
    text = labelled([f"{lead}{mark}SUM(A1)" for mark in "=+-@"]).as_csv()
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
    cells = [cell.strip(' "') for row in rows for cell in row if "SUM" in cell]
    assert len(cells) == 4
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


def test_only_a_long_table_needs_longtable():
    assert r"\begin{longtable}" not in labelled(LABELS).as_latex()
    assert r"\endhead" in labelled(LABELS * 4).as_latex()
    for command in (r"$-$1", r"$\frac{1}{3}$", r"$\neq$", r"CO\textsubscript{2}", r"\^{\d{e}}"):
        assert command in labelled(LABELS).as_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_its_stated_preamble_and_breaks_across_pages(tmp_path):
    source = Summary([labelled(LABELS), labelled(LABELS * 15)]).as_latex()
    preamble = source.splitlines()[0].removeprefix("% Preamble: ")
    document = rf"\documentclass{{article}}{preamble}\begin{{document}}"
    (tmp_path / "a.tex").write_text(f"{document}\n{source}\n\\end{{document}}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"[4]" in log
    assert b"Overfull \\vbox" not in log
