"""Which rows of one frame have a counterpart in another."""

import pandas as pd

from qis.figure import Mask


def has_match(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> Mask:
    """For each of the rows, whether one of the others has the same keys."""
    found: Mask = pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(others[keys]))
    return found
