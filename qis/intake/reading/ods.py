"""OpenDocument spreadsheets.

Read here because the libraries that do it lose error cells, or expand the million repeated
blank rows with which LibreOffice ends a sheet.
"""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from io import BytesIO
from xml.etree.ElementTree import Element, iterparse

from qis.intake.reading.cells import Cell, Formatted, Problem, tidy
from qis.intake.reading.limits import Budget
from qis.intake.reading.measures import Measure, measure_of
from qis.intake.reading.number_formats import padded
from qis.intake.reading.numbers import readings
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.worksheet import Worksheet

_OASIS = "{urn:oasis:names:tc:opendocument:xmlns:"
_TABLE, _OFFICE, _TEXT = (f"{_OASIS}{part}:1.0}}" for part in ("table", "office", "text"))
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_FIGURES = re.compile(r"\d(?:[\d.,'’\s]*\d)?(?:E[-+]\d+)?")


def read_ods(parts: dict[str, bytes], budget: Budget) -> list[Sheet]:
    if b"encryption-data" in parts.get("META-INF/manifest.xml", b""):
        raise Problem("password")
    content = parts["content.xml"]
    budget.spend("cells", content.count(b"<table:table-cell"))
    dates_1904 = bool(re.search(rb"null-date [^>]*1904-01-01", content))
    sheets, sheet, number = [], Worksheet(budget), 1
    for _, element in iterparse(BytesIO(content)):
        if element.tag == f"{_TABLE}table-row":
            repeats = _count(element, "number-rows-repeated")
            cells = list(_cells(element, number, sheet, budget))
            budget.spend("cells", (repeats - 1) * len(cells))
            for row in range(number, number + repeats) if cells else ():
                sheet.add_row(row, cells)
            number += repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            sheets.append(sheet.finished(element.get(f"{_TABLE}name", ""), dates_1904))
            sheet, number = Worksheet(budget), 1
    return sheets


def _count(element: Element, attribute: str) -> int:
    return max(1, int(element.get(_TABLE + attribute, 1)))


def _cells(
    row: Element, number: int, sheet: Worksheet, budget: Budget
) -> Iterator[tuple[int, Cell]]:
    position = 0
    for element in row:
        repeats = _count(element, "number-columns-repeated")
        if (cell := tidy(_value(element))) is not None:
            budget.spend("cells", repeats - 1)
            yield from ((column, cell) for column in range(position, position + repeats))
            down, across = (_count(element, f"number-{way}-spanned") for way in ("rows", "columns"))
            if down * across > 1:
                sheet.merge((number, position), (number + down - 1, position + across - 1))
        position += repeats


def _value(cell: Element) -> object:
    paragraphs = cell.findall(f"{_TEXT}p")
    text = "\n".join("".join(_pieces(paragraph)) for paragraph in paragraphs)
    kind = cell.get(f"{_OFFICE}value-type")
    if cell.get(f"{_CALC}value-type") == "error" or isinstance(tidy(text), Problem):
        return Problem("error_cell", text=text)
    if kind in ("float", "percentage", "currency"):
        return _number(float(cell.attrib[f"{_OFFICE}value"]), text, cell)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind is None and not paragraphs and cell.get(f"{_TABLE}formula"):
        return Problem("formula_without_value")
    return text or cell.get(f"{_OFFICE}string-value")


def _number(value: float, shown: str, cell: Element) -> Cell:
    """A cell is saved with the text that its format gives, so the styles need not be read."""
    if re.fullmatch(r"0\d+", shown):
        return padded(value, len(shown))
    figures = _FIGURES.search(shown)
    literal = measure_of(_FIGURES.sub(" ", shown))
    measure = Measure(currency=cell.get(f"{_OFFICE}currency")).over(literal)
    shown_in = _scale(abs(value), figures[0]) if figures else None
    if cell.get(f"{_OFFICE}value-type") == "percentage" and shown_in != 1:
        return Formatted(value, Measure(per=100), 0.01)
    return Formatted(value, measure, shown_in or 1) if measure or (shown_in or 1) > 1 else value


def _scale(value: float, figures: str) -> float | None:
    """The stored value over the one that is shown, unless rounding hides it."""
    shown = [number.value for number in readings(figures).values()]
    fits = (
        scale
        for scale in (1, 0.01, 1e3, 1e6, 1e9)
        if any(math.isclose(value / scale, reading, rel_tol=0.5) for reading in shown)
    )
    return next(fits, None)


def _pieces(element: Element) -> Iterator[str]:
    yield " " if element.tag in (f"{_TEXT}s", f"{_TEXT}tab") else element.text or ""
    for child in element:
        yield from _pieces(child)
        yield child.tail or ""
