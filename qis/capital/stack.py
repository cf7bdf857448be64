"""The stack of requirements: the minimum, Pillar 2 and the buffers, as shares of RWA.

The scenario's switches say which layers count. Articles of the CRD are cited from memory.
"""

from qis.capital.requirements import ByTier, Position, Targets
from qis.figure import MISSING, Figure, Remark, larger, positive_part, smaller, where
from qis.rules.inputs import Inputs
from qis.rules.items import items, shipped_item
from qis.rules.scenario import Basis, Framework, Leverage, RiskBased, Scenario

_ROUNDING = 1e-4  # banks give ratios to a hundredth of a per cent
_NOISE = 1e-9  # of binary fractions


def basel_targets(inputs: Inputs, scenario: Scenario, basis: Basis, position: Position) -> Targets:
    """The ratios that a bank must meet: Basel's, with its own further layers where they count."""
    rules = scenario.framework(basis)
    risk, gap = rules.risk, scenario.cross_checks.requirement_gap
    buffer = _combined_buffer(inputs, risk, gap)
    pillar2 = _pillar2(inputs, risk, buffer, gap)
    share = _share_under_pillar2(inputs, position)
    minimums = risk.cet1_minimum, risk.tier1_minimum, risk.total_minimum
    ratios = (
        minimum + buffer + where(risk.pillar2, where(risk.pillar2_frozen, share * own, own), 0)
        for minimum, own in zip(minimums, pillar2, strict=True)
    )
    return Targets(ByTier(*ratios), buffer, _leverage_rate(inputs, rules.leverage))


def describe_stack(rules: Framework) -> str:
    """The layers that a framework counts, as a phrase for a headline."""
    layers, in_leverage = _describe_risk_based(rules), bool(rules.leverage.pillar2.holds)
    if in_leverage == bool(rules.risk.pillar2.holds):
        return layers
    return f"{layers}, but {'with' if in_leverage else 'no'} Pillar 2 in the leverage ratio"


def _describe_risk_based(rules: Framework) -> str:
    if rules.risk.all_buffers.holds:
        if rules.risk.pillar2.holds:
            return "Pillar 1, each bank's Pillar 2 and all its buffers"
        return "Pillar 1 and all buffers, without Pillar 2"
    if rules.risk.pillar2.holds:
        return "Pillar 1, Pillar 2 and the conservation and G-SII buffers, without other buffers"
    return "Pillar 1 and the conservation and G-SII buffers, without Pillar 2 or other buffers"


def _leverage_rate(inputs: Inputs, rules: Leverage) -> Figure:
    """The minimum, a share of the G-SII buffer (CRR Art. 92(1a)) and any Pillar 2."""
    pillar2 = where(rules.pillar2, inputs.or_default("pillar2.leverage"), 0)
    return rules.minimum + rules.gsii_share * inputs.or_default("buffer.gsii") + pillar2


def _combined_buffer(inputs: Inputs, rules: RiskBased, gap: Figure) -> Figure:
    """The conservation and G-SII buffers, or all. The higher of G-SII and O-SII counts."""
    gsii, osii, systemic, countercyclical, macroprudential = (
        inputs.or_default(f"buffer.{name}")
        for name in ("gsii", "osii", "systemic", "countercyclical", "macroprudential")
    )
    further = larger(gsii, osii) + systemic + countercyclical + macroprudential
    every = _held_against(inputs, "combined_buffer", rules.conservation_buffer + further, gap)
    return where(rules.all_buffers, every, rules.conservation_buffer + gsii)


def _pillar2(inputs: Inputs, rules: RiskBased, buffer: Figure, gap: Figure) -> ByTier:
    """The Pillar 2 requirement, and its parts that must be CET1 and Tier 1 (CRD Art. 104a(4))."""
    whole = _whole_pillar2(inputs, rules, gap)
    overall = rules.total_minimum + whole + buffer
    differs = _differs(inputs, "overall_requirement", overall, gap) & rules.all_buffers
    whole = whole.remark_if(differs, _on_difference(inputs, "overall_requirement", overall))
    usual_tier1 = rules.pillar2_tier1_share * whole
    usual_cet1 = rules.pillar2_cet1_share_of_tier1 * usual_tier1
    cet1 = _part(inputs, "cet1", whole, rules.cet1_minimum, Figure(0), usual_cet1)
    tier1 = _part(inputs, "tier1", whole, rules.tier1_minimum, cet1, larger(cet1, usual_tier1))
    own = rules.pillar2_own_split
    return ByTier(where(own, cet1, usual_cet1), where(own, tier1, usual_tier1), whole)


