"""Workbooks in their three formats: what they hide, and what would be ruinous to expand."""

import datetime as dt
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


def repacked(content, change):
    """The workbook after `change(name, xml)` has given each part a new name and content."""
    data = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(data, "w") as target:
        for name in source.namelist():
            target.writestr(*change(name, source.read(name)))
    return data.getvalue()


def edited(content, old, new):
    result = repacked(content, lambda name, xml: (name, re.sub(old, new, xml)))
    assert result != repacked(content, lambda name, xml: (name, xml))
    return result


def renamed(content, old, new, in_links=None):
    def change(name, xml):
        return name.replace(old, new), xml.replace(old.encode(), (in_links or new).encode())

    return repacked(content, change)


def recoded(content, encoding):
    def change(name, xml):
        body = xml.decode().split("?>")[-1]
        return name, f'<?xml version="1.0" encoding="{encoding}"?>{body}'.encode(
            encoding, "replace"
        )

    return repacked(content, change)


def shared(*sheets, **options):
    """A workbook whose texts are in a part of their own, as Excel saves them."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True, **options}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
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


REWRITES = {
    "renamed workbook": lambda x: renamed(x, "workbook.xml", "workbook2.xml"),
    "renamed texts": lambda x: renamed(x, "sharedStrings.xml", "texts.xml"),
    "another folder": lambda x: renamed(x, "xl/", "book/"),
    "another case": lambda x: renamed(x, "sheet1.xml", "Sheet1.XML", "sheet1.xml"),
    "escaped name": lambda x: renamed(x, "sheet1.xml", "my sheet.xml", "my%20sheet.xml"),
    "backslashes": lambda x: repacked(x, lambda name, xml: (name.replace("/", "\\"), xml)),
    "absolute link": lambda x: edited(x, b'"worksheets/', b'"/xl/worksheets/'),
    "link upwards": lambda x: edited(x, b'"worksheets/', b'"../xl/worksheets/'),
    "no links": lambda x: edited(x, rb'<Rel[^>]*(sharedStrings|workbook).xml"/>', b""),
    "no content types": lambda x: edited(x, rb"<Override[^>]*>", b""),
    "UTF-16": lambda x: recoded(x, "utf-16"),
    "Shift JIS": lambda x: recoded(x, "shift_jis"),
    "strict": lambda x: edited(
        x,
        rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006",
        rb"purl.oclc.org/ooxml/\1",
    ),
    "prefixes": lambda x: edited(
        edited(x, rb"<(/?)(row|c|v|si|t)\b", rb"<\1x:\2"),
        rb' xmlns=("[^"]*")',
        rb"\g<0> xmlns:x=\1",
    ),
    "indented": lambda x: edited(x, rb"><", b">\n  <"),
    "commented out": lambda x: edited(
        x,
        b"</sheetData>",
        b'<!-- <row r="3" hidden="1"><c r="B3"><f>1</f></c></row> --></sheetData>',
    ),
    "rich text": lambda x: edited(
        x, b"<t>Some</t>", b"<r><t>So</t></r><r><rPr/><t>me</t></r><rPh><t>sum</t></rPh>"
    ),
}


@pytest.mark.parametrize("rewrite", REWRITES.values(), ids=REWRITES)
def test_a_workbook_is_read_however_its_xml_is_named_and_written(read, rewrite):
    table = read(rewrite(shared([*TABLE[:2], ["\u85ac", *COUNTS[1]]])))
    assert (table.to_numpy().tolist(), list(table)) == (COUNTS, TABLE[0][1:])
    assert list(table.index) == ["Placebo", "\u85ac"]


def test_an_ods_file_in_any_encoding_and_with_any_prefixes(read):
    for content in (
        recoded(ods(TABLE), "utf-16"),
        edited(ods(TABLE), rb"\btable(?=[:=])(?!:1)", b"t"),
    ):
        assert read(content).to_numpy().tolist() == COUNTS


def test_sheets_whose_parts_share_a_file_name(read):
    content = shared(TABLE, [["a", "b"], [1, 2]])
    content = renamed(content, "worksheets/sheet2.xml", "other/sheet1.xml")
    assert read(content, sheet=0).to_numpy().tolist() == COUNTS


@pytest.mark.parametrize("part", ["sheet1.xml", "sharedStrings.xml"])
def test_a_lost_or_cut_part_is_refused(read, part):
    content = shared(TABLE, TABLE)
    lost = repacked(content, lambda name, xml: (name.replace(part, "lost"), xml))
    cut = repacked(content, lambda name, xml: (name, xml[:-9] if part in name else xml))
    for each in (lost, cut):
        with pytest.raises(ValueError, match="not a readable"):
            read(each)


def test_a_binary_workbook_is_named(read):
    with pytest.raises(ValueError, match=r"\.xlsb.*Save the table as \.xlsx"):
        read(renamed(shared(TABLE), "workbook.xml", "workbook.bin"))


def test_a_chart_sheet_is_not_counted(read):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in TABLE:
        book.active.append(row)
    book.create_chartsheet("chart", 0)
    book.save(data)
    assert read(data.getvalue(), sheet=0).to_numpy().tolist() == COUNTS


@pytest.mark.parametrize("place", [rb"(<text:p>(29|Some)<)", rb"(?<=Some)(</text:p>)"])
def test_a_comment_is_not_its_cells_value(read, place):
    comment = rb"<office:annotation><text:p>#REF!</text:p></office:annotation>\1"
    table = read(edited(ods(TABLE), place, comment))
    assert (table.to_numpy().tolist(), list(table)) == (COUNTS, TABLE[0][1:])


def test_spaces_and_styles_within_an_ods_cell(read):
    label = b"<text:span>Low</text:span><text:s/>do<text:span/>se"
    assert read(edited(ods(TABLE), b"Treated", label)).index[1] == "Low dose"


def test_a_far_stray_cell_in_an_ods_file(read):
    stray = (
        '<table:table-row><table:table-cell table:number-columns-repeated="9999"/>'
        "<table:table-cell><text:p>x</text:p></table:table-cell></table:table-row>"
    )
    with pytest.warns(OrdtestWarning, match="stray cell"):
        assert read(ods(TABLE, more=repeated("") + stray)).to_numpy().tolist() == COUNTS


def test_repeated_rows_and_cells_are_written_out(read):
    twice = repeated("<text:p>7</text:p>").replace("1000000", "3").replace("16000", "2")
    data = read(ods([["arm", "y"]], more=twice), **COLUMNS)
    assert data.to_numpy().tolist() == [["7", "7"]] * 3


@pytest.mark.parametrize("save", [shared, xls])
def test_control_characters_neither_end_nor_merge_cells(read, save):
    labels = ["a\x01", "a\0b", "a\0c", "_x0041_"]
    data = read(save([["arm", "y"], *(["A", label] for label in labels)]), **COLUMNS)
    assert list(data["y"]) == ["a\x01", "a_x0000_b", "a_x0000_c", "_x0041_"]


@pytest.mark.parametrize("text", ["#BLOCKED!", "#GETTING_DATA", "#N/A", "#NV", "1"])
def test_an_error_cell_is_missing_whatever_its_text(read, text):
    rows = [["arm", "y"], ["A", 1], ["B", "#1"], ["B", "#REF!"]]
    own_type = (
        b' xmlns:c="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
        b' c:value-type="error"><text:p>'
    )
    for content in (
        edited(xlsx(rows), b"#REF!", text.encode()),
        edited(ods(rows), b"><text:p>#REF!", own_type + text.encode()),
    ):
        data = read(content, **COLUMNS, keep_na=True)
        assert list(data["y"].isna()) == [False, False, True]


def test_an_ods_error_in_another_language_is_not_its_saved_zero(read):
    content = edited(
        ods([["arm", "y"], ["A", 1], ["B", 0]]),
        b"><text:p>0",
        b' table:formula="of:=NA()"><text:p>#NV',
    )
    assert list(read(content, **COLUMNS)["y"].isna()) == [False, True]


def test_saved_zeros_are_refused_or_doubted_if_the_workbook_asks_to_be_calculated(read):
    content = shared([["arm", "y"], ["A", "=1+1"], ["B", "=1+2"]])
    with pytest.raises(ValueError, match="'B2', 'B3' were never calculated"):
        read(content, **COLUMNS)
    with pytest.warns(OrdtestWarning, match="'B3' were read as 0"):
        read(edited(content, rb"(1\+1</f><v>)0", rb"\g<1>2"), **COLUMNS)


@pytest.mark.parametrize("from_1904", [False, True])
def test_number_formats_tell_dates_from_numbers(read, from_1904):
    cells = [
        (dt.datetime(2020, 2, 29), 14, "2020-02-29"),
        (dt.datetime(2020, 2, 29, 8, 30, 1), "[$-409]DD/MM/YYYY HH:MM", "2020-02-29 08:30:01"),
        (0.25, "h:mm", "06:00:00"),
        (1.5, "[h]", "1 day, 12:00:00"),
        (1e15, "yyyy", "1000000000000000"),
        *((5, code, "5") for code in ('0 "days"', r"0\m\g", "[Red]0", "General", "0_s")),
    ]
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"date_1904": from_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["arm", "y"])
        for i, (value, code, _) in enumerate(cells, 1):
            sheet.write_row(i, 0, ["A", value], book.add_format({"num_format": code}))
    assert list(read(data.getvalue(), **COLUMNS)["y"]) == [text for *_, text in cells]


def test_each_part_is_unpacked_a_few_times_however_many_sheets_there_are(read, monkeypatch):
    content, opened, real_open = shared(*[TABLE] * 30), [], zipfile.ZipFile.open

    def counting_open(archive, part, *args, **options):
        opened.append(part)
        return real_open(archive, part, *args, **options)

    monkeypatch.setattr(zipfile.ZipFile, "open", counting_open)
    with pytest.raises(ValueError, match="Several sheets"):
        read(content)
    assert 30 < len(opened) < 40


def test_too_many_cells_are_refused_before_any_is_kept(read, monkeypatch):
    rows = [["arm", "y"], *[["A", 1]] * 50]
    monkeypatch.setattr(worksheet, "MAX_FILLED_CELLS", 102)
    for save in (xlsx, shared, ods):
        assert len(read(save(rows), **COLUMNS)) == 50
    monkeypatch.setattr(worksheet, "MAX_FILLED_CELLS", 101)
    with pytest.raises(ValueError, match="limit of 101 cells"):
        read(xls(rows))
    monkeypatch.delattr(worksheet.Page, "put")
    for save in (xlsx, shared, ods):
        with pytest.raises(ValueError, match="limit of 101 cells"):
            read(save(rows))
