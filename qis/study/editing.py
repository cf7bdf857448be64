"""Edits a table in a study's folder that people also type in. What they typed keeps its bytes.

Read the table inside `locked`, so that no other editor's row is lost:

    with locked(folder) as study:
        file = ...  # read it here, with `own_tables.read_editable`
        save(study, edited(file, conventions, columns, Edit(added=[row])))
"""

import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias

import openpyxl

from qis.errors import QisError
from qis.intake.own_tables import File, escape_letters, is_empty
from qis.intake.reading.cells import key
from qis.intake.reading.encodings import encoding_of
from qis.rules.settings import Conventions
from qis.store.atomic import whole_file
from qis.study.study import Study

Texts: TypeAlias = Mapping[str, str]  # by column
_PATIENCE = 15  # seconds: enough for other editors to save, though not for a run to end
_BYTE_ORDER_MARK = "\ufeff"


class Columns(NamedTuple):
    usual: Sequence[str]  # which a table is given when a row is added; others come once filled
    telling: Collection[str]  # by which the row of headings is found
    prose: Collection[str] = ()  # of free text, in which a leading apostrophe does no harm


class Edit(NamedTuple):
    """Changes to a table. Rows are numbered as in Excel."""

    added: Sequence[Texts] = ()
    changed: Mapping[int, Texts] = {}  # only the cells named are written
    dropped: Collection[int] = ()


@contextmanager
def locked(folder: Path) -> Iterator[Study]:
    """Wait for the study's lock, and provide the study with none of its files read yet."""
    study = Study.at(folder)
    with study.store.opened(wait=_PATIENCE):
        yield study


def edited(file: File, conventions: Conventions, columns: Columns, edit: Edit) -> File:
    """A copy of a CSV file or workbook with the changes. An empty file is given its headings."""
    suffix = file.name.lower().rpartition(".")[2]
    if file.maps or suffix not in ("csv", "tsv", "txt", "xlsx"):
        raise cannot_edit(file)
    if is_empty(file, conventions):
        file = file._replace(data=_only_headings(file, suffix, columns.usual))
    if suffix == "xlsx":
        return file._replace(data=_edit_workbook(file, columns, edit))
    return file._replace(data=_edit_text(file, _lossless_codec(file, conventions), columns, edit))


def save(study: Study, file: File) -> None:
    with whole_file(study.folder / file.name) as draft:
        draft.write_bytes(file.data)


def cannot_edit(file: File) -> QisError:
    return QisError(
        f"{file.name} cannot be changed here without harm to what it holds. In Excel, save it as "
        f"{Path(file.name).stem}.csv of the type 'CSV UTF-8', with the usual headings, or edit it "
        "by hand."
    )


def _only_headings(file: File, suffix: str, headings: Sequence[str]) -> bytes:
    if suffix != "xlsx":
        return ("\t" if suffix == "tsv" else ",").join(headings).encode("utf-8-sig") + b"\r\n"
    is_workbook = file.data.startswith(b"PK")
    book = openpyxl.load_workbook(io.BytesIO(file.data)) if is_workbook else openpyxl.Workbook()
    book.worksheets[0].append(list(headings))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def _lossless_codec(file: File, conventions: Conventions) -> str:
    """A codec that gives the file's bytes back. Where the encoding is a guess, that is ASCII."""
    encoding, is_guess = encoding_of(file.data, conventions.encoding)
    if encoding in ("utf-16", "utf-32"):
        return f"{encoding}-{'le' if file.data[0] == 0xFF else 'be'}"
    codec = encoding.removesuffix("-sig")
    with suppress(UnicodeError):
        if not is_guess and file.data.decode(codec).encode(codec) == file.data:
            return codec
    return "ascii"


