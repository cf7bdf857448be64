"""A batch's cells as typed columns. A cell that is plainly written is converted in bulk; any other
goes, once per distinct text, through the same readers as a submission's."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qis.intake.reading.arrays import (
    Cells,
    Coded,
    Index,
    Mask,
    are_null,
    as_list,
    distinct,
    is_numeric,
    matching,
    occurs_in,
    take,
    untidy,
    without_empty,
)
from qis.intake.reading.cells import Cell, Problem, as_text
from qis.intake.reading.fields import FieldValue, field_value
from qis.intake.reading.measures import PLAIN, Measure
from qis.intake.reading.notation import Notation
from qis.intake.reading.numbers import LARGEST, scaled
from qis.intake.reading.spellings import placeholder_pattern
from qis.intake.reading.table import Batch
from qis.rules.layouts import Field, Layout

Column: TypeAlias = NDArray[Any]  # of numbers, codes, flags or dates
_BLANK: dict[str, object] = {
    "flag": False,
    "choice": np.int8(-1),
    "rating": np.int8(-1),
    "grade": np.int8(-1),
    "date": np.datetime64("NaT", "D"),
}
_REASONS = {
    "error_cell": "{name} is an error cell",
    "formula_without_value": "{name} is a formula without a saved value",
    "too_many_cells": "the row has more cells than there are headings",
    "ambiguous_number": "{name} is ambiguous: set decimal to point or comma",
    "ambiguous_date": "{name} is ambiguous: set date_order to dmy or mdy",
    "not_a_choice": "{name} is unknown{hint}",
    "merged_amount": "{name} is merged over several cells, and may be their total",
    "measure_unfit": "{name} is stated in {measure}, where {wanted} is expected",
    "unknown_code": "{name} has a code that the map does not list",
    "several_values": "{name} has several values for one key; filter them, or set sum = true",
    "sum_unreadable": "{name} is a sum with a cell that is no number",
    "zero_inverted": "{name} is 0, which the map cannot invert",
    "not_a_rating": "{name} is unknown{hint}",
}
_FOR_PER_CENT = " (for per cent, put % in its heading, or percent = true in its map)"
_PLAIN = {
    "point": r"^-?\d+(\.\d+)?([eE][-+]?\d\d?)?$",
    "comma": r"^-?\d+(,\d+)?$",
    None: r"^-?\d+$",
}


@dataclass
class Typed:
    """A batch's columns as values of their declared types, and the rows that cannot be used.

    Where a cell is blank, a number is NaN, a choice -1, a flag false and a text null.
    """

    batch: Batch
    columns: dict[str, Column] = field(default_factory=dict)
    texts: dict[str, pa.Array] = field(default_factory=dict)
    faults: list[tuple[str, str, Mask]] = field(default_factory=list)  # column, reason, rows

    def refuse(self, column: str, reason: str, rows: Mask) -> None:
        """Mark these rows as unusable, for a reason that lies in this column."""
        if rows.any():
            self.faults.append((column, reason, rows))

    @property
    def usable(self) -> Mask:
        """A mask of the rows that no column has refused."""
        usable = np.ones(len(self.batch.rows), np.bool_)
        for _, _, rows in self.faults:
            usable &= ~rows
        return usable

    def as_sent(self, column: str, rows: NDArray[np.intp]) -> pa.Array:
        """The cells of these rows as the file has them, as texts for a message."""
        cells = self.batch.cells.get(column)
        if cells is None:
            return pa.nulls(len(rows), pa.string())
        return pa.array([as_text(cell) or None for cell in as_list(take(cells, rows))], pa.string())


def convert_batch(batch: Batch, layout: Layout) -> Typed:
    """Convert each column to the type that the layout declares, and refuse the rows that fail."""
    result = Typed(batch)
    for name, cells in batch.cells.items():
        declared = layout.columns[name]
        if declared.type == "text":
            result.texts[name] = _convert_texts(result, name, cells, declared)
        else:
            convert = _convert_numbers if declared.is_number else _values_one_by_one
            result.columns[name] = convert(result, name, cells, declared)
    for name in (name for name in layout.required if name in batch.cells):
        if layout.columns[name].has_holidays:
            continue
        gaps = _blank_rows(result, name, layout.columns[name])
        for unreadable in (rows for column, _, rows in result.faults if column == name):
            gaps &= ~unreadable
        result.refuse(name, f"{name} is blank", gaps)
    return result


def _convert_distinct(
    result: Typed, name: str, cells: Cells, declared: Field
) -> tuple[list[FieldValue], Index]:
    """The value of each different cell, and each row's position among them.

    Rows whose cell has no valid value are refused in `result`.
    """
    entries, index = distinct(cells)
    measure = result.batch.measures.get(name, PLAIN)
    outcomes = [
        _value_or_reason(cell, declared, name, result.batch.notation, measure) for cell in entries
    ]
    for reason in sorted({reason for _, reason in outcomes if reason}):
        result.refuse(name, reason, np.array([fault == reason for _, fault in outcomes])[index])
    return [value for value, _ in outcomes], index


def _texts_one_by_one(result: Typed, name: str, cells: Cells, declared: Field) -> pa.Array:
    """Convert a column to texts through the code for a single cell."""
    texts, index = _convert_distinct(result, name, cells, declared)
    return pa.array(texts, pa.string()).take(index % len(texts))  # Arrow knows no position -1


def _values_one_by_one(result: Typed, name: str, cells: Cells, declared: Field) -> Column:
    """Convert a column to numbers, codes, flags or dates through the code for a single cell."""
    read, index = _convert_distinct(result, name, cells, declared)
    blank = math.nan if declared.may_be_blank else _BLANK.get(declared.type, math.nan)
    values = [blank if value is None else value for value in read]
    return np.array(values, np.asarray(blank).dtype).take(index)


def _convert_numbers(result: Typed, name: str, cells: Cells, declared: Field) -> Column:
    """Convert a column to numbers in whole units, and refuse those outside the declared range."""
    measure = result.batch.measures.get(name, PLAIN)
    if isinstance(cells, list | Coded) or measure.period:
        values = _values_one_by_one(result, name, cells, declared)
    else:
        values, others = _plain_numbers(cells, result.batch.notation)
        if max(np.fmax.reduce(values), -np.fmin.reduce(values)) >= LARGEST:
            huge = np.abs(values) >= LARGEST
            result.refuse(name, f"{name} is not a valid {declared.type}", huge)
            values = np.where(huge, np.nan, values)
        if measure.per or measure.unit:
            values = scaled(values / (measure.per or 1), measure.unit)
        if others is not None:
            values = np.where(
                np.isnan(values), _values_one_by_one(result, name, others, declared), values
            )
    hint = _FOR_PER_CENT if declared.type == "fraction" else ""
    if declared.minimum > -math.inf:
        result.refuse(name, f"{name} is below {declared.minimum:g}", values < declared.minimum)
    if declared.maximum < math.inf:
        reason = f"{name} is above {declared.maximum:g}{hint}"
        result.refuse(name, reason, values > declared.maximum)
    return values


def _plain_numbers(
    cells: pa.Array, notation: Notation
) -> tuple[NDArray[np.float64], pa.Array | None]:
    """The numbers that Arrow can convert, with NaN elsewhere; and the other cells, if any."""
    if is_numeric(cells):
        exact = cells.cast(pa.string()) if pa.types.is_decimal(cells.type) else cells
        return np.asarray(pc.cast(exact, pa.float64(), safe=False)), None
    if cells.type != pa.string():
        return np.full(len(cells), np.nan), cells
    mark = notation.decimal or ("point" if notation.point_by_default else None)
    numbers, (given, texts) = np.full(len(cells), np.nan), without_empty(cells)
    if mark == "point" and not occurs_in(texts, "[^0-9.]"):  # then Arrow reads them as we would
        with suppress(pa.ArrowInvalid):  # 1.234.567
            numbers[given] = texts.cast(pa.float64()).to_numpy()
            return numbers, None
    texts = pc.ascii_trim(texts, " ")
    plain = pc.match_substring_regex(texts, _PLAIN[mark])
    pointed = pc.replace_substring(texts, ",", ".") if mark == "comma" else texts
    if not plain.false_count:
        numbers[given] = pointed.cast(pa.float64()).to_numpy()
        return numbers, None
    numbers[given] = np.asarray(pc.if_else(plain, pointed, None).cast(pa.float64()))
    return numbers, pc.if_else(pa.array(np.isnan(numbers)), cells, None)


def _convert_texts(result: Typed, name: str, cells: Cells, declared: Field) -> pa.Array:
    """Convert a column to tidy texts. One that came dictionary-encoded stays so if it is tidy."""
    if isinstance(cells, list | Coded):
        return _texts_one_by_one(result, name, cells, declared)
    if pa.types.is_dictionary(cells.type):
        entries = cells.dictionary
        is_tidy = untidy(entries) is None and not entries.null_count and "" not in entries.tolist()
        is_tidy = is_tidy and not _are_placeholders(entries, declared).any()
        return cells if is_tidy else _texts_one_by_one(result, name, cells, declared)
    if not (cells.type == pa.string() or pa.types.is_integer(cells.type)):
        return _texts_one_by_one(result, name, cells, declared)
    texts = cells.cast(pa.string())
    if untidy(texts) is not None:
        texts = pc.ascii_trim(texts, " ")
        if (others := untidy(texts)) is not None:
            tidied = _texts_one_by_one(result, name, pc.if_else(others, texts, None), declared)
            texts = pc.if_else(others, tidied, texts)
    empty = pc.or_(pc.equal(pc.binary_length(texts), 0), _are_placeholders(cells, declared))
    return pc.if_else(empty, None, texts) if empty.true_count else texts


def _are_placeholders(cells: pa.Array, declared: Field) -> Mask:
    if declared.identifier:
        return matching(cells, placeholder_pattern())
    return np.zeros(len(cells), np.bool_)


def _value_or_reason(
    cell: Cell, declared: Field, name: str, notation: Notation, measure: Measure
) -> tuple[FieldValue, str | None]:
    """A cell's value, or else the reason why it has no valid one."""
    try:
        return field_value(cell, declared, notation, measure), None
    except Problem as problem:
        reason = _REASONS.get(problem.rule, "{name} is not a valid {type}")
        return None, reason.format(**{**problem.fields, "name": name, "type": declared.type})


def _blank_rows(result: Typed, name: str, declared: Field) -> Mask:
    if name in result.texts:
        return are_null(result.texts[name])
    column = result.columns[name]
    return np.asarray(column < 0 if declared.labels else column != column)
