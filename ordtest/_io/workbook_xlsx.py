""".xlsx workbooks (Office Open XML, ECMA-376), through the standard library's XML parser.

The libraries for this format either do not show error cells, hidden rows and formulas without
a value, or build every cell of a range, which can be billions.
"""

import posixpath
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from string import digits
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element
from zipfile import ZipFile, ZipInfo

from ordtest._io import worksheet
from ordtest._io.cell_text import as_text
from ordtest._io.excel_dates import BUILT_IN_FORMATS, as_date, date_fields
from ordtest._io.source import Refusal
from ordtest._io.worksheet import Book, Page, address, check_amount, column_number
from ordtest._io.xml_parts import count_elements, elements, local_name
from ordtest._validation.counts import quoted

_TRUE = ("1", "true")
_SHORTEST_CELL = "<c><v>1</v></c>"
# Characters that XML cannot hold are written as UTF-16 code units, such as _x000D_.
_ESCAPES = re.compile(r"(?:_x[0-9A-Fa-f]{4}_)+")


def open_book(archive: ZipFile) -> Book:
    """The worksheets, to be read when they are asked for."""
    return _Workbook(_Package(archive)).sheets


@dataclass
class _Package:
    """The parts of the archive, and the relationships by which one part names another."""

    archive: ZipFile

    @cached_property
    def _parts(self) -> dict[str, ZipInfo]:
        return {_normal(part.filename): part for part in self.archive.infolist()}

    def part(self, name: str) -> ZipInfo:
        if name not in self._parts:
            raise LookupError(f"it lacks its part {name}")
        return self._parts[name]

    def elements(self, name: str, *tags: str) -> Any:
        return elements(self.archive, self.part(name), tags)

    def relationships(self, source: str) -> dict[str, tuple[str, str]]:
        """The type and target of each relationship of a part, by id. "/" is the package."""
        folder, file = posixpath.split(source)
        name = posixpath.join(folder, "_rels", f"{file}.rels")
        return {
            link.get("Id"): (
                posixpath.basename(link.get("Type", "")),
                _normal(link.get("Target", ""), folder),
            )
            for _, link in (self.elements(name, "Relationship") if name in self._parts else ())
        }

    def related(self, source: str, kind: str, content_type: str) -> str | None:
        """The part to which `source` has a relationship of this `kind`, if there is one.

        Some writers leave the relationship out, and declare only the part's content type.
        """
        names = [name for each, name in self.relationships(source).values() if each == kind]
        if not names and "/[content_types].xml" in self._parts:
            for _, entry in self.elements("/[content_types].xml", "Override"):
                if entry.get("ContentType", "").endswith(content_type):
                    names.append(_normal(entry.get("PartName", "")))
        return next((name for name in names if name in self._parts), None)


def _normal(name: str, folder: str = "/") -> str:
    """A part's full name in one spelling. Letter case and percent escapes do not count."""
    return posixpath.normpath(posixpath.join(folder, unquote(name).replace("\\", "/"))).lower()


