"""The RWA and charges that no rulebook of exposures gives (Art. 76, 79, 84-87 and 91-93)."""

from qis.figure import MISSING, Figure, Remark, larger, mean, positive_part, sum_given, total, where
from qis.rules.inputs import Inputs
from qis.swiss.parameters import Market, Operational

_AMA, _TSA, _BIA = range(3)  # the choices of op.approach
_YEARS = ("y0", "y1", "y2")


def other_assets(inputs: Inputs, weights: dict[str, Figure]) -> Figure:
    """The RWA of the `swiss.other.*` assets at their fixed weights; 0 if the bank sent none."""
    rwa = total(
        weight * inputs.or_default(f"swiss.other.{name}") for name, weight in weights.items()
    )
    return where(inputs.sent("swiss.other.*"), rwa, 0)


def market_charge(
    inputs: Inputs, rules: Market, scaling: dict[str, Figure] | None = None
) -> Figure:
    """The capital charge for market risk.

    Missing for a bank that gave no position and no charge. `scaling` goes by risk category.
    """
    by_risk = _market_charges(inputs, rules)
    charge = total(
        amount * scaling[risk] if scaling else amount for risk, amount in by_risk.items()
    )
    item = "swiss.market_charge.interest"
    holds_debt = sum_given(inputs.matching("swiss.market.debt_*")) > 0
    charge = charge.remark_if(
        holds_debt & ~inputs.sent(item), Remark("swiss_interest_charge_lacks", item)
    )
    return where(
        inputs.sent("swiss.market.*") | inputs.sent("swiss.market_charge.*"), charge, MISSING
    )


def _market_charges(inputs: Inputs, rules: Market) -> dict[str, Figure]:
    def at_rates(prefix: str) -> Figure:
        names = (name for name in rules.rates if name.startswith(prefix))
        return total(rules.rates[n] * inputs.or_default(f"swiss.market.{n}") for n in names)

    sides = (inputs.or_default(f"swiss.market.currencies_{side}") for side in ("long", "short"))
    return {
        "interest": at_rates("debt") + inputs.or_default("swiss.market_charge.interest"),
        "equities": at_rates("equities"),
        "currencies": rules.currencies * larger(*sides) + at_rates("gold"),
        "commodities": inputs.or_default("swiss.market_charge.commodities"),
        "other": inputs.or_default("swiss.market_charge.other"),
    }


def operational_charge(inputs: Inputs, rules: Operational) -> Figure:
    """The capital charge for operational risk, under the bank's approach.

    A bank that names no approach is taken to use the one for which it gave income.
    """
    by_lines, by_income = inputs.sent("swiss.line.*"), inputs.sent("swiss.income.*")
    approach = inputs["op.approach"].otherwise(where(by_lines, _TSA, _BIA))
    standardised = where(by_lines, _standardised(inputs, rules), MISSING)
    basic = where(approach.equals(_BIA) & by_income, _basic_indicator(inputs, rules), MISSING)
    charge = where(approach.equals(_TSA), standardised, basic)
    begun = (by_lines | by_income) & ~approach.equals(_AMA)
    return charge.remark_if(begun & ~charge.given(), Remark("swiss_income_incomplete"))


def _basic_indicator(inputs: Inputs, rules: Operational) -> Figure:
    """The basic indicator approach's charge.

    Art. 92: a year without a positive indicator leaves both the sum and the count.
    """
    years = [total(inputs.matching(f"swiss.income.*.{year}")) for year in _YEARS]
    positive = total(indicator > 0 for indicator in years)
    return rules.basic * total(map(positive_part, years)) / larger(1, positive)


def _standardised(inputs: Inputs, rules: Operational) -> Figure:
    """The standardised approach's charge.

    Art. 93: lines offset each other within a year, and a negative year counts as zero.
    """

    def income(line: str, year: str) -> Figure:
        item = f"swiss.line.{line}.{year}"
        return where(inputs.sent(f"swiss.line.{line}.*"), inputs[item], inputs.or_default(item))

    years = (
        total(rate * income(line, year) for line, rate in rules.lines.items()) for year in _YEARS
    )
    return mean([positive_part(charge) for charge in years])
