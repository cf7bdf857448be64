"""A jurisdiction: the law under which a scenario's requirements are set. Basel is the default."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import NamedTuple

import pandas as pd

from qis.capital.assessment import Assessment
from qis.capital.requirements import Position, Targets
from qis.capital.stack import basel_targets, describe_stack
from qis.figure import Figure
from qis.rules.frames import BanksFrame
from qis.rules.inputs import Inputs
from qis.rules.scenario import BASES, Basis, Scenario


class Prepared(NamedTuple):
    inputs: Inputs
    scenario: Scenario
    steps: dict[str, Figure]  # columns of `banks` that show how the inputs were prepared


@dataclass(frozen=True)
class Jurisdiction:
    """Basel's own rules. A national law overrides the methods in which it differs."""

    scenario: Scenario

    def prepare(self, inputs: Inputs) -> Prepared:
        """The engine's items and parameters, from the national ones."""
        return Prepared(inputs, self.scenario, {})

    def set_targets(self, inputs: Inputs, basis: Basis, position: Position) -> Targets:
        """The ratios that a bank must meet."""
        return basel_targets(inputs, self.scenario, basis, position)

    def narrow_sample(self, bank: Assessment, in_sample: Figure) -> Figure:
        """The cumulative sample, without banks to which the requirements do not apply."""
        return in_sample

    def add_figures(self, bank: Assessment) -> dict[str, Figure]:
        """Further columns of `banks`."""
        return {}

    def add_tables(self, banks: BanksFrame) -> dict[str, pd.DataFrame]:
        """Further tables, from `banks`."""
        return {}

    def describe_requirements(self) -> str:
        """A phrase for every headline, on which requirements it counts."""
        current, revised = (describe_stack(self.scenario.framework(basis)) for basis in BASES)
        return current if current == revised else f"{current}; after the reform, {revised}"

    def describe(self) -> str:
        """A sentence for the report, on whose requirements these are."""
        return (
            "The requirements follow the Basel Framework, at the scenario's parameters. They count "
            f"{self.describe_requirements()}."
        )


def jurisdiction_of(scenario: Scenario) -> Jurisdiction:
    selected = scenario.selected_jurisdictions()
    law: type[Jurisdiction] = resolve_name(selected[0].law) if selected else Jurisdiction
    return law(scenario)
