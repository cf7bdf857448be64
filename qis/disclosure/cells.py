"""The tables of a release in their order of importance, and the figures in them."""

import re
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

from qis.analysis.coverage import COVERAGE_TABLES
from qis.analysis.groups import Row
from qis.analysis.scope import Banks
from qis.disclosure.sums import Sum
from qis.errors import QisError, did_you_mean
from qis.rules.settings import Disclosure
from qis.rules.table_types import ALL_BANKS, Table, group_formulas
from qis.rules.tables import declared_identities, group_tables_for, own_figures, tables, users_name

_MAIN = (ALL_BANKS, "Group 1", "Group 2", "G-SIIs")
_TOTALS = {"total", "mrc"}


class Cell(NamedTuple):
    """One figure of a group table: where it stands, and the sums that publishing it tells."""

    table: str
    row: int
    column: str
    keys: dict[str, str]
    sums: tuple[Sum, ...]  # a ratio has two


def chosen_tables(banks: Banks, rules: Disclosure) -> list[Table]:
    """The tables to release: those that the study names and this run has, or else all."""
    known = {
        users_name(name): table
        for name, table in tables().items()
        if table.groups and (rules.public or table.released != "none")
    }
    for name in rules.tables or ():
        if name not in (*known, "data_quality", *COVERAGE_TABLES):
            hint = did_you_mean(name, known)
            raise QisError(f"study.toml, disclosure.tables: '{name}' cannot be released. {hint}")
    names = dict.fromkeys(known if rules.tables is None else rules.tables)
    of_run = {table.name for table in group_tables_for(banks.frame)}
    chosen = (known[name] for name in names if name in known and known[name].name in of_run)
    return [table if rules.public else _narrowed(table) for table in chosen]


def _narrowed(table: Table) -> Table:
    """A table with only the groups that may be released, and nothing in its withheld columns."""
    empty = {
        name: table.columns[name].model_copy(update={"sum": None, "over": None})
        for name in withheld_columns(table)
    }
    return table.changed(groups=table.released or table.groups, columns=table.columns | empty)


def withheld_columns(table: Table) -> list[str]:
    """The columns that rest on a withheld figure of identities.toml, also by a study's figures."""

    def is_withheld(formula: str) -> bool:
        names = own_figures().behind(re.sub(r"\{\w+\}", "code", formula))
        return any(fnmatchcase(n, one) for n in names for one in declared_identities().withheld)

    return [
        name
        for name, column in table.columns.items()
        if any(is_withheld(formula) for formula in (column.sum, column.over) if formula)
    ]


def cells_by_importance(rows: Mapping[str, list[Row]], banks: Banks, padding: int) -> list[Cell]:
    """Every cell of the tables, the most important first.

    All banks come first, then the main groups, then other groups and breakdowns. Within each rank
    the order is by table, then by group, then totals before their parts. `padding` is the number of
    banks' rows that only earlier releases have; no sum of this release includes them.
    """
    groups, names = [*_MAIN, *group_formulas(), *own_figures().groups], list(rows)

    def precedence(cell: Cell) -> tuple[object, ...]:
        group = groups.index(cell.keys["bank_group"])
        codes = {cell.column, *cell.keys.values()}
        whole = _TOTALS.isdisjoint(codes), "risk_based" not in codes
        is_breakdown = bool(tables()[cell.table].by_column)
        rank = 2 if is_breakdown or group >= len(_MAIN) else min(group, 1)
        return rank, names.index(cell.table), group, whole

    return sorted(_cells(rows, banks, bytes(padding)), key=precedence)


def _cells(rows: Mapping[str, list[Row]], banks: Banks, padding: bytes) -> Iterator[Cell]:
    """The cells that have banks, in the tables' own order.

    A partial column has fewer banks than its row, and its sums are over those alone.
    """
    for table, table_rows in rows.items():
        for number, row in enumerate(table_rows):
            for column, aggregate in row.aggregates.items():
                if (counted := aggregate.banks_counted(banks, row.members)).any():
                    members = counted.tobytes() + padding
                    sums = tuple(Sum(formula, members) for formula in aggregate.formulas)
                    yield Cell(table, number, column, row.keys, sums)
