"""How a table is declared: its columns, its dimensions and its groups of banks."""

import re
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import product
from typing import Literal

from qis.rules.schemas import Declared, read_toml, schema_folder
from qis.rules.topics import declarations

ColumnType = Literal[
    "text",
    "flag",
    "date",
    "count",
    "year",
    "amount",
    "fraction",
    "percent",
    "basis_points",
    "number",
]
UNITS: dict[ColumnType, str] = {
    "amount": "whole units of the study's currency",
    "fraction": "fraction (0.085 is 8.5%)",
    "percent": "per cent",
    "basis_points": "basis points",
}
ALL_BANKS = "All banks"  # the name of the group
SCALES: dict[ColumnType, float] = {"percent": 100, "basis_points": 10_000}


class Column(Declared):
    """A column. In a group table it is a formula over the `banks` table, summed over banks."""

    type: ColumnType
    meaning: str
    labels: tuple[str, ...] = ()  # the text for a figure's values 0, 1, ...
    sum: str | None = None
    over: str | None = None  # divide by the sum of this
    optional: bool = False  # null where a bank of the row lacks it, which does not leave the row
    partial: bool = False  # over those of the row's banks that have it; the others stay in the row
    parameter: str | None = None  # a figure that is the same for all banks
    count: str | None = None  # how many banks of the group meet this, in the sample or not
    weighted_by: str | None = (
        None  # makes a count their share in this formula's sum; never released
    )
    statistic: str | None = None  # of the distribution of the table's term `value`
    growth: str | None = None  # of that column, since the date before


_IN_A_RELEASE = {
    "n_left_out": Column(
        type="count", meaning="Banks left out of this row, so that two samples reveal no bank."
    ),
    "suppressed": Column(type="flag", meaning="A figure of this row is null to protect banks."),
}


class Dimension(Declared):
    """A way in which a table's rows are split, such as by basis or by year."""

    type: ColumnType = "text"
    meaning: str
    values: dict[str, str] = {}  # code and label; without any, they depend on the run
    codes_after: str | None = None  # the start of the columns of `banks` that end in a run's codes
    pattern: str = "[0-9]+"  # that such codes fit
    needs: dict[str, str] = {}  # codes that a run has only with that column of `banks`
    condition: str | dict[str, str] = "1"  # which banks a row with that code covers

    def condition_for(self, name: str, code: str) -> str:
        """The formula for the banks that a row with this code covers."""
        stated = self.condition
        return stated.format(**{name: code}) if isinstance(stated, str) else stated[code]


class Table(Declared):
    name: str
    title: str
    meaning: str
    columns: dict[str, Column]
    groups: str | None = None  # a set of schemas/groups.toml, which makes this a group table
    released: str | None = None  # a smaller set, for a release
    hidden_with: str | None = None  # a release hides each row that it hides in that table
    others: Column | None = None  # any column that is not declared by name
    needs: str | None = None  # a column of `banks` without which a run has no such table
    by: tuple[str, ...] = ()  # the dimensions of its rows, beside the group
    sample: str | dict[str, str] = "in_sample"
    terms: dict[str, str | dict[str, str]] = {}  # parts of formulas, written there as {name}
    by_column: dict[str, str] = {}  # dimensions whose codes are the texts of a column of `banks`
    more_groups: dict[str, str] = {}  # beside the set, each with its condition
    throughout: bool = (
        False  # a row of a time series has only the banks that are in it on all dates
    )
    is_own: bool = False  # a study defines it

    @property
    def conditions(self) -> dict[str, str]:
        """The table's groups of banks, each with its condition."""
        return {g: group_formulas()[g] for g in group_sets()[str(self.groups)]} | self.more_groups

    @property
    def spelt_out(self) -> list[str]:
        """The names of all columns, with each {dimension} replaced by each of its codes."""
        return [name for pattern in self.columns for name, _ in instances(pattern)]

    def column(self, name: str) -> Column | None:
        try:
            return self.declared(name)[1]
        except KeyError:
            return None

    def changed(self, **changes: object) -> "Table":
        return Table.model_validate(dict(self) | changes)

    def formula(self, declared: str | dict[str, str], keys: dict[str, str]) -> str:
        """A declared formula for the row with these keys, with its {terms} and {codes} filled in.

        A formula that is declared per code is chosen by the row's first dimension.
        """
        text = declared if isinstance(declared, str) else declared[keys[self.by[0]]]

        def spelt_out(found: re.Match[str]) -> str:
            name = found[1]
            return f"({self.formula(self.terms[name], keys)})" if name in self.terms else keys[name]

        return re.sub(r"\{(\w+)\}", spelt_out, text)

    def has_row(self, code: str) -> bool:
        """Whether the table has a row for this code of its first dimension.

        It has none if a term that is declared per code lacks this code.
        """
        return all(code in term for term in self.terms.values() if isinstance(term, dict))

    def declared(self, name: str) -> tuple[int, Column]:
        """The position and declaration of a column such as rwa_cva_current."""
        if name not in self._found:
            self._found[name] = self._find(name)
        return self._found[name]

    @cached_property
    def _found(self) -> dict[str, tuple[int, Column]]:
        return {}

    def _find(self, name: str) -> tuple[int, Column]:
        for position, (pattern, column) in enumerate((self.columns | _IN_A_RELEASE).items()):
            if pattern == name:
                return position, column
            if "{" in pattern and (found := _matcher(pattern).fullmatch(name)):
                labels = {key: label_of(key, code) for key, code in found.groupdict().items()}
                meaning = column.meaning.format(**labels)
                return position, column.model_copy(update={"meaning": meaning})
        if self.others:
            return len(self.columns), self.others
        raise KeyError(f"schemas/tables declares no column {name} in {self.name}")


@cache
def dimensions() -> dict[str, Dimension]:
    files = declarations("dimensions")
    return {name: Dimension(**stated) for file in files for name, stated in file.items()}


def instances(pattern: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Each name that a pattern such as mrc_{basis} stands for, with its codes."""
    used = re.findall(r"\{(\w+)\}", pattern)
    for codes in product(*(dimensions()[name].values for name in used)):
        yield pattern.format(**(keys := dict(zip(used, codes, strict=True)))), keys


def label_of(dimension: str, code: str) -> str:
    return dimensions()[dimension].values.get(code, code) if dimension in dimensions() else code


@cache
def group_formulas() -> dict[str, str]:
    """The condition of each shipped group of banks, by the group's name."""
    formulas: dict[str, str] = read_toml(schema_folder() / "groups.toml")["groups"]
    return formulas


@cache
def group_sets() -> dict[str, list[str]]:
    """The named lists of groups, such as `main`, from which a table takes its rows."""
    sets: dict[str, list[str]] = read_toml(schema_folder() / "groups.toml")["sets"]
    return sets


@cache
def _matcher(pattern: str) -> re.Pattern[str]:
    """A regular expression for the names that a pattern such as mrc_{basis} stands for."""

    def choices(found: re.Match[str]) -> str:
        dimension = dimensions()[found[1]]
        return f"(?P<{found[1]}>{'|'.join(dimension.values) or dimension.pattern})"

    return re.compile(re.sub(r"\{(\w+)\}", choices, pattern))
