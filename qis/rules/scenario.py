"""A scenario: the parameters of a current and a revised framework."""

import re
from functools import reduce
from operator import getitem
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, ClassVar, Literal, Self

from qis.errors import QisError, UsageError
from qis.figure import Figure
from qis.rules.manifest import Manifest, RunManifest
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
    with_blank_defaults,
    without_meanings,
)
from qis.rules.rulebook import Rulebook, load_rulebook, recorded_rulebook
from qis.rules.schemas import Declared, read_toml
from qis.rules.shocks import SHOCKS, Shock, unknown_bucket, with_shock_changes
from qis.rules.topics import DeclaredJurisdiction, Topic, rulebook_roles, topics

Basis = Literal["current", "revised"]
BASES: tuple[Basis, ...] = ("current", "revised")


class RiskBased(Declared):
    cet1_minimum: Figure
    tier1_minimum: Figure
    total_minimum: Figure
    conservation_buffer: Figure
    all_buffers: Figure
    pillar2: Figure
    pillar2_tier1_share: Figure
    pillar2_cet1_share_of_tier1: Figure
    pillar2_own_split: Figure
    pillar2_frozen: Figure


class Leverage(Declared):
    minimum: Figure
    pillar2: Figure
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
    own_cap: Figure
    transitional_base: Figure
    keep_relief: Figure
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


class Earnings(Declared):
    return_on_cet1: Figure
    payout: Figure


class Tlac(Declared):
    of_rwa: Figure
    of_exposure: Figure


class Sample(Declared):
    needs_operational: Figure
    needs_leverage: Figure
    group1_tier1: Figure
    large_tier1: Figure
    medium_tier1: Figure


class CrossChecks(Declared):
    tolerance: Figure
    requirement_gap: Figure
    rounding: Figure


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
    earnings: Earnings
    tlac: Tlac
    sample: Sample
    cross_checks: CrossChecks
    shocks: dict[str, Shock] = {}  # in the order in which they act
    topic_sections: dict[str, Tree]  # for TopicParameters
    own_rulebooks: dict[str, Rulebook] = {}  # by role, those that are not to be looked up by name
    file: Path | None = None  # a user's, from which it was loaded

    @classmethod
    def of(cls, name: str, description: str, parameters: Tree) -> "Scenario":
        """Build a scenario from its resolved tree of parameters."""
        sections = as_parameters({key: tree for key, tree in parameters.items() if key != OWN})
        of_topics = {key: sections.pop(key) for key in [*sections] if key not in cls.model_fields}
        return cls(
            name=name,
            description=description,
            parameters=parameters,
            topic_sections=of_topics,
            **sections,
        )

    def value_of(self, name: str) -> object:
        """The value of a parameter, by its dotted name."""
        return reduce(getitem, name.split("."), self.parameters)["value"]

    def selected_jurisdictions(self) -> list[DeclaredJurisdiction]:
        """The jurisdiction whose switch is on. There is none under Basel's own rules."""
        declared = (topic.jurisdiction for topic in topics())
        return [j for j in declared if j and self.value_of(j.selected_by)]

    def applies(self, topic: Topic) -> bool:
        """Whether the topic's rules hold, as all do but those of another jurisdiction."""
        return not topic.jurisdiction or topic.jurisdiction in self.selected_jurisdictions()

    def framework(self, basis: Basis) -> Framework:
        return self.current if basis == "current" else self.revised

    def rulebook(self, role: str) -> Rulebook:
        """The rulebook in a role that a topic declares, such as `current` or `revised`."""
        declared, loaded = rulebook_roles()[role], self.own_rulebooks.get(role)
        name = str(self.value_of(declared.parameter))
        return loaded or load_rulebook(name, Path(), declared.folder)

    def changed(self, changes: Tree, origin: str) -> "Scenario":
        """A copy with the changes of an overlay. `origin` names the overlay in messages."""
        changed = Scenario.of(
            self.name, self.description, _apply_overlay(self.parameters, changes, origin)
        )
        return changed.model_copy(update={"own_rulebooks": self.own_rulebooks})

    def with_shocks(self, shocks: Tree) -> "Scenario":
        """A copy with other shocks, given as their parameters."""
        changed = Scenario.of(self.name, self.description, self.parameters | {SHOCKS: shocks})
        return changed.model_copy(update={"own_rulebooks": self.own_rulebooks})

    def with_value(self, name: str, value: object) -> "Scenario":
        """The scenario with one parameter changed, by its dotted name."""
        changes: Any = value
        for key in reversed(name.split(".")):
            changes = {key: changes}
        return self.changed(changes, name)


class TopicParameters(Declared):
    """A section of a topic's parameters, with the types that its rules need."""

    section: ClassVar[str]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(**scenario.topic_sections[cls.section])


