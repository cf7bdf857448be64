"""The one way from banks' inputs to their figures, through each body of rules that applies."""

from pkgutil import resolve_name

import numpy as np
import pandas as pd

from qis.analysis.own_figures import BankFigures, with_own_figures
from qis.analysis.shock_formulas import shocks_of
from qis.capital.additions import active_topics
from qis.capital.assessment import Assessment, assess, with_shocks
from qis.capital.jurisdiction import jurisdiction_of
from qis.capital.result_columns import Named, headline_figures, level_figures, named_figures
from qis.rules.definitions import in_force
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario


def assess_banks(inputs: Inputs, scenario: Scenario) -> tuple[Assessment, Named]:
    """The assessment, and the figures of any steps by which the jurisdiction prepared it."""
    jurisdiction = jurisdiction_of(scenario)
    prepared = jurisdiction.prepare(inputs)
    bank = assess(prepared.inputs, prepared.scenario, jurisdiction.set_targets)
    return with_shocks(bank, shocks_of(bank)) if scenario.shocks else bank, prepared.steps


def figures_of(inputs: Inputs, scenario: Scenario) -> BankFigures:
    """All of the banks' figures, by their names in the `banks` table."""
    jurisdiction = jurisdiction_of(scenario)
    bank, steps = assess_banks(inputs, scenario)
    figures = named_figures(bank) | steps | jurisdiction.add_figures(bank)
    figures["in_sample"] = jurisdiction.narrow_sample(bank, figures["in_sample"])
    for topic in active_topics(inputs, scenario):
        if topic.figures:
            figures |= resolve_name(topic.figures)(bank, figures)
    return with_own_figures(figures, bank.inputs, scenario)


def headline_of(inputs: Inputs, scenario: Scenario) -> BankFigures:
    """The figures that a sweep needs."""
    bank, _ = assess_banks(inputs, scenario)
    figures = (level_figures(bank) if in_force().files else {}) | headline_figures(bank)
    figures["in_sample"] = jurisdiction_of(scenario).narrow_sample(bank, figures["in_sample"])
    for topic in active_topics(inputs, scenario):
        if topic.swept_figures:
            figures |= resolve_name(topic.swept_figures)(bank)
    return with_own_figures(figures, bank.inputs, scenario)


def tier1_of(inputs: Inputs, scenario: Scenario) -> pd.Series:
    """Tier 1 capital by bank: as stated, as filed, or as the jurisdiction computes it."""
    tier1 = assess_banks(inputs, scenario)[0].capital.tier1
    return pd.Series(np.broadcast_to(tier1.values, len(inputs.banks)), inputs.banks)
