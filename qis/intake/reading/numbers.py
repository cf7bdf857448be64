"""Numbers as people write them: 1.234,5  1'234.5  (1,234)  1,5 %  1 234 EUR"""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from qis.intake.reading.cells import Cell, Formatted, Problem, as_text
from qis.intake.reading.measures import DOLLAR, PLAIN, Measure
from qis.intake.reading.spellings import currency, distinct_currencies

Values = TypeVar("Values", float, NDArray[np.float64])
_IN_A_YEAR = {"months": 12, "days": 365}
SIGNS = {"point": ".", "comma": ","}
LARGEST = 1e30  # beyond any amount in any currency, and far from overflow
_PLAIN = re.compile(r"-?(?:\d+|(?:0|\d{4,})\.\d+|\d+\.(?:\d{1,2}|\d{4,}))", re.ASCII)
_MARKS = str.maketrans("−–’‘`\u00b4\u02bc\u00a0\u202f\u2009\u2007", "--'''''    ")
_CURRENCY = r"[€£$]|\b(?!BPS|MIO|MLN|MRD|TSD|PCT)[A-Z]{3}\b"
_FRANCS = re.compile(r"\b[Ss]?[Ff]r\.")
_NO_CENTS = re.compile(r"(?<=\d)([.,])[-—]{1,2}(?!\d)")  # 7'089.- is not negative
_SIGNED = re.compile(r"\((?P<a>.+)\)|-(?P<b>.+)|(?P<c>.+)-")
_EXPONENT = re.compile(r"(.+?)[eE]([-+]?\d{1,3})")
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '])(?:\d{{3}}(?P=gap))*\d{{3}}"
        rf"|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:[{sign}](?P<part>\d*))?",
        re.ASCII,
    )
    for mark, sign, other in (("point", ".", ","), ("comma", ",", "."))
}


class Number(NamedTuple):
    """A number as read from a cell, with what the cell says of its measure."""

    value: float
    percent: bool = False
    currency: str | None = None
    unit: float | None = None  # of an amount, where its cell or its heading states one


def possible_numbers(text: str) -> dict[str, Number]:
    """What the text means with a decimal point, and with a decimal comma, where it can."""
    text = _NO_CENTS.sub(r"\g<1>00", _FRANCS.sub("CHF ", text.translate(_MARKS)[:100]))
    money = re.search(_CURRENCY, text)
    text, percents = re.subn("%", "", text.replace(money[0], "", 1) if money else text)
    text, minus = text.strip().removeprefix("+").strip(), ""
    if signed := _SIGNED.fullmatch(text):
        text, minus = signed[str(signed.lastgroup)].strip(), "-"
    exponent = -2 * percents
    if scientific := _EXPONENT.fullmatch(text):
        text, exponent = scientific[1], exponent + int(scientific[2])
    found = {}
    for mark, pattern in _DIGITS.items():
        parts = pattern.fullmatch(text)
        if parts and re.search(r"\d", text) and percents < 2 and not (scientific and parts["gap"]):
            whole = re.sub(r"\D", "", parts["whole"])
            value = float(f"{minus}0{whole}.{parts['part'] or 0}e{exponent}")
            found[mark] = Number(value, bool(percents), _currency(money[0]) if money else None)
    return found


def _currency(sign: str) -> str:
    return sign if sign == DOLLAR else currency(sign)


def decimal_marks(cells: Iterable[Cell]) -> dict[str, str]:
    """The decimal marks that the cells prove to be in use, each with an example."""
    proven: dict[str, str] = {}
    for text in (cell for cell in cells if isinstance(cell, str) and not cell.isdigit()):
        if _PLAIN.fullmatch(text):
            if "." in text:
                proven.setdefault("point", text)
        elif len(possible := possible_numbers(text)) == 1:
            mark = next(iter(possible))
            if SIGNS[mark] not in proven.get(mark, ""):  # 1.000.000 is a poor example of a comma
                proven[mark] = text
    return proven


