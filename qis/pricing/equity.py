"""What a change in required capital costs (equations 5 and 6 of the study)."""

from qis.figure import Figure, where
from qis.pricing.parameters import Pricing


def revised_beta(
    beta: Figure, slope: Figure, leverage: Figure, current: Figure, revised: Figure
) -> Figure:
    """Beta at the leverage that the revised capital gives.

    Assets stay as they are, and equity grows with the whole bank's required capital.
    """
    revised_leverage = where(current.equals(revised), leverage, leverage * current / revised)
    return beta + slope * (revised_leverage - leverage)


def offsets_more_than_fully(beta: Figure, slope: Figure, leverage: Figure) -> Figure:
    """Whether more capital would lower the bank's total cost of equity.

    The whole bank's cost changes by its change in capital times (beta − slope × leverage).
    """
    return (slope * leverage > beta) & (beta > 0)


def return_on_equity(beta: Figure, rules: Pricing) -> Figure:
    return rules.safe_rate + beta * rules.equity_premium


def annual_cost(
    current: Figure, revised: Figure, roe_current: Figure, roe_revised: Figure, rules: Pricing
) -> Figure:
    """The cost of holding the revised capital in place of the current, as borne by borrowers."""
    return (revised * roe_revised - current * roe_current) * rules.pass_through
