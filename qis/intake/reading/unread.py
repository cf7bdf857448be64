"""What to say of each part of a file that is not used: an error where it looks like data that
the result needs, a warning where it may be, and a note where it plainly is not."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import PurePosixPath

from qis.intake.reading.arrays import Kind, kind_of
from qis.intake.reading.cells import Cell, Problem, address, as_text, cell_at, key
from qis.intake.reading.fields import lenient_value
from qis.intake.reading.formats import TABLE_SUFFIXES, Document
from qis.intake.reading.headings import (
    Headings,
    closest_headings,
    contained_name,
    describe_missing,
    first_rows,
    missing_columns,
    misspelt_name,
)
from qis.intake.reading.sheet import NumberedRow, Sheet
from qis.intake.reading.table import Table
from qis.rules.layouts import Layout

_SAMPLE = 200  # rows by which a sheet or a column is judged
_LISTED = 20
_NOT_FOR_DATA = (".md", ".pdf", ".doc", ".docx", ".png", ".jpg", ".msg", ".eml", ".rtf", ".txt")
_QUALIFIERS = {*map(key, ("currency", "ccy", "unit", "date", "reference_date", "reporting_date"))}


def member_problem(document: Document) -> Problem:
    """What to report of an archive's member that is in no format of table."""
    assert document.problem
    suffix = PurePosixPath(document.member or "").suffix.lower()
    is_data = suffix in (*TABLE_SUFFIXES, ".xbrl") or any(
        word in str(document.problem.fields) for word in ("archive", "data", "Parquet", "Arrow")
    )
    if is_data and suffix not in _NOT_FOR_DATA and document.problem.rule != "empty_file":
        return Problem("part_unreadable", cause=document.problem.at().message)
    return Problem("not_read")


def sheet_problem(
    sheet: Sheet, tables: Sequence[Table], layouts: Sequence[Layout]
) -> Problem | None:
    """What to report of a sheet that no reader used; None if it is empty."""
    rows = list(islice(first_rows(sheet), _SAMPLE))
    if not rows:
        return None
    for layout in layouts:
        headings = closest_headings(sheet, layout)
        lacks = missing_columns(headings, layout)
        unmatched = sum(meant is None for meant in lacks.values())
        has_rows = headings.row < rows[-1][0]
        if lacks and headings.matches and has_rows and unmatched < len(layout.required) / 2:
            return Problem(
                "part_lacks_headings", kind=layout.name, headings=describe_missing(lacks)
            )
    for table in tables:
        if number := _first_row_like_data(rows, table):
            return Problem("rows_not_read", row=number, kind=table.layout.name)
    for layout in layouts:
        if any(_has_values_of(cells, layout) for _, cells in rows):
            return Problem("part_may_be_data", kind=layout.name)
    return Problem("not_read")


def row_problems(table: Table) -> Iterator[Problem]:
    """What to report of a table's titles and remarks: an error if one looks like data."""
    prose = {n: cells for n, cells in table.titles.items() if not _is_separator_line(cells)}
    prose |= table.outline.remarks
    count = len(prose) + table.outline.n_remarks - len(table.outline.remarks)
    plain = (row for row in prose.items() if Kind.COMMENT not in map(kind_of, row[1]))
    if number := _first_row_like_data(plain, table):
        yield Problem("rows_not_read", row=number, kind=table.layout.name)
    elif prose:
        yield rows_note(prose, count)


def rows_note(numbers: Collection[int], count: int) -> Problem:
    """A note that `count` rows were not read, which lists the first of them."""
    listed = ", ".join(map(str, sorted(numbers)[:_LISTED])) + (", ..." if count > _LISTED else "")
    return Problem("unread_rows", count=count, rows=listed, cell=f"A{min(numbers)}")


def column_problems(table: Table, used_by_others: Collection[int]) -> Iterator[Problem]:
    """What to report of a table's unused columns, such as a heading that seems misspelt."""
    layout = table.layout
    others: dict[str, None] = {}
    for part in table.outline.parts:
        absent = [n for n in layout.columns if n not in part.matches and n not in table.constants]
        rivals = {m.position: n for n, matches in part.matches.items() for m in matches[1:]}
        for position in range(len(part.cells)):
            if (text := part.text(position)) and position not in (
                *part.columns.values(),
                *used_by_others,
            ):
                place = {"text": text, "cell": address(part.row, position)}
                if (name := rivals.get(position)) and layout.columns[name].is_number:
                    yield Problem("second_column", other=part.text(part.columns[name]), **place)
                elif problem := _heading_problem(
                    text, absent, _cells_below(table, part, position), layout
                ):
                    yield Problem(problem.rule, **problem.fields, **place)
                else:
                    others[text] = None
    if others:
        yield Problem("unread_columns", headings=", ".join(others))
    yield from _unheaded_problems(table)


