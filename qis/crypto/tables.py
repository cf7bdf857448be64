"""Makes tables from the measured positions: disclosure, large exposures, and a study's items."""

from collections.abc import Iterator

import pandas as pd

from qis.crypto.classification import GROUP_2, OUT_OF_SCOPE
from qis.crypto.positions import KEYS
from qis.rules.findings import Finding, finding


def disclosure(rows: pd.DataFrame, sums: pd.DataFrame, capital_ratio: float) -> pd.DataFrame:
    """The amounts that banks disclose, by asset and group (BCBS 519 section 6)."""
    kind = rows["instrument"]
    spot = (kind == "spot") | ((kind == "liability") & rows["group"].isin(GROUP_2))
    held = rows["gross"].where(spot | (kind == "derivative"), 0)
    direct = spot & (rows["kind"] != "fund")
    sides = {"long": held.clip(lower=0), "short": (-held).clip(lower=0)}
    gross = {
        f"{way}_{side}": amount.where(which, 0)
        for way, which in (("direct", direct), ("indirect", ~direct))
        for side, amount in sides.items()
    }
    table = rows[KEYS].assign(**gross).groupby(KEYS).sum()
    named = (
        rows.dropna(subset="accounting")
        .drop_duplicates([*KEYS, "accounting"])
        .sort_values("accounting")
    )
    table["accounting"] = named.groupby(KEYS)["accounting"].agg("; ".join)
    table = table.reset_index().merge(sums[[*KEYS, "rwa"]])
    return table.assign(capital=capital_ratio * table["rwa"])[table["group"] != OUT_OF_SCOPE]


def large_exposures(rows: pd.DataFrame, reserves: pd.DataFrame) -> pd.DataFrame:
    """Exposures by bank and counterparty (BCBS 519 section 4).

    An asset's whole value counts against each party whose default would cost it.
    """
    value = rows["on_books"].where(
        (rows["instrument"] == "spot") & (rows["group"] != OUT_OF_SCOPE), 0
    )
    through_members = rows["non_member"] & rows["best_member"].notna()
    spared = (rows["bankruptcy_remote"] & (rows["group"] == "1b")) | (
        through_members & rows["unlimited"]
    )
    redeemer = rows["redeemer"].fillna(
        ("the redeemer of " + rows["asset"]).where(rows["kind"] == "stablecoin")
    )
    issuer = rows["issuer"].fillna(
        ("the issuer of " + rows["asset"]).where(rows["kind"] == "tokenised")
    )
    other_side = rows["counterparty"].fillna("an unnamed counterparty in " + rows["asset"])
    pooled = (
        rows[["bank_id", "asset"]].assign(value=value).merge(reserves[["asset", "issuer", "share"]])
    )
    parts = [
        (rows["bank_id"], issuer, value),
        (rows["bank_id"], redeemer, (value + rows["committed"]).where(~spared, 0)),
        (rows["bank_id"], rows["best_member"], value.where(through_members, 0)),
        (rows["bank_id"], other_side, rows["at_risk"]),
        (pooled["bank_id"], pooled["issuer"], pooled["value"] * pooled["share"]),
    ]
    columns = ["bank_id", "counterparty", "amount"]
    claims = pd.concat(pd.DataFrame(dict(zip(columns, part, strict=True))) for part in parts)
    return claims[claims["amount"] > 0].groupby(columns[:2], as_index=False)["amount"].sum()


def compare_rulebooks(final: pd.DataFrame, consultation: pd.DataFrame) -> pd.DataFrame:
    """RWA under both rulebooks by bank and asset, from two tables `crypto_rwa`."""
    one, other = (
        sums.groupby(KEYS[:2]).agg(group=("group", "min"), rwa=("rwa", _whole_sum))
        for sums in (final, consultation)
    )
    both = other.add_suffix("_consultation").join(one).reset_index()
    return both.assign(rwa_change=both["rwa"] - both["rwa_consultation"])


def _whole_sum(amounts: pd.Series) -> float:
    """The sum of the amounts; NaN if any is missing."""
    return float(amounts.sum(skipna=False))


def study_items(rows: pd.DataFrame, sums: pd.DataFrame) -> pd.DataFrame:
    """The `crypto.*` items that positions supply, as rows of `bank_id, item, value`.

    The changes are those beyond what the bank already reports.
    """
    rows, sums = (frame[frame["group"] != OUT_OF_SCOPE] for frame in (rows, sums))
    unchanged = (rows["group"] == "1a") & rows["left_to_bank"]
    stated = rows["reported_rwa"].mask(unchanged)
    inferred = _current_rwa(rows).where(stated.isna())
    said = stated.notna().groupby(rows["bank_id"]).transform("any")
    exposure = rows["reported_exposure"].mask(unchanged).fillna(rows["on_books"])
    by_row = {
        "rwa_reported": stated.mask(stated.isna() & (said | inferred.notna()), 0),
        "rwa_traditional": inferred.fillna(0),
        "exposure_change": rows["leverage_exposure"] - exposure,
        "rsf_change": (rows["rsf"] - rows["reported_rsf"]).fillna(0),
        "asf_change": (rows["asf"] - rows["reported_asf"]).fillna(0),
    }
    parts = [rows.assign(item=name, value=amount) for name, amount in by_row.items()]
    parts += [
        sums.assign(
            item=f"{name}_" + sums["group"].mask(sums["group"].isin(GROUP_2), "2"),
            value=sums[column],
        )
        for name, column in (("rwa", "unadjusted"), ("exposure", "exposure"))
    ]
    items = pd.concat([part[["bank_id", "item", "value"]] for part in parts])
    return items.assign(item="crypto." + items["item"].astype("str"))


def study_findings(rows: pd.DataFrame) -> Iterator[Finding]:
    """Tell where a bank left blank what it already reports for its positions."""
    rows = rows[rows["group"] != OUT_OF_SCOPE]
    said = rows["reported_rwa"].notna().groupby(rows["bank_id"]).transform("any")
    for bank, count in (
        rows.loc[said & rows["reported_rwa"].fillna(_current_rwa(rows)).isna(), "bank_id"]
        .value_counts()
        .items()
    ):
        yield finding("crypto_partly_reported", bank_id=bank, count=count)
    silent = rows[["reported_exposure", "reported_rsf"]].isna().any(axis="columns")
    yield from (
        finding("crypto_assumed_reported", bank_id=b) for b in rows.loc[silent, "bank_id"].unique()
    )


def _current_rwa(rows: pd.DataFrame) -> pd.Series:
    """Each position's current RWA, where they can be inferred.

    Under current rules too, a tokenised asset weighs as the traditional one, and a deducted asset
    weighs nothing.
    """
    without = rows["deducted"] | rows["instrument"].isin(["liability", "add_on"])
    rwa = rows["weighted_long"] + rows["rwa_commitment"] + rows["rwa_counterparty"]
    return rwa.where(rows["group"] == "1a").mask(without & (rows["group"] != "1a"), 0)
