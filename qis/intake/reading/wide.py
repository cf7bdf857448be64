"""Prices as vendors export them, with a column for each ticker, as a row for each day and ticker.

yfinance and others give several prices for a ticker, under two rows of headings.
"""

import re
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from qis.intake.reading import sheet as sheets
from qis.intake.reading.arrays import Kind, kind_of
from qis.intake.reading.cells import Cell, Problem, as_text, cell_at
from qis.intake.reading.fields import lenient_value
from qis.intake.reading.headings import Headings, first_rows
from qis.intake.reading.sheet import Block, NumberedRow, Sheet
from qis.intake.reading.spellings import says_missing
from qis.rules.layouts import Layout

_SAMPLE = 200  # rows
_LONG_FORM = 0.6  # with fewer different days for each row, the tickers are below each other
# Too early to be read as a date, but the start of a long series, and so no heading
_EARLY_DAY = re.compile(r"1[89]\d\d([-/.]?\d\d){2}\b|(\d\d?[-/.]){2}1[89]\d\d\b")
_PAIR = re.compile(r"\('(.*)', '(.*)'\)")  # pandas' two levels of headings, in one


class _LongSheet(Sheet):
    """A wide sheet of prices, seen as a long one. Each row keeps its number in the wide sheet."""

    def __init__(
        self,
        wide: Sheet,
        head: list[NumberedRow],
        date_at: int,
        tickers: dict[int, Cell],
        width: int,
    ) -> None:
        self._width = width
        self._wide, self._head, self._date_at, self._tickers = wide, head, date_at, tickers
        self.name, self.member, self.dates_1904 = wide.name, wide.member, wide.dates_1904
        self.point_by_default, self.assumed_encoding = wide.point_by_default, wide.assumed_encoding

    def top(self) -> Iterator[NumberedRow]:
        yield from self._head
        for number, cells in self._wide.top():
            if number > self._head[-1][0]:
                yield from ((number, row) for row in self._rows_by_ticker(cells))

    def blocks(
        self, positions: Collection[int] | None = None, repetitive: Collection[int] = ()
    ) -> Iterator[Block]:
        rows = islice(self.top(), len(self._head), None)
        while run := list(islice(rows, sheets.BATCH_ROWS)):
            numbers, cells = zip(*run, strict=True)
            yield Block(np.array(numbers), dict(enumerate(map(list, zip(*cells, strict=True)))))

    def _rows_by_ticker(self, cells: list[Cell]) -> list[list[Cell]]:
        day, prices = cell_at(cells, self._date_at), {n: cell_at(cells, n) for n in self._tickers}
        if Kind.FIGURE not in map(kind_of, [day, *prices.values()]):
            return [[day or next(filter(None, cells), None), None, None]]
        if self._wide.separator and any(cells[self._width :]):
            prices = dict.fromkeys(prices, Problem("too_many_cells"))
        return [[day, self._tickers[n], price] for n, price in prices.items()]


def as_long_sheet(sheet: Sheet, layout: Layout) -> Sheet | None:
    """The sheet with a row for each day and ticker, if it has a column for each ticker."""
    above, first, date_at = _split_at_first_day(sheet, layout)
    named = [(n, _fill_merged(sheet, n, c)) for n, c in above if len(c) - c.count(None) > 1][-2:]
    if not first or not named or not layout.wide:
        return None
    levels = _heading_levels([cells for _, cells in named], date_at)
    fields = next((level for level in levels if _price_columns(level, layout)), {})
    tickers = next((level for level in reversed(levels) if level is not fields), {})
    start = named[0][0] if fields and len(named) > 1 else named[-1][0]
    chosen = {n: t for n, t in tickers.items() if not fields or n in _price_columns(fields, layout)}
    sample = [cells for _, cells in islice(first_rows(sheet), len(above), len(above) + _SAMPLE)]
    chosen = {n: t for n, t in chosen.items() if not _is_text([cell_at(c, n) for c in sample])}
    days = {cell_at(cells, date_at) for cells in sample}
    if not chosen or len(days) < _LONG_FORM * len(sample):
        return None
    width = max(len(cells) for _, cells in named)
    unused = (n for n in range(width) if n != date_at and n not in chosen)
    others = {as_text(fields.get(n, tickers.get(n))) for n in unused} - {""}
    unread = [f"{name} (not as {layout.wide[1]})" for name in sorted(others)]
    headings: list[Cell] = ["date", *layout.wide, *unread]
    head = [*(row for row in above if row[0] < start), (above[-1][0], headings)]
    return _LongSheet(sheet, head, date_at, chosen, width)


def _is_text(cells: list[Cell]) -> bool:
    has_words = any(isinstance(cell, str) and not says_missing(cell) for cell in cells)
    return has_words and Kind.FIGURE not in map(kind_of, cells)


def _split_at_first_day(sheet: Sheet, layout: Layout) -> tuple[list[NumberedRow], list[Cell], int]:
    """The rows above the first with a date, that row, and the position of the dates."""
    above: list[NumberedRow] = []
    date_at = 0
    for number, cells in first_rows(sheet):
        cell = cell_at(cells, date_at)
        is_day = lenient_value(cell, layout.columns["date"]) or _EARLY_DAY.match(as_text(cell))
        if is_day and any(len(row) - row.count(None) > 1 for _, row in above):
            return above, cells, date_at
        above.append((number, cells))
        plain: list[Cell] = [_PAIR.sub(r"\1", as_text(cell)) for cell in cells]
        date_at = Headings.of(number, plain, layout).columns.get("date", date_at)
    return above, [], date_at


def _heading_levels(rows: list[list[Cell]], date_at: int) -> list[dict[int, Cell]]:
    """Each level of headings by position: one for each row, or two where pandas wrote pairs."""
    levels: list[dict[int, Cell]] = [
        {n: c for n, c in enumerate(row) if c is not None and n != date_at} for row in rows
    ]
    pairs = {n: _PAIR.fullmatch(as_text(cell)) for n, cell in levels[-1].items()}
    if pairs and all(pairs.values()):
        return [{n: pair[level] for n, pair in pairs.items() if pair} for level in (1, 2)]
    return levels


def _price_columns(level: dict[int, Cell], layout: Layout) -> list[int]:
    """The columns that hold the best kind of price on offer: adjusted, if there is that."""
    cells = [level.get(position) for position in range(max(level, default=0) + 1)]
    matches = Headings.of(0, cells, layout).matches.get(layout.wide[1], [])
    return [match.position for match in matches if match.rank == matches[0].rank]


def _fill_merged(sheet: Sheet, row: int, cells: list[Cell]) -> list[Cell]:
    covered = {at[1]: sheet.at(*first) for at, first in sheet.merged.items() if at[0] == row}
    width = max([len(cells), *(position + 1 for position in covered)])
    return [covered.get(position, cell_at(cells, position)) for position in range(width)]
