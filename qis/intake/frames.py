"""A table that fits in memory, as a frame: trades, prices, positions and the like."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from qis.intake.names import Names
from qis.intake.reading.columns import Column, Typed, convert_batch
from qis.intake.reading.contents import Loss, Read, read_file, stop_on_problem
from qis.intake.reading.sheet import Content
from qis.intake.reading.spellings import distinct_currencies
from qis.intake.reading.table import Tabular
from qis.rules.findings import Finding, finding
from qis.rules.layouts import Field, Layout, layouts
from qis.rules.settings import Conventions
from qis.rules.table_maps import TableMap, maps_for

Source: TypeAlias = Read[list[Tabular]]  # a file's tables, and what is to be said of the rest


def source_of(
    file: str,
    content: Content,
    kinds: Sequence[str],
    conventions: Conventions,
    maps: Sequence[TableMap] = (),
) -> Source:
    """Open a file's tables of these kinds, through the maps for them if there are any."""
    sought = [layouts()[kind] for kind in kinds]
    fitting = [table_map for table_map in maps_for(file, maps) if table_map.table in kinds]
    with stop_on_problem(file):
        return read_file(file, content, conventions, lambda c: c.required_tables(sought, fitting))


def in_one_currency(
    sources: Sequence[Source], expected: str | None, with_rate: Collection[str] = ()
) -> list[Source]:
    """The sources, with a loss for each table whose currency is not the expected or common one."""

    def unconverted(table: Tabular) -> set[str]:
        converted = with_rate if "currency" in table.layout.columns else ()
        return table.currencies.difference(converted) | table.currencies_in_cells

    stated = {t: unconverted(t) for s in sources for t in s.result if t.layout.adds_up_amounts}
    every = distinct_currencies([expected, *(sign for signs in stated.values() for sign in signs)])

    def losses(table: Tabular) -> Iterator[Loss]:
        others = distinct_currencies([expected, *stated.get(table, ())]) - {expected}
        if others and len(every) > 1:
            fields = {"stated": " and ".join(sorted(others)), "all": " and ".join(sorted(every))}
            found = finding("other_currency", file=table.file, sheet=table.sheet.place, **fields)
            yield Loss(found, frozenset())

    return [
        s._replace(losses=[*s.losses, *(o for t in s.result for o in losses(t))]) for s in sources
    ]


def read_frame(
    tables: Sequence[Tabular],
    layout: Layout,
    names: Names | None = None,
    prepare: Callable[[Typed], None] = lambda _: None,
) -> pd.DataFrame:
    """The tables' rows as one frame, with every column of the layout.

    Each row also has its file, sheet and row number, and in `fault` why it cannot be used.
    `prepare` may change each batch first, as by converting its amounts.
    """
    parts = []
    for table in tables:
        with stop_on_problem(table.file):
            for batch in table.batches():
                prepare(read := convert_batch(batch, layout))
                parts.append(_batch_frame(read, layout))
    empty = {name: _as_series(None, field, 0) for name, field in layout.columns.items()}
    places = {
        "file": pd.Series(dtype="str"),
        "sheet": pd.Series(dtype="str"),
        "row": pd.Series(dtype=int),
        "fault": pd.Series(dtype="str"),
    }
    frame = pd.concat([pd.DataFrame(empty | places), *parts], ignore_index=True)
    frame = names.unified(frame, layout) if names else frame
    return _without_repeats(frame, layout) if layout.key else frame


