"""Items of collateral or guarantees. An exposure may have any number of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qis.credit.columns import Column, taken
from qis.credit.rows import NO_CASE, Rows
from qis.figure import Index, Mask, Values


@dataclass(frozen=True)
class Items:
    """A table of items, each of which belongs to the exposure at its position in `at`."""

    at: Index = field(default_factory=lambda: np.zeros(0, np.intp))  # each one's exposure
    columns: Mapping[str, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.at)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.broadcast_to(self.columns[name], len(self))

    def with_columns(self, **columns: Column) -> "Items":
        return Items(self.at, {**self.columns, **columns})

    def where(self, condition: Column) -> "Items":
        if np.all(condition):
            return self
        index = np.flatnonzero(condition)
        return Items(self.at[index], {name: taken(c, index) for name, c in self.columns.items()})

    def within(self, exposures: slice) -> "Items":
        """Select the items of a slice of exposures, and count `at` from the slice's start."""
        items = self.where((exposures.start <= self.at) & (self.at < exposures.stop))
        return Items(items.at - exposures.start, items.columns)

    def joined(self, other: "Items") -> "Items":
        """Append other items, and keep the columns that both sides have."""
        if not len(self) or not len(other):
            return self if len(self) else other
        names = self.columns.keys() & other.columns.keys()
        columns = {name: self._joined_column(other, name) for name in names}
        return Items(np.concatenate([self.at, other.at]), columns)

    def _joined_column(self, other: "Items", name: str) -> Column:
        """Concatenate a column. A single value that both sides share stays a single value."""
        ours, theirs = self.columns[name], other.columns[name]
        if not np.ndim(ours) and np.array_equal(ours, theirs, equal_nan=True):
            return ours
        return np.concatenate([self[name], other[name]])

    def as_rows(self, rows: Rows) -> Rows:
        """A row for each item, on which rules can read its own columns and its exposure's."""
        return rows.of_items(self.at, self.columns)

    def sum_by_exposure(self, values: Column, size: int) -> Values:
        """Sum the items' values for each of `size` exposures."""
        return np.asarray(np.bincount(self.at, np.broadcast_to(values, len(self)), size), float)

    def covered_exposures(self, rows: Rows) -> Mask:
        """Which of the rows have at least one item."""
        mask = np.zeros(rows.size, np.bool_)
        mask[self.at] = True
        return mask

    def cases(self, column: str, rows: Rows) -> Iterator[tuple[Column, Column]]:
        """Yield each case number in a column, with the exposures whose items that case decided."""
        numbers = self[column] if len(self) else np.zeros(0, np.intp)
        for number in np.flatnonzero(np.bincount(numbers - NO_CASE)[1:]).tolist():
            yield number, self.where(numbers == number).covered_exposures(rows)

    def allocate_shares(self, worst_last: Column) -> "Items":
        """Cut the items' `share` so that together they cover no exposure more than once.

        An exposure's items take their turn in rising order of `worst_last`.
        """
        wanted = np.minimum(1, self["share"])
        several = np.flatnonzero(np.bincount(self.at)[self.at] > 1)
        if len(several):
            turn = several[np.argsort(np.broadcast_to(worst_last, len(self))[several], stable=True)]
            so_far = pd.Series(wanted[turn]).groupby(self.at[turn]).cumsum().to_numpy()
            wanted[turn] = np.clip(1 - (so_far - wanted[turn]), 0, wanted[turn])
        return self.with_columns(share=wanted)
