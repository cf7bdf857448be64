"""Maps: which cell of an official template, or of a supervisor's own workbook, holds which item."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from itertools import combinations

import pandas as pd

from qis.errors import QisError
from qis.intake.own_tables import File, Record, read_records
from qis.intake.reading.cells import Cell, as_text, column_position, key
from qis.rules.definitions import defined
from qis.rules.findings import Finding
from qis.rules.items import KEYS, item_named, items, shipped_item
from qis.rules.layouts import Layout
from qis.rules.parameters import parsed_user_toml
from qis.rules.schemas import schema_files
from qis.rules.settings import Conventions
from qis.rules.table_maps import TableMap, is_pattern, table_map

CellKey = tuple[str | None, int | None, int | None]
_PRINTED = re.compile(r"(?P<form>[A-Z]+\d) (?P<row>(EU )?\d+[a-z]?)( (?P<letter>(EU )?[a-z]))?")
_OF_CELLS = Layout.of(
    "official cells",
    dict.fromkeys(("template", "row", "column", "item"), "text"),
    dict.fromkeys(("datapoint", "sign", "name", "checked", "taxonomy", "signature"), "text"),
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
    """The item that a cell of an official template holds."""

    item: str
    name: str
    deduction: bool
    taxonomies: tuple[str, ...]  # the versions in which it holds, if its map names them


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

    cells: dict[CellKey, MappedCell] = field(default_factory=dict)
    datapoints: dict[tuple[str, str], MappedCell] = field(default_factory=dict)
    templates: set[str] = field(default_factory=set)
    tables: set[str] = field(default_factory=set)  # with their suffix, as packages name them
    taxonomies: set[str] = field(default_factory=set)
    signatures: dict[str, dict[str, MappedCell]] = field(default_factory=dict)  # and by template
    # Of the official Excel forms: by the template's name, and by a row's code and a column's letter
    forms: dict[str, dict[tuple[str, str], MappedCell]] = field(default_factory=dict)
    of_tables: list[TableMap] = field(default_factory=list)
    workbooks: dict[str, list[Target]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)  # on the maps themselves


def load_maps(files: Iterable[File], conventions: Conventions) -> Maps:
    """The shipped maps, then the study's own, which win."""
    maps = Maps()
    shipped = [File(path.name, path.read_bytes()) for path in schema_files("maps/*.csv")]
    for file in [*shipped, *_maps_of_own_items(), *files]:
        if file.name.lower().endswith(".toml"):
            maps.of_tables.append(table_map(file.name, parsed_user_toml(file.data, file.name)))
            continue
        records, findings = read_records(file, conventions, [_OF_CELLS, _OF_WORKBOOKS])
        maps.findings += findings
        for record in (record for record in records if record.table.layout is _OF_CELLS):
            _add_cell(maps, record, file in shipped)
        if targets := [_read_target(r) for r in records if r.table.layout is _OF_WORKBOOKS]:
            maps.workbooks[file.name] = _check_targets(file.name, targets)
    return maps


@lru_cache(maxsize=4096)
def template_key(name: Cell) -> str:
    """A template's name for comparing: C 02.00, c_02.00.a and C_02.00.b are one template.

    Suffixes w to z split a template by currency, and so are kept.
    """
    return re.sub(r"(?<=\d)[a-v]$", "", key(name))


def cell_key(template: Cell, row: Cell, column: Cell) -> CellKey:
    return template_key(template) or None, _code(row), _code(column)


@lru_cache(maxsize=4096)
def _code(cell: Cell) -> int | None:
    """A row's or a column's code as a number: 10 for 0010, r0010 and Excel's 10."""
    found = re.fullmatch(r"[rc]?(\d{1,6})([.,]0+)?", as_text(cell).lower(), re.ASCII)
    return int(found[1]) if found else None


def _maps_of_own_items() -> Iterator[File]:
    """A map for each of a study's own items that names its cell in an official template."""
    for item in (item for item in defined("items").values() if "filed" in item.stated):
        if not isinstance(item.stated["filed"], dict) or "columns" in item.stated:
            raise item.error(
                "filed", "give template, row and column in braces, for one plain item."
            )
        cell = item._replace(name=f"{item.name}.filed", stated=item.stated["filed"])
        cell.require_keys(("template", "row", "column"), ("datapoint", "name", "signature"))
        row = {key: cell.text(key) for key in cell.stated} | {"item": item.name}
        if None in cell_key(row["template"], row["row"], row["column"]):
            raise cell.error("", "row and column must be codes such as 0010.")
        yield File("filed.csv", pd.DataFrame([row]).to_csv(index=False).encode())


def _add_cell(maps: Maps, record: Record, is_shipped: bool) -> None:
    """Enter one row of a map of official cells into each index of the maps."""
    template, row, column = (record.text(name) for name in ("template", "row", "column"))
    place = cell_key(template, row, column)
    if None in place:
        raise record.error("row", "row and column must be codes such as 0010.")
    name = record.optional("name") or f"{template} r{row} c{column}"
    versions = (record.optional("taxonomy") or "").split()
    versions = [f"{version}.0" if version.isdigit() else version for version in versions]
    item = shipped_item(record.text("item")) if is_shipped else record.choice("item", list(items()))
    mapped = MappedCell(item, name, _is_deduction(record), tuple(versions))
    maps.taxonomies.update(versions)
    if signature := record.optional("signature"):
        metric, *dimensions = signature.split()
        by_template = maps.signatures.setdefault(" ".join([metric, *sorted(dimensions)]), {})
        by_template[template_key(template)] = mapped
    if printed := _PRINTED.fullmatch(name):
        letter = printed["letter"] or chr(ord("a") + (place[2] or 0) // 10 - 1)
        maps.forms.setdefault(key(printed["form"]), {})[key(printed["row"]), key(letter)] = mapped
    maps.cells[place] = mapped
    maps.templates.add(template_key(template))
    if datapoint := record.optional("datapoint"):
        maps.datapoints[template_key(template), key(datapoint)] = mapped
        maps.tables.add(template.lower())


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
