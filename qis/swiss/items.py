"""Derives the engine's items, capital and RWA by category, from their Swiss components."""

from qis.figure import MISSING, Figure, Remark, differ, total, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario
from qis.swiss import charges
from qis.swiss.capital import eligible_capital
from qis.swiss.parameters import Swiss
from qis.swiss.status import franc

_WITH_COMPONENTS = [
    f"swiss.{part}.*" for part in ("at1", "tier2", "deduction", "threshold", "holdings", "legacy")
]


def with_swiss_items(inputs: Inputs, scenario: Scenario) -> tuple[Inputs, dict[str, Figure]]:
    """Return the inputs with capital and RWA derived from components, and the steps taken.

    A figure is computed wherever its components are given. A stated total is then only a
    cross-check.
    """
    rules, by_components = Swiss.of(scenario), inputs.sent("swiss.cet1.*")
    capital = eligible_capital(inputs, rules.capital)
    early = by_components & (inputs["swiss.year"] < rules.capital.full_deductions_from)
    cet1, at1, tier2 = capital.tiers
    cet1 = cet1.remark_if(early, Remark("swiss_before_2018"))
    market = charges.market_charge(inputs, rules.market)
    operational = charges.operational_charge(inputs, rules.operational)
    computed = {
        "capital.cet1": where(by_components, cet1, MISSING),
        "capital.tier1": where(by_components, cet1 + at1, MISSING),
        "capital.total": where(by_components, cet1 + at1 + tier2, MISSING),
        "rwa.market.current": scenario.rwa.per_unit_of_charge * market,
        "rwa.operational.current": scenario.rwa.per_unit_of_charge * operational,
    }
    items = {
        item: _computed_or_stated(inputs, item, figure, scenario)
        for item, figure in computed.items()
    }
    unused = (total(map(inputs.sent, _WITH_COMPONENTS)) > 0) & ~by_components
    items["capital.cet1"] = items["capital.cet1"].remark_if(
        unused, Remark("swiss_needs_components")
    )
    if rules.is_reformed("revised"):  # ERV Art. 83a, unless the bank gives a figure of its own
        scaled = charges.market_charge(inputs, rules.market, rules.reform.market_scaling)
        simplified = where(inputs.sent("charge.market.revised"), MISSING, scaled)
        items["rwa.market.revised"] = inputs["rwa.market.revised"].otherwise(
            scenario.rwa.per_unit_of_charge * simplified
        )
    other = charges.other_assets(inputs, rules.other_assets)
    items |= _added_to_other(inputs, other + where(by_components, capital.rwa, 0))
    steps = {name: where(by_components, step, MISSING) for name, step in capital.steps.items()}
    steps |= {"swiss_rwa_other_assets": other, "swiss_market_charge": market}
    return inputs.replacing(items), steps | {"swiss_operational_charge": operational}


def with_swiss_buckets(inputs: Inputs, scenario: Scenario) -> Scenario:
    """The scenario with the business indicator's bucket limits in francs (ERV Art. 92c)."""
    if not Swiss.of(scenario).is_reformed("revised"):
        return scenario
    reform, in_euros = Swiss.of(scenario).reform, franc(inputs) / inputs.euro
    limits = {
        "bucket1_limit": reform.bucket1_limit * in_euros,
        "bucket2_limit": reform.bucket2_limit * in_euros,
    }
    return scenario.model_copy(
        update={"operational": scenario.operational.model_copy(update=limits)}
    )


def _computed_or_stated(inputs: Inputs, item: str, computed: Figure, scenario: Scenario) -> Figure:
    stated = inputs[item]
    apart = differ(stated, computed, scenario.cross_checks.tolerance)
    remark = Remark("swiss_total_differs", item, {"stated": stated, "computed": computed})
    return computed.otherwise(stated).remark_if(apart, remark)


def _added_to_other(inputs: Inputs, rwa: Figure) -> dict[str, Figure]:
    """The items of other RWA, with `rwa` added.

    The reform leaves these as they are. A basis that is not given follows the one before it.
    """
    current, *later = (f"rwa.other.{basis}" for basis in ("current", "revised", "standardised"))
    stated = where(inputs.sent("rwa.other.*"), inputs[current], 0)
    items = {current: where(rwa.equals(0), inputs[current], stated + rwa)}
    return items | {item: where(inputs.sent(item), inputs[item] + rwa, MISSING) for item in later}
