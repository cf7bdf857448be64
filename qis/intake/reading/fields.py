"""A cell as the value of a layout's column."""

import re
from datetime import date

from qis.errors import closest
from qis.intake.reading import spellings
from qis.intake.reading.cells import Cell, Problem, as_text, key
from qis.intake.reading.measures import PLAIN, Measure
from qis.intake.reading.notation import Notation
from qis.intake.reading.numbers import apply_measure, scaled
from qis.intake.reading.ratings import rating_of
from qis.rules.layouts import Field

FieldValue = str | float | int | bool | date | None
_TENOR = re.compile(r"([\d.,]+) ?([ym])", re.IGNORECASE)
_LENIENT = Notation("point", True, "dmy")


def field_value(cell: Cell, field: Field, notation: Notation, measure: Measure) -> FieldValue:
    """The cell as a value of that column.

    None where the cell is blank or says so; a choice is its position. Raises a Problem.
    """
    if field.has_holidays and spellings.is_holiday(cell):
        return None
    if isinstance(cell, Problem):
        raise cell
    if is_not_given(cell, field):
        return None
    if field.type in ("text", "any"):
        return as_text(cell) or None
    if field.is_tenor and (tenor := _TENOR.fullmatch(as_text(cell))):
        return notation.number(tenor[1]).value / (12 if tenor[2] in "mM" else 1)
    if field.is_number:
        number = apply_measure(cell, notation.number(cell), measure, field.unit or field.type)
        return scaled(number.value, number.unit)
    if field.type == "flag":
        return spellings.flag(cell)
    if field.type == "date":
        return notation.day(cell)
    return (
        _position_of_choice(cell, field.labels)
        if field.type == "choice"
        else rating_of(cell, field)
    )


def is_not_given(cell: Cell, field: Field) -> bool:
    """Whether the cell is blank, or says that it has no value. A name may be NA; a number not."""
    if field.identifier and spellings.is_placeholder(cell):
        return True
    if field.type in ("text", "any"):
        return cell is None or spellings.is_nil(cell)
    return cell is None or spellings.says_missing(cell) or spellings.is_dash(cell)


def lenient_value(cell: Cell, field: Field) -> FieldValue:
    """The value that the cell could have in that column, in any notation; or None."""
    try:
        value = field_value(cell, field, _LENIENT, PLAIN)
    except Problem:
        return None
    if field.vocabulary and key(cell) not in map(key, field.vocabulary):
        return None
    most = 100 * field.maximum if field.type == "fraction" else field.maximum
    return None if isinstance(value, float) and value > most else value


def _position_of_choice(cell: Cell, labels: tuple[str, ...]) -> int:
    keys, word = [key(label) for label in labels], key(cell)
    if word not in keys:
        near = closest(as_text(cell).lower(), labels)
        raise Problem("not_a_choice", hint=f" (is it {near}?)" if near else "")
    return keys.index(word)
