"""The internal ratings-based approach (CRE30-33, CRE35)."""

from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from qis.credit import mitigation
from qis.credit.columns import Column, anywhere, both, choose, first, known, taken
from qis.credit.items import Items
from qis.credit.mitigation import Adjustment
from qis.credit.protection import Protection
from qis.credit.rows import NO_CASE, Decision, Rows
from qis.credit.standardised import ApproachResult, off_balance_sheet

_SMALLEST_PD = 1e-300  # a sovereign's PD may be 0, where the formula's limit is no capital


def unexpected_loss(pd: Column, correlation: Column, confidence: Column) -> Column:
    """Unexpected loss per unit of LGD, before the maturity adjustment (CRE31.5)."""
    stressed = (ndtri(pd) + np.sqrt(correlation) * ndtri(confidence)) / np.sqrt(1 - correlation)
    loss: Column = ndtr(stressed) - pd
    return loss


def performing_weight(rows: Rows, pd: Column, lgd: Column, concerned: Column = True) -> Decision:
    """The risk weight of performing exposures, before the scaling factor.

    The case returned is the one that chose the correlation.
    """
    rows["floored_pd"] = np.maximum(pd, _SMALLEST_PD)
    correlation, curve = rows.apply("irb.correlation", concerned)
    correlation = correlation * rows["irb.correlation_multiplier"]
    rows.apply("irb.maturity", concerned)
    capital = lgd * unexpected_loss(rows["floored_pd"], correlation, rows["irb.confidence"])
    capital = np.clip(capital * rows["irb.maturity_adjustment"], 0, 1)
    return Decision(capital * rows["irb.per_unit_of_capital"], curve)


def weigh_irb(rows: Rows, concerned: Column, protection: Protection) -> ApproachResult:
    """Weigh a group of rows under IRB. `concerned` marks those that may use the approach."""
    rows["exposure"] = ead = _exposure_at_default(rows, concerned)
    supervisory = rows.decision("irb.supervisory_weight")
    modelled = both(concerned, supervisory.case == NO_CASE)
    securities = _collateral_covers(
        rows, protection.collateral.joined(protection.properties), modelled
    )
    estimated = _weigh_from_pd_and_lgd(rows, modelled, securities)
    scaling = choose(rows["irb.is_scaled"], rows["irb.scaling"], 1)
    rows["weight"] = choose(modelled, estimated.risk_weight, supervisory.value) * scaling
    raised = rows.decision("irb.surcharge")
    weighed = estimated._replace(
        risk_weight=first(raised.value, rows["weight"]),
        adjustments=[*estimated.adjustments, (raised.case, raised.case != NO_CASE)],
        case=choose(modelled, estimated.case, supervisory.case),
        expected_loss=choose(modelled, estimated.expected_loss, rows["irb.supervisory_loss"]),
    )
    if len(protection.guarantees):
        guarantees = _guarantee_covers(rows, protection.guarantees, concerned)
        weighed = _apply_guarantees(rows, weighed, securities, guarantees)
    return weighed._replace(expected_loss=weighed.expected_loss * ead)


def _exposure_at_default(rows: Rows, concerned: Column) -> Column:
    """EAD, gross of provisions (CRE32.29). An own estimate counts under the advanced approach."""
    has_own_ead = both(known(rows["own_ead"]), rows["irb.advanced"])
    if anywhere(has_own_ead):
        has_own_ead = both(has_own_ead, rows["irb.takes_own_ead"])
    converted = rows["drawn"] + off_balance_sheet(
        rows, "irb.conversion", both(concerned, ~has_own_ead)
    )
    if not anywhere(has_own_ead):
        return converted
    return choose(
        has_own_ead,
        np.maximum(rows["own_ead"], rows["irb.ead_floor"]) + rows["derivatives"],
        converted,
    )


