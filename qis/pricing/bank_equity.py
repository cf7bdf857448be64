"""A bank's cost of equity in a study: from share prices, or else as the scenario assumes."""

from typing import NamedTuple

from qis.capital.assessment import Assessment
from qis.figure import MISSING, Figure, Remark, where
from qis.pricing.equity import offsets_more_than_fully, return_on_equity, revised_beta
from qis.pricing.parameters import Pricing
from qis.rules.inputs import Inputs
from qis.rules.scenario import BASES

_SLOPES = {
    "endogenous": "capm.slope",
    "low_slope": "capm.slope_low",
    "high_slope": "capm.slope_high",
}


class BetaAndSlopes(NamedTuple):
    """Each bank's beta, and the slope of beta on leverage."""

    beta: Figure
    slopes: dict[str, Figure]  # by cost of equity
    labels: dict[str, Figure]  # the columns of `banks` that say what is assumed


def cost_of_equity(bank: Assessment) -> dict[str, Figure]:
    """Each bank's beta, leverage and revised cost of equity, by their names in `banks`."""
    inputs, rules = bank.inputs, Pricing.of(bank.scenario)
    estimated = BetaAndSlopes(
        inputs["capm.beta"], {name: inputs[item] for name, item in _SLOPES.items()}, {}
    )
    beta, slopes, labels = (
        _with_assumptions(estimated, inputs, rules) if rules.assumes_beta else estimated
    )
    assets = inputs["total_assets"].otherwise(bank.positions["current"].exposure)
    leverage = inputs["capm.leverage"].otherwise(
        assets / bank.capital.tier1, Remark("own_leverage")
    )
    mrc = [bank.required[basis].mrc for basis in BASES]
    roe = {"constant": return_on_equity(beta, rules)} | {
        name: return_on_equity(revised_beta(beta, slope, leverage, *mrc), rules)
        for name, slope in slopes.items()
    }
    roe["endogenous"] = roe["endogenous"].remark_if(
        offsets_more_than_fully(beta, slopes["endogenous"], leverage), Remark("offset_above_full")
    )
    figures = {"beta": beta, "equity_leverage": leverage}
    return figures | labels | {f"roe_{name}": rate for name, rate in roe.items()}


def _with_assumptions(estimated: BetaAndSlopes, inputs: Inputs, rules: Pricing) -> BetaAndSlopes:
    """The estimates, with the scenario's assumptions for the banks without share prices.

    A listed bank takes the assumed slope only if the regression gives none.
    """
    is_listed = inputs["capm.leverage"].given()  # an unlisted bank's beta may be its group's mean
    beta = where(is_listed, estimated.beta, MISSING).otherwise(
        rules.assumed_beta, Remark("beta_assumed", None, {"beta": rules.assumed_beta})
    )
    has_estimate = estimated.slopes["endogenous"].given()
    takes_slope = rules.assumed_slope.given() & ~(is_listed & has_estimate)
    remark = Remark("slope_assumed", None, {"slope": rules.assumed_slope})
    assumed = rules.assumed_slope.remark_if(takes_slope, remark)
    # An assumed slope has no interval. It stands for both ends of the others', so that every row
    # of a table has the same banks.
    slopes = {
        name: where(takes_slope & slope.given(), assumed, slope)
        for name, slope in estimated.slopes.items()
    }
    slopes["endogenous"] = where(takes_slope, assumed, estimated.slopes["endogenous"])
    labels = {
        "beta_assumed": ~is_listed,
        "slope_assumed": takes_slope,
        "assumed_cost_rate": return_on_equity(rules.assumed_beta, rules) * rules.pass_through,
    }
    return BetaAndSlopes(beta, slopes, labels)
