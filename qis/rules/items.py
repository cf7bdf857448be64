"""The items that banks report, and their layout in the template."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from typing import Literal

from qis.errors import did_you_mean
from qis.rules.definitions import Definition, defined, per_study
from qis.rules.formulas import is_name
from qis.rules.layouts import Field, FieldType, Layout
from qis.rules.parameters import Tree
from qis.rules.schemas import Declared, read_toml, schema_folder
from qis.rules.settings import validated
from qis.rules.topics import declarations

ItemType = Literal[
    "amount", "fraction", "number", "flag", "choice", "text", "currency", "country", "date"
]
KEYS = ("bank_id", "reference_date")  # in the template like items, but they identify the facts
CODE_HEADING = "Item code"  # marks a row of headings in the template
TEMPLATE_TITLE = "Quantitative impact study: reporting template"
TEMPLATE_LABEL = "Confidential once filled in"
_FIELD_TYPES: dict[str, FieldType] = {
    "amount": "amount",
    "fraction": "fraction",
    "number": "number",
    "flag": "flag",
    "choice": "choice",
}
OWN_SHEET, CHECKS_TITLE, LAST_HEADING = "Further items", "Checks of this workbook", "Last reported"
_OWN_KEYS = (
    "label",
    "meaning",
    "minimum",
    "maximum",
    "absent",
    "choices",
    "columns",
    "supervisor",
    "filed",
)
# What says whose figures these are and how to read them, by its words
_RESERVED = (
    "bankid",
    "referencedate",
    "version",
    "currency",
    "unit",
    "name",
    "country",
    "excluded",
    "observed",
    "euro",
)
ANY_ITEM = "*"  # of a fact whose item cannot be read


class Item(Declared):
    name: str
    type: ItemType
    label: str
    meaning: str
    minimum: float = -math.inf
    maximum: float = math.inf
    absent: float | None = None
    choices: tuple[str, ...] = ()
    expense: bool = False
    supervisor: bool = False
    sparse: bool = False  # of a table that is mostly zeros, which are not kept

    @property
    def is_number(self) -> bool:
        return self.type in ("amount", "fraction", "number")

    @property
    def field(self) -> Field:
        """The item as a column of a table."""
        return Field(type=_FIELD_TYPES.get(self.type, "text"), choices=self.choices)


@dataclass(frozen=True)
class Line:
    """A row of the template: its code, and its items by column ('' for a single value)."""

    code: str
    label: str
    items: dict[str, Item]


@dataclass(frozen=True)
class Section:
    sheet: str | None
    title: str
    columns: tuple[str, ...]
    lines: tuple[Line, ...]


@cache
def column_headings() -> dict[str, str]:
    return {"": "Value", **read_toml(schema_folder() / "item_columns.toml")}


@per_study
def sections() -> tuple[Section, ...]:
    """The template's sections: the shipped ones, and those of the definitions in force."""
    lines = (line for section in _own_sections() for line in section.lines)
    taken = {_name_key(name) for line in lines for name in (line.code, *_names(line))}
    shipped = (
        replace(section, lines=tuple(_prefixed_if_taken(line, taken) for line in section.lines))
        for section in _shipped_sections()
    )
    return (*shipped, *_own_sections())


@per_study
def items() -> dict[str, Item]:
    """Every item by name, in the template's order."""
    lines = (line for section in sections() for line in section.lines)
    return {i.name: i for line in lines for i in line.items.values() if i.name not in KEYS}


@per_study
def own_items() -> frozenset[str]:
    """The names of the items that the study defines."""
    return frozenset(name for s in _own_sections() for line in s.lines for name in _names(line))


def shipped_item(name: str) -> str:
    """The name of a shipped item: `qis.<name>` where the study defines that name too."""
    return f"qis.{name}" if f"qis.{name}" in items() else name


@per_study
def item_named(name: str) -> Item | None:
    """Look an item up by name, ignoring letter case, spaces and the marks . _ -"""
    return _items_by_key().get(_name_key(name))


@per_study
def profile_items() -> frozenset[str]:
    """The items that describe a bank or its submission, and are not its figures."""
    first = (section for section in sections() if section.sheet == sections()[0].sheet)
    return frozenset(line.code for section in first for line in section.lines)


@per_study
def own_layouts() -> dict[str, Layout]:
    """The layouts of the supervisor's register and table of exchange rates."""
    profile = {n: i.field for n, i in items().items() if i.type != "amount" and not i.supervisor}
    profile["total_assets"] = Field(type="number")  # for coverage alone, so in any one unit
    rate = Field(type="number", has_holidays=True)
    return {
        "register": Layout.of("banks", {"bank_id": "text"}, profile),
        "fx_rates": Layout.of(
            "rates", {"currency": "text", "reference_date": "date", "rate": rate}
        ),
    }


