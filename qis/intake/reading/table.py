"""A table within a sheet, wherever it starts and whatever is beside it: by batch, or by row."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile

import numpy as np
import pyarrow as pa

from qis.intake.reading.arrays import Cells, Index, Mask, as_list
from qis.intake.reading.cells import Cell, Problem, address, as_text
from qis.intake.reading.headings import Headings
from qis.intake.reading.labels import Labels
from qis.intake.reading.measures import PLAIN, Measure
from qis.intake.reading.notation import Notation
from qis.intake.reading.numbers import number as number_in
from qis.intake.reading.outline import Rows, concatenate_rows, survey_table
from qis.intake.reading.roles import Roles
from qis.intake.reading.sheet import Block, Sheet
from qis.intake.reading.titles import column_measures
from qis.rules.layouts import Layout
from qis.rules.settings import Conventions


@dataclass(frozen=True)
class Batch:
    """Some rows of a table: their cells by column, with what is needed to read and cite them."""

    file: str
    sheet: str | None
    rows: Rows  # as a spreadsheet numbers them
    cells: dict[str, Cells]
    positions: Mapping[str, int]  # of the columns that are in the sheet, and not a folder's key
    measures: Mapping[str, Measure]
    notation: Notation
    wanted: Mapping[str, Mask] = field(default_factory=dict)  # the rows that a map's filter keeps
    row_positions: Mapping[str, Index] = field(default_factory=dict)  # where rows differ in them

    def address(self, name: str, index: int) -> str:
        """The address of a column's cell, in the batch's row of that index."""
        own = self.row_positions.get(name)
        position = self.positions.get(name, 0) if own is None else int(own[index])
        return address(int(self.rows[index]), position)

    def with_cells(self, cells: dict[str, Cells]) -> "Batch":
        return replace(self, cells=cells)


class Tabular(ABC):
    """Rows under the columns of a layout. Raises a Problem where they cannot be read."""

    file: str
    sheet: Sheet
    layout: Layout
    notation: Notation

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The names of the layout's columns that the table has."""

    @property
    @abstractmethod
    def currencies(self) -> set[str]:
        """The currencies that are stated for the table's amounts."""

    @property
    def currencies_in_cells(self) -> set[str]:
        """The stated currencies that a batch's `measures` may not show, as cells state them."""
        return self.currencies

    @property
    @abstractmethod
    def units(self) -> set[float | None]:
        """The units that are stated for the columns of amounts; None for a column without one."""

    @abstractmethod
    def batches(self, names: Collection[str] | None = None) -> Iterator[Batch]:
        """The rows of data in batches, with the named columns or else all."""

    def partitions(self) -> Sequence["Tabular"]:
        """The table as stretches of rows that can be read by themselves, on any machine."""
        return [self]

    def rows(self) -> Iterator["Row"]:
        for batch in self.batches():
            listed = _ListedBatch(batch, {})
            yield from (Row(listed, index) for index in range(len(batch.rows)))


