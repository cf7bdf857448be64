"""What each column of a table is for, as far as totals and identifiers are concerned."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from qis.intake.reading.selection import code_of
from qis.rules.layouts import Field, Layout
from qis.rules.table_maps import TableMap

ColumnNames = tuple[str, ...]


@dataclass(frozen=True)
class Roles:
    """The names of a table's columns, by what they are for.

    The names are those of the table that is read: ours, or the headings in a map.
    """

    row_name: ColumnNames  # what tells the rows apart, such as a loan's identifier or the bank
    bank: ColumnNames
    amounts: ColumnNames
    dates: ColumnNames
    filters: ColumnNames  # items and the like: like dates, they are the same in all rows of a sum
    groups: ColumnNames  # by which rows may be subtotalled, such as the bank and the class
    texts: ColumnNames
    identifiers: ColumnNames  # that join rows to each other
    may_have_totals: bool
    left_to_map: frozenset[str] = frozenset()  # labels that the map itself keeps, skips or decodes

    @property
    def is_of_banks(self) -> bool:
        """Whether the bank is all that identifies a row, as in a table of submissions."""
        return bool(self.bank) and self.row_name == self.bank


def roles_in(layout: Layout) -> Roles:
    """The roles of the columns of a table in one of our own layouts."""
    keys = [name for name in _required_texts(layout) if name != "bank_id"]
    return _roles(
        layout, {name: [name] for name in layout.columns}, keys if _is_long(layout) else ()
    )


def roles_through(table_map: TableMap) -> Roles:
    """The roles of the headings that a map names."""
    columns = table_map.columns.values()
    filters = [table_map.where, table_map.skip, *(f for c in columns for f in (c.where, c.skip))]
    named = [value for chosen in filters for values in chosen.values() for value in values]
    named += [code for column in columns for code in column.codes or ()]
    return _roles(
        table_map.target,
        {name: column.column for name, column in table_map.columns.items()},
        [heading for chosen in filters for heading in chosen],
        frozenset(map(code_of, named)),
    )


def _roles(
    layout: Layout,
    sources: Mapping[str, Sequence[str]],
    filters: Collection[str],
    left_to_map: frozenset[str] = frozenset(),
) -> Roles:
    """The roles of a table's columns, from the fields of the layout that they are read into.

    `sources` has, for each of the layout's columns, the table's columns that it is read from.
    """

    def having(test: Callable[[Field], object]) -> ColumnNames:
        chosen = (own for name, own in sources.items() if test(layout.columns[name]))
        return tuple(dict.fromkeys(source for own in chosen for source in own))

    others = [] if _is_long(layout) else [n for n in _required_texts(layout) if n != "bank_id"]
    row_name = tuple(sources.get(others[0] if others else "bank_id", ()))
    bank = tuple(sources.get("bank_id", ()))
    return Roles(
        row_name=row_name,
        bank=bank,
        amounts=having(lambda field: field.type in ("amount", "any")),
        dates=having(lambda field: field.type == "date"),
        filters=tuple(name for name in dict.fromkeys(filters) if name not in (*row_name, *bank)),
        groups=(*bank, *having(lambda field: field.required and field.labels)),
        texts=having(lambda field: field.type == "text"),
        identifiers=having(lambda field: field.identifier),
        may_have_totals=layout.adds_up_amounts or "bank_id" in layout.required,
        left_to_map=left_to_map
        | {code_of(t) for f in layout.columns.values() for t in f.no_totals},
    )


def _required_texts(layout: Layout) -> list[str]:
    return [name for name in layout.required if layout.columns[name].type == "text"]


def _is_long(layout: Layout) -> bool:
    """Whether a row holds one figure of a bank, and the row's other columns say which."""
    return any(field.type == "any" for field in layout.columns.values())
