"""A book's netting sets as rows for the basic approach to CVA (MAR50.15)."""

from collections.abc import Iterator

import pandas as pd

from qis.frtb.rules import ClassRules
from qis.rules.findings import Finding, finding
from qis.rules.rulebook import Rulebook


def translate_netting_sets(
    sets: pd.DataFrame, rulebook: Rulebook
) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows of the netting sets that are not exempt, and findings on what is assumed."""
    rules = ClassRules(rulebook, "cva_basic", "counterparty")
    is_exempt = sets["cva_sector"].isin(rules.words("exempt"))
    findings = list(count_netting_sets(sets, is_exempt, "are exempt, and left out"))
    sets = sets[~is_exempt]
    sectors = sets["cva_sector"].where(sets["cva_sector"] != "exempt_in_eu")
    of_trades = sets["trades_maturity"].clip(lower=rules.number("shortest"))
    rows = sets[["bank_id", "rating", "file", "sheet", "row", "fault"]].assign(
        measure="cva_basic",
        risk_class="counterparty",
        bucket=sectors.fillna(_sectors_by_class(sets, rules)),
        name=sets["counterparty"].fillna(sets["netting_set"]),
        amount=sets["ead"],
        maturity=of_trades.fillna(sets["maturity"]),
    )
    assumed = {
        "take a sector from their class; if any is exempt, say so in cva_sector": sectors.isna(),
        "name no counterparty, and each counts as one of its own": sets["counterparty"].isna(),
        "take the maturity of their trades, and not the book's": sets["maturity"].notna()
        & of_trades.notna(),
    }
    findings += [
        f for what, which in assumed.items() for f in count_netting_sets(sets, which, what)
    ]
    return rows, findings


def count_netting_sets(sets: pd.DataFrame, which: pd.Series, what: str) -> Iterator[Finding]:
    """A finding for each bank, which says `what` of so many of its netting sets."""
    for bank, count in sets.loc[which, "bank_id"].value_counts().items():
        yield finding("netting_sets_assumed", bank_id=bank, count=count, what=what)


def _sectors_by_class(sets: pd.DataFrame, rules: ClassRules) -> pd.Series:
    classes = sets["exposure_class"]
    sectors = {
        c: rules.text("sector_of_class", exposure_class=c) for c in classes.dropna().unique()
    }
    return classes.map(sectors).astype("str").mask(sets["financial"], "financial")
