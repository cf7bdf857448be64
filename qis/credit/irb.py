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
from qis.credit.standardised import Weighed, off_balance_sheet

_SMALLEST_PD = 1e-300  # a sovereign's PD may be 0, where the formula's limit is no capital


def unexpected_loss(pd: Column, correlation: Column, confidence: Column) -> Column:
    """Per unit of LGD, before the maturity adjustment (CRE31.5)."""
    stressed = (ndtri(pd) + np.sqrt(correlation) * ndtri(confidence)) / np.sqrt(1 - correlation)
    loss: Column = ndtr(stressed) - pd
    return loss


def performing_weight(rows: Rows, pd: Column, lgd: Column, concerned: Column = True) -> Decision:
    """Before the scaling factor. The case is that of the curve."""
    rows["floored_pd"] = np.maximum(pd, _SMALLEST_PD)
    correlation, curve = rows.apply("irb.correlation", concerned)
    correlation = correlation * rows["irb.correlation_multiplier"]
    rows.apply("irb.maturity", concerned)
    capital = lgd * unexpected_loss(rows["floored_pd"], correlation, rows["irb.confidence"])
    capital = np.clip(capital * rows["irb.maturity_adjustment"], 0, 1)
    return Decision(capital * rows["irb.per_unit_of_capital"], curve)


def irb(rows: Rows, concerned: Column, protection: Protection) -> Weighed:
    """`concerned` are those that the rulebook lets use the approach."""
    rows["exposure"] = ead = _exposure_at_default(rows, concerned)
    supervisory = rows.decision("irb.supervisory_weight")
    modelled = both(concerned, supervisory.case == NO_CASE)
    securities = _securities(rows, protection.collateral.joined(protection.properties), modelled)
    estimated = _modelled(rows, modelled, securities)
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
        guarantees = _guarantees(rows, protection.guarantees, concerned)
        weighed = _guaranteed(rows, weighed, securities, guarantees)
    return weighed._replace(expected_loss=weighed.expected_loss * ead)


def _exposure_at_default(rows: Rows, concerned: Column) -> Column:
    """Gross of provisions (CRE32.29). An own estimate counts under the advanced approach."""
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


def _modelled(rows: Rows, concerned: Column, securities: Items) -> Weighed:
    """Weight and expected loss per unit of exposure, from PD and LGD."""
    in_default, floor = rows["terms.in_default"], rows.apply("irb.pd_floor", concerned)
    performing = both(concerned, np.logical_not(in_default))
    pd = np.maximum(rows["pd"], floor.value)
    covers = securities.in_turn(securities["lgd"]) if len(securities) else securities
    rows["applied_lgd"], lgd_cases = _loss_given_default(rows, concerned, covers)
    weight, case = performing_weight(rows, pd, rows["applied_lgd"], performing)
    loss = pd * rows["applied_lgd"]
    if anywhere(in_default):  # CRE31.3
        expected, own_case = rows.apply("irb.defaulted_loss", both(concerned, in_default))
        unexpected = np.maximum(0, rows["applied_lgd"] - expected) * rows["irb.per_unit_of_capital"]
        weight, loss = choose(in_default, unexpected, weight), choose(in_default, expected, loss)
        case = choose(in_default, own_case, case)
    adjustments = [(floor.case, both(performing, rows["pd"] < floor.value)), *lgd_cases]
    return Weighed(rows["exposure"], weight, case, adjustments, loss, [covers])


def _loss_given_default(
    rows: Rows, concerned: Column, covers: Items
) -> tuple[Column, list[Adjustment]]:
    """Supervisory or own. Either way each secured part has its own figure (CRE32.14, 32.17)."""
    advanced, foundation = rows["irb.advanced"], np.logical_not(rows["irb.advanced"])
    unsecured, floor = rows.decision("irb.unsecured_lgd"), rows.decision("irb.lgd_floor")
    supervisory, lowest = unsecured.value, floor.value
    cases: list[Adjustment] = [(unsecured.case, both(concerned, foundation))]
    if len(covers):
        if anywhere(foundation):
            supervisory = mitigation.substituted(covers, "lgd", supervisory, rows)
            cases += mitigation.adjustments_by(covers.where(taken(foundation, covers.at)), rows)
        lowest = mitigation.substituted(covers, "floor", lowest, rows)
    own_lgd = rows.apply("irb.own_lgd", both(concerned, advanced)).value
    cases.append((floor.case, both(concerned, both(advanced, own_lgd < lowest))))
    return choose(advanced, np.maximum(own_lgd, lowest), supervisory), cases


