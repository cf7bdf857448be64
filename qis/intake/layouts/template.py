"""A filled template. Rows are found by their codes and columns by their headings, so it does not
matter what was inserted, moved, renamed or hidden."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from qis.intake.layouts.entry import NOWHERE, Entry, Spot, merged_value
from qis.intake.reading.cells import Cell, Formatted, Problem, address, as_text, cell_at, key
from qis.intake.reading.contents import Contents
from qis.intake.reading.measures import PLAIN, Measure, names_in
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.titles import measures_in_row
from qis.rules.definitions import per_study
from qis.rules.items import (
    CHECKS_TITLE,
    CODE_HEADING,
    KEYS,
    LAST_HEADING,
    TEMPLATE_LABEL,
    TEMPLATE_TITLE,
    Line,
    column_headings,
    sections,
)


class _ItemCell(NamedTuple):
    item: str | None
    value: Spot
    measure: Measure


@dataclass(frozen=True)
class _Header:
    """A template's row of headings: the positions of its codes and of its columns of values."""

    code: int
    columns: dict[int, str]  # of values, by position
    measures: dict[int, Measure]
    earlier: set[int]  # the columns that show what the bank reported last


def template_entries(contents: Contents, sheets: list[Sheet]) -> Iterator[Entry]:
    """The entries of the sheets that belong to a template.

    Those have the template's headings, or have lost them and still have codes beside
    numbers. There are none unless one sheet has the headings.
    """
    rows = {sheet: list(sheet.rows.values()) for sheet in sheets if sheet.rows}
    for sheet in [sheet for sheet, lines in rows.items() if lines[0][-1] == CHECKS_TITLE]:
        contents.use(sheet)
        del rows[sheet]
    if not any(_as_header(cells) for lines in rows.values() for cells in lines):
        return
    found: list[_ItemCell] = []
    for sheet, lines in rows.items():
        if any(_as_header(cells) or _line_without_header(cells) for cells in lines):
            found += _read_sheet(contents, sheet)
        elif lines[0][-1] == TEMPLATE_TITLE:
            contents.use(sheet, [n for n, cells in sheet.rows.items() if _has_one_cell(cells)])
    bank, day = (_key_spot(found, name) for name in KEYS)
    for item, value, measure in found:
        if item not in KEYS and value.content is not None:
            yield Entry(bank, day, item, value, measure=measure)


def _key_spot(found: list[_ItemCell], name: str) -> Spot:
    """The cell with the bank or the date. Raises a Problem if the sheets disagree on it."""
    spots = [cell.value for cell in found if cell.item == name]
    given = [spot for spot in spots if spot.content is not None]
    if len({spot.content for spot in given}) > 1:
        raise Problem("several_submissions", name=name)
    return (given or spots or [NOWHERE])[0]


def _read_sheet(contents: Contents, sheet: Sheet) -> Iterator[_ItemCell]:
    """The value cells of one sheet. The rows that belong to the template are claimed."""
    header, general, used = None, PLAIN, set(sheet.rows)
    for number, cells in sheet.rows.items():
        if found := _as_header(cells):
            header = found
            continue
        values = list(_row_values(cells, header))
        if not values and not _is_template_title(cells):
            used.remove(number)
            general = next((measure for _, measure in measures_in_row(cells)), general)
        for item, position, content in values:
            if first := sheet.merged.get((number, position)):
                content = merged_value(item, sheet.at(*first))
            of_column = header.measures.get(position, PLAIN) if header else PLAIN
            spot = Spot(content, sheet.place, address(number, position))
            yield _ItemCell(item, spot, of_column.over(general))
    contents.use(sheet, used)


def _has_one_cell(cells: list[Cell]) -> bool:
    return cells.count(None) == len(cells) - 1


def _is_template_title(cells: list[Cell]) -> bool:
    text = as_text(cells[-1]) if _has_one_cell(cells) else ""
    names = (section.sheet for section in sections())
    return text in (TEMPLATE_LABEL, *names) or text.casefold().startswith("synthetic")


def _row_values(
    cells: list[Cell], header: _Header | None
) -> Iterator[tuple[str | None, int, Cell]]:
    """The item, position and content of each value in a row. A stray number gives a Problem."""
    earlier = header.earlier if header else ()
    numbers = [n for n, cell in enumerate(cells) if _is_number(cell) and n not in earlier]
    line = _line_of_row(cells, header) if header else _line_without_header(cells)
    if line is None:
        code = as_text(cell_at(cells, header.code)) if header else ""
        for position in (n for n in numbers if header and n in header.columns):
            yield code or None, position, cells[position] if code else Problem("outside_columns")
        return
    columns = {n: c for n, c in (header.columns if header else {}).items() if c in line.items}
    for position, column in columns.items():
        yield line.items[column].name, position, cell_at(cells, position)
    strays = [n for n in numbers if n not in columns and (not header or n > header.code)]
    unheaded = [column for column in line.items if column not in columns.values()]
    if strays and unheaded:
        for column in unheaded:
            problem = Problem("heading_missing", heading=column_headings()[column])
            yield line.items[column].name, strays[0], problem
    else:
        for position in strays:
            yield None, position, Problem("outside_columns")


def _as_header(cells: list[Cell]) -> _Header | None:
    keys = [key(cell) for cell in cells if isinstance(cell, str) and len(cell) < 20]
    if key(CODE_HEADING) not in keys:
        return None
    earlier = {n for n, cell in enumerate(cells) if as_text(cell).startswith(LAST_HEADING)}
    named = {
        position: (_columns_by_heading()[name], measure)
        for position, cell in enumerate(cells)
        for name, measure in names_in(as_text(cell)).items()
        if name in _columns_by_heading() and position not in earlier
    }
    return _Header(
        list(map(key, cells)).index(key(CODE_HEADING)),
        {position: column for position, (column, _) in named.items()},
        {position: measure for position, (_, measure) in named.items()},
        earlier,
    )


def _line_of_row(cells: list[Cell], header: _Header) -> Line | None:
    """The template's line that a row holds: by its code, or if that was cleared by its label."""
    if code := key(cell_at(cells, header.code)):
        return _lines_by_code().get(code)
    labels = (_lines_by_label().get(key(cell)) for cell in cells[: header.code])
    return next(filter(None, labels), None)


def _line_without_header(cells: list[Cell]) -> Line | None:
    """The template's line whose code stands beside a number, where the headings are lost."""
    codes = (
        _lines_by_code().get(key(cell)) for cell in cells if isinstance(cell, str) and "." in cell
    )
    return next(filter(None, codes), None) if any(map(_is_number, cells)) else None


def _is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return cell[-1].isdigit() and not any(map(str.isalpha, cell))
    return isinstance(cell, int | float | Formatted)


@cache
def _columns_by_heading() -> dict[str, str]:
    return {key(heading): column for column, heading in column_headings().items()}


@per_study
def _lines_by_code() -> dict[str, Line]:
    return {key(line.code): line for s in sections() if s.sheet for line in s.lines}


@per_study
def _lines_by_label() -> dict[str, Line]:
    """The template's lines by their label, for the labels that only one line has."""
    labels = [key(line.label) for line in _lines_by_code().values()]
    return {
        key(line.label): line
        for line in _lines_by_code().values()
        if labels.count(key(line.label)) == 1
    }
