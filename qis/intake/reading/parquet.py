"""Parquet files. The column names are row 1, as they would be in a spreadsheet."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from copy import copy
from itertools import pairwise, product
from os import PathLike, fspath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from qis.intake.reading import sheet
from qis.intake.reading.arrays import is_numeric
from qis.intake.reading.cells import Problem, tidy
from qis.intake.reading.faults import reraise_machine_fault
from qis.intake.reading.limits import limits
from qis.intake.reading.sheet import Block, Content, NumberedRow, Sheet

_PEEK = 200  # rows at a time, while headings are looked for


class ParquetSheet(Sheet):
    point_by_default = True
    has_comments = False

    def __init__(self, content: Content) -> None:
        self._content = content
        with self._file() as file:
            self._schema, metadata = file.schema_arrow, file.metadata
            self._names: list[str] = self._schema.names
            groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
            self._ends = np.cumsum([0, *(group.num_rows for group in groups)]).tolist()
            self._groups = range(len(groups))
            chunks = [group.column(n) for group in groups for n in range(group.num_columns)]
            types = [metadata.schema.column(n).physical_type for n in range(metadata.num_columns)]
            if [chunk.physical_type for chunk in chunks] != types * len(groups):
                raise Problem("damaged")  # Arrow would end the process at such a chunk's statistics
            self._size = {
                "cells": sum(chunk.num_values for chunk in chunks),
                "unpacked_bytes": sum(group.total_byte_size for group in groups),
            }
            self._with_gaps = {
                chunk.path_in_schema
                for chunk in chunks
                if not chunk.is_stats_set or chunk.statistics.null_count != 0
            }

    def top(self) -> Iterator[NumberedRow]:
        yield 1, list(map(tidy, self._names))
        everything = range(len(self._names))
        for block in self._blocks(everything, everything, _PEEK):
            yield from (row for row in block.by_row() if row[1].count(None) < len(row[1]))

    def blocks(
        self, positions: Collection[int] | None = None, repetitive: Collection[int] = ()
    ) -> Iterator[Block]:
        chosen = range(len(self._names)) if positions is None else positions
        return self._blocks(chosen, repetitive, sheet.BATCH_ROWS)

    def partitions(self) -> Sequence[Sheet]:
        """A sheet for each run of row groups that fits in a batch."""
        if isinstance(self._content, bytes):
            return [self]
        most, starts = sheet.BATCH_ROWS, [0]
        for group in self._groups[1:]:
            if self._ends[group + 1] - self._ends[starts[-1]] > most:
                starts.append(group)
        runs = pairwise([*starts, len(self._groups)])
        return [self._with_groups(range(*run)) for run in runs]

    def _with_groups(self, groups: range) -> Sheet:
        part = copy(self)
        part._groups = groups
        return part

    def size(self) -> Mapping[str, int]:
        """The cells and bytes that loading the sheet would take. Counting stops at the limit."""
        size = dict(self._size)
        lengths = self._repeated_bytes()
        while all(amount <= limits()[limit] for limit, amount in size.items()):
            if (length := next(lengths, None)) is None:
                break
            size["unpacked_bytes"] += length
        return size

    def _repeated_bytes(self) -> Iterator[int]:
        """What texts take beyond the declared size, in which a repeated one counts once."""
        with self._file() as file:
            metadata = file.metadata
        for group, position in product(self._groups, range(metadata.num_columns)):
            chunk = metadata.row_group(group).column(position)
            declared = chunk.total_uncompressed_size
            if chunk.physical_type == "FIXED_LEN_BYTE_ARRAY":
                yield max(0, chunk.num_values * metadata.schema.column(position).length - declared)
            elif chunk.physical_type == "BYTE_ARRAY":
                yield -declared
                yield from self._text_bytes(group, chunk)

    def _text_bytes(self, group: int, chunk: pq.ColumnChunkMetaData) -> Iterator[int]:
        """The bytes that a column's texts take once they are unpacked, batch by batch.

        They are measured in their dictionary. Arrow cannot put delta-encoded texts in one, so those
        are read a few at a time.
        """
        path = [chunk.path_in_schema]
        has_deltas = any(encoding.startswith("DELTA") for encoding in chunk.encodings)
        with self._file(() if has_deltas else path) as file:
            for batch in file.iter_batches(64 if has_deltas else 1 << 16, [group], path, False):
                yield sum(map(_expanded_bytes, batch.columns))

    def is_numeric(self, position: int) -> bool:
        return is_numeric(pa.nulls(0, self._schema.field(position).type))

    def holds_only_numbers(self, position: int) -> bool:
        return self.is_numeric(position) and self._names[position] not in self._with_gaps

    def _blocks(
        self, positions: Collection[int], repetitive: Collection[int], length: int
    ) -> Iterator[Block]:
        chosen = sorted(n for n in set(positions) if n < len(self._names))
        if len(set(self._names)) < len(self._names):  # then a name does not choose one column
            chosen, repetitive = list(range(len(self._names))), ()
        names, start = [self._names[n] for n in chosen], 2 + self._ends[self._groups.start]
        encoded = [self._names[n] for n in chosen if n in repetitive and self._is_flat(n)]
        with self._file(encoded) as file:
            whole = len(names) == len(self._names)
            threads = self.has_spare_cores and isinstance(self._content, PathLike)
            batches = file.iter_batches(length, self._groups, None if whole else names, threads)
            # Until they have ended, the decoders hold half as much memory as a batch.
            is_one = self._ends[self._groups.stop] - self._ends[self._groups.start] <= length
            for batch in list(batches) if is_one else batches:
                arrays = batch.columns if whole else [batch[name] for name in names]
                columns = dict(zip(chosen, map(_simplify_type, arrays), strict=True))
                yield Block(np.arange(start, start + len(batch)), columns)
                start += len(batch)

    def _is_flat(self, position: int) -> bool:
        return not pa.types.is_nested(self._schema.field(position).type)

    @contextmanager
    def _file(self, encoded: Collection[str] = ()) -> Iterator[pq.ParquetFile]:
        is_remote = not isinstance(self._content, bytes | PathLike)
        options = {"read_dictionary": encoded, "buffer_size": 1 << 16, "pre_buffer": is_remote}
        options["page_checksum_verification"] = True  # where the file has them
        try:
            with _arrow_source(self._content) as source, pq.ParquetFile(source, **options) as file:
                yield file
        except pa.ArrowNotImplementedError:
            kind = "Parquet with a compression or a type that Arrow cannot read"
            raise Problem("unsupported_format", kind=kind) from None
        except (pa.ArrowException, OSError, UnicodeError) as error:
            reraise_machine_fault(error)
            raise Problem("damaged") from None


def _arrow_source(content: Content) -> AbstractContextManager[object]:
    """The content as a buffer or a path if it can be, which Arrow reads without Python's lock."""
    if isinstance(content, bytes):
        return nullcontext(pa.BufferReader(content))
    return nullcontext(fspath(content)) if isinstance(content, PathLike) else content.open("rb")


