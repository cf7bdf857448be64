"""A scenario: the parameters of a current and a revised framework."""

import re
from pathlib import Path
from typing import Any, Literal

from qis.errors import QisError, UsageError
from qis.figure import Figure
from qis.rules.own_parameters import OWN, own_parameters, with_own_section
from qis.rules.parameters import (
    Figures,
    Tree,
    as_parameters,
    completed,
    lineage,
    locate,
    overlay,
    shipped,
)
from qis.rules.rulebook import Rulebook, load_rulebook, recorded_rulebook
from qis.rules.schemas import Declared, read_toml, schema_files
from qis.rules.swiss import Swiss

Basis = Literal["current", "revised"]
BASES: tuple[Basis, ...] = ("current", "revised")


# By role: the section and key that name a rulebook, and the folder of the shipped ones.
_RULEBOOKS = {
    "current": ("books", "current", "rulebooks"),
    "revised": ("books", "revised", "rulebooks"),
    "crypto": ("crypto", "rules", "cryptoassets"),
}


class RiskBased(Declared):
    cet1_minimum: Figure
    tier1_minimum: Figure
    total_minimum: Figure
    conservation_buffer: Figure
    all_buffers: Figure
    pillar2: Figure
    pillar2_tier1_share: Figure
    pillar2_cet1_share_of_tier1: Figure


class Leverage(Declared):
    minimum: Figure
    gsii_share: Figure
    provision_deficit: Figure
    add_back_exemptions: Figure


class Framework(Declared):
    risk: RiskBased
    leverage: Leverage


class Rwa(Declared):
    per_unit_of_charge: Figure


class OutputFloor(Declared):
    level: Figure
    first_year: Figure
    phase_in: Figures
    capped: Figure
    cap: Figure
    transitional_base: Figure
    relief_years: Figure
    on_both_bases: Figure
    on_mortgages: Figure
    filed_level: Figure


class Funds(Declared):
    adjusted: Figure
    recognised_share: Figure


class Discretions(Declared):
    ilm_in_bucket1: Figure
    threshold_100k: Figure
    ilm_of_one: Figure
    short_history: Figure


class Operational(Declared):
    interest_cap: Figure
    bucket1_limit: Figure
    bucket2_limit: Figure
    bucket1_coefficient: Figure
    bucket2_coefficient: Figure
    bucket3_coefficient: Figure
    loss_multiple: Figure
    ilm_exponent: Figure
    minimum_loss_years: Figure
    filed_rwa_stands: Figure
    high_share_of_mrc: Figure
    discretions: Discretions


class StableFunding(Declared):
    minimum: Figure
    available: dict[str, Figure]
    required: dict[str, Figure]


class Sample(Declared):
    needs_operational: Figure
    needs_leverage: Figure
    group1_tier1: Figure
    large_tier1: Figure
    medium_tier1: Figure


class CrossChecks(Declared):
    tolerance: Figure
    rounding: Figure


class Books(Declared):
    current: str
    revised: str
    win: Figure
    rejected_share: Figure


class Crypto(Declared):
    rules: str
    operational_add_on: Figure
    infrastructure_add_on: Figure
    scalar_1a: Figure
    scalar_1b: Figure


class Pricing(Declared):
    equity_premium: Figure
    safe_rate: Figure
    pass_through: Figure
    discount_rate: Figure


class Capm(Declared):
    least_coverage: Figure
    most_unchanged: Figure
    split_tolerance: Figure
    suspect_move: Figure
    sure_split: Figure
    stale_days: Figure
    leverage_leap: Figure
    oldest_balance_sheet: Figure
    least_freedom: Figure
    confidence: Figure


class LoanMarket(Declared):
    total_assets: Figures
    assets_under_management: Figures
    privileged_deposits: Figures
    required_equity: Figures
    floors: Figures
    criteria_needed: Figure
    cet1_target: Figures
    total_target: Figures
    mortgage_buffer: Figure
    leverage_share: Figure
    lgd: Figure
    mortgage_lgd: Figure
    maturity: Figure
    variants: dict[str, Figures]
    master_scale: dict[str, Figures]


