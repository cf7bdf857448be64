"""Pillar 3 and COREP filings, which hold one framework, turned into the items of two.

Current is as filed. Revised is the same, so that only the scenario's own rules move it.
"""

from collections.abc import Mapping

from qis.capital.observed import is_observed
from qis.figure import MISSING, Figure, Remark, differ, positive_part, smaller, sum_given, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario

_ROUNDING = 0.001


def with_filings(inputs: Inputs, scenario: Scenario) -> Inputs:
    """The inputs, where a filing supplies each item that the bank did not state outright."""
    categories = _categories(inputs, scenario.cross_checks.rounding)
    current = {f"rwa.{name}.current": rwa for name, rwa in categories.items()}
    inputs = inputs.completed_by(current | _rates_from_amounts(inputs)).replacing(
        {
            "capital.tier1": _or_second(inputs, "capital.tier1", "filed.tier1"),
            "leverage.exposure.current": _or_second(
                inputs, "leverage.exposure.current", "filed.leverage_exposure"
            ),
        }
    )
    if is_observed(inputs):
        return inputs
    unchanged = [*current, "leverage.exposure.current", "irb.provision_deficit.current"]
    unchanged.remove("rwa.floor.current")
    revised = {item.replace(".current", ".revised"): _if_filed(inputs, item) for item in unchanged}
    for risk in ("market", "cva"):  # whose revised RWA may be given as a charge
        item = f"rwa.{risk}.revised"
        revised[item] = where(inputs.sent(f"charge.{risk}.revised"), MISSING, revised[item])
    return inputs.completed_by(revised)


def _rates_from_amounts(inputs: Inputs) -> dict[str, Figure]:
    """The buffers and the leverage ratio's Pillar 2, which COREP gives as amounts."""
    buffers = ("gsii", "osii", "countercyclical", "systemic", "macroprudential")
    rwa = _total_rwa(inputs)
    exposure = inputs["leverage.exposure.current"].otherwise(inputs["filed.leverage_exposure"])
    return {
        **{f"buffer.{name}": _share(inputs[f"filed.{name}_buffer"], rwa) for name in buffers},
        "pillar2.leverage": _share(inputs["filed.leverage_pillar2"], exposure),
    }


def _share(amount: Figure, whole: Figure) -> Figure:
    """The amount over the whole. A fault in the whole does not matter without an amount."""
    return where(amount.given(), amount / whole, MISSING)


def uses_cap(inputs: Inputs) -> Figure:
    """Whether the bank uses the transitional cap (CRR Art. 465(2)), by its word or its filing."""
    before, after = inputs["filed.floor_before_cap"], inputs["filed.overview.floor"]
    is_shown = ((after < before) & differ(after, before, _ROUNDING)).surely()
    shown = is_shown.remark_if(is_shown, Remark("uses_cap", "filed.floor_before_cap"))
    return inputs["uses_floor_cap"].otherwise(shown)


def is_filing(inputs: Inputs) -> Figure:
    return inputs.sent("filed.*")


def filed_operational(inputs: Inputs) -> Figure:
    return _or_second(inputs, "filed.overview.operational", "filed.operational_rwa")


def full_base(inputs: Inputs, pre_floor: Figure, level: Figure) -> Figure:
    """The floor's base as filed, without any relief. `pre_floor` is as filed too."""
    item = "filed.standardised.total"
    filed = inputs[item].otherwise(_from_rows(inputs), Remark("standardised_from_rows", item))
    return filed.otherwise(_from_floor(inputs, pre_floor, level))


def base_rows(inputs: Inputs, column: str, current: Mapping[str, Figure]) -> dict[str, Figure]:
    """A column of CMS1 by our categories: `standardised`, or `transitional` for that after relief.

    `current` is each category's RWA. A row that is blank or not positive is missing.
    """

    def row(name: str) -> Figure:
        has_no_relief = name in ("cva", "operational")
        filed = inputs[f"filed.{'standardised' if has_no_relief else column}.row.{name}"]
        return where(filed > 0, filed, MISSING)

    # Counterparty risk is a part of our `other`, but for central counterparties.
    beyond_own = row("counterparty") - inputs["filed.overview.counterparty"]
    return {
        "credit_sa": MISSING,
        "credit_irb": positive_part(row("credit") - current["credit_sa"]),
        "ccp": MISSING,
        **{name: row(name) for name in ("securitisation", "market", "cva", "operational")},
        "other": current["other"] + beyond_own,
    }


