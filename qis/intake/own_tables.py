"""The supervisor's own tables: register, rates, corrections and maps.

They go through the same reading layer as submissions. But a fault in one would bear on every bank,
so it stops the run.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple, TypeVar

from qis.errors import QisError, did_you_mean
from qis.intake.reading.cells import Cell, Problem, as_text, key
from qis.intake.reading.contents import Contents, read_file, stop_on_problem
from qis.intake.reading.encodings import encoding_of
from qis.intake.reading.measures import Measure
from qis.intake.reading.table import Row, Tabular
from qis.intake.values import Value, value_of
from qis.rules.findings import Finding, rules, show
from qis.rules.items import Item
from qis.rules.layouts import Layout
from qis.rules.settings import Conventions
from qis.rules.table_maps import TableMap

T = TypeVar("T")
_ESCAPED_LETTER = re.compile(r"<U\+((?!D[89A-F]|00[0-9])[0-9A-F]{4}|[1-9A-F][0-9A-F]{4})>")


class File(NamedTuple):
    name: str  # from the study's folder
    data: bytes
    maps: Sequence[TableMap] = ()  # through which it is read


@dataclass(frozen=True)
class Record:
    """A row of one of the supervisor's tables. A bad cell raises an error that names its place."""

    table: Tabular
    row: Row
    has_escapes: bool = False  # as `escape_letters` writes them

    @property
    def file(self) -> str:
        return self.table.file

    def error(self, column: str, message: str) -> QisError:
        """An error, for the caller to raise, that names this row's cell in that column."""
        return QisError(f"{self.file}, cell {self.row.address(column)}: {message}")

    def read(self, column: str, interpret: Callable[[Cell], T]) -> T:
        """Interpret a cell that must not be blank."""
        cell = self.row.whole(column) if column in ("value", "rate") else self.row[column]
        if cell is None:
            raise self.error(column, f"{column} is blank. Fill it in, or remove the row.")
        if self.has_escapes and isinstance(cell, str):
            cell = _ESCAPED_LETTER.sub(lambda code: chr(int(code[1], 16)), cell)
        try:
            if isinstance(cell, Problem):
                raise cell
            return interpret(cell)
        except Problem as problem:
            raise self.error(column, problem.at(cell=self.row.address(column)).message) from None

    def has(self, column: str) -> bool:
        return self.row[column] is not None

    def text(self, column: str) -> str:
        return self.read(column, as_text)

    def optional(self, column: str) -> str | None:
        """A cell's text, or None if it is blank."""
        return self.text(column) if self.has(column) else None

    def day(self, column: str) -> date:
        return self.read(column, self.table.notation.day)

    def number(self, column: str) -> float:
        return self.read(column, self.table.notation.number).value

    def choice(self, column: str, choices: Sequence[str]) -> str:
        """The one of the choices that a cell names, whatever its case and punctuation."""
        text = self.text(column)
        if text in choices:
            return text
        if found := next((choice for choice in choices if key(choice) == key(text)), None):
            return found
        hint = did_you_mean(text.lower(), choices)
        raise self.error(column, f"{show(text, 'quoted')} is not a known {column}. {hint}")

    def value(self, column: str, item: Item) -> Value | None:
        """A cell as a value of that item, within its range. None if it is blank or says so."""

        def interpret(cell: Cell) -> Value | None:
            try:
                value = value_of(item, cell, self.table.notation, self.row.measure(column))
            except Problem as problem:
                if rules()[problem.rule].severity == "error":
                    raise
                return None
            if value.unit not in (None, 1):
                wanted = "the bank's own unit"
                raise Problem(
                    "measure_unfit", text=cell, measure=Measure(value.unit), wanted=wanted
                )
            return value

        value = self.read(column, interpret) if self.has(column) else None
        if value and item.is_number and not item.minimum <= (value.number or 0) <= item.maximum:
            hint = " Write 1.5% as 0.015, or with its % sign." if item.type == "fraction" else ""
            bounds = f"from {item.minimum:g} to {item.maximum:g}"
            raise self.error(column, f"{item.name} is {value}, but must be {bounds}.{hint}")
        return value


def read_records(
    file: File, conventions: Conventions, layouts: Sequence[Layout]
) -> tuple[list[Record], list[Finding]]:
    """The rows of each table that fits one of the layouts, and what there is to say of the rest."""

    def records(contents: Contents) -> list[Record]:
        contents.require_loadable(contents.sheets)
        tables = contents.required_tables(layouts, file.maps)
        return [Record(table, row) for table in tables for row in table.rows()]

    with stop_on_problem(file.name):
        read = read_file(file.name, file.data, conventions, records)
    return read.result, read.all_findings


def read_editable(
    file: File, conventions: Conventions, layouts: Sequence[Layout]
) -> tuple[list[Record], list[Finding]]:
    """Like `read_records`, for a table that the workbench writes to. It may still be empty."""
    if is_empty(file, conventions):
        return [], []
    assumed = []
    if guess := _steady_guess(file, conventions):
        conventions = conventions.model_copy(update={"encoding": guess})
        assumed.append(Problem("encoding_assumed", encoding=guess).at(file=file.name))
    records, findings = read_records(file, conventions, layouts)
    return [replace(record, has_escapes=True) for record in records], [*assumed, *findings]


def _steady_guess(file: File, conventions: Conventions) -> str | None:
    """The code page that a text file seems to be in, if none is stated.

    The plain cells that end a row are left out of the guess, so that signing a row cannot sway it.
    """
    if conventions.encoding or not file.name.lower().endswith((".csv", ".tsv", ".txt")):
        return None
    if not encoding_of(file.data, None)[1]:
        return None
    starts = re.findall(rb"(?m)^.*[\x80-\xff][^,;\t|\r\n]*", file.data)
    guess = encoding_of(b"\n".join(starts), None)[0]
    return None if guess.startswith("utf") else guess


def is_empty(file: File, conventions: Conventions) -> bool:
    """Whether a file can be opened, and has not one filled cell."""
    try:
        contents = Contents(file.name, file.data, conventions)
        problems = {document.problem.rule for document in contents.documents if document.problem}
        is_filled = any(next(iter(sheet.top()), None) for sheet in contents.sheets)
    except Problem as problem:
        return problem.rule == "empty_file"
    return not is_filled and problems <= {"empty_file"}


def escape_letters(text: str, encoding: str) -> str:
    """The text with each letter that the encoding lacks written as R does: <U+0141> for Ł."""
    return "".join(c if c.encode(encoding, "ignore") else f"<U+{ord(c):04X}>" for c in text)
