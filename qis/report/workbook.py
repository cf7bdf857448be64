"""Excel workbooks in one style, in which text stays text."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from io import BytesIO
from typing import NamedTuple

import xlsxwriter
from xlsxwriter.chart import Chart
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
_LONGEST_HEADING = 255  # characters, in an Excel table
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ in a column's name as A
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
    align: str | None = None
    indent: int | None = None

    @property
    def placing(self) -> dict[str, object]:
        """How the column's cells and its heading are aligned, where not by Excel's default."""
        stated = {"align": self.align, "indent": self.indent}
        return {key: value for key, value in stated.items() if value is not None}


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

    def shade_gaps(self, sheet: Worksheet, top: int, left: int, bottom: int, right: int) -> None:
        """Shade the cells of a range that are empty."""
        rule = {"type": "blanks", "format": self._book.add_format({"bg_color": RULE})}
        sheet.conditional_format(top, left, bottom, right, rule)

    def link(self, sheet: Worksheet, row: int, column: int, target: str, text: str = "") -> None:
        """Writes a link to another sheet."""
        look = self._format("link")
        sheet.write_url(row, column, f"internal:'{target}'!A1", look, text or target)

    def chart(self, kind: str) -> Chart:
        return self._book.add_chart({"type": kind})

    def listing(
        self, sheet: Worksheet, top: int, fields: Sequence[Field], rows: Iterable[Sequence[object]]
    ) -> None:
        """Write a list from the row `top`, with filters, and headings that stay in view."""
        last = self._write_rows(sheet, top, fields, rows)
        sheet.freeze_panes(top + 1, 0)
        sheet.repeat_rows(top)
        headings = [field.heading for field in fields]
        if last > top and distinct_headings(headings) == headings:
            self._make_table(sheet, top, last, fields, "table", has_filters=True)
        else:  # Excel takes a table without rows, or with such headings, for damage
            sheet.autofilter(top, 0, last, len(fields) - 1)

    def exhibit(
        self, sheet: Worksheet, top: int, fields: Sequence[Field], rows: Sequence[Sequence[object]]
    ) -> None:
        """Write a small table for pasting. It needs a row, and `distinct_headings`."""
        last = self._write_rows(sheet, top, fields, rows)
        sheet.set_row(top, _LINE * max(_lines(f.heading, f.width - 3) for f in fields))
        self._make_table(sheet, top, last, fields, "exhibit", has_filters=False)

    def _write_rows(
        self, sheet: Worksheet, top: int, fields: Sequence[Field], rows: Iterable[Sequence[object]]
    ) -> int:
        """Write the headings and the rows, and return the number of the last row."""
        for column, field in enumerate(fields):
            sheet.set_column(column, column, field.width)
            self.put(sheet, top, column, field.heading, "heading", **field.placing)
        looks = [
            self._format(
                "plain",
                num_format=field.number_format or "General",
                text_wrap=field.width > 40,
                **field.placing,
            )
            for field in fields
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
        return last

    def _make_table(
        self,
        sheet: Worksheet,
        top: int,
        last: int,
        fields: Sequence[Field],
        prefix: str,
        has_filters: bool,
    ) -> None:
        """Make written rows an Excel table, named after its sheet."""
        columns = [
            {"header": field.heading, "header_format": self._format("heading", **field.placing)}
            for field in fields
        ]
        options = {
            # Without a prefix, a name such as q1 would be a cell's address.
            "name": f"{prefix}_{sheet.name.replace(' ', '_')}",
            "columns": columns,
            "style": "Table Style Light 1",
            "autofilter": has_filters,
        }
        sheet.add_table(top, 0, last, len(fields) - 1, options)
        sheet.table_cells.clear()  # an entry for each cell, kept only to find a second table there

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


def distinct_headings(headings: Sequence[str]) -> list[str]:
    """Headings as an Excel table needs them: on one line, not too long, and unlike in any case."""
    taken: dict[str, str] = {}
    for heading in headings:
        printable = "".join(c if c.isprintable() else " " for c in _ESCAPE.sub(" ", heading))
        text = first = printable.strip()[: _LONGEST_HEADING - 10]
        number = 1
        while not text or text.casefold() in taken:
            number += 1
            text = f"{first} ({number})".strip()
        taken[text.casefold()] = text
    return list(taken.values())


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
