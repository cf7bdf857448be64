"""A study's own figures and groups, as columns of `banks` and conditions on it.

An item or a parameter that a formula uses becomes a column too, so that group tables, `explain` and
disclosure control all work on that one table.

Where qis ships a name that the study defines, the study's goes by `own_<name>` in the code, and the
two change places on the way out: the study's has the name, and the shipped one is `qis_<name>`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from qis.errors import did_you_mean
from qis.figure.syntax import SYNTAX, FormulaError, names_in
from qis.rules.definitions import Definition, defined
from qis.rules.formulas import Meaning, Vetted, Vetting, is_name
from qis.rules.items import Item, items, items_matching, own_items
from qis.rules.parameters import Tree, walk
from qis.rules.scenario import load_scenario
from qis.rules.table_types import Column, ColumnType, Table

FIGURE_TYPES = ("amount", "fraction", "number", "flag")
_RESERVED = ("bank_id", "name", "country", "reference_date", "euro")
_OF_ITEMS: dict[str, ColumnType] = {name: name for name in FIGURE_TYPES}  # type: ignore[misc]


def internal_name(name: str, is_shipped: Callable[[str], bool]) -> str:
    """The name in the code for a name that the study defines: `own_<name>` if qis ships it too."""
    return f"own_{name}" if is_shipped(name) else name


def users_names(renamed: Mapping[str, str]) -> dict[str, str]:
    """Map the code's names to the user's, wherever they differ.

    For `renamed = {"lcr": "own_lcr"}` that is `{"own_lcr": "lcr", "lcr": "qis_lcr"}`.
    """
    return {internal: name for name, internal in renamed.items()} | {n: f"qis_{n}" for n in renamed}


@dataclass
class OwnFigures:
    """The columns that a study adds to `banks`, and its groups of banks."""

    banks: Table  # as shipped
    columns: dict[str, Column] = field(default_factory=dict)
    formulas: dict[str, Vetted] = field(default_factory=dict)  # of the figures, in order
    items: dict[str, str] = field(default_factory=dict)  # the columns that only repeat an item
    parameters: dict[str, str] = field(default_factory=dict)  # or a parameter, or `euro`
    renamed: dict[str, str] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)

    @classmethod
    def defined(cls, banks: Table) -> "OwnFigures":
        """Load and validate the figures and groups of the definitions in force."""
        figures = cls(banks)
        for definition in defined("figures").values():
            figures._add_figure(definition)
        for name, group in defined("groups").items():
            if not (name.isprintable() and 0 < len(name.strip()) == len(name) <= 60):
                raise group.error("", "name it with up to 60 characters, without outer spaces.")
            figures.groups[name] = figures.vetted(group, "", group.text("formula")).formula
        return figures

    def vetted(self, where: Definition, key: str, formula: str) -> Vetted:
        """Vet a formula. A mistake is reported at that key of the definition `where`."""
        try:
            return Vetting("definitions", self.meaning, numbers_matching).of(formula)
        except FormulaError as error:
            raise where.error(key, str(error)) from None

    def meaning(self, name: str) -> Meaning:
        """What a name stands for: the study's own, else a column of `banks`, item or parameter.

        An item or a parameter is added as a column when a formula first names it.
        """
        if (internal := self.renamed.get(name, name)) in self.formulas:
            return Meaning(internal, levels=self.formulas[internal].levels)
        is_own = name in own_items() or name in defined("parameters")
        if not is_own and (column := self.banks.column(name)):
            return Meaning(name, column.labels if column.type == "text" else None)
        if name in items() and name not in defined("parameters"):
            return self._add_item(items()[name])
        if name in self._parameters or name == "euro":
            return self._add_parameter(name)
        if name in defined("figures"):
            raise FormulaError(f"{name} is defined further down, or by itself. Define it first.")
        if not is_name(name):
            raise FormulaError(f"{name[:60]} is not a name. {SYNTAX}")
        known = [*defined("figures"), *items(), *self._parameters, *self.banks.spelt_out]
        raise FormulaError(f"nothing is named {name}. {did_you_mean(name, known)}")

    def behind(self, formula: str) -> set[str]:
        """The columns that a vetted formula rests on, through the study's figures."""
        found, pending = set[str](), set(names_in(formula))
        while pending:
            found |= pending
            deeper = (names_in(self.formulas[n].formula) for n in pending if n in self.formulas)
            pending = set[str]().union(*deeper) - found
        return found

    def results_behind(self, formula: str) -> set[str]:
        """The columns behind a formula that are known only once a scenario has been computed."""
        shipped = {
            n for n, of in self.parameters.items() if of not in (*defined("parameters"), "euro")
        }
        behind = self.behind(formula)
        return (behind - self.columns.keys() - items().keys() - {"bank_id"}) | (behind & shipped)

    @cached_property
    def _parameters(self) -> Tree:
        """The parameters that a formula may name: those that are a single number or switch."""
        every = walk(load_scenario("basel3").parameters)
        plain = (pair for pair in every if not isinstance(pair[1]["value"], list | str))
        return {name.removeprefix("own."): parameter for name, parameter in plain}

    def _add_figure(self, figure: Definition) -> None:
        figure.require_keys(("type", "formula"), ("meaning", "label"))
        is_reserved = figure.name in _RESERVED or figure.name.startswith(("own_", "qis_"))
        if is_reserved or not is_name(figure.name):
            raise figure.error("", "choose another name, of letters, digits and _.")
        if figure.name in own_items() or figure.name in defined("parameters"):
            raise figure.error("", "an item or a parameter of the study has this name already.")
        vetted = self.vetted(figure, "formula", figure.text("formula"))
        kind, meaning = (
            _OF_ITEMS[figure.choice("type", FIGURE_TYPES)],
            figure.text("meaning", figure.text("label")),
        )
        self.formulas[self._add_column(figure.name, Column(type=kind, meaning=meaning))] = vetted

    def _add_item(self, item: Item) -> Meaning:
        kind, meaning = _OF_ITEMS.get(item.type, "text"), f"{item.label}. {item.meaning}".strip()
        name = self._add_column(item.name, Column(type=kind, meaning=meaning, labels=item.choices))
        self.items[name] = item.name
        return Meaning(name, item.choices if kind == "text" else None)

    def _add_parameter(self, parameter: str) -> Meaning:
        name = self._add_column(
            parameter, Column(type="number", meaning="A parameter of the scenario.")
        )
        self.parameters[name] = parameter
        return Meaning(name)

    def _add_column(self, name: str, column: Column) -> str:
        """Add a column, and return its name in the code."""
        if (internal := internal_name(name, lambda n: self.banks.column(n) is not None)) != name:
            self.renamed[name] = internal
        self.columns[internal] = column
        return internal


def numbers_matching(pattern: str) -> tuple[str, ...]:
    """The numeric items that fit a pattern, with the study's own."""
    return tuple(name for name in items_matching(pattern, with_own=True) if items()[name].is_number)
