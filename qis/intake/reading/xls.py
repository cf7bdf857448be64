"""Workbooks of Excel 97 to 2003."""

from collections.abc import Iterator
from io import StringIO
from typing import TYPE_CHECKING

from qis.intake.reading.cells import ERROR_CODES, Cell, Problem, tidy
from qis.intake.reading.faults import errors_as_damage
from qis.intake.reading.limits import Budget
from qis.intake.reading.number_formats import BUILT_IN, Format, format_of
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.worksheet import Worksheet

if TYPE_CHECKING:
    import xlrd

_TEXT, _NUMBER, _DATE, _FLAG, _ERROR = range(1, 6)  # xlrd's types of cell
_LOCAL_CURRENCY = (5, 6, 7, 8, 42, 44)  # xlrd gives these built-in formats a dollar sign


def read_xls(data: bytes, budget: Budget) -> list[Sheet]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in data:  # an xlsx with a password
        raise Problem("password")
    if data.startswith(b"\xd0\xcf"):
        _require_workbook(data)
    options = {"ragged_rows": True, "on_demand": True, "formatting_info": True}
    with errors_as_damage():
        try:
            book = xlrd.open_workbook(file_contents=data, logfile=StringIO(), **options)
        except xlrd.XLRDError as error:
            raise Problem("password" if "encrypted" in str(error) else "damaged") from None
    formats = [_format(book, style.format_key) for style in book.xf_list]
    return [
        _read_sheet(s, formats, budget).to_sheet(s.name, bool(book.datemode))
        for s in _load_sheets(book)
    ]


def _load_sheets(book: "xlrd.Book") -> Iterator["xlrd.sheet.Sheet"]:
    """xlrd decodes a sheet only when it is asked for it."""
    with errors_as_damage():
        yield from book


def _format(book: "xlrd.Book", number: int) -> Format:
    record = book.format_map.get(number)
    is_stated = record and (number not in _LOCAL_CURRENCY or record in book.format_list)
    stated = record.format_str if is_stated else None
    return format_of(BUILT_IN.get(number) or stated or "", bool(book.datemode))


def _read_sheet(stored: "xlrd.sheet.Sheet", formats: list[Format], budget: Budget) -> Worksheet:
    budget.spend("cells", sum(map(stored.row_len, range(stored.nrows))))
    sheet = Worksheet(budget)
    for number, row in enumerate(stored.get_rows(), start=1):
        sheet.add_row(number, enumerate(_value(cell, formats) for cell in row))
    for top, below, left, beside in stored.merged_cells:
        sheet.merge((top + 1, left), (below, beside - 1))
    return sheet


def _value(cell: "xlrd.sheet.Cell", formats: list[Format]) -> Cell:
    if cell.ctype == _ERROR:
        return Problem("error_cell", text=ERROR_CODES.get(cell.value, "#N/A"))
    if cell.ctype in (_NUMBER, _DATE) and 0 <= cell.xf_index < len(formats):
        return formats[int(cell.xf_index)](cell.value)
    return bool(cell.value) if cell.ctype == _FLAG else tidy(cell.value)


def _require_workbook(data: bytes) -> None:
    """Raise a Problem unless the file holds a workbook that xlrd can safely open.

    xlrd follows a short stream's sectors for ever if damage has linked them in a circle.
    """
    from xlrd.compdoc import CompDoc

    with errors_as_damage():
        file = CompDoc(data, logfile=StringIO())
    streams = [stream for stream in file.dirlist if stream.name.lower() in ("workbook", "book")]
    if not streams:
        raise Problem("unsupported_format", kind="an Office document or a mail, but not a workbook")
    for stream in (stream for stream in streams if stream.tot_size < file.min_size_std_stream):
        sector, seen = stream.first_SID, set()
        while 0 <= sector < len(file.SSAT):
            if sector in seen:
                raise Problem("damaged")
            seen.add(sector)
            sector = file.SSAT[sector]