@per_study
def items_matching(pattern: str, with_own: bool = False) -> tuple[str, ...]:
    """The items that a pattern such as `op.loss_20k.*` names. `amounts` names every amount.

    `amounts` and `*` always include a study's own items. Other patterns do so only `with_own`.
    """
    if pattern == "amounts":
        return tuple(name for name, item in items().items() if item.type == "amount")
    if with_own or pattern == "*":
        return tuple(name for name in items() if fnmatchcase(name, pattern))
    shipped = (name for name in items() if name not in own_items())
    return tuple(name for name in shipped if fnmatchcase(name.removeprefix("qis."), pattern))


@per_study
def _items_by_key() -> dict[str, Item]:
    return {_name_key(name): item for name, item in items().items()}


@cache
def _shipped_sections() -> tuple[Section, ...]:
    return tuple(
        _section(None if declared.get("supervisor") else file.get("sheet"), declared)
        for file in declarations("items")
        for declared in file["sections"]
    )


@per_study
def _own_sections() -> tuple[Section, ...]:
    """The study's sections, one for each set of columns.

    The supervisor's own items are not in the template.
    """
    lines: dict[tuple[str | None, tuple[str, ...]], list[Line]] = defaultdict(list)
    seen: dict[str, str] = {}
    for definition in defined("items").values():
        line = _own_line(definition)
        for name in {line.code, *_names(line)}:
            if (other := seen.setdefault(_name_key(name), definition.name)) != definition.name:
                raise definition.error("", f"a file could not tell it from {other}. Rename one.")
        sheet = None if definition.stated.get("supervisor") else OWN_SHEET
        lines[sheet, tuple(line.items)].append(line)
    return tuple(
        Section(s, "Further items", columns, tuple(o)) for (s, columns), o in lines.items()
    )


def _own_line(definition: Definition) -> Line:
    """Validate a study's definition of an item, and make its row of the template."""
    definition.require_keys(("type",), _OWN_KEYS)
    if (
        not is_name(definition.name)
        or _name_key(definition.name) in _RESERVED
        or definition.name.startswith(("qis", "own_"))
    ):
        raise definition.error("", "choose another name, of letters, digits, . and _.")
    kind = definition.choice("type", (*_FIELD_TYPES, "text", "country"))
    if (kind == "choice") != bool(definition.texts("choices")):
        raise definition.error("choices", 'choices go together with type = "choice".')
    for column in definition.texts("columns"):
        if not column or column not in column_headings():
            raise definition.error("columns", did_you_mean(column, filter(None, column_headings())))
    keys = {"label": definition.name, "meaning": ""} | definition.stated
    keys["columns"] = definition.texts("columns") or [""]
    keys.pop("filed", None)
    label = definition.text("label", definition.name)
    return Line(
        definition.name, label, dict(_items_of_line(definition.name, keys, definition.place))
    )


def _prefixed_if_taken(line: Line, taken: set[str]) -> Line:
    """A shipped line, with `qis.` before its names if the study has taken any of them."""
    if not taken or taken.isdisjoint(map(_name_key, (line.code, *_names(line)))):
        return line
    renamed = {c: i.model_copy(update={"name": f"qis.{i.name}"}) for c, i in line.items.items()}
    return Line(f"qis.{line.code}", line.label, renamed)


def _names(line: Line) -> list[str]:
    return [item.name for item in line.items.values()]


def _name_key(name: str) -> str:
    """A name without case, spaces and the marks . _ - so that spellings can be compared."""
    return re.sub(r"[\s._-]", "", unicodedata.normalize("NFKC", name).casefold())


def _section(sheet: str | None, declared: Tree) -> Section:
    shared = {key: value for key, value in declared.items() if key not in ("title", "items")}
    lines = tuple(
        Line(code, stated["label"], dict(_items_of_line(code, {**shared, **stated})))
        for code, stated in declared["items"].items()
    )
    return Section(sheet, declared["title"], tuple(shared.get("columns", [""])), lines)


def _items_of_line(code: str, attributes: Tree, origin: str = "") -> Iterator[tuple[str, Item]]:
    """The item in each column of a line of the template."""
    label = attributes.pop("label")
    for column in attributes.pop("columns", [""]):
        name = f"{code}.{column}" if column else code
        full_label = f"{label} ({column_headings().get(column, column)})" if column else label
        yield column, validated(Item, {"name": name, "label": full_label, **attributes}, origin)