def _weigh_from_pd_and_lgd(rows: Rows, concerned: Column, securities: Items) -> ApproachResult:
    """Weight and expected loss per unit of exposure, from PD and LGD."""
    in_default, floor = rows["terms.in_default"], rows.apply("irb.pd_floor", concerned)
    performing = both(concerned, np.logical_not(in_default))
    pd = np.maximum(rows["pd"], floor.value)
    covers = securities.allocate_shares(securities["lgd"]) if len(securities) else securities
    rows["applied_lgd"], lgd_cases = _loss_given_default(rows, concerned, covers)
    weight, case = performing_weight(rows, pd, rows["applied_lgd"], performing)
    loss = pd * rows["applied_lgd"]
    if anywhere(in_default):  # CRE31.3
        expected, own_case = rows.apply("irb.defaulted_loss", both(concerned, in_default))
        unexpected = np.maximum(0, rows["applied_lgd"] - expected) * rows["irb.per_unit_of_capital"]
        weight, loss = choose(in_default, unexpected, weight), choose(in_default, expected, loss)
        case = choose(in_default, own_case, case)
    adjustments = [(floor.case, both(performing, rows["pd"] < floor.value)), *lgd_cases]
    return ApproachResult(rows["exposure"], weight, case, adjustments, loss, [covers])


def _loss_given_default(
    rows: Rows, concerned: Column, covers: Items
) -> tuple[Column, list[Adjustment]]:
    """The supervisory or the bank's own LGD, and the cases that shaped it.

    Each secured part has its own supervisory LGD, or its own floor (CRE32.14, 32.17).
    """
    advanced, foundation = rows["irb.advanced"], np.logical_not(rows["irb.advanced"])
    unsecured, floor = rows.decision("irb.unsecured_lgd"), rows.decision("irb.lgd_floor")
    supervisory, lowest = unsecured.value, floor.value
    cases: list[Adjustment] = [(unsecured.case, both(concerned, foundation))]
    if len(covers):
        if anywhere(foundation):
            supervisory = mitigation.average_over_parts(covers, "lgd", supervisory, rows)
            cases += mitigation.adjustments_by(covers.where(taken(foundation, covers.at)), rows)
        lowest = mitigation.average_over_parts(covers, "floor", lowest, rows)
    own_lgd = rows.apply("irb.own_lgd", both(concerned, advanced)).value
    cases.append((floor.case, both(concerned, both(advanced, own_lgd < lowest))))
    return choose(advanced, np.maximum(own_lgd, lowest), supervisory), cases


def _collateral_covers(rows: Rows, items: Items, concerned: Column) -> Items:
    """Turn collateral into covers, each with its secured part's `lgd` and `floor` on own LGDs."""
    if len(items):
        items = items.where(taken(concerned, items.at))
    if not len(items):
        return Items()
    if rows["irb.liens_before_haircut"]:
        items = _net_of_liens(items, rows.code("collateral_type", "real_estate"))
    kinds = {
        "security_type": items.columns["collateral_type"],
        "security_value": items["collateral_value"],
        "security_total": _total_of_its_kind(items),
    }
    with mitigation.item_rows(items.with_columns(**kinds), rows) as held:
        lgd = held.decision("irb.secured_lgd")
        worth = Decision(held["irb.secured_value"] * held["irb.is_eligible"], lgd.case)
        if anywhere(is_financial := lgd.case == NO_CASE):
            financial = mitigation.after_haircuts(held), held.decision("collateral.haircut").case
            worth = Decision(*map(partial(choose, is_financial), financial, worth))
        lent = mitigation.lent_value(rows, rows["exposure"])
        covers = mitigation.collateral_cover(items, held, worth, lent)
        return covers.with_columns(
            lgd=np.minimum(first(lgd.value, 0), taken(rows["irb.unsecured_lgd"], items.at)),
            floor=np.minimum(held["irb.secured_lgd_floor"], taken(rows["irb.lgd_floor"], items.at)),
        )


