"""What a bank is under the ordinance, and which year's provisions hold."""

import math

from qis.figure import MISSING, Figure, Operand, Remark, larger, pick, where, whole
from qis.rules.inputs import Inputs
from qis.rules.parameters import Figures
from qis.swiss.parameters import SmallBanks, Swiss

_LAST_YEAR = 9999


def category(inputs: Inputs) -> Figure:
    """The bank's supervisory category. A bank without a whole number for it is refused."""
    stated = inputs["swiss.category"]
    unusable = ~stated.given() | (whole(stated) < stated)
    return stated.refuse_if(unusable, Remark("no_swiss_category", "swiss.category"))


def is_systemic(inputs: Inputs) -> Figure:
    item = "swiss.systemic"
    seems = (inputs["buffer.gsii"] > 0).surely() | inputs.sent("swiss.gone.*")
    in_doubt = seems & ~inputs.sent(item)
    return inputs.or_default(item).remark_if(in_doubt, Remark("swiss_systemic_in_doubt", item))


def by_category(inputs: Inputs, values: Figures) -> Figure:
    """Pick the value for the bank's category, from a list that starts with category 1."""
    return pick(category(inputs) - 1, values, MISSING)


def required_item(inputs: Inputs, item: str, purpose: str) -> Figure:
    """Return an item, or refuse the figure where it is missing and name the `purpose`."""
    return inputs[item].refuse_if(
        ~inputs[item].given(), Remark("swiss_lacks", item, {"purpose": purpose})
    )


def franc(inputs: Inputs) -> Figure:
    """The value of a Swiss franc in the study's currency."""
    rate = inputs["swiss.franc"]
    return rate.refuse_if(~rate.given() & inputs["swiss.year"].given(), Remark("no_franc_rate"))


def year(inputs: Inputs, rules: Swiss) -> Figure:
    """The year whose transitional provisions apply; one after all of them if fully phased in."""
    return where(rules.fully_phased_in, _LAST_YEAR, inputs["swiss.year"])


def by_year(now: Figure, first_year: Figure, steps: Figures, final: Operand) -> Figure:
    """The value of a transition in the year `now`: one of `steps`, and `final` after the last.

    The first step is that of `first_year`, and also stands for any year before it.
    """
    return pick(larger(0, now - first_year), steps, final)


def at_least(ratio: Figure, limit: Figure) -> Figure:
    """Whether a ratio reaches a limit: 110 over 100 is at least 1.1, though not in binary."""
    return ratio >= limit * (1 - math.ulp(8.0))


def simplified_exposure(inputs: Inputs) -> Figure:
    """The denominator of the small-bank regime's simplified leverage ratio."""
    return inputs["swiss.small.assets"] + inputs.or_default("swiss.small.off_balance_sheet")


def small_bank(inputs: Inputs, rules: SmallBanks) -> dict[str, Figure]:
    """A bank's standing in the small-bank regime.

    Art. 47a-d. Qualifying is not enough: FINMA must have granted the regime.
    """
    liquidity = inputs["swiss.small.liquid_assets"] / inputs["swiss.small.outflows"]
    refinancing = inputs["swiss.small.funding"] / inputs["swiss.small.loans"]
    qualifies = (
        (category(inputs) >= rules.from_category)
        & at_least(inputs["capital.tier1"] / simplified_exposure(inputs), rules.leverage)
        & (at_least(liquidity, rules.liquidity) | inputs["swiss.small.outflows"].equals(0))
        & (at_least(refinancing, rules.refinancing) | inputs["swiss.small.loans"].equals(0))
    )
    granted = inputs.or_default("swiss.small_bank")
    exempt = granted & qualifies.surely()
    return {
        "swiss_liquidity_ratio": liquidity,
        "swiss_refinancing_ratio": refinancing,
        "swiss_small_bank_qualifies": qualifies,
        "swiss_exempt": exempt.remark_if(
            granted & ~exempt, Remark("small_bank_lapses", "swiss.small_bank")
        ),
    }
