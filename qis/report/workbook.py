"""Excel workbooks in one style, in which text stays text."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from io import BytesIO
from typing import NamedTuple

import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

INK, PALE, RULE, ENTRY = "#12355b", "#e8eef5", "#b8c4d2", "#fffbe6"
SYNTHETIC = "Synthetic data: these are not real banks."
NUMBER_FORMATS = {
    "amount": "#,##0",
    "fraction": "0.00%",
    "percent": "0.0",
    "basis_points": "0.0",
    "count": "0",
    "number": "#,##0.000",
    "date": "yyyy-mm-dd",
}
_FAILED = "#f9c9c4"
_LINE, _TALLEST = 15, 409  # points
_STYLES: dict[str, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14, "font_color": INK},
    "heading": {"bold": True, "font_color": "white", "bg_color": INK, "text_wrap": True},
    "quiet": {"font_color": "#55606e"},
    "wrapped": {"text_wrap": True},
    "link": {"font_color": "#0b5cad", "underline": 1},
    "alert": {"bold": True, "font_color": "#a4262c"},
}


class Field(NamedTuple):
    """A column of a list."""

    heading: str
    width: float = 14
    number_format: str | None = None


class Workbook:
    def __init__(self) -> None:
        self._buffer = BytesIO()
        self._book = xlsxwriter.Workbook(self._buffer, {"in_memory": True})
        # A fixed date, so that the same content gives the same bytes.
        self._book.set_properties({"created": datetime(2000, 1, 1)})
        self._formats: dict[tuple[object, ...], Format] = {}

    def sheet(self, name: str, title: str, subtitle: str = "") -> Worksheet:
        """Add a sheet with a title, set up for printing."""
        sheet = self._book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        self.put(sheet, 0, 0, title, "title")
        self.put(sheet, 1, 0, subtitle or None, "quiet")
        return sheet

    def put(
        self,
        sheet: Worksheet,
        row: int,
        column: int,
        value: object,
        style: str = "plain",
        **extra: object,
    ) -> None:
        _write(sheet, row, column, value, self._format(style, **extra))

    def formula(
        self, sheet: Worksheet, row: int, column: int, text: str, style: str = "plain"
    ) -> None:
        """Writes a formula without a saved value, so that every program works it out on opening."""
        sheet.write_formula(row, column, f"={text}", self._format(style), "")

    def name(self, name: str, cells: str) -> None:
        """Define a name for a range of cells."""
        self._book.define_name(name, f"={cells}")

    def mark_if(self, sheet: Worksheet, row: int, column: int, condition: str) -> None:
        """Colour a cell red whenever an Excel condition is true."""
        look = self._book.add_format({"bg_color": _FAILED})
        rule = {"type": "formula", "criteria": f"={condition}", "format": look}
        sheet.conditional_format(row, column, row, column, rule)

    def link(self, sheet: Worksheet, row: int, column: int, target: str) -> None:
        """Writes a link to another sheet."""
        sheet.write_url(row, column, f"internal:'{target}'!A1", self._format("link"), target)

    def listing(
        self, sheet: Worksheet, top: int, fields: Sequence[Field], rows: Iterable[Sequence[object]]
    ) -> None:
        """Write a list from the row `top`, with filters, and headings that stay in view."""
        for column, field in enumerate(fields):
            sheet.set_column(column, column, field.width)
            self.put(sheet, top, column, field.heading, "heading")
        looks = [
            self._format("plain", num_format=f.number_format or "General", text_wrap=f.width > 40)
            for f in fields
        ]
        last, wrapped = top, [n for n, field in enumerate(fields) if field.width > 40]
        for last, values in enumerate(rows, start=top + 1):
            # Not every program fits a row to its wrapped text.
            lines = max((_lines(values[n], fields[n].width) for n in wrapped), default=1)
            if lines > 1:
                sheet.set_row(last, min(_LINE * lines, _TALLEST))
            for column, value in enumerate(values):
                if value is not None:
                    _write(sheet, last, column, value, looks[column])
        sheet.freeze_panes(top + 1, 0)
        sheet.repeat_rows(top)
        sheet.autofilter(top, 0, last, len(fields) - 1)

    def finished(self) -> bytes:
        """Close the workbook, and return its bytes."""
        self._book.close()
        return self._buffer.getvalue()

    def _format(self, style: str, **extra: object) -> Format:
        name = (style, *extra.items())
        if name not in self._formats:
            self._formats[name] = self._book.add_format(
                {"valign": "top", **_STYLES[style], **extra}
            )
        return self._formats[name]


def _lines(value: object, width: float) -> int:
    """About how many lines a value takes in a column of this width."""
    return math.ceil(len(value) / (0.95 * width)) if isinstance(value, str) else 1


def _write(sheet: Worksheet, row: int, column: int, value: object, look: Format) -> None:
    if isinstance(value, str):  # write() would make a formula or a link of some texts
        sheet.write_string(row, column, value[:32_767], look)
    elif value is None or value != value:
        sheet.write_blank(row, column, None, look)
    else:
        sheet.write(row, column, value, look)
