"""Excel workbooks (xlsx, xlsm), transitional or strict.

Read here because no library gives all that a figure depends on. calamine reads error cells and
formulas without a value as blanks, and has no number formats; openpyxl cannot read Strict Open XML,
shows either a formula or its value, and is several times slower.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from xml.etree.ElementTree import Element

from qis.intake.reading.cells import Cell, Problem, column_position, tidy
from qis.intake.reading.faults import decode, entry_at, required
from qis.intake.reading.limits import Budget, Member, require_within
from qis.intake.reading.markup import count_cells, elements
from qis.intake.reading.number_formats import BUILT_IN, Format, format_of
from qis.intake.reading.office import Package
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.worksheet import Worksheet

_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_DIGITS = "0123456789"


@dataclass(frozen=True)
class _Workbook:
    """What all sheets of a workbook share, and their cells need in order to be read."""

    strings: list[Cell]
    formats: list[Format]  # by style
    dates_1904: bool
    # A program that cannot calculate saves 0 for each formula, and asks Excel to do it on opening.
    zero_is_unsaved: bool


def read_xlsx(package: Package, budget: Budget) -> list[Sheet]:
    styles = package.shared("styles", "xl/styles.xml")
    budget.spend("cells", sum(map(count_cells, filter(None, [package[package.main], styles]))))
    wanted = ("workbookPr", "calcPr", "sheets")
    stated = {name: e for name, e in elements(package[package.main], wanted) if name in wanted}
    links = (
        (required(entry.attrib, "name"), _link_id(entry)) for entry in stated.get("sheets", ())
    )
    parts = [(name, part) for name, link in links if (part := package.worksheet(link))]
    for _, part in parts:
        budget.spend("cells", count_cells(part, b"<c ", b"<c>", b"<c/", b":c "))
    if strings := package.shared("sharedStrings", "xl/sharedstrings.xml"):
        budget.spend("shared_strings", count_cells(strings, b"<si>", b"<si/", b"<si "))
    dates_1904 = _is_set(stated.get("workbookPr"), "date1904")
    book = _Workbook(
        [_text(element) for name, element in elements(strings, ["si"]) if name == "si"],
        _formats_by_style(styles, dates_1904),
        dates_1904,
        _is_set(stated.get("calcPr"), "fullCalcOnLoad"),
    )
    return [_read_sheet(name, part, book, budget) for name, part in parts]


def _link_id(entry: Element) -> str:
    return next((value for key, value in entry.attrib.items() if key.endswith("}id")), "")


def _is_set(element: Element | None, attribute: str) -> bool:
    return element is not None and element.get(attribute) in ("1", "true")


def _text(element: Element) -> Cell:
    """The text of a string element, plain or in runs, without phonetic hints."""
    pieces = (t for child in element if not child.tag.endswith("}rPh") for t in child.iter())
    return _unescaped("".join(t.text or "" for t in pieces if t.tag.endswith("}t")))


def _unescaped(text: str) -> Cell:
    """The text as a cell, with escapes such as _x000D_ replaced by their characters."""
    if "_x" in text:
        text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return tidy(text)


def _formats_by_style(part: Member | None, dates_1904: bool) -> list[Format]:
    wanted = ("numFmts", "cellXfs")
    lists = {name: element for name, element in elements(part, wanted) if name in wanted}
    custom = lists.get("numFmts", ())
    codes = BUILT_IN | {
        decode(int, required(e.attrib, "numFmtId")): e.get("formatCode", "") for e in custom
    }
    used = (decode(int, style.get("numFmtId", "0")) for style in lists.get("cellXfs", ()))
    return [format_of(codes.get(number, ""), dates_1904) for number in used]


def _read_sheet(name: str, part: Member, book: _Workbook, budget: Budget) -> Sheet:
    sheet, number = Worksheet(budget), 0
    for tag, element in elements(part, ["row"]):
        if tag == "row":
            number = decode(int, element.get("r") or str(number + 1))
            require_within("rows_in_a_sheet", number)
            require_within("cells_in_a_row", len(element))
            sheet.add_row(number, _row_cells(element, book))
        elif tag == "mergeCell":
            first, _, last = required(element.attrib, "ref").replace("$", "").partition(":")
            sheet.merge(_place(first), _place(last or first))
    return sheet.to_sheet(name, book.dates_1904)


def _row_cells(row: Element, book: _Workbook) -> Iterator[tuple[int, Cell]]:
    position = -1
    for cell in row:
        reference = cell.get("r")
        position = _column(reference.rstrip(_DIGITS)) if reference else position + 1
        if len(cell):
            yield position, _value(cell, book)


def _value(cell: Element, book: _Workbook) -> Cell:
    kind, saved, has_formula = cell.get("t", "n"), None, False
    for child in cell:
        if child.tag.endswith("}v"):
            saved = child.text or ""
        elif child.tag.endswith("}is"):
            return _text(child)
        else:
            has_formula = has_formula or child.tag.endswith("}f")
    if kind == "e":
        return Problem("error_cell", text=saved or "#N/A")
    if not saved:
        is_empty_text = kind == "str" and saved is not None
        return Problem("formula_without_value") if has_formula and not is_empty_text else None
    if kind != "n":
        return _other_than_number(kind, saved, book)
    number, style = decode(float, saved), decode(int, cell.get("s", "0"))
    if has_formula and number == 0 and book.zero_is_unsaved:
        return Problem("formula_without_value")
    return book.formats[style](number) if 0 <= style < len(book.formats) else number


def _other_than_number(kind: str, saved: str, book: _Workbook) -> Cell:
    if kind == "s":
        return entry_at(book.strings, decode(int, saved))
    if kind == "b":
        return saved.strip() in ("1", "true")
    if kind == "d" and saved[4:5] == "-":
        return tidy(decode(datetime.fromisoformat, saved).replace(tzinfo=None))
    return _unescaped(saved)


def _place(reference: str) -> tuple[int, int]:
    letters = reference.rstrip(_DIGITS)
    return decode(int, reference[len(letters) :]), _column(letters)


_column = lru_cache(maxsize=1024)(column_position)
