"""A book's files, opened by workers and cut into partitions: row groups, or stretches of text."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from qis.books.currencies import encode_currencies
from qis.errors import QisError, TransientError
from qis.execution.access import Access
from qis.execution.jobs import Job
from qis.execution.progress import Step
from qis.intake.frames import Source, source_of
from qis.intake.reading.columns import convert_batch
from qis.intake.reading.contents import Loss, stop_on_problem
from qis.intake.reading.table import Batch, Tabular
from qis.rules.layouts import layouts
from qis.rules.settings import Conventions
from qis.rules.table_maps import TableMap
from qis.store.shared import SharedFile

KINDS = ("exposures", "trades", "collateral", "guarantees")
_PYTHON_SECONDS = 0.02  # to open a file


@dataclass(frozen=True)
class Partition:
    """The part of a table that one job reads."""

    table: Tabular
    file: SharedFile
    number: int = 0  # its place in the book, where exposures come first
    n_rows: int = 0
    banks: Mapping[str, int] = field(default_factory=dict)  # with their numbers in the whole book
    currencies: frozenset[str] = frozenset()  # in its rows

    def batches(self, names: Sequence[str] | None = None) -> Iterator[Batch]:
        """Read the partition batch by batch: the columns in `names`, or all."""
        with stop_on_problem(self.table.file):
            yield from self.table.batches(names)


def open_files(
    access: Access,
    conventions: Callable[[str], Conventions],
    maps: Sequence[TableMap],
    kinds: Sequence[str] = KINDS,
) -> dict[str, Source | QisError]:
    """Open a book's files. The result has each file's tables, or the error that it gave."""
    jobs = [
        Job(open_book_file, (file, conventions(name), maps, kinds), 1, _PYTHON_SECONDS, [file])
        for name, file in access.files.items()
    ]
    opened = access.readers.run(jobs, Step("Opening the files", len(jobs)))
    return dict(zip(access.files, opened, strict=True))


def require_opened(opened: Mapping[str, Source | QisError]) -> list[Source]:
    """Return the opened files, or raise the error of the first that could not be opened."""
    sources = []
    for source in opened.values():
        if isinstance(source, QisError):
            raise source
        sources.append(source)
    return sources


def split_unreadable(
    opened: Mapping[str, Source | QisError],
) -> tuple[list[Source], dict[str, str]]:
    """The files that could be opened, and by name why the others could not."""
    causes = {
        name: str(error).removeprefix(name).lstrip(":, ")
        for name, error in opened.items()
        if isinstance(error, QisError)
    }
    return [source for source in opened.values() if not isinstance(source, QisError)], causes


def banks_named_in(file: str, banks: Sequence[str]) -> list[str]:
    """The banks whose identifier is a word of the path of a study's file."""
    path = file.split("/", 2)[-1]  # below the date's folder
    return [
        b
        for b in banks
        if re.search(rf"(?<![^\W_]){re.escape(b)}(?![^\W_])", path) and not b.isdigit()
    ]


def banks_with_losses(
    losses: Iterable[Loss],
    by_file: Mapping[str, set[str]],
    everyone: set[str],
    senders: Sequence[str],
) -> set[str]:
    """The banks that may have rows in the parts of files that were not read.

    These are the banks of the part's file, or `everyone` if it gave no row; and any of the study's
    `senders` that the part names.
    """
    banks = set[str]()
    for loss in losses:
        in_file = by_file.get(str(loss.finding.file)) or everyone
        banks |= loss.banks_concerned(in_file) | loss.texts.intersection(senders)
    return banks


def open_book_file(
    file: SharedFile, conventions: Conventions, maps: Sequence[TableMap], kinds: Sequence[str]
) -> Source | QisError:
    try:
        return source_of(file.name, file, kinds, conventions, maps)
    except TransientError:  # which says nothing about the file
        raise
    except QisError as error:
        return error


def cut_into_partitions(tables: Sequence[Tabular], access: Access) -> list[Partition]:
    """Cut the tables into numbered partitions, without empty ones, and number their banks.

    The cuts depend on the files alone, so that sums are the same with any number of workers.
    """
    by_kind = sorted(tables, key=lambda table: KINDS.index(table.layout.name))
    parts = [Partition(piece, access.files[t.file]) for t in by_kind for piece in t.partitions()]
    for part in parts[::-1][: access.readers.count // 2]:  # cores fall idle beside the last ones
        part.table.sheet.has_spare_cores = True
    jobs = [Job(scan_partition, (part,), reads=[part.file]) for part in parts]
    listed = [p for p in access.readers.run(jobs, Step("Finding the banks", len(jobs))) if p.n_rows]
    numbers = {bank: n for n, bank in enumerate(sorted({b for p in listed for b in p.banks}))}
    return [
        replace(part, number=number, banks={bank: numbers[bank] for bank in sorted(part.banks)})
        for number, part in enumerate(listed)
    ]


def scan_partition(partition: Partition) -> Partition:
    """Return the partition with its number of rows, its banks and its currencies filled in."""
    n_rows, banks, currencies = 0, set[str](), set[str]()
    layout = layouts()[partition.table.layout.name]
    # A row with too many cells is marked in another column, if one is asked for.
    other = next(name for name in layout.required if layout.columns[name].labels)
    for batch in partition.batches(["bank_id", "currency", other]):
        with stop_on_problem(batch.file):
            cells = {n: c for n, c in batch.cells.items() if n != other}
            read = convert_batch(batch.with_cells(cells), layout)
        n_rows += len(batch.rows)
        banks.update(read.texts["bank_id"].unique().drop_null().to_pylist())
        codes, at = encode_currencies(read.texts.get("currency", pa.nulls(1)).unique())
        currencies.update(codes[position] for position in at)
    return replace(
        partition, n_rows=n_rows, banks=dict.fromkeys(banks, 0), currencies=frozenset(currencies)
    )
