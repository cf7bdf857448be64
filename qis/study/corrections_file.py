"""Adds rows to a study's corrections and takes them out again. All else in the file stays."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import openpyxl

from qis.errors import QisError
from qis.intake.corrections import COLUMNS, SIGNATURE, Correction, decimal_mark, read_corrections
from qis.intake.own_tables import File
from qis.intake.reading.cells import key, row_of
from qis.intake.reading.encodings import encoding_of
from qis.intake.reading.numbers import decimal_marks, possible_numbers
from qis.rules.settings import Conventions
from qis.store.atomic import whole_file
from qis.study.study import Study

Decision: TypeAlias = Mapping[str, str]  # by column
_HEADINGS = (*COLUMNS, *SIGNATURE)
_NEW = File("corrections.csv", ",".join(_HEADINGS).encode("utf-8-sig") + b"\r\n")


@dataclass(frozen=True)
class CorrectionsFile:
    file: File
    conventions: Conventions

    @classmethod
    def of(cls, study: Study) -> "CorrectionsFile":
        file = study.supervisors_tables.get("corrections", _NEW)
        return cls(file, study.conventions(file.name))

    def read(self) -> tuple[Correction, ...]:
        return read_corrections(self.file, self.conventions)[0]

    def edited(
        self, added: Sequence[Decision] = (), undone: Collection[Correction] = ()
    ) -> "CorrectionsFile":
        """A copy with these changes. Refused unless reading it back shows exactly those changes."""
        rows = {row_of(correction.origin[1]) for correction in undone}
        suffix = self.file.name.lower().rpartition(".")[2]
        if self.file.maps or suffix not in ("csv", "tsv", "txt", "xlsx"):
            raise self._refusal()
        edit = self._edit_workbook if suffix == "xlsx" else self._edit_text
        mark = decimal_mark(self.file, self.conventions)
        added = [_with_decimal_mark(decision, mark) for decision in added]
        new = replace(self, file=self.file._replace(data=edit(added, rows)))
        kept = [correction.record() for correction in self.read() if correction not in undone]
        try:
            now = [correction.record() for correction in new.read()]
        except QisError as error:  # whose cell is in no file yet
            raise QisError(f"This cannot be saved: {str(error).partition(': ')[2]}") from None
        if len(now) != len(kept) + len(added) or any(record not in now for record in kept):
            raise self._refusal()
        return new

    def save(self, study: Study) -> None:
        with whole_file(study.folder / self.file.name) as draft:
            draft.write_bytes(self.file.data)

    def _edit_text(self, added: Sequence[Decision], dropped: set[int]) -> bytes:
        """The CSV file's bytes with decisions appended, and without the rows numbered `dropped`."""
        encoding = encoding_of(self.file.data, self.conventions.encoding)[0]
        text = self.file.data.decode(encoding)
        lines, end = io.StringIO(text, newline="").readlines(), "\r\n" if "\r" in text else "\n"
        found = ((d, line) for line in lines for d in ",;\t|" if _is_header(_cells(line, d)))
        if (separator := next(found, [None])[0]) is None:
            raise self._refusal()
        reader, records, start = csv.reader(lines, delimiter=separator), [], 0
        for cells in reader:
            records.append((cells, "".join(lines[start : reader.line_num]).rstrip("\r\n")))
            start = reader.line_num
        top = next(n for n, (cells, _) in enumerate(records) if _is_header(cells))
        headings, written = records[top][0], [line for _, line in records]
        width = max(len(cells) for cells, _ in records)
        more = _missing_headings(headings, width) if added else []
        written[top] += "".join(separator + name for name in more)
        written = [line for number, line in enumerate(written, 1) if number not in dropped]
        out, keys = io.StringIO(), [key(heading) for heading in (*headings, *more)]
        rows = ([*map(_escape_formula, _in_columns(decision, keys), keys)] for decision in added)
        csv.writer(out, delimiter=separator, lineterminator=end).writerows(rows)
        return _encode(end.join(written) + end + out.getvalue(), encoding, text.isascii())

    def _edit_workbook(self, added: Sequence[Decision], dropped: set[int]) -> bytes:
        """The workbook's bytes with decisions appended, and without the rows numbered `dropped`."""
        book = openpyxl.load_workbook(io.BytesIO(self.file.data))
        every = [(sheet, row) for sheet in book for row in sheet.iter_rows()]
        tops = [(sheet, row) for sheet, row in every if _is_header([c.value for c in row])]
        if len(tops) != 1 or any(c.data_type == "f" for _, row in every for c in row):
            raise self._refusal()  # saving would lose the formulas' values
        ((sheet, top),) = tops
        headings = [cell.value for cell in top]
        for name in _missing_headings(headings, len(headings)) if added else ():
            headings.append(name)
            sheet.cell(top[0].row, len(headings), name)
        for number in sorted(dropped, reverse=True):
            sheet.delete_rows(number)
        for row, decision in enumerate(added, start=sheet.max_row + 1):
            for column, text in enumerate(_in_columns(decision, headings), start=1):
                if text:
                    sheet.cell(row, column, text).data_type = "s"
        book.save(saved := io.BytesIO())
        return saved.getvalue()

    def _refusal(self) -> QisError:
        return QisError(
            f"{self.file.name} cannot be changed here without harm to what it holds. Save it as "
            "corrections.csv, with the headings of 'qis init', or edit it by hand."
        )


def _with_decimal_mark(decision: Decision, mark: str | None) -> Decision:
    """The decision, with its number written with the file's decimal mark."""
    text = decision.get("value", "").strip()
    if decision["action"] != "set":
        return decision
    if len(set(possible_numbers(text).values())) > 1:
        raise QisError(
            f"{text} may have decimals or thousands. Leave out the mark, or add a decimal 0."
        )
    if mark and decimal_marks([text]).keys() - {mark}:
        return {**decision, "value": text.translate(str.maketrans(".,", ",."))}
    return decision


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip('"') for cell in line.strip().split(separator)]


def _is_header(cells: Sequence[object]) -> bool:
    return {"bankid", "action"} <= {key(str(cell)) for cell in cells}


def _missing_headings(headings: Sequence[object], width: int) -> list[str]:
    """The headings to append, after blanks that skip any remarks beside the table."""
    there = {key(str(heading)) for heading in headings}
    names = [name for name in _HEADINGS if key(name) not in there]
    return [""] * (width - len(headings)) + names if names else []


def _in_columns(decision: Decision, headings: Sequence[object]) -> list[str]:
    """The decision's texts, under these headings."""
    texts = {key(column): " ".join(text.split()) for column, text in decision.items()}
    return ["".join(filter(str.isprintable, texts.get(key(str(h)), ""))) for h in headings]


def _escape_formula(text: str, column: str) -> str:
    """Escape a text that Excel would take for a formula.

    A reason gets an apostrophe. Other columns get a space, which qis drops when it reads the file.
    """
    if not text.startswith(("=", "+", "-", "@")) or re.fullmatch(r"[-+][\d.,]+%?", text):
        return text
    return f"'{text}" if column == "reason" else f" {text}"


def _encode(text: str, encoding: str, was_ascii: bool) -> bytes:
    """Encode a text as its file was, or else as UTF-8 with the byte order mark that Excel needs."""
    try:
        return text.encode("ascii" if was_ascii and encoding == "utf-8" else encoding)
    except UnicodeEncodeError:
        return text.encode("utf-8-sig")
