"""Classifies cryptoassets (BCBS 519 section 1.1, SCO60.6-21). What is unproven is Group 2."""

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from qis.credit.columns import exact
from qis.rules.findings import Finding, finding
from qis.rules.rulebook import Rulebook
from qis.rules.table_types import SCALES

OUT_OF_SCOPE, GROUP_2 = "out_of_scope", ("2", "2a", "2b")
Verdict: TypeAlias = tuple[pd.Series, str, str | pd.Series]  # a condition, its group and the reason
_CONDITIONS = {
    "1": "It is neither a tokenised asset with equal rights nor effectively stabilised",
    "2": "Its rights are not clearly defined and enforceable",
    "3": "The risks of its network are not sufficiently managed",
    "4": "Those who redeem, transfer or settle it are not supervised",
}


class Pegs(NamedTuple):
    """The outcome of testing whether stablecoins have held their pegs."""

    days: pd.DataFrame  # the last year's deviations
    tests: pd.DataFrame  # by asset
    findings: list[Finding]


def is_final(rules: Rulebook) -> bool:
    """Whether the rules are SCO60 or extend it, and so are not the consultation's."""
    return "group2a" in rules.tree


def run_peg_tests(prices: pd.DataFrame, assets: pd.DataFrame, day: str, rules: Rulebook) -> Pegs:
    """Count, by asset, the days of the last year on which it left its peg or had no price."""
    if is_final(rules):  # which has no such test
        tests = pd.DataFrame(columns=["peg_breaches", "missing_days", "price_file"])
        return Pegs(prices.iloc[:0].assign(deviation_bp=0.0), tests, [])
    end, span = pd.Timestamp(day), pd.DateOffset(years=int(rules.number("peg.years")))
    year = pd.date_range(end - span, end, inclusive="right")
    known = prices[prices["date"] <= end].sort_values(["asset", "date"])
    deviation = exact(known["price"] / known["reference_price"] - 1)
    known = known.assign(
        deviation_bp=SCALES["basis_points"] * deviation,
        breach=np.abs(deviation) > rules.number("peg.band"),
    )
    last = known[known["date"] >= year[0]]
    tests = known.groupby("asset").agg(first=("date", "min"), price_file=("file", "last"))
    counts = last.groupby("asset")["breach"].agg(["sum", "size"]).reindex(tests.index)
    tests = tests.assign(
        peg_breaches=counts["sum"],
        missing_days=len(year) - counts["size"].fillna(0),
        too_young=tests["first"] > year[0],
        failed_on=_failed_since_approval(known, assets, span, rules),
    )
    findings = [
        finding(
            "price_gaps",
            asset=asset,
            count=len(gaps),
            day=f"{gaps[0]:%Y-%m-%d}",
            file=rows["file"].iloc[-1],
        )
        for asset, rows in known.groupby("asset")
        if len(gaps := year[year >= rows["date"].iloc[0]].difference(rows["date"]))
    ]
    unpriced = (assets["stabilisation"] == "reserve") & ~assets["asset"].isin(known["asset"])
    coins = assets.loc[unpriced & (assets["kind"] == "stablecoin"), "asset"].dropna()
    return Pegs(last, tests, findings + [finding("no_peg_prices", asset=name) for name in coins])


def _failed_since_approval(
    prices: pd.DataFrame, assets: pd.DataFrame, span: pd.DateOffset, rules: Rulebook
) -> pd.Series:
    """The first day after the approval on which a breach was one too many within a year."""
    breaches = prices.loc[prices["breach"], ["asset", "date"]]
    earlier = breaches.groupby("asset")["date"].shift(int(rules.number("peg.most_breaches")))
    failures = breaches[earlier > breaches["date"] - span].merge(assets[["asset", "approved_on"]])
    return failures[failures["date"] > failures["approved_on"]].groupby("asset")["date"].min()


