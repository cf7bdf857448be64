"""A rulebook: named rules, each a list of cases of which the first that fits a row decides."""

import copy
import operator
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import model_validator

from qis.errors import QisError, did_you_mean
from qis.figure.syntax import names_in
from qis.rules.parameters import Tree, lineage, locate, shipped
from qis.rules.rulebook_formulas import check_formulas
from qis.rules.rulebook_names import FORMER_NAMES, LATER_RULES, LIMIT_CURRENCIES
from qis.rules.schemas import Declared, read_toml, schema_files
from qis.rules.settings import validated

Amount: TypeAlias = float | str  # a number or a formula
Edges: TypeAlias = list[float] | list[list[float]]
_LARGEST_FRACTION = 12.5  # a weight of 1250%


class Case(Declared):
    """One case of a rule: a condition, and the value, table or other rule that then decides."""

    name: str
    number: int  # its place among the rulebook's cases
    source: str
    checked: bool = True
    unit: str = "fraction"
    when: str | None = None
    value: bool | Amount | None = None
    by: str | list[str] | None = None  # what `values` are looked up by
    values: list[Any] | dict[str, Any] | None = None
    up_to: Edges | None = None  # each edge belongs to the band below it
    below: Edges | None = None  # each edge belongs to the band above it
    tranches: list[Amount] | None = None  # each slice of `by` takes its own value
    after_liens: bool = False  # those slices are of properties, and others' liens fill them first
    like: str | None = None  # another rule decides
    refuse: str | None = None  # the row gets no weight, for this reason
    note: str | None = None  # a finding: "N exposures ..."
    warning: str | None = None

    @property
    def axes(self) -> list[str]:
        """The formulas by which the case's table of values is looked up."""
        return [self.by] if isinstance(self.by, str) else self.by or []

    @property
    def formulas(self) -> Iterator[tuple[str, str]]:
        """Every formula of the case, as pairs of its key and its text."""
        for key in ("when", "value", "by", "values", "tranches"):
            yield from ((key, e) for e in _entries(getattr(self, key)) if isinstance(e, str))

    @property
    def names(self) -> set[str]:
        """The columns and rules that the case uses directly."""
        found = {name for _, formula in self.formulas for name in names_in(formula)}
        found.update([self.like] if self.like else [])
        found.update(["property_value", "prior_liens"] if self.after_liens else [])
        return {FORMER_NAMES.get(name, name) for name in found}

    @property
    def bands(self) -> list[tuple[list[float], bool]]:
        """The edges of each numeric axis, and whether an edge belongs to the band below it."""
        found: list[tuple[Any, bool]] = []
        for edges, inclusive in ((self.up_to, True), (self.below, False)):
            nested = edges if edges and isinstance(edges[0], list) else [edges] if edges else []
            found += [(one, inclusive) for one in nested]
        return found

    @model_validator(mode="after")
    def _validate(self) -> "Case":
        outcomes = [self.value, self.values, self.like, self.refuse]
        outcomes += [self.note, self.warning] if self.name.startswith("remarks.") else []
        if sum(key is not None for key in outcomes) != 1:
            raise ValueError(
                "it needs exactly one of value, values, like and refuse, and keeps the one that it "
                "inherits. To put a number in place of a table, or the reverse, write the whole "
                "rule with replace = true and a source"
            )
        if (self.by is None) != (self.values is None):
            raise ValueError("by and values go together")
        slices = [edge for edge in self.tranches or () if not isinstance(edge, str)]
        if any(a >= b for edges, _ in [*self.bands, (slices, True)] for a, b in pairwise(edges)):
            raise ValueError("its edges must rise")
        largest = _LARGEST_FRACTION if self.unit == "fraction" else float("inf")
        numbers = (e for e in _entries([self.value, self.values]) if isinstance(e, int | float))
        if any(not 0 <= number <= largest for number in numbers):
            raise ValueError("its values must be fractions, such as 0.75 for 75%")
        return self


