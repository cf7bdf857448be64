"""The standardised approach: exposure, weight, collateral and guarantees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qis.credit import mitigation
from qis.credit.columns import Column, anywhere, both, choose, first
from qis.credit.items import Items
from qis.credit.mitigation import Adjustment, adjustments_by, rows_of
from qis.credit.protection import Protection
from qis.credit.rows import NO_CASE, Decision, Rows


class Weighed(NamedTuple):
    ead: Column
    risk_weight: Column
    case: Column
    adjustments: Sequence[Adjustment]
    expected_loss: Column = 0.0
    covers: Sequence[Items] = ()


def off_balance_sheet(rows: Rows, conversion: str, concerned: Column = True) -> Column:
    """The credit equivalent of undrawn amounts, and of the netting set's derivatives."""
    return rows.apply(conversion, concerned).value * first(rows["undrawn"], 0) + rows["derivatives"]


def standardised(rows: Rows, rule: str, protection: Protection) -> Weighed:
    """The exposure is net of specific provisions (CRE20.1)."""
    net = np.maximum(0, rows["drawn"] - first(rows["provisions"], 0))
    rows["exposure"] = exposure = net + off_balance_sheet(rows, "terms.conversion")
    in_default = both(rows["terms.in_default"], rows["terms.is_ordinary"])
    rows["weight"], case = _performing(rows, rule, np.logical_not(in_default))
    surcharge = rows.decision("standardised.surcharge")
    raised = both(surcharge.case != NO_CASE, np.logical_not(in_default))
    weight = choose(raised, surcharge.value, rows["weight"])
    if anywhere(in_default):
        defaulted = rows.apply("standardised.defaulted", in_default)
        weight, case = (
            choose(in_default, defaulted.value, weight),
            choose(in_default, defaulted.case, case),
        )
    return _mitigated(rows, Weighed(exposure, weight, case, [(surcharge.case, raised)]), protection)


def _performing(rows: Rows, rule: str, concerned: Column) -> Decision:
    short = rows.apply("standardised.short_term", concerned)
    is_short = short.case != NO_CASE
    other = rows.apply(rule, both(concerned, np.logical_not(is_short)))
    return Decision(*(choose(is_short, a, b) for a, b in zip(short, other, strict=True)))


def _mitigated(rows: Rows, weighed: Weighed, protection: Protection) -> Weighed:
    """Haircuts lower the exposure, and other covers take parts of what is left."""
    covers = Items()
    if len(protection.collateral) and rows["collateral.simple_approach"]:
        covers = _simple_cover(rows, protection.collateral)
    elif len(protection.collateral):
        weighed = _after_collateral(rows, weighed, protection.collateral)
    if len(items := protection.guarantees):
        with rows_of(items, rows) as given:
            guaranteed = mitigation.guarantee_cover(
                items, given, "guarantees.eligible", weighed.ead
            )
        covers = covers.joined(guaranteed)
    if not len(covers):
        return weighed
    covers = mitigation.best_first(covers, weighed.risk_weight)
    return weighed._replace(
        risk_weight=mitigation.substituted(covers, "weight", weighed.risk_weight, rows),
        adjustments=[*weighed.adjustments, *adjustments_by(covers, rows)],
        covers=[*weighed.covers, covers],
    )


def _after_collateral(rows: Rows, plain: Weighed, items: Items) -> Weighed:
    """E*, by the haircut approach (CRE22.46). It is never more than E (CRE22.3)."""
    lent = mitigation.lent_value(rows, plain.ead)
    with rows_of(items, rows) as held:
        worth = Decision(mitigation.after_haircuts(held), held.apply("collateral.haircut").case)
        covers = mitigation.collateral_cover(items, held, worth, lent).in_turn(0)
    return plain._replace(
        ead=np.clip(lent - covers.summed(covers["amount"], rows.size), 0, plain.ead),
        adjustments=[*plain.adjustments, *adjustments_by(covers, rows)],
        covers=[covers],
    )


def _simple_cover(rows: Rows, items: Items) -> Items:
    """It must last as long as the exposure (CRE22.11)."""
    with rows_of(items, rows) as held:
        held.apply("collateral.haircut")  # which refuses an item without a type
        weight = held.decision("collateral.simple_weight")
        worth = Decision(
            held["collateral_value"] * held.apply("collateral.lasts").value, weight.case
        )
        covers = mitigation.collateral_cover(items, held, worth, rows["exposure"])
    return covers.having(weight=weight.value)
