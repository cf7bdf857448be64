"""A map of a table: where someone else's layout has our items or columns. See docs/own-data.md."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Annotated, TypeAlias

from pydantic import Field as Limits
from pydantic import PlainValidator

from qis.errors import QisError, did_you_mean
from qis.rules.definitions import per_study
from qis.rules.items import KEYS, item_named, items, own_layouts
from qis.rules.layouts import Field, Layout, layouts
from qis.rules.parameters import Tree
from qis.rules.schemas import Declared
from qis.rules.settings import Currency, fits_pattern, validated

SUBMISSIONS = "submissions"
PERIODS = ("days", "months", "years")
STACKED_HEADING, STACKED_CELL = "{heading}", "{cell}"


def _scalar(stated: object) -> object:
    if not isinstance(stated, str | int | float | date):
        raise ValueError("It must be a text, a number or a date")
    return stated


def _scalars(stated: object) -> tuple[object, ...]:
    return tuple(map(_scalar, stated if isinstance(stated, list | tuple) else [stated]))


def _texts(stated: object) -> tuple[str, ...]:
    return tuple(map(str, _scalars(stated)))


def _unit_or_period(stated: object) -> float | str:
    if isinstance(stated, str) and stated.lower() in PERIODS:
        return stated.lower()
    if isinstance(stated, bool) or not isinstance(stated, int | float) or not 0 < stated < math.inf:
        raise ValueError(f"It must be a number above 0, or one of: {', '.join(PERIODS)}")
    return float(stated)


Scalar: TypeAlias = Annotated[str | int | float | date, PlainValidator(_scalar)]
Texts: TypeAlias = Annotated[tuple[str, ...], PlainValidator(_texts)]
Filter: TypeAlias = dict[str, Annotated[tuple[Scalar, ...], PlainValidator(_scalars)]]
Unit: TypeAlias = Annotated[float, Limits(gt=0, strict=True, allow_inf_nan=False)]


class MappedColumn(Declared):
    """Where a map finds one of our items or columns: in the file's columns, or elsewhere."""

    column: Texts = ()  # several are added up, or else the first that is filled counts
    value: Scalar | None = None
    row_number: bool = False
    file_name: bool | str = False  # all of it but the suffix, or what a pattern's brackets catch
    where: Filter = {}
    skip: Filter = {}
    sum: bool = False
    first: bool = False
    invert: bool = False
    percent: bool | None = None
    unit: Annotated[float | str, PlainValidator(_unit_or_period)] | None = None
    codes: dict[str, Scalar] | None = None

    @property
    def factor(self) -> float | None:
        """The unit, where it is a number."""
        return None if isinstance(self.unit, str) else self.unit

    @property
    def period(self) -> str | None:
        """The unit, where it is days, months or years."""
        return self.unit if isinstance(self.unit, str) else None

    @property
    def is_filtered(self) -> bool:
        return bool(self.where or self.skip)


class TableMap(Declared):
    files: Texts = ()
    sheet: Texts = ()
    table: str = SUBMISSIONS
    headings: Texts = ()  # for a file that has none
    stack: Texts = ()  # columns that are read one after the other, as "{cell}" under "{heading}"
    unit: Unit | None = None
    currency: Currency | None = None
    where: Filter = {}
    skip: Filter = {}
    columns: dict[str, MappedColumn] = {}
    name: str = ""  # of its file

    @property
    def target(self) -> Layout:
        """The layout of our table that the map produces."""
        return _submissions() if self.table == SUBMISSIONS else input_tables()[self.table]

    def covers(self, file: str) -> bool:
        """Whether any of the map's patterns fits the file's whole path or its end."""
        return any(fits_pattern(file, pattern) for pattern in self.files)

    def uses(self) -> Iterator[tuple[str, str]]:
        """The file's headings that the map names, each with the key that names it."""
        yield from ((heading, key) for key in ("where", "skip") for heading in getattr(self, key))
        for name, column in self.columns.items():
            headings = (*column.column, *column.where, *column.skip)
            yield from ((heading, f"columns.{name}") for heading in headings)

    def unstacked(self) -> list["TableMap"]:
        """One plain map for each column in `stack`; just this map if it stacks nothing."""

        def for_heading(column: MappedColumn, heading: str) -> MappedColumn:
            if column.column == (STACKED_HEADING,):
                return column.model_copy(update={"column": (), "value": heading})
            columns = tuple(heading if text == STACKED_CELL else text for text in column.column)
            return column.model_copy(update={"column": columns})

        each = ({n: for_heading(c, h) for n, c in self.columns.items()} for h in self.stack)
        return [self.model_copy(update={"columns": c, "stack": ()}) for c in each] or [self]


def input_tables() -> dict[str, Layout]:
    return layouts() | own_layouts()


@per_study
def _submissions() -> Layout:
    keys = {"bank_id": Field(type="text"), "reference_date": Field(type="date")}
    return Layout.of(SUBMISSIONS, keys, {name: item.field for name, item in items().items()})


