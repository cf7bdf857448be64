"""The one way from banks' inputs to their figures, through each body of rules that applies."""

import numpy as np
import pandas as pd

from qis.analysis.own_figures import BankFigures, with_own_figures
from qis.capital.assessment import Assessment, assess
from qis.capital.requirements import basel_targets
from qis.capital.result_columns import Named, headline_figures, level_figures, named_figures
from qis.pricing.banks import loan_prices
from qis.rules.definitions import in_force
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario
from qis.swiss.items import with_swiss_buckets, with_swiss_items
from qis.swiss.result_columns import swiss_figures, swiss_targets, without_exempt
from qis.swiss.status import small_bank


def assessed(inputs: Inputs, scenario: Scenario) -> tuple[Assessment, Named]:
    """The assessment, and the figures of any steps that come before it."""
    if not scenario.swiss.applies.holds:
        return assess(inputs, scenario), {}
    inputs, steps = with_swiss_items(inputs, scenario)
    targets = swiss_targets if scenario.swiss.sets_mrc.holds else basel_targets
    return assess(inputs, with_swiss_buckets(inputs, scenario), targets), steps


def figures_of(inputs: Inputs, scenario: Scenario) -> BankFigures:
    """All of the banks' figures, by their names in the `banks` table."""
    bank, steps = assessed(inputs, scenario)
    figures = named_figures(bank) | steps
    if scenario.swiss.applies.holds:
        figures |= swiss_figures(bank, figures["in_sample"])
    if inputs.sent("capm.*").holds.any():
        figures |= loan_prices(inputs, scenario, figures)
    return with_own_figures(figures, bank.inputs, scenario)


def headline_of(inputs: Inputs, scenario: Scenario) -> BankFigures:
    """The figures that a sweep needs."""
    bank, _ = assessed(inputs, scenario)
    figures = (level_figures(bank) if in_force().files else {}) | headline_figures(bank)
    if scenario.swiss.applies.holds:
        exempt = small_bank(bank.inputs, scenario.swiss.small_banks)["swiss_exempt"]
        figures["in_sample"] = without_exempt(figures["in_sample"], exempt)
    return with_own_figures(figures, bank.inputs, scenario)


def tier1_of(inputs: Inputs, scenario: Scenario) -> pd.Series:
    """Tier 1 capital by bank: as stated, as filed, or from its Swiss components."""
    tier1 = assessed(inputs, scenario)[0].capital.tier1
    return pd.Series(np.broadcast_to(tier1.values, len(inputs.banks)), inputs.banks)
