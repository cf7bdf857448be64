"""Declared tables as Parquet, with each column's meaning and unit in its metadata."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from qis.errors import QisError
from qis.machine import machine_errors
from qis.rules.table_types import UNITS, ColumnType
from qis.rules.tables import tables, users_columns, users_name
from qis.store.atomic import begin_flush, whole_file
from qis.store.checksums import RESTORE, Damaged, checksum, read_verified

FORMAT_VERSION = 2  # of stores and results alike

# A sealed file has a checksum of itself in its metadata, taken while zeros stood in its place.
_SEAL, _BLANK = b"qis.seal", b"sha256:" + b"0" * 64

_ARROW_TYPES: dict[ColumnType, pa.DataType] = {
    "text": pa.string(),
    "flag": pa.bool_(),
    "date": pa.date32(),
    "count": pa.int64(),
    "year": pa.int64(),
}


def schema_of(name: str, columns: Iterable[str], labels: Mapping[str, str]) -> pa.Schema:
    """The Arrow schema of these columns of a declared table, with meanings and units.

    `labels` describe the whole table: currency, date, scenario and whether it is synthetic.
    """
    declared, fields, renamed = tables()[name], [], users_columns(name)
    for heading in columns:
        _, column = declared.declared(heading)
        unit = labels.get("currency") if column.type == "amount" else None
        metadata = {"meaning": column.meaning, "unit": unit or UNITS.get(column.type, column.type)}
        fields.append(
            pa.field(
                renamed.get(heading, heading),
                _ARROW_TYPES.get(column.type, pa.float64()),
                True,
                metadata,
            )
        )
    about = {
        "table": users_name(name),
        "title": declared.title,
        "format_version": str(FORMAT_VERSION),
    }
    return pa.schema(fields, {f"qis.{key}": value for key, value in {**about, **labels}.items()})


def as_arrow(name: str, frame: pd.DataFrame, labels: Mapping[str, str] | None = None) -> pa.Table:
    """Convert a frame to the Arrow types and metadata of the declared table `name`."""
    schema = schema_of(name, frame.columns, labels or {})
    arrays = [_as_array(column) for _, column in frame.items()]
    typed = [a if a.type == t else a.cast(t) for a, t in zip(arrays, schema.types, strict=True)]
    return pa.Table.from_arrays(typed, schema=schema)


def _as_array(column: pd.Series) -> pa.Array:
    return pa.array(column.to_numpy() if column.dtype == float else column, from_pandas=True)


def write_frame(name: str, frame: pd.DataFrame, path: Path, labels: Mapping[str, str]) -> None:
    with whole_file(path) as draft:
        write_table(as_arrow(name, frame, labels), draft)


@contextmanager
def streamed(
    name: str, path: Path, labels: Mapping[str, str]
) -> Iterator[Callable[[pa.Table], None]]:
    """Provide a function that writes a table part by part. The file appears at the end."""
    with whole_file(path) as draft, ExitStack() as stack:
        writers: list[pq.ParquetWriter] = []

        def write(part: pa.Table) -> None:
            if not writers:
                writers.append(stack.enter_context(_quick_writer(name, draft, part, labels)))
            if len(part):
                writers[0].write_table(part)
                begin_flush(draft)

        yield write


def encoded(name: str, parts: Sequence[pa.Table], labels: Mapping[str, str]) -> pa.Buffer:
    """The bytes of the Parquet file that `streamed` would write from these parts."""
    sink = pa.BufferOutputStream()
    with _quick_writer(name, sink, parts[0], labels) as writer:
        for part in parts:
            writer.write_table(part)
    return sink.getvalue()


def _quick_writer(
    name: str, sink: Path | pa.NativeFile, like: pa.Table, labels: Mapping[str, str]
) -> pq.ParquetWriter:
    """A Parquet writer for tables like this one, set for speed rather than for a small file."""
    writer = pq.ParquetWriter(
        sink,
        like.schema,
        use_dictionary=[f.name for f in like.schema if pa.types.is_dictionary(f.type)],
        compression={f.name: "none" if f.type == pa.float64() else "snappy" for f in like.schema},
        write_statistics=False,
        store_schema=False,
        write_page_checksum=True,
    )
    # Readers are to see plain text where the parts are dictionary-encoded.
    schema = schema_of(name, like.column_names, labels)
    stored = {b"ARROW:schema": base64.b64encode(schema.serialize().to_pybytes())}
    writer.add_key_value_metadata(schema.metadata | stored)
    return writer


def write_table(table: pa.Table, path: Path) -> None:
    """Write a table with Snappy, since a default build of R's arrow lacks zstd."""
    with path.open("wb") as file:
        pq.write_table(table, file, compression="snappy", write_page_checksum=True)


def as_sealed_bytes(table: pa.Table) -> bytes:
    """A table as a Parquet file that carries a checksum of all its bytes."""
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, table.schema, compression="zstd", write_page_checksum=True) as file:
        file.write_table(table)
        file.add_key_value_metadata({_SEAL: _BLANK})
    data: bytes = sink.getvalue().to_pybytes()
    before, _, after = data.rpartition(_BLANK)
    return before + f"sha256:{checksum(data)}".encode() + after


def read_table(path: Path, expected: str | None = None, advice: str = RESTORE) -> pa.Table:
    """A stored table, verified before Arrow sees it, as a damaged footer can end the process."""
    return _parse(read_verified(path, expected, advice), path, advice)


def read_sealed_table(path: Path, advice: str = RESTORE, may_be_older: bool = False) -> pa.Table:
    """A table verified against its own seal. One that `may_be_older` than seals needs none."""
    data = read_verified(path, None, advice)
    footer = max(0, len(data) - 8 - int.from_bytes(data[-8:-4], "little"))
    if seals := list(re.compile(rb"sha256:([0-9a-f]{64})").finditer(data, footer)):
        blank = data[: seals[-1].start()] + _BLANK + data[seals[-1].end() :]
        if checksum(blank).encode() != seals[-1][1]:
            raise Damaged(path, advice)
    elif not may_be_older:
        raise Damaged(path, advice)
    return _parse(data, path, advice)


def _parse(data: bytes, path: Path, advice: str) -> pa.Table:
    try:
        with machine_errors(path):
            table = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True).read()
        version = int((table.schema.metadata or {}).get(b"qis.format_version", 1))
    except (pa.ArrowException, OSError, ValueError):
        raise Damaged(path, advice) from None
    require_known_format(version, path)
    return table


def as_frame(table: pa.Table) -> pd.DataFrame:
    """Convert an Arrow table to the engine's form: dates as ISO text, flags that may be null."""
    plain = [f.with_type(pa.string()) if f.type == pa.date32() else f for f in table.schema]
    return table.cast(pa.schema(plain)).to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)


def require_known_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise QisError(
            f"{path} is in format version {version}, and this qis reads up to version "
            f"{FORMAT_VERSION}. Upgrade qis."
        )


def as_declared(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with exactly the declared columns of the table `name`, in their order."""
    return frame[list(tables()[name].columns)].reset_index(drop=True)