def _expanded_bytes(cells: pa.Array) -> int:
    if isinstance(cells, pa.DictionaryArray):
        return int(pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0)
    if isinstance(cells, pa.StructArray):
        return sum(map(_expanded_bytes, cells.flatten()))
    return _expanded_bytes(cells.values) if pa.types.is_nested(cells.type) else int(cells.nbytes)


def _simplify_type(cells: pa.Array) -> pa.Array:
    """The column in one of a few types: text, a number, a flag, a date or a time stamp."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        entries = _simplify_type(cells.dictionary)
        if entries.type != pa.string():
            return entries.take(cells.indices)
        return pa.DictionaryArray.from_arrays(cells.indices, entries, safe=False)
    if kind in (
        pa.float16(),
        pa.float32(),
    ):  # its 0.8 is 0.80000001, past a band's edge
        return cells.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(kind):
        return cells.cast(pa.timestamp("s", kind.tz), safe=False)
    if is_numeric(cells) or kind == pa.bool_() or pa.types.is_date(kind):
        return cells
    return _as_text(cells)


def _as_text(cells: pa.Array) -> pa.Array:
    try:
        texts = cells.cast(pa.string())
        texts.validate(full=True)
    except pa.ArrowException as error:  # a code page, or a nested value
        reraise_machine_fault(error)
        stored = cells.view(pa.binary()) if cells.type == pa.string() else cells
        decoded = (
            c.decode("cp1252", "replace") if isinstance(c, bytes) else c for c in stored.to_pylist()
        )
        return pa.array([None if cell is None else str(cell) for cell in decoded], pa.string())
    return texts
