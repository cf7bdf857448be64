"""All of a run's tables in one workbook."""

import pandas as pd
from xlsxwriter.worksheet import Worksheet

from qis.report.cover import Cover
from qis.report.excel_exhibits import INDEX, add_exhibits
from qis.report.exhibits import exhibits
from qis.report.sheet_order import order_columns, order_tables
from qis.report.workbook import NUMBER_FORMATS, Field, Workbook
from qis.rules.table_types import UNITS, Column
from qis.rules.tables import tables, users_columns, users_name

_LONGEST = 200_000  # rows; a longer sheet takes minutes to write and to open
_TOP = 4
_WIDTHS = {"message": 90, "reason": 70, "file": 36, "name": 36, "item": 34, "metric": 26}


def tables_workbook(frames: dict[str, pd.DataFrame], cover: Cover) -> bytes:
    """A sheet for each table, which users' own workbooks link to, and then those for writers."""
    book, (fixed, later) = Workbook(), order_tables(frames)
    columns = {name: order_columns(name, frames[name].columns) for name in (*fixed, *later)}
    in_order = {name: frames[name][[*old, *new]] for name, (old, new) in columns.items()}
    contents = _contents(book, list(columns), cover)
    for name in fixed:
        _table(book, name, in_order[name], cover.about)
    explained = [(name, column) for name, (old, _) in columns.items() for column in old]
    explained += [(name, column) for name, (_, new) in columns.items() for column in new]
    _glossary(book, explained, cover)
    for name in later:
        _table(book, name, in_order[name], cover.about)
    if for_writers := list(exhibits(frames, cover)):
        book.link(contents, 2, 0, INDEX, "Tables and charts for writers")
        add_exhibits(book, for_writers, cover)
    return book.finished()


def _contents(book: Workbook, names: list[str], cover: Cover) -> Worksheet:
    sheet = book.sheet("Contents", cover.title, cover.about)
    headings = [Field("Sheet", 28), Field("Table", 60), Field("Covers", 100)]
    book.listing(
        sheet, 3, headings, [(None, tables()[n].title, tables()[n].meaning) for n in names]
    )
    for row, name in enumerate(names, start=4):
        book.link(sheet, row, 0, users_name(name))
    return sheet


def _table(book: Workbook, name: str, frame: pd.DataFrame, about: str) -> None:
    sheet = book.sheet(users_name(name), tables()[name].title, about)
    if len(frame) > _LONGEST:
        book.put(sheet, 2, 0, f"Too long for a sheet. Load {users_name(name)}.parquet.", "alert")
        return
    book.put(sheet, 2, 0, tables()[name].meaning, "quiet")
    columns = {column: tables()[name].declared(column)[1] for column in frame.columns}
    days = {n: pd.to_datetime(frame[n]).dt.date for n, c in columns.items() if c.type == "date"}
    cells = frame.assign(**days).astype(object)
    rows = cells.where(frame.notna(), None).to_numpy().tolist()
    book.listing(
        sheet,
        _TOP,
        [_field(users_columns(name).get(n, n), column) for n, column in columns.items()],
        rows,
    )


def _field(name: str, column: Column) -> Field:
    width = _WIDTHS.get(name) or max(len(name) + 4, 21 if column.type in ("amount", "text") else 12)
    return Field(
        name, min(width, 40) if column.type != "text" else width, NUMBER_FORMATS.get(column.type)
    )


def _glossary(book: Workbook, columns: list[tuple[str, str]], cover: Cover) -> None:
    """Add the sheet that explains these columns, each given by its table and its name."""
    rows = []
    for table, name in columns:
        _, column = tables()[table].declared(name)
        unit = cover.currency if column.type == "amount" else UNITS.get(column.type, column.type)
        rows.append((users_name(table), users_columns(table).get(name, name), unit, column.meaning))
    headings = [Field("Sheet", 28), Field("Column", 40), Field("Unit", 24), Field("Meaning", 100)]
    book.listing(book.sheet("Columns", "What the columns mean", cover.about), 3, headings, rows)
