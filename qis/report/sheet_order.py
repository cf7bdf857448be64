"""Where tables and columns stand in a workbook, so that a new one moves no cell of an old one."""

from collections.abc import Iterable
from functools import cache

from qis.rules.schemas import read_toml, schema_folder
from qis.rules.tables import shipped_tables, tables


@cache
def _fixed() -> dict[str, list[str]]:
    """The tables whose places are fixed, in order, each with its columns."""
    declared = read_toml(schema_folder() / "workbook_order.toml")
    return {table: columns.split() for table, columns in declared.items()}


def order_tables(names: Iterable[str]) -> tuple[list[str], list[str]]:
    """The tables that have a fixed place, with the study's own, and then those shipped later."""
    order = list(dict.fromkeys([*_fixed(), *tables()]))
    ranked = sorted(names, key=lambda name: (not tables()[name].groups, order.index(name)))
    later = [name for name in ranked if name in shipped_tables() and name not in _fixed()]
    return [name for name in ranked if name not in later], later


def order_columns(table: str, names: Iterable[str]) -> tuple[list[str], list[str]]:
    """The columns that have a fixed place, with the study's own, and then those shipped later."""
    if table not in _fixed():
        return list(names), []
    declared, fixed = tables()[table], _fixed()[table]
    patterns = dict(enumerate(declared.columns))
    pattern_of = {name: patterns.get(declared.declared(name)[0], name) for name in names}
    ranked = list(pattern_of)
    if table == "banks":  # whose columns come in the order of the topics, which may change
        ranks = {pattern: rank for rank, pattern in enumerate(fixed)}
        ranked.sort(key=lambda name: ranks.get(pattern_of[name], len(fixed)))
    added = shipped_tables()[table].columns.keys() - fixed
    later = [name for name in ranked if pattern_of[name] in added]
    return [name for name in ranked if name not in later], later
