"""The standardised approach: exposure, weight, collateral and guarantees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qis.credit import mitigation
from qis.credit.columns import Column, anywhere, both, choose, first, taken
from qis.credit.items import Items
from qis.credit.mitigation import Adjustment, adjustments_by, item_rows
from qis.credit.protection import Protection
from qis.credit.rows import NO_CASE, Decision, Rows


class ApproachResult(NamedTuple):
    """What one approach gives for a group of rows, with the cases and covers behind it."""

    ead: Column
    risk_weight: Column
    case: Column
    adjustments: Sequence[Adjustment]
    expected_loss: Column = 0.0
    covers: Sequence[Items] = ()


def off_balance_sheet(rows: Rows, conversion: str, concerned: Column = True) -> Column:
    """The credit equivalent of undrawn amounts, and of the netting set's derivatives."""
    return rows.apply(conversion, concerned).value * first(rows["undrawn"], 0) + rows["derivatives"]


def weigh_standardised(rows: Rows, rule: str, protection: Protection) -> ApproachResult:
    """Weigh a group of rows under the standardised approach, by their class's `rule`.

    The exposure is net of specific provisions (CRE20.1). Collateral under the haircut approach
    lowers it, and other covers then take parts of what is left.
    """
    net = np.maximum(0, rows["drawn"] - first(rows["provisions"], 0))
    rows["exposure"] = net + off_balance_sheet(rows, "terms.conversion")
    rows["after_collateral"], deducted = _after_collateral(rows, protection.collateral)
    rows["protected"] = rows["exposure"] - rows["after_collateral"] if len(deducted) else 0.0
    substitutes = _substitutes(rows, protection)
    (weight, case), surcharge = _own_weight(rows, rule, substitutes)
    if len(substitutes):
        substitutes = mitigation.allocate_best_first(substitutes, weight)
        weight = mitigation.average_over_parts(substitutes, "weight", weight, rows)
    covers = [cover for cover in (deducted, substitutes) if len(cover)]
    adjustments = [surcharge, *(a for cover in covers for a in adjustments_by(cover, rows))]
    return ApproachResult(rows["after_collateral"], weight, case, adjustments, covers=covers)


def _own_weight(rows: Rows, rule: str, substitutes: Items) -> tuple[Decision, Adjustment]:
    """The weight of the part that nothing covers, and the surcharge that is in it."""
    in_default = both(rows["terms.in_default"], rows["terms.is_ordinary"])
    rows["weight"], case = _performing(rows, rule, np.logical_not(in_default))
    surcharge = rows.decision("standardised.surcharge")
    raised = both(surcharge.case != NO_CASE, np.logical_not(in_default))
    weight = choose(raised, surcharge.value, rows["weight"])
    if anywhere(in_default):
        rows["protected"] = rows["protected"] + _covered_in_default(rows, substitutes, in_default)
        defaulted = rows.apply("standardised.defaulted", in_default)
        weight = choose(in_default, defaulted.value, weight)
        case = choose(in_default, defaulted.case, case)
    return Decision(weight, case), (surcharge.case, raised)


def _covered_in_default(rows: Rows, substitutes: Items, in_default: Column) -> Column:
    """The amount under covers that weigh less than the default would without them."""
    if not len(substitutes) or not anywhere(of_defaults := taken(in_default, substitutes.at)):
        return 0.0
    covers = substitutes.where(np.broadcast_to(of_defaults, len(substitutes)))
    used = mitigation.allocate_best_first(covers, rows.changed()["standardised.defaulted"])
    return rows["after_collateral"] * used.sum_by_exposure(used["share"], rows.size)


def _performing(rows: Rows, rule: str, concerned: Column) -> Decision:
    """The weight of performing exposures: by a short-term rating if one applies, else by `rule`."""
    short = rows.apply("standardised.short_term", concerned)
    is_short = short.case != NO_CASE
    other = rows.apply(rule, both(concerned, np.logical_not(is_short)))
    return Decision(*(choose(is_short, a, b) for a, b in zip(short, other, strict=True)))


def _substitutes(rows: Rows, protection: Protection) -> Items:
    """The covers whose weight may take the place of the obligor's."""
    covers = Items()
    if len(protection.collateral) and rows["collateral.simple_approach"]:
        covers = _simple_cover(rows, protection.collateral)
    if not len(items := protection.guarantees):
        return covers
    with item_rows(items, rows) as given:
        exposure = rows["after_collateral"]
        return covers.joined(
            mitigation.guarantee_cover(items, given, "guarantees.eligible", exposure)
        )


def _after_collateral(rows: Rows, items: Items) -> tuple[Column, Items]:
    """The exposure after collateral, E*, by the haircut approach (CRE22.46), and its covers.

    E* is never above E (CRE22.3).
    """
    if not len(items) or rows["collateral.simple_approach"]:
        return rows["exposure"], Items()
    lent = mitigation.lent_value(rows, rows["exposure"])
    with item_rows(items, rows) as held:
        worth = Decision(mitigation.after_haircuts(held), held.apply("collateral.haircut").case)
        covers = mitigation.collateral_cover(items, held, worth, lent).allocate_shares(0)
    return np.clip(
        lent - covers.sum_by_exposure(covers["amount"], rows.size), 0, rows["exposure"]
    ), covers


def _simple_cover(rows: Rows, items: Items) -> Items:
    """Covers under the simple approach. Collateral must last as long as the loan (CRE22.11)."""
    with item_rows(items, rows) as held:
        held.apply("collateral.haircut")  # which refuses an item without a type
        weight = held.decision("collateral.simple_weight")
        worth = Decision(
            held["collateral_value"] * held.apply("collateral.lasts").value, weight.case
        )
        covers = mitigation.collateral_cover(items, held, worth, rows["exposure"])
    return covers.with_columns(weight=weight.value)
