""".xlsx and .ods, through calamine.

calamine gives values alone: an error or a formula without a result is blank to it, and it
says nothing of hidden rows. So we look for those in the XML, which the formats' standards
define. It also holds the whole rectangle around a sheet's cells, which is measured first.
"""

import io
import re
from collections import Counter
from functools import partial
from posixpath import basename
from typing import Any
from xml.etree.ElementTree import fromstring
from zipfile import ZipFile

from ordtest._common.errors import import_extra
from ordtest._io.cell_text import UNCALCULATED
from ordtest._io.worksheet import (
    MAX_SPANNED_CELLS,
    Book,
    Page,
    check_amount,
    check_span,
    column_letters,
    column_number,
)
from ordtest._validation.counts import quoted

_ERROR = re.compile(rb"""( t=["'])e(["'][^<>]*>)""")
_FORMULA = re.compile(
    rb"<((?:\w+:)?c)\b([^>]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[^>]*>)\s*"
    rb"(?:(<(?:\w+:)?v\b[^>]*?)(?:/>|>([^<]*)</[^>]*>)\s*)?</\1>"
)
_CELL = re.compile(rb"""(c(?: [^>]*?)? r=["'])([A-Z]+)(\d+)(["'][^>]*>)(?<!/>)(?!</)""")
_BLANK_CELL = re.compile(rb"<((?:\w+:)?c)\b[^>]*(?:/>|></\1>)")
_ODS_CELL = re.compile(
    rb"<table:(?:covered-)?table-cell([^>]*)>(?:(?<=/>)|(.*?)</table:(?:covered-)?table-cell>)",
    re.DOTALL,
)
_ODS_ERROR = re.compile(rb"<text:p>(#[A-Z/0]+[!?]?(?=<)|Err:)")
_ODS_PARTS = {
    "mimetype": b"application/vnd.oasis.opendocument.spreadsheet",
    "META-INF/manifest.xml": b"<manifest:manifest/>",
}


def open_book(archive: ZipFile) -> Book:
    """The worksheets, to be read when they are asked for."""
    load = import_extra("python_calamine", "excel").load_workbook
    parts = {name: archive.read(name) for name in archive.namelist() if "media/" not in name}
    return (
        _open_ods(parts["content.xml"], load)
        if "content.xml" in parts
        else _open_xlsx(parts, load)
    )


