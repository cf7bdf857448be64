"""Capital targets by supervisory category (Tables 19 and 20 of the study)."""

import numpy as np
import pandas as pd

from qis.errors import QisError
from qis.pricing.parameters import LoanMarket
from qis.rules.findings import Finding, finding
from qis.rules.parameters import Figures

TARGETS = ("cet1", "total")
_CRITERIA = ("total_assets", "assets_under_management", "privileged_deposits", "required_equity")
_MORTGAGES = ("residential_mortgage", "commercial_mortgage")


def with_targets(
    lenders: pd.DataFrame, rules: LoanMarket, franc: float
) -> tuple[pd.DataFrame, list[Finding]]:
    """The lenders with their capital targets.

    A stated target wins over a stated category, and that over the criteria.
    """
    stated = lenders["category"].astype("float64").fillna(lenders["systemic"].map({True: 1.0}))
    by_criterion = np.array([_band(lenders[c] / franc, getattr(rules, c)) for c in _CRITERIA])
    complete = ~np.isnan(by_criterion).any(axis=0)
    by_all = np.sort(by_criterion, axis=0)[int(float(rules.criteria_needed)) - 1]
    by_assets = np.maximum(by_criterion[0], 2)  # as in the study, category 1 is for systemic banks
    category = stated.fillna(pd.Series(np.where(complete, by_all, by_assets), lenders.index))
    has_targets = lenders[[f"{target}_target" for target in TARGETS]].notna().all(axis="columns")
    unplaced = lenders.loc[category.isna() & ~has_targets, "bank_id"]
    if len(unplaced):
        bank = unplaced.iloc[0]
        raise QisError(f"lenders: give {bank} a category, its total_assets, or both targets.")
    guessed = category[stated.isna() & ~complete & ~has_targets]
    findings = [
        finding("category_by_assets", bank_id=lenders.loc[row, "bank_id"], category=f"{number:.0f}")
        for row, number in guessed.items()
    ]
    lenders = lenders.assign(systemic=lenders["systemic"] | (stated == 1))
    for name in (f"{target}_target" for target in TARGETS):
        table = dict(enumerate(map(float, getattr(rules, name)), start=1))
        lenders = lenders.assign(**{name: lenders[name].fillna(category.map(table))})
    return lenders, findings


def class_targets(portfolios: pd.DataFrame, target: str, rules: LoanMarket) -> pd.DataFrame:
    """The portfolios with their ratios for one target.

    Mortgages carry the countercyclical buffer, and systemic banks a leverage target.
    """
    buffer = float(rules.mortgage_buffer) * portfolios["exposure_class"].isin(_MORTGAGES)
    ratio = portfolios[f"{target}_target"] + buffer
    leverage = (float(rules.leverage_share) * ratio).where(portfolios["systemic"])
    return portfolios.assign(target=target, capital_target=ratio, leverage_target=leverage)


def _band(amounts: pd.Series, thresholds: Figures) -> pd.Series:
    """The category that each amount suggests: 1, plus the number of thresholds that it misses."""
    missed = amounts.to_numpy()[:, None] < np.array([*map(float, thresholds)])
    return pd.Series(1 + missed.sum(axis=1), amounts.index).where(amounts.notna())