@dataclass(frozen=True)
class Rulebook:
    name: str
    description: str
    tree: Tree  # as resolved from the files, for the manifest
    cases: tuple[Case, ...]
    rules: dict[str, tuple[Case, ...]]  # each case is also a rule by itself

    def number(self, name: str) -> float:
        """The value of a rule that is one plain number."""
        value = self.rules[name][0].value
        if not isinstance(value, int | float):
            raise QisError(f"{self.name}: {name} must be a number.")
        return value

    def section(self, name: str) -> list[str]:
        """The names of the rules directly in that section."""
        return [f"{name}.{key}" for key in self.tree.get(name, ())]

    def names_behind(self, rules: Iterable[str]) -> set[str]:
        """The columns and rules that these rules use, directly or through other rules."""
        found, pending = set[str](), set(rules)
        while pending:
            found |= pending
            cases = (case for name in pending for case in self.rules.get(name, ()))
            pending = {name for case in cases for name in case.names} - found
        return found

    def in_year(self, year: int) -> "Rulebook":
        """The rulebook with the transitional relief of that year."""
        if "transition.year" not in self.rules:
            raise QisError(f"{self.name} has no transitional rules, so it takes no year.")
        tree = copy.deepcopy(self.tree)
        tree["transition"]["year"]["value"] = year
        return rulebook_of(f"{self.name}@{year}", f"{self.description}, as in {year}", tree)

    @property
    def record(self) -> Tree:
        """The rulebook as a manifest records it."""
        return {"name": self.name, "rules": self.tree}

    @property
    def currencies(self) -> list[str]:
        """The currencies in which the rulebook states limits."""
        used = {name for case in self.cases for name in case.names}
        return [currency for currency in LIMIT_CURRENCIES if currency in used]


def load_rulebook(reference: str, beside: Path = Path(), folder: str = "rulebooks") -> Rulebook:
    """Load a shipped rulebook by name, or a user's by its path from the folder `beside`.

    A year may follow the name, as in `crr3@2027`.
    """
    if dated := re.fullmatch(r"(.+)@(\d{4})", reference):
        return load_rulebook(dated[1], beside, folder).in_year(int(dated[2]))
    path = locate(reference, folder, beside)
    (_, tree), *overlays = lineage(path, folder)
    description = tree.pop("description")
    for part in schema_files(f"{folder}/parts/*.toml"):
        tree |= read_toml(part)
    for file, changes in overlays:
        description = str(changes.pop("description", f"{description}; changed by {file.name}"))
        _apply_sources(tree, changes.pop("sources", {}), file.name)
        later = {} if file in shipped(folder).values() else _later_rules_in(tree)
        _merge(tree, changes, file.name, "")
        _restore_rules(tree, later)
    rulebook = rulebook_of(path.stem, description, tree)
    if folder == "rulebooks":  # the rules for cryptoassets are plain numbers
        for file, changes in overlays:
            if file not in shipped(folder).values():
                check_formulas(rulebook, set(_entries(changes)), file.name)
    return rulebook


def recorded_rulebook(record: Tree) -> Rulebook:
    """A manifest's rulebook. Rules that the engine has gained since are those of `basel2`."""
    tree = copy.deepcopy(record["rules"])
    sections = load_rulebook("basel2").tree if "standardised" in tree else {}
    for name, rules in sections.items():
        if name != "conversion":  # which is one rule, so that its keys are cases
            tree[name] = rules | tree.get(name, {})
    return rulebook_of(record["name"], "", tree)


def shipped_rulebooks() -> list[str]:
    return list(shipped("rulebooks"))


def rulebook_of(name: str, description: str, tree: Tree) -> Rulebook:
    """Build a rulebook from its tree of rules, and validate each case."""
    cases: list[Case] = []
    rules: dict[str, tuple[Case, ...]] = {}
    for path, stated in _cases(tree, ""):
        fields = {**stated, "name": path, "number": len(cases)}
        cases.append(case := validated(Case, fields, f"{name}: {path}"))
        parent = path.rpartition(".")[0]
        rules |= {path: (case,), parent: (*rules.get(parent, ()), case)}
    return Rulebook(name, description, tree, tuple(cases), rules)


