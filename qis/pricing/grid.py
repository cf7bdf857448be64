"""The study's grid: each revised rulebook, floor, level and capital target (Tables 23 to 31)."""

from collections.abc import Mapping, Sequence

import pandas as pd

from qis.credit.floors import apply_floors
from qis.pricing.parameters import LoanMarket, Pricing
from qis.pricing.spreads import COSTS, with_prices
from qis.pricing.targets import TARGETS, class_targets
from qis.rules.scenario import BASES
from qis.rules.table_types import ALL_BANKS

CASE = ["rulebook", "level", "floor", "target"]
TOTAL = "total"
_KEYS = ["bank_id", "exposure_class"]


def portfolios(
    current: pd.DataFrame,
    revised: Mapping[str, pd.DataFrame],
    lenders: pd.DataFrame,
    floors: Sequence[float],
    rules: LoanMarket,
) -> pd.DataFrame:
    """Make a row for each case, bank and class, with exposure, weights and capital targets.

    `current` and each of `revised` have sums by bank, class and `under_irb`, as a book's totals do.
    """
    before = current.groupby(_KEYS)[["ead", "rwa"]].sum().add_suffix("_current")
    cases = pd.concat(
        _revised_by_floor(totals, floors).assign(rulebook=name) for name, totals in revised.items()
    )
    rows = cases.join(before, on=_KEYS).merge(lenders, on="bank_id")
    rows["uses_irb"] = rows["bank_id"].isin(current.loc[current["under_irb"], "bank_id"])
    rows = _with_weights(rows).fillna({f"risk_weight_{basis}": 0 for basis in BASES})
    return pd.concat([class_targets(rows, target, rules) for target in TARGETS], ignore_index=True)


def by_group(banks: pd.DataFrame, rules: Pricing) -> pd.DataFrame:
    """Sum the results by group of banks and class. Weights and spreads are averages by exposure."""
    approach = banks["uses_irb"].map({True: "IRB banks", False: "SA banks"})
    named = banks[~banks["group"].isin([ALL_BANKS, *approach])]
    grouped = pd.concat([named, banks.assign(group=approach), banks.assign(group=ALL_BANKS)])
    rows = pd.concat([grouped, grouped.assign(exposure_class=TOTAL)])
    amounts = [f"{name}_{basis}" for name in ("ead", "rwa", "capital") for basis in BASES]
    keys = [*CASE, "group", "exposure_class", "cost_of_equity"]
    sums = rows.groupby(keys, sort=False)[[*amounts, *COSTS]].sum(skipna=False).reset_index()
    return with_prices(_with_weights(sums), rules).rename(columns={"group": "bank_group"})


def _revised_by_floor(totals: pd.DataFrame, floors: Sequence[float]) -> pd.DataFrame:
    """Revised exposure and RWA by bank and class: without a floor, and by floor and level."""
    sums = totals.groupby(_KEYS, as_index=False)[["ead", "rwa"]].sum()
    parts = [sums.assign(level="none", floor=0.0)]
    if floors:
        parts.append(apply_floors(totals, floors).merge(sums.drop(columns="rwa")))
    return pd.concat(parts).rename(columns={"ead": "ead_revised", "rwa": "rwa_revised"})


def _with_weights(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(**{f"risk_weight_{b}": rows[f"rwa_{b}"] / rows[f"ead_{b}"] for b in BASES})
