"""Shocks: policy options that a scenario states in a few lines. See docs/shocks.md.

A shock is kept among the scenario's parameters, so that its numbers can be swept like any other.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Literal

from qis.errors import QisError, did_you_mean
from qis.figure import Figure
from qis.rules.parameters import TEXT, Tree, is_parameter, misfit, walk
from qis.rules.schemas import Declared, read_toml, schema_folder
from qis.rules.table_types import dimensions

SHOCKS = "shocks"
CREDIT = ("credit_sa", "credit_irb")
OTHER_EXPOSURES = "other_exposures"  # the asset class `other`, as a category has that name too
_ACTIONS = ("multiply", "add_weight", "minimum_weight", "reweigh", "add")


class Shock(Declared):
    on: tuple[str, ...]  # categories of RWA and asset classes
    multiply: Figure | None = None
    add_weight: Figure | None = None
    minimum_weight: Figure | None = None
    reweigh: dict[Literal["from", "to"], Figure] | None = None
    add: str | None = None  # a formula that gives RWA
    rules: Literal["both", "standardised", "modelled"] = "both"
    banks: str | None = None  # a condition
    where_unknown: Literal["excluded", "unchanged"] = "excluded"
    from_year: Figure | None = None
    until_year: Figure | None = None

    def holds_in(self, year: int | None) -> bool:
        """Whether the shock is in force in a year. None stands for when all has been phased in."""
        if year is None:
            return self.until_year is None
        has_begun = self.from_year is None or float(self.from_year) <= year
        return has_begun and (self.until_year is None or year <= float(self.until_year))

    @property
    def settled_from(self) -> int:
        """The first year from which the shock neither starts nor ends any more."""
        if self.until_year is not None:
            return int(float(self.until_year)) + 1
        return 0 if self.from_year is None else int(float(self.from_year))

    def describe(self) -> str:
        """The shock in words, such as "Market risk: RWA times 1.3, from 2027"."""
        parts = [f"{' and '.join(portfolio_labels()[name] for name in self.on)}: {self._action()}"]
        if self.rules != "both":
            parts.append(f"under {self.rules} rules")
        if self.banks:
            parts.append(f"for banks with {self.banks}")
        if self.from_year is not None:
            parts.append(f"from {float(self.from_year):.0f}")
        if self.until_year is not None:
            parts.append(f"until {float(self.until_year):.0f}")
        return ", ".join(parts)

    def _action(self) -> str:
        if self.multiply is not None:
            return f"RWA times {float(self.multiply):g}"
        if self.add_weight is not None:
            return f"{100 * float(self.add_weight):+g} points on the risk weight"
        if self.minimum_weight is not None:
            return f"an average risk weight of at least {100 * float(self.minimum_weight):g}%"
        if self.reweigh:
            before, after = (100 * float(weight) for weight in self.reweigh.values())
            return f"exposures that weigh {before:g}% weigh {after:g}%"
        return f"further RWA of {self.add}"


@cache
def shock_keys() -> Tree:
    """The keys that a shock can have, each with its unit, its meaning and any choices."""
    return read_toml(schema_folder() / "shock_keys.toml")


def portfolio_labels() -> dict[str, str]:
    """All that a shock can be on, each with its label."""
    classes = dimensions()["asset_class"].values
    named = {OTHER_EXPOSURES if code == "other" else code: label for code, label in classes.items()}
    return dimensions()["category"].values | named


def bucket_weights() -> list[float]:
    """The standardised risk weights by which exposures are reported."""
    return [int(code) / 100 for code in dimensions()["weight_bucket"].values]


def with_shock_changes(shocks: Tree, changes: object, origin: str) -> Tree:
    """The shocks' parameters, with a file's new shocks and its changes to inherited ones."""
    if not isinstance(changes, dict) or not all(isinstance(s, dict) for s in changes.values()):
        raise QisError(f"{origin}: give each shock a name, as in [shocks.my_shock].")
    merged = dict(shocks)
    for name, stated in changes.items():
        place = f"{origin}: shocks.{name}"
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,39}", name) or name == "value":
            raise QisError(f"{place}: name it with up to 40 letters, digits and _, a letter first.")
        flat = dict(walk(shocks.get(name, {}))) | dict(_parameters_of(stated, place, origin))
        if mistake := _mistake({key: parameter["value"] for key, parameter in flat.items()}):
            raise QisError(f"{place}: {mistake}")
        merged[name] = _nested(flat)
    return merged


def _parameters_of(
    stated: Tree, place: str, origin: str, path: str = ""
) -> Iterator[tuple[str, Tree]]:
    """Each key of a shock as a parameter, with its unit and its source."""
    for part, given in stated.items():
        key = path + part
        if key == "reweigh":
            if not isinstance(given, dict):
                raise QisError(f"{place}: write reweigh = {{ from = 0, to = 0.02 }}.")
            yield from _parameters_of(given, place, origin, "reweigh.")
            continue
        if key not in shock_keys():
            raise QisError(
                f"{place}: unknown key '{key}'. {did_you_mean(key, [*shock_keys(), 'reweigh'])}"
            )
        value, source = given, f"set in {origin}"
        if is_parameter(given):
            value, source = given["value"], str(given.get("source", source))
        value = _as_stored(key, value)
        if wanted := _misfit(key, value):
            raise QisError(f"{place}.{key} is {value!r}, but must be {wanted}.")
        yield key, {"value": value, "unit": shock_keys()[key]["unit"], "source": source}


def _as_stored(key: str, value: object) -> object:
    if key == "on" and isinstance(value, str):
        return [value]
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if key == "add" and is_number else value


def _misfit(key: str, value: object) -> str | None:
    if key == "on":
        is_list = isinstance(value, list) and value and all(isinstance(v, str) for v in value)
        return None if is_list else "a name in quotation marks, or a list of names"
    unit, choices = shock_keys()[key]["unit"], shock_keys()[key].get("choices")
    if choices:
        return None if value in choices else f"one of: {', '.join(choices)}"
    if unit == TEXT:
        return None if isinstance(value, str) and value.strip() else "a formula in quotation marks"
    return misfit(value, unit)


def _mistake(shock: Tree) -> str | None:
    """What is wrong with a shock as a whole. It has its values by key."""
    actions = {key.partition(".")[0] for key in shock}.intersection(_ACTIONS)
    if "on" not in shock:
        return 'say what it is on, as in on = "market".'
    if len(actions) != 1:
        return f"give exactly one of: {', '.join(_ACTIONS)}."
    if shock.get("from_year", 0) > shock.get("until_year", 9999):
        return "from_year is after until_year."
    (action,) = actions
    return _mistake_in_portfolios(shock["on"], action) or _mistake_in_reweighing(shock, action)


def _mistake_in_portfolios(names: list[str], action: str) -> str | None:
    categories = dimensions()["category"].values
    for name in names:
        if name not in portfolio_labels():
            return f"on is '{name}'. {did_you_mean(name, portfolio_labels())}"
        if action not in ("multiply", "add") and name in categories and name not in CREDIT:
            return f"{name} has no exposure, and so no risk weight. Use multiply or add."
    has_class = any(name not in categories for name in names)
    if len(set(names)) < len(names) or (has_class and not set(names).isdisjoint(CREDIT)):
        return "on names the same exposures twice. The asset classes are parts of credit risk."
    if action == "add" and len(names) > 1:
        return "add puts its RWA into one portfolio. Name one in on."
    return None


def _mistake_in_reweighing(shock: Tree, action: str) -> str | None:
    if action != "reweigh":
        return None
    if not {"reweigh.from", "reweigh.to"} <= shock.keys():
        return "write reweigh = { from = 0, to = 0.02 }."
    if shock.get("rules") == "modelled":
        return "reweigh changes a standardised risk weight, so it cannot be for modelled rules."
    return unknown_bucket(shock["reweigh.from"])


def unknown_bucket(weight: float) -> str | None:
    """A message, if no exposures are reported at that risk weight."""
    if weight in bucket_weights():
        return None
    known = ", ".join(f"{bucket:g}" for bucket in bucket_weights())
    return f"reweigh.from is {weight:g}, but the standardised weights are: {known}."


def _nested(flat: Mapping[str, Tree]) -> Tree:
    tree: Tree = {key: parameter for key, parameter in flat.items() if "." not in key}
    if "reweigh.from" in flat:
        tree["reweigh"] = {end: flat[f"reweigh.{end}"] for end in ("from", "to")}
    return tree
