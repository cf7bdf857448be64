"""OpenDocument spreadsheets.

Read here because the libraries that do it lose error cells, or expand the million repeated
blank rows with which LibreOffice ends a sheet.
"""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import repeat
from xml.etree.ElementTree import Element

from qis.intake.reading.cells import Cell, Problem, tidy
from qis.intake.reading.faults import decode, required
from qis.intake.reading.limits import Budget, Member, limits, require_within
from qis.intake.reading.markup import count_cells, elements
from qis.intake.reading.ods_styles import OASIS, STYLES, Styles
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.worksheet import Worksheet

_TABLE, _OFFICE, _TEXT = (f"{OASIS}{part}:1.0}}" for part in ("table", "office", "text"))
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_DEFAULT_STYLE = f"{_TABLE}default-cell-style-name"
_LINKED = re.compile("'.+'#.*")  # 'file:///C:/last_year.xlsx'#Loans


def read_ods(parts: Mapping[str, Member], budget: Budget) -> list[Sheet]:
    if (manifest := parts.get("META-INF/manifest.xml")) and b"encryption-data" in manifest.head():
        raise Problem("password")
    budget.spend("cells", count_cells(required(parts, "content.xml"), b"<table:table-cell"))
    if named_styles := parts.get("styles.xml"):
        budget.spend("cells", count_cells(named_styles))
    styles = Styles()
    for tag, element in elements(named_styles, STYLES):
        if tag in STYLES:
            styles.add(element)
    sheets, table, dates_1904 = [], _Table(styles, budget), False
    # Shapes come whole, so that a table which is drawn on a sheet is not taken for the sheet.
    for tag, element in elements(required(parts, "content.xml"), {*STYLES, "table-row", "shapes"}):
        if tag in STYLES:
            styles.add(element)
        elif tag == "null-date":
            dates_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904-01-01")
        elif tag == "table":
            if table.is_sheet(name := element.get(f"{_TABLE}name", "")):
                sheets.append(table.cells.to_sheet(name, dates_1904))
            table = _Table(styles, budget)
        else:
            table.add(tag, element)
    return sheets


class _Table:
    """Collects one sheet from the elements of an OpenDocument table."""

    def __init__(self, styles: Styles, budget: Budget) -> None:
        self.cells, self._styles, self._budget = Worksheet(budget), styles, budget
        self._number = 1  # of the next row
        self._column_styles: list[str] = []
        self._marks: set[str] = set()

    def add(self, tag: str, element: Element) -> None:
        if tag == "table-row":
            self._add_rows(element)
        elif tag == "table-column":
            room = limits()["cells_in_a_row"] - len(self._column_styles)
            repeats = min(room, _repeat_count(element, "number-columns-repeated"))
            self._column_styles += repeat(element.get(_DEFAULT_STYLE, ""), repeats)
        elif tag in ("table-source", "dde-source", "scenario"):
            self._marks.add(tag)

    def is_sheet(self, name: str) -> bool:
        """Whether the table is a sheet that users see, and not a link's cache or a what-if.

        A sheet that was inserted as a link has a source too, but a name of its own, and is shown.
        """
        is_cache = "table-source" in self._marks and _LINKED.fullmatch(name)
        is_dde_cache = "dde-source" in self._marks and not name
        return not (is_cache or is_dde_cache or "scenario" in self._marks)

    def _add_rows(self, row: Element) -> None:
        repeats = _repeat_count(row, "number-rows-repeated")
        if cells := list(self._row_cells(row, repeats)):
            require_within("rows_in_a_sheet", self._number + repeats - 1)
            for number in range(self._number, self._number + repeats):
                self.cells.add_row(number, cells)
        self._number += repeats

    def _row_cells(self, row: Element, times: int) -> Iterator[tuple[int, Cell]]:
        end = 0
        for element in row:
            start, end = end, end + _repeat_count(element, "number-columns-repeated")
            if (cell := tidy(_value(element))) is None:
                continue
            self._budget.spend("cells", times * (end - start) - 1)
            require_within("cells_in_a_row", end)
            for column in range(start, end):
                if isinstance(cell, float):
                    yield column, self._apply_format(cell, element, row, column)
                else:
                    yield column, cell
            down, across = (
                _repeat_count(element, f"number-{way}-spanned") for way in ("rows", "columns")
            )
            if down * across > 1:
                self.cells.merge(
                    (self._number, start), (self._number + down - 1, start + across - 1)
                )

    def _apply_format(self, value: float, cell: Element, row: Element, column: int) -> Cell:
        """A number under its cell's style, or else its row's, or else its column's."""
        of_column = self._column_styles[column] if column < len(self._column_styles) else ""
        style = cell.get(f"{_TABLE}style-name") or row.get(_DEFAULT_STYLE) or of_column
        is_percentage = cell.get(f"{_OFFICE}value-type") == "percentage"
        return self._styles.format(style, is_percentage, cell.get(f"{_OFFICE}currency", ""))(value)


def _repeat_count(element: Element, attribute: str) -> int:
    return max(1, decode(int, element.get(_TABLE + attribute, "1")))


def _value(cell: Element) -> object:
    paragraphs = cell.findall(f"{_TEXT}p")
    text = "\n".join("".join(_text_pieces(paragraph)) for paragraph in paragraphs)
    kind = cell.get(f"{_OFFICE}value-type")
    if cell.get(f"{_CALC}value-type") == "error" or isinstance(tidy(text), Problem):
        return Problem("error_cell", text=text)
    if kind in ("float", "percentage", "currency"):
        return decode(float, required(cell.attrib, f"{_OFFICE}value"))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return decode(datetime.fromisoformat, required(cell.attrib, f"{_OFFICE}date-value"))
    if kind is None and not paragraphs and cell.get(f"{_TABLE}formula"):
        return Problem("formula_without_value")
    return text or cell.get(f"{_OFFICE}string-value")


def _text_pieces(element: Element, depth: int = 0) -> Iterator[str]:
    require_within("depth_of_xml", depth)
    yield " " if element.tag in (f"{_TEXT}s", f"{_TEXT}tab") else element.text or ""
    for child in element:
        yield from _text_pieces(child, depth + 1)
        yield child.tail or ""
