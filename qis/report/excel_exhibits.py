"""Sheets for writers: each exhibit as an Excel table, with an Excel chart of its cells."""

import math
import textwrap
from collections.abc import Sequence

from xlsxwriter.chart import Chart
from xlsxwriter.worksheet import Worksheet

from qis.report.canvas import BLUE, GOLD, GREEN, GREY, GROUP_COLOURS, RED, SERIES
from qis.report.cover import Cover
from qis.report.exhibits import Exhibit, Series
from qis.report.marks import FEWER
from qis.report.workbook import INK, Field, Workbook, distinct_headings

INDEX = "For writers"
_TOP = 4  # the row of the headings, from 0
_BESIDE_FROM = 16  # rows, below which a chart would be out of sight
_WIDTH, _HEIGHT = 760, 440  # pixels
_FOOTER_LINE = 100  # characters
_OPTION_COLOURS = (INK, GOLD, RED, BLUE, GREEN, GREY, "#6b4f9e")
_MARKERS = ("circle", "square", "triangle", "diamond")  # for print
_SMALL = {"size": 9, "bold": False, "color": "#55606e"}


def add_exhibits(book: Workbook, exhibits: Sequence[Exhibit], cover: Cover) -> None:
    """Add a sheet that lists the exhibits, and then a sheet for each."""
    index = book.sheet(INDEX, "Tables and charts to edit and paste", _source(cover))
    rows = [(None, exhibit.layout.title) for exhibit in exhibits]
    book.listing(index, 3, [Field("Sheet", 28), Field("Shows", 90)], rows)
    for row, exhibit in enumerate(exhibits, start=4):
        book.link(index, row, 0, exhibit.layout.sheet)
        _add_exhibit(book, exhibit, cover)


def _source(cover: Cover) -> str:
    return f"Source: {cover.title}. {cover.subject}. {cover.standing}"


def _add_exhibit(book: Workbook, exhibit: Exhibit, cover: Cover) -> None:
    layout, count = exhibit.layout, len(exhibit.labels)
    sheet = book.sheet(layout.sheet, layout.title, exhibit.measure if layout.across else "")
    sheet.set_tab_color(INK)
    sheet.fit_to_pages(1, 1)
    book.put(sheet, 2, 0, _source(cover), "quiet")
    width = _add_table(book, sheet, exhibit)
    notes = [*exhibit.notes, *([cover.assumed] if layout.uses_betas and cover.assumed else [])]
    if not exhibit.drawn:
        notes.append("There is no chart, as it would show only zeros and gaps.")
    below = _TOP + count + 2
    for row, note in enumerate(notes, start=below):
        book.put(sheet, row, 0, note, "quiet")
    if exhibit.drawn:
        is_tall = count >= _BESIDE_FROM
        place = (_TOP, width + 1) if is_tall else (below + len(notes) + 1, 0)
        options = {"object_position": 2, "description": f"{layout.title}. {exhibit.measure}."}
        sheet.insert_chart(*place, _chart(book, exhibit, cover), options)


def _add_table(book: Workbook, sheet: Worksheet, exhibit: Exhibit) -> int:
    """Write the exhibit's table, and return its number of columns.

    A gap is an empty cell with a remark beside it, as Excel would draw any mark in it as zero.
    """
    longest = max(len(str(text)) for text in exhibit.labels)
    fields = [Field(exhibit.corner, min(max(longest + 3, 18), 60), align="left")]
    columns: list[Sequence[object]] = [exhibit.labels]
    for series in exhibit.series:
        fields.append(Field(series.heading, 20, "#,##0.0" if series.unit else "#,##0", "right"))
        columns.append([None if math.isnan(value) else value for value in series.values])
    if exhibit.layout.across != "bank_group":  # whose headings have the counts
        fields.append(Field("Banks", 10, "#,##0", "right"))
        columns.append(exhibit.banks.tolist())
    if any(remarks := list(exhibit.remarks())):
        fields.append(Field("Remarks", 50, align="left", indent=1))
        columns.append([remark or None for remark in remarks])
    headings = distinct_headings([field.heading for field in fields])
    fields = [field._replace(heading=text) for field, text in zip(fields, headings, strict=True)]
    book.exhibit(sheet, _TOP, fields, list(zip(*columns, strict=True)))
    book.shade_gaps(sheet, _TOP + 1, 1, _TOP + len(exhibit.labels), len(exhibit.series))
    return len(fields)