def _zipped(parts: dict[str, bytes]) -> io.BytesIO:
    data = io.BytesIO()
    with ZipFile(data, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    data.seek(0)
    return data


def _attribute(tag: bytes, name: bytes) -> bytes:
    found = name in tag and re.search(rb"""[\s:]%s=["']([^"']*)""" % name, tag)
    return found[1] if found else b""


def _open_xlsx(parts: dict[str, bytes], load: Any) -> Book:
    path = next(name for name in parts if name.endswith("workbook.xml"))
    links = fromstring(parts[path.replace("workbook.xml", "_rels/workbook.xml.rels")])
    files = {basename(name).casefold(): name for name in parts if "chartsheets/" not in name}
    targets = {x.get("Id"): files.get(basename(x.get("Target", "")).casefold()) for x in links}
    # Libraries that cannot calculate ask the next program to do so, and write 0 meanwhile.
    is_stale = _attribute(parts[path], b"fullCalcOnLoad") in (b"1", b"true")
    book: Book = {}
    for sheet in fromstring(parts[path]).iterfind(".//{*}sheets/{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        if part := targets[link]:
            name = sheet.get("name", "")
            book[name] = partial(_read_xlsx, parts, part, name, is_stale, load)
    return book


def _read_xlsx(
    parts: dict[str, bytes], part: str, name: str, is_stale: bool, load: Any
) -> Page:
    page, xml = Page(), parts[part]
    _check_shared_texts(xml, b"".join(x for key, x in parts.items() if "sharedStr" in key))
    _find_hidden(xml, page)
    # An error becomes its text, such as #DIV/0!.
    xml = _with_marked_formulas(_ERROR.sub(rb"\1str\2", xml), is_stale, page)
    xml, rows, columns = _drawn_together(xml)
    sheet = load(_zipped({**parts, part: xml})).get_sheet_by_name(name)
    page.fill(sheet.to_python(skip_empty_area=False), rows, columns)
    page.merged = [(j + 1, i + 1, k + 1) for (i, j), (k, _) in sheet.merged_cell_ranges or ()]
    return page


def _check_shared_texts(xml: bytes, shared: bytes) -> None:
    """The file stores a text once, but calamine copies it for each cell that has it."""
    lengths = list(map(len, re.split(rb"</(?:\w+:)?si>", shared)))
    if max(lengths) > 1000:
        uses = Counter(re.findall(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""", xml))
        check_amount(0, sum(lengths[int(i)] * times for i, times in uses.items()) // 4)


def _find_hidden(xml: bytes, page: Page) -> None:
    for found in re.finditer(rb""" hidden=["'](1|true)""", xml):
        tag = xml[xml.rfind(b"<", 0, found.start()) : xml.find(b">", found.end())]
        if first := _attribute(tag, b"min"):
            page.hidden_columns.append(range(int(first), int(_attribute(tag, b"max")) + 1))
        elif row := _attribute(tag, b"r"):
            page.hidden_rows.add(int(row))


def _with_marked_formulas(xml: bytes, is_stale: bool, page: Page) -> bytes:
    """Put a mark in the place of each formula's result that is absent, or a stand-in."""
    if not re.search(rb"f[ >/]", xml):
        return xml
    results = [found for found in _FORMULA.finditer(xml) if found[4]] if is_stale else []
    zeros = [found for found in results if found[4] == b"0"]
    # Among formulas that do have results, a 0 may be one too.
    are_stand_ins = is_stale and len(zeros) == len(results)
    if zeros and not are_stand_ins:
        page.doubts.append(
            f"The formulas in {quoted((_attribute(x[2], b'r').decode() for x in zeros), 4)} "
            "were read as 0, but may never have been calculated. Open the workbook in a "
            "spreadsheet program, and save it."
        )

    def marked(found: re.Match[bytes]) -> bytes:
        tag, attributes, has_value, value = found.groups()
        is_empty_text = has_value and _attribute(attributes, b"t") == b"str"
        if (value or is_empty_text) and not (value == b"0" and are_stand_ins):
            return found[0]
        place = _attribute(attributes, b"r")
        start = b'%s r="%s"' % (tag, place) if place else tag
        return b'<%s t="str"><v>%s</v></%s>' % (start, UNCALCULATED.encode() + place, tag)

    return _FORMULA.sub(marked, xml)


def _drawn_together(xml: bytes) -> tuple[bytes, list[int], list[int]]:
    """Close the gaps before far stray cells, and list the rows and columns that remain."""
    letters = set(re.findall(rb""" r=["']([A-Z]+)""", xml))
    height = max(map(int, re.findall(rb""" r=["'][A-Z]*(\d+)["']""", xml)), default=0)
    if (
        height * max((column_number(x.decode()) for x in letters), default=0)
        <= MAX_SPANNED_CELLS / 4
    ):
        return xml, [], []
    xml = _BLANK_CELL.sub(b"", xml)
    rows = sorted({int(found[3]) for found in _CELL.finditer(xml)})
    columns = sorted(
        column_number(x.decode()) for x in {found[2] for found in _CELL.finditer(xml)}
    )
    check_span(len(rows), len(columns))
    new_rows = {b"%d" % old: b"%d" % new for new, old in enumerate(rows, 1)}
    new_columns = {
        column_letters(x).encode(): column_letters(j).encode() for j, x in enumerate(columns, 1)
    }
    xml = _CELL.sub(lambda x: x[1] + new_columns[x[2]] + new_rows[x[3]] + x[4], xml)
    return xml, rows, columns


def _open_ods(content: bytes, load: Any) -> Book:
    """All sheets lie in one part of the file, and calamine is shown one at a time."""
    tables = re.split(rb"(?=<table:table[\s>])", content)[1:]
    names = [_attribute(table[: table.index(b">")], b"name") for table in tables]
    return {
        fromstring(b"<a>%s</a>" % name).text or "": partial(_read_ods, table, load)
        for name, table in zip(names, tables, strict=True)
    }


def _read_ods(table: bytes, load: Any) -> Page:
    page, column, row = Page(), 1, 1
    columns, *lines = re.split(rb"<table:table-row(?=[\s>/])", table)
    for tag in re.findall(rb"<table:table-column\s[^>]*", columns):
        span = _span(tag, b"number-columns-repeated", column)
        if _attribute(tag, b"visibility") in (b"collapse", b"filter"):
            page.hidden_columns.append(span)
        column = span.stop
    width = cells = characters = 0
    for line in lines:
        tag = line[: line.index(b">")]
        rows = _span(tag, b"number-rows-repeated", row)
        if filled := _survey_ods_row(line, rows, page):
            width = max(width, filled[-1][0].stop - 1)
            cells += len(rows) * sum(len(span) for span, _ in filled)
            characters += len(rows) * sum(len(span) * size for span, size in filled)
            check_amount(cells, characters // 4)
            check_span(rows.stop - 1, width)
            if _attribute(tag, b"visibility") in (b"collapse", b"filter"):
                page.hidden_rows.update(rows)
        row = rows.stop
    content = table[: table.rfind(b"</table:table>")] + b"</table:table>"
    if cells:
        sheet = load(_zipped({**_ODS_PARTS, "content.xml": content})).get_sheet_by_index(0)
        page.fill(sheet.to_python(skip_empty_area=False))
    return page


def _survey_ods_row(line: bytes, rows: range, page: Page) -> list[tuple[range, int]]:
    """Mark a row's errors, bare formulas and merges; list its filled cells with their sizes."""
    filled, column = [], 1
    for tag, content in _ODS_CELL.findall(line):
        span = _span(tag, b"number-columns-repeated", column)
        if b"value-type" in tag or b"<text:p" in content:
            filled.append((span, len(content)))
            if error := _ODS_ERROR.search(content):
                page.marks.append((rows, span, error[1].decode().replace("Err:", "#VALUE!")))
        elif b":formula=" in tag:
            filled.append((span, 0))
            page.marks.append(
                (rows, span, f"{UNCALCULATED}{column_letters(column)}{rows.start}")
            )
        if b"rows-spanned" in tag:
            page.merged.append(
                (column, rows.start, _span(tag, b"number-rows-spanned", rows.start)[-1])
            )
        column = span.stop
    return filled


def _span(tag: bytes, name: bytes, start: int) -> range:
    return range(start, start + int(_attribute(tag, name) or 1))
