"""How far a loan market's headline moves with each assumption."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from qis.pricing import grid
from qis.pricing.parameters import LoanMarket, Pricing
from qis.pricing.spreads import Slope, spreads
from qis.rules.scenario import Scenario
from qis.rules.table_types import ALL_BANKS


class Assumptions(NamedTuple):
    portfolios: pd.DataFrame
    slope: Slope
    rules: Pricing


def headline_case(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the highest floor, applied by asset class."""
    return rows[
        (rows["floor"] == rows["floor"].max()) & rows["level"].isin(["asset_class", "none"])
    ]


def sensitivity(
    portfolios: pd.DataFrame,
    slope: Slope,
    scenario: Scenario,
    with_income_share: Callable[[float], pd.DataFrame] | None,
) -> pd.DataFrame:
    """The headline spreads and cost under each variant of the assumptions.

    `with_income_share` gives the portfolios at a multiple of the income-producing share. It is None
    if the market has no such share.
    """
    base = Assumptions(portfolios, slope, Pricing.of(scenario))
    variants = _variants(base, scenario, with_income_share)
    rows = pd.concat(_headline(case).assign(assumption=a, variant=v) for a, v, case in variants)
    return rows.sort_values(["rulebook", "target"], kind="stable")


def _variants(
    base: Assumptions, scenario: Scenario, with_income_share: Callable[[float], pd.DataFrame] | None
) -> Iterator[tuple[str, str, Assumptions]]:
    """Yield the assumption that is varied, the variant's label, and the resulting assumptions."""
    variants, rows = LoanMarket.of(scenario).variants, base.portfolios
    yield "none", "As given", base
    for times in map(float, variants["beta"]):
        scaled = rows.assign(beta=times * rows["beta"])
        yield "beta", f"Betas × {times:g}", base._replace(portfolios=scaled)
    slopes = {"Constant cost of equity": 0, "Low end of the slope": base.slope.low}
    for name, slope in (slopes | {"High end of the slope": base.slope.high}).items():
        if not math.isnan(slope):
            yield "slope", name, base._replace(slope=Slope(slope))
    for name, words in (("safe_rate", "Safe rate"), ("pass_through", "Pass-through")):
        for value in variants[name]:
            rules = base.rules.model_copy(update={name: value})
            yield name, f"{words} of {float(value):.0%}", base._replace(rules=rules)
    if with_income_share:
        for times in map(float, variants["income_producing"]):
            other = base._replace(portfolios=with_income_share(times))
            yield "income_producing", f"Income-producing share × {times:g}", other


def _headline(assumptions: Assumptions) -> pd.DataFrame:
    """All banks' spread and annual cost in the headline case, by rulebook and target."""
    portfolios, slope, rules = assumptions
    banks, _ = spreads(headline_case(portfolios), slope, rules, grid.CASE)
    groups = grid.by_group(banks, rules)
    rows = groups[(groups["bank_group"] == ALL_BANKS) & (groups["cost_of_equity"] == "endogenous")]
    total, firms = (
        rows[rows["exposure_class"] == name].set_index(["rulebook", "target"])
        for name in (grid.TOTAL, "corporate")
    )
    figures = total[["spread_bp", "annual_cost"]]
    return figures.assign(corporate_spread_bp=firms["spread_bp"]).reset_index()