def _chart(book: Workbook, exhibit: Exhibit, cover: Cover) -> Chart:
    layout, drawn, count = exhibit.layout, exhibit.drawn, len(exhibit.labels)
    chart = book.chart(layout.chart)
    for column, series in enumerate(drawn, start=1):
        cells = {
            "name": [layout.sheet, _TOP, column],
            "categories": [layout.sheet, _TOP + 1, 0, _TOP + count, 0],
            "values": [layout.sheet, _TOP + 1, column, _TOP + count, column],
        }
        chart.add_series(cells | _look(exhibit, series))
    _set_axes(chart, exhibit, cover)
    chart.set_title({"name": layout.title, "name_font": {"size": 12, "color": INK}})
    chart.set_legend({"position": "top"} if layout.across else {"none": True})
    chart.show_blanks_as("gap")
    bars = count * (8 + 12 * len(drawn)) if layout.chart == "bar" else 0
    chart.set_size({"width": _WIDTH, "height": max(_HEIGHT, 200 + bars)})
    chart.set_chartarea({"border": {"none": True}})
    return chart


def _look(exhibit: Exhibit, series: Series) -> dict[str, object]:
    """The report's colours. Few bars get their figures too, which tell a zero from a gap."""
    palette = _OPTION_COLOURS if exhibit.layout.across == "scenario" else SERIES
    fill = {"color": palette[series.rank % len(palette)]}
    if exhibit.layout.across == "bank_group":
        fill = {"color": GROUP_COLOURS.get(series.code, fill["color"])}
    if exhibit.layout.chart != "line":
        has_room = exhibit.layout.chart == "bar" or len(exhibit.labels) * len(exhibit.drawn) <= 20
        labels = {"data_labels": {"value": True, "font": {"size": 8}}} if has_room else {}
        return {"fill": fill, "gap": 60, **labels}
    marker = {
        "type": _MARKERS[series.rank % len(_MARKERS)],
        "size": 6,
        "fill": fill,
        "border": fill,
    }
    return {"line": fill | {"width": 2}, "marker": marker}


def _set_axes(chart: Chart, exhibit: Exhibit, cover: Cover) -> None:
    categories: dict[str, object] = {
        "name": exhibit.corner,
        "label_position": "low",  # clear of negative bars
        "line": {"color": GREY},
        "major_tick_mark": "none",
        "interval_unit": 1,
    }
    values: dict[str, object] = {
        "name": exhibit.measure,
        "num_format": "General",
        "line": {"none": True},
        "major_gridlines": {"visible": True, "line": {"color": "#e1e6ec"}},
    }
    if exhibit.layout.chart != "line" and all(s.values.dropna().ge(0).all() for s in exhibit.drawn):
        values["min"] = 0  # Excel would cut off the foot of bars that are of much the same length
    bottom, left = categories, values
    if exhibit.layout.chart == "bar":
        bottom, left = values, categories | {"reverse": True}
        left["crossing"] = "max"
    # An Excel chart has no footer. In the title of an axis, the source goes wherever it is pasted.
    bottom["name"] = _literal("\n".join([str(bottom["name"]), *_footer(exhibit, cover)]))
    chart.set_x_axis(bottom | {"name_font": _SMALL})
    chart.set_y_axis(left | {"name_font": _SMALL})


def _footer(exhibit: Exhibit, cover: Cover) -> list[str]:
    """The lines under a chart: its source, its standing, and what it does not show."""
    sentences = [_source(cover)]
    if exhibit.drawn[0].unit == "basis points":
        sentences.append(cover.assumed)
    if any(series.values.isna().any() for series in exhibit.drawn):
        sentences.append("Some figures are hidden or missing: a gap is not a zero.")
    if any(series.marks.eq(FEWER).any() for series in exhibit.drawn):
        sentences.append("Some figures leave out banks to protect them.")
    return textwrap.wrap(" ".join(sentences), _FOOTER_LINE)


def _literal(text: str) -> str:
    """A title that XlsxWriter cannot take for a cell's address, and that XML can hold."""
    printable = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    return printable.replace("!", "!\N{WORD JOINER}")
