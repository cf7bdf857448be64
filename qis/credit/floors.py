"""Floors of IRB RWA on standardised RWA, at the level of the exposure, the class or the bank."""

from collections.abc import Sequence

import pandas as pd

LEVELS = ("exposure", "asset_class", "bank")


def floor_column(floor: float) -> str:
    """The name of the column that sums RWA with this floor applied to each exposure."""
    return f"floored_{floor!r}"


def apply_floors(totals: pd.DataFrame, floors: Sequence[float]) -> pd.DataFrame:
    """RWA by bank and class under each floor and level. Standardised exposures are never floored.

    `totals` has sums by bank, class and `under_irb`, among them those of the floors on single
    exposures. A floor that binds for the bank sets each class to its share, even downwards.
    """
    summed = ["rwa", "rwa_standardised", *map(floor_column, floors)]
    totals = totals.groupby(["bank_id", "exposure_class", "under_irb"])[summed].sum().reset_index()
    parts = []
    for floor in floors:
        lowest = floor * totals["rwa_standardised"]
        gap = (lowest - totals["rwa"]).where(totals["under_irb"], 0)
        binds = {
            "asset_class": gap > 0,
            "bank": gap.groupby(totals["bank_id"]).transform("sum") > 0,
        }
        rwa = {level: totals["rwa"] + gap.where(where, 0) for level, where in binds.items()}
        rwa["exposure"] = totals[floor_column(floor)].where(totals["under_irb"], totals["rwa"])
        keys = totals[["bank_id", "exposure_class"]]
        parts += [keys.assign(level=level, floor=floor, rwa=rwa[level]) for level in LEVELS]
    columns = ["bank_id", "exposure_class", "level", "floor"]
    return pd.concat(parts).groupby(columns, as_index=False)["rwa"].sum()