def table_map(name: str, stated: Tree) -> TableMap:
    """Validate a map as its file states it. Raises a QisError that names the key."""
    if "name" in stated:
        raise QisError(f"{name}: unknown key 'name'. An item goes under [columns].")
    columns = stated.get("columns")
    if not columns or not isinstance(columns, dict):
        raise QisError(
            f"{name}: [columns] names nothing. In a draft, remove the # before each right guess."
        )
    parsed = validated(
        TableMap, {**stated, "columns": dict(_flattened(columns)), "name": name}, name
    )
    if parsed.table not in (kinds := [SUBMISSIONS, *input_tables()]):
        raise QisError(f"{name}: table is '{parsed.table}'. {did_you_mean(parsed.table, kinds)}")
    target = parsed.target
    named = {_target_column(name, key, target): column for key, column in parsed.columns.items()}
    for key, column in named.items():
        if mistake := _mistake(column, target.columns[key]) or _misplaced(key, column, parsed):
            raise QisError(f"{name}: columns.{key}: {mistake}")
    if lacking := [key for key in target.required if key not in named]:
        raise QisError(
            f"{name}: [columns] lacks {' and '.join(lacking)}. Give its column, or a constant as "
            f'{lacking[0]} = {{ value = "..." }}.'
        )
    if not any(column.column for column in named.values()):
        raise QisError(f"{name}: [columns] takes nothing from a column of the table.")
    if (parsed.unit or 1) < 1 and not any(target.columns[key].type == "amount" for key in named):
        raise QisError(
            f"{name}: unit at the top is for amounts, and the map reads none. Give it with its "
            f'column, as in rate = {{ column = "...", unit = {parsed.unit:g} }}.'
        )
    return parsed.model_copy(update={"columns": named})


def maps_for(file: str, maps: Sequence[TableMap]) -> list[TableMap]:
    return [candidate for candidate in maps if candidate.covers(file)]


def _flattened(columns: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """The entries of [columns] by dotted name, since TOML nests an unquoted capital.tier1."""
    for key, stated in columns.items():
        is_group = any(item.startswith(f"{prefix}{key}.") for item in items())
        if (
            isinstance(stated, dict)
            and is_group
            and not stated.keys() & MappedColumn.model_fields.keys()
        ):
            yield from _flattened(stated, f"{prefix}{key}.")
        else:
            yield prefix + key, stated if isinstance(stated, dict) else {"column": stated}


def _target_column(name: str, key: str, target: Layout) -> str:
    """The item or column that a key of [columns] names, in its proper spelling."""
    item = item_named(key) if target.name == SUBMISSIONS else None
    known = [n for n in target.columns if n not in items() or not items()[n].supervisor]
    if (spelt := item.name if item else key) not in known:
        what = "an item" if target.name == SUBMISSIONS else f"a column of {target.name}"
        raise QisError(f"{name}: columns.{key} is not {what}. {did_you_mean(key.lower(), known)}")
    return spelt


def _mistake(column: MappedColumn, field: Field) -> str | None:
    """The first contradiction among a mapped column's keys, or with its type; else None."""
    origins = [
        bool(column.column),
        column.value is not None,
        column.row_number,
        bool(column.file_name),
    ]
    is_bad_pattern = not is_pattern(column.file_name)
    mistakes = {
        "give one of column, value, row_number and file_name.": sum(origins) != 1,
        "only a number can be summed.": column.sum and not field.is_number,
        "several columns need sum = true or first = true.": len(column.column) > 1
        and not (column.sum or column.first),
        "sum needs a column.": column.sum and not column.column,
        "first needs a list of columns.": column.first and not column.column,
        "only a rate or a ratio can be inverted.": column.invert
        and field.type not in ("number", "fraction"),
        "a sum cannot be inverted.": column.invert and column.sum,
        "percent is for ratios, and this is not one.": column.percent and field.type != "fraction",
        "unit is for amounts and other numbers, and this is not one.": column.unit
        and not field.is_number,
        "the unit of a ratio is below 1, as 0.0001 for basis points.": field.type == "fraction"
        and (column.factor or 0) > 1,
        "give either percent or unit.": column.percent is not None and column.unit,
        f"unit = '{column.period}' is for a maturity or a term in years.": column.period
        and field.unit not in ("years", column.period),
        "file_name must be true, or a pattern such as '(.+)_2024'.": is_bad_pattern,
    }
    for code, meant in (column.codes or {}).items():
        if field.type == "choice" and str(meant) not in ("", *field.labels):
            return f"codes.{code} is '{meant}'. {did_you_mean(str(meant), field.labels)}"
    return next((mistake for mistake, is_made in mistakes.items() if is_made), None)


def _misplaced(key: str, column: MappedColumn, whole: TableMap) -> str | None:
    """A message if a mapped column needs a key at the top of the map; else None."""
    if whole.table == SUBMISSIONS and key in KEYS and column.is_filtered:
        return "where and skip for whole rows go at the top of the map."
    if {STACKED_HEADING, STACKED_CELL} & set(column.column) and not whole.stack:
        return "list the columns that it stands for as stack, at the top of the map."
    return None


def is_pattern(stated: bool | str) -> bool:
    """Whether the value is a valid regular expression."""
    try:
        re.compile(str(stated))
    except (re.error, RecursionError, OverflowError):
        return False
    return True
