"""The formulas of a scenario's shocks: which banks each is for, and what it adds.

They may use whatever a study's own figures may. Results in them are those without any shock.
"""

from copy import copy
from dataclasses import fields
from typing import NamedTuple

from qis.analysis.own_figures import with_own_figures
from qis.capital.assessment import Assessment
from qis.capital.result_columns import headline_figures, level_figures
from qis.capital.shocks import BanksShock
from qis.figure import Figure
from qis.rules.definitions import Definition
from qis.rules.own_figures import OwnFigures
from qis.rules.scenario import Scenario
from qis.rules.tables import own_figures


class ShockFormulas(NamedTuple):
    names: OwnFigures  # the study's, with the items and parameters that these formulas use
    vetted: dict[tuple[str, str], str]  # by shock and key


def vet_shock_formulas(scenario: Scenario) -> ShockFormulas:
    """Checks the formulas, and raises a QisError that names the shock of any mistake."""
    names = OwnFigures(
        **{own.name: copy(getattr(own_figures(), own.name)) for own in fields(OwnFigures)}
    )
    origin = scenario.file.name if scenario.file else scenario.name
    vetted = {
        (name, key): names.vetted(Definition(origin, "shocks", name, {}), key, formula).formula
        for name, shock in scenario.shocks.items()
        for key, formula in (("banks", shock.banks), ("add", shock.add))
        if formula
    }
    return ShockFormulas(names, vetted)


def shocks_of(bank: Assessment) -> list[BanksShock]:
    """The scenario's shocks, with their formulas worked out on an assessment without any."""
    values: dict[tuple[str, str], Figure] = {}
    if any(shock.banks or shock.add for shock in bank.scenario.shocks.values()):
        names, vetted = vet_shock_formulas(bank.scenario)
        figures = level_figures(bank) | headline_figures(bank)
        scope = with_own_figures(figures, bank.inputs, bank.scenario, names)
        values = {place: scope.evaluate(formula) for place, formula in vetted.items()}
    return [
        BanksShock(
            name,
            shock,
            ~values.get((name, "banks"), Figure(True)).equals(0),
            values.get((name, "add")),
        )
        for name, shock in bank.scenario.shocks.items()
    ]
