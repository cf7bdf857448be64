"""A column of cells, as a list, an Arrow array or codes. Each function gives one result for all.

What is plainly written is handled in bulk; any other cell goes, once for each distinct text,
through the code for a single cell.
"""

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
    """A long column of few different cells."""

    entries: list[Cell]
    index: Index

    def take(self, rows: Index) -> "Coded":
        return Coded(self.entries, self.index[rows])


Stored: TypeAlias = pa.Array | list[Cell]
Cells: TypeAlias = Stored | Coded

C = TypeVar("C", Stored, Cells)

# Texts that `tidy` may change or that stand for no text: error cells, ="007", '007, nil.
_UNTIDY = r"[^ -~]|^[ #='.\\]|^Err:| $"
_DIGITS_ALIKE = bytes.maketrans(b"0123456789", b"1" * 10)


class Kind(IntEnum):
    BLANK, TEXT, FIGURE, COMMENT = range(4)  # a figure is a number or a date


def kind_of(cell: Cell) -> Kind:
    if isinstance(cell, str):
        is_figure = cell[0] in "0123456789"
        return Kind.FIGURE if is_figure else Kind.COMMENT if cell[:2] == "# " else Kind.TEXT
    if cell is None:
        return Kind.BLANK
    return Kind.TEXT if isinstance(cell, bool | Exception) else Kind.FIGURE


def kinds(cells: Cells) -> NDArray[np.int8]:
    if isinstance(cells, list):
        return np.array(list(map(kind_of, cells)), np.int8)
    if isinstance(cells, Coded):
        return kinds(cells.entries)[cells.index]
    if is_numeric(cells):
        blank = cells.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
        return np.where(blank, Kind.BLANK, Kind.FIGURE).astype(np.int8)
    if cells.type != pa.string():
        entries, index = distinct(cells)
        return kinds(entries)[index]
    first = _first_bytes(cells)
    is_letter = (first | 0x20) - np.uint8(ord("a")) < 26
    found = is_letter * np.int8(Kind.TEXT) + _is_digit(first) * np.int8(Kind.FIGURE)
    if len(rest := np.flatnonzero((found == Kind.BLANK) & (first > 0))):
        entries, index = distinct(cells.take(rest))
        found[rest] = kinds(entries)[index]
    return found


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
    if clue:
        data = _buffers(cells)[1]
        all_in_one = _texts_of(np.array([0, len(data)], np.int32), data)
        if not pc.match_substring_regex(all_in_one, clue).true_count:
            return np.zeros(len(cells), np.bool_)
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False))


def is_numeric(cells: pa.Array) -> bool:
    tests = pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null
    return any(test(cells.type) for test in tests)


def are_null(cells: pa.Array) -> Mask:
    return as_mask(cells.is_null()) if cells.null_count else np.zeros(len(cells), np.bool_)


def as_mask(flags: pa.BooleanArray) -> Mask:
    """Of flags without a null. Arrow's own conversion takes ten times as long."""
    bits = np.unpackbits(np.frombuffer(flags.buffers()[1], np.uint8), bitorder="little")
    return bits[flags.offset : flags.offset + len(flags)].view(np.bool_)


def is_ascii(texts: pa.Array) -> bool:
    return bool(_buffers(texts)[1].max(initial=0) < 0x80)


def take(cells: C, index: Index) -> C:
    return [cells[n] for n in index.tolist()] if isinstance(cells, list) else cells.take(index)


def as_list(cells: Cells) -> list[Cell]:
    if isinstance(cells, list):
        return cells
    entries, index = distinct(cells)
    return [entries[n] for n in index.tolist()]


def distinct(cells: Cells) -> tuple[list[Cell], Index]:
    """The different cells, tidied, and each row's position among them."""
    if isinstance(cells, Coded):
        entries, positions = distinct(cells.entries)
        return entries, positions[cells.index]
    if isinstance(cells, list):
        places: dict[tuple[type, Cell], int] = {}
        index = [places.setdefault((type(cell), cell), len(places)) for cell in cells]
        return [cell for _, cell in places], np.array(index, np.intp)
    if cells.type == pa.bool_() and not cells.null_count:
        return [False, True], as_mask(cells).view(np.int8)
    if not pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_encode()
    return [*map(tidy, cells.dictionary.to_pylist()), None], _positions(cells.indices)