def doubtful_row_findings(frame: pd.DataFrame, layout: Layout) -> Iterator[Finding]:
    """Findings on rows that are used as they stand, though they look like slips."""
    sound = frame[frame["fault"].isna()]
    doubtful = {
        "repeat an earlier row exactly, and are added to it": sound.duplicated(list(layout.columns))
    }
    if together := list(layout.together):
        files = sound.groupby(together, dropna=False)["file"]
        what = (
            f"have the same {' and '.join(together)} as rows of another file, and are added to "
            "those. If the files are versions or dates, keep one"
        )
        doubtful[what] = sound["file"] != files.transform("first")
    for name, field in layout.columns.items():
        if field.usual_from > field.minimum:
            doubtful[f"have a {name} below {field.usual_from:g}. {field.meaning[:-1]}"] = (
                sound[name] < field.usual_from
            )
        if field.usual < field.maximum:
            what = f"have a {name} above {field.usual:.0%}; a fraction such as 0.1 means 10%"
            doubtful[what] = sound[name].between(field.usual, field.maximum, inclusive="neither")
    for what, which in doubtful.items():
        for file, rows in sound[which].groupby("file")["row"]:
            yield finding("doubtful_rows", file=file, count=len(rows), row=rows.min(), what=what)


def _without_repeats(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Drop the repeats of a sound row, and mark rows that contradict each other as bad.

    Every bad row stays, to be counted: two may look alike only because neither could be read.
    """
    repeated = frame.duplicated([*layout.columns, "fault"])
    by_key = (~repeated).groupby([frame[name] for name in layout.key], dropna=False)
    clash = (by_key.transform("sum") > 1) & frame["fault"].isna()
    reason = f"another row has the same {' and '.join(layout.key)}, with other values"
    fault = frame["fault"].mask(clash, reason)
    return frame.assign(fault=fault)[~repeated | fault.notna()].reset_index(drop=True)


def fault_findings(frame: pd.DataFrame, consequence: str) -> Iterator[Finding]:
    """A finding for each sheet, bank and reason, so that a million bad rows stay readable.

    A row of the file counts once, though with a column for each ticker it is several of the frame.
    """
    bad = frame[frame["fault"].notna()]
    keys = ["file", "sheet", "fault", *(["bank_id"] if "bank_id" in frame else [])]
    counted = bad.groupby(keys, dropna=False)["row"].agg(count="nunique", row="min")
    for group in counted.reset_index().to_dict("records"):
        fields = {name: value for name, value in group.items() if pd.notna(value)}
        yield finding("bad_rows", reason=group["fault"], consequence=consequence, **fields)


def _batch_frame(read: Typed, layout: Layout) -> pd.DataFrame:
    size = len(read.batch.rows)
    frame = pd.DataFrame(
        {
            n: _as_series((read.columns | read.texts).get(n), f, size)
            for n, f in layout.columns.items()
        }
    )
    fault = np.full(size, -1)
    for number, (_, _, rows) in reversed(list(enumerate(read.faults))):
        fault[rows] = number
    return frame.assign(
        file=_labelled([read.batch.file], np.zeros(size, int)),
        sheet=_labelled([read.batch.sheet], np.zeros(size, int)),
        row=read.batch.rows,
        fault=_labelled([reason for _, reason, _ in read.faults], fault),
    )


def _as_series(values: Column | pa.Array | None, field: Field, size: int) -> pd.Series:
    if field.labels or (field.type == "text" and values is None):
        return _labelled(field.labels, np.full(size, -1) if values is None else values)
    if isinstance(values, pa.Array):
        return pd.Series(values.cast(pa.large_string()), dtype="str")
    dtype = {"flag": "bool", "date": "datetime64[s]"}.get(field.type, "float64")
    dtype = "boolean" if field.may_be_blank else dtype
    if values is None:
        return pd.Series(False if dtype == "bool" else None, range(size), dtype)
    return pd.Series(values).astype(dtype)


def _labelled(labels: Sequence[str | None], codes: Column) -> pd.Series:
    """The text that each code stands for, and none for -1. No Python object is made for a row."""
    texts = pa.array(labels, pa.large_string()).take(pa.array(codes, mask=codes < 0))
    return pd.Series(texts, dtype="str")


def unsound_banks(frame: pd.DataFrame) -> pd.Series:
    """The banks with a bad row. One that names no bank may be that of any bank in its file."""
    bad = frame[frame["fault"].notna()]
    in_doubt = frame["file"].isin(bad.loc[bad["bank_id"].isna(), "file"])
    return frame.loc[in_doubt | frame["fault"].notna(), "bank_id"].dropna().drop_duplicates()
