"""The tables that qis writes, each column declared once in schemas/tables."""

from collections.abc import Container
from functools import cache
from typing import NamedTuple

from qis.rules.definitions import per_study
from qis.rules.own_checks import OwnCheck, own_checks
from qis.rules.own_figures import OwnFigures, internal_name, users_names
from qis.rules.own_tables import OwnTables
from qis.rules.parameters import Tree
from qis.rules.schemas import read_toml, schema_folder
from qis.rules.table_types import Column, Table, dimensions
from qis.rules.topics import declarations

PER_BANK = ("banks", "banks_trend")
CONSTANT_SAMPLES = {"in_sample": "in_constant_sample", "in_nsfr_sample": "in_constant_nsfr_sample"}


class Identities(NamedTuple):
    """What a reader of a release knows, as schemas/identities.toml declares it."""

    public: list[str]  # columns of `banks`
    withheld: list[str]  # columns of `banks` of which no sum is released
    implied: list[str]  # formulas whose sums follow from the tables
    differences: list[str]  # between figures that tables show
    exact: dict[str, str | list[str]]  # relations that hold for every bank
    usual: dict[str, str | list[str]]  # relations from which some banks may depart


@cache
def declared_identities() -> Identities:
    files = declarations("identities")
    return Identities(
        [name for file in files for name in file.get("public", ())],
        [name for file in files for name in file.get("withheld", ())],
        [formula for file in files for formula in file.get("implied", ())],
        [formula for file in files for formula in file.get("differences", ())],
        {name: formulas for file in files for name, formulas in file.get("identities", {}).items()},
        {name: formulas for file in files for name, formulas in file.get("usually", {}).items()},
    )


def group_tables_for(columns: Container[str]) -> list[Table]:
    """The group tables that a `banks` or `banks_trend` table with these columns gives."""
    return [
        table
        for table in tables().values()
        if table.groups
        and (table.needs or "bank_id") in columns
        and ("reference_date" not in table.by or "reference_date" in columns)
    ]


@per_study
def tables() -> dict[str, Table]:
    """Every result table: the shipped ones, and those of the definitions in force."""
    every = shipped_tables() | {n: _with_keys(table) for n, table in own_tables().tables.items()}
    _ = own_checks_in_force()  # which may add columns
    added = dict.fromkeys(PER_BANK, own_figures().columns) | {"sweep": swept_columns()}
    return every | {
        n: every[n].changed(columns=every[n].columns | more) for n, more in added.items()
    }


@per_study
def own_figures() -> OwnFigures:
    return OwnFigures.defined(shipped_tables()["banks"])


@per_study
def own_tables() -> OwnTables:
    return OwnTables.defined(own_figures(), shipped_tables())


@per_study
def own_checks_in_force() -> dict[str, OwnCheck]:
    return own_checks(own_figures(), check_terms())


@cache
def check_terms() -> dict[str, str]:
    """Formulas that several checks share, by name."""
    declared: dict[str, str] = read_toml(schema_folder() / "findings/checks.toml")["terms"]
    return declared


def swept_tables() -> dict[str, tuple[Table, Column]]:
    """The columns of a study's own plain tables, by their names in `sweep`."""
    plain = (table for table in own_tables().tables.values() if table.is_own and not table.by)
    is_shipped = shipped_tables()["sweep"].spelt_out.__contains__
    return {
        internal_name(f"{users_name(table.name)}_{name}", is_shipped): (table, column)
        for table in plain
        for name, column in table.columns.items()
    }


def swept_columns() -> dict[str, Column]:
    return {name: column for name, (_, column) in swept_tables().items()}


def users_name(table: str) -> str:
    """A table's name for the user, which differs only where a study defines a shipped name."""
    return users_names(own_tables().renamed).get(table, table)


def users_columns(table: str) -> dict[str, str]:
    """The user's names for those of a table's columns that the code names otherwise."""
    return users_names(own_figures().renamed) if table in PER_BANK and tables() else {}


@cache
def shipped_tables() -> dict[str, Table]:
    declared: dict[str, Tree] = {}
    for name, table in _declared_tables().items():
        if model := table.pop("like", None):  # it has that table's columns too
            table["columns"] |= declared[model]["columns"]
        model = table.pop("trend_of", None)
        declared[name] = _over_time(table, declared[model]) if model else table
    whole = {name: table for name, table in declared.items() if "title" in table}
    return {name: _with_keys(Table(name=name, **table)) for name, table in whole.items()}


def _declared_tables() -> dict[str, Tree]:
    """The tables as their files state them. A topic may add columns to one of the core's."""
    entries = [entry for file in declarations("tables") for entry in file.items()]
    whole = {name for name, table in entries if "title" in table}
    additions = [
        (n, table["columns"]) for n, table in entries if n in whole and "title" not in table
    ]
    declared = {n: table for n, table in entries if n not in whole or "title" in table}
    for name, columns in additions:
        declared[name]["columns"] |= columns
    return declared


def _over_time(stated: Tree, model: Tree) -> Tree:
    """Declare the time series of the table `model`, on the constant sample."""
    sample = model.get("sample", "in_sample")
    dropped = {
        "type": "count",
        "count": f"{sample} and not {CONSTANT_SAMPLES[sample]}",
        "meaning": "Banks in that date's sample but not in the constant one: see trend_dropouts.",
    }
    return model | {
        "title": stated["title"],
        "meaning": "This run's scenario on each date, over the banks that are there on all.",
        "groups": "main",
        "by": [*model.get("by", []), "reference_date"],
        "sample": CONSTANT_SAMPLES[sample],
        "columns": model["columns"] | stated.get("columns", {}) | {"n_dropped": dropped},
    }


def _with_keys(table: Table) -> Table:
    """Add a table's key columns in front, and to a group table its count of banks at the end."""
    keys = ("bank_group", *table.by) if table.groups else table.by
    columns = {key: _key_column(table, key) for key in keys}
    columns |= table.columns
    if table.groups:
        columns["n_banks"] = Column(type="count", meaning="Number of banks behind the row.")
    return table.changed(columns=columns)


def _key_column(table: Table, name: str) -> Column:
    if name in table.by_column and name != "country":
        return Column(type="text", meaning=f"The banks' {name}; unknown where none is given.")
    return Column(type=dimensions()[name].type, meaning=dimensions()[name].meaning)