def _edit_text(file: File, codec: str, columns: Columns, edit: Edit) -> bytes:
    try:
        text = file.data.decode(codec, "surrogateescape")
    except UnicodeError:
        raise cannot_edit(file) from None
    mark = _BYTE_ORDER_MARK if text.startswith(_BYTE_ORDER_MARK) else ""
    for separator in ",;\t|":
        rows, ends = _split_as_typed(text.removeprefix(mark), separator)
        if header := next((cells for cells in rows if _is_header(cells, columns)), None):
            break
    else:
        raise cannot_edit(file)
    header += _missing_headings(header, max(map(len, rows)), columns, edit)
    line_end, first_new = ends[0] or "\r\n", len(rows) + 1
    if edit.added:
        ends = [*ends[:-1], ends[-1] or line_end, *(line_end for _ in edit.added)]
        rows += [[""] * len(header) for _ in edit.added]
    for number, position, column, cell in _cells_to_write(edit, header, first_new):
        cells = rows[number - 1]
        cells += [""] * (position + 1 - len(cells))
        safe = escape_letters(_escape_formula(cell, column in columns.prose), codec)
        cells[position] = _quote(safe, separator)
    lines = (separator.join(cells) + end for cells, end in zip(rows, ends, strict=True))
    new = "".join(line for number, line in enumerate(lines, 1) if number not in edit.dropped)
    if codec == "utf-8" and text.isascii() and not new.isascii():
        mark = _BYTE_ORDER_MARK  # without which Excel would take the file for a code page
    return (mark + new).encode(codec, "surrogateescape")


def _split_as_typed(text: str, separator: str) -> tuple[list[list[str]], list[str]]:
    """The rows' cells, with their quotation marks and spaces, and each row's line end."""
    cell = rf'((?: *"(?:[^"]|"")*")?[^{separator}\r\n]*)([{separator}]|\r\n|\r|\n|\Z)'
    rows, ends, cells = [], [], []
    for typed, after in re.findall(cell, text):
        cells.append(typed)
        if after != separator:
            if after or cells != [""]:
                rows.append(cells)
                ends.append(after)
            cells = []
    return rows, ends


def _edit_workbook(file: File, columns: Columns, edit: Edit) -> bytes:
    book = openpyxl.load_workbook(io.BytesIO(file.data), rich_text=True)
    every = [(sheet, row) for sheet in book for row in sheet.iter_rows()]
    tops = [(sheet, row) for sheet, row in every if _is_header([c.value for c in row], columns)]
    if len(tops) != 1 or any(cell.data_type == "f" for _, row in every for cell in row):
        raise cannot_edit(file)  # saving would lose the formulas' values
    ((sheet, top),) = tops
    header = [str(cell.value) for cell in top]
    for name in _missing_headings(header, len(header), columns, edit):
        header.append(name)
        sheet.cell(top[0].row, len(header), name)
    for number, position, _, text in _cells_to_write(edit, header, sheet.max_row + 1):
        cell = sheet.cell(number, position + 1)
        cell.value = text or None
        if text:
            cell.data_type = "s"  # even if it looks like a formula
    for number in sorted(edit.dropped, reverse=True):
        sheet.delete_rows(number)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def _is_header(cells: Sequence[object], columns: Columns) -> bool:
    return set(map(key, columns.telling)) <= {key(str(cell)) for cell in cells}


def _missing_headings(header: Sequence[str], width: int, columns: Columns, edit: Edit) -> list[str]:
    """The headings to append, after blanks that skip any remarks beside the table."""
    rows, there = (*edit.added, *edit.changed.values()), set(map(key, header))
    filled = (column for row in rows for column, text in row.items() if text)
    needed = dict.fromkeys([*(columns.usual if edit.added else ()), *filled])
    names = [name for name in needed if key(name) not in there]
    return [""] * (width - len(header)) + names if names else []


def _cells_to_write(
    edit: Edit, header: Sequence[str], first_new: int
) -> Iterator[tuple[int, int, str, str]]:
    """Each cell's row number, its position in the row, its column, and its text on one line."""
    keys = [key(heading) for heading in header]
    for number, row in (*edit.changed.items(), *enumerate(edit.added, first_new)):
        for column, text in row.items():
            if key(column) in keys:
                printable = "".join(filter(str.isprintable, " ".join(text.split())))
                yield number, keys.index(key(column)), column, printable


def _escape_formula(text: str, is_prose: bool) -> str:
    """Escape a text that Excel would take for a formula.

    Prose gets an apostrophe. Other texts get a space, which qis drops when it reads the file.
    """
    if not text.startswith(("=", "+", "-", "@")) or re.fullmatch(r"[-+][\d.,]+%?", text):
        return text
    return f"'{text}" if is_prose else f" {text}"


def _quote(text: str, separator: str) -> str:
    return '"' + text.replace('"', '""') + '"' if separator in text or '"' in text else text