def number(cell: Cell, decimal: str | None, point_by_default: bool = False) -> Number:
    """The cell as a number. Raises a Problem if it is none, or is ambiguous.

    `decimal` is the file's mark, where it is known. Only 1,234 and 1.234 need it.
    """
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        found = Number(float(cell) if abs(cell) < LARGEST else math.nan)
    elif isinstance(cell, Formatted):
        found = _formatted_number(cell)
    elif isinstance(cell, str) and len(cell) <= 100:
        plain = _PLAIN.fullmatch(cell)
        found = (
            Number(float(cell)) if plain else _choose_decimal_mark(cell, decimal, point_by_default)
        )
    else:
        found = Number(math.nan)
    if not abs(found.value) < LARGEST:
        raise Problem("not_a_number", text=as_text(cell))
    return found


def _formatted_number(cell: Formatted) -> Number:
    """The number in a cell whose format states a measure.

    A format that scales what it shows leaves the stored number in plain terms.
    """
    unit, sign, per, _ = cell.measure
    if per:
        return Number(cell.value / (per * cell.shown_in), percent=True)
    return Number(cell.value, False, sign, unit and unit / cell.shown_in)


def apply_measure(cell: Cell, found: Number, measure: Measure, kind: str) -> Number:
    """Combine a cell's number with its heading's measure. Raises a Problem if they conflict.

    `kind` is amount, fraction, years, days or number.
    """
    of_format = cell.measure if isinstance(cell, Formatted) else PLAIN
    if kind == "fraction":
        per = 1 if found.percent else measure.per or 1
        return Number(found.value / per, True, None if of_format else found.currency)
    if found.percent:
        raise Problem("percent_sign", text=as_text(cell))
    if kind == "amount":
        return _measured_amount(cell, found, measure)
    period = of_format.period or measure.period
    if kind in ("years", "days") and period not in (None, kind):
        if kind != "years":
            raise Problem("measure_unfit", text=as_text(cell), measure=period, wanted=kind)
        return Number(found.value / _IN_A_YEAR[str(period)])
    return Number(found.value, False, None if of_format else found.currency)


def scaled(values: Values, unit: float | None) -> Values:
    """The values in whole units. Cents are divided by 100, as 0.01 has no exact binary form."""
    if unit is None:
        return values
    return values / (1 / unit) if unit < 1 else values * unit


def _measured_amount(cell: Cell, found: Number, measure: Measure) -> Number:
    """An amount with its unit and currency, on which its cell and its heading must agree."""
    unit, sign = found.unit or measure.unit, found.currency or measure.currency
    if isinstance(cell, Formatted) and cell.shown_in > 1 and measure.unit:
        unit = found.unit or measure.unit / cell.shown_in  # the heading speaks of what is shown
        units = {unit * cell.shown_in, measure.unit}
    else:
        units = set(filter(None, [found.unit, measure.unit]))
    signs = {found.currency, measure.currency} - {None}
    if (
        len(units) > 1
        or (unit or 1) < min(1, measure.unit or 1)
        or len(distinct_currencies(signs)) > 1
    ):
        stated = Measure(found.unit, found.currency) or "scaled by its format"
        raise Problem("measure_unfit", text=as_text(cell), measure=stated, wanted=measure)
    return Number(found.value, False, measure.currency or sign if sign == DOLLAR else sign, unit)


def _choose_decimal_mark(text: str, decimal: str | None, point_by_default: bool) -> Number:
    """The number in a text that may need the file's decimal mark to be understood."""
    possible = possible_numbers(text)
    if len(set(possible.values())) <= 1:
        return next(iter(possible.values()), Number(math.nan))
    if decimal or (point_by_default and "." in text):
        return possible[decimal or "point"]
    small, large = sorted((n.value for n in possible.values()), key=abs)
    raise Problem("ambiguous_number", text=text, small=small, large=large)
