"""Banks' positions: their RWA, and their place in the other ratios.

`rows` are the positions, each joined to its asset's row.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qis.crypto.banks import adjusted_rwa
from qis.crypto.classification import GROUP_2, OUT_OF_SCOPE, is_final
from qis.crypto.counterparty import counterparty_exposure
from qis.figure import Figure
from qis.rules.findings import Finding, finding
from qis.rules.rulebook import Rulebook
from qis.rules.scenario import Scenario

KEYS = ["bank_id", "asset", "group"]
_HELD, _COMMITTED = ["spot", "derivative"], ["commitment", "step_in"]


def position_faults(rows: pd.DataFrame, without_members: pd.Series) -> dict[str, pd.Series]:
    """Map each reason for rejecting a position to the rows that it applies to.

    `without_members` names the Group 1b assets for which no member is listed.
    """
    kind = rows["instrument"].fillna("spot")
    return {
        "only spot and derivative positions may be negative": ~kind.isin(_HELD)
        & (rows["value"] < 0),
        "non_member needs the asset's members": rows["non_member"]
        & rows["asset"].isin(without_members),
    }


def select_date(rows: pd.DataFrame, day: str) -> tuple[pd.DataFrame, list[Finding]]:
    """Keep the positions that are of that date or undated, and report the others.

    Positions are added up, so those of two dates must not come together unnoticed.
    """
    other = rows["reference_date"].notna() & (rows["reference_date"] != pd.Timestamp(day))
    findings = [
        finding("positions_of_other_dates", file=file, count=count, day=day)
        for file, count in rows[other].groupby("file").size().items()
    ]
    return rows[~other], findings


def measure_positions(rows: pd.DataFrame, rules: Rulebook, credit: Rulebook) -> pd.DataFrame:
    """Add what each position contributes to RWA, leverage exposure and the liquidity ratios."""
    kind, unstated = rows["instrument"].fillna("spot"), rows["instrument"].isna()
    derivative, in_scope = kind == "derivative", rows["group"] != OUT_OF_SCOPE
    gross = rows["value"] * rows["leverage"].where(derivative).fillna(1)
    unrecognised = derivative & (rows["group"] == "2a") & ~rows["recognised_product"]
    rows = rows.assign(
        instrument=kind,
        gross=gross.mask(kind == "liability", -gross),
        group=rows["group"].mask(unrecognised, "2b"),  # SCO60.60
        unrecognised=unrecognised,
    )
    rows = rows.assign(**_sides(rows), left_to_bank=_left_to_bank(rows, rules))
    committed = rows["value"].where(kind.isin(_COMMITTED) & _is_weighed(rows), 0)
    committed *= rules.number("commitments.conversion")
    at_risk = counterparty_exposure(rows, rules, credit).where(in_scope & ~rows["left_to_bank"], 0)
    on_books = rows["value"].clip(lower=0).where(kind.isin(["spot", "secured_loan"]), 0)
    off_books = committed.where(kind == "commitment", 0) + at_risk.where(kind != "secured_loan", 0)
    return rows.assign(
        committed=committed,
        spot_by_default=unstated,
        at_risk=at_risk,
        on_books=on_books.where(~rows["deducted"], 0),
        weighted_long=rows["long"]
        * rows["non_member_weight"].where(rows["non_member"], rows["risk_weight"]),
        rwa_commitment=committed * rows["commitment_weight"],
        rwa_counterparty=at_risk * rows["counterparty_risk_weight"].fillna(0),
        add_on=rows["value"].where(kind == "add_on", 0),
        leverage_exposure=(on_books.where(~rows["deducted"], 0) + off_books).where(in_scope),
        **_liquidity(rows, on_books, rules),
    )


def sum_by_asset(rows: pd.DataFrame, rules: Rulebook, scenario: Scenario) -> pd.DataFrame:
    """Exposure and RWA by bank, asset and group.

    Group 2 is weighed on the larger side of each asset, with no offset between assets.
    """
    amounts = rows.select_dtypes("float").groupby([rows[key] for key in KEYS])
    sums = amounts.sum(min_count=1).reset_index()
    is_2, sides = sums["group"].isin(GROUP_2), sums[["long", "short"]]
    sums["exposure"] = sides.max(axis="columns").where(is_2, sums["long"] + sums["committed"])
    net = sums["exposure"]
    if is_final(rules):  # SCO60.61
        hedged = sides.min(axis="columns").where(sums["group"] == "2a", 0)
        net = net - rules.number("group2a.offset") * hedged
    by_weight = (rules.number("group2.weight") * net).where(is_2, sums["weighted_long"])
    sums["least_rwa"] = float(scenario.rwa.per_unit_of_charge) * sums["add_on"]
    sums["rwa_position"], sums["rwa_limit"] = np.maximum(by_weight, sums["least_rwa"]), 0.0
    sums["unadjusted"] = sums["rwa"] = (
        sums["rwa_position"] + sums["rwa_commitment"] + sums["rwa_counterparty"]
    )
    for group, of_group in sums.groupby("group"):
        adjusted = adjusted_rwa(
            group, Figure(of_group["unadjusted"]), Figure(of_group["exposure"]), scenario
        )
        sums.loc[of_group.index, "rwa"] = adjusted.values
    return sums


def position_findings(rows: pd.DataFrame) -> Iterator[Finding]:
    derivative = (rows["instrument"] == "derivative") & rows["group"].isin(GROUP_2)
    is_held = (rows["instrument"] == "spot") & (rows["value"] > 0)
    holds_asset = is_held.groupby([rows["bank_id"], rows["asset"]]).transform("any")
    concerned = {
        "no_counterparty_weight": (rows["at_risk"] > 0) & rows["counterparty_risk_weight"].isna(),
        "no_market_value": derivative & rows["mtm"].isna(),
        "no_possible_loss": derivative & (rows["max_loss"] == 0),
        "perhaps_derivative": rows["spot_by_default"]
        & rows[["max_loss", "leverage", "mtm", "notional"]].notna().any(axis="columns"),
        "group1_market_risk": rows["left_to_bank"],
        "lent_without_holding": (rows["instrument"] == "lent") & ~holds_asset & _is_weighed(rows),
        "product_not_recognised": rows["unrecognised"],
    }
    for rule, which in concerned.items():
        for (bank, file), count in rows[which].groupby(["bank_id", "file"]).size().items():
            yield finding(rule, bank_id=bank, file=file, count=count)


def _sides(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Each position's long and short amount.

    What is owed in a Group 2 asset is short. Group 2a nets within a market (SCO60.60), and the rest
    of Group 2 counts up to its possible loss (SCO60.85).
    """
    kind, is_2, is_2a = rows["instrument"], rows["group"].isin(GROUP_2), rows["group"] == "2a"
    counts = (kind.isin(_HELD) | (is_2 & (kind == "liability"))) & _is_weighed(rows)
    signed = rows["gross"].where(counts, 0)
    most = rows["max_loss"].where(is_2 & (kind == "derivative"))
    markets = [*(rows[key] for key in KEYS), rows["market"].where(is_2a)]
    net, sides = signed.groupby(markets).transform("sum").reindex(rows.index), {}
    for side, sign in (("long", 1), ("short", -1)):
        size = (sign * signed).clip(lower=0)
        left = (sign * net).clip(lower=0) / size.groupby(markets).transform("sum")
        sides[f"capped_{side}"] = size.clip(upper=most)
        sides[side] = (size * left.fillna(1)).where(is_2a, sides[f"capped_{side}"])
    return sides


