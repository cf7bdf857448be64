"""Exposures that are listed twice. Hashes find the suspects, and the identifiers decide."""

import numpy as np
import pandas as pd
import pyarrow as pa

from qis.books.currencies import Currencies
from qis.books.exchange import numbered
from qis.books.loans import BASIC, Loans, loans_in
from qis.books.partitions import Partition
from qis.credit.keys import Keys, positions

HASHES_PER_ROW = 6  # that take the memory of a loan with its identifier and amounts


def hashes_of(loans: Loans, partition: int) -> pa.Table:
    keys, named = loans.ids.keys("exposure_id"), loans.ids.are_named("exposure_id")
    keys = keys if named.all() else keys[named]
    return pa.table({"key": keys, "partition": np.full(len(keys), partition, np.int32)})


def repeated_hashes(hashes: pa.Table) -> pd.DataFrame:
    """The hashes that occur twice, each with the partitions that have it."""
    ordered = np.concatenate([np.zeros(0, np.uint64), *hashes["key"].chunks])
    ordered.sort()
    repeated = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    if not len(repeated):
        return hashes[:0].to_pandas()
    suspects = hashes.filter(positions(hashes["key"].to_numpy(), repeated) >= 0)
    return suspects.to_pandas().drop_duplicates()


def read_suspects(partition: Partition, keys: Keys) -> pa.Table:
    """The rows with one of these sorted keys."""
    read = loans_in(partition.batches(BASIC), partition.banks, Currencies({}))
    rows = (loans.sent("exposure_id", partition.number, {}) for loans in read)
    return pa.concat_tables(
        table.filter(positions(table["key"].to_numpy(), keys) >= 0) for table in rows
    )


def confirm_duplicates(suspects: pa.Table) -> pd.DataFrame:
    exposure = numbered(suspects)
    repeated = np.bincount(exposure)[exposure] > 1
    return suspects.select(["partition", "position"]).filter(repeated).to_pandas()
