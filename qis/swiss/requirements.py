"""The requirements on all banks (Art. 41-47b, Annex 8)."""

from typing import NamedTuple

from qis.capital.requirements import ByTier
from qis.figure import MISSING, Figure, Remark, larger, smaller, sum_given, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import Basis, Scenario
from qis.swiss.parameters import Swiss
from qis.swiss.status import by_category, by_year, franc, required_item, year

_ROUNDING = 5e-5  # a rate is stated to a basis point


class Need(NamedTuple):
    """One requirement: `ratio` times `size` is required, and `available` counts towards it."""

    ratio: Figure
    size: Figure  # RWA, or an exposure measure
    available: Figure


def minimums(rules: Swiss) -> ByTier:
    required = rules.requirements
    return ByTier(required.cet1_minimum, required.tier1_minimum, required.total_minimum)


def with_buffers(inputs: Inputs, rules: Swiss, countercyclical: Figure) -> ByTier:
    """The required ratios, with buffers and additional capital.

    A lower tier's share may always be met with a higher one, so the ratios are cumulative.
    """
    required, least = rules.requirements, minimums(rules)
    in_cet1, in_total = additional_capital(inputs)
    cet1 = by_category(inputs, required.cet1_buffer) + countercyclical
    tier1 = cet1 + by_category(inputs, required.at1_buffer)
    whole = tier1 + by_category(inputs, required.tier2_buffer)
    return ByTier(
        least.cet1 + cet1 + in_cet1, least.tier1 + tier1 + in_cet1, least.total + whole + in_total
    )


def additional_capital(inputs: Inputs) -> tuple[Figure, Figure]:
    """Additional capital (Art. 45): the part that must be CET1, and all of it."""
    in_cet1 = inputs.or_default("swiss.additional_cet1")
    return in_cet1, larger(in_cet1, inputs.or_default("pillar2.total"))


def countercyclical(inputs: Inputs, scenario: Scenario, basis: Basis, rwa: Figure) -> Figure:
    """The countercyclical buffers, as a share of all RWA.

    The general buffer counts towards the add-on; one on mortgages does not.
    """
    rules = Swiss.of(scenario)
    buffer = rules.countercyclical
    domestic = _on_basis(inputs, "swiss.domestic_rwa", basis).otherwise(
        rwa, Remark("swiss_all_domestic", "swiss.domestic_rwa.current")
    )
    general = larger(
        where(buffer.rate > 0, buffer.rate * domestic / rwa, 0), _add_on(inputs, rules)
    )
    if rules.is_reformed(basis):
        mortgages = _housing_rwa(inputs, scenario)
        return _countercyclical_2025(inputs, general, rules.reform.mortgage_rate, mortgages, rwa)
    return _countercyclical_2021(inputs, general, buffer.mortgage_rate, basis, rwa)


def _countercyclical_2025(
    inputs: Inputs, general: Figure, rate: Figure, mortgages: Figure, rwa: Figure
) -> Figure:
    """The buffers under ERV Annex 7. A rate that the bank stated may date from before that."""
    computed = general + where(rate > 0, rate * mortgages / rwa, 0)
    return larger(inputs["buffer.countercyclical"].otherwise(0), computed)


def _countercyclical_2021(
    inputs: Inputs, general: Figure, rate: Figure, basis: Basis, rwa: Figure
) -> Figure:
    """The buffers under the ordinance of 2021. A rate that the bank stated wins."""
    item = "buffer.countercyclical"
    stated = required_item(inputs, "swiss.mortgage_rwa.current", "the buffer on mortgages")
    mortgages = inputs[f"swiss.mortgage_rwa.{basis}"].otherwise(stated)
    computed = general + where(rate > 0, rate * mortgages / rwa, 0)
    remark = Remark("swiss_buffer_differs", item, {"stated": inputs[item], "computed": computed})
    return inputs[item].otherwise(computed).remark_if(computed > inputs[item] + _ROUNDING, remark)


def _housing_rwa(inputs: Inputs, scenario: Scenario) -> Figure:
    """Revised RWA of residential mortgages.

    ERV Annex 7: as stated, or else from the breakdown, where IRB RWA have their floor.
    """
    item, irb = "swiss.mortgage_rwa.revised", "credit_irb.residential_mortgage"
    least = scenario.output_floor.level * inputs[f"{irb}.standardised"]
    modelled = larger(inputs[f"{irb}.revised"], least.otherwise(0))
    by_class = sum_given([inputs["credit_sa.residential_mortgage.revised"], modelled])
    by_class = by_class.otherwise(where(inputs.sent("credit_*.revised"), 0, MISSING))
    return (
        inputs[item]
        .otherwise(by_class, Remark("swiss_mortgages_domestic", item))
        .otherwise(inputs["swiss.mortgage_rwa.current"])
        .otherwise(0, Remark("swiss_mortgages_unknown", item))
    )


def _add_on(inputs: Inputs, rules: Swiss) -> Figure:
    """The countercyclical buffer add-on (Art. 44a and 148f)."""
    buffer, purpose = rules.countercyclical, "the countercyclical buffer add-on"
    item, has_rates = "swiss.foreign_exposure", (inputs["swiss.buffer.foreign"] > 0).surely()
    foreign = where(has_rates, required_item(inputs, item, purpose), inputs.or_default(item))
    francs = where(foreign > 0, foreign / franc(inputs), 0)
    large = required_item(inputs, "total_assets", purpose) / franc(inputs) >= buffer.total_assets
    obliged = where(francs >= buffer.foreign, 1, where(francs >= buffer.foreign_if_large, large, 0))
    at_home = where(
        buffer.rate > 0,
        buffer.rate * required_item(inputs, "swiss.buffer.domestic_share", purpose),
        0,
    )
    most = by_year(year(inputs, rules), buffer.first_year, buffer.maximum_by_year, buffer.maximum)
    return where(
        obliged, smaller(required_item(inputs, "swiss.buffer.foreign", purpose) + at_home, most), 0
    )


def _on_basis(inputs: Inputs, line: str, basis: Basis) -> Figure:
    """An item on that basis, or else on the current one."""
    return inputs[f"{line}.{basis}"].otherwise(inputs[f"{line}.current"])
