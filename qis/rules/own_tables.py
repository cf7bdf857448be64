"""A study's own group tables: new ones, shipped ones with its groups, and breakdowns of either."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from qis.errors import did_you_mean
from qis.figure.syntax import FormulaError
from qis.rules.definitions import Definition, defined
from qis.rules.own_figures import OwnFigures, internal_name
from qis.rules.settings import validated
from qis.rules.table_types import (
    ALL_BANKS,
    Column,
    Table,
    dimensions,
    group_formulas,
    group_sets,
    instances,
)

_TYPES = ("amount", "fraction", "percent", "basis_points", "number", "count")
_NAME = re.compile(
    r"(?!own_|qis_|(contents|columns|history|con|prn|aux|nul|com\d|lpt\d)$)[a-z][a-z0-9_]{0,24}"
)
_KEYS = ("bank_group", "reference_date", "n_banks", "suppressed", "n_left_out", "year", "point")
_PROFILE = {"group", "size", "gsii", "in_aggregates"}  # which need no more than Tier 1
_MOST_DIMENSIONS = 3


@dataclass
class OwnTables:
    figures: OwnFigures
    shipped: Mapping[str, Table]
    tables: dict[str, Table] = field(default_factory=dict)  # without their keys' columns
    renamed: dict[str, str] = field(default_factory=dict)

    @classmethod
    def defined(cls, figures: OwnFigures, shipped: Mapping[str, Table]) -> "OwnTables":
        """Load and validate the tables of the definitions in force."""
        result = cls(figures, shipped)
        for definition in defined("tables").values():
            if "like" in definition.stated:
                result._add(definition, result._breakdown(definition))
            elif "columns" in definition.stated or definition.name not in shipped:
                result._add(definition, table := result._new_table(definition))
                result._add(definition, _over_time(table))
            else:
                result._add_groups_to_shipped(definition)
        return result

    def _add(self, definition: Definition, table: Table) -> None:
        if not _NAME.fullmatch(definition.name):
            raise definition.error(
                "", "choose another name, of up to 25 small letters, digits and _."
            )
        name = internal_name(table.name, self.shipped.__contains__)
        if name in self.tables:
            raise definition.error("", f"the study has a table {table.name} already.")
        self.renamed |= {table.name: name} if name != table.name else {}
        self.tables[name] = table.changed(name=name)

    def _add_groups_to_shipped(self, definition: Definition) -> None:
        definition.require_keys(("groups",), ())
        table = self._group_table(definition, "", definition.name)
        self.tables[definition.name] = table.changed(more_groups=self._groups(definition))

    def _breakdown(self, definition: Definition) -> Table:
        """The table that a definition with `like` gives: another table, split further `by`."""
        definition.require_keys(("like", "by"), ("title", "meaning", "groups"))
        model = self._group_table(definition, "like", definition.text("like"))
        by = [key for key in definition.texts("by") if key not in model.by]
        changes = {
            "name": definition.name,
            "title": definition.text(
                "title", f"{model.title}, by {' and '.join(by).replace('_', ' ')}"
            ),
            "meaning": definition.text("meaning", model.meaning),
            "groups": "none",
            "more_groups": self._groups(definition) or {ALL_BANKS: "1"},
            "released": "none" if model.hidden_with or model.released == "none" else None,
            "by": (*model.by, *by),
            "by_column": model.by_column
            | {key: self._splitting_column(definition, key) for key in by},
            "is_own": True,
        }
        for key in by:
            if key in model.columns:
                raise definition.error("by", f"{model.name} has a column {key} already.")
        return model.changed(**changes)

    def _new_table(self, definition: Definition) -> Table:
        definition.require_keys(("columns",), ("title", "meaning", "groups", "by", "sample"))
        by = definition.texts("by")
        coded = [key for key in by if self._is_coded(key)]
        if not isinstance(stated := definition.stated["columns"], dict) or not stated:
            raise definition.error(
                "columns", f"give them under [tables.{definition.name}.columns]."
            )
        parts = (
            Definition(definition.file, f"tables.{definition.name}.columns", n, c)
            for n, c in stated.items()
        )
        columns = {part.name: self._column(part, by, coded) for part in parts}
        formulas = [f for c in columns.values() for f in (c.sum, c.over) if f]
        used = (self.figures.results_behind(f) for text in formulas for f, _ in instances(text))
        sample = "in_sample" if set[str]().union(*used) - _PROFILE else "in_aggregates"
        if "sample" in definition.stated:
            chosen = self.figures.vetted(definition, "sample", definition.text("sample")).formula
            sample = f"in_aggregates and ({chosen})"
        main_groups = {group: group_formulas()[group] for group in group_sets()["main"]}
        return Table(
            name=definition.name,
            title=definition.text("title", definition.name),
            meaning=definition.text("meaning"),
            columns=columns,
            groups="none",
            more_groups=self._groups(definition) or main_groups,
            by=tuple(by),
            by_column={
                key: self._splitting_column(definition, key) for key in by if key not in coded
            },
            sample=sample,
            is_own=True,
        )

    def _column(self, definition: Definition, by: list[str], coded: list[str]) -> Column:
        if not isinstance(definition.stated, dict):
            raise definition.error("", "give its type and sum in braces, { ... }.")
        definition.require_keys(("type", "sum"), ("over", "meaning", "optional"))
        is_taken = definition.name in (*_KEYS, *by)
        if is_taken or not re.fullmatch(r"[A-Za-z]\w{0,39}", definition.name, re.ASCII):
            raise definition.error("", "choose another name, of letters, digits and _.")
        formulas = {
            k: self._formula(definition, k, coded)
            for k in definition.stated
            if k in ("sum", "over")
        }
        keys: dict[str, str] = {
            "type": definition.choice("type", _TYPES),
            "meaning": definition.text("meaning"),
            **formulas,
        }
        return validated(Column, definition.stated | keys, definition.place)

    def _formula(self, definition: Definition, key: str, coded: list[str]) -> str:
        """A column's vetted formula, in which {basis} stands for each code of that dimension."""
        stated = " ".join(definition.text(key).splitlines())
        for name in re.findall(r"\{(\w+)\}", stated):
            if name not in coded:
                raise definition.error(
                    key, f"{{{name}}} needs that dimension, such as basis, in by."
                )
        vetted = {
            f: self.figures.vetted(definition, key, f).formula
            for f in _formula_per_code(definition, key, stated)
        }
        if len(vetted) == 1:
            return next(iter(vetted.values()))
        if any(re.sub(r"[\s()]", "", a) != re.sub(r"[\s()]", "", b) for a, b in vetted.items()):
            raise definition.error(
                key, "beside {...}, use only plain names. Put the rest into a figure."
            )
        return stated

    def _is_coded(self, key: str) -> bool:
        """Whether a key of `by` is a shipped dimension with fixed codes, such as basis."""
        is_own = key in defined("items") or key in defined("figures")
        return not is_own and key in dimensions() and bool(dimensions()[key].values)

    def _splitting_column(self, definition: Definition, key: str) -> str:
        """The column of `banks`, a text or a flag, that a key of `by` splits the banks by."""
        if len(definition.texts("by")) > _MOST_DIMENSIONS:
            raise definition.error("by", f"name at most {_MOST_DIMENSIONS}.")
        try:
            name = self.figures.meaning(key).name
        except FormulaError as error:
            raise definition.error("by", str(error)) from None
        column = self.figures.columns.get(name) or self.figures.banks.column(name)
        is_profile = column is not None and column.type in ("text", "flag")
        if not is_profile or key in ("bank_id", "name", "out_of_sample_because", *_KEYS):
            raise definition.error("by", f"{key} is no choice, flag or text that banks share.")
        return name

    def _groups(self, definition: Definition) -> dict[str, str]:
        names, known = definition.texts("groups"), group_formulas() | self.figures.groups
        if isinstance(definition.stated.get("groups"), str) and names[0] not in known:
            names = group_sets().get(names[0], names)
        for name in names:
            if name not in known:
                raise definition.error(
                    "groups", f"there is no group '{name}'. {did_you_mean(name, known)}"
                )
        return {name: known[name] for name in names}

    def _group_table(self, definition: Definition, key: str, name: str) -> Table:
        """The group table of this name, which must be shipped or already defined."""
        known = {n: table for n, table in {**self.shipped, **self.tables}.items() if table.groups}
        if (found := known.get(self.renamed.get(name, name))) is None:
            raise definition.error(
                key, f"{name} is no table of groups. {did_you_mean(name, known)}"
            )
        return found


def _formula_per_code(definition: Definition, key: str, formula: str) -> list[str]:
    """The formula for each code of the dimensions that it has in braces."""
    if set("{}") & set(re.sub(r"\{\w+\}", "", formula)):
        raise definition.error(key, "braces may hold only the name of a dimension.")
    return [spelt for spelt, _ in instances(formula)]


def _over_time(table: Table) -> Table:
    """The time series of a study's table."""
    changes = {
        "name": f"{table.name}_trend",
        "title": f"{table.title}, over time",
        "meaning": "Each date, over the banks that are in the row on all of them.",
        "by": (*table.by, "reference_date"),
        "throughout": True,
    }
    return table.changed(**changes)
