"""What a run's data allows to be said, for the terminal and the report alike."""

from collections.abc import Mapping

import pandas as pd

from qis.rules.table_types import dimensions
from qis.rules.topics import added_categories


def shown_components(frames: Mapping[str, pd.DataFrame], table: str, observed: bool) -> list[str]:
    """A table's components, without unchanged categories and requirements not in the run."""
    rows = frames[table]
    moves = (rows["amount"] != 0) & (rows["n_banks"] > 0)
    still = set(rows["component"]) - set(rows.loc[moves, "component"])
    absent = {*dimensions()["category"].values, *added_categories()}
    absent |= {"output_floor"} if observed else set()
    if not frames["leverage"]["n_banks"].any():
        absent |= {"leverage", "risk_based"} if "leverage" in still else set()
    return [
        code for code in rows["component"].unique() if code not in (still | {"risk_based"}) & absent
    ]
