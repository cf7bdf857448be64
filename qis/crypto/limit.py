"""The limit on Group 2 exposures, and the RWA that its breach adds (SCO60.116-119)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qis.credit.columns import exact
from qis.crypto.classification import GROUP_2
from qis.rules.findings import Finding, finding
from qis.rules.rulebook import Rulebook

_ASSET = ["bank_id", "asset"]


def apply_group2_limit(
    sums: pd.DataFrame, tier1: pd.Series, rules: Rulebook
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Add the RWA that a breach of the limit costs, as `rwa_limit` and within `rwa`.

    Returns the sums by bank, asset and group, and the table `crypto_limit`.
    """
    assets = _as_group_2b(sums[sums["group"].isin(GROUP_2)], rules)
    banks = assets.groupby("bank_id").sum(skipna=False)
    banks["tier1"] = tier1.reindex(banks.index).astype(float)
    share = (banks["exposure"] / banks["tier1"].clip(lower=0)).mask(banks["exposure"] == 0, 0)
    share, lower, upper = share.transform(exact), *map(rules.number, ("limit.lower", "limit.upper"))
    moved = ((share - lower) / (upper - lower)).clip(0, 1) ** rules.number("limit.between")
    added = (assets["rwa_as_2b"] - assets["rwa_position"]).mul(moved.fillna(0), level="bank_id")
    on_rows = sums[_ASSET].join(added.rename("added"), on=_ASSET)["added"]
    rwa_limit = on_rows.where(sums["group"] == "2a", 0)
    table = banks.assign(
        share=share.where(banks["tier1"] > 0),
        breach=pd.cut(share, [-np.inf, lower, upper, np.inf], labels=["none", "lower", "upper"]),
        rwa_limit=added.groupby("bank_id").sum(skipna=False),
    )
    with_limit = {name: sums[name] + rwa_limit for name in ("unadjusted", "rwa")}
    return sums.assign(rwa_limit=rwa_limit, **with_limit), table.astype(
        {"breach": "str"}
    ).reset_index()


def limit_findings(table: pd.DataFrame, rules: Rulebook) -> Iterator[Finding]:
    for bank in table.to_dict("records"):
        if bank["breach"] in ("lower", "upper"):
            yield finding(
                "crypto_limit_breached", limit=rules.number(f"limit.{bank['breach']}"), **bank
            )
        elif pd.isna(bank["tier1"]) and bank["exposure"] > 0:
            yield finding("crypto_limit_unknown", **bank)


def _as_group_2b(sums: pd.DataFrame, rules: Rulebook) -> pd.DataFrame:
    """Exposure and RWA by bank and asset, as if no hedge were recognised.

    The larger of all long and all short positions counts, whatever their product.
    """
    columns = ["capped_long", "capped_short", "committed", "least_rwa", "rwa_position"]
    assets = sums.groupby(_ASSET)[columns].sum(skipna=False)
    larger = assets[columns[:2]].max(axis="columns")
    return assets[["rwa_position"]].assign(
        exposure=larger + assets["committed"],
        rwa_as_2b=np.maximum(rules.number("group2.weight") * larger, assets["least_rwa"]),
    )