def _whole_pillar2(inputs: Inputs, rules: RiskBased, gap: Figure) -> Figure:
    """The Pillar 2 requirement as stated, unless the bank's own totals show that it holds the 8%.

    Where it is not stated, it is the total SREP requirement less that minimum.
    """
    stated, minimum = inputs["pillar2.total"], rules.total_minimum
    srep = _published(inputs, "srep.total")
    by_totals = _published(inputs, "overall_requirement") - _published(inputs, "combined_buffer")
    apart = abs(stated - srep.otherwise(by_totals))
    holds_minimum = ((apart < gap) & (stated > minimum - _ROUNDING)).surely()
    without = positive_part(srep.otherwise(stated) - minimum)
    remark = Remark("pillar2_holds_minimum", "pillar2.total", {"stated": stated, "used": without})
    implied = positive_part(srep - minimum).refuse_if(
        srep - minimum > items()[shipped_item("pillar2.total")].maximum,
        Remark("srep_impossible", "published.srep.total", {"stated": srep}),
    )
    plain = stated.otherwise(implied, Remark("pillar2_from_srep", "published.srep.total"))
    plain = inputs.or_default("pillar2.total", plain)
    return where(holds_minimum, without.remark_if(holds_minimum, remark), plain)


def _part(
    inputs: Inputs, tier: str, whole: Figure, minimum: Figure, least: Figure, usual: Figure
) -> Figure:
    """A tier's part of Pillar 2: as stated if it can be one, or else without that tier's minimum.

    If it fits in neither way, the usual share stands in.
    """
    item = f"pillar2.{tier}"
    stated = inputs[item].otherwise(_published(inputs, f"srep.{tier}") - minimum)

    def fits(part: Figure) -> Figure:
        is_given = (part > _ROUNDING) | (whole < _ROUNDING)  # forms are filled with zeros
        return is_given & (part > least - _ROUNDING) & (part < whole + _ROUNDING)

    other = where(fits(stated - minimum), positive_part(stated - minimum), usual)
    remark = Remark("pillar2_part_unfit", item, {"stated": stated, "whole": whole, "used": other})
    part = where(fits(stated), positive_part(stated), other.remark_if(stated.given(), remark))
    return part.otherwise(usual.remark_if(whole > 0, Remark("pillar2_usual_split", item)))


def _share_under_pillar2(inputs: Inputs, position: Position) -> Figure:
    """The share of RWA that bears a frozen Pillar 2: all but a new floor (CRD Art. 104a(6))."""
    in_force = smaller(position.floor, inputs.or_default("rwa.floor.current"))
    return (position.pre_floor + in_force) / (position.pre_floor + position.floor)


def _published(inputs: Inputs, name: str) -> Figure:
    """A total that the bank published. None of these can be 0, so that means it is not given."""
    stated = inputs[f"published.{name}"]
    return where((stated > 0).surely(), stated, MISSING)


def _held_against(inputs: Inputs, name: str, computed: Figure, gap: Figure) -> Figure:
    """The computed figure, with a warning where the bank's own total for it is another."""
    differs = _differs(inputs, name, computed, gap)
    return computed.remark_if(differs, _on_difference(inputs, name, computed))


def _differs(inputs: Inputs, name: str, computed: Figure, gap: Figure) -> Figure:
    return abs(_published(inputs, name) - computed) > gap + _NOISE


def _on_difference(inputs: Inputs, name: str, computed: Figure) -> Remark:
    item = f"published.{name}"
    return Remark("requirement_differs", item, {"stated": inputs[item], "computed": computed})
