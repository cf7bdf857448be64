"""A column of cells, which is a list, an Arrow array or `Coded`.

Each function gives the same result for all three. What is plainly written is handled in bulk; any
other cell goes, once for each distinct text, through the code for a single cell.
"""

import string
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qis.intake.reading.cells import Cell, tidy

Index: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True)
class Coded:
    """A long column of few different cells: those cells, and each row's position among them."""

    entries: list[Cell]
    index: Index

    def take(self, rows: Index) -> "Coded":
        return Coded(self.entries, self.index[rows])


Stored: TypeAlias = pa.Array | list[Cell]
Cells: TypeAlias = Stored | Coded

C = TypeVar("C", Stored, Cells)

# Texts that `tidy` may change or that stand for no text: error cells, ="007", '007, nil.
_UNTIDY = r"[^ -~]|^[ #='.\\]|^Err:| $"
_UNTIDY_CLUE = r"[^!-~]|[#='.:\\]"  # a character that each such text has
_DIGITS_ALIKE = bytes.maketrans(b"0123456789", b"1" * 10)


class Kind(IntEnum):
    """What a cell looks like at first sight, before it is read as a value."""

    BLANK, TEXT, FIGURE, COMMENT = range(4)  # a figure is a number or a date


_KIND_BY_FIRST_BYTE = np.full(256, Kind.BLANK, np.int8)  # for the bytes that settle it
_KIND_BY_FIRST_BYTE[list(string.ascii_letters.encode())] = Kind.TEXT
_KIND_BY_FIRST_BYTE[list(string.digits.encode())] = Kind.FIGURE


def kind_of(cell: Cell) -> Kind:
    if isinstance(cell, str):
        is_figure = cell[0] in "0123456789"
        return Kind.FIGURE if is_figure else Kind.COMMENT if cell[:2] == "# " else Kind.TEXT
    if cell is None:
        return Kind.BLANK
    return Kind.TEXT if isinstance(cell, bool | Exception) else Kind.FIGURE


def kinds(cells: Cells) -> NDArray[np.int8]:
    """The `Kind` of each cell of a column."""
    if isinstance(cells, list):
        return np.array(list(map(kind_of, cells)), np.int8)
    if isinstance(cells, Coded):
        return kinds(cells.entries)[cells.index]
    if is_numeric(cells):
        blank = cells.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
        return np.where(blank, Kind.BLANK, Kind.FIGURE).astype(np.int8)
    if cells.type != pa.string():
        return _kinds_one_by_one(cells)
    first = _first_bytes(cells)
    found = _KIND_BY_FIRST_BYTE.take(first)
    if len(undecided := np.flatnonzero((found == Kind.BLANK) & (first > 0))):
        found[undecided] = _kinds_one_by_one(cells.take(undecided))
    return found


def _kinds_one_by_one(cells: pa.Array) -> NDArray[np.int8]:
    entries, index = distinct(cells)
    return kinds(entries)[index]


def matching(cells: Cells, pattern: str, clue: str | None = None) -> Mask:
    """Which cells are texts that a regular expression (RE2) fits.

    `clue` fits a part of each such text. One search for it shows that most columns have none.
    """
    if isinstance(cells, pa.Array) and is_numeric(cells):
        return np.zeros(len(cells), np.bool_)
    if not isinstance(cells, pa.Array) or cells.type != pa.string():
        entries, index = distinct(cells)
        texts = pa.array([cell if isinstance(cell, str) else None for cell in entries], pa.string())
        return matching(texts, pattern)[index]
    if clue and not occurs_in(cells, clue):
        return np.zeros(len(cells), np.bool_)
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False))


def occurs_in(texts: pa.Array, pattern: str) -> bool:
    """Whether the pattern occurs in the texts once they are joined, which takes one search."""
    given = texts.drop_null()
    joined = pc.binary_join(pa.ListArray.from_arrays([0, len(given)], given), "")
    return bool(pc.match_substring_regex(joined, pattern).true_count)


def is_numeric(cells: pa.Array) -> bool:
    """Whether the array's type is one of numbers, or the type that holds only nulls."""
    tests = pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null
    return any(test(cells.type) for test in tests)


def are_null(cells: pa.Array) -> Mask:
    return np.asarray(cells.is_null())


def take(cells: C, index: Index) -> C:
    return [cells[n] for n in index.tolist()] if isinstance(cells, list) else cells.take(index)


