"""All of a run's tables in one workbook."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from qis.pricing.parameters import describe_assumptions
from qis.report.workbook import NUMBER_FORMATS, SYNTHETIC, Field, Workbook
from qis.rules.manifest import Manifest, ReleaseManifest
from qis.rules.scenario import recorded_scenario
from qis.rules.table_types import UNITS, Column
from qis.rules.tables import tables, users_columns, users_name

_LONGEST = 200_000  # rows; a longer sheet takes minutes to write and to open
_TOP = 4
_WIDTHS = {"message": 90, "reason": 70, "file": 36, "name": 36, "item": 34, "metric": 26}


class Cover(NamedTuple):
    """What the workbook says of its run."""

    title: str
    about: str
    currency: str

    @classmethod
    def of(cls, manifest: Manifest) -> "Cover":
        day, scenario = manifest.reference_date, manifest.scenario.name
        about = [f"{day}, scenario {scenario}, amounts in {manifest.currency}."]
        about += [f"Figures are {growth}."] if (growth := manifest.growth_included()) else []
        is_released = isinstance(manifest, ReleaseManifest)
        about += ["Released after disclosure control." if is_released else "Confidential."]
        if manifest.synthetic:
            about.append(SYNTHETIC)
        if assumed := describe_assumptions(recorded_scenario(manifest)):
            about.append(assumed)
        return cls(manifest.title, " ".join(about), manifest.currency)


def tables_workbook(frames: dict[str, pd.DataFrame], cover: Cover) -> bytes:
    book, (title, about, currency) = Workbook(), cover
    names = sorted(frames, key=lambda name: (not tables()[name].groups, list(tables()).index(name)))
    contents = book.sheet("Contents", title, about)
    headings = [Field("Sheet", 28), Field("Table", 60), Field("Covers", 100)]
    book.listing(
        contents, 3, headings, [(None, tables()[n].title, tables()[n].meaning) for n in names]
    )
    for row, name in enumerate(names, start=4):
        book.link(contents, row, 0, users_name(name))
        _table(book, name, frames[name], about)
    headings = [Field("Sheet", 28), Field("Column", 40), Field("Unit", 24), Field("Meaning", 100)]
    glossary = [row for name in names for row in _glossary(name, frames[name], currency)]
    book.listing(book.sheet("Columns", "What the columns mean", about), 3, headings, glossary)
    return book.finished()


def _table(book: Workbook, name: str, frame: pd.DataFrame, about: str) -> None:
    sheet = book.sheet(users_name(name), tables()[name].title, about)
    if len(frame) > _LONGEST:
        book.put(sheet, 2, 0, f"Too long for a sheet. Load {users_name(name)}.parquet.", "alert")
        return
    book.put(sheet, 2, 0, tables()[name].meaning, "quiet")
    columns = {column: tables()[name].declared(column)[1] for column in frame.columns}
    days = {n: pd.to_datetime(frame[n]).dt.date for n, c in columns.items() if c.type == "date"}
    cells = frame.assign(**days).astype(object)
    rows = cells.where(frame.notna(), None).to_numpy().tolist()
    book.listing(
        sheet,
        _TOP,
        [_field(users_columns(name).get(n, n), column) for n, column in columns.items()],
        rows,
    )


def _field(name: str, column: Column) -> Field:
    width = _WIDTHS.get(name) or max(len(name) + 4, 21 if column.type in ("amount", "text") else 12)
    return Field(
        name, min(width, 40) if column.type != "text" else width, NUMBER_FORMATS.get(column.type)
    )


def _glossary(name: str, frame: pd.DataFrame, currency: str) -> Iterator[tuple[str, ...]]:
    for heading in frame.columns:
        _, column = tables()[name].declared(heading)
        unit = currency if column.type == "amount" else UNITS.get(column.type, column.type)
        yield users_name(name), users_columns(name).get(heading, heading), unit, column.meaning
