"""A final release, as the store's ledger keeps it and as later releases are audited with it."""

from typing import NamedTuple

import pandas as pd

from qis.rules.definitions import Definitions


class FinalRelease(NamedTuple):
    """What a final release has told its readers, and the confidential figures behind that."""

    banks: pd.DataFrame  # the run's banks_trend
    sums: pd.DataFrame  # formula, bank_group, rows (of banks), and the room down and up
    definitions: Definitions
