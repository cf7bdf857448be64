"""A book's netting sets as rows for the basic approach to CVA (MAR50.15)."""

from collections.abc import Iterator

import pandas as pd

from qis.frtb.rules import ClassRules
from qis.rules.findings import Finding, finding
from qis.rules.rulebook import Rulebook

_EXEMPT = "exempt"


def translate_netting_sets(
    sets: pd.DataFrame, rulebook: Rulebook
) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows of the netting sets that are not exempt, and findings on what is assumed."""
    rules, classes = ClassRules(rulebook, "cva_basic", "counterparty"), sets["exposure_class"]
    by_class = {
        name: rules.text("sector_of_class", exposure_class=name)
        for name in classes.dropna().unique()
    }
    assumed = classes.map(by_class).astype("str").mask(sets["financial"], "financial")
    rows = sets[["bank_id", "rating", "file", "sheet", "row", "fault"]].assign(
        measure="cva_basic",
        risk_class="counterparty",
        bucket=sets["cva_sector"].fillna(assumed),
        name=sets["counterparty"].fillna(sets["netting_set"]),
        amount=sets["ead"],
        maturity=sets["maturity"].fillna(
            sets["trades_maturity"].clip(lower=rules.number("shortest"))
        ),
    )
    return rows[rows["bucket"] != _EXEMPT], list(_assumptions(sets))


def _assumptions(sets: pd.DataFrame) -> Iterator[Finding]:
    is_exempt = sets["cva_sector"] == _EXEMPT
    concerned = {
        "are exempt, and left out": is_exempt,
        "have no cva_sector, and take one from their class": sets["cva_sector"].isna(),
        "name no counterparty, and each counts as one of its own": sets["counterparty"].isna()
        & ~is_exempt,
        "have no maturity, and take that of their trades": sets["maturity"].isna()
        & sets["trades_maturity"].notna()
        & ~is_exempt,
    }
    for what, which in concerned.items():
        for bank, count in sets.loc[which, "bank_id"].value_counts().items():
            yield finding("netting_sets_assumed", bank_id=bank, count=count, what=what)
