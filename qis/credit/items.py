"""Items of collateral or guarantees. An exposure may have any number of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qis.credit.columns import Column, Index, taken
from qis.credit.rows import NO_CASE, Rows
from qis.figure import Mask, Values


@dataclass(frozen=True)
class Items:
    at: Index = field(default_factory=lambda: np.zeros(0, np.intp))  # each one's exposure
    columns: Mapping[str, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.at)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.broadcast_to(self.columns[name], len(self))

    def having(self, **columns: Column) -> "Items":
        return Items(self.at, {**self.columns, **columns})

    def where(self, condition: Column) -> "Items":
        if np.all(condition):
            return self
        index = np.flatnonzero(condition)
        return Items(self.at[index], {name: taken(c, index) for name, c in self.columns.items()})

    def within(self, exposures: slice) -> "Items":
        """Those at a run of exposures, which they then count from its start."""
        items = self.where((exposures.start <= self.at) & (self.at < exposures.stop))
        return Items(items.at - exposures.start, items.columns)

    def joined(self, other: "Items") -> "Items":
        if not len(self) or not len(other):
            return self if len(self) else other
        names = self.columns.keys() & other.columns.keys()
        columns = {name: self._joined_column(other, name) for name in names}
        return Items(np.concatenate([self.at, other.at]), columns)

    def _joined_column(self, other: "Items", name: str) -> Column:
        """One value for all stays so."""
        ours, theirs = self.columns[name], other.columns[name]
        if not np.ndim(ours) and np.array_equal(ours, theirs, equal_nan=True):
            return ours
        return np.concatenate([self[name], other[name]])

    def on(self, rows: Rows) -> Rows:
        return rows.of_items(self.at, self.columns)

    def summed(self, values: Column, size: int) -> Values:
        """For each of so many exposures."""
        return np.asarray(np.bincount(self.at, np.broadcast_to(values, len(self)), size), float)

    def covered(self, rows: Rows) -> Mask:
        """The exposures that have any."""
        mask = np.zeros(rows.size, np.bool_)
        mask[self.at] = True
        return mask

    def cases(self, column: str, rows: Rows) -> Iterator[tuple[Column, Column]]:
        """Each case in that column, with the exposures whose items it decided."""
        numbers = self[column] if len(self) else np.zeros(0, np.intp)
        for number in np.flatnonzero(np.bincount(numbers - NO_CASE)[1:]).tolist():
            yield number, self.where(numbers == number).covered(rows)

    def in_turn(self, worst_last: Column) -> "Items":
        """Each `share` of an exposure cut to what its better items leave of it."""
        wanted = np.minimum(1, self["share"])
        several = np.flatnonzero(np.bincount(self.at)[self.at] > 1)
        if len(several):
            turn = several[np.argsort(np.broadcast_to(worst_last, len(self))[several], stable=True)]
            so_far = pd.Series(wanted[turn]).groupby(self.at[turn]).cumsum().to_numpy()
            wanted[turn] = np.clip(1 - (so_far - wanted[turn]), 0, wanted[turn])
        return self.having(share=wanted)
