"""How far a bank is above its requirements, and how long it needs to get back above them."""

from typing import NamedTuple

from qis.capital.requirements import ByTier, Position, Requirement
from qis.figure import MISSING, Figure, Remark, positive_part, smaller, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import Earnings


class Headroom(NamedTuple):
    """Amounts, which are negative where the bank falls short."""

    mda: Figure  # to the trigger for restrictions on payouts, the maximum distributable amount
    leverage: Figure
    free_cet1: Figure  # a share of RWA: what the minimum and Pillar 2 leave for the buffer
    tightest_tier: Figure  # the tier with the least headroom, by its position in ByTier


def headroom_of(
    capital: ByTier, required: Requirement, position: Position, new_deficit: Figure
) -> Headroom:
    """A bank's headroom. CET1 fills any gap in the lower tiers, so the tightest tier decides.

    That is CRD Art. 141a. Reported capital is net of the current provision deficit only.
    """
    held = ByTier(*(tier - new_deficit for tier in required.targets.usable(capital)))
    cet1, tier1, total = (
        own - ratio * required.rwa for own, ratio in zip(held, required.ratios, strict=True)
    )
    mda = smaller(cet1, tier1, total)
    tightest = where(cet1 > mda, where(tier1 > mda, 2, 1), 0)
    leverage = held.tier1 - required.leverage_rate * position.exposure
    return Headroom(mda, leverage, mda / required.rwa + required.targets.buffer, tightest)


def retained_profit(inputs: Inputs, rules: Earnings) -> Figure:
    """What a year adds to CET1: from the bank's own profit, or else from an assumed return."""
    assumed = rules.return_on_cet1 * inputs["capital.cet1"]
    profit = inputs["profit"].otherwise(assumed, Remark("return_assumed", "profit"))
    return positive_part(profit) * (1 - rules.payout)


def years_to_close(shortfall: Figure, retained: Figure) -> Figure:
    """The years of retained profit that make up a shortfall; none without either."""
    never = MISSING.remark_if(retained.equals(0), Remark("nothing_retained", "profit"))
    return where(shortfall > 0, where(retained > 0, shortfall / retained, never), MISSING)
