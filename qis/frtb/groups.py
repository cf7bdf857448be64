"""Rows that agree in some columns, as numbered groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qis.figure import Index, Values

_LARGEST_CODE = np.iinfo(np.int64).max


class Groups(NamedTuple):
    """A grouping of rows, in which groups are numbered as they first occur."""

    of_row: Index  # the group of each row
    first: Index  # the first row of each group

    @classmethod
    def by(cls, *columns: pd.Series | Index) -> "Groups":
        """The groups of rows that agree in all columns. Blanks agree with each other."""
        combined, span = np.zeros(len(columns[0]), np.int64), 1
        for column in (column for column in columns if pd.notna(column).any()):
            codes, values = pd.factorize(column)  # a blank gets -1
            if span * (len(values) + 1) > _LARGEST_CODE:
                combined, span = pd.factorize(combined)[0], len(combined)
            combined, span = combined * (len(values) + 1) + codes + 1, span * (len(values) + 1)
        of_row, distinct = pd.factorize(combined)
        first = np.zeros(len(distinct), np.intp)
        first[of_row[::-1]] = np.arange(len(of_row))[::-1]
        return cls(of_row, first)

    @property
    def size(self) -> int:
        return len(self.first)

    def sum(self, values: ArrayLike) -> Values:
        """Sum the values by group. A matrix is summed column by column."""
        array = np.asarray(values, float)
        if array.ndim > 1:
            return np.column_stack([self.sum(column) for column in array.T])
        return np.bincount(self.of_row, array, self.size).astype(float, copy=False)

    def spread(self, columns: "Groups", values: ArrayLike) -> Values:
        """Sum the values into a matrix, with these groups as its rows and `columns` across."""
        places = self.of_row * columns.size + columns.of_row
        sums = np.bincount(places, np.asarray(values, float), self.size * columns.size)
        return sums.astype(float, copy=False).reshape(self.size, columns.size)

    def keys(self, rows: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        """A frame with the given columns of each group's first row."""
        return rows[list(columns)].iloc[self.first].reset_index(drop=True)

    def records(self, rows: pd.DataFrame, columns: Sequence[str]) -> list[list[object]]:
        """The groups' `keys` as one list for each group, with None for a blank."""
        keys = self.keys(rows, columns).astype(object)
        return list(keys.where(keys.notna(), None).to_numpy().tolist())
