"""The main results for writers: small tables in words, with amounts in a readable unit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal

import pandas as pd

from qis.report.cover import Cover
from qis.report.marks import FEWER, HIDDEN, NO_DATA
from qis.report.view import label
from qis.rules.schemas import Declared, read_toml, schema_folder
from qis.rules.tables import tables

_BILLIONS_FROM = 5e9
_HEADINGS = {"bank_group": "Group of banks", "loan_class": "Class of loans", "scenario": "Option"}
_MARKS = {
    HIDDEN: "Hidden to protect banks",
    NO_DATA: "No data",
    FEWER: "Some banks are left out to protect them",
}


class Layout(Declared):
    """A sheet of schemas/exhibits.toml."""

    sheet: str
    title: str
    table: str
    where: dict[str, list[str]] = {}  # by dimension, the only codes to take
    without: dict[str, list[str]] = {}  # by dimension, codes to leave out
    down: str  # the dimension of the rows
    figures: dict[str, str]  # columns of the table, with their names in words; the first is drawn
    across: str | None = (
        None  # spreads the first figure over this dimension, a series for each code
    )
    percent_of: str = ""
    chart: Literal["column", "bar", "line"] = "column"
    hide_zeros: bool = False  # leave out the rows that have only zeros
    is_projection: bool = False  # a run on observed figures has no such sheet
    uses_betas: bool = False
    note: str = ""


@dataclass(frozen=True)
class Series:
    """A column of an exhibit. All its parts are indexed by the codes of the exhibit's rows."""

    code: str
    rank: int  # among all codes, shown or not, so that each has one colour in all charts
    heading: str
    unit: str  # none for a count
    values: pd.Series  # in that unit; NaN is a gap
    marks: pd.Series  # a key of _MARKS, or empty
    banks: pd.Series


@dataclass(frozen=True)
class Exhibit:
    layout: Layout
    labels: list[str | int]  # of the rows
    series: list[Series]
    notes: list[str]

    @property
    def corner(self) -> str:
        """The heading of the rows' labels."""
        return _HEADINGS.get(self.layout.down, self.layout.down.capitalize())

    @property
    def measure(self) -> str:
        """What the chart shows, with its unit."""
        return f"{next(iter(self.layout.figures.values()))}, {self.series[0].unit}"

    @property
    def drawn(self) -> list[Series]:
        """The chart's series: none if there would be nothing but gaps and zeros to see."""
        first = next(iter(self.layout.figures))
        chosen = [s for s in self.series if self.layout.across or s.code == first]
        return chosen if any(s.values.abs().max() > 1e-9 for s in chosen) else []

    @property
    def banks(self) -> pd.Series:
        """The most banks behind any figure of each row."""
        return pd.concat([s.banks for s in self.series], axis="columns").max(axis="columns")

    def remarks(self) -> Iterator[str]:
        """For each row, which of its figures are gaps or cover fewer banks, and why."""
        for code, most in self.banks.items():
            remarks = []
            for mark, meaning in _MARKS.items():
                marked = [s.heading for s in self.series if s.marks[code] == mark]
                which = "" if len(marked) == len(self.series) else f": {'; '.join(marked)}"
                remarks += [f"{meaning}{which}."] if marked else []
            for series in self.series:
                stated = series.banks.max() if self.layout.across == "bank_group" else most
                if 0 < series.banks[code] < stated:
                    remarks.append(f"{series.heading}: only {_banks(series.banks[code])}.")
            yield " ".join(remarks)


@cache
def layouts() -> list[Layout]:
    declared = read_toml(schema_folder() / "exhibits.toml")
    return [Layout(sheet=sheet, **stated) for sheet, stated in declared.items()]


def exhibits(frames: Mapping[str, pd.DataFrame], cover: Cover) -> Iterator[Exhibit]:
    """The exhibits for which these tables have any figure, be it a hidden one."""
    for layout in layouts():
        if layout.table in frames and not (layout.is_projection and cover.observed):
            rows = _chosen_rows(layout, frames[layout.table])
            if len(rows) and (exhibit := _exhibit(layout, rows, cover)):
                yield exhibit


