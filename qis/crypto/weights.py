"""The risk weight of each cryptoasset (sections 2.1 to 2.4, and 3)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qis.credit.frames import weigh_frame
from qis.crypto.classification import GROUP_2, OUT_OF_SCOPE
from qis.rules.findings import Finding, finding
from qis.rules.rulebook import Rulebook

_WHOLE = 0.995  # of a pool, but for rounding


class Weigher:
    """Weighs cryptoassets, and collects the findings.

    Traditional exposures take a stated weight, or else the rulebook's.
    """

    def __init__(self, rules: Rulebook, traditional: Rulebook) -> None:
        self._rules, self._traditional = rules, traditional
        self.findings: list[Finding] = []

    def weigh_assets(
        self, assets: pd.DataFrame, reserves: pd.DataFrame, members: pd.DataFrame
    ) -> pd.DataFrame:
        """Add each asset's `risk_weight`, `non_member_weight` and `commitment_weight`."""
        group, is_1b = assets["group"], assets["group"] == "1b"
        pooled = assets["pool"].notna() | assets["asset"].isin(reserves["asset"])
        direct = self._stated_or_rulebook_weight(
            assets, "underlying_risk_weight", "underlying_class", "underlying_rating"
        )
        underlying = direct.mask(pooled & is_1b, self._pool_weight(assets, reserves))
        underlying = self._fill_with_fall_back(
            assets, underlying, group.isin(["1a", "1b"]), "underlying"
        )
        of_redeemer = self._stated_or_rulebook_weight(
            assets, "redeemer_risk_weight", "redeemer_class", "redeemer_rating"
        )
        exposed = is_1b & ~assets["bankruptcy_remote"]
        of_redeemer = self._fill_with_fall_back(assets, of_redeemer, exposed, "redeemer")
        redeemed = (group == "1a") & (
            assets["redeemer_risk_weight"].gt(0) | assets["redeemer"].notna()
        )
        self.findings += [
            finding("redeemer_unused", asset=n) for n in assets.loc[redeemed, "asset"]
        ]
        best = best_members(members).reindex(assets["asset"]).set_axis(assets.index)
        unlimited, heavy = (
            best["unlimited"].astype("boolean").fillna(False),
            self._rules.number("group2.weight"),
        )
        redeemer = of_redeemer.where(exposed, 0)
        weight = (
            (underlying + redeemer).mask(group.isin(GROUP_2), heavy).mask(group == OUT_OF_SCOPE, 0)
        )
        indirect = underlying + redeemer.mask(unlimited, 0) + best["risk_weight"]
        return assets.assign(
            risk_weight=weight,
            non_member_weight=indirect.where(is_1b, weight),
            commitment_weight=redeemer.where(is_1b, weight),
            best_member=best["member"],
            unlimited=unlimited.astype(bool),
            is_collateral=(group == "1a") & assets["eligible_collateral"],
        )

    def _stated_or_rulebook_weight(
        self, rows: pd.DataFrame, stated: str, kind: str, rating: str
    ) -> pd.Series:
        """The weight in the column `stated`, or else the rulebook's for that class and rating."""
        lacking = rows[rows[stated].isna()]
        exposures = pd.DataFrame({"exposure_class": lacking[kind], "rating": lacking[rating]})
        weights, remarks = weigh_frame(exposures, self._traditional, {})
        self.findings += [
            finding(
                "crypto_weight_remark",
                rulebook=self._traditional.name,
                count=len(concerned),
                what=case.note or case.warning,
            )
            for case, concerned in remarks
        ]
        return rows[stated].fillna(weights["risk_weight"])

    def _pool_weight(self, assets: pd.DataFrame, reserves: pd.DataFrame) -> pd.Series:
        """The weight of each asset's pool of reserves, which is weighed as a fund (CRE60).

        A mandate is filled from its riskiest part down.
        """
        heaviest = self._rules.number("pool.fall_back_weight")
        weight = self._stated_or_rulebook_weight(
            reserves, "risk_weight", "exposure_class", "rating"
        )
        parts = reserves.assign(weight=weight).sort_values("weight", ascending=False)
        room = (1 - parts.groupby("asset")["share"].cumsum() + parts["share"]).clip(lower=0)
        filled = np.minimum(parts["share"], room)
        whole = filled.groupby(parts["asset"]).sum()
        average = (filled * parts["weight"]).groupby(parts["asset"]).sum(skipna=False) / whole
        stated = assets["asset"].map(parts.groupby("asset")["share"].sum()).astype(float)
        fits = (stated >= _WHOLE) & ((stated <= 1 / _WHOLE) | (assets["pool"] == "mandate"))
        levered = assets["asset"].map(average).astype(float).where(fits) * assets[
            "pool_leverage"
        ].fillna(1)
        return levered.clip(upper=heaviest).mask(assets["pool"] == "fall_back", heaviest)

    def _fill_with_fall_back(
        self, assets: pd.DataFrame, weight: pd.Series, needed: pd.Series, part: str
    ) -> pd.Series:
        """Fill unknown weights with the fall-back, and report those that are `needed`."""
        self.findings += _unknown_weight_findings(assets.loc[needed & weight.isna(), "asset"], part)
        return weight.fillna(self._rules.number("pool.fall_back_weight"))


def best_members(members: pd.DataFrame) -> pd.DataFrame:
    """Each asset's soundest member among those committed without limit, or else among all."""
    ranked = members.sort_values(
        ["unlimited", "risk_weight", "member"], ascending=[False, True, True]
    )
    return ranked.drop_duplicates("asset").set_index("asset")


def _unknown_weight_findings(names: pd.Series, part: str) -> Iterator[Finding]:
    return (finding("crypto_weight_unknown", asset=name, part=part) for name in names)
