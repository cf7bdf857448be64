"""A run's tables, as the report looks at them: single figures, and grids of formatted text."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, TypeAlias

import pandas as pd

from qis.capital.jurisdiction import Jurisdiction, jurisdiction_of
from qis.report.canvas import Chart
from qis.report.marks import FEWER, HIDDEN, NO_DATA, describe_small_rows, join_sentences
from qis.report.unchanged import is_nil, shown_components
from qis.rules.manifest import Manifest, ReleaseManifest
from qis.rules.scenario import recorded_scenario
from qis.rules.table_types import ALL_BANKS, dimensions, group_sets, label_of
from qis.rules.tables import tables, users_name
from qis.rules.topics import Topic, topics

MAIN = tuple(group_sets()["main"])
OF_MRC = "Per cent of current Tier 1 MRC"
_SUBGROUPS = ("G-SIIs", "Group 1 ", "Group 2 ")
_LISTED = 40
_BILLIONS_FROM = 5e9  # of current MRC


@dataclass(frozen=True)
class Grid:
    """A table as the report prints it, with all its cells formatted."""

    title: str
    unit: str
    source: str  # the Parquet table; in a release, the study
    headings: list[str]
    rows: list[list[str]]
    note: str = ""
    text_columns: int = 1
    strong: frozenset[int] = field(default_factory=frozenset)  # columns

    @staticmethod
    def is_subgroup(label: str) -> bool:
        return label.startswith(_SUBGROUPS)


Block: TypeAlias = str | Grid | Chart | None


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


class View:
    """A run's tables, with the unit in which amounts are shown.

    Without a manifest, the tables are those of a command outside a study.
    """

    def __init__(
        self, frames: Mapping[str, pd.DataFrame], manifest: Manifest | None = None
    ) -> None:
        self.frames, self._manifest = frames, manifest
        self.released = isinstance(manifest, ReleaseManifest)
        self.controlled = isinstance(manifest, ReleaseManifest) and not manifest.disclosure.public
        self.observed = bool(manifest and manifest.revised_from)
        size = self.figure("mrc", "mrc", basis="current") if manifest else 0
        self.divisor = 1e6 if size < _BILLIONS_FROM else 1e9
        scale = "billion" if self.divisor == 1e9 else "million"
        self.money = f"{manifest.currency} {scale}" if manifest else "Millions"

    @property
    def manifest(self) -> Manifest:
        assert self._manifest, "The tables of a command outside a study have no manifest."
        return self._manifest

    @property
    def topics(self) -> list[Topic]:
        """The topics that the run has results for."""
        return [topic for topic in topics() if topic.report.table in self.frames]

    @cached_property
    def jurisdiction(self) -> Jurisdiction:
        return jurisdiction_of(recorded_scenario(self.manifest))

    def rows(self, table: str, **keys: object) -> pd.DataFrame:
        """The rows of a table that have these keys. A key may be given a list of codes."""
        frame = self.frames[table]
        for key, code in keys.items():
            frame = frame[frame[key].isin(code if isinstance(code, list | tuple) else [code])]
        return frame

    def figure(self, table: str, column: str, group: str = ALL_BANKS, **keys: object) -> float:
        """One figure of a group table: NaN where there is none, or it is suppressed."""
        if table not in self.frames:  # of a run that is older than the table
            return math.nan
        found = self.rows(table, bank_group=group, **keys)[column]
        return float(found.astype("float64").iloc[0]) if len(found) else math.nan

    def has_data(self, table: str, **keys: object) -> bool:
        """Whether the run has this table, with any bank behind the rows with these keys."""
        return table in self.frames and bool(self.rows(table, **keys)["n_banks"].any())

    def is_nil(self, table: str, *columns: str, **keys: object) -> bool:
        """Whether a table has banks, and nothing but zeros in these columns."""
        return self.has_data(table, **keys) and is_nil(self.rows(table, **keys), *columns)

    def count_finding(self, rule: str, column: str = "n_banks") -> int:
        """The number of banks with a kind of finding, or with `n_findings` that of the findings."""
        return int(self.rows("data_quality", rule=rule)[column].sum())

    def components(self, table: str) -> list[str]:
        return shown_components(self.frames, table, self.observed)

    def text(
        self, table: str, column: str, row: Mapping[str, Any], divisor: float | None = None
    ) -> str:
        """One cell of a table as text, with the marks for hidden, absent and reduced figures."""
        value, kind = row[column], tables()[table].declared(column)[1].type
        if pd.isna(value):
            return HIDDEN if row.get("suppressed") else NO_DATA
        if kind in ("text", "date"):
            return str(value)
        if kind == "flag":
            return "yes" if value else "no"
        if kind == "number":
            return f"{value:z.4f}".replace("-", "−")
        if kind in ("count", "year"):
            return f"{value:,.0f}"
        factor = {"amount": 1 / (divisor or self.divisor), "fraction": 100}.get(kind, 1)
        return number(value * factor) + (FEWER if row.get("n_left_out") else "")

    def across(
        self,
        title: str,
        unit: str,
        table: str,
        column: str,
        dimension: str,
        down: str = "bank_group",
        note: str = "",
        **keys: object,
    ) -> Grid | None:
        """One column of a table, with a dimension across the page and another down it."""
        chosen = self.rows(table, **keys)
        cells = {
            (r[down], r[dimension]): self.text(table, column, r) for r in chosen.to_dict("records")
        }
        filled = {code for (_, code), text in cells.items() if text != NO_DATA}
        codes = [code for code in chosen[dimension].unique().tolist() if code in filled]
        occupied = chosen.groupby(down, sort=False)["n_banks"].max()
        rows = [
            [label(down, code), *(cells[code, other] for other in codes)]
            for code in occupied.index[occupied > 0]
        ]
        headings = ["", *(label(dimension, code) for code in codes)]
        if column != "n_banks":
            note = join_sentences(note, _describe_small_groups(chosen, down))
        totals = ("total", "risk_based") if dimension == "component" else ()
        strong = frozenset(n for n, code in enumerate(codes, start=1) if code in totals)
        return (
            Grid(title, unit, users_name(table), headings, rows, note, strong=strong)
            if rows and codes
            else None
        )

    def columns(
        self,
        title: str,
        unit: str,
        table: str,
        headings: Mapping[str, str],
        down: Sequence[str] = ("bank_group",),
        note: str = "",
        **keys: object,
    ) -> Grid | None:
        """Several columns of a table, with a row for each of its rows."""
        chosen = self.rows(table, **keys)
        rows = [
            [*(label(key, row[key]) for key in down), *(self.text(table, c, row) for c in headings)]
            for row in chosen[chosen["n_banks"] > 0].to_dict("records")
        ]
        all_headings = [""] * len(down) + list(headings.values())
        if "n_banks" not in headings:
            note = join_sentences(note, _describe_small_groups(chosen, "bank_group"))
        source = users_name(table)
        return Grid(title, unit, source, all_headings, rows, note, len(down)) if rows else None

    def listing(
        self,
        title: str,
        unit: str,
        table: str,
        texts: Sequence[str],
        headings: Mapping[str, str],
        note: str = "",
        divisor: float | None = None,
        **keys: object,
    ) -> Grid | None:
        """The first rows of a table that is not a group table."""
        chosen = self.rows(table, **keys)
        rows = [
            [self.text(table, column, row, divisor) for column in (*texts, *headings)]
            for row in chosen.head(_LISTED).to_dict("records")
        ]
        if len(chosen) > _LISTED:
            note = f"The first {_LISTED} of {len(chosen):,} rows. {note}"
        all_headings = [*(words(text.removesuffix("_id")) for text in texts), *headings.values()]
        return Grid(title, unit, table, all_headings, rows, note, len(texts)) if rows else None


def _describe_small_groups(rows: pd.DataFrame, down: str) -> str:
    """The note on a table's groups or countries of one or two banks, where it shows figures."""
    key = "country" if down == "country" else "bank_group"
    if key not in rows:
        return ""
    shown = rows[~rows["suppressed"]] if "suppressed" in rows else rows
    sizes = rows.groupby(key, sort=False)["n_banks"].max().loc[shown[key].unique()]
    return describe_small_rows([label(key, code) for code in sizes.index], sizes.tolist())


def words(code: str) -> str:
    """A code as words: "output_floor" becomes "Output floor"."""
    return code.replace("_", " ").capitalize()


def label(dimension: str, code: object) -> str:
    """The heading for a dimension's code."""
    if dimension == "reference_date":
        return f"{date.fromisoformat(str(code)):%b %Y}"
    text = label_of(dimension, str(code)) if dimension in dimensions() else str(code)
    return text[:1].upper() + text[1:]


def number(value: float, signed: bool = False) -> str:
    """A number to one decimal, with a true minus sign, and without one on zero."""
    text = f"{value:{'+' if signed and round(value, 1) else ''}z,.1f}"
    return text.replace("-", "−")


def long_date(day: str) -> str:
    when = date.fromisoformat(day)
    return f"{when.day} {when:%B %Y}"
