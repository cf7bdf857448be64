"""The report's section on a study's own tables."""

from collections.abc import Iterator
from dataclasses import replace

from qis.report.view import Block, View, words
from qis.rules.table_types import Column, Table
from qis.rules.tables import tables

_LONGEST = 80  # rows
_UNITS = {"fraction": "%", "percent": "%", "basis_points": "bp"}


def own_table_blocks(view: View) -> Iterator[Block]:
    for table in tables().values():
        if not table.is_own or table.name not in view.frames:
            continue
        if not table.throughout or len(view.manifest.trend_dates) > 1:
            yield _grid(view, table) or f"{table.title}: no bank has all that this table needs."


def _grid(view: View, table: Table) -> Block:
    keys = ("bank_group", *table.by)
    headings = {n: _heading(view, n, c) for n, c in table.columns.items() if n not in keys}
    if grid := view.columns(table.title, table.meaning, table.name, headings, keys):
        note = (
            f"The first {_LONGEST} of {len(grid.rows):,} rows." if len(grid.rows) > _LONGEST else ""
        )
        return replace(grid, rows=grid.rows[:_LONGEST], note=note)
    return None


def _heading(view: View, name: str, column: Column) -> str:
    unit = view.money if column.type == "amount" else _UNITS.get(column.type)
    return "Banks" if name == "n_banks" else ", ".join(filter(None, [words(name), unit]))
