"""Someone else's table, seen through a map as one of ours. It is read by column, at any size."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qis.errors import closest, did_you_mean
from qis.intake.reading.arrays import Cells, Coded, Mask, distinct, take
from qis.intake.reading.cells import Cell, Problem, as_text, key, tidy
from qis.intake.reading.headings import Headings, closest_headings, first_rows
from qis.intake.reading.measures import PLAIN, Measure, agree
from qis.intake.reading.selection import Selection, code_of, decoded
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.table import Batch, Table, Tabular
from qis.rules.layouts import FieldType, Layout
from qis.rules.table_maps import Filter, MappedColumn, TableMap

_FILE_NAME_SUFFIXES = re.compile(r"(\.[A-Za-z]\w{1,6})?(\.gz|\.zip)?$")


def source_layout(table_map: TableMap) -> Layout:
    """The headings that the map names. A column's type only says what its cells are evidence of."""
    types: dict[str, set[FieldType]] = {heading: set() for heading, _ in table_map.uses()}
    fields = table_map.target.columns
    for name, column in table_map.columns.items():
        kind = fields[name].type if fields[name].is_number or fields[name].type == "date" else None
        # Where the map settles the measure, headings and titles are not asked.
        is_settled = column.percent is not None or column.unit
        for heading in column.column if kind and column.codes is None else ():
            types[heading].add("number" if is_settled else kind or "text")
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
    """The map's first key that the file does not bear out, with what the file has instead."""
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
        return {measures[n].unit for n in self.names if self.layout.columns[n].type == "amount"}

    def batches(self, names: Collection[str] | None = None) -> Iterator[Batch]:
        """A cell of a row that a column's own filter leaves out is blank. The second and further
        columns of a sum are named `name+1`, and so on."""
        chosen = {n: c for n, c in self.map.columns.items() if names is None or n in names}
        needed = {*self.map.where, *self.map.skip}
        needed |= {h for c in chosen.values() for h in (*c.column, *c.where, *c.skip)}
        for batch in self.source.batches(needed or list(self.source.layout.columns)[:1]):
            selection = Selection(batch.cells, len(batch.rows), self.notation)
            kept = selection.rows(self.map.where, self.map.skip)
            if kept.any():
                yield self._projected(batch, chosen, selection, kept)

    def partitions(self) -> Sequence[Tabular]:
        return [MappedTable(part, self.map) for part in self.source.partitions()]

    def _projected(
        self, batch: Batch, chosen: dict[str, MappedColumn], selection: Selection, kept: Mask
    ) -> Batch:
        index, cells, wanted = np.flatnonzero(kept), {}, {}
        positions: dict[str, int] = {}
        for name, mapped in chosen.items():
            for number, heading in enumerate(mapped.column or [""]):
                label = f"{name}+{number}" if number else name
                column = self._cells(batch, name, heading)
                column = column if kept.all() else take(column, index)
                column = column if mapped.codes is None else decoded(column, mapped.codes)
                if mapped.is_filtered:
                    wanted[label] = selection.rows(mapped.where, mapped.skip)[index]
                    column = _only(column, wanted[label])
                cells[label] = column
                positions |= {label: batch.positions[heading]} if heading in batch.positions else {}
        measures = self._measures(batch.measures)
        return Batch(
            self.file,
            batch.sheet,
            batch.rows[index],
            cells,
            positions,
            measures,
            self.notation,
            wanted,
        )

    def _cells(self, batch: Batch, name: str, heading: str) -> Cells:
        if heading:
            return batch.cells[heading]
        if self.map.columns[name].row_number:
            return self._row_numbers(batch)
        return Coded([self._fixed[name]], np.zeros(len(batch.rows), np.int32))

    def _row_numbers(self, batch: Batch) -> Cells:
        """With the file and the sheet, as two of them may hold rows of one bank."""
        place = "/".join([*PurePosixPath(self.file).parts[-2:], *filter(None, [batch.sheet])])
        return pc.binary_join_element_wise(place, pa.array(batch.rows).cast(pa.string()), ":")

    def _constant(self, name: str, column: MappedColumn) -> Cell:
        if not column.file_name:
            return tidy(column.value)
        path = "/".join(filter(None, [self.file, self.sheet.member]))
        return part_of_name(path, column.file_name, f"{self.map.name}: columns.{name}")

    def _measures(self, stated: Mapping[str, Measure]) -> dict[str, Measure]:
        """A column's own unit or percent wins. The map's unit must agree with the heading's."""
        measures = {}
        for name, column in self.map.columns.items():
            kind = self.layout.columns[name].type
            for number, heading in enumerate(column.column or [""]):
                said = stated.get(heading, PLAIN)
                if kind == "amount":
                    general = Measure(column.unit or self.map.unit, self.map.currency)
                    said = Measure(None if column.unit else said.unit, said.currency)
                    if not agree(general, said):
                        fields = {"map": self.map.name, "text": heading, "mapped": general}
                        raise Problem("map_contradicted", measure=said, **fields)
                    said = general.over(said)
                elif kind == "fraction":
                    said = Measure(
                        per=said.per if column.percent is None else 100 * column.percent or None
                    )
                else:
                    said = Measure(period=said.period)
                measures[f"{name}+{number}" if number else name] = said
        return measures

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
        """Of the rows that each filter keeps; and by heading, the first row with an error cell."""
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
        for heading, values in where.items():
            batch = next(self.source.batches([heading]), None)
            held = [as_text(cell) for cell in distinct(batch.cells[heading])[0]] if batch else []
            if not set(map(code_of, values)) & set(map(code_of, held)):
                near = closest(as_text(values[0]), held[:10_000], 0.5) if values else None
                shown = near or ", ".join(list(filter(None, held))[:5])
                return f" {heading} has no such value; it has {shown[:200]}."
        return ""


def part_of_name(path: str, pattern: bool | str, label: str) -> str:
    """The file's name without its suffix, or what a pattern catches in it or else in its path."""
    name = PurePosixPath(path).name
    if isinstance(pattern, bool):
        return _FILE_NAME_SUFFIXES.sub("", name, count=1)
    if not (found := re.search(pattern, name) or re.search(pattern, path)):
        raise Problem("name_unlike_pattern", key=label, text=pattern)
    return found[1 if found.re.groups else 0] or ""


def _only(cells: Cells, wanted: Mask) -> Cells:
    entries, index = distinct(take(cells, np.flatnonzero(wanted)))
    positions = np.full(len(wanted), len(entries), np.int32)
    positions[wanted] = index % max(1, len(entries))
    return Coded([*entries, None], positions)
