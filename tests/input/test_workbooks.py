"""Workbooks in their three formats: what they hide, and what would be ruinous to expand."""

import io
import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from ordtest import LROrderTest, OrdtestWarning
from ordtest._io import reader, worksheet

TABLE = [["arm", "None", "Some", "Marked"], ["Placebo", 29, 7, 7], ["Treated", 13, 7, 21]]
COUNTS = [row[1:] for row in TABLE[1:]]
COLUMNS = {"group": "arm", "outcome": "y"}


def xlsx(rows, hidden=(), change=None):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for i in hidden:
        book.active.row_dimensions[i + 1].hidden = True
    if change:
        change(book.active)
    book.save(data)
    return data.getvalue()


def xls(rows, hidden=()):
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for i, row in enumerate(rows):
        sheet.row(i).hidden = i in hidden
        for j, value in enumerate(row):
            if str(value).startswith("#"):
                sheet.row(i).set_cell_error(j, value)
            else:
                sheet.write(i, j, xlwt.Formula(value[1:]) if str(value)[0] == "=" else value)
    book.save(data)
    return data.getvalue()


def ods(rows, hidden=(), more=""):
    def cell(value):
        if str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    body = "".join(
        f'<table:table-row table:visibility="{"filter" if i in hidden else "visible"}">'
        f"{''.join(map(cell, row))}</table:table-row>"
        for i, row in enumerate(rows)
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        table = f'<table:table table:name="data">{body}{more}</table:table>'
        archive.writestr("content.xml", f"<office:body {spaces}>{table}</office:body>")
    return data.getvalue()


def repeated(content):
    return (
        '<table:table-row table:number-rows-repeated="1000000">'
        f'<table:table-cell table:number-columns-repeated="16000">{content}</table:table-cell>'
        "</table:table-row>"
    )


@pytest.mark.parametrize("save", [xlsx, xls, ods])
class TestEveryFormat:
    def test_a_crosstab(self, read, save):
        assert read(save([["Title"], [], *TABLE])).to_numpy().tolist() == COUNTS

    def test_hidden_rows_are_read_and_reported(self, read, save):
        with pytest.warns(OrdtestWarning, match=r"1 hidden or filtered row \(3\)"):
            assert read(save(TABLE, hidden=[2])).to_numpy().tolist() == COUNTS

    def test_errors_are_missing_in_rows_and_named_in_a_crosstab(self, read, save):
        data = read(save([["arm", "y"], ["A", 1], ["B", 2], ["B", "#DIV/0!"]]), **COLUMNS)
        assert list(data["y"].isna()) == [False, False, True]
        assert "#DIV/0!" in data.attrs["ordtest_notes"][0]
        with pytest.raises(ValueError, match="column 'Marked' holds '#REF!'"):
            LROrderTest().fit(read(save([*TABLE, ["Other", 1, 2, "#REF!"]])))

    @pytest.mark.filterwarnings("error::ordtest.OrdtestWarning")
    def test_a_formula_without_a_value(self, read, save):
        with pytest.raises((ValueError, OrdtestWarning), match=r"B3.*pen the workbook"):
            read(save([["arm", "y"], ["A", 1], ["B", "=1+2"]]), **COLUMNS)

    def test_damage_is_refused_clearly(self, read, save):
        with pytest.raises(ValueError, match="Save it again"):
            read(save(TABLE)[:700])


@pytest.mark.parametrize("engine", ["odf", "xlsxwriter"])
def test_merged_labels_from_other_writers(read, arthritis, engine):
    data = io.BytesIO()
    cells = arthritis.stack().rename_axis(["arm", "y"]).to_frame("n")
    cells.to_excel(data, engine=engine)
    rows = read(data.getvalue(), **COLUMNS, count="n")
    assert rows.to_numpy().tolist() == cells.reset_index().to_numpy().tolist()


def test_formulas_that_are_not_needed_need_no_value(read):
    assert (
        len(read(xlsx([["arm", "y", "bmi"], ["A", 1, "=1"], ["B", 2, "=2"]]), **COLUMNS)) == 2
    )
    assert read(xlsx([*TABLE, ["Total", "=1", "=2", "=3"]])).to_numpy().tolist() == COUNTS


def test_a_calculated_zero_is_a_count(read):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        book.calc_on_load = False
        sheet = book.add_worksheet()
        for i, row in enumerate(TABLE):
            sheet.write_row(i, 0, row)
        sheet.write_formula("D3", "=1-1", value=0)
    assert read(data.getvalue()).iloc[-1, -1] == 0


def test_a_hidden_column_of_a_crosstab_is_reported(read):
    def hide(sheet):
        sheet.column_dimensions["C"].hidden = True

    with pytest.warns(OrdtestWarning, match=r"hidden columns \('C'\)"):
        read(xlsx(TABLE, change=hide))


def test_vast_ranges_cost_nothing(read):
    def link(sheet):
        sheet["A1"].hyperlink = "#A2"
        sheet["A1"].hyperlink.ref = "F1:K1048576"

    def far(sheet):
        sheet["XFD1"] = "x"

    assert read(xlsx(TABLE, change=link)).to_numpy().tolist() == COUNTS
    assert read(ods(TABLE, more=repeated(""))).to_numpy().tolist() == COUNTS
    assert (
        len(read(xlsx([["arm", "y"], *[["A", 1]] * 20_000], change=far), **COLUMNS)) == 20_000
    )


def test_the_limits(read, monkeypatch):
    monkeypatch.setattr(worksheet, "MAX_FILLED_CELLS", 1000)
    with pytest.raises(ValueError, match="limit of 1,000 cells"):
        read(ods(TABLE, more=repeated("<text:p>1</text:p>")))
    monkeypatch.setattr(worksheet, "MAX_SPANNED_CELLS", 11)
    with pytest.raises(ValueError, match="3 rows and 4 columns"):
        read(xlsx(TABLE))


def test_without_xlrd_an_old_workbook_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlrd", None)
    with pytest.raises(ImportError, match="pip install xlrd"):
        read(xls(TABLE))


def edited(content, old, new):
    data = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(data, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(old, new, source.read(name)))
    return data.getvalue()


def test_a_formula_of_text_needs_a_value_too(read):
    content = xlsx([["arm", "y"], ["A", 1], ["B", "=1+2"]])
    formula = rb'<c r="B3">.*?</c>'
    with pytest.raises(ValueError, match=r"'B3' were never calculated"):
        read(edited(content, formula, b'<c r="B3" t="str"><f>1</f></c>'), **COLUMNS)
    empty = edited(content, formula, b'<c r="B3" t="str"><f>""</f><v></v></c>')
    assert list(read(empty, **COLUMNS)["y"].isna()) == [False, True]


def test_cells_without_addresses(read):
    assert read(edited(xlsx(TABLE), rb' r="\w+"', b"")).to_numpy().tolist() == COUNTS


def test_a_stray_cell_in_the_last_corner(read):
    def far(sheet):
        sheet["XFD1048576"] = "x"

    with pytest.warns(OrdtestWarning, match="stray cell"):
        assert read(xlsx(TABLE, change=far)).to_numpy().tolist() == COUNTS


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_dates_truths_and_carriage_returns(read, engine):
    data = io.BytesIO()
    days = pd.to_datetime(["2020-01-01"] * 3 + ["2020-01-02"])
    columns = {"arm": [True, False] * 2, "y": ["a_x000D_", "a", "a ", "b"], "day": days}
    pd.DataFrame(columns).to_excel(data, engine=engine, sheet_name="R&D")
    for day in ("2020-01-01", "2020-01-01 00:00:00"):
        rows = read(data.getvalue(), **COLUMNS, where={"day": day}, sheet="R&D")
        assert rows.to_numpy().tolist() == [["True", "a"], ["False", "a"], ["True", "a"]]


def test_the_limits_on_size(read, monkeypatch):
    monkeypatch.setattr(worksheet, "MAX_CHARACTERS", 10**5)
    with pytest.raises(ValueError, match="100,000 characters"):
        read(xlsx([["x" * 30_000] * 2] * 20))
    monkeypatch.setattr(reader, "MAX_WORKBOOK_BYTES", 10**4)
    with pytest.raises(ValueError, match="for a workbook when unpacked"):
        read(xlsx(TABLE))