class Table(Tabular):
    """A table under its own headings on a sheet. Making one reads the sheet once, to survey it."""

    def __init__(
        self,
        file: str,
        sheet: Sheet,
        layout: Layout,
        headings: Headings,
        folder_keys: Mapping[str, Cell],
        conventions: Conventions,
        roles: Roles,
    ) -> None:
        headings.require_distinct()
        self.file, self.sheet, self.layout, self.headings = file, sheet, layout, headings
        self.folder_keys = folder_keys
        self._keyed = Headings.of(0, list(folder_keys), layout)
        self.constants = {
            n: folder_keys[self._keyed.text(p)] for n, p in self._keyed.columns.items()
        }
        self.labels = Labels(roles)
        self.outline = outline = survey_table(sheet, layout, headings, self.constants, self.labels)
        self.titles = dict(takewhile(lambda row: row[0] < headings.row, sheet.top()))
        prose = self.titles | outline.remarks
        self.measures = [
            self._keyed.measures | column_measures(sheet, layout, part, prose, outline.span)
            for part in outline.parts
        ]
        self.notation = Notation.of(sheet, self.examples(True), self.examples(False), conventions)

    @property
    def names(self) -> list[str]:
        given = {*self.constants, *(name for part in self.outline.parts for name in part.matches)}
        return [name for name in self.layout.columns if name in given]

    def leave_out(self, rows: Sequence[int]) -> None:
        """Takes rows out of the data, such as totals."""
        self.outline.skipped.append(np.array(rows, np.int64))
        self.outline.n_rows -= len(rows)

    def examples(self, of_numbers: bool) -> list[Cell]:
        """Example cells from the table's columns of numbers, or else from those of dates."""
        fields = self.layout.columns
        names = (n for n, f in fields.items() if (f.is_number if of_numbers else f.type == "date"))
        return [cell for name in names for cell in self.outline.examples.get(name, ())]

    @property
    def currencies(self) -> set[str]:
        stated = (
            part.get(n, PLAIN).currency for part in self.measures for n in self._amount_columns
        )
        return set(filter(None, stated)) | self.currencies_in_cells

    @property
    def currencies_in_cells(self) -> set[str]:
        stated = set()
        for cell in (
            c for name in self._amount_columns for c in self.outline.examples.get(name, ())
        ):
            with suppress(Problem):
                stated.add(number_in(cell, "point").currency)
        return set(filter(None, stated))

    @property
    def units(self) -> set[float | None]:
        return {
            part.get(name, PLAIN).unit for part in self.measures for name in self._amount_columns
        }

    @property
    def _amount_columns(self) -> list[str]:
        return [n for n in self.names if self.layout.columns[n].type in ("amount", "any")]

    def batches(self, names: Collection[str] | None = None) -> Iterator[Batch]:
        """The rows of data in batches, with the named columns or else all.

        A row with more cells than headings has slipped, so none of its values is trusted.
        """
        chosen = [name for name in self.names if names is None or name in names]
        positions = {p.columns[n] for p in self.outline.parts for n in chosen if n in p.matches}
        slipped = concatenate_rows([*self.outline.overlong, self._widened()])
        for batch, _ in self._batches_with_spill(chosen, positions):
            yield _refuse_slipped_rows(batch, slipped)

    def _widened(self) -> Rows:
        """The rows with a blank cell too many, unless that proves to be only a spare separator.

        Had the row slipped, its last cell would have been blank, which a required one never is.
        """
        last = len(self.headings.cells) - 1
        required = () if self.layout.as_typed else self.layout.required
        if any(self.headings.columns.get(name) == last for name in required):
            return concatenate_rows([])
        return self.outline.widened

    def partitions(self) -> list["Table"]:
        parts = {sheet: copy(self) for sheet in self.sheet.partitions()}
        for sheet, part in parts.items():
            part.sheet = sheet
        return list(parts.values())

    def rows(self) -> Iterator["Row"]:
        # Filled cells past the headings may be a remark, and `Row.whole` looks at those.
        slipped = np.setdiff1d(self._widened(), concatenate_rows(self.outline.overlong))
        for batch, unheaded in self._batches_with_spill(self.names, None):
            listed = _ListedBatch(_refuse_slipped_rows(batch, slipped), unheaded)
            yield from (Row(listed, index) for index in range(len(batch.rows)))

    def _batches_with_spill(
        self, names: list[str], positions: Collection[int] | None
    ) -> Iterator[tuple[Batch, dict[str, Cells]]]:
        """Each batch, with the cells into which its numbers may have spilled over a comma."""
        for number, block in self._data_blocks(positions):
            part = self.outline.parts[number]
            columns = {name: n for name, n in part.columns.items() if name in names}
            cells = {name: self._column_cells(block, name, columns.get(name)) for name in names}
            place, measures = self.sheet.place, self.measures[number]
            batch = Batch(self.file, place, block.rows, cells, columns, measures, self.notation)
            yield batch, self._spilled(block, part)

    def _data_blocks(self, positions: Collection[int] | None) -> Iterator[tuple[int, Block]]:
        """The rows of data, each block with the number of the headings that it is under."""
        fields, starts = self.layout.columns, [part.row for part in self.outline.parts]
        repetitive = [
            position
            for name, position in self.headings.columns.items()
            if fields[name].labels
            or name == "bank_id"
            or positions is None
            or (self.layout.as_typed and not fields[name].is_number)
        ]
        skipped = concatenate_rows(self.outline.skipped)
        try:
            for block in self.sheet.blocks(positions, repetitive):
                cuts = [*np.searchsorted(block.rows, starts, "right").tolist(), len(block)]
                for number in np.flatnonzero(np.diff(cuts)).tolist():
                    rows = block[cuts[number] : cuts[number + 1]]
                    if len(skipped) and (gaps := np.isin(rows.rows, skipped)).any():
                        rows = rows.take(np.flatnonzero(~gaps))
                    if len(rows):
                        yield number, rows
        except Problem as problem:
            raise problem.within(self.sheet.member) from None

    def _column_cells(self, block: Block, name: str, position: int | None) -> Cells:
        """A column's cells in a block, or else the value that a folder's name gives it."""
        if position is None or position not in block.columns:
            constant = pa.array([as_text(self.constants.get(name)) or None], pa.string())
            cells = pa.DictionaryArray.from_arrays(np.zeros(len(block), np.int32), constant)
        else:
            cells = block.columns[position]
        return self._fill_merged(cells, block.rows, name, position) if self.sheet.merged else cells

    def _fill_merged(self, cells: Cells, rows: Rows, name: str, position: int | None) -> Cells:
        """Give a merged cell's value to each row that it covers.

        A merged amount becomes a Problem, since it may as well be the total of those rows.
        """
        is_amount, shown = self.layout.columns[name].type in ("amount", "any"), {}
        for index, row in enumerate(rows.tolist()):
            place = (row, position or 0)
            if position is not None and (first := self._merged_cells.get(place)):
                merged = Problem("merged_amount", text=as_text(self.sheet.at(*first)))
                shown[index] = merged if is_amount else self.sheet.at(*first)
        return _replace_cells(cells, shown)

    @cached_property
    def _merged_cells(self) -> dict[tuple[int, int], tuple[int, int]]:
        """For each cell of the table that is part of a merged one, the cell with the value."""
        used = {position for part in self.outline.parts for position in part.columns.values()}
        covered = {at: first for at, first in self.sheet.merged.items() if at[1] in used}
        return covered | {first: first for first in covered.values()}

    def _spilled(self, block: Block, part: Headings) -> dict[str, Cells]:
        """By column, the cells to its right that no heading accounts for."""
        if self.sheet.separator != "," or not self.outline.unheaded:
            return {}
        beyond = [as_list(column) for n, column in block.columns.items() if n >= len(part.cells)]
        overlong = [any(cells) for cells in zip(*beyond, strict=True)] or [False] * len(block)
        return {
            name: [
                cell if is_long or not part.text(n + 1) else None
                for cell, is_long in zip(as_list(block.columns[n + 1]), overlong, strict=True)
            ]
            for name, n in part.columns.items()
            if n + 1 in block.columns and self.layout.columns[name].is_number
        }


