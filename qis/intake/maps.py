"""Maps: which cell of an official template, or of a supervisor's own workbook, holds which item."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import combinations

import pandas as pd

from qis.errors import QisError
from qis.intake.cell_codes import CellKey, cell_key, sheet_key, template_key
from qis.intake.own_tables import File, Record, read_records
from qis.intake.reading.cells import column_position, key
from qis.intake.reading.spellings import flag
from qis.rules.definitions import defined
from qis.rules.findings import Finding, finding
from qis.rules.items import KEYS, item_named, items, shipped_item
from qis.rules.layouts import Layout
from qis.rules.parameters import parsed_user_toml
from qis.rules.schemas import schema_files
from qis.rules.settings import Conventions
from qis.rules.table_maps import TableMap, is_pattern, table_map

_DEFINITIONS = "definitions"  # stands for the map of an item that is `filed`
_BETWEEN_SHEETS = " + "
_PRINTED = re.compile(r"(?P<form>[A-Z]+\d) (?P<row>(EU )?[\d.]+[a-z]?)( (?P<letter>(EU )?[a-z]))?")
_OF_CELLS = Layout.of(
    "official cells",
    dict.fromkeys(("template", "row", "column", "item"), "text"),
    dict.fromkeys(
        ("datapoint", "sign", "name", "checked", "taxonomy", "signature", "sheet", "sum"), "text"
    ),
)
_OF_WORKBOOKS = Layout.of(
    "a workbook's cells",
    {"item": "text", "sheet": "text"},
    {
        **dict.fromkeys(("cell", "label", "heading", "sign", "file_name"), "text"),
        **{"value": "any", "valid_from": "date", "valid_to": "date"},
    },
)


@dataclass(frozen=True)
class MappedCell:
    """An item that a cell of an official template feeds."""

    item: str
    name: str
    deduction: bool
    taxonomies: tuple[str, ...]  # the versions in which it holds, if its map names them
    template: str  # this and the sheet as keys for comparing
    sheet: str | None
    part: str | None  # tells it from the other cells of a sum, if its item is one
    study_map: str | None  # the study's file that maps it; None if qis does


@dataclass(frozen=True)
class Target:
    """Where a supervisor's workbook has an item, or the value that holds for all such workbooks."""

    map: str
    item: str
    sheet: str | None
    cell: tuple[int, int] | None
    label: str | None
    heading: str | None
    value: str | float | None
    file_name: bool | str  # all of it but the suffix, or what a pattern's brackets catch
    deduction: bool
    valid_from: date
    valid_to: date

    def valid_on(self, day: date) -> bool:
        return self.valid_from <= day <= self.valid_to

    @property
    def described(self) -> str:
        """The target's sheet, label and heading in words, for a message."""
        parts = {"sheet": self.sheet, "label": self.label, "heading": self.heading}
        return " and ".join(f"the {part} '{text}'" for part, text in parts.items() if text)


@dataclass
class Maps:
    """All maps of a study, indexed in each of the ways in which a layout looks a cell up."""

    cells: dict[CellKey, list[MappedCell]] = field(default_factory=dict)
    datapoints: dict[tuple[str, str], list[MappedCell]] = field(default_factory=dict)
    templates: set[str] = field(default_factory=set)
    # By name with its suffix, as in packages: the taxonomies that it is mapped for, "" for any
    tables: dict[str, set[str]] = field(default_factory=dict)
    taxonomies: set[str] = field(default_factory=set)
    signatures: dict[tuple[str, ...], list[MappedCell]] = field(default_factory=dict)
    # Of the official Excel forms: by the template's name, and by a row's code and a column's letter
    forms: dict[str, dict[tuple[str, str], list[MappedCell]]] = field(default_factory=dict)
    of_tables: list[TableMap] = field(default_factory=list)
    workbooks: dict[str, list[Target]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)  # on the maps themselves


def load_maps(files: Iterable[File], conventions: Conventions) -> Maps:
    """The shipped maps, then the study's own, which win, and then its items that are filed."""
    maps = Maps()
    shipped = [File(path.name, path.read_bytes()) for path in schema_files("maps/*.csv")]
    for file in shipped:
        _add_file(maps, file, conventions, is_shipped=True)
    as_shipped = [(place, cell) for place, slot in maps.cells.items() for cell in slot]
    for file in [*files, *_maps_of_own_items()]:
        _add_file(maps, file, conventions, is_shipped=False)
    _drop_replaced_sums(maps)
    maps.findings += _lost_cells(as_shipped, maps)
    return maps


