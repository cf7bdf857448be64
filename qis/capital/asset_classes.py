"""A bank's credit portfolio in each asset class."""

from collections.abc import Mapping

from qis.capital.bases import Category
from qis.capital.portfolios import Portfolio
from qis.figure import MISSING, Figure, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario
from qis.rules.table_types import dimensions


def class_portfolios(
    inputs: Inputs, scenario: Scenario, categories: Mapping[str, Category]
) -> dict[str, Portfolio]:
    """The portfolio of every asset class, before any shock. Together they are all of credit risk.

    An amount is 0 where the bank has no such RWA, missing where it did not report it, and faulty
    where it has an error.
    """

    def part(approach: str, name: str, basis: str) -> Figure:
        is_sent = inputs.sent(f"credit_{approach}.*.{basis}")
        stated = where(is_sent, inputs.or_default(f"credit_{approach}.{name}.{basis}"), MISSING)
        return where(categories[f"credit_{approach}"].revised.equals(0), 0, stated)

    return {
        name: Portfolio(
            part("sa", name, "revised"),
            part("irb", name, "revised"),
            part("irb", name, "standardised"),
        )
        for name in dimensions()["asset_class"].values
    }
