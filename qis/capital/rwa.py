"""Risk-weighted assets by category, on the current, revised and standardised basis."""

from dataclasses import dataclass

from qis.capital.additions import Addition
from qis.capital.bases import Category, reported
from qis.capital.floor_base import FloorBase, floor_base
from qis.capital.observed import is_observed
from qis.figure import MISSING, Figure, Remark, differ, total, where
from qis.rules.inputs import Inputs
from qis.rules.items import items
from qis.rules.scenario import Basis, Scenario
from qis.rules.table_types import dimensions

CATEGORIES = tuple(dimensions()["category"].values)


@dataclass(frozen=True)
class RiskWeightedAssets:
    categories: dict[str, Category]
    funds_adjustment: Figure
    pre_floor: dict[Basis, Figure]
    base: FloorBase


def risk_weighted_assets(
    inputs: Inputs,
    scenario: Scenario,
    operational: Figure,
    computed: Figure,
    additions: dict[str, Addition],
) -> RiskWeightedAssets:
    """RWA by category, and their totals before the floor.

    `operational` is revised operational RWA; where `computed`, it is also the standardised.
    """
    inputs = inputs.replacing(from_charges(inputs, scenario))
    adjustment = funds_adjustment(inputs, scenario)
    stated_operational = inputs["rwa.operational.standardised"]
    is_stated = {name: inputs[f"rwa.{name}.standardised"].given() for name in CATEGORIES}
    is_stated["operational"] = is_stated["operational"] & ~computed
    inputs = inputs.replacing(
        {
            "rwa.market.revised": inputs["rwa.market.revised"] - adjustment,
            "rwa.market.standardised": inputs["rwa.market.standardised"] - adjustment,
            "rwa.operational.revised": operational,
            "rwa.operational.standardised": where(computed, operational, stated_operational),
        }
    )
    # A bank that sent no RWA at all has unknown RWA, not none.
    has_rwa = inputs.sent("rwa.*") | inputs.sent("charge.*") | inputs.sent("filed.rwa.*")
    has_rwa = has_rwa | inputs.sent("filed.overview.*")
    categories = {name: _category(inputs, name, has_rwa) for name in CATEGORIES}
    for name, added in additions.items():
        categories[name] = Category(Figure(0), added.rwa, Figure(True), added.rwa)
    pre_floor: dict[Basis, Figure] = {
        "current": total(category.current for category in categories.values()),
        "revised": total(category.revised for category in categories.values()),
    }
    base = floor_base(inputs, scenario, categories, pre_floor, is_stated)
    return RiskWeightedAssets(categories, adjustment, pre_floor, base)


def funds_adjustment(inputs: Inputs, scenario: Scenario) -> Figure:
    """What comes off market RWA where funds were put in the 'other bucket' (EBA footnote 8)."""
    if is_observed(inputs):
        return Figure(0)
    rules = scenario.funds
    overstated = (1 - rules.recognised_share) * reported(inputs, "rwa.market_eif").change
    overstated = overstated.otherwise(0, Remark("funds_not_given", "rwa.market_eif.revised"))
    funds = inputs["rwa.market_eif.revised"]
    above = [funds > inputs[f"rwa.market.{basis}"] for basis in ("revised", "standardised")]
    impossible = Remark("funds_above_market", "rwa.market_eif.revised", {"funds": funds})
    overstated = overstated.refuse_if(above[0] | above[1], impossible)
    applies = rules.adjusted & inputs["rwa.market.revised"].given()
    return where(applies & inputs.or_default("eif_conservative"), overstated, 0)


def from_charges(inputs: Inputs, scenario: Scenario) -> dict[str, Figure]:
    """Market and CVA RWA, from the capital charge where they are not given."""
    converted = {}
    for charge in (name for name in items() if name.startswith("charge.")):
        item = charge.replace("charge.", "rwa.")
        stated, implied = inputs[item], scenario.rwa.per_unit_of_charge * inputs[charge]
        converted[item] = stated.otherwise(implied).refuse_if(
            differ(stated, implied, scenario.cross_checks.tolerance),
            Remark("charge_conflicts", item, {"stated": stated, "implied": implied}),
        )
    return converted


def _category(inputs: Inputs, name: str, has_rwa: Figure) -> Category:
    item = f"rwa.{name}"
    stated = reported(inputs, item)
    standardised = inputs[f"{item}.standardised"]
    current = stated.current.refuse_if(
        standardised.given() & ~stated.current.given(),
        Remark("current_missing", f"{item}.current"),
    )
    current = where(has_rwa, inputs.or_default(f"{item}.current", current), MISSING)
    revised = stated.revised.otherwise(current)
    # Only IRB exposures are sure to weigh differently without models.
    rule = "irb_standardised_missing" if name == "credit_irb" else "standardised_missing"
    assumed = revised.remark_if(revised > 0, Remark(rule, f"{item}.standardised"))
    return Category(current, revised, stated.on_both_bases, standardised.otherwise(assumed))
