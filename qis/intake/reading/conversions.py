"""What a map does to a column's cells: take the first filled of several, scale, or invert."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qis.intake.reading.arrays import Cells, Coded, Index, Kind, Mask, distinct, kinds, take
from qis.intake.reading.cells import Cell, Problem
from qis.intake.reading.fields import field_value, is_not_given
from qis.intake.reading.measures import Measure
from qis.intake.reading.notation import Notation
from qis.intake.reading.numbers import scaled
from qis.rules.layouts import Field


def first_filled(columns: Sequence[Cells], field: Field) -> tuple[Cells, Index]:
    """Each row's first cell that is given, and the number of the column that it came from.

    A cell that cannot be read counts as given, so that a later column never hides a fault.
    """
    chosen = np.argmax([_are_given(cells, field) for cells in columns], axis=0)
    types = {cells.type if isinstance(cells, pa.Array) else None for cells in columns}
    if types in ({pa.string()}, {pa.float64()}, {pa.int64()}):
        return pc.choose(chosen, *columns), chosen
    entries: list[Cell] = []
    index = np.zeros(len(chosen), np.intp)
    for number, cells in enumerate(columns):
        rows = np.flatnonzero(chosen == number)
        own_entries, own_index = distinct(take(cells, rows))
        index[rows] = len(entries) + own_index % max(1, len(own_entries))
        entries += own_entries
    return Coded(entries, index), chosen


def _are_given(cells: Cells, field: Field) -> Mask:
    kind = kinds(cells)
    given: Mask = kind != Kind.BLANK
    if len(worded := np.flatnonzero(kind == Kind.TEXT)):
        entries, index = distinct(take(cells, worded))
        given[worded] = ~np.array([is_not_given(cell, field) for cell in entries])[index]
    return given


def recalculate(
    cells: Cells,
    field: Field,
    notation: Notation,
    measure: Measure,
    factor: float = 1,
    invert: bool = False,
) -> Coded:
    """The cells as plain numbers: read under the measure, times the factor, and then inverted.

    A cell that is no number stays as it is, for the next reader to refuse or to pass over.
    """

    def recalculated(cell: Cell) -> Cell:
        try:
            value = field_value(cell, field, notation, measure)
        except Problem as problem:
            return problem
        if not isinstance(value, float):
            return cell
        if invert and not value:
            return Problem("zero_inverted", text="0")
        return 1 / scaled(value, factor) if invert else scaled(value, factor)

    entries, index = distinct(cells)
    return Coded([recalculated(cell) for cell in entries], index)
