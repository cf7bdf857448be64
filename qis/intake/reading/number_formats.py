"""What a workbook's number format makes of a stored number: a date, an identifier, a measure."""

import re
import unicodedata
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cache, lru_cache

from qis.intake.reading.cells import Cell, Formatted, tidy
from qis.intake.reading.measures import PLAIN, Measure, measure_of
from qis.rules.schemas import read_toml, schema_folder

Format = Callable[[float], Cell]
EPOCHS = {False: datetime(1899, 12, 30), True: datetime(1904, 1, 1)}  # by "uses 1904 dates"
_LAST_SERIAL = 100_000
# ECMA-376 part 1, 18.8.30. The built-in currency formats show each viewer's own sign.
BUILT_IN = {9: "0%", 10: "0.00%"} | dict.fromkeys(
    [*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)], "yyyy-mm-dd"
)
_LITERAL = re.compile(
    r'"([^"]*)"|\\(.)|([$€£¥￥])|\[\$(?P<sign>[^\]-]*)-?(?P<locale>[^\]]*)\]|\[[^\]]*\]|[_*].'
)


@lru_cache(maxsize=4096)
def format_of(code: str, dates_1904: bool) -> Format:
    """The function that turns a stored number into a cell, for one of Excel's format codes.

    Only the code's first section counts, which is that of positive numbers.
    """
    section = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', code[:255])[0]
    literal = "".join(map(_shown_text, _LITERAL.finditer(section)))
    digits = _LITERAL.sub("", section).strip()
    if re.search("[dy]|mmm", digits, re.IGNORECASE) and not re.search("[0#]", digits):
        return lambda serial: _from_serial(serial, dates_1904)
    if re.fullmatch("00+", section):
        return lambda number: _padded(number, len(section))
    if "%" in digits:
        return lambda share: Formatted(share, Measure(per=100), 0.01)
    scaling = re.search(r"[0#](,+)(?![0#,])", digits)
    measure, shown_in = measure_of(literal), 1000 ** len(scaling[1]) if scaling else 1
    if measure == PLAIN and shown_in == 1:
        return float
    return lambda number: Formatted(number, measure, shown_in)


def currency_of_sign(sign: str, locale: str) -> str | None:
    """The currency that a sign stands for in a locale: ¥ is the yuan in 804, zh-CN or CN."""
    is_number = re.fullmatch("[0-9A-Fa-f]{3,}", locale)  # its higher digits choose a calendar
    place = int(locale[-4:], 16) if is_number else locale.rpartition("-")[2].upper()
    return _local_signs().get((_normalised_sign(sign), place))


@cache
def _local_signs() -> dict[tuple[str, str | int], str]:
    return {
        (_normalised_sign(sign), place): code
        for code, local in read_toml(schema_folder() / "currencies.toml")["local"].items()
        for sign in local["signs"]
        for place in local["locales"]
    }


def _normalised_sign(sign: str) -> str:
    return unicodedata.normalize("NFKC", sign).casefold().strip(". \u200e\u200f")


def _shown_text(literal: re.Match[str]) -> str:
    """The text that a literal part of a format code shows, with a currency sign as its code."""
    if sign := literal["sign"]:
        return f" {currency_of_sign(sign, literal['locale']) or sign} "
    return literal[1] or literal[2] or literal[3] or ""


def _padded(number: float, width: int) -> Cell:
    """The text 00417 for a 417 that is shown with leading zeros; any other number as it is."""
    is_short = number.is_integer() and 0 <= number < 10 ** (width - 1)
    return f"{int(number):0{width}}" if is_short else number


def _from_serial(serial: float, dates_1904: bool) -> Cell:
    """The date or time that a serial number stands for; the number itself if it is out of range."""
    if not 1 <= serial < _LAST_SERIAL:
        return serial
    return tidy(EPOCHS[dates_1904] + timedelta(seconds=round(serial * 86_400)))
