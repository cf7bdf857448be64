"""What every format is read into: sheets of cells, numbered as a spreadsheet numbers them."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from itertools import zip_longest
from typing import BinaryIO, Literal, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from qis.intake.reading.arrays import Index, Stored, as_list, take
from qis.intake.reading.cells import Cell, Place, cell_at

BATCH_ROWS = 1 << 20  # a row group, as pandas and Arrow write it
_LISTED_CELLS = 2  # times as many cells, in a block that is made of Python's objects
NumberedRow: TypeAlias = tuple[int, list[Cell]]
T = TypeVar("T")


class StoredFile(Protocol):
    """A file on a disk or in object storage."""

    def open(self, mode: Literal["rb"], /) -> BinaryIO: ...


Content: TypeAlias = bytes | StoredFile


@dataclass(frozen=True)
class Block:
    """Rows of a sheet, by column. A column that is not there is blank."""

    rows: NDArray[np.int64]
    columns: Mapping[int, Stored]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, span: slice) -> "Block":
        return Block(self.rows[span], {n: cells[span] for n, cells in self.columns.items()})

    def take(self, index: Index) -> "Block":
        return Block(self.rows[index], {n: take(cells, index) for n, cells in self.columns.items()})

    def by_row(self) -> Iterator[NumberedRow]:
        width, blank = max(self.columns, default=0) + 1, [None] * len(self)
        lists = (as_list(self.columns[n]) if n in self.columns else blank for n in range(width))
        return zip(self.rows.tolist(), map(list, zip(*lists, strict=True)), strict=True)


class Sheet(ABC):
    """A worksheet, a text file or a Parquet file. The last two are read as they are asked for."""

    name: str | None = None
    member: str | None = None  # of an archive
    separator: str | None = None  # of a text file
    has_spare_cores = False  # on which it may decode columns; where all are busy, that is slower
    point_by_default = False  # written by a program, where 1.234 is never a thousand
    assumed_encoding: str | None = None
    ends_abruptly = False  # a text without a last line end, as after a broken copy
    has_comments = True
    dates_1904 = False
    merged: Mapping[Place, Place] = {}  # from each covered cell to the one that holds the value

    @abstractmethod
    def top(self) -> Iterator[NumberedRow]:
        """The rows that are not empty, from the first on, for as long as they are asked for."""

    @abstractmethod
    def blocks(
        self, positions: Collection[int] | None = None, repetitive: Collection[int] = ()
    ) -> Iterator[Block]:
        """All rows, with at least the columns at these positions, or all columns for None.

        The `repetitive` columns may come dictionary-encoded.
        """

    def partitions(self) -> Sequence["Sheet"]:
        """The sheet as stretches whose blocks can be read by themselves, on any machine."""
        return [self]

    def size(self) -> Mapping[str, int]:
        """What loading the whole sheet would add to the file's budget, by each limit's name."""
        return {}

    def is_numeric(self, position: int) -> bool:
        """Whether the format itself says that the column has no text."""
        return False

    def holds_only_numbers(self, position: int) -> bool:
        """Whether the format itself vouches for a number in each row of that column."""
        return False

    @property
    def place(self) -> str | None:
        """The sheet as a finding names it: its member of an archive, and its own name."""
        return " / ".join(filter(None, [self.member, self.name])) or None

    @cached_property
    def rows(self) -> dict[int, list[Cell]]:
        """The whole sheet in memory, for forms."""
        return dict(self.top())

    def at(self, row: int, column: int) -> Cell:
        return cell_at(self.rows.get(row, []), column)


def opened(content: Content) -> BinaryIO:
    return BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def transposed(
    rows: Iterable[tuple[int, Sequence[T]]], blank: T
) -> Iterator[tuple[NDArray[np.int64], list[tuple[T, ...]]]]:
    """Turn rows into runs of row numbers and columns, which stay small even if a row is wide."""
    run: dict[int, Sequence[T]] = {}
    width = 0
    for number, cells in rows:
        if run and max(width, len(cells)) * len(run) > _LISTED_CELLS * BATCH_ROWS:
            yield np.array(list(run)), list(zip_longest(*run.values(), fillvalue=blank))
            run, width = {}, 0
        run[number], width = cells, max(width, len(cells))
    if run:
        yield np.array(list(run)), list(zip_longest(*run.values(), fillvalue=blank))