def _net_of_liens(items: Items, real_estate: int) -> Items:
    """Properties at the value that prior claims leave of them (CRR Art. 229(1))."""
    is_property, liens = items.columns["collateral_type"] == real_estate, items["prior_liens"]
    value = items["collateral_value"] - first(liens, 0) * is_property
    return items.with_columns(
        collateral_value=np.maximum(0, value), prior_liens=choose(is_property, 0.0, liens)
    )


def _total_of_its_kind(items: Items) -> Column:
    """For each item, the value of all its exposure's collateral of the same type."""
    values = items["collateral_value"]
    if np.bincount(items.at).max() == 1:
        return values
    kinds = items["collateral_type"] - NO_CASE
    group = items.at * (int(kinds.max()) + 1) + kinds
    return np.asarray(np.bincount(group, np.nan_to_num(values))[group])


def _guarantee_covers(rows: Rows, items: Items, concerned: Column) -> Items:
    """Turn guarantees into covers, each with its guarantor's `weight` and expected `loss`.

    The covered part is an exposure to the guarantor, under IRB if that has a PD (CRE32.24).
    """

    def pd_of(guarantor: Rows) -> Column:
        return np.maximum(guarantor["pd"], guarantor["irb.pd_floor"])

    def weight_of(guarantor: Rows, _: str) -> Column:
        lgd = guarantor["irb.unsecured_lgd"]
        return performing_weight(guarantor, pd_of(guarantor), lgd).value * guarantor["irb.scaling"]

    with mitigation.item_rows(items, rows) as given:
        given["guaranteed_maturity"] = taken(rows["irb.maturity"], items.at)
        covers = mitigation.guarantee_cover(
            items, given, "irb.guarantor", rows["exposure"], taken(concerned, items.at)
        )
    rated, in_default = given["guarantor_pd"] < 1, given["guarantor_pd"] == 1
    if not anywhere(rated | in_default):
        return covers.with_columns(loss=0.0)
    loss = mitigation.by_guarantor(
        given, lambda obligor, _: pd_of(obligor) * obligor["irb.unsecured_lgd"]
    )
    return covers.with_columns(
        share=covers["share"] * np.logical_not(in_default),
        weight=choose(rated, mitigation.by_guarantor(given, weight_of), covers["weight"]),
        loss=choose(rated, first(loss, 0), 0),
    )


def _apply_guarantees(
    rows: Rows, secured: ApproachResult, securities: Items, guarantees: Items
) -> ApproachResult:
    """Give the guaranteed parts their guarantors' weight and expected loss, where that helps.

    Under the foundation approach, collateral and guarantees cover separate parts (CRE22.8). A
    bank's own LGD applies to the whole exposure.
    """
    weight, loss, lgd = secured.risk_weight, secured.expected_loss, rows["applied_lgd"]
    covers, whole = guarantees, list(secured.covers)
    if len(securities):
        apart = (
            securities.covered_exposures(rows) & guarantees.covered_exposures(rows) & (weight > 0)
        )
        apart &= np.logical_not(rows["irb.advanced"])
        parts = securities.where(apart[securities.at])
        scale = parts["lgd"] / taken(lgd, parts.at)
        parts = parts.with_columns(
            weight=taken(weight, parts.at) * scale, loss=taken(loss, parts.at) * scale
        )
        unsecured = np.where(apart, rows["irb.unsecured_lgd"] / lgd, 1)
        covers, weight, loss = parts.joined(guarantees), weight * unsecured, loss * unsecured
        whole = [cover.where(~apart[cover.at]) for cover in whole]
    covers = mitigation.allocate_best_first(covers, weight)
    return secured._replace(
        risk_weight=mitigation.average_over_parts(covers, "weight", weight, rows),
        expected_loss=mitigation.average_over_parts(covers, "loss", loss, rows),
        adjustments=[*secured.adjustments, *mitigation.adjustments_by(covers, rows)],
        covers=[*whole, covers],
    )