def transitional_base(inputs: Inputs, full: Figure, added: Figure) -> Figure:
    """The floor's base in the years of the transition, after transitional relief (CRR Art. 465)."""
    item = "filed.standardised.transitional"
    base = (inputs[item] + added).otherwise(full, Remark("no_relief", item))
    is_modelled = has_models(inputs) | _is_positive(inputs["rwa.credit_irb.current"])
    return where(is_modelled, base, full)


def _from_floor(inputs: Inputs, pre_floor: Figure, level: Figure) -> Figure:
    """The floor's base, inferred from the RWA that the floor adds.

    COREP has what the fully loaded floor adds, at the `level` of the law. Where that is nothing,
    the base is at most pre-floor RWA over the level, and the transitional one is the best guess.
    """
    item = "filed.floor_fully_loaded"
    most = (pre_floor + inputs[item]) / level
    least = smaller(inputs["filed.standardised.transitional"].otherwise(pre_floor), most)
    least = least.remark_if(inputs[item].equals(0), Remark("floor_does_not_bind", item))
    return where(inputs[item] > 0, most, least)


def _total_rwa(inputs: Inputs) -> Figure:
    return _or_second(inputs, "filed.rwa.total", "filed.overview.total")


def _from_rows(inputs: Inputs) -> Figure:
    """The floor's base, as the sum of its filed rows.

    Where a row other than credit risk is left out, the bank's own RWA of that kind count.
    """
    credit, other = (inputs[f"filed.standardised.row.{row}"] for row in ("credit", "other"))
    kinds = ("counterparty", "cva", "securitisation", "market", "operational")
    rows = (
        inputs[f"filed.standardised.row.{k}"].otherwise(inputs[f"filed.overview.{k}"])
        for k in kinds
    )
    return credit + sum_given([*rows, other]).otherwise(0)


def _categories(inputs: Inputs, rounding: Figure) -> dict[str, Figure]:
    """The overview's categories. The key metrics' total wins: what is left over is `other`."""
    total = _total_rwa(inputs)
    floor = (total - inputs["filed.rwa.pre_floor"]).otherwise(inputs["filed.overview.floor"])
    credit_sa, credit_irb = _credit(inputs)
    categories = {
        "floor": where(floor > rounding * total, floor, 0),
        "credit_sa": credit_sa,
        "credit_irb": credit_irb,
        "securitisation": inputs["filed.overview.securitisation"],
        "ccp": inputs["filed.overview.ccp"],
        "market": inputs["filed.overview.market"],
        "cva": inputs["filed.overview.cva"],
        "operational": filed_operational(inputs),
    }
    return {**categories, "other": total - sum_given(categories.values()).otherwise(0)}


def _credit(inputs: Inputs) -> tuple[Figure, Figure]:
    """Standardised and IRB credit RWA, which always add up to the overview's credit risk."""
    sa, irb_rows = inputs["filed.overview.credit_sa"], _irb_rows(inputs)
    credit = inputs["filed.overview.credit"].otherwise(sum_given([sa, irb_rows]))
    irb = where(_has_irb(inputs), positive_part(credit - sa).otherwise(irb_rows), MISSING)
    return positive_part(credit - irb.otherwise(0)), irb


def _irb_rows(inputs: Inputs) -> Figure:
    rows = (inputs[f"filed.overview.{row}"] for row in ("firb", "slotting", "airb"))
    return inputs["filed.overview.irb"].otherwise(sum_given(rows))


def _has_irb(inputs: Inputs) -> Figure:
    return _is_positive(_irb_rows(inputs)) | _is_positive(inputs["filed.modelled.credit"])


def has_models(inputs: Inputs) -> Figure:
    """Whether a filing shows RWA from any model."""
    modelled = _has_irb(inputs)
    for item in (
        "filed.overview.imm",
        "filed.overview.sec_irba",
        "filed.modelled.total",
        "filed.floor_fully_loaded",
    ):
        modelled = modelled | _is_positive(inputs[item])
    return modelled


def _is_positive(amount: Figure) -> Figure:
    return amount.given() & (amount > 0)


def _or_second(inputs: Inputs, item: str, second: str) -> Figure:
    return inputs[item].otherwise(inputs[second], Remark("second_template", item, {"used": second}))


def _if_filed(inputs: Inputs, item: str) -> Figure:
    filed = is_filing(inputs)
    return where(filed.remark_if(filed, Remark("one_framework")), inputs[item], MISSING)
