"""A first pass over a whole table: which rows are data, and how its numbers and dates are written.

So nothing that is read later depends on where a batch ends.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qis.intake.reading.arrays import (
    Kind,
    Mask,
    are_null,
    as_list,
    distinct,
    kinds,
    number_examples,
    take,
)
from qis.intake.reading.cells import Cell, as_text
from qis.intake.reading.headings import Headings
from qis.intake.reading.labels import Labels
from qis.intake.reading.measures import measure_of
from qis.intake.reading.sheet import Block, Sheet
from qis.intake.reading.spellings import is_dash
from qis.rules.layouts import Layout

_REMARKS_KEPT = 1000
Rows = NDArray[np.int64]


@dataclass
class Outline:
    """What the first pass has found out about a table's rows and columns."""

    parts: list[Headings]  # tables pasted below each other repeat the headings, in any order
    skipped: list[Rows] = field(default_factory=list)  # blank rows, remarks and headings
    overlong: list[Rows] = field(default_factory=list)  # text with filled cells past the headings
    # Rows of text by how many more cells they have than there are headings, filled or not
    by_surplus: dict[int, list[Rows]] = field(default_factory=dict)
    remarks: dict[int, list[Cell]] = field(default_factory=dict)  # the first ones
    n_remarks: int = 0
    unheaded: dict[int, tuple[int, Cell]] = field(default_factory=dict)  # a column's first cell
    # By column: each way of writing a number; and every different date, or cell of a `watched` one
    examples: dict[str, dict[Cell, None]] = field(default_factory=lambda: defaultdict(dict))
    span: tuple[int, int] | None = None  # the first and the last row of data
    n_rows: int = 0

    @property
    def widened(self) -> Rows:
        """The rows that a stray separator has made wider than the headings and than other rows."""
        usual = min(self.by_surplus, default=0)
        return concatenate_rows(
            rows for n, own in self.by_surplus.items() if n > usual for rows in own
        )


def concatenate_rows(runs: Iterable[Rows]) -> Rows:
    return np.concatenate([np.zeros(0, np.int64), *runs])


def survey_table(
    sheet: Sheet, layout: Layout, first: Headings, watched: Collection[str], labels: Labels
) -> Outline:
    """Read a table once, from its `first` headings on, and return its outline.

    All different cells of the `watched` columns are kept. `labels` is shown each block of data.
    """
    survey = _Survey(sheet, layout, Outline([first]), watched, labels)
    if first.row <= 1 and any(map(sheet.holds_only_numbers, first.columns.values())):
        telling = [n for n in first.columns if survey.needs_examples(n)]  # every row is data
        positions = [
            first.columns[n]
            for n in telling
            if not sheet.is_numeric(first.columns[n]) or n in watched
        ]
        for block in sheet.blocks(positions):
            survey.note_data(block)
        _note_labels(sheet, first, labels)
    else:
        for block in sheet.blocks():
            rest = block[int(np.searchsorted(block.rows, first.row, "right")) :]
            while len(rest):
                rest = survey.note_until_new_headings(rest)
    return survey.outline


def _note_labels(sheet: Sheet, headings: Headings, labels: Labels) -> None:
    """Reads the text columns of a Parquet file, which its outline otherwise does without.

    A table with totals has one near its end, so the rest is read only if the end has one, or for
    the sake of identifiers.
    """
    positions, parts = labels.positions(headings), list(sheet.partitions())
    if not positions:
        return
    repetitive = [n for name, n in headings.columns.items() if name in labels.roles.groups]
    has_identifiers = not headings.matches.keys().isdisjoint(labels.roles.identifiers)

    def note(chosen: Iterable[Sheet]) -> None:
        for part in chosen:
            for block in part.blocks(positions, repetitive):
                labels.note(block, headings)

    note(parts if has_identifiers else parts[-1:])
    if labels.candidates and not has_identifiers:
        note(parts[:-1])


