"""Partitions that share banks, and the rows that they send each other.

Every relation lies within one bank, so nothing passes between two exchanges.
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
from qis.credit.columns import Index
from qis.credit.keys import first_with_key
from qis.execution.graph import Task, each, gather, task
from qis.execution.jobs import Job
from qis.execution.workers import Workers

ROWS_PER_PIECE = 2_000_000  # of a shuffle's result


@dataclass(frozen=True)
class Exchange:
    partitions: Sequence[Partition]
    workers: Workers
    scratch: Path

    def of(self, kind: str) -> list[Partition]:
        return [part for part in self.partitions if part.table.layout.name == kind]

    def has(self, column: str) -> bool:
        return any(column in part.table.names for part in self.of("exposures"))

    def by_key(self, tables: Sequence[Task], density: int = 1) -> list[Task]:
        """In pieces, each with all rows that have its `key`s. So many rows weigh as one."""
        n_rows = sum(part.n_rows for part in self.partitions)
        count = math.ceil(n_rows / density / ROWS_PER_PIECE)
        return self._sent([task(Job(split_by_key, (count,)), table) for table in tables], count)

    def home(self, tables: Sequence[Task]) -> list[Task]:
        """For each partition of exposures, the rows that name it as their `partition`."""
        numbers = np.array([part.number for part in self.of("exposures")])
        parcels = [task(Job(split_by_partition, (numbers,)), table) for table in tables]
        return self._sent(parcels, len(numbers))

    def _sent(self, parcels: list[Task], count: int) -> list[Task]:
        if count == 1 or len(parcels) <= 1:
            received = [task(Job(gather), *each(parcels, receiver)) for receiver in range(count)]
        else:
            received = self.workers.shuffle(parcels, count, self.scratch)
        return [task(Job(pa.concat_tables), arrived) for arrived in received]


def sharing_banks(partitions: Sequence[Partition]) -> list[list[Partition]]:
    """Tables of banks without any exposure go with the first group, to be found out there."""
    leader, holder = list(range(len(partitions))), dict[str, int]()

    def lead(number: int) -> int:
        while leader[number] != number:
            leader[number] = leader[leader[number]]
            number = leader[number]
        return number

    for part in partitions:
        for other in {holder.setdefault(bank, part.number) for bank in part.banks}:
            first, second = sorted((lead(other), lead(part.number)))
            leader[second] = first
    groups: dict[int, list[Partition]] = {}
    for part in partitions:
        group = lead(part.number)
        has_exposures = partitions[group].table.layout.name == "exposures"
        groups.setdefault(group if has_exposures else 0, []).append(part)
    return list(groups.values())


def split_by_key(rows: pa.Table, count: int) -> list[pa.Table]:
    if count == 1:
        return [rows]
    return _split(rows, (rows["key"].to_numpy() >> np.uint64(32)) * count >> np.uint64(32), count)


def split_by_partition(rows: pa.Table, numbers: Index) -> list[pa.Table]:
    return _split(rows, np.searchsorted(numbers, rows["partition"].to_numpy()), len(numbers))


def _split(rows: pa.Table, receivers: NDArray[np.integer], count: int) -> list[pa.Table]:
    """Into copies, as a slice would be pickled with all that it was cut from."""
    small = receivers.astype(np.min_scalar_type(count))
    ends = np.bincount(small, minlength=count).cumsum()
    whole = rows.combine_chunks()  # which each `take` would do again
    return [whole.take(index) for index in np.split(np.argsort(small, kind="stable"), ends[:-1])]


def numbered(rows: pa.Table, identifier: str = "name") -> Index:
    """A number for each `bank` and identifier, from 0 in the order in which they first occur."""
    first = first_alike(rows, identifier)
    return np.cumsum(first == np.arange(len(rows)), dtype=np.intp).take(first) - 1


def first_alike(rows: pa.Table, identifier: str = "name") -> Index:
    """Each row's first with the same `bank` and identifier. `key` suggests it, and they decide."""
    first = first_with_key(rows["key"].to_numpy())
    banks, names = rows["bank"].to_numpy(), rows[identifier].combine_chunks()
    later = np.flatnonzero(first != np.arange(len(rows)))
    same_name = pc.equal(names.take(later), names.take(first[later])).to_numpy(False)
    if len(mistaken := later[~same_name | (banks[later] != banks[first[later]])]):
        by = [banks[mistaken], names.take(mistaken).to_numpy(False)]
        first[mistaken] = pd.Series(mistaken).groupby(by).transform("min")
    return first


def shares(amounts: NDArray[np.float64], group: Index) -> NDArray[np.float64]:
    """Of each one's group; equal where all of a group are 0."""
    total = np.bincount(group, amounts)[group]
    equal = 1 / np.bincount(group)[group]
    return np.asarray(np.divide(amounts, total, out=equal, where=total > 0))
