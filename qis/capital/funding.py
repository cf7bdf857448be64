"""The net stable funding ratio (NSF20) and its shortfall."""

from collections.abc import Iterable

from qis.capital.additions import Addition
from qis.figure import MISSING, Figure, Remark, differ, positive_part, total, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario


def stable_funding(
    inputs: Inputs, scenario: Scenario, additions: Iterable[Addition]
) -> dict[str, Figure]:
    rules = scenario.nsfr
    available = _total(inputs, scenario, "nsfr.asf", "nsfr.available", rules.available)
    required = _total(inputs, scenario, "nsfr.rsf", "nsfr.required", rules.required)
    for added in additions:
        available, required = available + added.available_funding, required + added.required_funding
    one_sided = (available.given() & ~required.given()) | (required.given() & ~available.given())
    return {
        "nsfr_available": available,
        "nsfr_required": required,
        "nsfr": (available / required).remark_if(one_sided, Remark("funding_one_sided")),
        "nsfr_shortfall": positive_part(rules.minimum * required - available),
        "total_assets": inputs["total_assets"],
    }


def _total(
    inputs: Inputs, scenario: Scenario, item: str, side: str, factors: dict[str, Figure]
) -> Figure:
    """The weighted total that the bank gave, or else its balance-sheet lines times the factors."""
    weighted = total(f * inputs.or_default(f"{side}.{line}") for line, f in factors.items())
    from_lines, stated = where(inputs.sent(f"{side}.*"), weighted, MISSING), inputs[item]
    return stated.otherwise(from_lines).remark_if(
        differ(stated, from_lines, scenario.cross_checks.tolerance),
        Remark("funding_lines_differ", item, {"stated": stated, "computed": from_lines}),
    )
