"""The one aggregation: every group table is sums over banks, as schemas/tables declares them."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from qis.analysis.boxes import box
from qis.analysis.scope import Banks
from qis.figure import Mask, Values
from qis.rules.table_types import SCALES, Column, Table, dimensions
from qis.rules.tables import group_tables_for

Statistics = Callable[[Values], dict[str, float]]


@dataclass(frozen=True)
class Aggregate:
    """A formula summed over banks, perhaps divided by the sum of another."""

    sum: str
    over: str | None
    scale: float
    is_partial: bool = False  # it passes over those of a row's banks that lack it

    @property
    def formulas(self) -> tuple[str, ...]:
        return (self.sum, self.over) if self.over else (self.sum,)

    def banks_counted(self, banks: Banks, members: Mask) -> Mask:
        """The banks of a row over which the aggregate is summed."""
        for formula in self.formulas if self.is_partial else ():
            members = members & ~np.isnan(banks.values(formula))
        return members

    def of(self, banks: Banks, members: Mask) -> float:
        """The aggregate's value over these banks; NaN if there are none or the divisor is zero.

        fsum is exact, so the banks' order does not matter.
        """
        members = self.banks_counted(banks, members)
        sums = [math.fsum(banks.values(formula)[members].tolist()) for formula in self.formulas]
        divisor = sums[1] if self.over else 1.0
        return self.scale * sums[0] / divisor + 0.0 if members.any() and divisor else math.nan


@dataclass(frozen=True)
class Row:
    """A row of a group table before it is computed: its keys, its banks and what is summed."""

    keys: dict[str, str]
    covered: Mask  # the banks that the keys name
    members: Mask  # those of them that are in the sample, with every formula known
    aggregates: dict[str, Aggregate]  # by column


def rows(table: Table, banks: Banks) -> Iterator[Row]:
    """The rows of a group table: who is in each, and what is summed."""
    every = product(*(_codes(table, dimension, banks) for dimension in table.by))
    layouts = [
        _row_for_all_banks(table, codes, banks)
        for codes in every
        if not codes or table.has_row(codes[0])
    ]
    for group, condition in table.conditions.items():
        within = banks.meeting(condition)
        within = banks.throughout(within) if table.throughout else within
        for row in layouts:
            keys = {"bank_group": group, **row.keys}
            members = row.members & within
            aggregates = {
                name: aggregate
                for name, aggregate in row.aggregates.items()
                if not (
                    table.columns[name].optional
                    and np.isnan(banks.values(aggregate.sum)[members]).any()
                )
            }
            yield Row(keys, row.covered & within, members, aggregates)


def group_table(table: Table, banks: Banks) -> pd.DataFrame:
    return compute_table(table, rows(table, banks), banks, box)


def compute_table(
    table: Table, table_rows: Iterable[Row], banks: Banks, statistics: Statistics
) -> pd.DataFrame:
    """Compute a group table from its rows. `statistics` gives the points of a box plot."""
    records = [_compute_row(table, row, banks, statistics) for row in table_rows]
    return with_growth(table, pd.DataFrame(records, columns=list(table.columns)))


def group_tables(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """All group tables from `banks_trend`, or all but the time series from `banks`."""
    banks = Banks(frame)
    return {table.name: group_table(table, banks) for table in group_tables_for(frame)}


def with_growth(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Fill in the columns of growth since the previous date, from the frame's present figures."""
    others = [key for key in ("bank_group", *table.by) if key != "reference_date"]
    for name, column in table.columns.items():
        if column.growth:
            before = frame.groupby(others)[column.growth].shift()
            frame[name] = SCALES[column.type] * (
                frame[column.growth] / before.replace(0, np.nan) - 1
            )
    return frame


def _codes(table: Table, dimension: str, banks: Banks) -> list[str]:
    """The codes of one of a table's dimensions, each of which gets a row."""
    if column := table.by_column.get(dimension):
        return sorted(banks.texts(column)[banks.latest()].unique())
    return banks.codes(dimension)


def _row_for_all_banks(table: Table, codes: tuple[str, ...], banks: Banks) -> Row:
    """The row with these codes over all banks, from which each group's row is narrowed down."""
    keys = dict(zip(table.by, codes, strict=True))
    summed = {name: column for name, column in table.columns.items() if column.sum is not None}
    aggregates = {name: _aggregate_of(table, column, keys) for name, column in summed.items()}
    covered, dated = banks.meeting("1"), banks.latest()
    for dimension, code in keys.items():
        if column := table.by_column.get(dimension):
            covered = covered & (banks.texts(column) == code).to_numpy()
        elif dimension == "reference_date":
            dated = banks.meeting(f"reference_date == '{code}'")
        else:
            covered = covered & banks.meeting(
                dimensions()[dimension].condition_for(dimension, code)
            )
    members = covered & banks.meeting(table.formula(table.sample, keys))
    needed = (a for n, a in aggregates.items() if not (summed[n].optional or summed[n].partial))
    for aggregate in needed:
        for formula in aggregate.formulas:
            members = members & ~np.isnan(banks.values(formula))
    members = banks.throughout(members) if table.throughout else members
    return Row(keys, covered & dated, members & dated, aggregates)


def _aggregate_of(table: Table, column: Column, keys: dict[str, str]) -> Aggregate:
    over = table.formula(column.over, keys) if column.over else None
    scale = SCALES.get(column.type, 1)
    return Aggregate(table.formula(str(column.sum), keys), over, scale, column.partial)


def _compute_row(table: Table, row: Row, banks: Banks, statistics: Statistics) -> dict[str, object]:
    """The value of each column in one row."""
    record: dict[str, object] = {
        key: int(code) if table.columns[key].type == "year" else code
        for key, code in row.keys.items()
    }
    points = {}
    if "value" in table.terms:
        points = statistics(banks.values(table.formula("{value}", row.keys))[row.members])
    for name, column in table.columns.items():
        if column.parameter:
            record[name] = banks.values(table.formula(column.parameter, row.keys))[0]
        elif column.count:
            record[name] = _count(table, column, row, banks)
        elif column.statistic:
            record[name] = SCALES[column.type] * points.get(column.statistic, math.nan)
        elif name in row.aggregates:
            value = row.aggregates[name].of(banks, row.members)
            record[name] = np.round(value) if column.type == "count" else value
    return record | {"n_banks": int(row.members.sum())}


def _count(table: Table, column: Column, row: Row, banks: Banks) -> float:
    """How many of the group's banks meet a condition, in the sample or not; or their share."""
    meeting = row.covered & banks.meeting(table.formula(str(column.count), row.keys))
    if column.weighted_by is None:
        return int(meeting.sum())
    weights = np.nan_to_num(banks.values(column.weighted_by))
    whole = math.fsum(weights[row.covered].tolist())
    return SCALES[column.type] * math.fsum(weights[meeting].tolist()) / whole if whole else math.nan
