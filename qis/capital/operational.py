"""The standardised approach to operational risk (OPE25), and the variants of EBA Table 11."""

import math
from dataclasses import dataclass

from qis.capital.filings import filed_operational
from qis.figure import (
    MISSING,
    Figure,
    Remark,
    count_given,
    differ,
    larger,
    log,
    mean,
    mean_given,
    positive_part,
    smaller,
    where,
)
from qis.rules.inputs import Inputs
from qis.rules.items import items, items_matching
from qis.rules.scenario import Discretions, Operational, Scenario

AMA = 0  # the position of `ama` among the choices of op.approach
VARIANTS = ("baseline", *Discretions.model_fields)


@dataclass(frozen=True)
class BusinessIndicator:
    ildc: Figure
    sc: Figure
    fc: Figure
    total: Figure
    component: Figure  # the BIC
    in_bucket1: Figure


@dataclass(frozen=True)
class Losses:
    years: Figure
    average: Figure


def business_indicator(inputs: Inputs, scenario: Scenario) -> BusinessIndicator:
    """The business indicator (BI) and its component (BIC).

    From the three components where they are given, else from three years of income lines.
    """
    rules = scenario.operational
    ildc = inputs["op.ildc"].otherwise(_interest_component(inputs, rules))
    sc = inputs["op.sc"].otherwise(_services_component(inputs))
    fc = inputs["op.fc"].otherwise(_financial_component(inputs))
    indicator = ildc + sc + fc
    begun = inputs.sent("op.*c") | inputs.sent("op.*_income.y?")
    indicator = indicator.remark_if(begun & ~indicator.given(), Remark("indicator_incomplete"))
    bic = where(
        indicator.given(), business_indicator_component(indicator, inputs.euro, rules), MISSING
    )
    published = inputs["published.bic"]
    bic = bic.remark_if(
        differ(bic, published, scenario.cross_checks.tolerance),
        Remark("published_bic", "published.bic", {"computed": bic, "published": published}),
    )
    in_bucket1 = where(indicator.given(), indicator <= rules.bucket1_limit * inputs.euro, MISSING)
    return BusinessIndicator(ildc, sc, fc, indicator, bic, in_bucket1)


def business_indicator_component(indicator: Figure, euro: Figure, rules: Operational) -> Figure:
    """Marginal coefficients on three buckets, whose limits are in euros (OPE25.7)."""
    first, second = rules.bucket1_limit * euro, rules.bucket2_limit * euro
    return (
        rules.bucket1_coefficient * smaller(indicator, first)
        + rules.bucket2_coefficient * positive_part(smaller(indicator, second) - first)
        + rules.bucket3_coefficient * positive_part(indicator - second)
    )


def losses(inputs: Inputs, threshold: str) -> Losses:
    """The losses, averaged over the years reported: a blank year is not one without losses."""
    years = inputs.matching(f"op.loss_{threshold}.*")
    return Losses(count_given(years), mean_given(years))


def loss_component(history: Losses, rules: Operational) -> Figure:
    """The LC (OPE25.8). Recoveries above losses leave it at zero, where the ILM is defined."""
    return rules.loss_multiple * positive_part(history.average)


def internal_loss_multiplier(
    inputs: Inputs, indicator: BusinessIndicator, rules: Operational, chosen: Discretions
) -> Figure:
    """The ILM (OPE25.8), where the bank's bucket, its loss history and the discretions allow."""
    history = _losses_at_threshold(inputs, chosen.threshold_100k & ~indicator.in_bucket1)
    ratio = loss_component(history, rules) / indicator.component
    formula = log(math.e - 1 + ratio**rules.ilm_exponent)
    too_short = history.years < rules.minimum_loss_years
    too_short = too_short.remark_if(too_short & ~indicator.in_bucket1, Remark("short_loss_history"))
    counts_anyway = chosen.short_history & (history.years > 0)
    from_losses = where(too_short, where(counts_anyway, larger(1, formula), 1), formula)
    exempt = (indicator.in_bucket1 & ~chosen.ilm_in_bucket1) | indicator.component.equals(0)
    return where(chosen.ilm_of_one | exempt, 1, from_losses)


def variant(name: str) -> Discretions:
    """A column of Table 11: the baseline, or the baseline with one discretion."""
    return Discretions(**{key: Figure(key == name) for key in Discretions.model_fields})


