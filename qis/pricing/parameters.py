"""The parameters of schemas/topics/market."""

from qis.figure import Figure
from qis.rules.layouts import layouts
from qis.rules.parameters import Figures
from qis.rules.scenario import Scenario, TopicParameters


class Pricing(TopicParameters):
    section = "pricing"

    equity_premium: Figure
    safe_rate: Figure
    pass_through: Figure
    discount_rate: Figure
    assumed_beta: Figure  # missing unless the scenario sets it
    assumed_slope: Figure  # likewise

    @property
    def assumes_beta(self) -> bool:
        return not self.assumed_beta.missing.all()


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
    rules, highest = Pricing.of(scenario), layouts()["portfolios"].columns["beta"].maximum
    mistakes = {
        "pricing.discount_rate must be above 0.": rules.discount_rate <= 0,
        "pricing.assumed_slope needs pricing.assumed_beta, the beta that it changes. Set both.": (
            rules.assumed_slope.given() & ~rules.assumed_beta.given()
        ),
        f"pricing.assumed_beta is above {highest:g}. Give a beta, such as 1.2, and not a cost of "
        "equity or a percentage.": rules.assumed_beta > highest,
        "pricing.assumed_slope must be below 1. It is the change in beta for each unit of assets "
        "over equity, such as 0.0117.": rules.assumed_slope >= 1,
    }
    return next((text for text, is_made in mistakes.items() if is_made.holds.any()), None)


def describe_assumptions(scenario: Scenario) -> str | None:
    """The label for every output with spreads, if the scenario assumes a beta."""
    rules = Pricing.of(scenario)
    if not rules.assumes_beta:
        return None
    slope = rules.assumed_slope
    and_slope = "" if slope.missing else f" and an assumed slope of {float(slope):g}"
    return (
        f"Loan spreads rest on an assumed beta of {float(rules.assumed_beta):g}{and_slope} "
        "for banks without share prices."
    )
