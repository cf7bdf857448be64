"""The parameters of schemas/topics/market."""

from qis.figure import Figure
from qis.rules.parameters import Figures
from qis.rules.scenario import Scenario, TopicParameters


class Pricing(TopicParameters):
    section = "pricing"

    equity_premium: Figure
    safe_rate: Figure
    pass_through: Figure
    discount_rate: Figure


class Capm(TopicParameters):
    section = "capm"

    least_coverage: Figure
    most_unchanged: Figure
    split_tolerance: Figure
    suspect_move: Figure
    sure_split: Figure
    stale_days: Figure
    leverage_leap: Figure
    oldest_balance_sheet: Figure
    least_freedom: Figure
    confidence: Figure


class LoanMarket(TopicParameters):
    section = "loan_market"

    total_assets: Figures
    assets_under_management: Figures
    privileged_deposits: Figures
    required_equity: Figures
    floors: Figures
    criteria_needed: Figure
    cet1_target: Figures
    total_target: Figures
    mortgage_buffer: Figure
    leverage_share: Figure
    lgd: Figure
    mortgage_lgd: Figure
    maturity: Figure
    variants: dict[str, Figures]
    master_scale: dict[str, Figures]


def find_contradiction(scenario: Scenario) -> str | None:
    if (Pricing.of(scenario).discount_rate <= 0).holds.any():
        return "pricing.discount_rate must be above 0."
    return None
