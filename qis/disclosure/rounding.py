"""Rounded figures, and how far the sums behind them can move without changing them."""

from collections.abc import Iterable
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd

from qis.disclosure.cells import Cell
from qis.disclosure.joint import Joint
from qis.disclosure.sums import Sum
from qis.rules.settings import Rounding
from qis.rules.table_types import SCALES, ColumnType, Table
from qis.rules.tables import tables

Room: TypeAlias = tuple[float, float]  # downwards and upwards


def round_table(table: Table, frame: pd.DataFrame, rounding: Rounding) -> pd.DataFrame:
    """Round each column to the step of its type. Columns that show a parameter stay exact."""
    columns = {}
    for name, column in table.columns.items():
        if (step := _step(column.type, rounding)) and not column.parameter:
            places = max(0, -int(Decimal(f"{step:.12g}").as_tuple().exponent))
            columns[name] = ((frame[name].astype(float) / step).round() * step).round(places) + 0.0
    return frame.assign(**columns)


def rooms_of_sums(cells: Iterable[Cell], banks: Joint, rounding: Rounding) -> dict[Sum, Room]:
    """How far each sum can fall and rise without changing any rounded figure.

    A sum of 1,230 that is shown to the nearest 100 has a room of 80 down and 20 up. All sums may
    move that far at once, so a ratio's room is shared between its two sums.
    """
    found: dict[Sum, Room] = {}
    for cell in cells:
        kind = tables()[cell.table].columns[cell.column].type
        totals = [float(one.contributions(banks).sum()) for one in cell.sums]
        of_cell = _rooms_of_cell(totals, _step(kind, rounding) / SCALES.get(kind, 1))
        for one, (down, up) in zip(cell.sums, of_cell, strict=True):
            before = found.get(one, (down, up))
            found[one] = min(down, before[0]), min(up, before[1])
    return found


def _rooms_of_cell(totals: list[float], step: float) -> list[Room]:
    """The room of a cell's sum, or of its numerator and denominator. `totals` are their values."""
    divisor = totals[1] if len(totals) > 1 else 1.0
    if not step or not divisor:
        return [(0.0, 0.0)] * len(totals)
    value = totals[0] / divisor
    low, high = (step * (float(np.round(value / step)) + half) for half in (-0.5, 0.5))
    down, up = max(value - low, 0), max(high - value, 0)
    if len(totals) == 1:
        return [(down, up)]
    down, up = (down, up) if divisor > 0 else (up, down)
    half = abs(divisor) / 2
    shift = half * min(down, up) / max(abs(low), abs(high))
    return [(half * down, half * up), (shift, shift)]


def _step(kind: ColumnType, rounding: Rounding) -> float:
    """The step to which a column is rounded, in its own unit; 0 for none."""
    steps = {"amount": rounding.amount, "basis_points": rounding.basis_points}
    return (steps | {"percent": rounding.percent, "fraction": rounding.percent / 100}).get(kind, 0)
