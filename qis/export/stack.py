"""Stacks each table over the runs of a study, or over its releases.

A column's meaning and unit are taken from its own file, so a run of an earlier version of qis, or
with other definitions, is described as it was written.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from qis.errors import QisError
from qis.rules.definitions import Definitions
from qis.rules.items import items
from qis.rules.manifest import ReleaseManifest, RunManifest
from qis.rules.scenario import recorded_scenario
from qis.rules.table_types import UNITS, dimensions
from qis.store.results import has_results, read_manifest, read_result
from qis.study.study import Study

_AMOUNT = "whole units of the row's currency"
_TYPE_OF_UNIT = {unit: name for name, unit in UNITS.items()} | {_AMOUNT: "amount"}


def _field(name: str, kind: pa.DataType, unit: str, meaning: str) -> pa.Field:
    return pa.field(name, kind, metadata={"meaning": meaning, "unit": unit})


_DATE = _field("reference_date", pa.date32(), "date", "The reference date of the run.")
_SCENARIO = _field("scenario", pa.string(), "text", "The scenario of the run.")
_CURRENCY = _field("currency", pa.string(), "text", "The currency of the run's amounts.")
_SYNTHETIC = _field("synthetic", pa.bool_(), "flag", "The figures are made up, and no real bank's.")
_ADDED = [field.name for field in (_DATE, _SCENARIO, _CURRENCY, _SYNTHETIC)]


@dataclass(frozen=True)
class Source:
    """The folder of a run, or of a release."""

    folder: Path
    manifest: RunManifest | ReleaseManifest

    @cached_property
    def labels(self) -> dict[str, Mapping[str, str]]:
        """The words for each code, by the name of the column that has such codes."""
        recorded = self.manifest.definitions if isinstance(self.manifest, RunManifest) else {}
        with Definitions.recorded(recorded).in_force():
            shocks = recorded_scenario(self.manifest).shocks
            return {name: dimension.values for name, dimension in dimensions().items()} | {
                "item": {name: item.label for name, item in items().items()},
                "shock": {name: shock.describe() for name, shock in shocks.items()},
            }


def find_sources(study: Study, released: bool) -> list[Source]:
    """The study's runs, or its releases, by date and scenario."""
    top = study.folder / ("release" if released else "results")
    folders = filter(has_results, sorted(top.glob("[!.]*/[!.]*")))
    if sources := [_open_source(folder, released) for folder in folders]:
        return sources
    lacking, command = ("release", "release") if released else ("results", "run")
    raise QisError(f"The study has no {lacking} yet. Run qis {command} first.")


def _open_source(folder: Path, released: bool) -> Source:
    manifest = (
        read_manifest(folder, ReleaseManifest) if released else read_manifest(folder, RunManifest)
    )
    day, scenario = manifest.reference_date, manifest.scenario.name
    if (folder.parent.name, folder.name.casefold()) != (day, scenario.casefold()):
        raise QisError(
            f"{folder} holds the figures of {day}/{scenario}, which would be exported twice or "
            "under a wrong name. Move the folder out of the study."
        )
    return Source(folder, manifest)


def stack_table(name: str, sources: Sequence[Source]) -> pa.Table:
    """One table's rows from all sources that have it. A column that a source lacks is null."""
    having = [source for source in sources if name in source.manifest.tables]
    parts = _separate_units([_read_part(name, source) for source in having])
    labelled = {
        field.name
        for part, source in zip(parts, having, strict=True)
        for field in part.schema
        if field.type == pa.string()
        and (labels := source.labels.get(field.name))
        and not labels.keys().isdisjoint(part[field.name].unique().to_pylist())
    }
    taken = {column for part in parts for column in part.column_names}
    parts = [
        _with_labels(part, {column: source.labels[column] for column in labelled}, taken)
        for part, source in zip(parts, having, strict=True)
    ]
    fields = {field.name: field for part in parts for field in part.schema}  # the last meaning wins
    rows = pa.concat_tables(parts, promote_options="default")
    runs = describe_runs(having).take(np.repeat(range(len(parts)), [len(part) for part in parts]))
    about = {
        "qis.table": name,
        "qis.title": parts[-1].schema.metadata.get(b"qis.title", b""),
        "qis.synthetic": str(any(source.manifest.synthetic for source in having)).lower(),
    }
    schema = pa.schema([_DATE, _SCENARIO, *fields.values(), _CURRENCY, _SYNTHETIC], about)
    return pa.table([(rows if n in fields else runs)[n] for n in schema.names], schema=schema)


