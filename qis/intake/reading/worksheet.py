"""Puts a sheet together from the cells that a workbook stores, within the limit on cells."""

from collections.abc import Collection, Iterable, Iterator

from qis.intake.reading.cells import Cell, Place, Problem
from qis.intake.reading.limits import Budget
from qis.intake.reading.sheet import Block, NumberedRow, Sheet, transposed

LAST_ROW, LAST_COLUMN = 1_048_576, 16_383


class _LoadedSheet(Sheet):
    def __init__(
        self, name: str, rows: dict[int, list[Cell]], merged: dict[Place, Place], dates_1904: bool
    ) -> None:
        self.name, self.rows, self.merged, self.dates_1904 = name, rows, merged, dates_1904

    def top(self) -> Iterator[NumberedRow]:
        return iter(self.rows.items())

    def blocks(
        self, positions: Collection[int] | None = None, repetitive: Collection[int] = ()
    ) -> Iterator[Block]:
        for rows, columns in transposed(self.top(), None):
            filled = (
                (n, cells) for n, cells in enumerate(columns) if cells.count(None) < len(cells)
            )
            yield Block(rows, {position: list(cells) for position, cells in filled})


class Worksheet:
    """Collects a sheet's rows and merged cells while a workbook is read."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._rows: dict[int, list[Cell]] = {}
        self._ranges: list[tuple[Place, Place]] = []

    def add_row(self, number: int, cells: Iterable[tuple[int, Cell]]) -> None:
        filled = {position: cell for position, cell in cells if cell is not None}
        if not filled:
            return
        width = max(filled) + 1
        if not 0 < number <= LAST_ROW or min(filled) < 0 or width > LAST_COLUMN + 1:
            raise Problem("damaged")
        self._budget.spend("cells", width - len(filled))  # the gaps
        row = dict(enumerate(self._rows.get(number, ()))) | filled
        self._rows[number] = list(map(row.get, range(max(row) + 1)))

    def merge(self, first: Place, last: Place) -> None:
        self._ranges.append((first, last))

    def to_sheet(self, name: str, dates_1904: bool = False) -> Sheet:
        rows = dict(sorted(self._rows.items()))
        return _LoadedSheet(name, rows, self._clear_covered_cells(rows), dates_1904)

    def _clear_covered_cells(self, rows: dict[int, list[Cell]]) -> dict[Place, Place]:
        """Clear what merged cells hide, as nobody who opens the workbook sees it.

        Return, for each covered cell, the cell that holds the value.
        """
        bottom, right = max(rows, default=0), max(map(len, rows.values()), default=0)
        spans = [
            (range(top, min(last[0], bottom) + 1), range(left, min(last[1], right) + 1))
            for (top, left), last in self._ranges
            if left < len(rows.get(top, ())) and rows[top][left] is not None
        ]
        self._budget.spend("cells", sum(len(down) * len(across) for down, across in spans))
        covered: dict[Place, Place] = {}
        for down, across in spans:
            first = down.start, across.start
            covered |= {(number, position): first for number in down for position in across}
            del covered[first]
        for number, position in covered:
            if position < len(rows.get(number, ())):
                rows[number][position] = None
        return covered
