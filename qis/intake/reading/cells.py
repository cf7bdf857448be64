"""A cell: its content, its text as a key, and its address."""

import re
import unicodedata
from datetime import date, datetime, time
from decimal import Decimal
from functools import lru_cache
from string import ascii_uppercase
from typing import NamedTuple, TypeAlias

from qis.intake.reading.measures import Measure
from qis.rules.findings import Finding, finding


class Problem(Exception):
    """Why a file or a cell cannot be read: a rule of schemas/findings and its message's fields."""

    def __init__(self, rule: str, **fields: object) -> None:
        super().__init__(rule)
        self.rule, self.fields = rule, fields

    def within(self, part: str | None) -> "Problem":
        """This problem, placed in a sheet or in a member of an archive."""
        return Problem(self.rule, **{"sheet": part, **self.fields}) if part else self

    def __reduce__(self) -> tuple[object, ...]:
        return Problem, (self.rule,), self.__dict__

    def at(self, **place: object) -> Finding:
        """This problem as a finding at a place, such as a file, a cell or a bank."""
        return finding(self.rule, **{**place, **self.fields})


class Formatted(NamedTuple):
    """A stored number whose format says more: it is shown as value / shown_in, with the measure."""

    value: float
    measure: Measure
    shown_in: float = 1

    def __str__(self) -> str:
        shown = f"{self.value / self.shown_in:.15g}"
        return f"{shown}%" if self.measure.per == 100 else shown


# A cell that holds a Problem is neither blank nor a value: an error, or a formula never calculated.
Cell: TypeAlias = str | float | int | bool | date | Formatted | Problem | None
Place: TypeAlias = tuple[int, int]  # the row's number from 1, and the column's position from 0

# As xls and xlsb store them
ERROR_CODES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
    0x2B: "#GETTING_DATA!",
}


_INVISIBLE = str.maketrans("\u00a0", " ", "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a\0")
_ERROR = re.compile(r"#[^\W\d][\w/.]*[!?]|#N/?[AVD]|Err:\d{3}")
_AS_TEXT = re.compile(r'="(.*)"|\'([-+(]?\d.*)')  # the two ways to make Excel keep 00417


def tidy(cell: object) -> Cell:
    """A stored value as a cell: text trimmed, blanks and NaN as None, #REF! as a Problem."""
    if isinstance(cell, str):
        return _tidy_text(cell) if len(cell) < 200 else _tidy_text.__wrapped__(cell)
    if isinstance(cell, float | Decimal):
        if cell != cell:  # pandas writes NaN for a missing number
            return None
        return (
            int(cell) if isinstance(cell, Decimal) and cell == cell.to_integral() else float(cell)
        )
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date()
    if cell is None or isinstance(cell, int | date | Formatted | Problem):
        return cell
    return str(cell)


@lru_cache(maxsize=16_384)  # most texts of a table repeat
def _tidy_text(cell: str) -> Cell:
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    text = cell.strip()
    if text[:1] in ("#", "E") and _ERROR.fullmatch(text):
        return Problem("error_cell", text=text)
    if text[:1] in ("=", "'") and (wrapped := _AS_TEXT.fullmatch(text)):
        text = (wrapped[1] or wrapped[2] or "").strip()
    return text or None


def as_text(cell: Cell) -> str:
    """A cell as its user sees it: 417, not 417.0."""
    if isinstance(cell, Problem):
        return str(cell.fields.get("text", ""))
    if isinstance(cell, Formatted) and not cell.measure.per:
        return as_text(cell.value)
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return "" if cell is None else str(cell)


def key(cell: Cell) -> str:
    """A heading or label for comparing: without case, accents, spaces and punctuation."""
    return _key(as_text(cell)[:300])


@lru_cache(maxsize=4096)
def _key(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if c.isalnum())


def cell_at(cells: list[Cell], position: int) -> Cell:
    """The cell at that position. A row is blank beyond its end."""
    return cells[position] if position < len(cells) else None


def address(row: int, column: int) -> str:
    """A cell's address as Excel writes it: D68 for row 68 and the column at position 3."""
    letters, remaining = "", column + 1
    while remaining:
        remaining, digit = divmod(remaining - 1, 26)
        letters = chr(ord("A") + digit) + letters
    return f"{letters}{row}"


def row_of(cell_address: str) -> int:
    return int(cell_address.split()[0].lstrip(ascii_uppercase))


def column_position(letters: str) -> int:
    """The position from 0 of the column with these letters: 3 for D."""
    position = 0
    for letter in letters.upper():
        position = position * 26 + ord(letter) - ord("A") + 1
    return position - 1