def as_list(cells: Cells) -> list[Cell]:
    if isinstance(cells, list):
        return cells
    entries, index = distinct(cells)
    return [entries[n] for n in index.tolist()]


def distinct(cells: Cells) -> tuple[list[Cell], Index]:
    """The different cells, tidied, and each row's position among them.

    For a null, the position may be -1, which selects the None at the end of the cells.
    """
    if isinstance(cells, Coded):
        entries, positions = distinct(cells.entries)
        return entries, positions[cells.index]
    if isinstance(cells, list):
        places: dict[tuple[type, Cell], int] = {}
        index = [places.setdefault((type(cell), cell), len(places)) for cell in cells]
        return [cell for _, cell in places], np.array(index, np.intp)
    if cells.type == pa.bool_() and not cells.null_count:
        return [False, True], np.asarray(cells.cast(pa.int8()))
    if not pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_encode()
    positions = cells.indices.cast(pa.int32()).fill_null(-1).to_numpy()
    return [*map(tidy, cells.dictionary.to_pylist()), None], positions


def number_examples(cells: Stored) -> list[Cell]:
    """One cell for each way of writing a number that the column has, such as 1.234 and 0,5."""
    if isinstance(cells, list):
        stated = [cell for cell in cells if type(cell) not in (int, float, type(None))]
        shapes = [_shape(cell) for cell in stated]
        return list(dict(zip(reversed(shapes), reversed(stated), strict=True)).values())[::-1]
    if is_numeric(cells):
        return []
    if cells.type != pa.string():
        return number_examples(distinct(cells)[0])
    texts = without_empty(cells)[1]
    if not pc.ascii_is_decimal(texts).false_count:
        return []
    codes = _shapes(texts).dictionary_encode().indices.to_numpy()
    # Codes are numbered as they first appear, so a new shape raises the highest code so far.
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return number_examples(as_list(texts.take(firsts)))


def without_empty(texts: pa.Array) -> tuple[NDArray[np.intp], pa.Array]:
    """The positions of the texts that are neither empty nor null, and those texts."""
    is_given = pc.greater(pc.binary_length(texts), 0).fill_null(False)
    return np.flatnonzero(is_given), texts.filter(is_given) if is_given.false_count else texts


def untidy(texts: pa.Array) -> pa.Array | None:
    """A mask of the texts that need `tidy` or may stand for no text. None if there are none."""
    if not occurs_in(texts, _UNTIDY_CLUE):
        return None
    found = pc.match_substring_regex(texts, _UNTIDY).fill_null(False)
    return found if found.true_count else None


def _shape(cell: Cell) -> object:
    """What cells that write a number in the same way have in common: 1.111 for 5.678."""
    if isinstance(cell, str):
        head = "".join("1" if c in "123456789" else c for c in cell[:2])
        return head.encode() + cell[2:].encode(errors="replace").translate(_DIGITS_ALIKE)
    return cell[1:] if isinstance(cell, tuple) else type(cell)


def _shapes(texts: pa.Array) -> pa.Array:
    """What `_shape` gives for one text, for a whole column without empty texts or nulls."""
    offsets, data = _buffers(texts)
    shapes = np.frombuffer(bytearray(data).translate(_DIGITS_ALIKE), np.uint8)
    for lead in (0, 1):  # 0.123 and -0.123 prove a decimal point, which 1.123 does not
        at = offsets[:-1] + lead
        is_zero = (data.take(at, mode="clip") == ord("0")) & (at < offsets[1:])
        shapes[at[is_zero]] = ord("0")
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), pa.py_buffer(shapes))


def _first_bytes(texts: pa.Array) -> NDArray[np.uint8]:
    """The first byte of each text after any spaces, or 0 if it has none."""
    offsets, data = _buffers(texts)
    if not len(data):
        return np.zeros(len(texts), np.uint8)
    first = np.where(offsets[1:] > offsets[:-1], data.take(offsets[:-1], mode="clip"), np.uint8(0))
    return _first_bytes(pc.ascii_ltrim(texts, " ")) if (first == ord(" ")).any() else first


def _buffers(texts: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The offset at which each text starts, counted from 0, and the bytes of all texts."""
    # With Arrow's own functions instead, `qis weigh` on a CSV file takes 20% more processor time
    # for `_shapes`, and 6% more for `_first_bytes`.
    _, offset_buffer, data_buffer = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(texts) + 1, 4 * texts.offset)
    data = np.frombuffer(data_buffer or b"", np.uint8)[offsets[0] : offsets[-1]]
    return offsets - offsets[0], data
