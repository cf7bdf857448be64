"""Capital and spreads of portfolios: a row per bank and class (equations 2 to 7 of the study)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.figure import Figure
from qis.pricing.equity import annual_cost, offsets_more_than_fully, return_on_equity, revised_beta
from qis.pricing.parameters import Pricing
from qis.rules.findings import Finding, finding
from qis.rules.scenario import BASES, Basis
from qis.rules.table_types import SCALES

COSTS = ("annual_cost", "low_slope_cost", "high_slope_cost")


class Slope(NamedTuple):
    """The slope of beta on leverage, with its confidence interval."""

    estimate: float
    low: float = math.nan
    high: float = math.nan


def required_capital(portfolios: pd.DataFrame, bank: pd.Series, basis: Basis) -> pd.Series:
    """Each portfolio's capital: the larger of its risk-based and its leverage target.

    The convexity adjustment then scales these, so that they add up to the larger of the two targets
    for the whole bank.
    """
    ead = portfolios[f"ead_{basis}"]
    risk = portfolios["capital_target"] * portfolios[f"risk_weight_{basis}"] * ead
    leverage = portfolios["leverage_target"].fillna(0) * ead
    larger = np.maximum(risk, leverage)
    of_risk, of_leverage, of_larger = (_of_bank(part, bank) for part in (risk, leverage, larger))
    return larger * (np.maximum(of_risk, of_leverage) / of_larger).where(of_larger != 0, 1)


def fill_from_group_means(banks: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Fill a bank's missing beta or leverage with its group's mean, or else that of all banks."""
    findings = []
    for what in ("beta", "leverage"):
        of_group = banks.groupby("group")[what].transform("mean")
        filled = banks[what].fillna(of_group).fillna(banks[what].mean())
        whose = of_group.notna().map({True: "its group", False: "all banks that have one"})
        taken = banks.assign(mean=filled, whose=whose)[banks[what].isna() & filled.notna()]
        fields = taken[["bank_id", "mean", "whose"]].to_dict("records")
        findings += [finding("group_beta", what=what, **record) for record in fields]
        if filled.isna().any():
            findings.append(finding("no_beta", what=what))
        banks = banks.assign(**{what: filled})
    return banks, findings


def spreads(
    portfolios: pd.DataFrame, slope: Slope, rules: Pricing, cases: Sequence[str] = ()
) -> tuple[pd.DataFrame, list[Finding]]:
    """Price each portfolio twice: at a constant and at an endogenous cost of equity.

    `cases` are columns that tell several versions of one bank apart.
    """
    bank = portfolios.groupby(["bank_id", *cases], dropna=False).ngroup()
    capital = {f"capital_{b}": required_capital(portfolios, bank, b) for b in BASES}
    of_class = [Figure(amount) for amount in capital.values()]
    of_bank = [Figure(_of_bank(amount, bank)) for amount in capital.values()]
    beta, leverage = Figure(portfolios["beta"]), Figure(portfolios["leverage"])
    revised = [revised_beta(beta, Figure(one), leverage, *of_bank) for one in slope]

    def cost(new_beta: Figure) -> np.ndarray:
        roes = return_on_equity(beta, rules), return_on_equity(new_beta, rules)
        return annual_cost(of_class[0], of_class[1], *roes, rules).values

    constant = portfolios.assign(**capital, cost_of_equity="constant", annual_cost=cost(beta))
    costs = dict(zip(COSTS, map(cost, revised), strict=True))
    both = pd.concat([constant, constant.assign(cost_of_equity="endogenous", **costs)])
    steep = portfolios[offsets_more_than_fully(beta, Figure(slope.estimate), leverage).holds]
    findings = [finding("offset_above_full", bank_id=bank) for bank in steep["bank_id"].unique()]
    return with_prices(both.sort_index(kind="stable"), rules), findings


def with_prices(costs: pd.DataFrame, rules: Pricing) -> pd.DataFrame:
    """Add the spreads and present values that go with the annual costs."""
    ead = costs["ead_current"].where(costs["ead_current"] > 0)
    for name in COSTS:
        prefix = name.removesuffix("cost").removeprefix("annual_")
        costs[f"{prefix}spread_bp"] = SCALES["basis_points"] * costs[name] / ead
        costs[f"{prefix}present_value"] = costs[name] / float(rules.discount_rate)
    return costs


def _of_bank(amounts: pd.Series, bank: pd.Series) -> pd.Series:
    """For each row, the total of its bank; NaN if any part is missing."""
    return amounts.groupby(bank).transform("sum", skipna=False)
