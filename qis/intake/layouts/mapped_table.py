"""A table of submissions in someone else's layout, read through a map of tables."""

from collections.abc import Iterator
from contextlib import suppress

from qis.intake.layouts.entry import STATED, Entry, Spot
from qis.intake.reading.cells import Cell, Problem, address
from qis.intake.reading.grouping import Gathered, gather_figures
from qis.intake.reading.mapped import MappedTable
from qis.intake.reading.measures import Measure
from qis.intake.reading.numbers import apply_measure, scaled
from qis.rules.items import KEYS, items


def mapped_table_entries(table: MappedTable) -> Iterator[Entry]:
    """The table's entries.

    A bank's amounts are kept in one unit: the map's, or else the smallest of its columns.
    Cents become whole units.
    """
    table_map, place, found = table.map, table.sheet.place, gather_figures(table, KEYS)
    amounts = [g for (_, n), listed in found.items() if items()[n].type == "amount" for g in listed]
    unit = max(1, table_map.unit or min((g.measure.unit or 1 for g in amounts), default=1))
    is_stated = table_map.unit or all(c.unit for n, c in table_map.columns.items() if _is_amount(n))
    with_amounts = {}
    for (keys, name), listed in found.items():
        for figure in listed:
            bank, day = (
                _key_spot(table, key, cell, figure.row)
                for key, cell in zip(KEYS, keys, strict=True)
            )
            content, measure = (
                _convert_to_unit(figure, unit, table)
                if _is_amount(name)
                else (figure.content, figure.measure)
            )
            value = Spot(content, place if figure.place else table_map.name, figure.place)
            yield Entry(bank, day, name, value, _describe_source(table, name), measure=measure)
            if figure.blanks and figure.count:
                gaps = Problem("sum_with_blanks", count=figure.blanks, name=name)
                yield Entry(bank, day, None, value._replace(content=gaps))
            if _is_amount(name) and content is not None:
                with_amounts[keys] = bank, day
    for bank, day in with_amounts.values():
        if is_stated:
            yield Entry(bank, day, "unit", Spot(unit, table_map.name), STATED)
        for currency in sorted(table.currencies - {"$"}):
            yield Entry(bank, day, "currency", Spot(currency, table_map.name))


def _is_amount(name: str) -> bool:
    return name in items() and items()[name].type == "amount"


def _key_spot(table: MappedTable, name: str, cell: Cell, row: int) -> Spot:
    """The bank or the date of a row, with the cell that holds it."""
    headings = table.map.columns[name].column
    position = table.source.headings.columns.get(headings[0]) if headings else None
    return Spot(cell, table.sheet.place, None if position is None else address(row, position))


def _convert_to_unit(figure: Gathered, unit: float, table: MappedTable) -> tuple[Cell, Measure]:
    """A figure's content and measure in that unit. What is no number stays as it is."""
    measure = figure.measure
    if (measure.unit or 1) != unit and not isinstance(figure.content, Problem | None):
        with suppress(Problem):  # which is then raised where the cell is read
            number = apply_measure(
                figure.content, table.notation.number(figure.content), measure, "amount"
            )
            return scaled(number.value, number.unit) / unit, Measure(unit, number.currency)
    return figure.content, measure


def _describe_source(table: MappedTable, name: str) -> str | None:
    """Where an item comes from, as an explanation shows it: Amount where Item = 213751."""
    column = table.map.columns[name]
    where = ", ".join(
        f"{h} = {' or '.join(map(str, values))}" for h, values in column.where.items()
    )
    source = (" or else " if column.first else " + ").join(column.column)
    source = f"1 / {source}" if column.invert else source
    return f"{source} where {where}" if where else source or None
