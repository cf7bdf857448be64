"""Time stamps in UTC that stand for a local day: Berlin's 31 December is 30 December, 23:00."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from qis.intake.reading.cells import Cell
from qis.intake.reading.dates import is_month_end

_STAMP = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*) ?(Z|UTC|GMT|[-+][\d:]+)?", re.I)
_EARLIEST = 11  # o'clock in UTC, which is midnight in New Zealand's summer
_EUROPEAN = (22, 23)  # midnight in most of Europe, and no exchange's close
_FRIDAY, _SUNDAY = 4, 6


class Evenings(NamedTuple):
    """How to read a column's evening time stamps, which may be the next day's local midnight."""

    example: str
    are_next_day: bool
    are_doubtful: bool


def is_evening(cell: Cell) -> bool:
    """Whether the cell is a time stamp in UTC that could be midnight further east."""
    return _evening_stamp(cell) is not None


def evenings_of(cells: Iterable[Cell]) -> Evenings | None:
    """Decide whether the cells' evening time stamps mean the next day. None if there are none.

    The days decide where they can: reports end months, and markets are shut on Sundays.
    """
    stamps = sorted(filter(None, map(_evening_stamp, cells)), key=lambda s: s.replace(tzinfo=None))
    if not stamps:
        return None
    example, weekdays = str(stamps[0]), {stamp.weekday() for stamp in stamps}
    if all(is_month_end(stamp) for stamp in stamps):
        return Evenings(example, False, False)
    before_month_ends = all(is_month_end(stamp + timedelta(days=1)) for stamp in stamps)
    on_sundays = _SUNDAY in weekdays and _FRIDAY not in weekdays and len(weekdays) > 3
    on_fridays = _FRIDAY in weekdays and _SUNDAY not in weekdays and len(weekdays) > 3
    in_utc = all(stamp.tzinfo for stamp in stamps)
    european = in_utc and all(stamp.hour in _EUROPEAN for stamp in stamps) and not on_fridays
    return Evenings(example, before_month_ends or on_sundays or european, in_utc and not on_fridays)


def _evening_stamp(cell: Cell) -> datetime | None:
    """The cell as a time stamp, if it could be midnight east of UTC.

    Spark and others drop the zone, so a stamp without one may be in UTC too.
    """
    if isinstance(cell, str) and (found := _STAMP.fullmatch(cell)):
        zone = found[2] or ""
        with suppress(ValueError):
            cell = datetime.fromisoformat(found[1] + ("Z" if zone.isalpha() else zone))
    if not isinstance(cell, datetime) or cell.utcoffset():
        return None
    is_round = cell.minute in (0, 30) and not cell.second
    return cell if is_round and cell.hour >= _EARLIEST and cell.year < 9999 else None
