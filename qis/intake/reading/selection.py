"""Which cells a map's filters and codes mean. 1, 1.0 and "1" are one code, in any letter case."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date

import numpy as np

from qis.intake.reading.arrays import Cells, Coded, Index, Mask, distinct
from qis.intake.reading.cells import Cell, Problem, as_text, tidy
from qis.intake.reading.notation import Notation
from qis.rules.table_maps import Filter, Scalar


class Selection:
    """The filters on one batch. Each column is looked through once."""

    def __init__(self, cells: Mapping[str, Cells], size: int, notation: Notation) -> None:
        self._cells, self._size, self._notation = cells, size, notation
        self._distinct: dict[str, tuple[list[Cell], Index]] = {}

    def rows(self, where: Filter, skip: Filter) -> Mask:
        """A mask of the rows that meet all of `where`, and none of `skip`."""
        kept = np.ones(self._size, np.bool_)
        for heading, wanted in where.items():
            kept &= self._matching(heading, wanted)
        for heading, unwanted in skip.items():
            kept &= ~self._matching(heading, unwanted)
        return kept

    def unreadable(self, heading: str) -> Mask:
        """A mask of the rows with an error cell under that heading."""
        entries, index = self._entries(heading)
        return np.array([isinstance(cell, Problem) for cell in entries])[index]

    def _entries(self, heading: str) -> tuple[list[Cell], Index]:
        if heading not in self._distinct:
            self._distinct[heading] = distinct(self._cells[heading])
        return self._distinct[heading]

    def _matching(self, heading: str, values: tuple[Scalar, ...]) -> Mask:
        entries, index = self._entries(heading)
        codes = set(map(code_of, values))
        days = [value for value in values if isinstance(value, date)]
        found = [
            code_of(cell) in codes or (bool(days) and self._day(cell) in days) for cell in entries
        ]
        return np.array(found)[index]

    def _day(self, cell: Cell) -> date | None:
        with suppress(Problem):
            return self._notation.day(cell)
        return None


def code_of(cell: Cell) -> str:
    """A cell as a code for comparing: in lower case, and with 01 and 1.0 as 1."""
    text = as_text(tidy(cell)).casefold()
    whole, _, decimals = text.partition(".")
    return (whole.lstrip("0") or "0") if whole.isdigit() and not decimals.strip("0") else text


def decode_cells(cells: Cells, codes: Mapping[str, Scalar]) -> Cells:
    """Replace each code by its meaning, and an unknown code by a Problem.

    A blank stays blank, unless the codes have a "" for it.
    """
    loose = {code_of(code): meant for code, meant in codes.items()}

    def meaning(cell: Cell) -> Cell:
        meant = codes.get(as_text(cell), loose.get(code_of(cell)))
        if meant is None and cell is not None and not isinstance(cell, Problem):
            return Problem("unknown_code", text=as_text(cell))
        return cell if meant is None else tidy(meant)

    entries, index = distinct(cells)
    return Coded([meaning(cell) for cell in entries], index)