class Scenario(Declared):
    name: str
    description: str
    parameters: Tree  # as resolved from the files, for the manifest
    current: Framework
    revised: Framework
    rwa: Rwa
    output_floor: OutputFloor
    funds: Funds
    operational: Operational
    nsfr: StableFunding
    sample: Sample
    cross_checks: CrossChecks
    books: Books
    pricing: Pricing
    capm: Capm
    loan_market: LoanMarket
    crypto: Crypto
    swiss: Swiss
    own_rulebooks: dict[str, Rulebook] = {}  # by role, those that are not to be looked up by name
    file: Path | None = None  # a user's, from which it was loaded

    @classmethod
    def of(cls, name: str, description: str, parameters: Tree) -> "Scenario":
        sections = as_parameters({key: tree for key, tree in parameters.items() if key != OWN})
        return cls(name=name, description=description, parameters=parameters, **sections)

    def framework(self, basis: Basis) -> Framework:
        return self.current if basis == "current" else self.revised

    def rulebook(self, role: str) -> Rulebook:
        """The current or the revised one for exposures, or the one for cryptoassets."""
        section, key, folder = _RULEBOOKS[role]
        loaded = self.own_rulebooks.get(role)
        return loaded or load_rulebook(self.parameters[section][key]["value"], Path(), folder)

    def changed(self, changes: Tree, origin: str) -> "Scenario":
        changed = Scenario.of(self.name, self.description, _apply(self.parameters, changes, origin))
        return changed.model_copy(update={"own_rulebooks": self.own_rulebooks})

    def with_value(self, name: str, value: object) -> "Scenario":
        """The scenario with one parameter changed, by its dotted name."""
        changes: Any = value
        for key in reversed(name.split(".")):
            changes = {key: changes}
        return self.changed(changes, name)


def load_scenario(reference: str, beside: Path = Path()) -> Scenario:
    """A shipped scenario by name, or a user's by its path from the folder `beside`."""
    path = locate(reference, "scenarios", beside)
    _check_name(path)
    (_, base), *overlays = lineage(path, "scenarios")
    description = base.pop("description")
    for part in schema_files("scenarios/parts/*.toml"):
        base |= read_toml(part)
    both = base.pop("both")
    base |= own_parameters()
    for basis in BASES:
        base[basis] = {part: both[part] | base[basis].get(part, {}) for part in both}
    for file, changes in overlays:
        description = str(changes.pop("description", f"{description}; changed by {file.name}"))
        is_shipped = file in shipped("scenarios").values()
        base = _apply(base, changes if is_shipped else with_own_section(changes), file.name)
    rulebooks = {
        role: load_rulebook(_value(changes[section][key]), file.parent, folder)
        for file, changes in overlays
        for role, (section, key, folder) in _RULEBOOKS.items()
        if key in changes.get(section, {})
    }
    origin = {
        "own_rulebooks": rulebooks,
        "file": None if reference in shipped("scenarios") else path,
    }
    scenario = Scenario.of(path.stem, description, base).model_copy(update=origin)
    require_consistent(scenario, path.name)
    return scenario


def recorded_scenario(manifest: Tree) -> Scenario:
    """The scenario as it was resolved for a run, whatever has become of its files.

    Parameters that qis has gained since then take their defaults.
    """
    stated = manifest["scenario"]
    parameters = completed(stated["parameters"], load_scenario("basel3").parameters)
    rulebooks = {b: recorded_rulebook(r) for b, r in manifest["rulebooks"].items()}
    scenario = Scenario.of(stated["name"], stated["description"], parameters)
    return scenario.model_copy(update={"own_rulebooks": rulebooks})


def _value(stated: Tree | str) -> str:
    return str(stated["value"] if isinstance(stated, dict) else stated)


def _apply(parameters: Tree, changes: Tree, origin: str) -> Tree:
    """An overlay, whose [both] section changes each framework before its own section does."""
    both = changes.get("both", {})
    for basis in BASES:
        framework = overlay({"both": parameters[basis]}, {"both": both}, origin)["both"]
        parameters = {**parameters, basis: framework}
    return overlay(parameters, {k: v for k, v in changes.items() if k != "both"}, origin)


def _check_name(path: Path) -> None:
    """The file's name becomes the results' folder, so it must be fit for one and be its own."""
    if shipped("scenarios").get(path.stem.lower(), path) != path:
        raise UsageError(f"{path.name} has the name of a shipped scenario. Rename the file.")
    if not re.fullmatch(r"\w[\w.+ -]*", path.stem):
        raise UsageError(f"Name {path.name} with letters, digits, spaces and . _ + - only.")


def require_consistent(scenario: Scenario, origin: str) -> None:
    operational, sample = scenario.operational, scenario.sample
    if (operational.bucket1_limit > operational.bucket2_limit).holds.any():
        raise QisError(f"{origin}: operational.bucket1_limit is above bucket2_limit.")
    if (sample.medium_tier1 > sample.large_tier1).holds.any():
        raise QisError(f"{origin}: sample.medium_tier1 is above large_tier1.")
    if (scenario.pricing.discount_rate <= 0).holds.any():
        raise QisError(f"{origin}: pricing.discount_rate must be above 0.")
    buffer = scenario.swiss.countercyclical
    if (buffer.rate + buffer.mortgage_rate > buffer.maximum).holds.any():
        raise QisError(f"{origin}: the rates in swiss.countercyclical are above their maximum.")