def load_scenario(reference: str, beside: Path = Path()) -> Scenario:
    """A shipped scenario by name, or a user's by its path from the folder `beside`."""
    path = locate(reference, "scenarios", beside)
    _check_name(path)
    (_, base), *overlays = lineage(path, "scenarios")
    description = base.pop("description")
    base = without_meanings(_with_topics(base))
    both = base.pop("both")
    base |= own_parameters()
    for basis in BASES:
        base[basis] = {part: both[part] | base[basis].get(part, {}) for part in both}
    for file, changes in overlays:
        description = str(changes.pop("description", f"{description}; changed by {file.name}"))
        is_shipped = file in shipped("scenarios").values()
        base = _apply_overlay(base, changes if is_shipped else with_own_section(changes), file.name)
    rulebooks = {
        role: load_rulebook(name, file.parent, declared.folder)
        for file, changes in overlays
        for role, declared in rulebook_roles().items()
        if (name := _stated_name(changes, declared.parameter))
    }
    origin = {
        "own_rulebooks": rulebooks,
        "file": None if reference in shipped("scenarios") else path,
    }
    scenario = Scenario.of(path.stem, description, base).model_copy(update=origin)
    require_consistent(scenario, path.name)
    return scenario


def declared_parameters() -> Tree:
    """Every shipped parameter as schemas/ declares it, with its default and its meaning."""
    base = read_toml(shipped("scenarios")["basel3"])
    del base["description"]
    return _with_topics(base)


def _with_topics(base: Tree) -> Tree:
    declared = (with_blank_defaults(topic.declares("parameters")) for topic in topics())
    return base | {name: section for tree in declared for name, section in tree.items()}


def recorded_scenario(manifest: Manifest) -> Scenario:
    """The scenario as it was resolved for a run, whatever has become of its files.

    Parameters that qis has gained since then take their defaults.
    """
    stated = manifest.scenario
    parameters = completed(stated.parameters, load_scenario("basel3").parameters)
    if SHOCKS in stated.parameters:
        parameters[SHOCKS] = stated.parameters[SHOCKS]
    records = manifest.rulebooks if isinstance(manifest, RunManifest) else {}
    rulebooks = {role: recorded_rulebook(dict(record)) for role, record in records.items()}
    scenario = Scenario.of(stated.name, stated.description, parameters)
    return scenario.model_copy(update={"own_rulebooks": rulebooks})


def _stated_name(changes: Tree, parameter: str) -> str | None:
    """The rulebook that a file's changes name in this parameter, if they set it."""
    section, key = parameter.split(".")
    stated = changes.get(section, {}).get(key)
    return str(stated["value"]) if isinstance(stated, dict) else stated


def _apply_overlay(parameters: Tree, changes: Tree, origin: str) -> Tree:
    """Apply a file's changes. Its [both] section goes before [current] and [revised]."""
    both = changes.get("both", {})
    for basis in BASES:
        framework = overlay({"both": parameters[basis]}, {"both": both}, origin)["both"]
        parameters = {**parameters, basis: framework}
    rest = {key: change for key, change in changes.items() if key not in ("both", SHOCKS)}
    parameters = overlay(parameters, rest, origin)
    if SHOCKS in changes:
        parameters[SHOCKS] = with_shock_changes(parameters.get(SHOCKS, {}), changes[SHOCKS], origin)
    return parameters


def _check_name(path: Path) -> None:
    """Refuse a scenario's file name that is a shipped one's, or cannot name a results folder."""
    if shipped("scenarios").get(path.stem.lower(), path) != path:
        raise UsageError(f"{path.name} has the name of a shipped scenario. Rename the file.")
    if not re.fullmatch(r"\w[\w.+ -]*", path.stem):
        raise UsageError(f"Name {path.name} with letters, digits, spaces and . _ + - only.")


def require_consistent(scenario: Scenario, origin: str) -> None:
    """Refuse a scenario whose parameters contradict each other."""
    operational, sample = scenario.operational, scenario.sample
    if (operational.bucket1_limit > operational.bucket2_limit).holds.any():
        raise QisError(f"{origin}: operational.bucket1_limit is above bucket2_limit.")
    if (sample.medium_tier1 > sample.large_tier1).holds.any():
        raise QisError(f"{origin}: sample.medium_tier1 is above large_tier1.")
    for name, shock in scenario.shocks.items():
        for weight in shock.reweigh["from"].values.flat if shock.reweigh else ():
            if mistake := unknown_bucket(weight):
                raise QisError(f"{origin}: shocks.{name}: {mistake}")
    for topic in topics():
        if topic.check and (contradiction := resolve_name(topic.check)(scenario)):
            raise QisError(f"{origin}: {contradiction}")
    if len(selected := scenario.selected_jurisdictions()) > 1:
        switches = " and ".join(jurisdiction.selected_by for jurisdiction in selected)
        raise QisError(f"{origin}: {switches} are both on, but one jurisdiction can apply.")