def _chosen_rows(layout: Layout, rows: pd.DataFrame) -> pd.DataFrame:
    for dimension, codes in layout.where.items():
        rows = rows[rows[dimension].isin(codes)]
    for dimension, codes in layout.without.items():
        rows = rows[~rows[dimension].isin(codes)]
    return rows


def _exhibit(layout: Layout, rows: pd.DataFrame, cover: Cover) -> Exhibit | None:
    def in_words(code: str) -> str | int:
        return _label(layout.down, code, cover)

    notes = [layout.note] if layout.note else []
    by_row = rows[layout.down]
    is_shown = (rows["n_banks"] > 0).groupby(by_row, sort=False).any()
    if layout.hide_zeros:
        figure = rows[next(iter(layout.figures))].astype("float64")
        is_zero = (figure.eq(0) | rows["n_banks"].eq(0)).groupby(by_row, sort=False).all()
        if (is_shown & is_zero).any() and not is_zero.all():
            names = "; ".join(str(in_words(code)) for code in is_zero.index[is_shown & is_zero])
            notes.append(f"Not shown, as zero throughout: {names}.")
            is_shown &= ~is_zero
    codes = is_shown.index[is_shown]
    every = list(_all_series(layout, rows, codes, cover))
    if lacking := [series.heading for series in every if series.marks.eq(NO_DATA).all()]:
        notes.append(f"Not shown, for want of data: {'; '.join(lacking)}.")
    shown = [series for series in every if series.marks.ne(NO_DATA).any()]
    return Exhibit(layout, [in_words(code) for code in codes], shown, notes) if shown else None


def _all_series(
    layout: Layout, rows: pd.DataFrame, codes: pd.Index, cover: Cover
) -> Iterator[Series]:
    for column, name in layout.figures.items():
        unit, divisor = _unit(layout, column, rows, cover.currency)
        parts = rows.groupby(layout.across, sort=False) if layout.across else [(column, rows)]
        for rank, (code, part) in enumerate(parts):
            cells = part.set_index(layout.down).reindex(codes)
            banks = cells["n_banks"].astype("float64").fillna(0)
            values = cells[column].astype("float64").where(banks > 0) / divisor
            heading = f"{name}, {unit}" if unit else name
            if layout.across:
                heading = str(_label(layout.across, code, cover))
            if layout.across == "bank_group" and banks.any():
                heading += f" ({_banks(banks.max())})"
            yield Series(code, rank, heading, unit, values, _marks(values, cells), banks)


def _marks(values: pd.Series, cells: pd.DataFrame) -> pd.Series:
    # Only a release has these two columns.
    flags = cells.reindex(columns=["suppressed", "n_left_out"]).astype("float64") > 0
    marks = pd.Series("", values.index).mask(flags["n_left_out"], FEWER)
    return marks.mask(values.isna(), NO_DATA).mask(values.isna() & flags["suppressed"], HIDDEN)


def _unit(layout: Layout, column: str, rows: pd.DataFrame, currency: str) -> tuple[str, float]:
    """The unit in which a column is shown, and what to divide it by for that."""
    kind = tables()[layout.table].declared(column)[1].type
    if kind == "amount":
        is_large = rows[column].astype("float64").abs().max() >= _BILLIONS_FROM
        return (f"{currency} billion", 1e9) if is_large else (f"{currency} million", 1e6)
    units = {"percent": f"% of {layout.percent_of}", "basis_points": "basis points", "count": ""}
    return units[kind], 1


def _label(dimension: str, code: str, cover: Cover) -> str | int:
    if dimension == "year":
        return int(code)
    if dimension == "shock":
        return cover.shocks.get(code, code)
    return code if dimension == "scenario" else label(dimension, code)


def _banks(count: float) -> str:
    return "1 bank" if count == 1 else f"{count:,.0f} banks"