def _add_file(maps: Maps, file: File, conventions: Conventions, is_shipped: bool) -> None:
    if file.name.lower().endswith(".toml"):
        maps.of_tables.append(table_map(file.name, parsed_user_toml(file.data, file.name)))
        return
    records, findings = read_records(file, conventions, [_OF_CELLS, _OF_WORKBOOKS])
    maps.findings += findings
    for record in (record for record in records if record.table.layout is _OF_CELLS):
        _add_cell(maps, record, None if is_shipped else file.name)
    if targets := [_read_target(r) for r in records if r.table.layout is _OF_WORKBOOKS]:
        maps.workbooks[file.name] = _check_targets(file.name, targets)


def _maps_of_own_items() -> Iterator[File]:
    """A map for each of a study's own items that names its cell in an official template."""
    for item in (item for item in defined("items").values() if "filed" in item.stated):
        if not isinstance(item.stated["filed"], dict) or "columns" in item.stated:
            raise item.error(
                "filed", "give template, row and column in braces, for one plain item."
            )
        cell = item._replace(name=f"{item.name}.filed", stated=item.stated["filed"])
        needed, optional = ("template", "row", "column"), ("datapoint", "name", "signature")
        cell.require_keys(needed, (*optional, "sheet"))
        row = {key: cell.text(key) for key in cell.stated if key != "sheet"} | {"item": item.name}
        row["sheet"] = _BETWEEN_SHEETS.join(cell.texts("sheet"))
        if _BETWEEN_SHEETS in row["sheet"] and not _can_be_added(item.name):
            raise cell.error("sheet", "only amounts and numbers can be added up. Give one sheet.")
        if None in cell_key(row["template"], row["row"], row["column"]):
            raise cell.error("", "row and column must be codes such as 0010.")
        yield File(_DEFINITIONS, pd.DataFrame([row]).to_csv(index=False).encode())


