"""A cell as the value of an item."""

import re
from typing import NamedTuple

from qis.intake.reading import spellings
from qis.intake.reading.cells import Cell, Problem, as_text, key
from qis.intake.reading.measures import PLAIN, Measure, measure_of
from qis.intake.reading.notation import Notation
from qis.intake.reading.numbers import apply_measure
from qis.rules.countries import country_code
from qis.rules.items import Item


class Value(NamedTuple):
    number: float | None = None  # a flag is 1 or 0, and a choice its position
    text: str | None = None
    currency: str | None = None  # these two where an amount's cell or heading states them
    unit: float | None = None

    def __str__(self) -> str:
        return self.text or as_text(self.number)


def value_of(item: Item, cell: Cell, notation: Notation, measure: Measure = PLAIN) -> Value:
    """The cell as a value of that item.

    Raises a Problem: an error if the cell is unreadable, and a milder one if it says 'none'.
    """
    if isinstance(cell, Problem):
        raise cell
    if item.type == "text" and not spellings.is_nil(cell):
        return Value(text=as_text(cell))
    if item.type == "country" and re.fullmatch("[A-Za-z]{2}", as_text(cell)):
        return Value(text=as_text(cell).upper())  # before the markers below: NA is Namibia
    if isinstance(cell, str) and spellings.says_missing(cell):
        raise Problem("said_missing", text=cell)
    if spellings.is_dash(cell):
        raise Problem("dash")
    return _read_number(item, cell, notation, measure) if item.is_number else _read_word(item, cell)


def _read_word(item: Item, cell: Cell) -> Value:
    """A cell as a flag, a currency, a country or a choice."""
    if item.type == "flag":
        answer = spellings.flag(cell)
        return Value(float(answer), str(answer).lower())
    if item.type == "currency":
        return Value(text=spellings.currency(cell))
    if item.type == "country":
        if code := country_code(as_text(cell)):
            return Value(text=code)
        raise Problem("not_a_country", text=as_text(cell))
    for position, choice in enumerate(item.choices):
        if key(cell) == key(choice):
            return Value(float(position), choice)
    raise Problem("not_a_choice", text=as_text(cell), choices=", ".join(item.choices))


def _read_number(item: Item, cell: Cell, notation: Notation, measure: Measure) -> Value:
    if item.name == "unit":
        words = measure_of(cell) if isinstance(cell, str) else PLAIN
        unit = words.unit or (1.0 if key(cell) == "unit" else _read_unit(cell, notation))
        return Value(unit, None, words.currency)
    if item.name == "version" and isinstance(cell, str):
        cell = re.sub(r"(?i)^v(ersion)? ?", "", cell)
    if item.type == "amount" and measure.per and not (measure.unit or measure.currency):
        raise Problem("percent_sign", text=f"{as_text(cell)} in {measure}")
    number = apply_measure(cell, notation.number(cell), measure, item.type)
    if number.currency and item.type != "amount":
        raise Problem("not_a_number", text=cell)
    return Value(number.value, None, number.currency, number.unit)


def _read_unit(cell: Cell, notation: Notation) -> float:
    try:
        unit = notation.number(cell).value
    except Problem as problem:
        unit = 1000 if cell in ("1,000", "1.000") else 0  # nobody writes a unit of 1 like that
        if problem.rule == "ambiguous_number" and not unit:
            raise
    if unit < 1:
        raise Problem("not_a_unit", text=as_text(cell))
    return unit
