"""Shuffles rows between partitions, so that related rows meet in one task.

Every relation between rows lies within one bank, so only partitions that share banks need to
exchange rows. A shuffled table has the columns that `Loans.to_shuffle_rows` describes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qis.books.partitions import Partition
from qis.credit.keys import first_with_key
from qis.execution.graph import Task, each, gather, task
from qis.execution.jobs import Job
from qis.execution.workers import Workers
from qis.figure import Index

ROWS_PER_PIECE = 2_000_000  # of a shuffle's result


@dataclass(frozen=True)
class Exchange:
    """A group of partitions that share banks, and the means to shuffle rows among them."""

    partitions: Sequence[Partition]
    workers: Workers
    scratch: Path

    def partitions_of_kind(self, kind: str) -> list[Partition]:
        return [part for part in self.partitions if part.table.layout.name == kind]

    def has_column(self, column: str) -> bool:
        """Whether any of the group's tables of exposures has this column."""
        return any(column in part.table.names for part in self.partitions_of_kind("exposures"))

    def shuffle_by_key(self, tables: Sequence[Task], rows_per_loan: int = 1) -> list[Task]:
        """Shuffle the tables so that rows with the same `key` land in the same piece.

        A piece holds about ROWS_PER_PIECE loans. `rows_per_loan` says how many rows of these tables
        take the memory of one loan: the narrower the rows, the fewer pieces are needed.
        """
        n_rows = sum(part.n_rows for part in self.partitions)
        count = math.ceil(n_rows / rows_per_loan / ROWS_PER_PIECE)
        return self._deliver([task(Job(split_by_key, (count,)), table) for table in tables], count)

    def send_to_exposures(self, tables: Sequence[Task]) -> list[Task]:
        """Send each row to the partition of exposures that its `partition` column names."""
        numbers = np.array([part.number for part in self.partitions_of_kind("exposures")])
        parcels = [task(Job(split_by_partition, (numbers,)), table) for table in tables]
        return self._deliver(parcels, len(numbers))

    def _deliver(self, parcels: list[Task], count: int) -> list[Task]:
        """Give each of `count` receivers one table, of what all senders have split off for it."""
        if count == 1 or len(parcels) <= 1:
            received = [task(Job(gather), *each(parcels, receiver)) for receiver in range(count)]
        else:
            received = self.workers.shuffle(parcels, count, self.scratch)
        return [task(Job(pa.concat_tables), arrived) for arrived in received]


def group_by_shared_banks(partitions: Sequence[Partition]) -> list[list[Partition]]:
    """Group the partitions so that all rows of a bank lie in one group.

    Tables of banks without any exposure join the first group, where their rows are reported as
    matching nothing.
    """
    leader, holder = list(range(len(partitions))), dict[str, int]()

    def find_leader(number: int) -> int:
        while leader[number] != number:
            leader[number] = leader[leader[number]]
            number = leader[number]
        return number

    for part in partitions:
        for other in {holder.setdefault(bank, part.number) for bank in part.banks}:
            first, second = sorted((find_leader(other), find_leader(part.number)))
            leader[second] = first
    groups: dict[int, list[Partition]] = {}
    for part in partitions:
        group = find_leader(part.number)
        has_exposures = partitions[group].table.layout.name == "exposures"
        groups.setdefault(group if has_exposures else 0, []).append(part)
    return list(groups.values())


def split_by_key(rows: pa.Table, count: int) -> list[pa.Table]:
    """Split the rows into `count` tables by the upper half of their `key`."""
    if count == 1:
        return [rows]
    return _split(rows, (rows["key"].to_numpy() >> np.uint64(32)) * count >> np.uint64(32), count)


def split_by_partition(rows: pa.Table, numbers: Index) -> list[pa.Table]:
    """Split the rows by their `partition`, into a table for each of the sorted `numbers`."""
    return _split(rows, np.searchsorted(numbers, rows["partition"].to_numpy()), len(numbers))


def _split(rows: pa.Table, receivers: NDArray[np.integer], count: int) -> list[pa.Table]:
    """Copy each receiver's rows into a table. A slice would be pickled with the whole table."""
    small = receivers.astype(np.min_scalar_type(count))
    ends = np.bincount(small, minlength=count).cumsum()
    whole = rows.combine_chunks()  # which each `take` would do again
    return [whole.take(index) for index in np.split(np.argsort(small, kind="stable"), ends[:-1])]


def number_identifiers(rows: pa.Table, identifier: str = "name") -> Index:
    """Number each row by its `bank` and identifier, from 0 in order of first occurrence."""
    first = first_occurrences(rows, identifier)
    return np.cumsum(first == np.arange(len(rows)), dtype=np.intp).take(first) - 1


def first_occurrences(rows: pa.Table, identifier: str = "name") -> Index:
    """For each row, the position of the first row with the same `bank` and identifier.

    The hash in `key` proposes that row, and a comparison of the identifiers confirms or corrects
    it.
    """
    first = first_with_key(rows["key"].to_numpy())
    banks, names = rows["bank"].to_numpy(), rows[identifier].combine_chunks()
    later = np.flatnonzero(first != np.arange(len(rows)))
    same_name = pc.equal(names.take(later), names.take(first[later])).to_numpy(False)
    if len(mistaken := later[~same_name | (banks[later] != banks[first[later]])]):
        by = [banks[mistaken], names.take(mistaken).to_numpy(False)]
        first[mistaken] = pd.Series(mistaken).groupby(by).transform("min")
    return first


def shares_of_group(amounts: NDArray[np.float64], group: Index) -> NDArray[np.float64]:
    """Each amount as a share of its group's total. A group whose total is 0 is split equally."""
    total = np.bincount(group, amounts)[group]
    equal = 1 / np.bincount(group)[group]
    return np.asarray(np.divide(amounts, total, out=equal, where=total > 0))
