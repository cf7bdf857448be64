"""A study's spread impact: the cost of each bank's change in Tier 1 MRC, by class of loans."""

from qis.capital.assessment import Assessment
from qis.figure import Figure
from qis.pricing.bank_equity import cost_of_equity
from qis.pricing.equity import annual_cost
from qis.pricing.loan_classes import capital_by_class, loan_classes
from qis.pricing.parameters import Pricing
from qis.rules.scenario import BASES
from qis.rules.table_types import dimensions


def loan_prices(assessment: Assessment, bank: dict[str, Figure]) -> dict[str, Figure]:
    """Each bank's cost of equity, and its capital and annual cost by class of loans.

    `bank` holds the engine's figures. The names are those of the `banks` table.
    """
    rules, classes = Pricing.of(assessment.scenario), loan_classes(assessment, bank)
    figures = whole_bank_prices(assessment) | {"discount_rate": rules.discount_rate}
    capital = capital_by_class(assessment, bank, classes)
    for name, loans in classes.items():
        amounts = [capital[name, basis] for basis in BASES]
        figures |= _priced(name, loans.exposure, amounts, figures, rules)
    return figures


def whole_bank_prices(assessment: Assessment) -> dict[str, Figure]:
    """The figures of `loan_prices` that need no classes of loans. A sweep computes these alone."""
    figures, rules = cost_of_equity(assessment), Pricing.of(assessment.scenario)
    mrc = [assessment.required[basis].mrc for basis in BASES]
    return figures | _priced("all", assessment.positions["current"].exposure, mrc, figures, rules)


def _priced(
    loans: str, exposure: Figure, capital: list[Figure], equity: dict[str, Figure], rules: Pricing
) -> dict[str, Figure]:
    """A class's columns of `banks`, from its current and revised capital and the cost of equity."""
    before, after = capital
    costs = {
        f"cost_{name}_{loans}": annual_cost(
            before, after, equity["roe_constant"], equity[f"roe_{name}"], rules
        )
        for name in dimensions()["cost_of_equity"].values
    }
    amounts = {f"capital_{loans}_current": before, f"capital_{loans}_revised": after}
    return {f"ead_{loans}": exposure} | amounts | costs
