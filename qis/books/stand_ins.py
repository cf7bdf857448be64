"""Columns that stand in for others: an LTV for the property's value, a date for the term.

A stand-in counts only in rows where the other column is blank. Doubts about it become flags on the
rows, which a rulebook's `remarks` turn into findings.
"""

from datetime import date

import numpy as np
import pyarrow.compute as pc

from qis.credit.columns import first
from qis.figure import Mask, Values
from qis.intake.reading.columns import Column, Typed
from qis.intake.reading.dates import is_month_end

# The columns from which each of these may be worked out
SOURCES = {
    "property_value": ("ltv", "undrawn", "prior_liens"),
    "residual_maturity": ("maturity_date",),
}
_UNKNOWN_LTV = (9.99, 99.99, 999, 9999)  # agencies' 999 and 9999, in per cent or not
_NO_END = "9999"  # the year that systems give to a loan without a last payment
_LTV_ROUNDING = 0.01  # tapes round up to whole per cent


def apply_stand_ins(read: Typed, day: date | None) -> None:
    """Fill property_value and residual_maturity. `day` is the reference date, if it is known."""
    if "ltv" in read.columns:
        _fill_value_from_ltv(read)
    if "maturity_date" in read.columns:
        _fill_term_from_date(read, day)


def years_between(start: date, ends: Column) -> Values:
    """Years by the calendar, so that three months or a year fall exactly on a rule's edge."""
    months = ends.astype("datetime64[M]")
    length = ((months + 1).astype(ends.dtype) - months) / np.timedelta64(1, "D")
    day_of_month = (ends - months) / np.timedelta64(1, "D") + 1
    same_day = length if is_month_end(start) else np.minimum(start.day, length)
    whole = (months - np.datetime64(start, "M")) / np.timedelta64(1, "M")
    return np.asarray((whole + (day_of_month - same_day) / length) / 12)


def _fill_value_from_ltv(read: Typed) -> None:
    columns, stated = read.columns, read.columns["ltv"]
    is_placeholder = np.isin(stated.round(2), _UNKNOWN_LTV)
    columns["ltv"] = ltv = np.where(is_placeholder | (stated == 0), np.nan, stated)
    value = columns.get("property_value", np.full(len(ltv), np.nan))
    has_value = value > 0
    _forgive_unused_cells(read, "ltv", has_value | is_placeholder)
    claims = columns["drawn"] + sum(
        first(columns.get(n, 0.0), 0) for n in ("undrawn", "prior_liens")
    )
    with np.errstate(all="ignore"):
        columns["property_value"] = np.where(has_value, value, claims / ltv)
        columns["has_two_ltvs"] = has_value & (np.abs(claims / value - ltv) > _LTV_ROUNDING)
    columns["has_value_from_ltv"] = ~has_value & (ltv > 0)
    columns["has_placeholder_ltv"] = ~has_value & is_placeholder


def _fill_term_from_date(read: Typed, day: date | None) -> None:
    columns, ends = read.columns, read.columns.pop("maturity_date")
    term = columns.get("residual_maturity", np.full(len(ends), np.nan))
    is_needed = np.isnan(term)
    if day is None:
        columns["lacks_reference_date"] = is_needed & (~np.isnat(ends) | _unreadable_dates(read))
        _forgive_unused_cells(read, "maturity_date", np.ones(len(ends), np.bool_))
        return
    columns["has_no_end"] = is_needed & _never_ending(read)
    _forgive_unused_cells(read, "maturity_date", ~is_needed | columns["has_no_end"])
    years = years_between(day, ends)
    columns["is_past_maturity"] = is_needed & (years < 0)
    columns["residual_maturity"] = np.where(is_needed, np.maximum(0, years), term)


def _unreadable_dates(read: Typed) -> Mask:
    """Which rows have a maturity_date that could not be read."""
    unreadable = np.zeros(len(read.batch.rows), np.bool_)
    for column, _, rows in read.faults:
        if column == "maturity_date":
            unreadable |= rows
    return unreadable


def _never_ending(read: Typed) -> Mask:
    """Which rows have a maturity_date in the year 9999, which stands for no end."""
    rows = _unreadable_dates(read)
    if len(at := np.flatnonzero(rows)):
        is_marked = pc.match_substring(read.as_sent("maturity_date", at), _NO_END)
        rows[at] = is_marked.fill_null(False).to_numpy(zero_copy_only=False)
    return rows


def _forgive_unused_cells(read: Typed, name: str, unused: Mask) -> None:
    """Withdraw the faults of a column's cells in the rows that do not use that column.

    A fault of the whole row still rejects it.
    """
    faults, read.faults = read.faults, []
    for column, reason, rows in faults:
        is_of_cell = column == name and reason.startswith(name)
        read.refuse(column, reason, rows & ~unused if is_of_cell else rows)