def _is_weighed(rows: pd.DataFrame) -> pd.Series:
    """Which positions get RWA: those in scope that are not deducted from capital."""
    return ~rows["deducted"] & (rows["group"] != OUT_OF_SCOPE)


def _left_to_bank(rows: pd.DataFrame, rules: Rulebook) -> pd.Series:
    """Which positions the bank's own RWA cover.

    In Group 1 the traditional asset's market and counterparty risk apply, and the bank's own RWA
    hold them. Only a stablecoin that is lent has a rule of its own (SCO60.94).
    """
    kind, group = rows["instrument"], rows["group"]
    traded = kind.isin(["derivative", "lent"]) | (rows["value"] < 0)
    return (
        group.isin(["1a", "1b"]) & traded & ~(is_final(rules) & (group == "1b") & (kind == "lent"))
    )


def _liquidity(rows: pd.DataFrame, on_books: pd.Series, rules: Rulebook) -> dict[str, pd.Series]:
    """Each position's LCR flows, and its required and available stable funding."""
    kind, group, is_2 = rows["instrument"], rows["group"], rows["group"].isin(GROUP_2)
    owed = (
        rows["value"]
        .abs()
        .where((kind == "liability") | ((kind == "spot") & (rows["value"] < 0)), 0)
    )
    held = on_books.where(kind == "spot", 0)
    factor = rows["rsf_factor"].mask(is_2).fillna(rules.number("liquidity.required_funding"))
    if is_final(rules):
        least = rules.number("liquidity.least_required_funding_1b")
        factor = factor.mask(group == "1b", factor.clip(lower=least))
    figures = {
        "lcr_outflow": rules.number("liquidity.outflow") * owed,
        "lcr_inflow": (rules.number("liquidity.inflow") * held).where(is_2),
        "rsf": factor * held,
        "asf": rules.number("liquidity.available_funding") * owed,
    }
    return {name: amount.where(group != OUT_OF_SCOPE) for name, amount in figures.items()}
