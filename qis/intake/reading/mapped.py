"""Someone else's table, seen through a map as one of ours. It is read by column, at any size."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qis.errors import closest, did_you_mean
from qis.intake.reading.arrays import Cells, Coded, Index, Mask, distinct, take
from qis.intake.reading.cells import Cell, Problem, as_text, key, tidy
from qis.intake.reading.conversions import first_filled, recalculate
from qis.intake.reading.headings import Headings, closest_headings, first_rows
from qis.intake.reading.measures import PLAIN, Measure, measures_agree
from qis.intake.reading.selection import Selection, code_of, decode_cells
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.table import Batch, Table, Tabular
from qis.rules.layouts import FieldType, Layout
from qis.rules.table_maps import Filter, MappedColumn, TableMap

_FILE_NAME_SUFFIXES = re.compile(r"(\.[A-Za-z]\w{1,6})?(\.gz|\.zip)?$")


def source_layout(table_map: TableMap) -> Layout:
    """A layout whose columns are the headings that a map names.

    A column's type only says whether its cells are evidence of how numbers or dates are written.
    """
    types: dict[str, set[FieldType]] = {heading: set() for heading, _ in table_map.uses()}
    fields = table_map.target.columns
    for name, column in table_map.columns.items():
        kind = fields[name].type if fields[name].is_number or fields[name].type == "date" else None
        # Where the map settles the measure, headings and titles are not asked.
        is_settled = column.percent is not None or column.unit
        if kind and column.codes is None:
            for heading in column.column:
                types[heading].add("number" if is_settled else kind)
    kinds: dict[str, FieldType] = {
        heading: "any" if len(kinds) > 1 else next(iter(kinds), "text")
        for heading, kinds in types.items()
    }
    units = {
        h: fields[n].unit for n, c in table_map.columns.items() for h in c.column if fields[n].unit
    }
    layout = Layout.of(table_map.name, kinds)
    columns = {h: f.model_copy(update={"unit": units.get(h)}) for h, f in layout.columns.items()}
    return Layout(name=table_map.name, columns=columns, as_typed=True)


def sheets_named(table_map: TableMap, sheets: Sequence[Sheet]) -> list[Sheet]:
    """The sheets that the map names. A text or Parquet file is its only one, by any name."""
    names = set(map(key, table_map.sheet))
    return [
        s for s in sheets if not names or s.place is None or names & {key(s.name), key(s.member)}
    ]


def why_unfit(
    table_map: TableMap, layout: Layout, named: list[Sheet], every: Sequence[Sheet]
) -> Problem:
    """Why a map does not fit a file: the first sheet or heading that is missing, with a hint."""
    if not named:
        hint = did_you_mean(table_map.sheet[0], [str(s.name or s.member) for s in every])
        return Problem(
            "map_unfit", map=table_map.name, key="sheet", text=table_map.sheet[0], hint=hint
        )
    given = [Headings.of(0, list(table_map.headings), layout)] if table_map.headings else []
    found = given or [closest_headings(sheet, layout) for sheet in named]
    best = max(found, key=lambda headings: len(headings.matches))
    cells = best.cells or max(
        (c for s in named for _, c in first_rows(s)), key=_n_texts, default=[]
    )
    heading, name = next((h, name) for h, name in table_map.uses() if h not in best.matches)
    texts = {as_text(cell).casefold(): as_text(cell) for cell in cells if cell is not None}
    near = closest(heading.casefold(), texts, 0.5)
    hint = f"Did you mean '{texts[near]}'?" if near else did_you_mean("", texts.values())
    return Problem("map_unfit", map=table_map.name, key=name, text=heading, hint=hint)


def _n_texts(cells: list[Cell]) -> int:
    return sum(isinstance(cell, str) for cell in cells)


class MappedTable(Tabular):
    """A table whose columns are chosen, filtered and converted as a map says."""

    def __init__(self, source: Table, table_map: TableMap) -> None:
        self.source, self.map, self.layout = source, table_map, table_map.target
        self.file, self.sheet, self.notation = source.file, source.sheet, source.notation
        self._fixed = {name: self._constant(name, c) for name, c in table_map.columns.items()}
        self._measures(source.measures[0])

    @property
    def names(self) -> list[str]:
        return list(self.map.columns)

    @property
    def currencies(self) -> set[str]:
        return self.source.currencies | set(filter(None, [self.map.currency]))

    @property
    def currencies_in_cells(self) -> set[str]:
        return self.source.currencies_in_cells

    @property
    def units(self) -> set[float | None]:
        measures = self._measures(self.source.measures[0])
        read = (name for name, column in self.map.columns.items() if column.column)  # no constant
        return {measures[n].unit for n in read if self.layout.columns[n].type == "amount"}

    def batches(self, names: Collection[str] | None = None) -> Iterator[Batch]:
        """The rows that the map keeps. A cell that its column's own filter leaves out is blank."""
        chosen = {n: c for n, c in self.map.columns.items() if names is None or n in names}
        needed = {*self.map.where, *self.map.skip}
        needed |= {h for c in chosen.values() for h in (*c.column, *c.where, *c.skip)}
        for batch in self.source.batches(needed or list(self.source.layout.columns)[:1]):
            selection = Selection(batch.cells, len(batch.rows), self.notation)
            kept = selection.rows(self.map.where, self.map.skip)
            if kept.any():
                yield self._map_batch(batch, chosen, selection, kept)

    def partitions(self) -> Sequence[Tabular]:
        return [MappedTable(part, self.map) for part in self.source.partitions()]

    def _map_batch(
        self, batch: Batch, chosen: dict[str, MappedColumn], selection: Selection, kept: Mask
    ) -> Batch:
        """The kept rows of a batch of the source, under the names of our columns."""
        index, cells, wanted = np.flatnonzero(kept), {}, {}
        positions: dict[str, int] = {}
        row_positions: dict[str, Index] = {}
        for name, mapped in chosen.items():
            for label, headings in _headings_by_label(name, mapped).items():
                parts = [self._source_cells(batch, name, heading) for heading in headings]
                parts = parts if kept.all() else [take(part, index) for part in parts]
                cells[label], origin = self._convert_column(name, parts, headings, batch.measures)
                if mapped.is_filtered:
                    wanted[label] = selection.rows(mapped.where, mapped.skip)[index]
                    cells[label] = _blank_except(cells[label], wanted[label])
                if headings[0] in batch.positions:
                    positions[label] = batch.positions[headings[0]]
                if origin is not None:
                    places = np.array([batch.positions.get(heading, 0) for heading in headings])
                    row_positions[label] = places[origin]
        return replace(
            batch,
            rows=batch.rows[index],
            cells=cells,
            positions=positions,
            measures=self._measures(batch.measures),
            wanted=wanted,
            row_positions=row_positions,
        )

    def _convert_column(
        self, name: str, parts: list[Cells], headings: Sequence[str], stated: Mapping[str, Measure]
    ) -> tuple[Cells, Index | None]:
        """One of our columns, from the cells under its headings.

        With several headings, the second result says from which of them each row is taken.
        """
        mapped, field = self.map.columns[name], self.layout.columns[name]
        measures = [self._measure(name, heading, stated) for heading in headings]
        if mapped.codes is not None:
            parts = [decode_cells(part, mapped.codes) for part in parts]
        if self._is_recalculated(name, measures):
            factor = mapped.factor or 1 if field.type == "number" else 1
            parts = [
                recalculate(part, field, self.notation, measure, factor, mapped.invert)
                for part, measure in zip(parts, measures, strict=True)
            ]
        return first_filled(parts, field) if len(parts) > 1 else (parts[0], None)

    def _is_recalculated(self, name: str, measures: Sequence[Measure]) -> bool:
        """Whether the column needs more than a measure that its later reader can apply."""
        mapped = self.map.columns[name]
        is_scaled = bool(mapped.factor) and self.layout.columns[name].type == "number"
        return mapped.invert or is_scaled or len(set(measures)) > 1

    def _source_cells(self, batch: Batch, name: str, heading: str) -> Cells:
        """The cells under a heading; without one, the row numbers or the map's constant."""
        if heading:
            return batch.cells[heading]
        if self.map.columns[name].row_number:
            return self._row_numbers(batch)
        return Coded([self._fixed[name]], np.zeros(len(batch.rows), np.int32))

    def _row_numbers(self, batch: Batch) -> Cells:
        """An identifier for each row: its number, with the file and sheet to keep it unique."""
        place = "/".join([*PurePosixPath(self.file).parts[-2:], *filter(None, [batch.sheet])])
        return pc.binary_join_element_wise(place, pa.array(batch.rows).cast(pa.string()), ":")

    def _constant(self, name: str, column: MappedColumn) -> Cell:
        """The value that the map gives a whole column: a fixed one, or part of the file's name."""
        if not column.file_name:
            return tidy(column.value)
        path = "/".join(filter(None, [self.file, self.sheet.member]))
        return part_of_name(path, column.file_name, f"{self.map.name}: columns.{name}")

    def _measures(self, stated: Mapping[str, Measure]) -> dict[str, Measure]:
        """The measure of each of our columns, from those that the source states by heading."""
        measures = {}
        for name, column in self.map.columns.items():
            for label, headings in _headings_by_label(name, column).items():
                own = [self._measure(name, heading, stated) for heading in headings]
                if self._is_recalculated(name, own):
                    is_stated = any(measure.unit for measure in own)
                    own = [Measure(1 if is_stated else None, own[0].currency)]
                measures[label] = own[0]
        return measures

    def _measure(self, name: str, heading: str, stated: Mapping[str, Measure]) -> Measure:
        """The measure of one of our columns, from the map and from its heading in the source.

        A column's own unit or percent wins. The map's unit must agree with the heading's.
        """
        column, kind = self.map.columns[name], self.layout.columns[name].type
        said = stated.get(heading, PLAIN)
        if kind == "fraction":
            if column.factor:
                return Measure(per=1 / column.factor)
            is_percent = column.percent
            return Measure(per=said.per if is_percent is None else 100 if is_percent else None)
        if kind != "amount":
            return Measure(period=None if column.factor else column.period or said.period)
        general = Measure(column.factor or self.map.unit, self.map.currency)
        said = Measure(None if column.factor else said.unit, said.currency)
        if not measures_agree(general, said):
            fields = {"map": self.map.name, "text": heading, "mapped": general}
            raise Problem("map_contradicted", measure=said, **fields)
        return general.over(said)

    def coverage(self) -> Iterator[Problem]:
        """The rows that the map leaves out, and its filters that meet no row."""
        counts, unreadable = self._counts
        if left_out := self.source.outline.n_rows - counts["used"]:
            yield Problem("rows_left_out", count=left_out, map=self.map.name)
        filters = {"where": self.map.where} | {
            f"columns.{name}": column.where for name, column in self.map.columns.items()
        }
        for label, where in filters.items():
            if where and not counts[label] and (label == "where" or counts["where"]):
                yield Problem(
                    "filter_meets_nothing", map=self.map.name, key=label, hint=self._hint(where)
                )
        for heading, row in unreadable.items():
            yield Problem("filter_unreadable", map=self.map.name, text=heading, row=row)

    @cached_property
    def _counts(self) -> tuple[Counter[str], dict[str, int]]:
        """How many rows each filter keeps, and each filtered heading's first unreadable row."""
        table_map, counts, unreadable = self.map, Counter[str](), dict[str, int]()
        filtered = {name: c for name, c in table_map.columns.items() if c.is_filtered}
        headings = {*table_map.where, *table_map.skip} | {
            h for c in filtered.values() for h in c.where | c.skip
        }
        if not headings:
            return Counter(used=self.source.outline.n_rows), {}
        numbers = (
            c for n, c in table_map.columns.items() if c.column and self.layout.columns[n].is_number
        )
        takes_all = not all(column.is_filtered for column in numbers) or not filtered
        for batch in self.source.batches(headings):
            selection = Selection(batch.cells, len(batch.rows), self.notation)
            kept = selection.rows(table_map.where, table_map.skip)
            each = {
                f"columns.{n}": kept & selection.rows(c.where, c.skip) for n, c in filtered.items()
            }
            used = kept if takes_all else np.logical_or.reduce(list(each.values()))
            counts.update(
                {
                    label: int(rows.sum())
                    for label, rows in {"where": kept, "used": used, **each}.items()
                }
            )
            for heading in sorted(headings):
                if len(rows := batch.rows[selection.unreadable(heading)]):
                    unreadable.setdefault(heading, int(rows[0]))
        return counts, unreadable

    def _hint(self, where: Filter) -> str:
        """A sentence on why a filter meets no row, with values that the column does have."""
        for heading, values in where.items():
            batch = next(self.source.batches([heading]), None)
            held = [as_text(cell) for cell in distinct(batch.cells[heading])[0]] if batch else []
            if not set(map(code_of, values)) & set(map(code_of, held)):
                near = closest(as_text(values[0]), held[:10_000], 0.5) if values else None
                shown = near or ", ".join(list(filter(None, held))[:5])
                return f" {heading} has no such value; it has {shown[:200]}."
        return ""


def _headings_by_label(name: str, column: MappedColumn) -> dict[str, Sequence[str]]:
    """The source's headings behind one of our columns, by their label in a batch.

    A sum of several headings has a column for each, labelled `name`, `name+1` and so on.
    """
    if column.first:
        return {name: column.column}
    headings = enumerate(column.column or [""])
    return {f"{name}+{number}" if number else name: [heading] for number, heading in headings}


def part_of_name(path: str, pattern: bool | str, label: str) -> str:
    """The file's name without its suffix, or what a pattern catches in it or else in its path."""
    name = PurePosixPath(path).name
    if isinstance(pattern, bool):
        return _FILE_NAME_SUFFIXES.sub("", name, count=1)
    if not (found := re.search(pattern, name) or re.search(pattern, path)):
        raise Problem("name_unlike_pattern", key=label, text=pattern)
    return found[1 if found.re.groups else 0] or ""


def _blank_except(cells: Cells, wanted: Mask) -> Cells:
    """The cells, with those outside the `wanted` rows made blank."""
    entries, index = distinct(take(cells, np.flatnonzero(wanted)))
    positions = np.full(len(wanted), len(entries), np.int32)
    positions[wanted] = index % max(1, len(entries))
    return Coded([*entries, None], positions)