def _read_part(name: str, source: Source) -> pa.Table:
    """A source's table, with its amounts' unit made general and no column of an added name."""
    table, fields = read_result(source.folder / f"{name}.parquet", source.manifest), []
    for field in table.schema:
        heading, unit = field.name, _stated(field, "unit")
        if heading in _ADDED:
            heading = _free_name(f"data_{heading.removeprefix('reference_')}", table.column_names)
        unit = _AMOUNT if unit in (source.manifest.currency, UNITS["amount"]) else unit
        fields.append(_field(heading, field.type, unit, _stated(field, "meaning")))
    return pa.table(table.columns, schema=pa.schema(fields, table.schema.metadata or {"": ""}))


def _separate_units(parts: list[pa.Table]) -> list[pa.Table]:
    """Put the type in the name of a column whose unit differs by run, as after a new definition."""
    types = defaultdict(set)
    for field in (field for part in parts for field in part.schema):
        types[field.name].add(_type_of(field))

    def heading(field: pa.Field) -> str:
        is_mixed = len(types[field.name]) > 1
        return _free_name(f"{field.name}_{_type_of(field)}", types) if is_mixed else field.name

    schemas = (
        pa.schema([field.with_name(heading(field)) for field in part.schema], part.schema.metadata)
        for part in parts
    )
    return [pa.table(p.columns, schema=schema) for p, schema in zip(parts, schemas, strict=True)]


def _with_labels(
    part: pa.Table, labels: Mapping[str, Mapping[str, str]], taken: Collection[str]
) -> pa.Table:
    """Add a column of words beside each column of codes. A code without words stands for itself."""
    for name in (name for name in part.column_names if name in labels):
        words = [labels[name].get(code, code) for code in part[name].to_pylist()]
        heading = _free_name(f"{name}_label", taken)
        field = _field(heading, pa.string(), "text", f"The column {name}, in words.")
        part = part.add_column(
            part.column_names.index(name) + 1, field, pa.array(words, field.type)
        )
    return part


def describe_runs(sources: Sequence[Source]) -> pa.Table:
    """A row for each source: what was computed, when, and who may see it."""
    return pa.Table.from_pylist(
        [
            {
                "reference_date": date.fromisoformat(manifest.reference_date),
                "scenario": manifest.scenario.name,
                "description": manifest.scenario.description,
                "title": manifest.title,
                "currency": manifest.currency,
                "synthetic": manifest.synthetic,
                "released": isinstance(manifest, ReleaseManifest),
                "note": manifest.growth_included(),
                "run": manifest.run,
                "qis_version": manifest.versions.qis,
            }
            for manifest in (source.manifest for source in sources)
        ]
    )


def describe_columns(schemas: Mapping[str, pa.Schema]) -> pa.Table:
    """A row for each column of each stacked table, with its type, unit and meaning."""
    return pa.Table.from_pylist(
        [
            {
                "table": name,
                "title": schema.metadata[b"qis.title"].decode(),
                "column": field.name,
                "type": _type_of(field),
                "unit": _stated(field, "unit"),
                "meaning": _stated(field, "meaning"),
            }
            for name, schema in schemas.items()
            for field in schema
        ]
    )


def _stated(field: pa.Field, key: str) -> str:
    return str((field.metadata or {}).get(key.encode(), b"").decode())


def _type_of(field: pa.Field) -> str:
    """A column's declared type, such as amount or flag."""
    unit = _stated(field, "unit")
    return _TYPE_OF_UNIT.get(unit, unit or str(field.type))


def _free_name(name: str, taken: Collection[str]) -> str:
    return _free_name(f"{name}_", taken) if name in taken else name
