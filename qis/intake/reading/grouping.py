"""The rows of a long table that share their keys, gathered: each figure once, or summed."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qis.intake.reading.arrays import Cells, Kind, distinct, kinds, take
from qis.intake.reading.cells import Cell, Problem
from qis.intake.reading.columns import convert_batch
from qis.intake.reading.mapped import MappedTable
from qis.intake.reading.measures import Measure
from qis.intake.reading.table import Batch, Tabular
from qis.rules.layouts import Field, Layout

Key: TypeAlias = tuple[Cell, ...]
_LISTED = 6  # cells of a sum


@dataclass
class Gathered:
    """One figure of one key: a cell, or a sum of cells."""

    content: Cell
    measure: Measure
    row: int  # the first
    cells: list[str]
    count: int = 1
    blanks: int = 0  # cells of a sum that are not given
    parts: list[float] = field(default_factory=list)

    @property
    def place(self) -> str | None:
        """The figure's cell, or the first cells of its sum: D4 + D7."""
        more = f" + ... ({self.count:,} cells)" if self.count > len(self.cells) > 0 else ""
        return " + ".join(self.cells) + more or None


def gather_figures(
    table: MappedTable, keys: Sequence[str]
) -> dict[tuple[Key, str], list[Gathered]]:
    """The table's figures, by the cells in the `keys` columns and by the figure's name.

    A column that the map sums gives one total. Any other gives each different cell once.
    """
    found: dict[tuple[Key, str], list[Gathered]] = defaultdict(list)
    for batch in table.batches():
        for column in (column for column in batch.cells if column not in keys):
            name = column.partition("+")[0]
            if table.map.columns[name].sum:
                _add_up(found, batch, keys, column, table.layout.columns[name])
            else:
                _collect_cells(found, batch, keys, column)
    for total in (total for listed in found.values() for total in listed if total.parts):
        if not isinstance(total.content, Problem):
            total.content = math.fsum(total.parts)
    return found


def _group_rows(
    batch: Batch, names: Sequence[str], rows: NDArray[np.intp]
) -> list[tuple[Key, NDArray[np.intp]]]:
    """Each combination of cells in the named columns, with its rows, in the order of the file."""
    if not len(rows):
        return []
    columns = [distinct(take(batch.cells[name], rows)) for name in names]
    codes = np.array([index for _, index in columns]).reshape(len(names), len(rows))
    order = np.lexsort(codes) if names else np.arange(len(rows))
    starts = np.flatnonzero(np.diff(codes[:, order], axis=1).any(axis=0)) + 1
    runs = sorted(np.split(order, starts), key=lambda run: run[0])
    return [(tuple(cells[index[run[0]]] for cells, index in columns), rows[run]) for run in runs]


def _addresses(batch: Batch, column: str, rows: NDArray[np.intp]) -> list[str]:
    return [batch.address(column, n) for n in rows.tolist()] if column in batch.positions else []


def _collect_cells(
    found: dict[tuple[Key, str], list[Gathered]], batch: Batch, keys: Sequence[str], name: str
) -> None:
    """Add each different cell of a column to `found`, under its row's keys."""
    given = np.flatnonzero(kinds(batch.cells[name]) != Kind.BLANK)
    for (*key, cell), rows in _group_rows(batch, [*keys, name], given):
        place = _addresses(batch, name, rows[:1])
        found[tuple(key), name].append(
            Gathered(cell, batch.measures[name], int(batch.rows[rows[0]]), place)
        )


def _add_up(
    found: dict[tuple[Key, str], list[Gathered]],
    batch: Batch,
    keys: Sequence[str],
    column: str,
    declared: Field,
) -> None:
    """Add a column's numbers to the totals in `found`, under each row's keys.

    A total is in its first column's unit. A cell that cannot be read leaves no total.
    """
    name = column.partition("+")[0]
    unbounded = Layout.of(name, {}, {column: Field(type=declared.type, unit=declared.unit)})
    read = convert_batch(batch.with_cells({column: batch.cells[column]}), unbounded)
    values, usable = read.columns[column], read.usable
    measure = batch.measures[name]._replace(per=None, period=None)
    wanted = np.flatnonzero(batch.wanted.get(column, np.ones(len(values), np.bool_)))
    for key, rows in _group_rows(batch, keys, wanted):
        if not found[key, name]:
            found[key, name].append(Gathered(None, measure, int(batch.rows[rows[0]]), [], 0))
        total, given = found[key, name][0], rows[~np.isnan(values[rows])]
        if len(given):
            total.parts.append(math.fsum(values[given].tolist()) / (total.measure.unit or 1))
        total.cells += _addresses(batch, column, given[: _LISTED - len(total.cells)])
        total.count += len(given)
        total.blanks += int(usable[rows].sum()) - len(given)
        if len(bad := rows[~usable[rows]][:1]):
            text, place = read.as_sent(column, bad)[0].as_py(), _addresses(batch, column, bad)[0]
            total.content = Problem("sum_unreadable", text=text, part=place)


class GroupedTable(Tabular):
    """A long side table as a wide one: a row for each combination of its unfiltered columns."""

    def __init__(self, table: MappedTable) -> None:
        self._table, self.layout, self.notation = table, table.layout, table.notation
        self.file, self.sheet = table.file, table.sheet

    @staticmethod
    def is_needed(table: MappedTable) -> bool:
        """Whether the map makes one row of several, by summing or by filtering columns."""
        columns = table.map.columns.values()
        return any(column.sum or (column.is_filtered and table.layout.key) for column in columns)

    @property
    def names(self) -> list[str]:
        return self._table.names

    @property
    def currencies(self) -> set[str]:
        return self._table.currencies

    @property
    def units(self) -> set[float | None]:
        return self._table.units

    def batches(self, names: Collection[str] | None = None) -> Iterator[Batch]:
        columns = self._table.map.columns
        keys = [name for name, c in columns.items() if not c.sum and not c.is_filtered]
        found = gather_figures(self._table, keys)
        rows: dict[Key, int] = {}
        for (key, _), listed in sorted(found.items(), key=lambda pair: pair[1][0].row):
            rows.setdefault(key, listed[0].row)
        cells: dict[str, Cells] = {
            name: [
                key[keys.index(name)] if name in keys else _single_value(found.get((key, name), []))
                for key in rows
            ]
            for name in columns
            if names is None or name in names
        }
        if rows:
            first = next(self._table.batches())
            measures = {
                **first.measures,
                **{name: listed[0].measure for (_, name), listed in found.items()},
            }
            numbers = np.array(list(rows.values()))
            yield Batch(
                self.file, first.sheet, numbers, cells, first.positions, measures, self.notation
            )


def _single_value(listed: list[Gathered]) -> Cell:
    """The value on which the figures agree, or a Problem if they differ."""
    if len({figure.content for figure in listed}) > 1:
        return Problem("several_values", first=listed[0].place, second=listed[-1].place)
    return listed[0].content if listed else None