def folder_key_problems(table: Table) -> Iterator[Problem]:
    """What to report of keys in folders' names that are unused, or that a column contradicts."""
    layout = table.layout
    absent = [name for name in layout.columns if name not in table.names]
    for text, value in table.folder_keys.items():
        names = list(Headings.of(0, [text], layout).matches)
        if not names:
            problem = _heading_problem(text, absent, [value], layout) or Problem(
                "unread_folder_key"
            )
            yield Problem(problem.rule, **problem.fields, text=f"{text}={as_text(value)}")
        for name in names:
            expected = _comparable_value(value, layout, name)
            cells = filter(None, table.outline.examples.get(name, ()))
            if other := next(
                (c for c in cells if _comparable_value(c, layout, name) != expected), None
            ):
                yield Problem("folder_key_differs", name=name, text=as_text(value), other=other)


def _comparable_value(cell: Cell, layout: Layout, name: str) -> object:
    value = lenient_value(cell, layout.columns[name])
    return value.lstrip("0").casefold() if isinstance(value, str) else value


def _heading_problem(
    text: str, absent: list[str], cells: list[Cell], layout: Layout
) -> Problem | None:
    """The problem with an unused heading that seems to be misspelt, or to qualify the amounts."""
    if layout.as_typed and not absent:
        return None
    if meant := misspelt_name(text, absent):
        field = layout.columns[meant]
        if not field.is_number or not cells or Kind.FIGURE in map(kind_of, cells):
            return Problem("misspelt_column", meant=meant)
    if meant := contained_name(text, absent):
        field = layout.columns[meant]
        fit = any(lenient_value(cell, field) is not None for cell in cells)
        if field.type != "text" and (fit or (field.is_number and not cells)):
            return Problem("misspelt_column", meant=meant)
    # Such a column cannot simply be applied: a loan's currency need not be its amount's.
    if layout.adds_up_amounts and key(text) in _QUALIFIERS:
        return Problem("column_not_applied")
    return None


def _cells_below(table: Table, part: Headings, position: int) -> list[Cell]:
    rows = (cells for number, cells in first_rows(table.sheet) if number > part.row)
    column = (cell_at(cells, position) for cells in islice(rows, _SAMPLE))
    return [cell for cell in column if cell is not None]


def _unheaded_problems(table: Table) -> Iterator[Problem]:
    """What to report of columns without a heading.

    Numbers to the left of the table get only a note, since pandas and R write row numbers there.
    """
    start = min(table.headings.columns.values())
    for position, (row, cell) in list(table.outline.unheaded.items())[:_LISTED]:
        may_matter = position > start and kind_of(cell) == Kind.FIGURE
        rule = "unheaded_numbers" if may_matter else "unheaded_column"
        yield Problem(rule, cell=address(row, position), text=as_text(cell))


def _is_separator_line(cells: list[Cell]) -> bool:
    return as_text(cells[0]).startswith("sep=")


def _first_row_like_data(rows: Iterable[NumberedRow], table: Table) -> int | None:
    """The first row that would pass as one of the table, where it is or moved sideways."""
    columns, start = table.headings.columns, _first_filled_position(table.headings.cells)
    for number, cells in rows:
        for shift in {0, _first_filled_position(cells) - start}:
            row = {
                n: cells[p + shift] if 0 <= p + shift < len(cells) else None
                for n, p in columns.items()
            }
            if _fits_layout(row, table.layout):
                return number
    return None


def _first_filled_position(cells: list[Cell]) -> int:
    return next((position for position, cell in enumerate(cells) if cell is not None), 0)


def _fits_layout(row: dict[str, Cell], layout: Layout) -> bool:
    fields = layout.columns
    given = {name for name, cell in row.items() if cell is not None}
    read = {name for name in given if lenient_value(row[name], fields[name]) is not None}
    telling = {name for name in row if fields[name].type not in ("text", "any")}
    is_complete = all(name in read for name in layout.required if name in row)
    return is_complete and len(read) > 1 and bool(read & telling if telling else read == set(row))


def _has_values_of(cells: list[Cell], layout: Layout) -> bool:
    """Whether a row has, in any order, a number and a word that a required column takes."""
    worded = [f for f in layout.columns.values() if f.required and (f.labels or f.vocabulary)]
    filled = [cell for cell in cells if cell is not None]
    return (
        len(filled) >= len(layout.required) - 1
        and Kind.FIGURE in map(kind_of, filled)
        and any(lenient_value(cell, field) is not None for field in worded for cell in filled)
    )
