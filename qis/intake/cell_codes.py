"""The codes of an official template's cells: template, row, column and sheet, for comparing."""

import re
from functools import cache, lru_cache

from qis.intake.reading.cells import Cell, as_text, key
from qis.rules.schemas import Declared, read_toml, schema_folder

CellKey = tuple[str | None, int | None, int | None]
BETWEEN_KEYS = " | "  # in the name of a sheet whose table has several key dimensions
_TABLES_WITH_OWN_ROWS = ("k2702a", "k2702b")  # CR7-A, whose tables both start at row 0010
_PREFIX = re.compile(r"^\w+:(?=\S+$)")


class KnownSheets(Declared):
    """The sheets that some official templates share."""

    templates: tuple[str, ...]
    dimension: str
    labels: dict[str, tuple[str, ...]]  # by code


@lru_cache(maxsize=4096)
def template_key(name: Cell) -> str:
    """A template's name for comparing: C 02.00, c_02.00.a and C_02.00.b are one template.

    Suffixes w to z split a template by currency, and so are kept.
    """
    return re.sub(r"(?<=\d)[a-v]$", "", key(name))


def cell_key(template: Cell, row: Cell, column: Cell) -> CellKey:
    table = key(template) if key(template) in _TABLES_WITH_OWN_ROWS else template_key(template)
    return table or None, _code(row), _code(column)


@lru_cache(maxsize=4096)
def sheet_key(template: str, name: str) -> str:
    """A sheet's name for comparing: eba_qEC:qx26, qx26 and Retail are one sheet of C 07.00."""
    members = BETWEEN_KEYS.join(_member_key(member.strip()) for member in name.split("|"))
    known = known_sheets().get(template)
    labels = known.labels if known else {}
    return next((code for code, names in labels.items() if members in map(key, names)), members)


def sheet_label(template: str, name: str) -> str | None:
    """The label of a sheet that qis knows."""
    known = known_sheets().get(template)
    labels = known.labels.get(sheet_key(template, name)) if known else None
    return labels[0] if labels else None


@cache
def known_sheets() -> dict[str, KnownSheets]:
    """The sheets that qis knows, by the key of their template."""
    stated = read_toml(schema_folder() / "sheets.toml").values()
    return {template_key(name): KnownSheets(**s) for s in stated for name in s["templates"]}


def _member_key(member: str) -> str:
    """One key of a sheet, without its prefix. 0002, s0002 and Excel's 2 are the same."""
    numbered = re.fullmatch(r"s?(\d{1,6})", member.lower(), re.ASCII)
    return str(int(numbered[1])) if numbered else key(_PREFIX.sub("", member))


@lru_cache(maxsize=4096)
def _code(cell: Cell) -> int | None:
    """A row's or a column's code as a number: 10 for 0010, r0010 and Excel's 10."""
    found = re.fullmatch(r"[rc]?(\d{1,6})([.,]0+)?", as_text(cell).lower(), re.ASCII)
    return int(found[1]) if found else None
