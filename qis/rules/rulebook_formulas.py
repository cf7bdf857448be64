"""Checks a rulebook's formulas when it is loaded, also those that no row would reach."""

from __future__ import annotations

import ast
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qis.errors import QisError, did_you_mean
from qis.figure.syntax import FormulaError, calls_in, name_of
from qis.rules.formulas import Meaning, Vetting
from qis.rules.layouts import Field
from qis.rules.rulebook_names import ASSUMED, FORMER_NAMES, STEPS, exposure_fields, trade_fields

if TYPE_CHECKING:
    from qis.rules.rulebook import Case, Rulebook


def check_formulas(rulebook: Rulebook, written: Container[object], file: str) -> None:
    """Refuses the first faulty formula among those that are `written` in the file.

    Inherited formulas are left alone: one that names a replaced case may no longer be used.
    """
    of_exposures = _Names(rulebook.rules, exposure_fields())
    of_derivatives = _Names(rulebook.rules, trade_fields() | exposure_fields())
    for case in rulebook.cases:
        names = of_derivatives if case.name.startswith("saccr.") else of_exposures
        stated = [*case.formulas, ("like", case.like)] if case.like else case.formulas
        for key, text in (pair for pair in stated if pair[1] in written):
            check = names.rule if key == "like" else names.check
            try:
                check(text)
            except FormulaError as error:
                raise QisError(f"{file}: {case.name}.{key} cannot be evaluated: {error}") from None


@dataclass(frozen=True)
class _Names:
    """The rules and columns that a rulebook's formulas may name."""

    rules: Mapping[str, tuple[Case, ...]]
    fields: Mapping[str, Field]

    def check(self, formula: str) -> None:
        Vetting("rulebooks", self.meaning).check(formula)
        for function, arguments in calls_in(formula):
            self._check_call(function, arguments)

    def meaning(self, name: str) -> Meaning:
        if name in self.fields:
            return Meaning(name, self.fields[name].labels or None, is_coded=True)
        if name in self.rules or name in (*STEPS, *ASSUMED, *FORMER_NAMES):
            return Meaning(name)
        hint = did_you_mean(name, [*self.fields, *STEPS, *ASSUMED, *self.rules])
        raise FormulaError(f"{name[:80]} is no column or rule. {hint}")

    def rule(self, name: str) -> tuple[Case, ...]:
        if name not in self.rules:
            raise FormulaError(f"{name[:80]} is no rule. {did_you_mean(name, self.rules)}")
        return self.rules[name]

    def _check_call(self, function: str, arguments: list[ast.expr]) -> None:
        """Check a call whose arguments are not values, but name a column, a label or a table."""
        match function, arguments:
            case "as_if", [column, ast.Constant(str(label)), _]:
                self.check(f"({name_of(column)}) == {label!r}")
            case "standardised_as", [ast.Constant(str(label)), *_]:
                self.check(f"exposure_class == {label!r}")
                self.rule(f"standardised.{label}")
            case "typed", [ast.Constant(str(label)), table]:
                if not isinstance(entries := self._table(table).values, dict):
                    raise FormulaError(f"{name_of(table)} is no table by labels.")
                if label not in entries:
                    hint = did_you_mean(label, entries)
                    raise FormulaError(f"{name_of(table)} has no entry '{label}'. {hint}")
            case "in_first_band", [table] if not self._table(table).bands:
                raise FormulaError(f"{name_of(table)} is no table by bands.")
            case "at_worst", [table]:
                self._table(table)

    def _table(self, node: ast.expr) -> Case:
        return self.rule(name_of(node))[0]
