"""Dates as people write them: 2021-12-31  31.12.21  12312021  31 Dec 2021  2021Q4  202112  44561"""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from qis.errors import UsageError
from qis.intake.reading.cells import Cell, Problem, as_text
from qis.intake.reading.number_formats import EPOCHS
from qis.intake.reading.spellings import spellings

# 1980 to 2119. SAS and Stata count from 1960, so their numbers for these decades are lower.
_SERIALS = range(29_221, 80_000)
_TIME = re.compile(r"[t ,:]+\d{1,2}:\d\d.*")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ]+(\d\d?)[-/. ]+(\d\d?)\.?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_YEAR_LAST_UNMARKED = re.compile(r"([0-3]\d)()([0-3]\d)((?:19|20)\d\d)")  # as in files' names
_MONTH_FIRST_UNMARKED = re.compile(r"(?P<m>[01]\d)(?P<y>(?:19|20)\d\d)")
_QUARTER = re.compile(r"(?P<y>\d{4})[-/ ]?q(?P<q>[1-4])|q(?P<q2>[1-4])[-/ ]?(?P<y2>\d{4})")
_MONTH = re.compile(r"(?P<y>\d{4})[-/m]?(?P<m>\d\d)|(?P<m2>\d\d?)[/.](?P<y2>\d{4})")


def date_orders(cells: Iterable[Cell]) -> set[str]:
    """The orders of day and month that the cells prove to be in use."""
    matches = (
        _match_year_last(_normalised(str(cell)))
        for cell in set(cells)
        if isinstance(cell, str | int)
    )
    numbers = [(int(found[1]), int(found[3])) for found in matches if found and found[2] != "."]
    return {"dmy" if a > 12 else "mdy" for a, b in numbers if (a > 12) != (b > 12)}


def as_date(cell: Cell, order: str | None = None, dates_1904: bool = False) -> date:
    """The cell as a date.

    `order` is the file's, where it is known. A month or a quarter stands for its last day.
    """
    try:
        found = (
            cell
            if isinstance(cell, date)
            else _parse(_normalised(as_text(cell)), order, dates_1904)
        )
    except (ValueError, OverflowError):
        found = date.min
    if not 1950 <= found.year < 2120:
        raise Problem("not_a_date", text=as_text(cell))
    return found.date() if isinstance(found, datetime) else found


def iso_date(text: str) -> str:
    """A date that the user gave as an option, as YYYY-MM-DD. Raises a UsageError if it is none."""
    try:
        return as_date(text).isoformat()
    except Problem:
        raise UsageError(f"'{text}' is not a date. Write it as 2021-12-31.") from None


def optional_date(text: str | None) -> date | None:
    """The date of an option that may be left out. Raises a UsageError if it is no date."""
    return None if text is None else date.fromisoformat(iso_date(text))


def month_end(year: int, month: int) -> date:
    return date(year, month, calendar.monthrange(year, month)[1])


def is_month_end(day: date) -> bool:
    return (day + timedelta(days=1)).day == 1


def _normalised(text: str) -> str:
    """The text in lower-case ASCII, without a time of day."""
    letters = unicodedata.normalize("NFKD", text[:60].casefold().replace("–", "-"))
    return _TIME.sub("", letters.encode("ascii", "ignore").decode()).strip()


def _match_year_last(text: str) -> re.Match[str] | None:
    """Match a date that ends with its year, such as 31.12.21 or 12312021.

    Eight digits cannot be read both ways: in 20122021 the year is last, as no month is 20.
    """
    return _YEAR_LAST.fullmatch(text) or _YEAR_LAST_UNMARKED.fullmatch(text)


def _parse(text: str, order: str | None, dates_1904: bool) -> date:
    if found := _match_year_last(text):
        day, month = _day_and_month(int(found[1]), int(found[3]), found[2], order, text)
        return date(_year(found[4]), month, day)
    if found := _YEAR_FIRST.fullmatch(text):
        return date(*(int(part) for part in found.groups() if part))
    if found := _MONTH_FIRST_UNMARKED.fullmatch(text):
        return month_end(int(found["y"]), int(found["m"]))
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in _SERIALS:
        return EPOCHS[dates_1904] + timedelta(days=int(text[:5]))
    if found := _QUARTER.fullmatch(text):
        return month_end(int(found["y"] or found["y2"]), 3 * int(found["q"] or found["q2"]))
    if found := _MONTH.fullmatch(text):
        return month_end(int(found["y"] or found["y2"]), int(found["m"] or found["m2"]))
    return _parse_with_month_name(text)


def _day_and_month(a: int, b: int, mark: str, order: str | None, text: str) -> tuple[int, int]:
    """The day and the month, from a date's first two numbers and the mark between them."""
    if b > 12:
        return b, a
    if a > 12 or a == b or mark == "." or order == "dmy":
        return a, b
    if order is None:
        raise Problem("ambiguous_date", text=text)
    return b, a


def _parse_with_month_name(text: str) -> date:
    months = enumerate(spellings()["months"], start=1)
    words = re.findall("[a-z]{3,}", text)
    named = [n for n, stems in months for word in words if word.startswith(tuple(stems))]
    match named[-1:], re.findall(r"\d+", text):
        case [month], [year]:
            return month_end(_year(year), month)
        case [month], [year, day] if len(year) == 4:
            return date(int(year), month, int(day))
        case [month], [day, year]:
            return date(_year(year), month, int(day))
    raise ValueError(text)


def _year(digits: str) -> int:
    return datetime.strptime(digits, "%y").year if len(digits) == 2 else int(digits)
