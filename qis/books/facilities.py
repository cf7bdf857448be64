"""A facility's undrawn amount, given once and shared among its drawings."""

import numpy as np
import pandas as pd
import pyarrow as pa

from qis.books.currencies import Currencies
from qis.books.exchange import numbered, shares
from qis.books.loans import BASIC, loans_in
from qis.books.partitions import Partition

_ROUNDING = 1e-6  # between two statements of one amount


def read_drawings(partition: Partition, currencies: Currencies) -> pa.Table:
    batches = partition.batches([*BASIC, "facility_id", "facility_undrawn"])
    parts = []
    for loans in loans_in(batches, partition.banks, currencies):
        figures = {n: loans.read.columns.get(n, 0.0) for n in ("drawn", "facility_undrawn")}
        parts.append(loans.sent("facility_id", partition.number, figures))
    return pa.concat_tables(parts)


def share_facilities(drawings: pa.Table) -> pa.Table:
    """`undrawn` is NaN where a facility's rows disagree. A 0 is how many systems write a blank."""
    facility, stated = numbered(drawings), drawings["facility_undrawn"].to_numpy()
    by_facility = pd.Series(np.where(stated > 0, stated, np.nan)).groupby(facility)
    least, most = (by_facility.transform(how).to_numpy() for how in ("min", "max"))
    whole = np.where(np.isclose(least, most, _ROUNDING), most, np.nan)
    undrawn = pa.array(whole * shares(drawings["drawn"].to_numpy(), facility))
    return (
        drawings.select(["partition", "position"])
        .append_column("undrawn", undrawn)
        .filter(most > 0)
    )