def _cases(tree: Tree, path: str) -> Iterator[tuple[str, Tree]]:
    """Every case in a tree of rules, with its dotted name. A case is a table with a `source`."""
    for key, node in tree.items():
        if not isinstance(node, dict):
            raise QisError(f"{path.rstrip('.')} needs a source: the paragraph that it comes from.")
        yield from [(path + key, node)] if "source" in node else _cases(node, f"{path}{key}.")


def _later_rules_in(tree: Tree) -> dict[str, Tree]:
    """The tree's `LATER_RULES`, as a file that replaces their section inherits them."""
    return {
        name: case | LATER_RULES[name] for name, case in _cases(tree, "") if name in LATER_RULES
    }


def _restore_rules(tree: Tree, cases: dict[str, Tree]) -> None:
    """Put back each of these cases that its section has lost, if it is still a section."""
    for name, case in cases.items():
        *path, key = name.split(".")
        section = tree
        for step in path:
            section = section.get(step, {})
        if "source" not in section:
            section.setdefault(key, case)


def _apply_sources(tree: Tree, sources: object, origin: str) -> None:
    """Apply a file's [sources]: give all inherited cases under each name a new paragraph."""
    if not isinstance(sources, dict):
        raise QisError(f"{origin}: sources must be a section, written as [sources].")
    cases = dict(_cases(tree, ""))
    for rule, source in sources.items():
        cited = [case for name, case in cases.items() if f"{name}.".startswith(f"{rule}.")]
        if not cited:
            raise QisError(f"{origin}: sources names no rule '{rule}'. {did_you_mean(rule, cases)}")
        for case in (case for case in cited if not case["source"].startswith("Assumption")):
            case.update(source=source, checked=True)


def _merge(target: Tree, changes: Tree, origin: str, path: str) -> None:
    """Apply a file's changes to a tree of rules, in place."""
    for key, stated in changes.items():
        change = copy.deepcopy(stated)
        if isinstance(change, dict) and change.pop("replace", False):
            before = str(change.pop("before")) if "before" in change else None
            _insert_case(target, key, change, before, origin)
        elif key not in target:
            hint = did_you_mean(key, target).replace("mean '", f"mean '{path}")
            raise QisError(f"{origin}: unknown key '{path}{key}'. {hint}")
        elif "source" in target[key]:
            _change_case(
                target[key], change if isinstance(change, dict) else {"value": change}, origin
            )
        elif isinstance(change, dict):
            _merge(target[key], change, origin, f"{path}{key}.")
        else:
            raise QisError(
                f"{origin}: '{path}{key}' has the cases {', '.join(target[key])}. Name one."
            )


def _insert_case(target: Tree, key: str, rule: Tree, before: str | None, origin: str) -> None:
    """Add or replace a case. A new one comes last, unless it is to go `before` another."""
    if before is not None and before not in target:
        raise QisError(
            f"{origin}: {key} is to go before '{before}'. {did_you_mean(before, target)}"
        )
    target[key] = rule
    keys = list(target)
    for later in keys[keys.index(before) :] if before else ():
        if later != key:
            target[later] = target.pop(later)


def _change_case(case: Tree, change: Tree, origin: str) -> None:
    if isinstance(case.get("values"), dict) and isinstance(change.get("values"), dict):
        is_symmetric = isinstance(by := case.get("by"), list) and len(by) == 2 and by[0] == by[1]
        merge = _merge_pairs if is_symmetric else operator.or_
        change["values"] = merge(case["values"], change["values"])
    case.update({"source": f"{case['source']}, as changed in {origin}"} | change)


def _merge_pairs(table: Tree, changes: Tree) -> Tree:
    """A triangular table of correlations with some pairs changed, in whichever order they come."""
    if not all(isinstance(row, dict) for row in (*table.values(), *changes.values())):
        return table | changes  # which the rulebook's check then refuses
    merged = copy.deepcopy(table)
    for one, row in changes.items():
        for other, value in row.items():
            first, second = (other, one) if one in table.get(other, {}) else (one, other)
            merged.setdefault(first, {})[second] = value
    return merged


def _entries(nested: object) -> Iterator[object]:
    """The values in a table, which may hold further tables."""
    if isinstance(nested, dict | list):
        for entry in nested.values() if isinstance(nested, dict) else nested:
            yield from _entries(entry)
    else:
        yield nested
