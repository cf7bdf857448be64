"""Names for the three frames that carry a run: facts, then inputs, then banks.

The columns of each are declared once, under its name in `schemas/tables`: `facts` and `inputs` in
90-data.toml, and `banks` in 10-banks.toml. `tables()[name].columns` gives them, and the store
writes a frame only in that shape.
"""

from typing import TypeAlias

import pandas as pd

# A row for each value in a file of the inbox, as sent: bank_id, reference_date, item, value or
# text, and the file and cell. Every date and version is there. `reading` stays in the store.
FactsFrame: TypeAlias = pd.DataFrame

# A row for each bank and item of one date, as used: value or text after units, rates and
# corrections, with its status and origin. It has all its columns once it is in a `Period`.
InputsFrame: TypeAlias = pd.DataFrame

# A row for each bank of one date, and a column for each result, such as mrc_revised.
# `banks_trend` stacks these frames for all dates, and adds reference_date.
BanksFrame: TypeAlias = pd.DataFrame
