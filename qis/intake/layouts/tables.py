"""The two plain tables: one row per item, or one row per cell of an official template."""

from collections.abc import Iterator
from functools import partial

from qis.intake.cell_codes import cell_key, template_key
from qis.intake.layouts.entry import Entry, Spot, not_mapped
from qis.intake.layouts.sheets import FiledCell, entries_by_sheet
from qis.intake.maps import MappedCell, Maps
from qis.intake.reading.cells import Problem, as_text
from qis.intake.reading.table import Row, Table
from qis.rules.definitions import per_study
from qis.rules.items import item_named, items
from qis.rules.layouts import Field, FieldType, Layout

OF_AMOUNTS = ("currency", "unit", "version")  # optional columns, for the items of those names


@per_study
def plain_layouts() -> tuple[Layout, Layout]:
    """The layout with a row for each item, and that with a row for each official cell."""
    keys: dict[str, FieldType] = {"bank_id": "text", "reference_date": "date"}
    optional: dict[str, FieldType] = dict.fromkeys(OF_AMOUNTS, "text")
    item = Field(type="text", vocabulary=tuple(name for name in items() if "." in name))
    place: dict[str, FieldType] = dict.fromkeys(("template", "row", "column"), "text")
    return (
        Layout.of("items", {**keys, "item": item, "value": "any"}, optional),
        Layout.of("cells", {**keys, **place, "value": "any"}, {**optional, "sheet": "text"}),
    )


def table_entries(table: Table, maps: Maps) -> Iterator[Entry]:
    return _item_entries(table) if table.layout.name == "items" else _cell_entries(table, maps)


def _item_entries(table: Table) -> Iterator[Entry]:
    for row in table.rows():
        name = "" if isinstance(row["item"], Problem) else as_text(row["item"])
        yield from _row_entries(row, name)


def _cell_entries(table: Table, maps: Maps) -> Iterator[Entry]:
    filed, unmapped = [], set()
    for row in table.rows():
        place = cell_key(row["template"], row["row"], row["column"])
        mapped = maps.cells.get(place, [])
        is_known = template_key(row["template"]) in maps.templates
        if None in place and (not place[0] or is_known):
            yield from _row_entries(row, "")
            continue
        if mapped or (row["sheet"] is not None and is_known):
            filed.append(_filed_cell(row, mapped))
        if not mapped:
            unmapped.add(row["template"])
    yield from entries_by_sheet(filed)
    yield from not_mapped(map(as_text, unmapped), table.sheet.place)


def _filed_cell(row: Row, mapped: list[MappedCell]) -> FiledCell:
    bank, day, value = (_spot(row, column) for column in ("bank_id", "reference_date", "value"))
    template, sheet = as_text(row["template"]), as_text(row["sheet"])
    return FiledCell(bank, day, template, sheet, value, mapped, partial(_mapped_entries, row))


def _mapped_entries(row: Row, cell: MappedCell) -> Iterator[Entry]:
    value, *measures = _row_entries(row, cell.item)
    yield value._replace(datapoint=cell.name, deduction=cell.deduction, part=cell.part)
    yield from measures


def _spot(row: Row, column: str) -> Spot:
    return Spot(row[column], row.batch.sheet, row.address(column))


def _row_entries(row: Row, name: str) -> Iterator[Entry]:
    """The entry of a row's value and, for an amount, those of its currency, unit and version."""
    spot = partial(_spot, row)
    bank, day = spot("bank_id"), spot("reference_date")
    value = Spot(row.whole("value"), row.batch.sheet, row.address("value"))
    yield Entry(bank, day, name, value, measure=row.measure("value"))
    item = item_named(name)
    if value.content is None or item is None or item.type != "amount":
        return
    for column in OF_AMOUNTS:
        if row[column] is not None:
            yield Entry(bank, day, column, spot(column))
        elif column == "currency" and column in row:
            yield Entry(bank, day, None, spot(column)._replace(content=Problem("blank_currency")))
