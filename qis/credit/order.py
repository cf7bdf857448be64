"""Rows in the order of their groups, so that a group's part of a column is a slice of it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

S = TypeVar("S", bound=np.generic)


class Order:
    """A stable sort of rows by group. Sorting a column once beats picking each group from it."""

    def __init__(self, groups: NDArray[np.integer]) -> None:
        self._groups = groups
        self.rows = np.argsort(groups, kind="stable")  # the row at each place
        self.places = np.empty_like(self.rows)  # the place of each row
        self.places[self.rows] = np.arange(len(groups))

    def groups(self) -> Iterator[tuple[int, slice]]:
        """Yield each group that has rows, with its slice. A negative number is no group."""
        numbers = np.arange(int(self._groups.max(initial=-1)) + 2)
        starts = np.searchsorted(self._groups, numbers.astype(self._groups.dtype), sorter=self.rows)
        for number, (start, stop) in enumerate(pairwise(starts.tolist())):
            if start < stop:
                yield number, slice(start, stop)

    def arrange(self, column: NDArray[S]) -> NDArray[S]:
        """Put a column in the order of the groups."""
        if column.strides == (0,):  # one value, broadcast
            return column
        ordered = np.empty(len(column), column.dtype)
        ordered[self.places] = column
        return ordered

    def restore(self, ordered: NDArray[S]) -> NDArray[S]:
        """Put an arranged column back in the rows' own order."""
        return ordered.take(self.places, mode="clip")