def examples(cells: Stored) -> list[Cell]:
    """A cell for each way of writing a number that the column has, in their order."""
    if isinstance(cells, list):
        stated = [cell for cell in cells if type(cell) not in (int, float, type(None))]
        shapes = [_shape(cell) for cell in stated]
        return list(dict(zip(reversed(shapes), reversed(stated), strict=True)).values())[::-1]
    if is_numeric(cells):
        return []
    if cells.type != pa.string():
        return examples(distinct(cells)[0])
    offsets, data = _buffers(cells := without_empty(cells)[1])
    alike = np.frombuffer(bytearray(data).translate(_DIGITS_ALIKE), np.uint8)
    if (alike == ord("1")).all():
        return []
    for lead in (0, 1):  # 0.123 and -0.123 prove a decimal point, which 1.123 does not
        at = offsets[:-1] + lead
        alike[at[(data.take(at, mode="clip") == ord("0")) & (at < offsets[1:])]] = ord("0")
    codes = _texts_of(offsets, alike).dictionary_encode().indices.to_numpy()
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return examples(as_list(cells.take(firsts)))


def without_empty(texts: pa.Array) -> tuple[NDArray[np.intp], pa.Array]:
    """Where the texts are that are neither empty nor null, and those. Most columns have few."""
    offsets, data = _buffers(texts.fill_null("") if texts.null_count else texts)
    given = np.flatnonzero(offsets[1:] > offsets[:-1])
    return given, _texts_of(np.append(offsets.take(given), offsets[-1]), data)


def _texts_of(offsets: NDArray[np.int32], data: NDArray[np.uint8]) -> pa.Array:
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))


def untidy(texts: pa.Array) -> pa.Array | None:
    """Which texts need the code for a single cell, if any do."""
    data = _buffers(texts)[1]
    is_plain = not len(data) or data.view(np.int8).min() > ord("'")  # beyond ASCII is negative
    if is_plain and not any(map(data.tobytes().__contains__, (b"=", b".", b":", b"\\"))):
        return None
    found = pc.match_substring_regex(texts, _UNTIDY).fill_null(False)
    return found if found.true_count else None


def are_unsigned_decimals(texts: pa.Array) -> bool:
    """Whether all texts, of which none is empty, have only digits and inner points."""
    offsets, data = _buffers(texts)
    is_digit = _is_digit(data)
    if not (is_digit | (data == ord("."))).all():
        return False
    return bool(is_digit.take(offsets[:-1]).all() and is_digit.take(offsets[1:] - 1).all())


def _is_digit(characters: NDArray[np.uint8]) -> Mask:
    return characters - np.uint8(ord("0")) < 10


def _shape(cell: Cell) -> object:
    if isinstance(cell, str):
        head = "".join("1" if c in "123456789" else c for c in cell[:2])
        return head.encode() + cell[2:].encode(errors="replace").translate(_DIGITS_ALIKE)
    return cell[1:] if isinstance(cell, tuple) else type(cell)


def _buffers(texts: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """Where each text starts, from 0, and the bytes of all."""
    _, starts, data = texts.buffers()
    offsets = np.frombuffer(starts, np.int32, len(texts) + 1, 4 * texts.offset)
    content = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    return offsets - offsets[0] if offsets[0] else offsets, content


def _first_bytes(texts: pa.Array) -> NDArray[np.uint8]:
    """0 for an empty text. Leading spaces do not count."""
    offsets, data = _buffers(texts)
    if not len(data):
        return np.zeros(len(texts), np.uint8)
    first = data.take(offsets[:-1], mode="clip") * (offsets[1:] > offsets[:-1])
    return _first_bytes(pc.ascii_ltrim(texts, " ")) if (first == ord(" ")).any() else first


def _positions(indices: pa.Array) -> NDArray[np.int32]:
    """-1 where null, and without a branch on every value."""
    indices = indices.cast(pa.int32())
    if not indices.null_count:
        return np.asarray(indices.to_numpy())
    null = are_null(indices).view(np.int8)
    stored = np.frombuffer(indices.buffers()[1], np.int32, len(indices), 4 * indices.offset)
    return np.asarray(stored | -null)