def ama_type(
    share_of_mrc: Figure, history: Losses, indicator: BusinessIndicator, rules: Operational
) -> Figure:
    """Types 1 to 4 of EBA Table 10. Losses are high where they would lift the ILM above 1."""
    high_losses = loss_component(history, rules) > indicator.component
    high_share = share_of_mrc > rules.high_share_of_mrc
    return where(high_share, where(high_losses, 2, 3), where(high_losses, 4, 1))


def filed_rwa_stands(inputs: Inputs, scenario: Scenario) -> Figure:
    return scenario.operational.filed_rwa_stands & filed_operational(inputs).given()


def revised_rwa(inputs: Inputs, scenario: Scenario, bic: Figure, ilm: Figure) -> Figure:
    """12.5 × BIC × ILM (OPE25.2), or else the bank's own figure."""
    computed = scenario.rwa.per_unit_of_charge * bic * ilm
    filed = filed_operational(inputs) * ilm.otherwise(1, Remark("no_indicator_for_ilm"))
    stated = inputs["rwa.operational.revised"]
    return where(filed_rwa_stands(inputs, scenario), filed, computed.otherwise(stated))


def cross_checked(rwa: Figure, inputs: Inputs, scenario: Scenario, bic: Figure) -> Figure:
    """The same RWA, with a warning where the figure that is not used tells another story."""
    stands, tolerance = filed_rwa_stands(inputs, scenario), scenario.cross_checks.tolerance
    filed, implied = filed_operational(inputs), scenario.rwa.per_unit_of_charge * bic
    fields = {"filed": filed, "implied": implied}
    checked = rwa.remark_if(
        stands & differ(filed, implied, tolerance),
        Remark("filed_operational_differs", "filed.overview.operational", fields),
    )
    for item in ("rwa.operational.revised", "rwa.operational.standardised"):
        checked = checked.remark_if(
            inputs.sent(item) & bic.given() & differ(inputs[item], rwa, tolerance),
            Remark("reported_operational_differs", item, {"own": inputs[item], "used": rwa}),
        )
    return checked


def applied_ilm(inputs: Inputs, scenario: Scenario, bic: Figure, ilm: Figure) -> Figure:
    """The ILM for the results: none where the bank's own revised figure stands."""
    return where(filed_rwa_stands(inputs, scenario) | bic.given(), ilm, MISSING)


def _losses_at_threshold(inputs: Inputs, raised: Figure) -> Losses:
    low, high = losses(inputs, "20k"), losses(inputs, "100k")
    lacking = raised & high.years.equals(0) & (low.years > 0)
    use_high = (raised & (high.years > 0)).remark_if(lacking, Remark("no_losses_above_100k"))
    return Losses(
        where(use_high, high.years, low.years), where(use_high, high.average, low.average)
    )


def _interest_component(inputs: Inputs, rules: Operational) -> Figure:
    """The ILDC (OPE25.5). Absolute values are taken year by year, before the average."""
    years = zip(_line(inputs, "interest_income"), _line(inputs, "interest_expense"), strict=True)
    net_interest = mean([abs(income - expense) for income, expense in years])
    cap = rules.interest_cap * mean(_line(inputs, "interest_earning_assets"))
    return smaller(net_interest, cap) + mean(_line(inputs, "dividend_income"))


def _services_component(inputs: Inputs) -> Figure:
    other = larger(mean(_line(inputs, "other_income")), mean(_line(inputs, "other_expense")))
    fees = larger(mean(_line(inputs, "fee_income")), mean(_line(inputs, "fee_expense")))
    return other + fees


def _financial_component(inputs: Inputs) -> Figure:
    trading = mean([abs(result) for result in _line(inputs, "trading_book_result")])
    banking = mean([abs(result) for result in _line(inputs, "banking_book_result")])
    return trading + banking


def _line(inputs: Inputs, line: str) -> list[Figure]:
    """Three years of an income line. An expense counts by its size, whatever its sign."""
    years = items_matching(f"op.{line}.*")
    if not items()[years[0]].expense:
        return [inputs[year] for year in years]
    return [abs(inputs[y]).remark_if(inputs[y] < 0, Remark("negative_expense", y)) for y in years]