class _Workbook:
    """The list of sheets, and the texts and number formats that they share."""

    def __init__(self, package: _Package) -> None:
        main = package.related("/", "officeDocument", ".main+xml")
        if main is None:
            raise LookupError("none of its parts is a workbook")
        self._package, self._main = package, main
        self._counts_from_1904 = self._asks_to_calculate = False
        self._text = lru_cache(maxsize=2**16)(self._value_as_text)
        self.sheets: Book = {}
        links = package.relationships(main)
        tags = ("sheet", "workbookPr", "calcPr")
        for tag, element in () if main.endswith(".bin") else package.elements(main, *tags):
            attributes = {local_name(key): value for key, value in element.items()}
            self._counts_from_1904 |= attributes.get("date1904") in _TRUE
            self._asks_to_calculate |= attributes.get("fullCalcOnLoad") in _TRUE
            # A module of macros is listed as a sheet with no relationship.
            if tag == "sheet" and attributes.get("id"):
                kind, part = links[attributes["id"]]
                if kind != "chartsheet":
                    self.sheets[_unescaped(attributes["name"])] = partial(self._read, part)
        if not self.sheets:
            raise Refusal(
                "This Office file has no worksheet that ordtest reads. It may be a document or "
                "a binary workbook (.xlsb). Save the table as .xlsx or CSV."
            )

    @cached_property
    def _shared_texts(self) -> list[str]:
        part = self._package.related(self._main, "sharedStrings", ".sharedStrings+xml")
        if part is None:
            raise LookupError("it lacks the part that holds its text")
        return [as_text(_rich_text(item)) for _, item in self._package.elements(part, "si")]

    @cached_property
    def _date_styles(self) -> dict[int, str]:
        """The `date_fields` of each cell style, by its position."""
        part = self._package.related(self._main, "styles", ".styles+xml")
        formats, used = dict(BUILT_IN_FORMATS), []
        for tag, group in self._package.elements(part, "numFmts", "cellXfs") if part else ():
            numbers = [int(each.get("numFmtId", 0)) for each in group]
            if tag == "cellXfs":
                used = numbers
            else:
                formats.update(
                    zip(numbers, (x.get("formatCode", "") for x in group), strict=True)
                )
        return {style: date_fields(formats.get(x, "")) for style, x in enumerate(used)}

    def _read(self, part: str) -> Page:
        archive, info = self._package.archive, self._package.part(part)
        # Counting is quicker than reading and needs no memory, so too large a sheet stops here.
        if info.file_size > len(_SHORTEST_CELL) * worksheet.MAX_FILLED_CELLS:
            check_amount(count_elements(archive, info, ("v", "is")), 0)
        page, row = Page(), 0
        formulas = _Formulas()
        for tag, element in elements(archive, info, ("row", "col", "mergeCell")):
            is_hidden = element.get("hidden") in _TRUE
            if tag == "row":
                row = int(float(element.get("r", row + 1)))
                if is_hidden:
                    page.hidden_rows.add(row)
                self._read_row(element, row, page, formulas)
            elif tag == "mergeCell":
                corners = [_position(x) for x in element.attrib["ref"].split(":")]
                page.merged.append((corners[0][1], corners[0][0], corners[-1][0]))
            elif is_hidden:
                first, last = int(element.attrib["min"]), int(element.attrib["max"])
                page.hidden_columns.append(range(first, last + 1))
        if self._asks_to_calculate:
            formulas.doubt_zeros(page)
        return page

    def _read_row(self, element: Element, row: int, page: Page, formulas: "_Formulas") -> None:
        # A cell's children are its value (v), its formula (f) or its own rich text (is).
        namespace = element.tag.removesuffix("row")
        value_tag, formula_tag, text_tag = (namespace + x for x in ("v", "f", "is"))
        column = 0
        for cell in element:
            reference, kind, value = cell.get("r"), cell.get("t"), cell.findtext(value_tag)
            row, column = _position(reference) if reference else (row, column + 1)
            if kind == "e" and value:
                page.put_error(row, column, value)
            elif (inline := cell.find(text_tag)) is not None:
                page.put(row, column, value := as_text(_rich_text(inline)))
            elif value:
                page.put(row, column, self._text(value, kind, cell.get("s")))
            if cell.find(formula_tag) is None:
                continue
            if value == "0" and kind != "s":
                formulas.zeros.append((row, column))
            elif value:
                formulas.have_other_results = True
            elif value is None or kind not in ("str", "inlineStr"):
                page.put_uncalculated(row, column)

    def _value_as_text(self, value: str, kind: str | None, style: str | None) -> str:
        """A cell's text, from its stored value, its type (t) and its style (s)."""
        if kind == "s":
            return self._shared_texts[int(value)]
        if kind == "b":
            return str(value in _TRUE)
        if kind == "d":
            return worksheet.iso_date_text(value)
        if kind in (None, "n"):
            with suppress(ValueError):
                return self._number_as_text(float(value), int(style or 0))
        return as_text(_unescaped(value))

    def _number_as_text(self, number: float, style: int) -> str:
        if fields := self._date_styles.get(style):
            # A number that is too large for a date stays a number.
            with suppress(OverflowError):
                return as_text(as_date(number, fields, self._counts_from_1904))
        return as_text(number)


@dataclass
class _Formulas:
    """The row and column of each formula whose saved result is 0, and whether others differ."""

    zeros: list[tuple[int, int]] = field(default_factory=list)
    have_other_results: bool = False

    def doubt_zeros(self, page: Page) -> None:
        """Programs that cannot calculate save 0, and ask the next program to calculate."""
        if not self.have_other_results:
            for row, column in self.zeros:
                page.put_uncalculated(row, column)
        elif self.zeros:
            page.doubts.append(
                f"The formulas in {quoted((address(*x) for x in self.zeros), 4)} were read as "
                "0, but may never have been calculated. Open the workbook in a spreadsheet "
                "program, and save it."
            )


def _position(reference: str) -> tuple[int, int]:
    """The row and column of a cell, such as (3, 2) for B3."""
    letters = reference.rstrip(digits)
    return int(reference[len(letters) :] or 1), column_number(letters)


def _rich_text(element: Element) -> str:
    """A text (t), or its runs (r) in different fonts, without any guide to pronunciation."""
    return _unescaped(
        "".join(
            (child.text if tag == "t" else child.findtext(child.tag[:-1] + "t")) or ""
            for child in element
            if (tag := local_name(child.tag)) in ("t", "r")
        )
    )


def _unescaped(text: str) -> str:
    def decoded(escapes: re.Match[str]) -> str:
        return bytes.fromhex(re.sub("[_x]", "", escapes[0])).decode("utf-16-be", "replace")

    return _ESCAPES.sub(decoded, text) if "_x" in text else text