def _securities(rows: Rows, items: Items, concerned: Column) -> Items:
    """Covers with the `lgd` of the part that each secures, and the `floor` on an own one."""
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
    with mitigation.rows_of(items.having(**kinds), rows) as held:
        lgd = held.decision("irb.secured_lgd")
        worth = Decision(held["irb.secured_value"] * held["irb.is_eligible"], lgd.case)
        if anywhere(is_financial := lgd.case == NO_CASE):
            financial = mitigation.after_haircuts(held), held.decision("collateral.haircut").case
            worth = Decision(*map(partial(choose, is_financial), financial, worth))
        lent = mitigation.lent_value(rows, rows["exposure"])
        covers = mitigation.collateral_cover(items, held, worth, lent)
        return covers.having(
            lgd=np.minimum(first(lgd.value, 0), taken(rows["irb.unsecured_lgd"], items.at)),
            floor=np.minimum(held["irb.secured_lgd_floor"], taken(rows["irb.lgd_floor"], items.at)),
        )


def _net_of_liens(items: Items, real_estate: int) -> Items:
    """Properties at the value that prior claims leave of them (CRR Art. 229(1))."""
    is_property, liens = items.columns["collateral_type"] == real_estate, items["prior_liens"]
    value = items["collateral_value"] - first(liens, 0) * is_property
    return items.having(
        collateral_value=np.maximum(0, value), prior_liens=choose(is_property, 0.0, liens)
    )


def _total_of_its_kind(items: Items) -> Column:
    values = items["collateral_value"]
    if np.bincount(items.at).max() == 1:
        return values
    kinds = items["collateral_type"] - NO_CASE
    group = items.at * (int(kinds.max()) + 1) + kinds
    return np.asarray(np.bincount(group, np.nan_to_num(values))[group])


def _guarantees(rows: Rows, items: Items, concerned: Column) -> Items:
    """The covered part is an exposure to the guarantor, under IRB if it has a PD (CRE32.24)."""

    def pd_of(guarantor: Rows) -> Column:
        return np.maximum(guarantor["pd"], guarantor["irb.pd_floor"])

    def weight_of(guarantor: Rows, _: str) -> Column:
        lgd = guarantor["irb.unsecured_lgd"]
        return performing_weight(guarantor, pd_of(guarantor), lgd).value * guarantor["irb.scaling"]

    with mitigation.rows_of(items, rows) as given:
        given["guaranteed_maturity"] = taken(rows["irb.maturity"], items.at)
        covers = mitigation.guarantee_cover(
            items, given, "irb.guarantor", rows["exposure"], taken(concerned, items.at)
        )
    rated, in_default = given["guarantor_pd"] < 1, given["guarantor_pd"] == 1
    if not anywhere(rated | in_default):
        return covers.having(loss=0.0)
    loss = mitigation.by_guarantor(
        given, lambda obligor, _: pd_of(obligor) * obligor["irb.unsecured_lgd"]
    )
    return covers.having(
        share=covers["share"] * np.logical_not(in_default),
        weight=choose(rated, mitigation.by_guarantor(given, weight_of), covers["weight"]),
        loss=choose(rated, first(loss, 0), 0),
    )


def _guaranteed(rows: Rows, secured: Weighed, securities: Items, guarantees: Items) -> Weighed:
    """Under the foundation approach, collateral and guarantees cover separate parts (CRE22.8).
    An own LGD is one of the whole exposure."""
    weight, loss, lgd = secured.risk_weight, secured.expected_loss, rows["applied_lgd"]
    covers, whole = guarantees, list(secured.covers)
    if len(securities):
        apart = securities.covered(rows) & guarantees.covered(rows) & (weight > 0)
        apart &= np.logical_not(rows["irb.advanced"])
        parts = securities.where(apart[securities.at])
        scale = parts["lgd"] / taken(lgd, parts.at)
        parts = parts.having(
            weight=taken(weight, parts.at) * scale, loss=taken(loss, parts.at) * scale
        )
        unsecured = np.where(apart, rows["irb.unsecured_lgd"] / lgd, 1)
        covers, weight, loss = parts.joined(guarantees), weight * unsecured, loss * unsecured
        whole = [cover.where(~apart[cover.at]) for cover in whole]
    covers = mitigation.best_first(covers, weight)
    return secured._replace(
        risk_weight=mitigation.substituted(covers, "weight", weight, rows),
        expected_loss=mitigation.substituted(covers, "loss", loss, rows),
        adjustments=[*secured.adjustments, *mitigation.adjustments_by(covers, rows)],
        covers=[*whole, covers],
    )
