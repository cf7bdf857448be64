"""What a scenario leaves as it is. The terminal and the report leave that out."""

from collections.abc import Mapping

import pandas as pd

from qis.rules.table_types import ALL_BANKS, dimensions
from qis.rules.topics import added_categories

# Below these, an amount and a percentage are binary rounding.
_NOISE_IN_AMOUNT, _NOISE_IN_PERCENT = 0.5, 1e-9


def is_nil(rows: pd.DataFrame, *columns: str) -> bool:
    """Whether these figures are zero for all banks together, and for each group that shows them.

    A figure that is unknown or suppressed for all banks together is never taken for zero.
    """
    rows = rows[rows["n_banks"] > 0]
    if rows.loc[rows["bank_group"] == ALL_BANKS, columns[0]].isna().any():
        return False
    return not any(
        (rows[name].abs() > (_NOISE_IN_AMOUNT if name == "amount" else _NOISE_IN_PERCENT)).any()
        for name in columns
    )


def shown_components(frames: Mapping[str, pd.DataFrame], table: str, observed: bool) -> list[str]:
    """A table's components, without unchanged categories and requirements not in the run."""
    rows = frames[table]
    by_component = rows.groupby("component")
    still = {code for code, part in by_component if is_nil(part, "amount", "impact_pct")}
    absent = {*dimensions()["category"].values, *added_categories()}
    absent |= {"output_floor"} if observed else set()
    if not frames["leverage"]["n_banks"].any():
        absent |= {"leverage", "risk_based"} if "leverage" in still else set()
    return [
        code for code in rows["component"].unique() if code not in (still | {"risk_based"}) & absent
    ]
