"""Words for yes, no, nothing, units and currencies, from schemas/spellings.toml."""

import re
from collections.abc import Iterable
from functools import cache
from typing import Any

from qis.intake.reading.cells import Cell, Problem, as_text, key
from qis.intake.reading.measures import DOLLAR
from qis.rules.schemas import read_toml, schema_folder

NIL = (".", "#nil", "#none", "#empty", "\\N")  # of SAS, xBRL-CSV and database exports


@cache
def spellings() -> dict[str, Any]:
    return read_toml(schema_folder() / "spellings.toml")


@cache
def label_words() -> dict[str, list[str]]:
    return read_toml(schema_folder() / "labels.toml")


@cache
def placeholder_pattern() -> str:
    """A regular expression for what stands in a column of identifiers where there is none."""
    words = "|".join(map(re.escape, [*spellings()["missing"], *label_words()["placeholder"]]))
    return f"(?i)^ *({words}|[-–—−.?]+) *$"


def is_placeholder(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(re.match(placeholder_pattern(), cell))


def says_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in spellings()["missing"]


def is_nil(cell: Cell) -> bool:
    """Whether the cell is a program's mark for no value, which is not even a name."""
    return cell in NIL


def is_dash(cell: Cell) -> bool:
    """Whether the cell is a dash, which accountants write for nil and others for not available."""
    return isinstance(cell, str) and not cell.strip("-–—−")


def is_holiday(cell: Cell) -> bool:
    """Whether a series has no figure for the day, in any of the ways that publishers say so."""
    return cell is None or is_dash(cell) or as_text(cell).casefold() in _holidays()


@cache
def _holidays() -> frozenset[str]:
    return frozenset(spellings()["missing"] + spellings()["holiday"])


def flag(cell: Cell) -> bool:
    """Read a cell as yes or no. Raises a Problem."""
    word = "1" if cell == "1.0" else "0" if cell == "0.0" else as_text(cell)
    for answer in (True, False):
        if key(word) in spellings()[str(answer).lower()] and word.isalnum():
            return answer
    raise Problem("not_a_flag", text=as_text(cell))


def currency(cell: Cell) -> str:
    """Read a cell as a currency's ISO code. Raises a Problem."""
    text = as_text(cell).upper().removeprefix("ISO4217:")
    code: str = spellings()["currency_signs"].get(text, text)
    if not re.fullmatch("[A-Z]{3}", code):
        raise Problem("not_a_currency", text=as_text(cell))
    return code


def distinct_currencies(stated: Iterable[str | None]) -> set[str]:
    """The currencies stated. A bare $ is whichever dollar is named beside it."""
    named = set(filter(None, stated))
    return named - {DOLLAR} if named & set(spellings()["dollars"]) else named
