"""Eligible capital from its components (Art. 18-40 and 140-141)."""

from typing import NamedTuple

from qis.figure import Figure, positive_part, smaller, total, where
from qis.rules.inputs import Inputs
from qis.rules.items import items_matching
from qis.swiss.parameters import Capital
from qis.swiss.status import required_item


class Tiers(NamedTuple):
    cet1: Figure
    at1: Figure
    tier2: Figure

    def less(self, other: "Tiers") -> "Tiers":
        return Tiers(*(held - deducted for held, deducted in zip(self, other, strict=True)))

    def pass_deficits_up(self) -> "Tiers":
        """Take what a tier cannot bear off the next higher one (Art. 33(2)).

        Only CET1 can then be negative.
        """
        at1 = self.at1 + smaller(0, self.tier2)
        return Tiers(self.cet1 + smaller(0, at1), positive_part(at1), positive_part(self.tier2))


class Eligible(NamedTuple):
    """Eligible capital, and the intermediate figures that the `banks` table shows."""

    tiers: Tiers
    rwa: Figure  # of what is not deducted
    steps: dict[str, Figure]


def eligible_capital(inputs: Inputs, rules: Capital) -> Eligible:
    """Capital by tier after all deductions.

    A tier's deficit is passed up only once, near the end, so that no deduction is borne twice.
    """
    own, reciprocal, consolidated, significant = (
        _tiers(inputs, f"swiss.holdings.{kind}")
        for kind in ("own", "reciprocal", "consolidated", "significant")
    )
    adjusted = _issued(inputs, rules).less(own).less(reciprocal)
    adjusted = adjusted._replace(cet1=adjusted.cet1 - _full_deductions(inputs))
    minor, minor_rwa = _minor_holdings(inputs, positive_part(adjusted.cet1), rules)
    before = (
        adjusted.less(minor)
        .less(consolidated)
        .less(significant._replace(cet1=Figure(0)))
        .pass_deficits_up()
    )
    items = [significant.cet1, *_matching_or_default(inputs, "swiss.threshold.*")]
    threshold2 = rules.threshold2 * positive_part(before.cet1)
    fully_deducted = before.cet1 - total(items)
    # What stays may be 15% of the CET1 that results, which is 15/85 of CET1 without it.
    threshold3 = rules.threshold3 / (1 - rules.threshold3) * positive_part(fully_deducted)
    kept = smaller(total(smaller(item, threshold2) for item in items), threshold3)
    rwa = rules.threshold_weight * kept + minor_rwa
    steps = {
        "swiss_cet1_before_thresholds": adjusted.cet1,
        "swiss_threshold1_deduction": total(minor),
        "swiss_threshold2": threshold2,
        "swiss_threshold3": threshold3,
        "swiss_threshold_items_kept": kept,
        "swiss_rwa_holdings": rwa,
    }
    return Eligible(before._replace(cet1=fully_deducted + kept), rwa, steps)


def _issued(inputs: Inputs, rules: Capital) -> Tiers:
    """Capital by tier before deductions.

    Tier 2 counts a fifth less in each of its last five years, and not at all in the last.
    """
    maturing = (
        positive_part(1 - rules.amortisation * (6 - years))
        * inputs.or_default(f"swiss.tier2.due_in_{years}")
        for years in range(1, 6)
    )
    legacy = _legacy(inputs, rules)
    return Tiers(
        total(_matching_or_default(inputs, "swiss.cet1.*")) + legacy.cet1,
        inputs.or_default("swiss.at1.instruments") + legacy.at1,
        inputs.or_default("swiss.tier2.instruments") + total(maturing) + legacy.tier2,
    )


def _legacy(inputs: Inputs, rules: Capital) -> Tiers:
    """The legacy instruments that still count (Art. 141(6)-(7))."""
    year = inputs["swiss.year"]
    share = positive_part(1 - rules.legacy_step * (year - rules.legacy_first_year + 1))
    outstanding, counted = _tiers(inputs, "swiss.legacy.outstanding"), []
    for tier, amount in outstanding._asdict().items():
        base = required_item(
            inputs, f"swiss.legacy.base.{tier}", "the phase-out of legacy instruments"
        )
        counted.append(where(amount > 0, smaller(amount, share * base), 0))
    cet1, at1, tier2 = counted
    moved = where(inputs.or_default("swiss.legacy.at1_as_tier2"), outstanding.at1 - at1, 0)
    return Tiers(cet1, at1, tier2 + moved)


def _full_deductions(inputs: Inputs) -> Figure:
    """The deductions from CET1 of Art. 31a and 32, but for holdings."""
    deficit = inputs.or_default("irb.provision_deficit.current")
    return total(_matching_or_default(inputs, "swiss.deduction.*")) + deficit


def _minor_holdings(inputs: Inputs, cet1: Figure, rules: Capital) -> tuple[Tiers, Figure]:
    """The deduction from each tier for minor holdings, and the RWA of the rest (Art. 37)."""
    held, bail_in = (
        _tiers(inputs, "swiss.holdings.minor"),
        inputs.or_default("swiss.holdings.bail_in"),
    )
    allowed = smaller(bail_in, rules.bail_in_allowance * cet1)
    held = held._replace(tier2=held.tier2 + bail_in - allowed)
    amount = total(held)
    share = where(amount > 0, positive_part(amount - rules.threshold1 * cet1) / amount, 0)
    deducted = Tiers(*(share * part for part in held))
    rest = held.less(deducted)
    equity, debt = rest.cet1 + rest.at1, rest.tier2 + allowed
    return deducted, rules.minor_equity_weight * equity + rules.minor_debt_weight * debt


def _tiers(inputs: Inputs, line: str) -> Tiers:
    return Tiers(*(inputs.or_default(f"{line}.{tier}") for tier in Tiers._fields))


def _matching_or_default(inputs: Inputs, pattern: str) -> list[Figure]:
    return [inputs.or_default(item) for item in items_matching(pattern)]
