"""A grid as a Word table that fits the width of the page."""

import re
from dataclasses import replace

from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml.ns import nsdecls
from docx.oxml.parser import OxmlElement, parse_xml
from docx.shared import Emu, Pt
from docx.table import _Cell

from qis.report.house import House
from qis.report.view import Grid
from qis.rules.table_types import ALL_BANKS

# Sizes are in points.
_SMALLEST_TYPE, _PADDING, _INDENT = 7.0, 2.5, 7.0
_LETTER_WIDTHS = (
    dict.fromkeys("ijlI.,:; ", 0.38) | dict.fromkeys("frt()-/", 0.48) | dict.fromkeys("mwMW%", 1.05)
)
_LONGEST_WORD = 24  # in widths of the type; Word breaks a longer one, such as a path
_ROWS_KEPT_TOGETHER = 18
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text with a replacement mark for each character that a Word file cannot hold."""
    return _NOT_IN_XML.sub("\ufffd", text)


def add_grid(house: House, grid: Grid) -> None:
    """Add the grid in the largest type that fits. If none does, its columns go in two tables."""
    room, usual = Emu(house.width).pt, _usual_size(house)
    size = usual
    while sum(_narrowest(grid, size)) > room and size > _SMALLEST_TYPE:
        size -= 0.5
    if sum(_narrowest(grid, size)) > room and len(grid.headings) - grid.text_columns > 1:
        left, right = _halves(grid)
        add_grid(house, left)
        between = house.document.add_paragraph("Continued")
        between._p.style = house.styles["Unit"]
        between.paragraph_format.space_before = Pt(8)
        add_grid(house, right)
    else:
        _add_table(house, grid, _widths(grid, size, room), None if size == usual else size)


def _usual_size(house: House) -> float:
    style = house.document.styles.element.get_by_id(house.styles["TableText"])
    return next((int(halves) / 2 for halves in style.xpath("w:rPr/w:sz/@w:val")), 11.0)


def _halves(grid: Grid) -> tuple[Grid, Grid]:
    """The left and the right half of a grid's figures, each with the labels of the rows."""

    def part(figures: range) -> Grid:
        kept = [*range(grid.text_columns), *figures]
        return replace(
            grid,
            headings=[grid.headings[n] for n in kept],
            rows=[[row[n] for n in kept] for row in grid.rows],
            strong=frozenset(new for new, old in enumerate(kept) if old in grid.strong),
        )

    middle = (grid.text_columns + len(grid.headings) + 1) // 2
    return part(range(grid.text_columns, middle)), part(range(middle, len(grid.headings)))


def _length(text: str) -> float:
    """A text's length in widths of the type, if the house's font is as wide as bold Verdana."""
    return sum(_LETTER_WIDTHS.get(letter, 0.8 if letter.isupper() else 0.7) for letter in text)


def _narrowest(grid: Grid, size: float) -> list[float]:
    """The width that each column needs so that no word or number is broken."""
    widths = []
    for column in zip(grid.headings, *grid.rows, strict=True):
        words = [word for text in column for word in text.split()]
        widths.append(size * min(max(map(_length, words), default=1), _LONGEST_WORD) + 2 * _PADDING)
    if any(grid.is_subgroup(row[0]) for row in grid.rows):  # short labels, which stay on one line
        widths[0] = max(widths[0], _unwrapped(grid, size)[0])
    return widths


def _unwrapped(grid: Grid, size: float) -> list[float]:
    """The width that each column needs so that no cell below the heading takes a second line."""
    longest = [
        max((_length(row[n]) for row in grid.rows), default=0) for n in range(len(grid.headings))
    ]
    widths = [size * min(length, 2 * _LONGEST_WORD) + 2 * _PADDING for length in longest]
    return [widths[0] + _INDENT, *widths[1:]]


def _widths(grid: Grid, size: float, room: float) -> list[float]:
    """Share out the room: first what each column needs, then to texts that would wrap."""
    least = _narrowest(grid, size)
    spare = room - sum(least)
    if spare <= 0:
        return [width * room / sum(least) for width in least]
    wanted = [max(a - b, 0) for a, b in zip(_unwrapped(grid, size), least, strict=True)]
    granted = min(1, spare / sum(wanted)) if any(wanted) else 0
    rest = (spare - granted * sum(wanted)) / len(least)
    return [width + granted * more + rest for width, more in zip(least, wanted, strict=True)]


def _add_table(house: House, grid: Grid, widths: list[float], size: float | None) -> None:
    table = house.document.add_table(0, len(widths))
    table._tbl.tblPr[:] = _table_properties(house)
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width)
    is_long = len(grid.rows) > _ROWS_KEPT_TOGETHER or grid.text_columns == len(widths)
    for line, texts in enumerate([grid.headings, *grid.rows]):
        row = table.add_row()
        marks = ["w:cantSplit"] if line else ["w:cantSplit", "w:tblHeader"]
        row._tr.get_or_add_trPr().extend(map(OxmlElement, marks))
        stays_with_next = not is_long or line in (0, 1, len(grid.rows))
        for n, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            is_bold = not line or texts[0] == ALL_BANKS or n in grid.strong
            _fill(cell, text, house.styles["TableText"], size, is_bold)
            layout = cell.paragraphs[0].paragraph_format
            layout.keep_with_next = stays_with_next or None
            is_text = n < grid.text_columns
            layout.alignment = WD_ALIGN_PARAGRAPH.LEFT if is_text else WD_ALIGN_PARAGRAPH.RIGHT
            if not line:
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
            elif not n and grid.is_subgroup(text):
                layout.left_indent = Pt(_INDENT)


def _fill(cell: _Cell, text: str, style: str, size: float | None, is_bold: bool) -> None:
    paragraph = cell.paragraphs[0]
    paragraph._p.style = style
    run = paragraph.add_run(printable(text))
    if is_bold:
        run.bold = True
    if size:
        run.font.size = Pt(size)


def _table_properties(house: House) -> list[object]:
    padding = f'w:w="{Pt(_PADDING).twips}" w:type="dxa"'
    properties = parse_xml(
        f'<w:tblPr {nsdecls("w")}><w:tblW w:w="{Emu(house.width).twips}" w:type="dxa"/>'
        '<w:tblInd w:w="0" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
        f"<w:tblCellMar><w:left {padding}/><w:right {padding}/></w:tblCellMar>"
        '<w:tblLook w:val="0420" w:firstRow="1" w:noVBand="1"/></w:tblPr>'
    )
    properties.style = house.styles["qisTable"]
    return list(properties)
