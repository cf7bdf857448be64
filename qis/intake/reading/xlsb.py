"""Excel's binary workbooks, after [MS-XLSB].

Read here because pyxlsb loses inline texts, 1904 dates and number formats, and calamine loses
error cells.
"""

import struct
from collections.abc import Iterator
from itertools import islice

from qis.intake.reading.cells import ERROR_CODES, Cell, Problem, tidy
from qis.intake.reading.faults import entry_at
from qis.intake.reading.limits import Budget, Member, require_within
from qis.intake.reading.number_formats import BUILT_IN, Format, format_of
from qis.intake.reading.office import Package
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.worksheet import Worksheet

# The record numbers of section 2.3
_ROW, _STRING, _FORMAT, _STYLE, _END_SHEET, _PROPERTIES = 0, 19, 44, 47, 130, 153
_SHEET, _MERGED, _CELL_STYLES = 156, 176, 617
_CELLS = {1: "blank", 2: "rk", 3: "error", 4: "flag", 5: "real", 6: "text", 7: "shared"}
_SHORT_CELLS = {number + 11: kind for number, kind in _CELLS.items()}  # in the next column
_CELLS |= {8: "text", 9: "real", 10: "flag", 11: "error", 62: "rich"}
_NO_TEXT = 0xFFFFFFFF  # as a text's length
_LONGEST_RECORD = 1 << 24  # far more than the longest text with its formatting
_OF_BOOK, _ANY_CELL = (_PROPERTIES, _SHEET), {*_CELLS, *_SHORT_CELLS}


def read_xlsb(package: Package, budget: Budget) -> list[Sheet]:
    _spend_records(package[package.main], "cells", budget)
    book = [record for record in _records(package[package.main]) if record[0] in _OF_BOOK]
    dates_1904 = any(number == _PROPERTIES and entry_at(body, 0) & 1 for number, body in book)
    parts = []
    for body in (body for number, body in book if number == _SHEET):
        link, end = _text_at(body, 8)
        if part := package.worksheet(link):
            _spend_records(part, "cells", budget)
            parts.append((_text_at(body, end)[0], part))
    shared = package.shared("sharedStrings", "xl/sharedstrings.bin")
    _spend_records(shared, "shared_strings", budget)
    strings = [tidy(_text_at(body, 1)[0]) for number, body in _records(shared) if number == _STRING]
    styles = package.shared("styles", "xl/styles.bin")
    _spend_records(styles, "cells", budget)
    formats = _formats_by_style(styles, dates_1904)
    return [
        _read_sheet(p, strings, formats, budget).to_sheet(name, dates_1904) for name, p in parts
    ]


def _spend_records(part: Member | None, limit: str, budget: Budget) -> None:
    """Count a part's records against a limit before decoding them, which is ten times slower."""
    records, in_row = _records(part), 0
    while numbers := [number for number, _ in islice(records, 10_000)]:
        budget.spend(limit, len(numbers))
        in_row = 0 if _ROW in numbers else in_row + sum(map(_ANY_CELL.__contains__, numbers))
        require_within("cells_in_a_row", in_row)


def _records(part: Member | None) -> Iterator[tuple[int, bytes]]:
    """The type number and the body of each record in a part."""
    rest = b""
    for chunk in part.chunks() if part else ():
        data, at = rest + chunk, 0
        length = len(data)
        while at + 1 < length:
            number, size, start = data[at], data[at + 1], at + 2
            if number > 0x7F or size > 0x7F:  # one of them takes more than a byte
                number, start = _varint(data, at)
                size, start = _varint(data, start)
            if (end := start + size) > length:
                break
            yield number, data[start:end]
            at = end
        rest = data[at:]
        if len(rest) > _LONGEST_RECORD:
            raise Problem("damaged")
    if rest:
        raise Problem("damaged")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A number and where it ends, which is beyond the data if they break off within it."""
    value = 0
    for length, byte in enumerate(data[at : at + 4].ljust(4, b"\0")):
        value |= (byte & 0x7F) << 7 * length
        if byte < 0x80:
            return value, at + length + 1
    raise Problem("damaged")


def _unpack(layout: str, body: bytes, at: int = 0) -> tuple[int, ...]:
    try:
        return struct.unpack_from(layout, body, at)
    except struct.error:  # the record is too short
        raise Problem("damaged") from None


def _text_at(body: bytes, at: int) -> tuple[str, int]:
    """The text that starts at this offset, and the offset at which it ends."""
    (length,) = _unpack("<I", body, at)
    end = at + 4 + (0 if length == _NO_TEXT else 2 * length)
    return body[at + 4 : end].decode("utf-16-le", "replace"), end


def _formats_by_style(part: Member | None, dates_1904: bool) -> list[Format]:
    codes = dict(BUILT_IN)
    used: list[int] = []
    for number, body in _records(part):
        if number == _FORMAT:
            codes[_unpack("<H", body)[0]] = _text_at(body, 2)[0]
        elif number == _CELL_STYLES:  # those of named styles come before
            used.clear()
        elif number == _STYLE:
            used.append(_unpack("<H", body, 2)[0])
    return [format_of(codes.get(number, ""), dates_1904) for number in used]


def _read_sheet(
    part: Member, strings: list[Cell], formats: list[Format], budget: Budget
) -> Worksheet:
    sheet, row, position, number = Worksheet(budget), 0, -1, None
    cells: list[tuple[int, Cell]] = []
    for number, body in _records(part):
        if number == _ROW:
            sheet.add_row(row, cells)
            row, position, cells = _unpack("<I", body)[0] + 1, -1, []
        elif kind := _CELLS.get(number):
            position = _unpack("<I", body)[0]
            cells.append((position, _value(kind, body[4:], strings, formats)))
        elif kind := _SHORT_CELLS.get(number):
            position += 1
            cells.append((position, _value(kind, body, strings, formats)))
        elif number == _MERGED:
            top, bottom, left, right = _unpack("<4I", body)
            sheet.merge((top + 1, left), (bottom + 1, right))
    if number != _END_SHEET:
        raise Problem("damaged")
    sheet.add_row(row, cells)
    return sheet


def _value(kind: str, body: bytes, strings: list[Cell], formats: list[Format]) -> Cell:
    """The cell in a record, whose `body` has four bytes of style and then the value."""
    if kind in ("rk", "real"):
        number = _unpack_rk(body[4:8]) if kind == "rk" else float(_unpack("<d", body, 4)[0])
        style = int.from_bytes(body[:3], "little")
        return formats[style](number) if style < len(formats) else number
    if kind == "shared":
        return entry_at(strings, int.from_bytes(body[4:8], "little"))
    if kind in ("text", "rich"):
        return tidy(_text_at(body, 4 if kind == "text" else 5)[0])
    if kind == "error":
        return Problem("error_cell", text=ERROR_CODES.get(entry_at(body, 4), "#N/A"))
    return bool(entry_at(body, 4)) if kind == "flag" else None


def _unpack_rk(packed: bytes) -> float:
    """The number in an RkNumber (2.5.122): 30 bits of an integer or a double, perhaps times 100."""
    (bits,) = _unpack("<i", packed)
    value = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
    return float(value / 100 if bits & 1 else value)