def _refuse_slipped_rows(batch: Batch, slipped: Rows) -> Batch:
    """The batch, with a Problem in each slipped row: in its value, or else in its last cell."""
    if batch.cells and len(slipped) and len(index := np.flatnonzero(np.isin(batch.rows, slipped))):
        at = batch.positions
        name = max(batch.cells, key=lambda n: (n == "value", n != "bank_id", at.get(n, -1)))
        problems = dict.fromkeys(index.tolist(), Problem("too_many_cells"))
        batch.cells[name] = _replace_cells(batch.cells[name], problems)
    return batch


def _replace_cells(cells: Cells, others: Mapping[int, Cell]) -> Cells:
    return [others.get(n, cell) for n, cell in enumerate(as_list(cells))] if others else cells


class _ListedBatch:
    """A batch as Python's lists."""

    def __init__(self, batch: Batch, spilled: dict[str, Cells]) -> None:
        self.batch = batch
        self.cells = {name: as_list(cells) for name, cells in batch.cells.items()}
        self.spilled = {name: as_list(cells) for name, cells in spilled.items()}


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table, whose cells are looked up by the name of their column."""

    _listed: _ListedBatch
    _index: int

    def __getitem__(self, name: str) -> Cell:
        cells = self._listed.cells.get(name)
        return cells[self._index] if cells else None

    def __contains__(self, name: str) -> bool:
        return name in self._listed.cells

    @property
    def batch(self) -> Batch:
        return self._listed.batch

    def measure(self, name: str) -> Measure:
        return self.batch.measures.get(name, PLAIN)

    def address(self, name: str) -> str:
        return self.batch.address(name, self._index)

    def whole(self, name: str) -> Cell:
        """A column's cell, or a Problem if an unquoted 1,234 seems to be split over two cells."""
        if spilled := self._listed.spilled.get(name):
            head, tail = as_text(self[name]), as_text(spilled[self._index])
            if head[-1:].isdigit() and tail[:1].isdigit():
                return Problem("split_number", text=f"{head},{tail}")
        return self[name]
