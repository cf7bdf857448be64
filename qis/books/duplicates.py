"""Finds exposures that are listed twice. Hashes find the suspects, and the identifiers decide."""

import numpy as np
import pandas as pd
import pyarrow as pa

from qis.books.currencies import Currencies
from qis.books.exchange import number_identifiers
from qis.books.loans import BASIC, Loans, read_loans
from qis.books.partitions import Partition
from qis.credit.keys import Keys, positions

HASHES_PER_ROW = 6  # that take the memory of a loan with its identifier and amounts


def hash_exposure_ids(loans: Loans, partition: int) -> pa.Table:
    """A table with the hash (`key`) and the partition of each loan that has an identifier."""
    keys, named = loans.ids.keys("exposure_id"), loans.ids.are_named("exposure_id")
    keys = keys if named.all() else keys[named]
    return pa.table({"key": keys, "partition": np.full(len(keys), partition, np.int32)})


def find_repeated_hashes(hashes: pa.Table) -> pd.DataFrame:
    """Find the hashes that occur more than once, and the partitions in which each occurs."""
    ordered = np.concatenate([np.zeros(0, np.uint64), *hashes["key"].chunks])
    ordered.sort()
    repeated = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    if not len(repeated):
        return hashes[:0].to_pandas()
    suspects = hashes.filter(positions(hashes["key"].to_numpy(), repeated) >= 0)
    return suspects.to_pandas().drop_duplicates()


def read_suspects(partition: Partition, keys: Keys) -> pa.Table:
    """Read the identifiers of the partition's rows whose hash is among `keys`, which are sorted."""
    read = read_loans(partition.batches(BASIC), partition.banks, Currencies({}))
    rows = (loans.to_shuffle_rows("exposure_id", partition.number, {}) for loans in read)
    return pa.concat_tables(
        table.filter(positions(table["key"].to_numpy(), keys) >= 0) for table in rows
    )


def confirm_duplicates(suspects: pa.Table) -> pd.DataFrame:
    """Return the partition and position of each suspect whose identifier really is repeated."""
    exposure = number_identifiers(suspects)
    repeated = np.bincount(exposure)[exposure] > 1
    return suspects.select(["partition", "position"]).filter(repeated).to_pandas()