def classify_assets(assets: pd.DataFrame, tests: pd.DataFrame, rules: Rulebook) -> pd.DataFrame:
    """Add each asset's `group` and `reason`, from the first verdict that holds for it."""
    rows = assets.join(tests, on="asset")
    kind, how, failed = rows["kind"], rows["stabilisation"], rows["failed_condition"]
    coin = kind == "stablecoin"
    *unstable, stable = (_redemption_test if is_final(rules) else _peg_test)(rows, coin, rules)
    condition = failed.map(_CONDITIONS).astype("str") + " (condition " + failed + ")"
    verdicts: list[Verdict] = [
        (rows["fault"].notna(), "2", "Its row cannot be used: " + rows["fault"]),
        (kind == "cbdc", OUT_OF_SCOPE, "A central bank's digital currency is out of scope"),
        (kind.isna(), "2", "Its kind is unknown"),
        (kind == "fund", "2", "Its value comes mainly from Group 2 assets"),
        (kind == "other", "2", "It is neither tokenised nor stabilised (condition 1)"),
        (how == "algorithmic", "2", "An algorithm stabilises it (condition 1)"),
        (how == "crypto", "2", "It refers to other cryptoassets (condition 1)"),
        (coin & how.isna(), "2", "How it is stabilised is unknown (condition 1)"),
        *unstable,
        (failed.notna(), "2", condition),
        (~rows["approved"], "2", "The supervisor has not approved it"),
        stable,
    ]
    holds, groups, reasons = zip(*verdicts, strict=True)
    cases = [case.to_numpy(bool) for case in holds]
    texts = [np.asarray(reason, object) for reason in reasons]
    return rows.assign(
        group=np.select(cases, groups, "1a"),
        reason=np.select(cases, texts, "It is an approved, tokenised traditional asset") + ".",
    )


def with_subgroups(assets: pd.DataFrame, rules: Rulebook) -> pd.DataFrame:
    """The assets with Group 2 split: 2b, unless hedging is recognised (SCO60.54)."""
    if not is_final(rules):
        return assets
    is_2 = assets["group"] == "2"
    hedgeable = is_2 & assets["hedging_recognised"] & assets["fault"].isna()
    return assets.assign(
        group=assets["group"].mask(is_2, "2b").mask(hedgeable, "2a"),
        reason=assets["reason"].mask(hedgeable, assets["reason"] + " Its hedges are recognised."),
    )


def _peg_test(rows: pd.DataFrame, coin: pd.Series, rules: Rulebook) -> list[Verdict]:
    """The consultation's verdicts on a stablecoin: each way to fail, and last the pass."""
    breaches, most = rows["peg_breaches"], rules.number("peg.most_breaches")
    count = breaches.map("{:.0f}".format).astype("str")
    failures = [
        (breaches > most, "It left its peg on " + count + " days of the year"),
        (rows["too_young"].astype("boolean").fillna(True), "It has less than a year of prices"),
        (
            ~(breaches + rows["missing_days"] <= most),
            "Its prices have too many gaps to prove its peg",
        ),
        (rows["failed_on"].notna(), "It failed its peg test since it was last approved"),
    ]
    passed = "It is approved, and left its peg on " + count + " day(s) of the year"
    return [
        *((coin & fails, "2", why + " (condition 1)") for fails, why in failures),
        (coin, "1b", passed),
    ]


def _redemption_test(rows: pd.DataFrame, coin: pd.Series, rules: Rulebook) -> list[Verdict]:
    """The final standard's verdicts on a stablecoin: each way to fail, and last the pass."""
    short = rows["reserve_coverage"] < rules.number("redemption.coverage")
    return [
        (coin & short, "2", "Its reserves fail the redemption risk test (SCO60.12)"),
        (coin & rows["issuer_unsupervised"], "2", "Its issuer is not supervised (SCO60.11(5))"),
        (coin, "1b", "It is approved as redeemable from its reserves, with a supervised issuer"),
    ]
