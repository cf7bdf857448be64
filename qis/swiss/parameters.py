"""The parameters of schemas/topics/swiss."""

from qis.figure import Figure
from qis.rules.parameters import Figures
from qis.rules.scenario import Scenario, TopicParameters
from qis.rules.schemas import Declared


class Capital(Declared):
    threshold1: Figure
    threshold2: Figure
    threshold3: Figure
    bail_in_allowance: Figure
    significant_stake: Figure
    offset_years: Figure
    underwriting_days: Figure
    threshold_weight: Figure
    minor_equity_weight: Figure
    minor_debt_weight: Figure
    amortisation: Figure
    legacy_first_year: Figure
    legacy_step: Figure
    full_deductions_from: Figure


class Requirements(Declared):
    cet1_minimum: Figure
    tier1_minimum: Figure
    total_minimum: Figure
    cet1_buffer: Figures
    at1_buffer: Figures
    tier2_buffer: Figures
    leverage: Figure


class Countercyclical(Declared):
    rate: Figure
    mortgage_rate: Figure
    maximum: Figure
    first_year: Figure
    maximum_by_year: Figures
    total_assets: Figure
    foreign_if_large: Figure
    foreign: Figure


class SmallBanks(Declared):
    from_category: Figure
    leverage: Figure
    liquidity: Figure
    refinancing: Figure


class Market(Declared):
    short_years: Figure
    medium_years: Figure
    currencies: Figure
    rates: dict[str, Figure]


class Operational(Declared):
    basic: Figure
    lines: dict[str, Figure]


class LargeExposures(Declared):
    concentration: Figure
    limit: Figure
    interbank_limit: Figure
    systemic_limit: Figure
    dependence_check: Figure
    largest: Figure
    canton_weight: Figure
    pfandbrief_weight: Figure
    covered_bond_weight: Figure
    least_conversion: Figure
    unsettled_days: Figure
    underwriting: Figures
    syndication: dict[str, Figure]


class SystemicRatio(Declared):
    """The parameters for systemic banks of one ratio: capital to RWA, or the leverage ratio."""

    base: Figure
    surcharge: Figure
    minimum: Figure
    at1_in_minimum: Figure
    at1_in_buffer: Figure
    going_by_year: Figures
    going_surcharge_share: Figures
    at1_by_year: Figures
    gone_by_year: Figures
    domestic_by_year: Figures
    preferred_capital: Figure
    floor: Figure
    floor_by_year: Figures


class Systemic(Declared):
    market_share_buckets: Figures
    market_share_step: Figure
    exposure_buckets: Figures
    exposure_step: Figure
    first_year: Figure
    gone_surcharge_share: Figures
    functions_share: Figure
    domestic_share: Figure
    domestic_first_year: Figure
    domestic_surcharge_share: Figures
    parent_first_year: Figure
    parent_share: Figure
    parent_share_by_year: Figures
    reduction: Figure
    most_reduction: Figure
    guarantee_share: Figure
    short_bonds_share: Figure
    rwa: SystemicRatio
    leverage: SystemicRatio


class Reform(Declared):
    """What the ordinance of 2025 changes."""

    applies: Figure
    bucket1_limit: Figure
    bucket2_limit: Figure
    mortgage_rate: Figure
    gone_concern_share: Figure
    market_scaling: dict[str, Figure]


class Swiss(TopicParameters):
    section = "swiss"

    applies: Figure
    sets_mrc: Figure
    fully_phased_in: Figure
    capital: Capital
    requirements: Requirements
    countercyclical: Countercyclical
    small_banks: SmallBanks
    other_assets: dict[str, Figure]
    market: Market
    operational: Operational
    large_exposures: LargeExposures
    systemic: Systemic
    reform: Reform

    def is_reformed(self, basis: str) -> bool:
        """Whether the ordinance of 2025 holds on that basis."""
        return basis == "revised" and bool(self.reform.applies.holds)


def find_contradiction(scenario: Scenario) -> str | None:
    buffer = Swiss.of(scenario).countercyclical
    if (buffer.rate + buffer.mortgage_rate > buffer.maximum).holds.any():
        return "the rates in swiss.countercyclical are above their maximum."
    return None