@dataclass(frozen=True)
class _Survey:
    """Fills in an outline, block by block."""

    sheet: Sheet
    layout: Layout
    outline: Outline
    watched: Collection[str]
    labels: Labels

    def needs_examples(self, name: str) -> bool:
        """Whether examples of a column's cells are kept: numbers, dates and watched columns."""
        field = self.layout.columns[name]
        return field.is_number or field.type == "date" or name in self.watched

    def note_until_new_headings(self, block: Block) -> Block:
        """Survey a block up to a row of different headings, and return the rows after that."""
        positions = self.outline.parts[-1].columns.values()
        grid = np.array([_kinds(block, position) for position in positions])
        filled = (grid != Kind.BLANK).sum(axis=0)
        odd = (filled < 2) | ~(grid == Kind.FIGURE).any(axis=0) | (grid == Kind.COMMENT).any(axis=0)
        is_data, end, following = np.ones(len(block), np.bool_), len(block), None
        is_data[_empty_rows(block, np.flatnonzero(filled == 0))] = False
        index = np.flatnonzero(odd & is_data)
        for at, (number, cells) in zip(index.tolist(), block.take(index).by_row(), strict=True):
            again = (
                self._repeated_headings(number, cells) if Kind.FIGURE not in grid[:, at] else None
            )
            is_data[at] = not (again or self._note_if_remark(number, cells))
            if again and _headings_differ(again, self.outline.parts[-1]):
                end, following = at + 1, again
                break
        self.outline.skipped.append(block.rows[:end][~is_data[:end]])
        data = block if is_data.all() else block.take(np.flatnonzero(is_data[:end]))
        self.note_data(data)
        self._note_unheaded(data)
        if len(data):
            self.labels.note(data, self.outline.parts[-1])
            self._note_widths(data)
        if following:
            self.outline.parts.append(following)
        return block[end:]

    def note_data(self, block: Block) -> None:
        """Count a block of data rows, and keep examples of its cells."""
        if not len(block):
            return
        outline = self.outline
        outline.span = (outline.span or (int(block.rows[0]),))[0], int(block.rows[-1])
        outline.n_rows += len(block)
        for name, position in outline.parts[-1].columns.items():
            if self.needs_examples(name) and (cells := block.columns.get(position)) is not None:
                by_shape = self.layout.columns[name].is_number and name not in self.watched
                found = number_examples(cells) if by_shape else distinct(cells)[0]
                outline.examples[name] |= dict.fromkeys(found)

    def _note_unheaded(self, block: Block) -> None:
        """Record the filled cells that have no heading above them."""
        headings, overlong = self.outline.parts[-1], np.zeros(len(block), np.bool_)
        for position in (n for n in block.columns if not headings.text(n)):
            if (filled := _kinds(block, position) != Kind.BLANK).any():
                at = np.flatnonzero(filled)[:1]
                first = int(block.rows[at[0]]), as_list(take(block.columns[position], at))[0]
                self.outline.unheaded.setdefault(position, first)
                overlong |= filled & (position >= len(headings.cells))
        if self.sheet.separator:
            self.outline.overlong.append(block.rows[overlong])

    def _note_widths(self, block: Block) -> None:
        """Counts each text row's cells past the headings. Only wide rows need to be remembered."""
        if not self.sheet.separator:
            return
        width = len(self.outline.parts[-1].cells)
        beyond = (~are_null(cells) for n, cells in block.columns.items() if n >= width)
        surplus = sum(beyond, np.zeros(len(block), np.intp))
        for count in np.flatnonzero(np.bincount(surplus)).tolist():
            remembered = self.outline.by_surplus.setdefault(count, [])
            if count:
                remembered.append(block.rows[surplus == count])

    def _repeated_headings(self, number: int, cells: list[Cell]) -> Headings | None:
        """The row as headings, if it has more than half as many as the table's first ones."""
        again = Headings.of(number, cells, self.layout)
        if len(again.matches) <= max(1, len(self.outline.parts[0].matches) / 2):
            return None
        again.require_distinct()
        return again

    def _note_if_remark(self, number: int, cells: list[Cell]) -> bool:
        """Record the row if it is a remark, and return whether it is.

        A remark is a note in or below the table, a row of units, or a row with nothing in its
        columns.
        """
        headings = self.outline.parts[-1]
        positions = [n for n in sorted(headings.columns.values()) if n < len(cells)]
        filled = [as_text(cells[n]) for n in positions if cells[n] is not None]
        is_remark = (
            all(map(is_dash, filled))
            or (len(filled) == 1 and len(headings.matches) > 1 and " " in filled[0])
            or (filled[0].startswith("# ") and self.sheet.has_comments)
            or (number == headings.row + 1 and len(positions) > 1 and all(map(_is_unit, filled)))
        )
        if is_remark:
            self.outline.n_remarks += 1
            if len(self.outline.remarks) < _REMARKS_KEPT:
                self.outline.remarks[number] = cells
        return is_remark


def _is_unit(text: str) -> bool:
    return bool(measure_of(text)) or is_dash(text)


def _kinds(block: Block, position: int) -> NDArray[np.int8]:
    cells = block.columns.get(position)
    return np.zeros(len(block), np.int8) if cells is None else kinds(cells)


def _empty_rows(block: Block, index: NDArray[np.intp]) -> NDArray[np.intp]:
    if not len(index):
        return index
    empty: Mask = np.ones(len(index), np.bool_)
    for cells in block.columns.values():
        empty &= kinds(take(cells, index)) == Kind.BLANK
    return index[empty]


def _headings_differ(one: Headings, other: Headings) -> bool:
    width = range(max(len(one.cells), len(other.cells)))
    return any(one.text(position) != other.text(position) for position in width)