def _add_cell(maps: Maps, record: Record, study_map: str | None) -> None:
    """Enter one row of a map of official cells into each index of the maps."""
    place = cell_key(*(record.text(name) for name in ("template", "row", "column")))
    if None in place:
        raise record.error("row", "row and column must be codes such as 0010.")
    cells = _read_cells(record, place, study_map)
    template, versions = cells[0].template, cells[0].taxonomies
    maps.templates.add(template)
    maps.taxonomies.update(versions)
    slots = [maps.cells.setdefault(place, [])]
    if signature := record.optional("signature"):
        metric, *dimensions = signature.split()
        slots.append(maps.signatures.setdefault((metric, *sorted(dimensions)), []))
    if printed := _PRINTED.fullmatch(cells[0].name):
        letter = printed["letter"] or chr(ord("a") + (place[2] or 0) // 10 - 1)
        form = maps.forms.setdefault(key(printed["form"]), {})
        slots.append(form.setdefault((key(printed["row"]), key(letter)), []))
    if datapoint := record.optional("datapoint"):
        slots.append(maps.datapoints.setdefault((template, key(datapoint)), []))
        maps.tables.setdefault(record.text("template").lower(), set()).update(versions or [""])
    for cell in cells:
        for slot in slots:
            _enter(slot, cell)


def _read_cells(record: Record, place: CellKey, study_map: str | None) -> list[MappedCell]:
    """A row of a map of official cells, once for each sheet that it names."""
    template, row, column = (record.text(name) for name in ("template", "row", "column"))
    name = record.optional("name") or f"{template} r{row} c{column}"
    versions = (record.optional("taxonomy") or "").split()
    versions = [f"{version}.0" if version.isdigit() else version for version in versions]
    item = record.choice("item", list(items())) if study_map else shipped_item(record.text("item"))
    sheets = record.text("sheet").split(_BETWEEN_SHEETS) if record.has("sheet") else []
    is_part = len(sheets) > 1 or (record.has("sum") and record.read("sum", flag))
    if is_part and not _can_be_added(item):
        raise record.error("item", "only amounts and numbers can be added up.")
    cell = MappedCell(
        item=item,
        name=name,
        deduction=_is_deduction(record),
        taxonomies=tuple(versions),
        template=template_key(template),
        sheet=None,
        part=str(place) if is_part else None,
        study_map=study_map,
    )
    return [_on_sheet(cell, sheet.strip()) for sheet in sheets] or [cell]


def _on_sheet(cell: MappedCell, name: str) -> MappedCell:
    sheet = sheet_key(cell.template, name)
    part = cell.part and f"{cell.part} {sheet}"
    return replace(cell, name=f"{cell.name} [{name}]", sheet=sheet, part=part)


def _can_be_added(item: str) -> bool:
    return items()[item].type in ("amount", "number")


def _enter(slot: list[MappedCell], new: MappedCell) -> None:
    """Add an item to those that a cell feeds.

    A study's map takes the cell from earlier maps. A definition takes it from none.
    """
    rivals = [old for old in slot if (old.template, old.sheet) == (new.template, new.sheet)]
    if new.study_map == _DEFINITIONS:
        slot += [] if any(old.item == new.item for old in rivals) else [new]
        return
    for old in rivals:
        if old.item == new.item or old.study_map != new.study_map:
            slot.remove(old)
    slot.append(new)


def _drop_replaced_sums(maps: Maps) -> None:
    """Drop the shipped sums for the items that a study's map takes whole from one cell."""
    cells = (cell for slot in maps.cells.values() for cell in slot)
    whole = {cell.item for cell in cells if cell.study_map and not cell.part}
    for slot in (*maps.cells.values(), *maps.datapoints.values(), *maps.signatures.values()):
        slot[:] = [
            cell for cell in slot if cell.study_map or not cell.part or cell.item not in whole
        ]


def _lost_cells(before: Iterable[tuple[CellKey, MappedCell]], maps: Maps) -> Iterator[Finding]:
    """Notes on the items from which a study's map has taken a cell."""
    for place, old in before:
        if not any((cell.item, cell.sheet) == (old.item, old.sheet) for cell in maps.cells[place]):
            yield finding("cell_remapped", file="maps", name=old.name, other=old.item)


def _read_target(record: Record) -> Target:
    name = record.choice("item", [*KEYS, *items()])
    label, heading, cell = (
        record.optional("label"),
        record.optional("heading"),
        _read_address(record),
    )
    value: str | float | None = record.optional("value")
    if value is not None and (item := item_named(name)) and (read := record.value("value", item)):
        value = read.text or read.number
    pattern = record.optional("file_name")
    if [value is not None, bool(cell or label), pattern is not None].count(True) != 1:
        raise record.error("cell", "give a cell or a label, or else a fixed value or a file_name.")
    if not is_pattern(pattern or ""):
        raise record.error("file_name", "give true, or a pattern such as (.+)_2024.")
    if heading and (cell or not label):
        raise record.error("heading", "a heading goes with a label, and without a cell.")
    return Target(
        record.file,
        name,
        record.optional("sheet"),
        cell,
        label,
        heading,
        value,
        key(pattern) == "true" or pattern or False,
        _is_deduction(record),
        record.day("valid_from") if record.has("valid_from") else date.min,
        record.day("valid_to") if record.has("valid_to") else date.max,
    )


def _read_address(record: Record) -> tuple[int, int] | None:
    if not record.has("cell"):
        return None
    if found := re.fullmatch(r"\$?([A-Z]{1,3})\$?([1-9]\d{0,6})", record.text("cell").upper()):
        return int(found[2]), column_position(found[1])
    raise record.error("cell", "give a cell such as D12.")


def _is_deduction(record: Record) -> bool:
    return record.has("sign") and bool(record.choice("sign", ["deduction"]))


def _check_targets(name: str, targets: list[Target]) -> list[Target]:
    """Return a map's targets, or raise if it lacks the bank or the date, or has an item twice."""
    for needed in KEYS:
        if not any(target.item == needed for target in targets):
            raise QisError(f"{name}: add a row that says where the workbook has {needed}.")
    for one, other in combinations(targets, 2):
        overlap = max(one.valid_from, other.valid_from) <= min(one.valid_to, other.valid_to)
        if one.item == other.item and overlap:
            raise QisError(
                f"{name}: {one.item} is mapped twice for one period. Set valid_from and valid_to."
            )
    return targets
