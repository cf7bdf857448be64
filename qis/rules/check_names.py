"""What the names in a check stand for, whether it is evaluated or written as an Excel formula."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from qis.figure.formula import Evaluator
from qis.rules.definitions import defined
from qis.rules.findings import Rule, fields_of, rules
from qis.rules.items import items, items_matching, shipped_item
from qis.rules.scenario import BASES
from qis.rules.tables import check_terms, own_checks_in_force, own_figures

T = TypeVar("T")


class Check(NamedTuple):
    """A rule with a condition, at one of the items for which it is repeated."""

    name: str
    rule: Rule
    item: str = ""

    @property
    def affected(self) -> list[str]:
        """The items that an error makes faulty."""
        named = (items_matching(pattern, self.rule.is_own) for pattern in self.rule.items)
        return [item for matched in named for item in matched] or [self.item]

    @property
    def subject(self) -> str | None:
        """The item that the finding is filed under; None if the rule names only a pattern."""
        first = self.item or self.rule.items[0]
        return first if first in items() else None

    @property
    def fields(self) -> dict[str, str]:
        """The fields of its message, each with its formula."""
        if self.rule.is_own:
            return own_checks_in_force()[self.name].fields
        return {f: f for f in fields_of(self.rule.message) if f not in ("item", "items")}


def checks() -> Iterator[Check]:
    """Every check on items. A rule with `each` gives one check for each of those items."""
    for name, rule in rules().items():
        each = [item for pattern in rule.each for item in items_matching(pattern, rule.is_own)]
        yield from (Check(name, rule, item) for item in (each or [""]) if rule.when)


@dataclass(frozen=True, kw_only=True)
class CheckNames(Evaluator[T]):
    """Resolves the names in a check. A subclass supplies the columns, as figures or Excel cells."""

    item: str = ""  # that an `each` check is at
    is_own: bool = False  # a study's check, for which its own names come first
    _figures: dict[str, T] = field(default_factory=dict, init=False)

    def stated(self, item: str) -> T:
        """An item's column, as the banks stated it."""
        raise NotImplementedError

    def setting(self, name: str) -> T:
        """The column for `euro` or `unit_is_stated`, which are no items."""
        raise NotImplementedError

    def is_labelled(self, item: str, label: str) -> T:
        raise NotImplementedError

    def figure(self, name: str) -> T:
        if self.is_own and (column := self._defined_by_study(name)) is not None:
            return column
        if name in ("euro", "unit_is_stated"):
            return self.setting(name)
        if name in ("minimum", "maximum"):
            return self.constant(getattr(items()[self.item], name))
        if formula := check_terms().get(name) or check_terms().get(f"{self.item}.{name}"):
            return self.evaluate(formula)
        if name in BASES:
            return self.stated(f"{self.item.rpartition('.')[0]}.{name}")
        return self.stated(self.item if name == "value" else shipped_item(name))

    def labelled(self, name: str, label: str) -> T:
        item = own_figures().items.get(name, name) if self.is_own else shipped_item(name)
        return self.is_labelled(item, label)

    def matching(self, pattern: str) -> list[T]:
        return [self.stated(item) for item in items_matching(pattern)]

    def _defined_by_study(self, name: str) -> T | None:
        """The study's own figure, parameter or item of this name, or else None."""
        figures = own_figures()
        if name in figures.formulas:
            if name not in self._figures:
                self._figures[name] = self.evaluate(figures.formulas[name].formula)
            return self._figures[name]
        if parameter := defined("parameters").get(figures.parameters.get(name, name)):
            return self.constant(float(parameter.stated["value"]))
        if (item := items().get(figures.items.get(name, name))) is None:
            return None
        if item.absent is None:
            return self.stated(item.name)
        with_default: T = self.functions["first"](
            self.stated(item.name), self.constant(item.absent)
        )
        return with_default
